"""Cholesky factors of matrices that are stored in their lower triangle only."""

from scipy.linalg import get_lapack_funcs

from nngp_nigp.arrays import Array
from nngp_nigp.errors import FitError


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
    return get_lapack_funcs("potri", (factor,))(factor.T)[0].T
