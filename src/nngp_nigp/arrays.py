"""Hourly series as arrays: a row for each hour, and NaN for a gap."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
DAY = 24


def fill_from_past(values: Array) -> Array:
    """Stand-ins for missing inputs: the last reading for two hours, then the day before's.

    Before a series' first reading they are zero. Models never train on a stand-in as a target.
    """
    if not np.isnan(values).any():
        return values
    table = values.reshape(len(values), -1)
    rows, latest = np.arange(len(table))[:, None], _latest_readings(table)
    by_day = np.append(table, np.full((-len(table) % DAY, table.shape[1]), np.nan), axis=0)
    by_day = by_day.reshape(len(by_day) // DAY, -1)
    same_hour = np.take_along_axis(by_day, _latest_readings(by_day), 0).reshape(-1, table.shape[1])
    last = np.take_along_axis(table, latest, 0)
    filled = np.where(rows - latest <= 2, last, same_hour[: len(table)])
    filled = np.take_along_axis(filled, _latest_readings(filled), 0)
    return np.where(np.isnan(filled), 0.0, filled).reshape(values.shape)


def _latest_readings(table: Array) -> np.ndarray:
    """For each cell, the latest row up to it that is no gap, or else the first row."""
    return np.maximum.accumulate(np.arange(len(table))[:, None] * ~np.isnan(table))


def lag_rows(series: Array, lags: int) -> Array:
    """Row t holds rows t to t + lags - 1 of all the series, the oldest first."""
    count = len(series) - lags + 1
    return series[np.arange(count)[:, None] + np.arange(lags)].reshape(count, -1)


def location_and_scale(training: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of each column. A constant column gets a harmless scale."""
    table = training[:, None] if training.ndim == 1 else training
    seen = ~np.isnan(table)
    counts = np.maximum(seen.sum(0), 1)
    mean = np.where(seen, table, 0).sum(0) / counts
    spread = np.sqrt((np.where(seen, table - mean, 0) ** 2).sum(0) / counts)
    scale = np.where(spread > 1e-12 * np.abs(mean), spread, np.where(mean == 0, 1, np.abs(mean)))
    return mean.reshape(training.shape[1:]), scale.reshape(training.shape[1:])
