"""A squared-exponential GP with one length scale for each input, fitted by maximum likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, cho_solve

from nngp_nigp.arrays import Array, location_and_scale
from nngp_nigp.linalg import cholesky, lower_inverse

LENGTH_BOUNDS = (0.1, 1e4)  # in standard deviations of the input
NOISE_BOUNDS = (1e-9, 1e2)  # sigma_y^2 / sigma_f^2; below this, rounding swamps the likelihood
_MAX_STEPS = 60
_SMALLEST_GAIN = 2e-3  # in log likelihood


def correlation(a: Array, b: Array) -> Array:
    """exp(-|a - b|^2 / 2) between rows that are already divided by their length scales."""
    exponent = a @ b.T
    exponent -= (a**2).sum(1)[:, None] / 2
    exponent -= (b**2).sum(1) / 2
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class ArdGP:
    """C(x, x') = sigma_f^2 exp(-(x - x')' Lambda^-1 (x - x') / 2), with its training data."""

    x: Array
    y: Array
    lengths: Array  # square roots of Lambda's diagonal, in the inputs' units
    signal_variance: float  # sigma_f^2
    noise_ratio: float  # sigma_y^2 / sigma_f^2

    def moved(self, x: Array, y: Array) -> "ArdGP":
        """The same hyperparameters on other training data.

        Where a window has slid on, the correlations among the points that stay are taken over.
        """
        moved = replace(self, x=x, y=y)
        first = int((self.x == x[0]).all(1).argmax())
        staying = len(self.x) - first
        if np.array_equal(self.x[first:], x[:staying]):
            points, between = moved.scaled(x), np.empty((len(x), len(x)))
            between[:staying, :staying] = self.training_correlation[first:, first:]
            between[staying:] = correlation(points[staying:], points)
            between[:staying, staying:] = between[staying:, :staying].T
            vars(moved)["training_correlation"] = between  # where `cached_property` keeps it
        return moved

    def scaled(self, x: Array) -> Array:
        return (x - self.x.mean(0)) / self.lengths

    @cached_property
    def training_correlation(self) -> Array:
        points = self.scaled(self.x)
        return correlation(points, points)

    @cached_property
    def _weights(self) -> Array:
        noisy = self.training_correlation.copy()
        noisy[np.diag_indices_from(noisy)] += self.noise_ratio
        factor = cholesky(noisy, overwrite=True).T, False
        return cho_solve(factor, self.y - self.y.mean(), check_finite=False)

    def mean(self, x: Array) -> Array:
        return self.y.mean() + correlation(self.scaled(x), self.scaled(self.x)) @ self._weights

    def training_gradients(self) -> Array:
        """Gradient of the posterior mean at each training input: the paper's Delta f-bar."""
        points, between, weights = self.scaled(self.x), self.training_correlation, self._weights
        pulls = between @ (weights[:, None] * points) - (between @ weights)[:, None] * points
        return pulls / self.lengths

    def relevance(self) -> Array:
        """ARD's measure of each input: its spread over its length scale."""
        return self.x.std(0) / self.lengths


