"""What all of `joint`'s Gaussian processes share: the posterior, and the marginal likelihood."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, solve_triangular

from nngp_nigp.arrays import Array
from nngp_nigp.errors import FitError
from nngp_nigp.linalg import cholesky, inverted


class SequentialGp:
    """A GP on points in the order of time, from which each issue takes only the first few.

    Let K + noise = L L' and z = L^-1 y. The first n rows of L and z are those of a GP on the first
    n points alone, so one factorisation serves every issue.
    """

    def __init__(self, covariance: Array, targets: Array) -> None:
        """Only the lower triangle of `covariance`, with its noise, is read. It is overwritten."""
        self._factor = _cholesky(covariance)
        self._whitened = solve_triangular(self._factor, targets, lower=True, check_finite=False)

    def means(self, counts: np.ndarray) -> Array:
        """Of each point t, given the first n = `counts[t]`: the sum over j < n of L[t, j] z[j]."""
        factor, unknown = self._factor, np.arange(len(counts)) + 1 - counts
        rows = np.repeat(np.arange(len(counts)), unknown)
        columns = rows + 1 - (unknown.cumsum()[rows] - np.arange(len(rows)))
        # Set aside for a moment, since a copy of the factor would cost more than the sums.
        aside, factor[rows, columns] = factor[rows, columns], 0
        means = factor @ self._whitened
        factor[rows, columns] = aside
        return means

    def explained_variances(self) -> Array:
        """Of each point t, by all points before it: the sum over j < t of L[t, j]^2."""
        return np.array([row[:t] @ row[:t] for t, row in enumerate(self._factor)])

    def duals(self, counts: np.ndarray) -> Array:
        """For each count, a = (K + noise)^-1 y on so many points. A new point's mean is k'a."""
        known = self._whitened[:, None] * (np.arange(len(self._factor))[:, None] < counts)
        solve = get_blas_funcs("trsm", (self._factor,))
        return solve(1, self._factor, known.T, side=1, lower=True, overwrite_b=True)


def diagonal_of(matrix: Array) -> Array:
    """As a view that can be added to."""
    return np.einsum("ii->i", matrix)


def likelihood_and_slope(covariance: Array, y: Array) -> tuple[float, Array]:
    """The negative log marginal likelihood, at the best output scale s = y' K^-1 y / n.

    That is n/2 log s + 1/2 log det K. Twice its slope in K is K^-1 - a a' / s, with a = K^-1 y.
    """
    whitening = inverted(_cholesky(covariance.T))  # which is symmetric, and so by column
    whitened = whitening @ y
    scale = max(float(whitened @ whitened) / len(y), 1e-20)
    value = len(y) / 2 * np.log(scale) - np.log(whitening.diagonal().astype(float)).sum()
    slope, duals = whitening.T @ whitening, whitened @ whitening
    slope -= np.outer(duals, duals / scale)
    return value, slope


def _cholesky(covariance: Array) -> Array:
    """In place. LAPACK is a third faster on a lower triangle that is stored column by column."""
    if not covariance.flags.f_contiguous:
        return cholesky(covariance, overwrite=True)
    factor, failed = get_lapack_funcs("potrf", (covariance,))(covariance, 1, overwrite_a=True)
    if failed:
        raise FitError("The covariance matrix is not positive definite.")
    return factor
