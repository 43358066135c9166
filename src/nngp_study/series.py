"""Hourly series: their earlier values, their errors so far, and their place on the wall clock."""

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY, Array

WEEK = 7 * DAY


def shifted(values: Array, lag: int) -> Array:
    """Row t holds row t - lag. The first rows, which have no such past, repeat row 0."""
    return values[np.maximum(np.arange(len(values)) - lag, 0)]


def running_covariance(errors: Array, variances: Array, halflife: float) -> Array:
    """(rows, outputs, outputs): each row's variance times the outputs' shared covariance.

    The latter is the weighted mean of e e' / variance over earlier rows, and zero before any.
    """
    products = errors[:, :, None] * errors[:, None] / variances[:, None, None]
    products[~np.isfinite(errors).all(1)] = np.nan
    means = pd.DataFrame(products.reshape(len(errors), -1)).ewm(halflife=halflife).mean()
    return means.shift().fillna(0.0).to_numpy().reshape(products.shape) * variances[:, None, None]


def wall_clock_hours(hours: pd.DatetimeIndex) -> np.ndarray:
    """Each row's hours on the wall clock since the midnight that starts the first day."""
    wall = hours.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
    return wall - wall[0] // DAY * DAY
