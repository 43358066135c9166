"""The study's naive rules, taken beyond the next hour and to finer steps."""

from dataclasses import dataclass

import numpy as np

from feedercast.core.time_grid import TimeGrid
from feedercast.models.adapter import Adapter, TwoPasses
from feedercast.models.base import MEDIAN, QUANTILES, History
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known
from feedercast.models.outlook import Outlook, recent_quantiles
from nngp_nigp.arrays import DAY, Array, fill_from_past
from nngp_study.baselines import naive as next_hour


@dataclass(frozen=True)
class Repeat(next_hour.Repeat, Forecaster):
    """The load `lag` hours ago, or a multiple of that, with this rule's own recent errors."""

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
