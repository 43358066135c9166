"""The inputs of a forecast for days ahead, which `joint` and LightGBM share.

Each has a row for each issue and a column for each lead, and holds only what the issue knew.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import History
from feedercast.models.lags import USUAL_DAYS, decayed_sums, running_mean, same_hour_average
from feedercast.models.outlook import Outlook
from feedercast.models.support import Support, trust_in
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_study.series import WEEK, shifted

Columns: TypeAlias = dict[str, Array]
_ALIKE = 0.9  # the correlation from which weather series count as one
_SMOOTHING = {"now": 0.0, "lately": 2.5, "for a day": 18.0}  # half-lives in hours
_LAGS = range(7)  # hours by which a load may follow the weather, as far from the station
_SWING_HOURS, _SHARPNESS = 3, 6  # a lag's weight is this power of the correlation of such swings
_USUAL_WEEKS = 6  # half-life of the usual load on a weekday, in an explanation
_CHANCE = 0.12  # a correlation that speaks for no lag
_SEASON_FROM_DAYS = 300  # with less history, the season is a trend that would be extrapolated


class Inputs:
    """Loads are standardised on the hours before the first issue, and so is the weather.

    The weather and the other series stay within the `Support` of those hours.
    """

    def __init__(self, history: History, outlook: Outlook) -> None:
        self.outlook, self.grid = outlook, TimeGrid(history.hours)
        self.centre, self.scale = location_and_scale(
            history.load[: outlook.last[outlook.first] + 1]
        )
        self.last = outlook.last[:, None]
        self.same_hour = self.grid.latest_alike(outlook.targets, self.last)
        self._day_before = self.grid.days_later(np.arange(len(history.load)), -1)
        self.weekday, self._weekend = history.day_of_week, history.is_weekend
        self.resting = self._weekend | outlook.holidays
        self._take_loads((history.load - self.centre) / self.scale, self._context(history))
        self.calendar = self._filled_out(self._calendar(history))

        past = slice(outlook.issues[0], outlook.issues[outlook.first])
        answered = slice(past.start, outlook.last[outlook.first] + 1)
        trust = trust_in(outlook.settled[answered], history.load[answered])
        self._support = Support.of(outlook.settled[past], trust)
        known = self._support.clip(outlook.settled[past])
        self._weather_centre, self._weather_scale = location_and_scale(known)
        self.groups = weather_groups(known)
        means = self._standard(outlook.settled) @ self.groups
        self._lags = self._lag_weights(means)
        # A value that has come for an hour at a time says little about a whole day of it.
        self._smooth_support = {
            name: Support.of(_smoothed(means, hours)[past], trust @ self.groups)
            for name, hours in _SMOOTHING.items()
            if hours
        }
        self._take_weather(outlook.settled)
        self._past_weather = self._filled_out(self._weather_behind_loads())

    def _take_loads(self, load: Array, context: Columns) -> None:
        self.load, self.observed = load, load[self.outlook.targets]
        usual = self.average(load, USUAL_DAYS)
        self._usual, self.expected = np.nan_to_num(usual), usual[self._day_before]
        self.departure = load - self.expected  # from the usual load as known the day before
        self.usual = self._usual[self.same_hour]
        self.own = self._filled_out(self._loads() | context)

    def _take_weather(self, settled: Array) -> None:
        means = self._standard(settled) @ self.groups
        self._smooth = {name: self._smoothed_as(name, means) for name in _SMOOTHING}
        self._smooth["lagged"] = np.sum([shifted(means, x) * self._lags[x] for x in _LAGS], axis=0)

    def _smoothed_as(self, name: str, means: Array, before: Array | None = None) -> Array:
        if name not in self._smooth_support:
            return means
        return self._smooth_support[name].clip(_smoothed(means, _SMOOTHING[name], before))

    def with_usual_weather(self) -> "Inputs":
        """A copy whose weather is the recent mean at each hour, but for that behind the loads."""
        calm, usual = copy(self), self.average(self.outlook.settled, USUAL_DAYS)
        calm.outlook = replace(self.outlook, settled=usual, forecasts=usual[self.same_hour])
        vars(calm).pop("settled_weather", None)
        calm._take_weather(usual)
        return calm

    def with_usual_past(self) -> "Inputs":
        """The same, and each earlier load is what is usual on its weekday, or on a holiday."""
        ordinary, rows = self.with_usual_weather(), np.arange(len(self.load))
        holidays, week = self.outlook.holidays, self.grid.days_later(rows, -7)
        weekly = self.average(np.where(holidays, np.nan, self.load), _USUAL_WEEKS, 7)[week]
        is_odd = holidays | (self._weekend != self._weekend[week]) | (rows < WEEK)
        load = np.where(is_odd | np.isnan(weekly), self.of_its_kind(rows, rows), weekly)
        ordinary._take_loads(load, {x: np.zeros(1) for x in self.own if x.startswith("other ")})
        ordinary._past_weather = ordinary._filled_out(ordinary._weather_behind_loads())
        return ordinary

    def weather(self, paths: Array, issues: slice = slice(None)) -> Columns:
        """The inputs that follow from these issues' weather, (issues, horizon, series)."""
        standard = self._standard(paths)
        columns: Columns = {}
        means, before = standard @ self.groups, self.outlook.issues[issues] - 1
        for name in _SMOOTHING:
            smooth = self._smoothed_as(name, means.swapaxes(0, 1), self._smooth[name][before])
            columns |= {f"weather {n} {name}": x.T for n, x in enumerate(np.moveaxis(smooth, 2, 0))}
        earlier = self._smooth["now"][np.maximum(before[:, None] - np.array(_LAGS[-2::-1]), 0)]
        path = sliding_window_view(np.hstack([earlier, means]), len(_LAGS), axis=1)
        for number, weights in enumerate(self._lags.T):
            columns[f"weather {number} lagged"] = path[:, :, number] @ weights[::-1]
        # Radiation and rain are often stamped at the end of their hour.
        issued = self._standard(self.outlook.forecasts[issues]) @ self.groups
        steps = np.diff(issued, axis=1, append=issued[:, -1:])
        for number, members in enumerate(self.groups.T > 0):
            columns[f"weather {number} step"] = steps[:, :, number]
            for series in np.flatnonzero(members) if members.sum() > 1 else ():
                columns[f"series {series} apart"] = standard[:, :, series] - means[:, :, number]
        return columns | {name: x[issues] for name, x in self._past_weather.items()}

    @cached_property
    def settled_weather(self) -> Columns:
        return self.weather(self.outlook.settled[self.outlook.targets])

    def in_kw(self, values: Array) -> Array:
        return self.centre + self.scale * values

    def smooth_weather(self, name: str) -> Array:
        """(rows, groups): the settled weather, smoothed, or "lagged" as the load answers it."""
        return self._smooth[name]

    def average(self, values: Array, halflife: float, days: int = 1) -> Array:
        return same_hour_average(values, self.grid, halflife, days)

    def usual_before(self, values: Array, halflife: float) -> Array:
        """Each row's weighted mean at its clock hour, over the days before its own."""
        return self.average(values, halflife)[self._day_before]

    def of_its_kind(
        self, rows: np.ndarray, known: np.ndarray, halflives: tuple[float, float] = (12, 6)
    ) -> Array:
        """The mean load at the `known` rows over days of rest, or of work, as `rows` are."""
        at_rest, at_work = (
            self.average(np.where(kind, self.load, np.nan), days)[known]
            for kind, days in zip((self.resting, ~self.resting), halflives, strict=True)
        )
        return np.where(self.resting[rows], at_rest, at_work)

    def by_row(self, cells: Array) -> Array:
        """From (issues, horizon, ...): each row's value at the latest issue, and else NaN."""
        issues, rows = self.outlook.issues, np.arange(len(self.load))
        latest = np.searchsorted(issues, rows, side="right") - 1
        leads = rows - issues[latest]
        found = cells[latest, leads.clip(0, self.outlook.horizon - 1)]
        found[(latest < 0) | (leads >= self.outlook.horizon)] = np.nan
        return found

    def _lag_weights(self, weather: Array) -> Array:
        """(lags, groups): how long after each weather the load answers, by their swings."""
        known = slice(self.outlook.issues[0], self.outlook.last[self.outlook.first] + 1)
        series = np.column_stack([self.load, weather])
        series = series - self.average(series, USUAL_DAYS)
        swings = np.nan_to_num(series - shifted(series, _SWING_HOURS))
        swings /= np.sqrt((swings[known] ** 2).sum(axis=0)) + 1e-12
        alike = np.array([swings[known, 0] @ shifted(swings[:, 1:], lag)[known] for lag in _LAGS])
        weights = alike**_SHARPNESS
        weights[0] += _CHANCE**_SHARPNESS
        return weights / weights.sum(axis=0)

    def _standard(self, weather: Array) -> Array:
        return (self._support.clip(weather) - self._weather_centre) / self._weather_scale

    def _filled_out(self, columns: Columns) -> Columns:
        shape = self.observed.shape
        return {name: np.broadcast_to(np.nan_to_num(x), shape) for name, x in columns.items()}

    def _loads(self) -> Columns:
        """Earlier loads, as departures from the usual load at their hour."""
        grid, load, same, last = self.grid, self.load, self.same_hour, self.last
        targets, filled = self.outlook.targets, fill_from_past(load)
        week = grid.latest_alike(targets, last, 7)
        working = np.where(self.outlook.holidays, np.nan, load)
        kind = self.of_its_kind(targets, same)
        levels = {
            "a day back": filled[same],
            "two days back": filled[grid.days_later(same, -1)],
            "a week back": working[week],
            "two weeks back": working[grid.days_later(week, -7)],
            "last days": self.average(load, 2)[same],
            "last months": self.average(load, 40)[same],
            "this kind of day": kind,
            "the last of its kind": self.of_its_kind(targets, same, halflives=(0.7, 0.7)),
            "this weekday": self.average(working, 4, 7)[week],
        }
        swapped = self._weekend[targets] != self._weekend[week]  # as by a working weekend day
        for name in ("a week back", "two weeks back", "this weekday"):
            levels[name] = np.where(swapped & (targets - week >= WEEK - 1), kind, levels[name])
        for name, step in (("the hour before", -1), ("the hour after", 1)):
            beside = grid.latest_alike(np.minimum(targets + step, len(load) - 1), last)
            levels[name] = self.average(load, 5)[beside]
        columns = {"usual": self.usual} | {name: x - self.usual for name, x in levels.items()}
        # Against the same kind of day, or Sunday evening would look like a drop to come on Monday.
        before = self._day_before
        by_kind = [self.average(np.where(self.resting == x, load, np.nan), 8) for x in (1, 0)]
        expected = np.where(self.resting, by_kind[0][before], by_kind[1][before])
        departure = load - np.where(np.isnan(expected), self._usual[before], expected)
        departure[:DAY] = np.nan
        columns["surprise a day back"] = departure[same]
        columns["last hour"] = running_mean(departure, 0.1)[last]
        columns["last step"] = departure[last] - departure[last - 1]
        columns["since yesterday"] = filled[last] - filled[before[last]]
        for name, hours in (("last hours", 3), ("last day", 14), ("last week", WEEK / 2)):
            columns[name] = running_mean(departure, hours)[last]
        at_work = running_mean(np.where(self.resting, np.nan, departure), 10)
        columns["last working day"] = at_work[last] * ~self.resting[targets]
        return columns

    def _context(self, history: History) -> Columns:
        known = slice(self.outlook.last[self.outlook.first] + 1)
        centre, scale = location_and_scale(history.context[known])
        series = (history.context - centre) / scale
        departures = running_mean(series - self.average(series, USUAL_DAYS), 8)
        trust = trust_in(series[known], history.load[known])
        departures = Support.of(departures[known], trust).clip(departures)
        return {f"other {number}": x[self.last] for number, x in enumerate(departures.T)}

    def _calendar(self, history: History) -> Columns:
        outlook, grid = self.outlook, self.grid
        targets, weekday = outlook.targets, self.weekday[outlook.targets]
        columns = {f"weekday {day}": weekday == day for day in (0, 4, 5, 6)}
        columns |= {
            "resting": self.resting[targets],
            "rested a day back": self.resting[self.same_hour],
        }
        if outlook.holidays.any():
            columns["holiday"] = outlook.holidays[targets] & ~self._weekend[targets]
            for name, days in (("after a holiday", -1), ("before a holiday", 1)):
                columns[name] = outlook.holidays[grid.days_later(targets, days)]
        if outlook.issues[outlook.first] - outlook.issues[0] >= _SEASON_FROM_DAYS * DAY:
            year = 2 * np.pi * history.hours.day_of_year.to_numpy()[targets] / 365.25
            columns |= {"season sine": np.sin(year), "season cosine": np.cos(year)}
        return {name: x.astype(float) for name, x in columns.items()}

    def _weather_behind_loads(self) -> Columns:
        """The weather that the earlier loads among the inputs were drawn in."""
        columns, lately = {}, self._smooth["lately"]
        usual = self.average(lately, USUAL_DAYS)
        for number in range(self.groups.shape[1]):
            columns[f"weather {number} a day back"] = lately[self.same_hour, number]
            columns[f"weather {number} usual"] = usual[self.same_hour, number]
            columns[f"weather {number} last"] = self._smooth["for a day"][self.last, number]
        return columns


def weather_groups(weather: Array) -> Array:
    """(series, groups): weights that average the series which move together, such as stations."""
    centre, scale = location_and_scale(weather)
    standard = np.nan_to_num((weather - centre) / scale)
    alike = standard.T @ standard >= _ALIKE * len(weather)
    leaders = np.arange(weather.shape[1])
    for series in range(len(leaders)):
        earlier = np.flatnonzero(alike[series, :series])
        leaders[series] = leaders[earlier[0]] if len(earlier) else series
    members = leaders[:, None] == np.unique(leaders)
    return members / members.sum(0)


def stacked(columns: Columns) -> Array:
    """(issues, horizon, columns)."""
    return np.stack(list(columns.values()), axis=-1)


def _smoothed(values: Array, halflife: float, before: Array | None = None) -> Array:
    """Exponential smoothing down the rows, which goes on from `before`."""
    if not values.size:
        return values
    kept = 0.5 ** (1 / halflife)
    steps = (1 - kept) * values
    steps[0] += kept * (values[0] if before is None else before)
    return decayed_sums(steps, kept)