class _Likelihood:
    """The negative log likelihood at log length scales and log noise ratio.

    sigma_f^2 has a closed-form optimum, so the search does not include it. Derivatives cost more
    than the value, and are computed only on request.
    """

    def __init__(self, logs: Array, x: Array, y: Array) -> None:
        self.logs, self.y, self.noise = logs, y, np.exp(logs[-1])
        self.points = x / np.exp(logs[:-1])
        self.between = correlation(self.points, self.points)
        np.fill_diagonal(self.between, 1 + self.noise)
        self.factor = cholesky(self.between)
        np.fill_diagonal(self.between, 0)  # no length scale moves the diagonal
        self.weights = cho_solve((self.factor.T, False), y, check_finite=False)
        self.signal = max(float(y @ self.weights) / len(y), 1e-20)  # a constant output gives zero
        self.value = len(y) / 2 * (np.log(2 * np.pi * self.signal) + 1)
        self.value += np.log(self.factor.diagonal()).sum()

    def gradient(self) -> Array:
        # Twice the derivative by each entry of the matrix. It is symmetric: one triangle will do.
        points, upper = self.points, lower_inverse(self.factor).T
        slope = blas.dsyr(-1 / self.signal, self.weights, a=upper, overwrite_a=True).T
        by_noise = self.noise * np.trace(slope) / 2
        slope *= self.between
        sums = slope.sum(0) + slope.sum(1)
        return np.append(sums @ points**2 - 2 * (points * (slope @ points)).sum(0), by_noise)

    def curvature(self) -> Array:
        """Average information, (dK_i a)' K^-1 (dK_j a) / 2 with a = K^-1 y: nearly the Hessian."""
        points, weighted = self.points, self.between * self.weights
        by_length = points**2 * weighted.sum(1)[:, None] + weighted @ points**2
        by_length -= 2 * points * (weighted @ points)
        moves = np.column_stack([by_length, self.noise * self.weights])
        # Leave out what a change of sigma_f^2 makes up for.
        moves -= np.outer(self.y, self.weights @ moves / (len(self.y) * self.signal))
        whitened = blas.dtrsm(1.0, self.factor.T, moves, trans_a=True)
        return whitened.T @ whitened / (2 * self.signal)


def fit_ard(x: Array, y: Array) -> ArdGP:
    """Maximise the marginal likelihood, starting from a linear fit.

    Power flow is nearly linear, so that start is close to the optimum and saves most steps.
    """
    (x_mean, x_scale), (y_mean, y_scale) = location_and_scale(x), location_and_scale(y)
    inputs, output = (x - x_mean) / x_scale, (y - y_mean) / y_scale
    best = _newton_search(np.log(_linear_start(inputs, output)), inputs, output)
    return ArdGP(
        x, y, np.exp(best.logs[:-1]) * x_scale, float(best.signal * y_scale**2), best.noise
    )


def _newton_search(start: Array, x: Array, y: Array) -> _Likelihood:
    """Levenberg-Marquardt steps within the bounds.

    The damping follows the gradient's size, so a log with no curvature moves about 1 / damping.
    """
    low, high = np.log([LENGTH_BOUNDS] * x.shape[1] + [NOISE_BOUNDS]).T
    at, damping = _Likelihood(np.clip(start, low, high), x, y), 1.0
    step = last_gradient = np.zeros(len(start))
    for _ in range(_MAX_STEPS):
        gradient, curvature = at.gradient(), at.curvature()
        # Along the last step, the change of the gradient shows the true curvature.
        direction = curvature @ step
        if (assumed := step @ direction) > 0:
            error = np.clip((gradient - last_gradient) @ step / assumed, 0.2, 5) - 1
            curvature += np.outer(direction, direction) * error / assumed
        free = np.where(gradient > 0, at.logs > low, at.logs < high)
        for _ in range(6):
            damped = curvature + np.diag(damping * (np.abs(gradient) + 0.01))
            step = np.zeros(len(start))
            step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
            trial = _Likelihood(np.clip(at.logs + np.clip(step, -3, 3), low, high), x, y)
            if trial.value < at.value:
                break
            damping *= 4
        else:
            break
        step, gain = trial.logs - at.logs, at.value - trial.value
        at, last_gradient = trial, gradient
        if gain < _SMALLEST_GAIN:
            break
        promised = -step @ (gradient + curvature @ step / 2)
        if gain > 0.6 * promised:
            damping = max(damping / 2, 0.25)
        elif gain < 0.25 * promised:
            damping *= 2
    return at


def _linear_start(x: Array, y: Array) -> Array:
    """Length scales and noise from sparse linear regression by reweighted ridge."""
    gram, moment = x.T @ x / len(y), x.T @ y / len(y)
    size, noise = np.ones(x.shape[1]), 1e-2
    for _ in range(20):
        weighted = size[:, None] * gram * size + noise / len(y) * np.eye(len(size))
        slopes = size * np.linalg.solve(weighted, size * moment)
        size, noise = np.abs(slopes) + 1e-6, max(float(np.mean((y - x @ slopes) ** 2)), 1e-9)
    reach = 10 * max(size.max(), 1)
    return np.append(reach / size, noise / reach**2)
