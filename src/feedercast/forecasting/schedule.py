"""When forecasts are issued, how far they look, and how late the loads arrive."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feedercast.errors import check_whole
from feedercast.models.block import BLOCK_DAYS, history_days
from feedercast.models.lags import WEEK
from feedercast.models.outlook import FIRST_ISSUE
from feedercast.models.wall_clock import WallClock
from nngp_nigp.arrays import DAY

LONGEST_DELAY = 2 * WEEK
_MOST_DAYS, _FEWEST_DAYS = 1100, 90  # of earlier issues to learn from
_MOST_FORECASTS = 100_000  # issues times leads, which decides between those two


@dataclass(frozen=True)
class Schedule:
    horizon: int = 1
    every: int | None = None
    delay: int = 0

    def __post_init__(self) -> None:
        check_whole("horizon in hours", self.horizon, 1, WEEK)
        check_whole("delay in hours", self.delay, 0, LONGEST_DELAY)
        if self.every is not None:
            check_whole("hours between issues (--every)", self.every, 1, 366 * DAY)

    @property
    def spacing(self) -> int:
        return self.every or min(self.horizon, DAY)

    @property
    def next_hour_only(self) -> bool:
        return self.horizon == 1 and self.delay == 0

    @property
    def has_leads(self) -> bool:
        return not self.next_hour_only or self.spacing > 1

    @property
    def history_days(self) -> int:
        return history_days(self.horizon, self.delay)

    def issues(self, hours: pd.DatetimeIndex, rows: range) -> np.ndarray:
        """Issues that are whole days apart keep their time on the wall clock."""
        if self.spacing % DAY:
            return np.array(rows[:: self.spacing])
        longer = pd.date_range(hours[0], periods=rows.stop + 3 * DAY, freq="h")
        days = np.arange(0, len(rows) // DAY + 2, self.spacing // DAY)
        issues = np.append(rows.start, WallClock(longer).moved(np.array(rows.start), days[1:]))
        return issues[issues < rows.stop]

    def blocks(self, issues: np.ndarray) -> list[np.ndarray]:
        """The issues that share one fit of a model."""
        # Half a day's slack, so that a clock change leaves no issue in a block of its own.
        number = (issues - issues[0] + (self.spacing % DAY == 0) * DAY // 2) // (BLOCK_DAYS * DAY)
        return np.split(issues, np.flatnonzero(np.diff(number)) + 1)

    def with_earlier(
        self, hours: pd.DatetimeIndex, block: np.ndarray, earliest: int
    ) -> tuple[np.ndarray, int]:
        """All issues at the block's clock hours, from the history on, and the leads to work out.

        With few clock hours and a short horizon, further leads give a model more to learn from.
        """
        clock = hours.hour.to_numpy()
        clocks = np.unique(clock[block])
        leads = max(self.horizon, -(-DAY // len(clocks)))
        days = np.clip(_MOST_FORECASTS // (leads * len(clocks)), _FEWEST_DAYS, _MOST_DAYS)
        rows = np.arange(max(block[0] - days * DAY, earliest, FIRST_ISSUE + self.delay), block[-1])
        once = np.isin(clock[rows], clocks) & (clock[rows] != clock[rows - 1])
        return np.union1d(rows[once], block), leads
