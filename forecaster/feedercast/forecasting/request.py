"""What is asked of the engine. The command, the Python functions and the study each make one."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.core.notes import Note
from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting.covariates.alignment import align
from feedercast.forecasting.covariates.holidays import Holidays, days_of_week, on_holiday
from feedercast.forecasting.covariates.known_weather import Weather
from feedercast.forecasting.loads import Loads
from feedercast.forecasting.screening.expectation import Conditions
from feedercast.forecasting.screening.verdicts import Screening
from feedercast.forecasting.timing.backtest_period import row_at
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.meters.arrivals import Deliveries
from feedercast.models.base import WEEKEND
from feedercast.models.forecaster import Forecaster
from feedercast.models.registry import Models, check_models
from nngp_nigp.arrays import Array
from nngp_study.table import LEVELS
from nngp_study.units.runner import Workers


@dataclass(frozen=True)
class Covariates:
    """What the models may learn from besides the loads. The frames are hourly."""

    angles: pd.DataFrame | None = None
    extra: pd.DataFrame | None = None  # known once their hour is over
    weather: pd.DataFrame | None = None  # known ahead, as `read_weather` gives it
    holidays: Holidays | None = None
    # The rows of a single issue's forecast that lack some of the weather, by the series they have.
    fewer_series: Mapping[tuple[str, ...], list[int]] = field(default_factory=dict)
    without_weather: tuple[str, ...] = ()  # customers that have too few readings beside it

    def conditions(self, hours: pd.DatetimeIndex) -> Conditions:
        """What screening judges a change against."""
        resting = holidays = weather = None
        if self.holidays is not None:
            holidays, days = on_holiday(self.holidays, hours), days_of_week(self.holidays, hours)
            resting = None if days is None else days >= WEEKEND
        if self.weather is not None:
            observed = None if self.extra is None else align(self.extra, hours, "extra series")
            weather = Weather(self.weather, hours, observed, screen=True).settled(first_issue=0)
        return Conditions.of(TimeGrid(hours), resting, holidays, weather)


@dataclass(frozen=True)
class Request:
    readings: pd.DataFrame  # kW, with a column for each customer and a row for each step
    models: Models
    schedule: Schedule = Schedule()
    covariates: Covariates = Covariates()
    levels: tuple[float, ...] = ()  # of further intervals
    groups: Mapping[str, list[str]] = field(default_factory=dict)  # each total's members
    screen: bool = True  # readings that are plainly wrong count as gaps, and changes are sought
    changes: tuple[tuple[str, pd.Timestamp], ...] = ()  # lasting ones that the user knows of
    safeguards: bool = True  # winsorised inputs, a late meter's own delay, and the fallback
    workers: Workers = Workers()
    input_notes: tuple[Note, ...] = ()  # on how the frames were read
    issued: pd.Timestamp | None = None  # of the next issue, or else that follows the readings
    deliveries: Deliveries | None = None  # of several files
    arrived: pd.DataFrame | None = None  # in a backtest, each issue's rows of each meter by then
    explain: bool = False  # the table then has the PARTS of each median
    old_fallback: bool = False  # a meter that has long been silent or stuck gets the fallback too
    successors: Mapping[str, str] = field(default_factory=dict)  # of meters that were replaced

    @cached_property
    def loads(self) -> Loads:
        return Loads(self.readings)

    @property
    def grid(self) -> TimeGrid:
        return self.loads.grid

    @property
    def tail_levels(self) -> list[float]:
        return [level for level in self.levels if level > max(LEVELS)]

    @property
    def needs_past(self) -> bool:
        """Totals, and the tails beyond the 95% interval, are learnt from earlier forecasts."""
        return bool(self.groups) or bool(self.tail_levels)

    @cached_property
    def forecasters(self) -> dict[str, Forecaster]:
        has_angles = self.covariates.angles is not None
        return check_models(self.models, has_angles, self.schedule.next_hour_only)

    @cached_property
    def screening(self) -> Screening:
        hours, named = self.grid.hours, defaultdict(list)
        for customer, time in self.changes:
            named[customer].append(row_at(hours, time))
        conditions = self.covariates.conditions(hours) if self.screen or named else None
        return Screening(self.loads.hourly, self.screen, conditions, named, not self.old_fallback)

    def known(self, customer: str, issues: np.ndarray) -> np.ndarray:
        """How many of its rows each issue knows."""
        rows = issues - self.schedule.delay
        if self.arrived is None:
            return rows
        return np.fmin(rows, self.arrived[customer].reindex(issues).to_numpy()).astype(int)

    def believed(self, customer: str, known: int) -> Array:
        """(hours, steps): its readings as screened by an issue that knows so many hours."""
        return self.screening.at_the_step(customer, known, self.loads.readings(customer))

    def all_believed(self, known: int) -> pd.DataFrame:
        columns = {x: self.believed(x, known).ravel() for x in self.readings}
        return pd.DataFrame(columns, self.grid.stamps)

    def resized(self, hours: int) -> "Request":
        """With the readings cut off after so many hours, or with empty rows for hours to come."""
        if hours == len(self.grid.hours):
            return self
        return replace(self, readings=self.readings.reindex(self.grid.resized(hours).stamps))

    def targets(self, issues: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each wanted forecast's issue and row, and which of all leads those are."""
        rows = issues[:, None] + np.arange(self.schedule.horizon)
        wanted = (rows < len(self.grid.hours)) & self.schedule.wanted(self.grid, issues)
        return issues[wanted.nonzero()[0]], rows[wanted], wanted
