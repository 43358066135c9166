"""A forecast's distribution: its seven quantiles, what lies between them, and its tails."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from nngp_nigp.arrays import Array
from nngp_nigp.quantiles import MEDIAN, QUANTILES

_SCORES, _TAIL = ndtri(QUANTILES), QUANTILES[0]
_WIDTH_80 = 2.563  # of a Gaussian's 80% interval, in standard deviations
_TAIL_SCORE = 2.34  # a Gaussian's mean beyond its 97.5% quantile
_HEAVINESS = 1.25  # of the tails, as real loads need it. A Gaussian's is 0.8.


@dataclass(frozen=True)
class Quantiles:
    """The quantile function through seven quantiles. `Tails` refines its ends for each meter.

    Within the 95% interval it is a monotone cubic in the normal score. Beyond, it is exponential:
    q(p) = q(97.5%) + s log(0.025 / (1 - p)), with s = 1.25 (q(97.5%) - q(90%)) / log 4.
    """

    values: Array  # (..., 7), at the QUANTILES
    floor: Array | float = -np.inf  # such as zero for a meter that never exports
    ceiling: Array | float = np.inf

    @property
    def median(self) -> Array:
        return self.values[..., MEDIAN]

    @property
    def spread(self) -> Array:
        """The standard deviation of a Gaussian with the same 80% interval."""
        return (self.values[..., -2] - self.values[..., 1]) / _WIDTH_80

    @property
    def mean(self) -> Array:
        return self.values @ _mean_weights() + _TAIL * self._tail_scales @ [-1, 1]

    def widened(self, factor: Array | float) -> Array:
        """The values with each distance from the median times a factor, which is (..., 1 or 7)."""
        median = self.median[..., None]
        return median + factor * (self.values - median)

    def within_limits(self, others: Array) -> Array:
        """Other values pass the floor or the ceiling only as far as these quantiles do."""
        lowest = np.minimum(self.floor, self.values[..., 0])
        highest = np.maximum(self.ceiling, self.values[..., -1])
        return np.clip(others, lowest[..., None], highest[..., None])

    def at(self, chances: Array) -> Array:
        """(..., chances): the loads that are not exceeded with these chances."""
        rises = np.diff(self.values)
        terms = np.concatenate([rises, _monotone_slopes(rises), self._tail_scales], axis=-1)
        # From the lowest quantile, so that a certain load comes out without rounding.
        return self.within_limits(self.values[..., :1] + terms @ _basis(chances.tobytes()))

    def normal_scores(self, observed: Array) -> Array:
        """Where each outcome fell, as a standard normal value. NaN if either is missing."""
        above = observed[..., None] - self.values
        with np.errstate(all="ignore"):
            passed = np.clip(above[..., :-1] / np.diff(self.values), 0, 1)
        scores = _SCORES[0] + np.nan_to_num(passed, nan=0.5) @ np.diff(_SCORES)  # a tie is half
        side = 1.0 * (above[..., -1] > 0) - (above[..., 0] < 0)
        return np.where(np.isnan(above[..., 0]), np.nan, scores + side * (_TAIL_SCORE + _SCORES[0]))

    @property
    def _tail_scales(self) -> Array:
        """(..., 2): the mean excess below the 95% interval, and above it."""
        outer_rises = np.abs(self.values[..., [0, -1]] - self.values[..., [1, -2]])
        return _HEAVINESS * outer_rises / np.log(QUANTILES[1] / _TAIL)


def strata(count: int) -> Array:
    """The middles of `count` equally likely slices of a distribution."""
    return (np.arange(count) + 0.5) / count


def _monotone_slopes(rises: Array) -> Array:
    """At the seven knots, those that keep the cubic monotone (Fritsch and Butland's)."""
    steps = np.diff(_SCORES)
    secants, left, right = rises / steps, 2 * steps[1:] + steps[:-1], steps[1:] + 2 * steps[:-1]
    with np.errstate(divide="ignore", over="ignore"):
        inner = (left + right) / (left / secants[..., :-1] + right / secants[..., 1:])
    outer, beside = [0, -1], [1, -2]
    lean = steps[outer] / (steps[outer] + steps[beside])
    ends = np.maximum((1 + lean) * secants[..., outer] - lean * secants[..., beside], 0)
    return np.concatenate([ends[..., :1], inner, ends[..., 1:]], axis=-1)


@lru_cache(maxsize=4)
def _basis(chances_as_bytes: bytes) -> Array:
    """What each rise, slope and tail adds at these chances. The cubic is in Hermite's form."""
    chances, steps = np.frombuffer(chances_as_bytes), np.diff(_SCORES)[:, None]
    t = np.clip((ndtri(chances) - _SCORES[:-1, None]) / steps, 0, 1)  # the way through each step
    slopes = np.zeros((len(_SCORES), len(chances)))
    slopes[:-1] += steps * t * (1 - t) ** 2
    slopes[1:] -= steps * t**2 * (1 - t)
    below, above = np.maximum(np.log(_TAIL / np.array([chances, 1 - chances])), 0)
    return np.vstack([t**2 * (3 - 2 * t), slopes, -below, above])


@lru_cache(maxsize=1)
def _mean_weights() -> Array:
    """They give the mean of the polynomial through the seven quantiles, held level in the tails."""
    scores = ndtri(np.clip(strata(400), _TAIL, 1 - _TAIL))
    return np.linalg.solve(np.vander(_SCORES).T, np.vander(scores, len(_SCORES)).mean(axis=0))
