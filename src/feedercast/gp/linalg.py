"""Cholesky factors of matrices that are stored in their lower triangle only."""

import numpy as np
from scipy.linalg import lapack

from feedercast.arrays import Array
from feedercast.errors import InputError


def cholesky(matrix: Array, *, overwrite: bool = False) -> Array:
    """Lower factor L with L L' = matrix, reading the lower triangle."""
    # LAPACK stores by column, so the transpose reaches it without a reordering copy.
    factor, failed = lapack.dpotrf(matrix.T, lower=False, overwrite_a=overwrite)
    if failed:
        raise InputError(
            "The covariance matrix is not positive definite. Raise the noise (`nngp.noise` in "
            "stage 1), or remove inputs that repeat each other."
        )
    return factor.T


def inverse(factor: Array) -> Array:
    """(L L')^-1, in full, from the lower factor L."""
    upper, _ = lapack.dpotri(factor.T, lower=False)
    full = upper + upper.T
    full[np.diag_indices_from(full)] /= 2
    return full
