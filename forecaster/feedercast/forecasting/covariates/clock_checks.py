"""Signs that the weather or the holidays are on another clock than the loads."""

import re
from collections.abc import Iterator
from datetime import datetime
from importlib.resources import files
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import quoted
from nngp_nigp.arrays import DAY, Array
from nngp_study.wording import plural

_RADIATION = re.compile(
    r"(?i)^(?!.*(terrestrial|thermal|long.?wave|atmo))"
    r".*(radia[tcz]|irradi|strahl|str[aå]l|rayonn|sunshine|w/m|\bghi\b|f[gd]_lberg|sd_so)"
)
_STANDARD_NOON = (11.0, 14.0)  # the sun's, on the clock, from the east of a zone to its far west
_FEWEST_DAYS = 5
_FOLLOWS_THE_SUN = 0.5  # correlation from which a load shows when the sun shone
_FAR_HOURS = 2


def radiation_notes(weather: pd.DataFrame, load: Array) -> Iterator[Note]:
    """`weather` and the customers' total `load` are on the past hours, by the loads' clock."""
    hours = pd.DatetimeIndex(weather.index)
    for name in filter(_RADIATION.match, weather):
        if (weather[name] > 0).sum() < _FEWEST_DAYS * DAY / 3:
            continue
        lag = _lag_of_the_dip(weather[name], pd.Series(load, hours))
        if lag is not None:
            side = "before" if lag > 0 else "after"
            cause = f"peaks {abs(lag)} hours {side} the dip that it causes in the load"
            is_off = abs(lag) >= _FAR_HOURS
        else:
            noon, summer = _noon_of(weather[name])
            cause, (earliest, latest) = f"peaks at about {noon % DAY:02.0f}:00", _STANDARD_NOON
            # A clock without a zone may show summer time. One in UTC may be anywhere.
            is_off = not earliest <= noon - summer <= latest + (hours.tz is None)
            is_off &= hours.tz is None or str(hours.tz) != "UTC"
        if is_off:
            text = (
                f"The weather's {quoted(name)} {cause}, so it may be on another clock than the "
                "meters. Give its own zone, as in --weather-timezone UTC."
            )
            yield warning("weather_clock", text)
        return


def _lag_of_the_dip(radiation: pd.Series, load: pd.Series) -> int | None:
    """By how many hours the load's unusual dips follow unusual sun, if they clearly do."""
    sun, load = (x - x.groupby(x.index.hour).transform("mean") for x in (radiation, load))
    lags = np.arange(-DAY // 2, DAY // 2)
    with np.errstate(all="ignore"):
        alike = np.nan_to_num([-load.corr(sun.shift(lag)) for lag in lags])
    is_clear = alike.max() > _FOLLOWS_THE_SUN and alike.max() > 2 * np.median(alike)
    return int(lags[alike.argmax()]) if is_clear else None


def _noon_of(radiation: pd.Series) -> tuple[float, float]:
    """The mean hour of the sun, taken on the circle, and the mean of the summer time in it."""
    sun, hours = radiation.fillna(0).clip(lower=0).to_numpy(), pd.DatetimeIndex(radiation.index)
    angle = np.angle(sun @ np.exp(2j * np.pi * (hours.hour.to_numpy() + 0.5) / DAY))
    offsets = np.zeros(len(hours))
    if hours.tz is not None:
        offsets = (hours.tz_localize(None) - hours.tz_convert(None)) / ONE_HOUR
        offsets -= min(_offsets_in(hours.tz, hours[0].year))
    return angle * DAY / (2 * np.pi) % DAY, float(np.average(offsets, weights=sun))


def holiday_zone(country: str, hours: pd.DatetimeIndex) -> str | None:
    """A zone on the country's commonest clock, if the loads' is far from them all, as UTC can be.

    A clock that is only a little off misplaces just the hours around midnight, and is kept.
    """
    if hours.tz is None:
        return None
    offsets = {name: _offsets_in(ZoneInfo(name), hours[0].year) for name in _zones_of(country)}
    own = hours[0].utcoffset() / ONE_HOUR
    if not offsets or abs(np.array([*offsets.values()]) - own).min() <= _FAR_HOURS:
        return None
    clocks = list(offsets.values())
    inhabited = (name for name in offsets if not name.startswith("Antarctica/"))
    return max(inhabited, key=lambda name: clocks.count(offsets[name]), default=None)


def holiday_clock_notes(country: str, hours: pd.DatetimeIndex) -> Iterator[Note]:
    """If the loads are on none of that country's clocks: when its holidays are taken to start."""
    if hours.tz is None or not (names := _zones_of(country)):
        return
    own, year = hours[-1].utcoffset() / ONE_HOUR, hours[-1].year
    offsets = np.array([_offsets_in(ZoneInfo(name), year) for name in names])
    if apart := abs(offsets - own).min():
        start = f"starts {plural(apart, '{} [hour|hours]')} or more from its real start"
        if zone := holiday_zone(country, hours):
            start = f"is taken to start at midnight in {zone}"
        example = f", as in --timezone {names[0]}" if len(names) <= 2 else " with --timezone"
        text = (
            f"The loads are on the clock of {hours.tz}, so each holiday and weekend of {country} "
            f"{start}. Give the meters' own zone{example}, or in Python use tz_convert."
        )
        yield (warning if zone else info)("holiday_clock", text)


def _zones_of(country: str) -> list[str]:
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8")
    return [line.split("\t")[2] for line in table.splitlines() if line.startswith(f"{country}\t")]


def _offsets_in(zone: object, year: int) -> list[float]:
    """In hours, in January and in July."""
    days = pd.DatetimeIndex([datetime(year, month, 15) for month in (1, 7)]).tz_localize(zone)
    return [day.utcoffset() / ONE_HOUR for day in days]
