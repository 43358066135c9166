"""What each issue knows: a customer's history, and the outlook on the hours ahead."""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting.covariates.alignment import align
from feedercast.forecasting.covariates.angles import select_angles
from feedercast.forecasting.covariates.clock_checks import radiation_notes
from feedercast.forecasting.covariates.holidays import days_of_week, holiday_notes, on_holiday
from feedercast.forecasting.covariates.known_weather import Weather
from feedercast.forecasting.engine_notes import gap_notes
from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.meters.variables import ISSUED
from feedercast.models.ahead_inputs import weather_groups
from feedercast.models.base import WEEKEND, History
from feedercast.models.bounds import winsorised
from feedercast.models.lags import past_average
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from nngp_nigp.arrays import DAY, Array, location_and_scale
from nngp_study.histories import Histories

_USUAL_DAYS = 14  # half-life of the usual load on days of rest, and on the others
_OUTLOOKS_KEPT = 64


class BoundedHistories(Histories):
    """One meter's odd reading moves the other customers' total only so far."""

    def as_counted(self, load: Array) -> Array:
        return winsorised(load, TimeGrid(self.hours))


class Knowledge:
    """All series of a request, on `hours` that run `padding` rows past its readings.

    With `weather_series`, the rest of the weather is unknown.
    """

    def __init__(
        self,
        request: Request,
        issues: np.ndarray,
        notes: list[Note],
        weather_series: tuple[str, ...] | None = None,
    ) -> None:
        schedule, given = request.schedule, request.covariates
        self.screening, self.first_issue = request.screening, issues[0]
        self.hours = hours = request.grid.resized(len(request.grid.hours) + padding(schedule)).hours

        def aligned(frame: pd.DataFrame | None, what: str) -> pd.DataFrame | None:
            if frame is not None:
                frame = align(frame, hours, what)
                notes.extend(gap_notes(frame.iloc[: issues[-1] - schedule.delay], what))
            return frame

        if given.angles is not None and not schedule.next_hour_only:
            text = "The angles are not used: they help only with the next hour."
            notes.append(info("angles_unused", text))
        angles = aligned(given.angles if schedule.next_hour_only else None, "angles")
        extra = aligned(given.extra, "extra series")
        loads = self.screening.frame(known := issues[0] - schedule.delay).reindex(hours)
        for place, customer in enumerate(loads):  # its next change must not move the others' total
            loads.iloc[self.screening.next_verdict(customer, known) :, place] = np.nan
        kind = BoundedHistories if request.safeguards else Histories
        self.histories = kind(loads, angles, extra)
        self.selections, self.weather, self.holidays, self.weekdays = {}, None, None, None
        if angles is not None:
            names, workers = loads.columns, request.workers
            self.selections = select_angles(self.histories, names, issues[0], workers, notes)
        if given.weather is not None and weather_series:
            table = given.weather.filter([*weather_series, ISSUED])
            self.weather = Weather(table, hours, extra, request.screen)
        elif given.weather is not None and weather_series is None:
            self.weather = Weather(given.weather, hours, extra, request.screen)
            of_issue, rows, _ = request.targets(issues)
            has_all = ~np.isin(rows, list(chain(*given.fewer_series.values())))
            self.weather.check(of_issue[has_all], rows[has_all], schedule, notes)
            past = pd.DataFrame(self.weather.settled(issues[0]), hours, self.weather.names)[:known]
            total = loads[:known].sum(axis=1, min_count=1).to_numpy()
            notes.extend(radiation_notes(past, total))
        if given.holidays is not None:
            self.holidays = on_holiday(given.holidays, hours)
            self.weekdays = days_of_week(given.holidays, hours)
            notes.extend(holiday_notes(given.holidays, self.holidays, hours[: issues[0] + 1]))
        self._outlook = lru_cache(_OUTLOOKS_KEPT)(self._new_outlook)  # customers share them
        self._history = lru_cache(2)(self.histories.of)  # and a customer's units these

    def history(self, customer: str, known: int, hour_by_hour: bool) -> History:
        """As screened by an issue that knows so many rows.

        A model's `predict` gets no outlook, so the next hour's is part of its context.
        """
        observed = () if hour_by_hour or self.weather is None else self.weather.paired.values()
        history = self._history(customer, tuple(observed))
        believed = self.screening.believed(customer, known)
        load = np.append(believed, history.load[len(believed) :])
        history = replace(history, load=load, weekdays=self.weekdays)
        if not hour_by_hour:
            return replace(history, angles=None)
        resting = [] if self.holidays is None else [_next_hour_holiday(history, self.holidays)]
        context = np.column_stack([history.context, *self._next_hour_weather, *resting])
        return replace(history, context=context, selection=self.selections.get(customer))

    def outlook(self, block: np.ndarray, schedule: Schedule, hour_by_hour: bool = False) -> Outlook:
        """Hour by hour, it has only the issues and the hours before them."""
        if hour_by_hour:
            earlier = np.arange(max(block[0] - HINDCAST_DAYS * DAY, 1), block[0])
            return Outlook.of(self.hours[: block[-1] + 1], np.r_[earlier, block], len(earlier))
        return self._outlook(tuple(block), schedule)

    @cached_property
    def resting(self) -> np.ndarray:
        """Whether each hour is on a weekend or a holiday."""
        weekdays = self.hours.day_of_week if self.weekdays is None else self.weekdays
        return np.asarray(weekdays >= WEEKEND) | (self.holidays is not None and self.holidays)

    @cached_property
    def observed(self) -> Array:
        """(rows, series): the extra series, but for those that are part of the weather."""
        return self.histories.extra(() if self.weather is None else self.weather.paired.values())

    def _new_outlook(self, block: tuple[int, ...], schedule: Schedule) -> Outlook:
        return outlook_of(self.hours, np.array(block), schedule, self.holidays, self.weather)

    @cached_property
    def _next_hour_weather(self) -> list[Array]:
        """Row t has the weather of row t + 1, as known by its start."""
        weather, issue = self.weather, self.first_issue
        if weather is None:
            return []
        rows = np.arange(len(weather.hours))
        ahead = weather.known(rows, rows)
        ahead = np.where(np.isnan(ahead) & (rows < issue)[:, None], weather.settled(issue), ahead)
        centre, scale = location_and_scale(ahead[:issue])
        groups = weather_groups(ahead[weather.first_row(issue) : issue])
        standard = pd.DataFrame((ahead - centre) / scale).shift(-1)
        return [standard.loc[:, members].mean(axis=1).to_numpy() for members in groups.T > 0]


