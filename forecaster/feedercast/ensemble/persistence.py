"""Making a meter's high steps come together in the same scenarios, as far as its past peaks ask.

A copula that gets the correlation between steps right can still give too high a peak: real
excesses come in runs, and a forecast is often too wide at the day's highest steps.
"""

import numpy as np

from feedercast.core.quantiles import Quantiles
from feedercast.ensemble.copula import FEWEST_ISSUES
from feedercast.ensemble.reconciliation import ranked_like
from nngp_nigp.arrays import Array

TRIAL_COUNT = 400  # scenarios on which a weight is tried
_WEIGHTS = np.array([0, 0.5, 1, 2, 4])
_SEEN_SHARE = 0.9  # of a past period's steps must be known, or its peak may have been missed
_SIDE_SHARE = 0.05  # of the readings must have a sign for the peaks of that sign to count


def level_weight(
    latent: Array, ordered: Array, quantiles: Array, past_quantiles: Array, observed: Array
) -> float:
    """How much of each path's own mean to add to it, so that the peaks are like the past ones.

    All is for one meter. `latent` has the copula's paths and `ordered` the sorted loads, both
    (leads, scenarios), of the forecast `quantiles`. `observed` is (issues, leads), with NaN for
    what is unknown, and `past_quantiles` are its forecasts.
    """
    observed = np.where(np.isnan(past_quantiles[..., 0]), np.nan, observed)
    is_whole = np.isfinite(observed).mean(axis=1) >= _SEEN_SHARE
    if is_whole.sum() < FEWEST_ISSUES:
        return 0.0
    past_quantiles, observed = past_quantiles[is_whole], observed[is_whole]
    signs = [sign for sign in (1, -1) if (sign * observed > 0).mean() > _SIDE_SHARE] or [1]

    def drawn_score(weight: float) -> float:
        (paths,) = ranked_like(latent + weight * latent.mean(axis=0), ordered)
        return float(_peak_scores(quantiles, paths.T, signs).mean())

    real, plain = _peak_scores(past_quantiles, observed, signs), drawn_score(0)
    if (gap := plain - real.mean()) <= 0:
        return 0.0
    gap *= gap**2 / (gap**2 + real.var() / len(real))  # a gap that may be luck counts little
    closed = [0, *(plain - drawn_score(weight) for weight in _WEIGHTS[1:])]
    return float(np.interp(gap, np.maximum.accumulate(closed), _WEIGHTS))


def doubt_weight(latent: Array, quantiles: Array, past_quantiles: Array) -> float:
    """The same weight for a forecast of two levels, between which a path must not keep jumping.

    What its variance has more than the past forecasts' is taken to hold for the whole period.
    """
    widths = np.ptp(past_quantiles, axis=-1).mean(axis=-1)
    widths, width = widths[widths > 0], np.ptp(quantiles, axis=-1).mean()
    excess = (width / np.median(widths)) ** 2 - 1 if len(widths) else 0
    if excess <= 0:
        return 0.0
    return float(np.sqrt(1 + excess * latent.var() / latent.mean(axis=0).var()) - 1)


def _peak_scores(quantiles: Array, paths: Array, signs: list[int]) -> Array:
    """Each path's peak, as a normal score among the highest values that each quantile takes.

    If all steps move as one, these are standard normal. The freer the steps, the higher they are.
    `paths` is (paths, leads), and `quantiles` is (leads, 7), for all paths or for each.
    """
    scores = []
    for sign in signs:
        highest = np.nanmax((sign * quantiles)[..., ::sign], axis=-2)
        scores.append(Quantiles(highest).normal_scores(np.nanmax(sign * paths, axis=1)))
    return np.mean(scores, axis=0)
