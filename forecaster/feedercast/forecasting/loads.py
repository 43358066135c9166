"""The customers' readings, by the hour and by the step."""

import numpy as np
import pandas as pd

from feedercast.core.time_grid import ONE_HOUR, TimeGrid
from nngp_nigp.arrays import Array


class Loads:
    """`by_step` covers whole hours. As in the reader, one under half covered has no mean."""

    def __init__(self, readings: pd.DataFrame) -> None:
        stamps = pd.DatetimeIndex(readings.index).as_unit("us")  # as the reader gives them
        steps = ONE_HOUR // (stamps[1] - stamps[0]) if len(stamps) > 1 else 1
        self.grid = TimeGrid(stamps)
        self.hourly = self.by_step = readings
        if steps > 1:
            start = stamps[:1] - pd.Timedelta(minutes=stamps[0].minute)
            rows = (stamps[-1] - start[0]) // ONE_HOUR + 1
            self.grid = TimeGrid(start.as_unit("us"), steps).resized(rows)
            self.by_step = readings.reindex(self.grid.stamps)
            hours = self.by_step.groupby(self.grid.row_of(np.arange(len(self.by_step))))
            self.hourly = hours.mean().where(2 * hours.count() >= steps).set_axis(self.grid.hours)

    def readings(self, customer: str) -> Array:
        """(hours, steps)."""
        return self.by_step[customer].to_numpy(float).reshape(len(self.hourly), -1)
