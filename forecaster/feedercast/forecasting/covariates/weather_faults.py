"""Weather that cannot be trusted: values far outside its own past, and an issue that is missing."""

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY, Array

_RANGE_DAYS, _FEWEST_DAYS, _OUTER = 60, 5, 0.1  # the range leaves out that share of days each way
_WIDTHS, _SPIKY_WIDTHS = 3, 30  # beyond the range. The second is for rain, and for winter sun.
_SPIKY = 0.1  # of its range: a series is spiky if it is mostly that near its low end
_USUAL_AGE_DAYS, _OVERDUE_HOURS = 7, 6


def plausible_range(weather: Array) -> Array:
    """(2, days, series): the lowest and highest value to believe, by the days before each."""
    days = pd.DataFrame(weather).groupby(np.arange(len(weather)) // DAY)
    low, middle, high = (
        daily.rolling(_RANGE_DAYS, min_periods=_FEWEST_DAYS).quantile(level).shift().to_numpy()
        for daily, level in ((days.min(), _OUTER), (days.median(), 0.5), (days.max(), 1 - _OUTER))
    )
    widths = np.where(middle - low < _SPIKY * (high - low), _SPIKY_WIDTHS, _WIDTHS)
    # A calm week says little about how far the pressure or the clouds can go.
    seen = (days.count() > 0).rolling(_RANGE_DAYS, min_periods=1).sum().shift().clip(lower=1)
    margin = np.where(high > low, widths * (high - low) * _RANGE_DAYS / seen.to_numpy(), np.nan)
    return np.array([low - margin, high + margin])


def overdue(made: Array, issues: np.ndarray) -> Array:
    """At each issue, the newest weather forecast's age if that is unusual, and else NaN.

    `made` has the times of the archive's forecasts, in rows and in order.
    """
    times = issues[:, None] - DAY * np.arange(_USUAL_AGE_DAYS + 1)
    ages = times - np.append(np.nan, made)[made.searchsorted(times, side="right")]
    usual = pd.DataFrame(ages[:, 1:]).median(axis=1).to_numpy()
    return np.where(ages[:, 0] >= usual + _OVERDUE_HOURS, ages[:, 0], np.nan)
