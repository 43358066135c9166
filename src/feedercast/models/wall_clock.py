"""Earlier days at the same time on the wall clock, which is not always 24 rows a day."""

import numpy as np
import pandas as pd

from feedercast.models.lags import running_mean
from nngp_nigp.arrays import DAY, Array


class WallClock:
    def __init__(self, hours: pd.DatetimeIndex) -> None:
        wall = hours.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
        self._wall = wall - wall[0] // DAY * DAY
        self.hour = wall % DAY
        self._firsts = np.unique(self._wall, return_index=True)
        self._row_at = np.searchsorted(self._wall, np.arange(self._wall[-1] + 1))

    def moved(self, rows: np.ndarray, days: np.ndarray | int) -> np.ndarray:
        """The rows so many days later, within the record. A skipped hour gives the next one."""
        return self._row_at.take(self._wall[rows] + DAY * days, mode="clip")

    def latest(self, rows: np.ndarray, last: np.ndarray, days: int = 1) -> np.ndarray:
        """For each row, the latest one up to `last` that is a multiple of `days` days earlier."""
        steps = np.maximum(-((self._wall[last] - self._wall[rows]) // (DAY * days)), 1)
        return np.minimum(self.moved(rows, -days * steps), last)

    def average(self, values: Array, halflife: float, days: int = 1) -> Array:
        """Each row's weighted mean with the rows a multiple of `days` days before it."""
        period, (cells, rows) = days * DAY, self._firsts
        grid = np.full(((cells[-1] // period + 1) * period, *values.shape[1:]), np.nan)
        grid[cells] = values[rows]  # of an hour that occurs twice, the first
        means = running_mean(grid.reshape(len(grid) // period, period, *values.shape[1:]), halflife)
        return means.reshape(grid.shape)[self._wall]
