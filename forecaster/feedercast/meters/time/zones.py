"""UTC offsets, time zones and the days on which clocks change."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd

from feedercast.meters.summary import Notes
from feedercast.meters.time.dates import DAY, HOUR, OTHER_MEANINGS, parse_offset
from nngp_study.errors import InputError

# Tried first, so that a file's offsets are named after a zone that people know.
_FAMILIAR = """Europe/Paris Europe/London Europe/Helsinki America/New_York America/Chicago
    America/Denver America/Los_Angeles America/Halifax Australia/Sydney Australia/Adelaide
    Pacific/Auckland""".split()  # noqa: SIM905


def zone_named(name: str | dt.tzinfo) -> dt.tzinfo:
    if isinstance(name, dt.tzinfo):
        return name
    try:
        return dt.UTC if name.upper() == "UTC" else zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        offset = parse_offset(name)
    if np.isnan(offset):
        raise InputError(f"--timezone {name!r} is not known. Give one like Europe/Paris or +01:00.")
    return fixed(offset)


def fixed(offset: float) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(seconds=float(offset)))


def standard_time(zone: dt.tzinfo) -> dt.tzinfo:
    """The clock that this zone keeps in winter."""
    return fixed(min(_offsets_of(zone)))


def names_local_time(text: str, zone: dt.tzinfo | None) -> bool:
    """Whether a word such as CST, which several zones use, only stands for the local clock."""
    found = set(re.findall(r"[a-z]+", text.lower()))
    for word in sorted(found & OTHER_MEANINGS.keys()):
        usual, others = parse_offset(word), {hours * HOUR for hours in OTHER_MEANINGS[word]}
        is_sure = {word[0] + "st", word[0] + "dt"} <= found or {"gmt", "bst"} <= found
        if is_sure or (zone is None and word != "cst"):
            continue
        if zone is None:
            return True  # China's is as likely as Chicago's
        offsets = _offsets_of(zone)
        if usual in offsets or (usual < 0 and str(zone).startswith("America/")):
            continue
        if others.isdisjoint(offsets):
            raise InputError(
                f"Its times are in {word.upper()}, which several zones use, and {zone} is none of "
                "them. Give the --timezone of the file's own clock, such as America/Chicago."
            )
        return True
    return False


def _offsets_of(zone: dt.tzinfo) -> set[float]:
    return {_offset_at(pd.Timestamp(2024, month, 15).timestamp(), zone) for month in (1, 7)}


def as_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))


def as_seconds(index: pd.DatetimeIndex) -> np.ndarray:
    return np.where(index.isna(), np.nan, index.as_unit("s").asi8)


def to_wall(instants: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    return as_seconds(as_index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None))


def to_instants(wall: np.ndarray, zone: dt.tzinfo, first_pass: bool = True) -> np.ndarray:
    """NaN for a time that the zone skips. `first_pass` picks among the two of a repeated hour."""
    summer = np.full(len(wall), first_pass)
    return as_seconds(as_index(wall).tz_localize(zone, ambiguous=summer, nonexistent="NaT"))


def zone_of(instants: np.ndarray, offsets: np.ndarray, notes: Notes) -> dt.tzinfo:
    """A zone whose clock shows these offsets at these instants."""
    if (offsets == offsets[0]).all():
        return fixed(offsets[0])
    instants, first = np.unique(instants, return_index=True)
    offsets = offsets[first]
    changes = np.flatnonzero(np.diff(offsets))[:200]
    probes = np.unique(np.r_[0, changes, changes + 1, len(offsets) - 1])
    for name in _zone_names():
        zone = zoneinfo.ZoneInfo(name)
        # A stamp that ends an interval at the very change may carry the offset from before it.
        fits = all(
            offsets[at] in (_offset_at(instants[at], zone), _offset_at(instants[at] - 1, zone))
            for at in probes
        )
        if fits and (to_wall(instants, zone) - instants != offsets).sum() <= len(changes):
            notes.say("Clock", f"the file's offsets change like those of {name}")
            return zone
    notes.say("Clock", "the file's offsets fit no one zone (--timezone chooses the clock)")
    return fixed(pd.Series(offsets).mode()[0])


def zone_with(january: float, july: float, instant: float) -> dt.tzinfo:
    """A zone that has these two offsets in the year of `instant`."""
    year = pd.Timestamp(int(instant), unit="s").year
    days = [dt.datetime(year, month, 15, tzinfo=dt.UTC).timestamp() for month in (1, 7)]
    for zone in map(zoneinfo.ZoneInfo, _zone_names() if january != july else ()):
        if [_offset_at(day, zone) for day in days] == [january, july]:
            return zone
    return fixed(min(january, july))


def _zone_names() -> Iterator[str]:
    yield from _FAMILIAR
    yield from sorted(zoneinfo.available_timezones())


def _offset_at(instant: float, zone: dt.tzinfo) -> float:
    moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=float(instant))
    return (moment.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds()


def may_change_clock(wall: np.ndarray) -> np.ndarray:
    """Whether these are times of a Sunday's small hours in spring or autumn."""
    days = (wall // DAY).astype(np.int64)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    is_sunday = days % 7 == 3  # 1970 began on a Thursday
    return np.isin(month, (3, 4, 9, 10, 11)) & is_sunday & (wall % DAY <= 4 * HOUR)


def changes_clock(wall: np.ndarray) -> bool:
    """Whether the stamps lack just one of the small hours of a Sunday in spring."""
    stamps = np.sort(pd.unique(wall[np.isfinite(wall)]))
    steps = np.diff(stamps)
    return len(steps) > 2 and bool(may_change_clock(stamps[1:][steps == HOUR + steps.min()]).any())


def localize(wall: np.ndarray, values: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    """One meter's instants. The order of its rows tells apart the two passes of an autumn hour."""
    early, late = (to_instants(wall, zone, first_pass) for first_pass in (True, False))
    early, late = np.minimum(early, late), np.maximum(early, late)
    rows = np.flatnonzero(early < late)
    if len(rows):
        if (np.diff(wall) < 0).sum() > (np.diff(wall) > 0).sum():
            rows = rows[::-1]
        readings = pd.DataFrame({"wall": wall[rows], "value": values[rows]}).fillna(np.inf)
        passes = readings.groupby("wall")["value"]
        differs = readings["value"] != passes.transform("first")
        same_twice = (passes.transform("nunique") == 1) & (passes.cumcount() > 0)
        second = rows[differs | same_twice | _opens_in_second_pass(wall, rows)]
        early[second] = late[second]
    return early


def _opens_in_second_pass(wall: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of the `rows` in repeated hours, oldest first: a file may begin with the end of one."""
    own = wall[rows]
    is_opening = (own < wall.min() + HOUR) & (wall.min() == own.min())
    steps_back = np.flatnonzero(np.diff(own[is_opening]) <= 0)
    if not len(steps_back):
        return is_opening & (wall.max() > own[is_opening].max(initial=-np.inf))
    is_once = ~pd.Series(own).duplicated(keep=False).to_numpy()
    return is_opening & is_once & (np.arange(len(rows)) > steps_back[0])
