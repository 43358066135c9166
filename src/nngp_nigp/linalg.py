"""Cholesky factors of matrices that are stored in their lower triangle only."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from nngp_nigp.arrays import Array
from nngp_nigp.errors import FitError

_SMALL = 64  # rows


def cholesky(matrix: Array, *, overwrite: bool = False) -> Array:
    """Lower factor L with L L' = matrix, in its precision, reading the lower triangle."""
    # LAPACK stores by column, so the transpose reaches it without a reordering copy.
    factor, failed = get_lapack_funcs("potrf", (matrix,))(matrix.T, overwrite_a=overwrite)
    if failed:
        raise FitError(
            "The covariance matrix is not positive definite. Raise stage 1's `noise`, "
            "or remove inputs that repeat each other."
        )
    return factor.T


def lower_inverse(factor: Array) -> Array:
    """The lower triangle of (L L')^-1, with zeros above it, from the lower factor L."""
    return get_lapack_funcs("lauum", (factor,))(inverted(factor).T, overwrite_c=True)[0].T


def inverted(factor: Array) -> Array:
    """A lower triangle's inverse. By halves, since at these sizes products far outrun LAPACK."""
    if len(factor) <= _SMALL:
        return get_lapack_funcs("trtri", (factor,))(factor, lower=True)[0]
    half, found = len(factor) // 2, np.zeros_like(factor)
    found[:half, :half] = first = inverted(factor[:half, :half])
    found[half:, half:] = second = inverted(factor[half:, half:])
    found[half:, :half] = -(second @ factor[half:, :half]) @ first
    return found
