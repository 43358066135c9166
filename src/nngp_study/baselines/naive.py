"""The forecasts to beat before any other: a recent reading, repeated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY, Array, fill_from_past
from nngp_nigp.quantiles import MEDIAN, QUANTILES
from nngp_study.history import History
from nngp_study.series import shifted


@dataclass(frozen=True)
class Repeat:
    """The load `lag` hours ago, with the quantiles of this rule's own recent errors around it."""

    lag: int = 1
    error_days: int = 28

    def predict(self, history: History, start: int) -> Array:
        filled, early = fill_from_past(history.load), min(self.lag, DAY)
        forecast = shifted(filled, self.lag)
        # Until a longer lag has errors of its own, those of yesterday's load stand in.
        begun = np.arange(len(filled)) >= self.lag
        errors = pd.Series(history.load - np.where(begun, forecast, shifted(filled, early)))[early:]
        return with_recent_errors(forecast, errors, start, self.error_days)


def with_recent_errors(forecast: Array, errors: pd.Series, start: int, days: int) -> Array:
    """QUANTILES around each row of `forecast` from `start`. `errors` is indexed by those rows."""
    errors = errors.dropna()
    oldest = max(errors.index.searchsorted(start) - days * DAY, 0)  # that the first row needs
    recent = errors.iloc[oldest:].rolling(days * DAY, min_periods=1)
    offsets = pd.concat([recent.quantile(level) for level in QUANTILES], axis=1)
    known = offsets.reindex(np.arange(start, len(forecast)) - 1, method="ffill").to_numpy()
    return forecast[start:, None] + known - known[:, [MEDIAN]]
