"""Which of the weather's series each hour of a forecast can use, if the weather falls short."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.wording import listing, stamp
from feedercast.forecasting.covariates.alignment import align
from feedercast.forecasting.covariates.known_weather import MOST_MISSING, Weather, days_needed
from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.schedule import LONGEST_DELAY
from nngp_nigp.arrays import DAY

_LONGEST_GAP = 6  # hours on end for which the day before may stand in
_RECENT_DAYS, _FEWEST_RECENT_HOURS = 3, 12


def with_weather_at_hand(request: Request, issue: int, notes: list[Note]) -> Request:
    """The request without the series that this issue cannot use, and with the hours that lack some.

    Each set of series costs a run of the models. So an hour gets all of them, or those that every
    hour with any weather has, or none.
    """
    given, hours = request.covariates, request.grid.hours
    if given.weather is None:
        return request
    observed = None if given.extra is None else align(given.extra, hours, "extra series")
    weather = Weather(given.weather, hours, observed, request.screen)
    rows, days = request.targets(np.array([issue]))[1], days_needed(request.schedule)

    has_past = weather.by_column(np.isfinite(weather.settled(issue)[:issue]))
    learnable = _with_enough_history(has_past, days)
    current = _known_lately(has_past[learnable].iloc[: issue - request.schedule.delay])
    has_value = _at_hand(weather, issue, rows, current)
    notes += _past_notes(
        [name for name in has_past if name not in learnable],
        f"does not cover {days} days before {stamp(hours[issue])}, to learn its effect from",
    )
    notes += _past_notes(
        [name for name in learnable if name not in current],
        f"is missing for most or all of the readings' last {_RECENT_DAYS} days",
    )
    notes += _hours_notes(has_value.set_axis(hours[rows]))

    series_of = _series_by_row(has_value)
    most = max(series_of.values(), key=len)
    fewer = {
        series: [row for row, own in series_of.items() if own == series]
        for series in series_of.values()
        if series != most
    }
    if not most:
        return replace(request, covariates=replace(given, weather=None))
    table = given.weather.drop(columns=[name for name in has_past if name not in most])
    too_late = _too_late(request, issue, int(has_past[list(most)].all(axis=1).sum()))
    notes += _late_notes(too_late)
    given = replace(given, weather=table, fewer_series=fewer, without_weather=too_late)
    return replace(request, covariates=given)


def _too_late(request: Request, issue: int, weather_hours: int) -> tuple[str, ...]:
    """The meters whose own delay needs a longer history than the weather has."""
    has_reading = request.loads.hourly.iloc[: issue - request.schedule.delay].notna()
    delays = request.schedule.delay + has_reading.to_numpy()[::-1].argmax(axis=0)
    return tuple(
        customer
        for customer, delay in zip(has_reading, delays.tolist(), strict=True)
        if delay <= LONGEST_DELAY  # or else it gets the fallback, which takes no weather
        and weather_hours < DAY * days_needed(replace(request.schedule, delay=delay))
    )


def _with_enough_history(has_past: pd.DataFrame, days: int) -> list[str]:
    """The series that are known together for so many days. The shortest are given up first."""
    names = list(has_past.sum().sort_values(ascending=False, kind="stable").index)
    while names and has_past[names].all(axis=1).sum() < days * DAY:
        names.pop()
    return [name for name in has_past if name in names]


def _known_lately(has_past: pd.DataFrame) -> list[str]:
    """The series that are known beside the latest readings.

    A model would take the effect of any other on those readings for a new level of the load.
    """
    hours = has_past.tail(_RECENT_DAYS * DAY).sum()
    return list(hours.index[hours >= _FEWEST_RECENT_HOURS])


def _at_hand(weather: Weather, issue: int, rows: np.ndarray, names: list[str]) -> pd.DataFrame:
    """For each row and series, whether the issue has a value, or a gap that is safe to fill."""
    is_given = weather.by_column(weather.is_given(rows, issue))[names].set_axis(rows)
    has_last_row = weather.has_row(rows[-1], issue)
    at_hand = is_given.copy()
    for name in names:
        at_hand[name] |= _in_short_gap(is_given[name], has_last_row)
    is_filled = (at_hand & ~is_given).any(axis=1)[at_hand.all(axis=1)]
    return is_given if is_filled.mean() > MOST_MISSING or is_filled.empty else at_hand


def _in_short_gap(is_given: pd.Series, has_last_row: bool) -> pd.Series:
    """An early end is no gap. But a series that was moved back an hour lacks a file's last row."""
    stretch = is_given.cumsum()
    length = (~is_given).groupby(stretch).transform("sum")
    longest = np.where(stretch == stretch.iloc[-1], int(has_last_row), _LONGEST_GAP)
    return ~is_given & (length <= longest) & is_given.any()


def _series_by_row(has_value: pd.DataFrame) -> dict[int, tuple[str, ...]]:
    has_value = has_value.loc[:, has_value.any()]
    is_whole, has_any = has_value.all(axis=1), has_value.any(axis=1)
    common = tuple(name for name in has_value if has_value.loc[has_any, name].all())
    series_of: dict[int, tuple[str, ...]] = dict.fromkeys(has_value.index, ())
    series_of |= dict.fromkeys(has_value.index[has_any], common)
    return series_of | dict.fromkeys(has_value.index[is_whole], tuple(has_value))


def _past_notes(names: list[str], fault: str) -> Iterator[Note]:
    if names:
        text = (
            f"The weather ({listing(names)}) {fault}. The forecast is made without it, and its "
            "intervals allow for that. Add those days to it, or give observed weather under the "
            "same names in --extra."
        )
        yield warning("no_weather", text)


def _late_notes(customers: tuple[str, ...]) -> Iterator[Note]:
    if customers:
        text = (
            f"The weather covers too few days before the last reading of {listing(customers)}. "
            "Their forecast is made without it, and its intervals allow for that. Add more of the "
            "past to it."
        )
        yield warning("no_weather", text, customers)


def _hours_notes(has_value: pd.DataFrame) -> Iterator[Note]:
    if names := list(has_value.columns[~has_value.all()]):
        lacking = has_value.index[~has_value.all(axis=1)]
        text = (
            f"The weather ({listing(names)}) lacks {len(lacking):,} of the {len(has_value):,} "
            f"hours to be forecast, first {stamp(lacking[0])}. Those are forecast without it, and "
            "their intervals allow for that."
        )
        yield warning("no_weather", text)
