"""One NNGP with weighted inputs, shared by all outputs, and its one-step forecasts."""

import numpy as np
from scipy.optimize import minimize

from feedercast.models.joint.gp import SequentialGp, diagonal_of, likelihood_and_slope
from feedercast.models.joint.settings import NextHourSettings
from nngp_nigp.arrays import Array
from nngp_nigp.kernel import NNGPKernel

_KERNEL = NNGPKernel(depth=2, sigma_w=2**0.5, sigma_b=0.0)  # each layer keeps a point's length
_FARTHEST_MOVE = 4  # of a weight's logarithm
_LOSS_UNIT = 50  # divides the loss, which sets the length of the search's first step
_IGNORED = 1e12  # the noise of a row without targets, over its prior variance
# Single precision is twice as fast. It rounds far less than noise of this share of the variance.
_NOISE_FOR_SINGLE = 3e-3
# arccos(c) / sqrt(1 - c) from 0 to 1, within 2e-8 (Abramowitz and Stegun, 4.4.46).
_ARCCOS_HIGH = (-0.0012624911, 0.0066700901, -0.0170881256, 0.0308918810)
_ARCCOS = (*_ARCCOS_HIGH, -0.0501743046, 0.0889789874, -0.2145988016, 1.5707963050)


def fit_input_weights(
    x: Array, y: Array, noise: Array, hour: Array, settings: NextHourSettings
) -> tuple[Array, float]:
    """Each input's weight and the noise level: L-BFGS on a composite likelihood and a prior.

    The rows are split by the time of day, so that each block holds points that inform each
    other. A one-layer kernel stands in for the deep one, for its gradient is cheap.
    """
    order, steps = np.argsort(hour, kind="stable"), settings.search_steps
    blocks = np.array_split(order, -(-len(order) // settings.search_block))
    start = np.append(np.full(x.shape[1], -0.5 * np.log(x.shape[1])), np.log(settings.first_noise))

    def loss(moves: Array) -> tuple[float, Array]:
        """The prior on each logarithm's move is a standard normal."""
        logs = start + moves
        rounded: Array = x.astype(precision_for(x * np.exp(logs[:-1]), noise * np.exp(logs[-1])))
        terms = [block_likelihood(logs, rounded[b], y[b], noise[b]) for b in blocks]
        value, gradient = (sum(each) for each in zip(*terms, strict=True))
        return float(value + moves @ moves / 2) / _LOSS_UNIT, (gradient + moves) / _LOSS_UNIT

    bounds = [(-_FARTHEST_MOVE, _FARTHEST_MOVE)] * len(start)
    options = {"maxiter": steps, "maxfun": 2 * steps}
    weights = np.exp(start + minimize(loss, 0 * start, jac=True, bounds=bounds, options=options).x)
    return weights[:-1], weights[-1]


def block_likelihood(logs: Array, x: Array, y: Array, noise: Array) -> tuple[float, Array]:
    """And its gradient in the logs, for k = |a| |b| (sin t + (pi - t) cos t) / pi at angle t."""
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
    diagonal_of(matrix)[:] += noise
    value, slope = likelihood_and_slope(matrix, y)
    by_point = (slope * angle) @ points + ((slope * sine) @ lengths)[:, None] * directions
    return value, np.append((points * by_point).sum(0) / np.pi, slope.diagonal() @ noise / 2)


def precision_for(points: Array, noise: Array) -> type:
    noisy = np.quantile(noise / (points**2).sum(1), 0.05) > _NOISE_FOR_SINGLE
    return np.float32 if noisy else np.float64


def one_step(points: Array, targets: Array, noise: Array) -> tuple[Array, Array]:
    """Each row's means given all earlier rows, and its variance without noise, at scale one.

    A row with a gap is predicted but teaches nothing. The work is in the precision of `points`.
    """
    seen = np.asarray(np.isfinite(targets).all(1))
    covariance = _KERNEL.gram((points / 2) @ points.T)
    prior = covariance.diagonal().copy()
    diagonal_of(covariance)[:] += np.where(seen, noise, _IGNORED * prior)
    gp = SequentialGp(covariance, np.where(seen[:, None], targets, 0).astype(points.dtype))
    means, explained = gp.means(np.arange(len(points))), gp.explained_variances()
    return means.astype(float), np.maximum(prior - explained, 0).astype(float)


def angle_and_sine(cosine: Array) -> tuple[Array, Array]:
    """pi - t and sin t, in the precision of cos t, which is clipped in place."""
    np.clip(cosine, -1, 1, out=cosine)
    sine = np.square(cosine)
    np.sqrt(np.subtract(1, sine, out=sine), out=sine)
    if cosine.dtype == np.float64:
        return np.arccos(-cosine), sine
    size = np.abs(cosine)  # a polynomial is several times as fast as NumPy's, on most processors
    acute = _ARCCOS[0] * size
    for coefficient in _ARCCOS[1:-1]:
        acute += coefficient
        acute *= size
    acute += _ARCCOS[-1]
    acute *= np.sqrt(np.subtract(1, size, out=size), out=size)
    angle = np.copysign(np.subtract(np.pi / 2, acute, out=acute), cosine, out=acute)
    return np.add(angle, np.pi / 2, out=angle), sine
