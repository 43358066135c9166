"""One NNGP with weighted inputs, shared by all outputs, and its one-step forecasts."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular
from scipy.optimize import minimize

from feedercast.models.lags import running_covariance  # noqa: F401  as released
from nngp_nigp.arrays import Array
from nngp_nigp.kernel import NNGPKernel, angle_and_sine
from nngp_nigp.linalg import cholesky, inverse

_KERNEL = NNGPKernel(depth=2, sigma_w=2**0.5, sigma_b=0.0)  # each layer keeps a point's length
_BLOCK = 336  # points in each term of the composite likelihood
_STEPS = 6  # of L-BFGS; more fit the training days better and the next ones no better
_FIRST_NOISE = 0.3  # where the search starts, as a share of the signal
_IGNORED = 1e12  # the noise of a row without targets, over its prior variance
# Single precision is twice as fast. It rounds far less than noise of this share of the variance.
_NOISE_FOR_SINGLE = 3e-3


def most_likely(
    terms: Callable[[Array], list], start: Array, steps: int, reach: float, scale: float
) -> Array:
    """The logs with the least sum of `terms`, each a value and its gradient.

    A standard normal prior ties them to `start`, and none moves beyond `reach`. `scale` divides
    the sum, which sets the length of the first step.
    """

    def objective(moves: Array) -> tuple[float, Array]:
        value, gradient = (sum(each) for each in zip(*terms(start + moves), strict=True))
        return float(value + moves @ moves / 2) / scale, (gradient + moves) / scale

    bounds, options = [(-reach, reach)] * len(start), {"maxiter": steps, "maxfun": 2 * steps}
    return start + minimize(objective, 0 * start, jac=True, bounds=bounds, options=options).x


def fit_input_weights(x: Array, y: Array, noise: Array, hour: Array) -> tuple[Array, float]:
    """Each input's weight and the noise level, by penalised composite likelihood.

    The rows are split by the time of day, so that each block holds points that inform each
    other. A one-layer kernel stands in for the deep one, for its gradient is cheap.
    """
    order = np.argsort(hour, kind="stable")
    blocks = np.array_split(order, -(-len(order) // _BLOCK))
    start = np.append(np.full(x.shape[1], -0.5 * np.log(x.shape[1])), np.log(_FIRST_NOISE))

    def terms(logs: Array) -> list[tuple[float, Array]]:
        rounded: Array = x.astype(precision_for(x * np.exp(logs[:-1]), noise * np.exp(logs[-1])))
        return [block_likelihood(logs, rounded[b], y[b], noise[b]) for b in blocks]

    weights = np.exp(most_likely(terms, start, _STEPS, reach=4, scale=50))
    return weights[:-1], weights[-1]


def block_likelihood(logs: Array, x: Array, y: Array, noise: Array) -> tuple[float, Array]:
    """Negative log likelihood, at its best output scale, and gradient in log weights and noise."""
    points, noise = x * np.exp(logs[:-1]), noise * np.exp(logs[-1])
    points, noise, y = (each.astype(x.dtype) for each in (points, noise, y))
    lengths = np.sqrt((points**2).sum(1))
    directions = points / lengths[:, None]
    matrix = directions @ directions.T.copy()
    angle, sine = angle_and_sine(matrix)
    matrix *= angle
    matrix += sine
    matrix *= lengths[:, None] / np.pi
    matrix *= lengths
    matrix[np.diag_indices_from(matrix)] += noise
    value, slope = likelihood_and_slope(matrix, y)
    by_point = (slope * angle) @ points + ((slope * sine) @ lengths)[:, None] * directions
    return value, np.append((points * by_point).sum(0) / np.pi, slope.diagonal() @ noise / 2)


def likelihood_and_slope(matrix: Array, y: Array) -> tuple[float, Array]:
    """A GP's negative log likelihood at its best scale, and twice its slope in each entry."""
    factor = cholesky(matrix, overwrite=True)
    solved = get_lapack_funcs("potrs", (factor,))(factor.T, y)[0]
    signal = max(float(y @ solved) / len(y), 1e-20)
    value = len(y) / 2 * np.log(signal) + np.log(factor.diagonal().astype(float)).sum()
    slope = inverse(factor)
    slope -= np.outer(solved, solved / signal)
    return value, slope


def precision_for(points: Array, noise: Array) -> type:
    noisy = np.quantile(noise / (points**2).sum(1), 0.05) > _NOISE_FOR_SINGLE
    return np.float32 if noisy else np.float64


def one_step(points: Array, targets: Array, noise: Array) -> tuple[Array, Array]:
    """Each row's means given all earlier rows, and its variance without noise, at scale one.

    Row t of a Cholesky factor conditions point t on the points before it, so one factorisation
    gives every forecast of every output. A row with a gap is predicted but teaches nothing.
    The work is done in the precision of `points`.
    """
    seen = np.asarray(np.isfinite(targets).all(1))
    covariance = _KERNEL.gram((points / 2) @ points.T)
    prior = covariance.diagonal().copy()
    covariance[np.diag_indices_from(covariance)] += np.where(seen, noise, _IGNORED * prior)
    factor = cholesky(covariance, overwrite=True)
    targets = np.where(seen[:, None], targets, 0).astype(points.dtype)
    whitened = solve_triangular(factor, targets, lower=True, check_finite=False)
    np.fill_diagonal(factor, 0)
    variances = np.maximum(prior - np.einsum("ij,ij->i", factor, factor), 0)
    return (factor @ whitened).astype(float), variances.astype(float)
