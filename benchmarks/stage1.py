"""Stage 1's sliding windows against a refit each hour, and against one Cholesky factorisation."""

import numpy as np
from scipy.linalg import cho_solve

from benchmarks.timing import Result, at_most, speedup, timed
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.kernel import NNGPKernel
from nngp_nigp.linalg import cholesky
from nngp_nigp.sliding import sliding_forecasts
from nngp_nigp.stage1 import Stage1

_SAMPLE_HOURS = 12


class Problem:
    """Forecast the first column of `series` for each hour that has a full window before it."""

    def __init__(self, stage1: Stage1, series: Array) -> None:
        self.stage1, self.series = stage1, series
        self.window, lags = stage1.window_days * DAY, stage1.lag_days * DAY
        self.start = lags + self.window
        self.count = len(series) - self.start
        training = series[lags : self.start]
        self.centre, self.scale = training[:, 0].mean(), training[:, 0].std()
        standard = (series - training.mean(0)) / training.std(0)
        self.y = standard[lags:, 0]
        self.x = np.array([standard[t : t + lags].ravel() for t in range(len(self.y))])
        self.kernel: NNGPKernel = stage1.network((self.x[: self.window] ** 2).mean(1))

    def covariance(self, x: Array) -> Array:
        """The lower triangle, built by the same tiled code as stage 1's own."""
        matrix = self.kernel.gram(x @ x.T / x.shape[1])
        matrix[np.diag_indices_from(matrix)] += self.stage1.noise_variance(self.kernel)
        return matrix

    def slide(self) -> Array:
        return np.hstack(self.stage1.forecast(self.series, [0], self.start))

    def solve(self, covariance: Array, hour: int) -> tuple[float, float]:
        """One hour's standardised mean and variance. The last row of `covariance` is that hour."""
        y, cross = self.y[hour : hour + self.window], covariance[-1, :-1]
        factor, sides = cholesky(covariance[:-1, :-1]), np.column_stack([y, cross])
        weights, gain = cho_solve((factor.T, False), sides, check_finite=False).T
        return cross @ weights, (covariance[-1, -1] - cross @ gain) * (y @ weights) / len(y)


def against_refitting(problem: Problem) -> Result:
    """The refit is timed on a sample of hours and scaled to all of them."""
    hours = np.linspace(0, problem.count - 1, _SAMPLE_HOURS).astype(int)
    windows = {hour: slice(hour, hour + problem.window + 1) for hour in hours}
    to_all = problem.count / len(windows)

    seconds, found = timed(problem.slide, repeats=5)
    refit_seconds, expected = timed(
        lambda: [problem.solve(problem.covariance(problem.x[w]), h) for h, w in windows.items()], 3
    )
    standardised = (found - [problem.centre, 0]) / [problem.scale, problem.scale**2]
    difference = np.abs(standardised[list(windows)] - expected).max()

    whole = problem.covariance(problem.x)
    solving, _ = timed(lambda: sliding_forecasts(whole, problem.y[:, None], problem.window), 5)
    resolving, _ = timed(lambda: [problem.solve(whole[w, w], h) for h, w in windows.items()], 3)
    return speedup(seconds, refit_seconds * to_all) | {
        "largest_difference": at_most(1e-8, difference, "the difference from refitting"),
        "solve_only": speedup(solving, resolving * to_all),
    }


def against_cholesky(problem: Problem) -> Result:
    """Stage 1's time, kernel included, over that of factorising all its points once."""
    whole = problem.covariance(problem.x)
    seconds, _ = timed(problem.slide, repeats=5)
    baseline_seconds, _ = timed(lambda: cholesky(whole), repeats=5)
    return {
        "ratio": seconds / baseline_seconds,
        "seconds": seconds,
        "baseline_seconds": baseline_seconds,
        "points": len(whole),
    }
