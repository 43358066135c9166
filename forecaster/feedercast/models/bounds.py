"""Bounds on what one odd reading can do to a model, and on the sign of its forecasts."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from feedercast.core.time_grid import TimeGrid
from nngp_nigp.arrays import Array
from nngp_study.series import WEEK

_SEEN_HOURS = 8 * WEEK
_MARGIN = 0.1  # of the range seen, since a heat wave sets one record after another
_NOISE = 0.01  # of a meter's mean size: so small a reading of the other sign is no export
_CROSSINGS = 3  # readings of the other sign show that it can occur


def winsorised(readings: Array, grid: TimeGrid) -> Array:
    """The readings at the grid's step, each kept near the range and the jumps of the weeks before.

    Those weeks count as they were read, so a second such reading is believed in full.
    """
    load, window = readings.ravel(), grid.steps(_SEEN_HOURS)

    def highest_before(values: Array) -> Array:
        """NaN while the window holds less than a week of values."""
        values = np.append(np.nan, values[:-1])
        count = np.append(np.zeros(window), np.isfinite(values).cumsum())
        found = maximum_filter1d(
            np.fmax(values, -np.inf), window, mode="nearest", origin=(window - 1) // 2
        )
        return np.where(count[window:] - count[:-window] >= grid.steps(WEEK), found, np.nan)

    last = np.append(np.nan, load[:-1])
    low, high, jump = -highest_before(-load), highest_before(load), highest_before(abs(load - last))
    lowest = np.fmax(low - _MARGIN * (high - low), last - jump)
    highest = np.fmin(high + _MARGIN * (high - low), last + jump)
    bounded = np.where(load < lowest, lowest, np.where(load > highest, highest, load))
    return bounded.reshape(readings.shape)


def sign_limits(load: Array) -> tuple[Array, Array]:
    """After each row: a floor if the meter only draws, and a ceiling if it only exports."""
    seen, load = np.isfinite(load), np.nan_to_num(load)
    noise = _NOISE * abs(load).cumsum(axis=0) / np.maximum(seen.cumsum(axis=0), 1)

    def beyond_zero(signed: Array) -> tuple[np.ndarray, Array]:
        """Whether it goes there, and else how far its noise does, as an inverter's at night."""
        slight = (signed > 0) & (signed <= noise)
        reach = np.maximum.accumulate(np.where(slight, signed, 0))
        is_usual = slight.cumsum(axis=0) >= _CROSSINGS
        return (signed > noise).cumsum(axis=0) >= _CROSSINGS, np.where(is_usual, reach, 0)

    (draws, above), (exports, below) = beyond_zero(load), beyond_zero(-load)
    return np.where(exports, -np.inf, 0 - below), np.where(exports & ~draws, above, np.inf)


def within_signs(quantiles: Array, load: Array, last: np.ndarray) -> Array:
    """`quantiles` has a row for each issue, which knows the load up to its `last` row."""
    shape = (-1, *[1] * (quantiles.ndim - 1))
    return np.clip(quantiles, *(limit[last].reshape(shape) for limit in sign_limits(load)))
