"""The time axis of a record: its hours, the steps within them, and the clock on the wall."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY
from nngp_study.series import wall_clock_hours

ONE_HOUR = pd.Timedelta(hours=1)
Count = TypeVar("Count", int, np.ndarray)


@dataclass(frozen=True)
class TimeGrid:
    """A *row* counts hours from the first, and a *step* counts readings, such as quarter hours.

    Models work on rows. A day on the wall clock has 23 or 25 of them when the clock changes.
    """

    hours: pd.DatetimeIndex  # the start of each row, in the meters' zone
    steps_per_hour: int = 1

    @property
    def step_name(self) -> str:
        """In the plural, for messages."""
        return "hours" if self.steps_per_hour == 1 else "steps"

    def steps(self, hours: Count) -> Count:
        """The number of steps in so many hours. For a row, that is its first step."""
        return hours * self.steps_per_hour

    def hours_in(self, steps: int | np.ndarray) -> Any:
        """How many hours so many steps last."""
        return steps / self.steps_per_hour

    def row_of(self, steps: np.ndarray) -> np.ndarray:
        return steps // self.steps_per_hour

    def steps_from(self, rows: np.ndarray, hours: int) -> np.ndarray:
        """(rows, steps): the steps of so many hours, from each of these rows on."""
        return self.steps(rows)[:, None] + np.arange(self.steps(hours))

    def resized(self, rows: int) -> "TimeGrid":
        """With the same start, and so many rows."""
        hours = pd.date_range(self.hours[0], periods=rows, freq="h", name=self.hours.name)
        return replace(self, hours=hours.as_unit(self.hours.unit))

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        """The start of each step."""
        within = np.arange(self.steps_per_hour) * (ONE_HOUR / self.steps_per_hour)
        offsets = pd.TimedeltaIndex(np.tile(within, len(self.hours)))
        return (self.hours.repeat(self.steps_per_hour) + offsets).as_unit(self.hours.unit)

    @cached_property
    def wall(self) -> np.ndarray:
        """Each row's hours on the wall clock since the midnight that starts the first day."""
        return wall_clock_hours(self.hours)

    @cached_property
    def hour_of_day(self) -> np.ndarray:
        return self.wall % DAY

    @cached_property
    def distinct_rows(self) -> np.ndarray:
        """All rows but the second of an hour that occurs twice."""
        return np.flatnonzero(np.diff(self.wall, prepend=-1))

    def days_later(self, rows: np.ndarray, days: np.ndarray | int) -> np.ndarray:
        """The rows at the same clock time, within the record. A skipped hour gives the next one."""
        return self._row_at_wall.take(self.wall[rows] + DAY * days, mode="clip")

    def latest_alike(self, rows: np.ndarray, last: np.ndarray, days: int = 1) -> np.ndarray:
        """For each row, the latest one up to `last` that is a multiple of `days` days earlier."""
        periods = np.maximum(-((self.wall[last] - self.wall[rows]) // (DAY * days)), 1)
        return np.minimum(self.days_later(rows, -days * periods), last)

    @cached_property
    def _row_at_wall(self) -> np.ndarray:
        return np.searchsorted(self.wall, np.arange(self.wall[-1] + 1))
