"""Bounds on what one odd reading can do to a model, and on the sign of its forecasts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import MEDIAN
from nngp_nigp.arrays import Array
from nngp_study.series import WEEK

_SEEN_HOURS = 8 * WEEK
_MARGIN = 0.1  # of the range seen, since a heat wave sets one record after another
_NOISE = 0.01  # of a meter's mean size: so small a reading of the other sign is no export
_CROSSINGS = 3  # readings of the other sign show that it can occur
_RECENT_READINGS = 8 * WEEK  # that show how near zero a meter comes, at whatever step
_LOW_SHARE = 0.1  # of those readings, which count as its low ones
_CLOSE = 0.5  # of the highest of those: a meter that dips further has no steady base load
_RESTING_SHARE = 0.02  # of the readings: a meter that is on zero more often stops there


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
    """`quantiles` has a row for each issue, which knows the load up to its `last` row.

    They keep to `sign_limits`, but for a meter whose dips have come close to zero, at a step that
    is clearly forecast beyond them. That is how solar panels bring the first export of spring.
    """
    floor, ceiling = (limit[last] for limit in sign_limits(load))
    floor, ceiling = (
        _floor_by_step(quantiles, load, last, floor),
        -_floor_by_step(-quantiles, -load, last, -ceiling),
    )
    return np.clip(quantiles, floor, ceiling)


def _floor_by_step(quantiles: Array, load: Array, last: np.ndarray, floor: Array) -> Array:
    """Each issue's `floor`, or none where the forecast is below zero and the meter's dips."""
    shape = (-1, *[1] * (quantiles.ndim - 1))
    is_reached = (quantiles < floor.reshape(shape)).any(axis=tuple(range(1, quantiles.ndim)))
    dips = np.full(len(last), -np.inf)
    dips[is_reached] = _dips_towards_zero(load, last[is_reached])
    median, upper_quartile = quantiles[..., [MEDIAN]], quantiles[..., [MEDIAN + 1]]
    may_cross = (median < 0) & (upper_quartile < dips.reshape(shape))
    return np.where(may_cross, -np.inf, floor.reshape(shape))


def _dips_towards_zero(load: Array, last: np.ndarray) -> Array:
    """By each `last` row: how low the meter has lately dipped, if that is close to zero.

    It is minus infinity for a meter with a steady base load, and for one that rests on zero.
    """
    padded = np.append(np.full(_RECENT_READINGS - 1, np.nan), load)
    recent = sliding_window_view(padded, _RECENT_READINGS)[last]
    count = np.maximum(np.isfinite(recent).sum(axis=1), 1)
    noise = _NOISE * np.nansum(abs(recent), axis=1) / count
    on_zero = abs(recent) <= noise[:, None]
    zeros = on_zero.sum(axis=1)
    # Neither a short outage nor its two ends are dips.
    ordered = np.sort(np.where(on_zero, np.nan, recent), axis=1)
    dip = ordered[:, _CROSSINGS - 1]
    low = ordered[np.arange(len(last)), (_LOW_SHARE * (count - zeros)).astype(int)]
    is_close = (dip < _CLOSE * low) & (zeros <= _RESTING_SHARE * count)
    return np.where(is_close, dip, -np.inf)
