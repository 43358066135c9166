"""Earlier values of an hourly series, as the models' inputs."""

import numpy as np
from scipy.linalg import lapack

from feedercast.core.time_grid import TimeGrid
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import shifted

USUAL_DAYS = 10  # half-life of an hour's usual load: it averages the noise, and follows the season
_FADED = 1e-200  # a weight that a long gap has all but rounded away


def lag_matrix(values: Array, lags: list[int] | range) -> Array:
    """One column for each lag of a series."""
    return np.column_stack([shifted(values, lag) for lag in lags])


def past_average(values: Array, halflife: float, period: int = 1) -> Array:
    """Exponentially weighted mean of rows t - period, t - 2 period, ..., skipping gaps.

    With `period=DAY` this is the recent average at the same hour. It is NaN until a row is seen.
    """
    padded = np.concatenate([np.full(period, np.nan), values, np.zeros(-len(values) % period)])
    return running_mean(padded.reshape(-1, period), halflife).ravel()[: len(values)]


def same_hour_average(values: Array, grid: TimeGrid, halflife: float, days: int = 1) -> Array:
    """Each row's weighted mean with the rows a multiple of `days` days before it, by the clock."""
    period, rows = days * DAY, grid.distinct_rows
    by_clock = np.full(((grid.wall[-1] // period + 1) * period, *values.shape[1:]), np.nan)
    by_clock[grid.wall[rows]] = values.take(rows, axis=0)
    table = by_clock.reshape(len(by_clock) // period, period, *values.shape[1:])
    return running_mean(table, halflife).reshape(by_clock.shape).take(grid.wall, axis=0)


def running_mean(values: Array, halflife: float, prior: float = 0.0) -> Array:
    """Exponentially weighted mean of each row and those before it, skipping gaps.

    `prior` is the weight of a zero among them. pandas' `ewm` does the same, far more slowly.
    """
    seen, kept = np.isfinite(values), 0.5 ** (1 / halflife)
    total = decayed_sums(np.where(seen, values, 0.0), kept)
    weight = decayed_sums(seen.astype(float), kept) + prior
    mean = np.divide(total, weight, out=np.full(values.shape, np.nan), where=weight > _FADED)
    if (faded := (weight <= _FADED)[1:] & ~np.isnan(mean[:-1])).any():
        rows = np.arange(len(mean)).reshape(-1, *[1] * (faded.ndim - 1))
        mean = np.take_along_axis(mean, np.maximum.accumulate(rows * (weight > _FADED)), 0)
    return mean


def decayed_sums(values: Array, kept: float) -> Array:
    """Each row plus `kept` times the sum before it. That is a banded triangular system."""
    if not values.size:
        return values
    band = np.full((2, len(values)), -kept, order="F")
    sums, _ = lapack.dtbtrs(band, values.reshape(len(values), -1), uplo="L", diag="U")
    return sums.reshape(values.shape)
