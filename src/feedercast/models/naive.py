"""The forecasts to beat before any other: a recent reading, repeated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feedercast.core.time_grid import TimeGrid
from feedercast.models.adapter import Adapter, TwoPasses
from feedercast.models.base import MEDIAN, QUANTILES, History
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known
from feedercast.models.lags import shifted
from feedercast.models.outlook import Outlook, recent_quantiles
from nngp_nigp.arrays import DAY, Array, fill_from_past


@dataclass(frozen=True)
class Repeat(Forecaster):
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

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        return self._repeated(history, outlook, history.load[:, None])[:, :, 0]

    def fit(self, known: Known) -> Fitted:
        """A step that is finer than an hour repeats its own reading, and not its hour's."""
        if known.grid.steps_per_hour == 1:
            return Adapter(self).fit(known)
        return TwoPasses(self._at_the_step, known)

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        return grid.steps_per_hour == 1

    def _at_the_step(self, known: Known) -> Forecasts:
        issues = known.outlook.issues[known.outlook.first :]
        quantiles = self._repeated(known.history, known.outlook, known.readings)
        by_step = quantiles.reshape(len(issues), -1, len(QUANTILES))
        return Forecasts(issues, by_step, known.grid.steps_per_hour)

    def _repeated(self, history: History, outlook: Outlook, readings: Array) -> Array:
        """The latest known reading that is a multiple of `lag` hours earlier, on the wall clock.

        `readings` is (hours, steps), and the result (issues, horizon, steps, 7).
        """
        targets, last = outlook.targets, outlook.last[:, None]
        if self.lag % DAY:
            rows = targets + self.lag * ((last - targets) // self.lag)
        else:
            rows = TimeGrid(history.hours).latest_alike(targets, last, self.lag // DAY)
        forecast = fill_from_past(readings)[np.maximum(rows, 0)]
        if self.lag == 1:  # persistence repeats the very last step
            forecast[:] = forecast[..., -1:]
        errors = readings[targets] - forecast
        begun = np.isfinite(history.load).argmax()
        errors[(rows < begun) | (targets < begun + self.lag)] = np.nan
        days, steps = 2 * self.error_days, np.split(errors, readings.shape[1], axis=-1)
        offsets = np.stack([recent_quantiles(x, outlook, days, reach=2) for x in steps], axis=2)
        return forecast[outlook.first :, ..., None] + offsets - offsets[..., [MEDIAN]]


def with_recent_errors(forecast: Array, errors: pd.Series, start: int, days: int) -> Array:
    """QUANTILES around each row of `forecast` from `start`. `errors` is indexed by those rows."""
    recent = errors.dropna().rolling(days * DAY, min_periods=1)
    offsets = pd.concat([recent.quantile(level) for level in QUANTILES], axis=1)
    known = offsets.reindex(np.arange(start, len(forecast)) - 1, method="ffill").to_numpy()
    return forecast[start:, None] + known - known[:, [MEDIAN]]
