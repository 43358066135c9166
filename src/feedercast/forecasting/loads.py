"""The customers' readings: by the hour and by the step, as they came and as screened."""

from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.core.time_grid import ONE_HOUR, TimeGrid
from feedercast.forecasting.screening import Screening
from nngp_nigp.arrays import Array


class Loads:
    """`by_step` covers whole hours. As in the reader, one under half covered has no mean."""

    def __init__(self, readings: pd.DataFrame, screen: bool) -> None:
        stamps = pd.DatetimeIndex(readings.index).as_unit("us")  # as the reader gives them
        steps = ONE_HOUR // (stamps[1] - stamps[0]) if len(stamps) > 1 else 1
        self._screen, self.grid = screen, TimeGrid(stamps)
        self.hourly = self.by_step = readings
        if steps > 1:
            start = stamps[:1] - pd.Timedelta(minutes=stamps[0].minute)
            rows = (stamps[-1] - start[0]) // ONE_HOUR + 1
            self.grid = TimeGrid(start.as_unit("us"), steps).resized(rows)
            self.by_step = readings.reindex(self.grid.stamps)
            hours = self.by_step.groupby(self.grid.row_of(np.arange(len(self.by_step))))
            self.hourly = hours.mean().where(2 * hours.count() >= steps).set_axis(self.grid.hours)

    @cached_property
    def screening(self) -> Screening:
        return Screening(self.hourly, self._screen)

    def readings(self, customer: str, believed: Array | None = None) -> Array:
        """(hours, steps). With `believed`, an hourly load, only in the hours that that has."""
        readings = self.by_step[customer].to_numpy(float).reshape(len(self.hourly), -1)
        if believed is None:
            return readings
        if self.grid.steps_per_hour == 1:
            return believed[:, None]
        kept, seen = np.full((len(believed), readings.shape[1]), np.nan), np.isfinite(believed)
        kept[seen] = readings[seen.nonzero()]
        return kept

    def believed(self, known: int) -> pd.DataFrame:
        """All readings at the step, as screened by an issue that knows so many hours."""
        hourly = self.screening.frame(known)
        columns = {x: self.readings(x, hourly[x].to_numpy(float)).ravel() for x in hourly}
        return pd.DataFrame(columns, self.grid.stamps)
