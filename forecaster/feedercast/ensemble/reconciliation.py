"""Moving the members' draws so that their sums heed the sum's own forecast."""

from dataclasses import dataclass, replace

import numpy as np

from feedercast.core.quantiles import Quantiles, strata
from feedercast.ensemble.inflation import inflated
from feedercast.ensemble.tails import Tails
from feedercast.models.base import QUANTILES
from nngp_nigp.arrays import DAY, Array

_PRIOR_WEIGHT, _PRIOR_HOURS = 0.6, 20 * DAY  # of a sum's own forecast, before its errors tell
_PASSES = 4


@dataclass(frozen=True)
class SumForecast:
    """What is known of a sum at one issue, beyond its members' draws. Arrays are by lead."""

    direct: Quantiles  # its own forecast, with NaN if it has none
    tails: Tails
    weight: float  # of that forecast, against the members' draws
    factors: Array  # by which its intervals must be wider
    gaps: Array  # between its own median and the sum of its members'

    def target(self, lead: int, total: Array) -> Array:
        """What each scenario's `total` should be. The scenarios keep their order."""
        ordered, direct = np.sort(total), replace(self.direct, values=self.direct.values[lead])
        if np.isfinite(direct.values).all():
            ordered += self.weight * (self.tails.draws(direct, len(total)) - ordered)
        ordered = inflated(ordered, self.factors[lead], self.gaps[lead])
        return ranked_like(total[None], ordered)[0][0]


def direct_weight(direct: Array, added: Array, observed: Array, hours_each: float) -> float:
    """MinT's weight for two forecasts of one mean: least squares of y - added on direct - added."""
    apart, missed = direct - added, observed - added
    usable = np.isfinite(apart + missed)
    apart, missed, hours = apart[usable], missed[usable], hours_each * usable.sum()
    if not apart.any():
        return _PRIOR_WEIGHT
    best = np.clip(apart @ missed / (apart @ apart), 0, 1)
    return _PRIOR_WEIGHT + (best - _PRIOR_WEIGHT) * hours / (hours + _PRIOR_HOURS)


def brackets(quantiles: Quantiles, draws: Array) -> tuple[Array, Array]:
    """The bounds within which each of the sorted draws can move and change no quantile."""
    place = np.searchsorted(QUANTILES, strata(draws.shape[1]))
    low, high = (quantiles.values.take(x, axis=1, mode="clip") for x in (place - 1, place))
    low = np.where(place == 0, 2 * draws - high, low)
    high = np.where(place == len(QUANTILES), 2 * draws - low, high)
    return quantiles.within_limits(low), quantiles.within_limits(high)


def ranked_like(values: Array, *ordered: Array) -> list[Array]:
    """Each of the sorted arrays, with every row put in the order of that row of `values`."""
    ranks = np.empty(values.shape, int)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(values.shape[1]), axis=1)
    ranks += values.shape[1] * np.arange(len(values))[:, None]
    return [each.take(ranks) for each in ordered]


def reconciled(draws: Array, low: Array, high: Array, target: Array) -> Array:
    """Move each scenario's sum towards its `target`.

    Members share the move by the room that they have, so that none crosses a quantile of its own.
    """
    inverse = 1 / np.maximum(high - low, 1e-300)
    for _ in range(_PASSES):
        room = np.maximum((draws - low) * (high - draws), 0) * inverse
        most = np.maximum(room.sum(axis=0), 1e-300)
        draws += room * (np.clip(target - draws.sum(axis=0), -most, most) / most)
    return np.clip(draws, low, high)  # against rounding
