"""How much wider a total must be drawn than its members' usual dependence makes it.

A large member's misses pass straight into the total, and on odd days all members miss together.
"""

import numpy as np
from scipy.special import stdtrit

from feedercast.core.quantiles import Quantiles, strata
from feedercast.models.base import MEDIAN, QUANTILES
from nngp_nigp.arrays import DAY, Array

_HALFLIFE_DAYS, _PRIOR_DAYS = 7, 2  # of the recent misses, and of nominal ones among them
_LUCK = 0.075  # a right interval is missed this often in many a week, so only more counts
_FREEDOM = 5  # of the Student's t that turns a rate of misses into a width
_AROUND_HOLIDAYS = 1.3  # on a holiday, and on the days before and after it
_DISAGREEMENT = 0.5  # of the squared gap between the sum's two forecasts adds to its variance
_POWERS = np.array([1.1, 0.8, 0.6, 0, 0.6, 0.8, 1.1])  # odd days fatten the tails most


def from_misses(direct: Array, added: Array, observed: Array, hours_ago: np.ndarray) -> float:
    """The factor, at least 1, that would have given recent 95% intervals their coverage.

    Earlier issues have no draws, so the `direct` forecast's intervals stand in, moved halfway to
    the `added` medians of the members. Arrays are (issues, leads), with NaN for what is unknown.
    """
    moved = observed - (added - direct[..., MEDIAN]) / 2
    seen, missed = np.isfinite(moved), (moved < direct[..., 0]) | (moved > direct[..., -1])
    if not seen.any():
        return 1.0
    weights, nominal = 0.5 ** (hours_ago / DAY / _HALFLIFE_DAYS)[:, None] * seen, 2 * QUANTILES[0]
    prior = _PRIOR_DAYS * seen.sum() / (np.ptp(hours_ago[seen.any(axis=1)]) / DAY + 1)
    rate = ((weights * missed).sum() + prior * nominal) / (weights.sum() + prior)
    rate = nominal + np.clip(rate - _LUCK, 0, 0.5)
    return stdtrit(_FREEDOM, nominal / 2) / stdtrit(_FREEDOM, rate / 2)


def around_holidays(factor: float, near_holiday: np.ndarray) -> Array:
    return factor * np.where(near_holiday, _AROUND_HOLIDAYS, 1)


def inflated(ordered: Array, factor: float, gap: float) -> Array:
    """The sorted draws of a sum, widened. `gap` is how far its two forecasts lie apart."""
    chances = strata(len(ordered))
    quantiles = Quantiles(np.interp(QUANTILES, chances, ordered))
    if quantiles.spread > 0 and np.isfinite(gap):
        factor *= float(np.sqrt(1 + _DISAGREEMENT * np.clip(gap / quantiles.spread, -3, 3) ** 2))
    powers = np.interp(chances, QUANTILES, _POWERS)
    return quantiles.median + factor**powers * (ordered - quantiles.median)
