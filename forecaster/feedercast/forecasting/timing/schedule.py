"""When forecasts are issued, how far they look, and how late the loads arrive."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from feedercast.core.checks import check_whole
from feedercast.core.time_grid import TimeGrid
from feedercast.models.history_needs import BLOCK_DAYS, history_days
from feedercast.models.outlook import FIRST_ISSUE
from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError
from nngp_study.series import WEEK

ClockTime: TypeAlias = str | dt.time
LONGEST_DELAY = 2 * WEEK
_LAST_DAY = 6  # which ends within a week of the issue
_MOST_DAYS, _FEWEST_DAYS = 1100, 90  # of earlier issues to learn from
_MOST_FORECASTS = 100_000  # issues times leads, which decides between those two


@dataclass(frozen=True)
class Schedule:
    horizon: int = 1
    every: int | None = None
    delay: int = 0
    day: int | None = None  # only that calendar day after the issue's is wanted
    at: int | None = None  # the clock hour of each issue

    def __post_init__(self) -> None:
        check_whole("horizon in hours", self.horizon, 1, WEEK + (self.day is not None))
        check_whole("delay in hours", self.delay, 0, LONGEST_DELAY)
        if self.every is not None:
            check_whole("hours between issues (--every)", self.every, 1, 366 * DAY)
        if self.is_daily and self.spacing % DAY:
            raise InputError("With --day or --at, issues are whole days apart: leave --every out.")

    @classmethod
    def asked(
        cls,
        horizon: int | None,
        every: int | None,
        delay: int,
        day: int | None,
        at: ClockTime | None,
        usual_horizon: int,
    ) -> "Schedule":
        """From a user's options. A day's horizon is only rough until `reaching` settles it."""
        hour = None if at is None else _clock_hour(at)
        if day is not None:
            check_whole("day (--day)", day, 0, _LAST_DAY)
            if horizon is not None:
                raise InputError("--day replaces --horizon. Give only one of them.")
            horizon = (day + 1) * DAY - (hour or 0)
        return cls(usual_horizon if horizon is None else horizon, every, delay, day, hour)

    @property
    def is_daily(self) -> bool:
        return self.day is not None or self.at is not None

    @property
    def spacing(self) -> int:
        return self.every or (DAY if self.is_daily else min(self.horizon, DAY))

    @property
    def next_hour_only(self) -> bool:
        return self.horizon == 1 and self.delay == 0

    @property
    def has_leads(self) -> bool:
        return not self.next_hour_only or self.spacing > 1

    @property
    def history_days(self) -> int:
        return history_days(self.horizon, self.delay)

    def issues(self, grid: TimeGrid, rows: range) -> np.ndarray:
        """Issues that are whole days apart keep their time on the wall clock."""
        if self.spacing % DAY:
            return np.array(rows[:: self.spacing])
        clock = grid.resized(rows.stop + 3 * DAY).wall
        first = clock[rows.start]
        if self.at is not None:
            first += (self.at - first) % DAY
            first -= DAY * (first - DAY > clock[rows.start - 1])  # in the hour that spring skips
        issues = np.searchsorted(clock, np.arange(first, clock[-1], self.spacing))
        issues = np.maximum(issues, rows.start)
        return issues[issues < rows.stop]

    def next_issue(self, grid: TimeGrid) -> int:
        """The row of the first issue that knows all the grid's hours."""
        earliest = len(grid.hours) + self.delay
        return int(self.issues(grid, range(earliest, earliest + 2 * DAY))[0])

    def reaching(self, grid: TimeGrid, issues: np.ndarray) -> "Schedule":
        """With the horizon that these issues need to cover their day."""
        if self.day is None:
            return self
        wanted = replace(self, horizon=min((self.day + 2) * DAY, WEEK + 1)).wanted(grid, issues)
        if self.day == 0 and (grid.resized(issues.max()).hour_of_day[issues - 1] < 23).any():
            raise InputError(
                "--day 0 is the issue's own day, which has already begun. Give --day 1 for the "
                "next one, or --at 00:00."
            )
        return replace(self, horizon=int(wanted.nonzero()[1].max()) + 1)

    def wanted(self, grid: TimeGrid, issues: np.ndarray) -> np.ndarray:
        """(issues, horizon): which leads belong in the result."""
        if self.day is None:
            return np.ones((len(issues), self.horizon), bool)
        dates = grid.resized(issues.max(initial=0) + self.horizon).wall // DAY
        return dates[issues[:, None] + np.arange(self.horizon)] == dates[issues, None] + self.day

    def blocks(self, issues: np.ndarray) -> list[np.ndarray]:
        """The issues that share one fit of a model."""
        if not len(issues):
            return []
        # Half a day's slack, so that a clock change leaves no issue in a block of its own.
        number = (issues - issues[0] + (self.spacing % DAY == 0) * DAY // 2) // (BLOCK_DAYS * DAY)
        return np.split(issues, np.flatnonzero(np.diff(number)) + 1)

    def with_earlier(
        self, grid: TimeGrid, block: np.ndarray, earliest: int
    ) -> tuple[np.ndarray, int]:
        """All issues at the block's clock hours, from the history on, and the leads to work out.

        With few clock hours and a short horizon, further leads give a model more to learn from.
        """
        clock = grid.hour_of_day
        clocks = np.unique(clock[block])
        leads = max(self.horizon, -(-DAY // len(clocks)))
        days = np.clip(_MOST_FORECASTS // (leads * len(clocks)), _FEWEST_DAYS, _MOST_DAYS)
        rows = np.arange(max(block[0] - days * DAY, earliest, FIRST_ISSUE + self.delay), block[-1])
        once = np.isin(clock[rows], clocks) & (clock[rows] != clock[rows - 1])
        return np.union1d(rows[once], block), leads


def _clock_hour(at: ClockTime) -> int:
    text = f"{at:%H:%M:%S%z}" if isinstance(at, dt.time) else at
    found = re.fullmatch(r"(\d\d?)(:00){1,2}", text.strip()) if isinstance(text, str) else None
    if not found or int(found[1]) >= DAY:
        raise InputError(f"--at must be a time on the hour, 00:00 to 23:00, not {at!r}.")
    return int(found[1])
