"""One customer's distribution for one hour: its seven quantiles, and tails from past errors."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from feedercast.models.base import QUANTILES
from nngp_nigp.arrays import Array

_KNOTS, _TAIL = ndtri(QUANTILES), QUANTILES[0]
_TAIL_SCORE = 2.34  # a Gaussian's mean beyond its 97.5% quantile
_USUAL_EXCESS, _USUAL_WEIGHT = 0.12, 10  # a little over a Gaussian's 0.10, worth ten misses
_LARGEST_EXCESS = 3.0  # a miss of an interval of almost no width must not decide the mean
# The mean of the polynomial through the seven quantiles, held level in the tails.
_MEAN_WEIGHTS = np.linalg.solve(
    np.vander(_KNOTS).T,
    np.vander(ndtri(np.clip((np.arange(400) + 0.5) / 400, _TAIL, 1 - _TAIL)), len(_KNOTS)).mean(0),
)


def normal_scores(quantiles: Array, observed: Array) -> Array:
    """Where each outcome fell, as a standard normal value. NaN if it or the forecast is missing."""
    steps = np.diff([-_TAIL_SCORE, *_KNOTS, _TAIL_SCORE])
    above = observed[..., None] - quantiles
    with np.errstate(all="ignore"):
        passed = np.clip(above[..., :-1] / np.diff(quantiles), 0, 1)
    scores = _KNOTS[0] + np.nan_to_num(passed, nan=0.5) @ steps[1:-1]  # a tie counts half
    scores += steps[0] * ((above[..., -1] > 0) * 1.0 - (above[..., 0] < 0))
    return np.where(np.isnan(above[..., 0]), np.nan, scores)


def excesses(quantiles: Array, observed: Array) -> Array:
    """(2, ...): how far an outcome fell below and above its 95% interval, in widths. Else NaN."""
    beyond = np.empty((2, *observed.shape), quantiles.dtype)  # in place: many meters make it large
    np.subtract(quantiles[..., 0], observed, out=beyond[0])
    np.subtract(observed, quantiles[..., -1], out=beyond[1])
    beyond[beyond <= 0] = np.nan
    with np.errstate(all="ignore"):
        beyond /= quantiles[..., -1] - quantiles[..., 0]
    return np.minimum(beyond, _LARGEST_EXCESS, out=beyond)


def tail_scales(past: Array) -> Array:
    """(2, customers): the mean of `excesses` given as (2, forecasts, customers)."""
    count = np.isfinite(past).sum(axis=1)
    return (np.nansum(past, axis=1) + _USUAL_WEIGHT * _USUAL_EXCESS) / (count + _USUAL_WEIGHT)


def means(quantiles: Array, tails: Array) -> Array:
    return quantiles @ _MEAN_WEIGHTS + _TAIL * np.ptp(quantiles, axis=-1) * (tails[1] - tails[0])


def strata(count: int) -> Array:
    """The middles of `count` equally likely slices of a distribution."""
    return (np.arange(count) + 0.5) / count


def sorted_draws(quantiles: Array, tails: Array, floor: Array, count: int) -> Array:
    """(customers, count): the quantile function at the strata. No draw is below `floor`.

    It is a monotone cubic in the normal score, and exponential beyond the 95% interval.
    """
    inner, beyond = _bases(count)
    rises = np.diff(quantiles)
    # From the lowest quantile, so that a certain load is drawn without rounding.
    draws = quantiles[:, :1] + np.hstack([rises, _slopes(rises)]) @ inner
    draws += (tails * np.ptp(quantiles, axis=1)).T @ beyond
    return np.maximum(draws, floor[:, None], out=draws)


def _slopes(rises: Array) -> Array:
    """At the seven knots, those that keep the cubic monotone (Fritsch and Butland's)."""
    steps = np.diff(_KNOTS)
    secants, left, right = rises / steps, 2 * steps[1:] + steps[:-1], steps[1:] + 2 * steps[:-1]
    with np.errstate(divide="ignore", over="ignore"):
        inner = (left + right) / (left / secants[:, :-1] + right / secants[:, 1:])
    outer, beside = [0, -1], [1, -2]
    lean = steps[outer] / (steps[outer] + steps[beside])
    ends = np.maximum(secants[:, outer] + lean * (secants[:, outer] - secants[:, beside]), 0)
    return np.column_stack([ends[:, 0], inner, ends[:, 1]])


@lru_cache(maxsize=4)
def _bases(count: int) -> tuple[Array, Array]:
    """What each rise and slope adds to the cubic at the strata, and what each tail adds."""
    levels, steps = strata(count), np.diff(_KNOTS)[:, None]
    t = np.clip((ndtri(levels) - _KNOTS[:-1, None]) / steps, 0, 1)  # the way through each step
    slopes = np.zeros((len(_KNOTS), count))
    slopes[:-1] += steps * t * (1 - t) ** 2
    slopes[1:] -= steps * t**2 * (1 - t)
    beyond = np.maximum(np.log(_TAIL / np.array([levels, 1 - levels])), 0) * [[-1], [1]]
    return np.vstack([t**2 * (3 - 2 * t), slopes]), beyond


def brackets(quantiles: Array, draws: Array, floor: Array) -> tuple[Array, Array]:
    """The bounds within which each of the sorted draws can move and change no quantile."""
    place = np.searchsorted(QUANTILES, strata(draws.shape[1]))
    low, high = (quantiles[:, np.clip(x, 0, len(QUANTILES) - 1)] for x in (place - 1, place))
    low = np.where(place == 0, np.maximum(2 * draws - high, floor[:, None]), low)
    return low, np.where(place == len(QUANTILES), 2 * draws - low, high)
