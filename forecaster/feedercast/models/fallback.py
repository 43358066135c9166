"""The plain, wide forecast that a meter gets when it has too few readings for any model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from feedercast.models.base import QUANTILES
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known, OnePass
from nngp_nigp.arrays import DAY

_LATEST = 14 * DAY  # readings that are used
_NEAR_HOURS = 1
_UNSEEN = 0.45  # the doubt about days not yet seen, in the load's size, after one day of readings
_FADING = 0.25  # it fades slowly with more days, since those are alike
_TAILS = stdtrit(3, QUANTILES).round(9)  # Student's t: the next day may be of another kind


@dataclass(frozen=True)
class Fallback(Forecaster):
    """The median at that time of day, with the spread of all hours and more for few days."""

    is_bounded = True
    needs_history = False

    def fit(self, known: Known) -> Fitted:
        history, outlook = known.history, known.outlook
        clock, seen = history.hours.hour.to_numpy(), np.flatnonzero(np.isfinite(history.load))
        found = []
        for last, targets in zip(outlook.last, outlook.targets, strict=True):
            rows = seen[seen <= last][-_LATEST:]
            load, apart = history.load[rows], (clock[rows] - np.arange(DAY)[:, None]) % DAY
            apart = np.minimum(apart, DAY - apart)
            near = apart <= np.maximum(apart.min(axis=1, keepdims=True), _NEAR_HOURS)
            usual = np.nanmedian(np.where(near, load, np.nan), axis=1)
            spread = np.quantile(load, QUANTILES) - np.median(load)
            unseen = _UNSEEN * np.sqrt(np.mean(load**2)) * (DAY / len(rows)) ** _FADING * _TAILS
            offsets = np.sign(_TAILS) * np.hypot(spread, unseen)
            found.append(usual[clock[targets], None] + offsets)
        return OnePass(Forecasts(outlook.issues, np.array(found)), known.first_issue)
