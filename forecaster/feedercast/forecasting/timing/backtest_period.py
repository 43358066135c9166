"""Which hours a backtest covers, from a start and a number of days that may each be left out."""

import datetime as dt
from typing import TypeAlias

import numpy as np
import pandas as pd

from feedercast.core.checks import check_whole
from feedercast.core.notes import Note, info
from feedercast.core.wording import stamp
from feedercast.forecasting.timing.schedule import Schedule
from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError
from nngp_study.wording import plural

Start: TypeAlias = str | dt.date | np.datetime64
DEFAULT_DAYS = 30
_YEARS = range(1700, 2201)  # which pandas can count at any resolution
_HOURS, _DAYS = "{} [hour|hours]", "{} [day|days]"


def parse_start(start: Start, what: str = "start") -> pd.Timestamp:
    """Text must be ISO 8601, since 01/02/2024 could be either of two days."""
    try:
        moment = dt.datetime.fromisoformat(start.strip()) if isinstance(start, str) else start
    except ValueError:
        moment = None
    if not isinstance(moment, dt.date | np.datetime64) or pd.isna(moment):
        raise InputError(
            f"The {what} {start!r} is not a date. Write it like 2024-03-01 or '2024-03-01 06:00'."
        )
    if (time := pd.Timestamp(moment)).year not in _YEARS:
        raise InputError(f"The {what} {start} is not between {_YEARS[0]} and {_YEARS[-1]}.")
    return time


def check_days(days: int | None) -> None:
    if days is not None:
        check_whole("number of days", days, 1)


def backtest_rows(
    loads: pd.DataFrame,
    start: Start | None,
    days: int | None,
    notes: list[Note],
    schedule: Schedule | None = None,
) -> range:
    """Without a start, the period ends with the data. Without days, so does one with a start."""
    schedule = schedule or Schedule()
    history = schedule.history_days
    check_days(days)
    hours, end = pd.DatetimeIndex(loads.index), len(loads)
    earliest = _first_row_with_history(loads, history, schedule.delay)
    if days is not None and days > end / DAY:
        raise InputError(
            f"{plural(days, _DAYS)} is more than the data hold. After the {history} "
            "days of history that a forecast needs, "
            + plural((end - earliest) // DAY, "{} whole [day is|days are] left.")
        )
    if start is None and schedule.day:  # so that the last issue's day is the data's last
        end = max(end - schedule.day * DAY, earliest + 1)
    if start is not None:
        first = _start_row(hours, parse_start(start))
    elif days is not None and schedule.at is not None:  # so many days hold as many issues
        clock = hours.tz_localize(None)
        first = int(clock.searchsorted(clock[end - 1] - pd.Timedelta(days=days), side="right"))
    elif days is not None:
        first = end - days * DAY
    else:
        first = max(end - DEFAULT_DAYS * DAY, end // 2, earliest)
    is_placed = start is not None or (days is not None and schedule.at is not None)
    if not is_placed and schedule.spacing > 1:  # issues are then counted from a midnight
        midnights = np.flatnonzero(hours.hour == 0)
        if len(midnights := midnights[midnights >= earliest]) and first >= earliest:
            first = int(midnights[min(int(midnights.searchsorted(first)), len(midnights) - 1)])
    if first < earliest:
        raise InputError(
            f"A backtest from {stamp(hours[first])} has too little history: a forecast needs "
            f"{history} days of readings. The earliest start is {stamp(hours[earliest])}."
        )
    if start is None or days is None:
        return range(first, end)
    # On the wall clock, so that a day with a clock change is still one day.
    clock = hours.tz_localize(None)
    stop = clock[first] + pd.Timedelta(days=days)
    if stop > clock[-1] + pd.Timedelta(hours=1):
        covered = f"{plural(end - first, _HOURS)} and not {plural(days, _DAYS)}"
        text = f"The data end at {stamp(hours[-1])}, so the backtest covers {covered}."
        notes.append(info("short_period", text))
    return range(first, int(clock.searchsorted(stop)))


def _first_row_with_history(loads: pd.DataFrame, days: int, delay: int) -> int:
    """The first row that any customer can be forecast for."""
    needed = days * DAY
    counts = (np.isfinite(load).cumsum() for load in loads.to_numpy(float).T)
    row = min(int(count.searchsorted(needed)) for count in counts) + 1 + delay
    if row >= len(loads):
        raise InputError(
            f"A backtest needs more than {days} days ({needed} hours) of readings"
            f"{' before the delay' * (delay > 0)}, "
            f"and the longest record has {plural(loads.count().max(), _HOURS)}. "
            "Give a longer period."
        )
    return row


def row_at(hours: pd.DatetimeIndex, time: pd.Timestamp) -> int:
    """The first that starts at this time or later. A time without an offset is on their clock."""
    if time.tz is not None and hours.tz is None:
        raise InputError(f"{stamp(time)} has a UTC offset and the data have none. Leave it out.")
    return int(((hours.tz_localize(None) if time.tz is None else hours) < time).sum())


def _start_row(hours: pd.DatetimeIndex, start: pd.Timestamp) -> int:
    row = row_at(hours, start)
    clock = hours.tz_localize(None) if start.tz is None else hours
    if not clock[0] <= start <= clock[-1]:
        raise InputError(
            f"The start {stamp(start)} is outside the data, which run from {stamp(hours[0])} "
            f"to {stamp(hours[-1])}."
        )
    return row
