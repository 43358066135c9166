"""A squared-exponential GP with one length scale for each input, fitted by maximum likelihood."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import blas, cho_solve
from scipy.optimize import minimize

from feedercast.arrays import Array, location_and_scale
from feedercast.gp.linalg import cholesky, lower_inverse

LENGTH_BOUNDS = (0.1, 1e4)  # in standard deviations of the input
NOISE_BOUNDS = (1e-9, 1e2)  # sigma_y^2 / sigma_f^2; below this, rounding swamps the likelihood


def correlation(a: Array, b: Array) -> Array:
    """exp(-|a - b|^2 / 2) between rows that are already divided by their length scales."""
    exponent = a @ b.T
    exponent -= (a**2).sum(1)[:, None] / 2
    exponent -= (b**2).sum(1) / 2
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class ArdGP:
    """C(x, x') = sigma_f^2 exp(-(x - x')' Lambda^-1 (x - x') / 2), with its training data.

    `dataclasses.replace(gp, x=..., y=...)` moves the window and keeps the hyperparameters.
    """

    x: Array
    y: Array
    lengths: Array  # square roots of Lambda's diagonal, in the inputs' units
    signal_variance: float  # sigma_f^2
    noise_ratio: float  # sigma_y^2 / sigma_f^2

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
        return cho_solve((cholesky(noisy, overwrite=True).T, False), self.y - self.y.mean())

    def mean(self, x: Array) -> Array:
        return self.y.mean() + correlation(self.scaled(x), self.scaled(self.x)) @ self._weights

    def training_gradients(self) -> Array:
        """Gradient of the posterior mean at each training input: the paper's Delta f-bar."""
        points, terms = self.scaled(self.x), self.training_correlation * self._weights
        return (terms @ points - terms.sum(1)[:, None] * points) / self.lengths

    def relevance(self) -> Array:
        """ARD's measure of each input: its spread over its length scale."""
        return self.x.std(0) / self.lengths


def negative_log_likelihood(logs: Array, x: Array, y: Array) -> tuple[float, Array, float]:
    """Value and gradient at log length scales and log noise ratio, and the best sigma_f^2.

    sigma_f^2 has a closed-form optimum, so the search does not include it.
    """
    count, noise = len(y), np.exp(logs[-1])
    points = x / np.exp(logs[:-1])
    matrix = correlation(points, points)
    np.fill_diagonal(matrix, 1 + noise)
    factor = cholesky(matrix)
    weights = cho_solve((factor.T, False), y, check_finite=False)
    signal = max(y @ weights / count, 1e-20)  # a constant output would give zero
    value = count / 2 * (np.log(2 * np.pi * signal) + 1) + np.log(factor.diagonal()).sum()
    # Twice the derivative by each entry of the matrix. It is symmetric, so one triangle will do.
    slope = blas.dsyr(-1 / signal, weights, a=lower_inverse(factor).T, overwrite_a=True).T
    by_noise = noise * np.trace(slope) / 2
    slope *= matrix
    np.fill_diagonal(slope, 0)
    by_length = (slope.sum(0) + slope.sum(1)) @ points**2 - 2 * (points * (slope @ points)).sum(0)
    return value, np.append(by_length, by_noise), signal


def fit_ard(x: Array, y: Array) -> ArdGP:
    """Maximise the marginal likelihood, starting from a linear fit.

    Power flow is nearly linear, so that start is close to the optimum and saves most steps.
    """
    (x_mean, x_scale), (y_mean, y_scale) = location_and_scale(x), location_and_scale(y)
    inputs, output = (x - x_mean) / x_scale, (y - y_mean) / y_scale
    bounds = np.log([LENGTH_BOUNDS] * x.shape[1] + [NOISE_BOUNDS])
    start = np.clip(np.log(_linear_start(inputs, output)), *bounds.T)

    @cache
    def evaluate(*logs: float) -> tuple[float, Array, float]:
        return negative_log_likelihood(np.array(logs), inputs, output)

    def objective(logs: Array) -> tuple[float, Array]:
        value, gradient, _ = evaluate(*logs)
        return value / len(y), gradient / len(y)

    options = {"maxiter": 100, "ftol": 1e-7, "gtol": 1e-4, "maxcor": 30, "maxls": 10}
    logs = minimize(objective, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options).x
    signal = evaluate(*logs)[2]
    return ArdGP(x, y, np.exp(logs[:-1]) * x_scale, float(signal * y_scale**2), np.exp(logs[-1]))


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
