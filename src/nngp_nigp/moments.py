"""The noisy-input GP: exact mean and variance of a GP's output at a Gaussian test input.

The paper's variance subtracts huge, nearly equal terms when the map is almost linear, and comes
out negative. Here the same quantity is a sum of small terms: the covariance of the kernel vector
is formed directly with expm1, in a basis from a pivoted Cholesky factorisation. Long length
scales make that basis short, so a new noise diagonal each hour costs little.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular

from nngp_nigp.ard import ArdGP, correlation
from nngp_nigp.arrays import Array

_NEGLIGIBLE = 1e-5  # prior variance left outside the basis, as a share of the noise
_CHUNK = 2**18  # entries of the per-hour matrices held at once


def nigp_moments(
    gp: ArdGP, means: Array, covariances: Array, *, correct_training: bool = True
) -> tuple[Array, Array]:
    """E and V of the observed output for inputs N(means[h], covariances[h]): eqs. (13), (14).

    `covariances` is (hours, d, d), or (hours, d) for diagonal ones. With `correct_training`, each
    hour's covariance also enters the training noise, diag(Df Sigma Df'), as the paper states.
    The variance includes the output noise sigma_y^2, which the paper's eq. (14) leaves out.
    """
    noise = np.full((1, len(gp.y)), gp.noise_ratio)
    if correct_training:
        slopes = gp.training_gradients()
        if covariances.ndim == 2:
            correction = covariances @ slopes.T**2
        else:
            correction = ((slopes @ covariances) * slopes).sum(2)
        noise = noise + correction / gp.signal_variance

    # The first hour alone sets the tolerance, so that later hours cannot touch its forecast.
    tolerance = max(_NEGLIGIBLE * noise[0].min(), 1e-13)
    factor, order, rank, _ = lapack.dpstrf(gp.training_correlation, tol=tolerance, lower=True)
    order, basis = order - 1, np.tril(factor[:, :rank])
    whiten = solve_triangular(basis[:rank], np.eye(rank), lower=True)
    pivots, outputs = gp.scaled(gp.x)[order[:rank]], (gp.y - gp.y.mean())[order]

    def posterior(diagonal: Array) -> tuple[Array, Array]:
        weighted = basis.T / diagonal[:, None, order]
        spread = np.linalg.inv(weighted @ basis + np.eye(rank))
        return (spread @ (weighted @ outputs)[..., None])[..., 0], spread

    fixed = None if correct_training else posterior(noise)
    if fixed and not covariances.any():  # exact inputs: a plain GP, with no matrix for each hour
        (weights,), (spread,) = fixed
        at_inputs = correlation(gp.scaled(means), pivots) @ whiten.T
        from_gp = 1 + ((at_inputs @ spread - at_inputs) * at_inputs).sum(1) + gp.noise_ratio
        return gp.y.mean() + at_inputs @ weights, gp.signal_variance * from_gp

    mean, variance = np.empty(len(means)), np.empty(len(means))
    step = max(_CHUNK // (rank * max(rank, len(gp.y) * correct_training, means.shape[1])), 1)
    for hours in (slice(first, first + step) for first in range(0, len(means), step)):
        weights, spread = fixed or posterior(noise[hours])
        offsets = pivots - gp.scaled(means[hours])[:, None]
        expected, scatter = _kernel_moments(offsets, covariances[hours], gp.lengths)
        expected, scatter = expected @ whiten.T, whiten @ scatter @ whiten.T
        from_input = ((scatter @ weights[..., None])[..., 0] * weights).sum(1)
        outside_basis = 1 - (expected**2).sum(1) - np.trace(scatter, axis1=1, axis2=2)
        from_weights = (spread * (scatter + expected[:, :, None] * expected[:, None])).sum((1, 2))
        mean[hours] = gp.y.mean() + (weights * expected).sum(1)
        from_gp = outside_basis + from_weights + gp.noise_ratio
        variance[hours] = from_input + gp.signal_variance * from_gp
    return mean, variance


def nigp_mean(gp: ArdGP, variances: Array) -> Callable[[Array], Array]:
    """Eq. (13) alone, for one diagonal Sigma: quick at the many inputs that GSA draws."""
    noise = gp.noise_ratio + gp.training_gradients() ** 2 @ variances / gp.signal_variance
    weights = np.linalg.solve(gp.training_correlation + np.diag(noise), gp.y - gp.y.mean())
    wider = np.sqrt(1 + variances / gp.lengths**2)
    points, weights = gp.scaled(gp.x) / wider, weights / wider.prod()
    return lambda x: gp.y.mean() + correlation(gp.scaled(x) / wider, points) @ weights


def _kernel_moments(offsets: Array, covariances: Array, lengths: Array) -> tuple[Array, Array]:
    """The paper's q, and Q - q q' without the subtraction, at sigma_f = 1.

    With u the offsets and s the input variances, both along Sigma's axes and in length scales:
    log(Q_ij / q_i q_j) = sum of log1p(s^2 / (1 + 2s)) / 2 + u_i u_j s / (1 + 2s)
                                 - (u_i^2 + u_j^2) s^2 / (2 (1 + s) (1 + 2s)).
    """
    if covariances.ndim == 2:
        s = covariances / lengths**2
    else:
        s, axes = np.linalg.eigh(covariances / np.outer(lengths, lengths))
        offsets = offsets @ axes
    s = s[:, None, :]
    expected = np.exp(-(np.log1p(s) + offsets**2 / (1 + s)).sum(2) / 2)
    second_order = s**2 / (1 + 2 * s)
    own = (np.log1p(second_order) / 4 - offsets**2 * (second_order / (2 + 2 * s))).sum(2)
    log_ratio = (offsets * (s / (1 + 2 * s))) @ offsets.swapaxes(1, 2)
    log_ratio += own[:, :, None] + own[:, None]
    # Far from the data q underflows to zero, and an infinite ratio would make the product NaN.
    scatter = np.expm1(np.minimum(log_ratio, 700))
    return expected, scatter * expected[:, :, None] * expected[:, None]
