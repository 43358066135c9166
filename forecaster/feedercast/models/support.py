"""How far an input may go before its history says nothing of what the load does there."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nngp_nigp.arrays import DAY, Array
from nngp_study.series import shifted

_FEWEST_DAYS = 3  # on which a value must have been reached, to be more than an accident
_OUTER = 0.05  # the share of an input's hours, at each end, that its usual range leaves out
_CAUTIOUS_MARGIN = 0.15  # of that range
_CHANCE, _CERTAIN = 3.0, 5.0  # the standard scores between which trust grows from 0 to 1
_SWING_HOURS = 3
_LATEST_HOURS = 6  # by which the load may follow an input


class Support(NamedTuple):
    """The lowest and highest value of each series that a model is shown."""

    lowest: Array
    highest: Array

    @classmethod
    def of(cls, known: Array, trust: Array) -> "Support":
        """From the `known` hours, (rows, series), and `trust_in` those series.

        A series that the load has not answered stays near what it has reached on several days. A
        trusted one may go as far again, as in a heat wave.
        """
        lowest = [-_highest_supported(-x, own) for x, own in zip(known.T, trust, strict=True)]
        highest = [_highest_supported(x, own) for x, own in zip(known.T, trust, strict=True)]
        return cls(np.array(lowest), np.array(highest))

    def clip(self, values: Array) -> Array:
        """The series are along the last axis. Gaps stay gaps."""
        return np.clip(values, self.lowest, self.highest)


def trust_in(known: Array, load: Array) -> Array:
    """For each series, from 0 to 1: how surely the load has answered it.

    Its low and its high values are also tried alone, since heating and cooling can cancel.
    """
    scores = np.zeros(known.shape[1])
    for number, series in enumerate(known.T):
        if np.isfinite(series).any():
            middle = np.nanmedian(series)
            parts = series, np.minimum(series, middle), np.maximum(series, middle)
            scores[number] = max(_evidence(part, load) for part in parts)
    return np.clip((scores - _CHANCE) / (_CERTAIN - _CHANCE), 0, 1)


def _highest_supported(series: Array, trust: float) -> float:
    seen = series[np.isfinite(series)]
    if not len(seen):
        return np.inf
    daily = np.sort(np.maximum.reduceat(seen, np.arange(0, len(seen), DAY)))
    reached, record = daily[-_FEWEST_DAYS:][0], daily[-1]
    low, high = np.quantile(seen, [_OUTER, 1 - _OUTER])
    cautious = reached + _CAUTIOUS_MARGIN * (high - low)
    # A series that has moved only once or twice, as for a rare event, has just its record to go by.
    bold = reached + (reached - low) if reached > low else record
    return float(cautious + trust * (bold - cautious))


def _evidence(series: Array, load: Array) -> float:
    """A standard score: how much better the two line up as they are than when days apart.

    Both count as changes since the day before, which have no daily profile and no season. Those
    changes show a slow effect best, and their swings within hours a quick one.
    """
    if len(load) <= 3 * DAY:
        return 0.0
    both = np.column_stack([series, load])
    daily = both - shifted(both, DAY)
    score, length = 0.0, fft.next_fast_len(len(load), real=True)
    for changes in (daily, daily - shifted(daily, _SWING_HOURS)):
        of_series, of_load = fft.rfft(np.nan_to_num(changes.T), length)
        by_lag = fft.irfft(of_series.conj() * of_load, length)
        by_chance = np.sqrt(np.mean(by_lag[DAY + _LATEST_HOURS : -DAY - _LATEST_HOURS] ** 2))
        if by_chance > 0:
            score = max(score, abs(by_lag[: _LATEST_HOURS + 1]).max() / by_chance)
    return score
