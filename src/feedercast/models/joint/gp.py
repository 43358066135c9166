"""What all of `joint`'s Gaussian processes share: the posterior, and the marginal likelihood."""

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from nngp_nigp.arrays import Array
from nngp_nigp.linalg import cholesky, inverse


class SequentialGp:
    """A GP on points in the order of time, from which each issue takes only the first few.

    Let K + noise = L L' and z = L^-1 y. The first n rows of L and z are those of a GP on the first
    n points alone, so one factorisation serves every issue.
    """

    def __init__(self, covariance: Array, targets: Array) -> None:
        """Only the lower triangle of `covariance`, with its noise, is read. It is overwritten."""
        self._factor = cholesky(covariance, overwrite=True)
        self._whitened = solve_triangular(self._factor, targets, lower=True, check_finite=False)

    def at_own_points(self, counts: np.ndarray) -> tuple[Array, Array]:
        """Point t given the first n = `counts[t]`: its mean, and the variance that those explain.

        They are the sums over j < n of L[t, j] z[j], and of L[t, j]^2.
        """
        factor, unknown = self._factor, np.arange(len(counts)) + 1 - counts
        rows = np.repeat(np.arange(len(counts)), unknown)
        columns = rows + 1 - (unknown.cumsum()[rows] - np.arange(len(rows)))
        # Set aside for a moment, since a copy of the factor would cost more than the sums.
        aside, factor[rows, columns] = factor[rows, columns], 0
        moments = factor @ self._whitened, np.einsum("ij,ij->i", factor, factor)
        factor[rows, columns] = aside
        return moments

    def duals(self, counts: np.ndarray) -> Array:
        """For each count, a = (K + noise)^-1 y on so many points. A new point's mean is k'a."""
        known = self._whitened[:, None] * (np.arange(len(self._factor))[:, None] < counts)
        return solve_triangular(self._factor.T, known, check_finite=False).T


def likelihood_and_slope(covariance: Array, y: Array) -> tuple[float, Array]:
    """The negative log marginal likelihood, at the best output scale s = y' K^-1 y / n.

    That is n/2 log s + 1/2 log det K. Twice its slope in K is K^-1 - a a' / s, with a = K^-1 y.
    """
    factor = cholesky(covariance, overwrite=True)
    duals = get_lapack_funcs("potrs", (factor,))(factor.T, y)[0]
    scale = max(float(y @ duals) / len(y), 1e-20)
    value = len(y) / 2 * np.log(scale) + np.log(factor.diagonal().astype(float)).sum()
    slope = inverse(factor)
    slope -= np.outer(duals, duals / scale)
    return value, slope
