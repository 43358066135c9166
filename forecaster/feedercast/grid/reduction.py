"""Solving Y x = b for many columns at once, in time linear in the buses of a radial feeder."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_DENSE_ROWS = 32  # what is left at this size is inverted
_MAX_NEIGHBOURS = 2  # eliminating such a bus adds no entries to the matrix
_PIVOT_SHARE = 0.1  # of the row's largest entry, for stability


class Reduction:
    """Kron reduction in rounds, each of which eliminates buses that are not neighbours.

    A round takes about half the buses of a radial feeder, so a solve is a few sparse products,
    however deep the feeder is. The core of a meshed network is left to SuperLU.
    """

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        left, rounds = np.arange(matrix.shape[0]), []
        while len(left) > _DENSE_ROWS and (gone := _independent(matrix)).mean() > 0.1:
            inverse = sparse.diags(1 / matrix.diagonal()[gone])
            upper, lower = matrix[gone][:, ~gone], matrix[~gone][:, gone] @ inverse
            rounds.append((left[gone], left[~gone], inverse, upper, lower))
            matrix, left = (matrix[~gone][:, ~gone] - lower @ upper).tocsr(), left[~gone]
        # The rows of `solve` are the matrix's rows in this order.
        self.order = np.concatenate([*(each[0] for each in rounds), left])
        self._core: Callable = (
            partial(np.matmul, np.linalg.inv(matrix.toarray()))
            if len(left) <= _DENSE_ROWS
            else splu(matrix.tocsc()).solve
        )
        self._core_rows = slice(len(self.order) - len(left), None)
        self._rounds, place, first = [], np.argsort(self.order), 0
        for gone, kept, inverse, upper, lower in rounds:
            later, last = np.argsort(place[kept]), first + len(gone)
            back = sparse.hstack([inverse, -inverse @ upper[:, later]], "csr")
            self._rounds.append((first, last, lower[later].tocsr(), back))
            first = last

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Overwrites `columns` with the solution."""
        for first, last, lower, _ in self._rounds:
            columns[last:] -= lower @ columns[first:last]
        columns[self._core_rows] = self._core(columns[self._core_rows])
        for first, last, _, back in reversed(self._rounds):
            columns[first:last] = back @ columns[first:]
        return columns


def _independent(matrix: sparse.csr_matrix) -> np.ndarray:
    """Which rows to eliminate next: ends first, and no two that are neighbours."""
    neighbours, sizes = np.diff(matrix.indptr) - 1, abs(matrix)
    is_free = sizes.diagonal() > _PIVOT_SHARE * sizes.max(axis=1).toarray().ravel()
    is_free &= neighbours <= _MAX_NEIGHBOURS
    links, chosen = (sizes + sizes.T).tocsr(), np.zeros(len(is_free), bool)
    for row in np.argsort(neighbours, kind="stable"):
        if is_free[row]:
            chosen[row] = True
            is_free[links.indices[links.indptr[row] : links.indptr[row + 1]]] = False
    return chosen
