"""Array types and the few operations on hourly series that several models share."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
DAY = 24
WEEK = 7 * DAY


def shifted(values: Array, lag: int) -> Array:
    """Row t holds row t - lag. The first rows, which have no such past, repeat row 0."""
    return values[np.maximum(np.arange(len(values)) - lag, 0)]


def lag_matrix(values: Array, lags: list[int] | range) -> Array:
    """One column for each lag of a series."""
    return np.column_stack([shifted(values, lag) for lag in lags])


def past_average(values: Array, halflife: float, period: int = 1) -> Array:
    """Exponentially weighted mean of rows t - period, t - 2 period, ..., skipping gaps.

    With `period=DAY` this is the recent average at the same hour. It is NaN until a row is seen.
    """
    padded = np.concatenate([np.full(period, np.nan), values, np.zeros(-len(values) % period)])
    average = pd.DataFrame(padded.reshape(-1, period)).ewm(halflife=halflife).mean()
    return average.to_numpy().ravel()[: len(values)]


def fill_from_past(values: Array) -> Array:
    """Stand-ins for missing inputs: the last reading for two hours, then the day before's.

    Before a series' first reading they are zero. Models never train on a stand-in as a target.
    """
    if not np.isnan(values).any():
        return values
    frame = pd.DataFrame(values)
    same_hour = frame.groupby(np.arange(len(frame)) % DAY).ffill()
    filled = frame.ffill(limit=2).fillna(same_hour).ffill().fillna(0.0)
    return filled.to_numpy().reshape(values.shape)


def location_and_scale(training: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of each column. A constant column gets a harmless scale."""
    frame = pd.DataFrame(training)
    mean, spread = frame.mean().fillna(0.0).to_numpy(), frame.std(ddof=0).to_numpy()
    scale = np.where(spread > 1e-12 * np.abs(mean), spread, np.where(mean == 0, 1, np.abs(mean)))
    return mean.reshape(training.shape[1:]), scale.reshape(training.shape[1:])