def outlook_of(
    hours: pd.DatetimeIndex,
    block: np.ndarray,
    schedule: Schedule,
    holidays: np.ndarray | None,
    weather: Weather | None,
) -> Outlook:
    earliest = 0 if weather is None else weather.first_row(block[0]) + DAY
    issues, leads = schedule.with_earlier(TimeGrid(hours), block, earliest)
    rows, first = block[-1] + padding(schedule), int(np.searchsorted(issues, block[0]))
    outlook = Outlook.of(hours[:rows], issues, first, leads, schedule.delay)
    if holidays is not None:
        outlook = replace(outlook, holidays=holidays[:rows])
    return outlook if weather is None else weather.into(outlook)


def padding(schedule: Schedule) -> int:
    """The leads, and the day after them, which may be a holiday."""
    return max(schedule.horizon, DAY) + DAY + 1


def _next_hour_holiday(history: History, holidays: np.ndarray) -> Array:
    """Row t has how far a day of rest usually moves the load of row t + 1, if that is a holiday."""
    weekend = history.is_weekend
    resting, working = (
        past_average(np.where((weekend | holidays) == kind, history.load, np.nan), _USUAL_DAYS, DAY)
        for kind in (True, False)
    )
    return np.append(np.nan_to_num(resting - working)[1:] * (holidays & ~weekend)[1:], 0.0)
