"""A weather download from each morning, as one archive of forecasts."""

import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd

from feedercast.core.notes import info
from feedercast.core.wording import listing, stamp
from feedercast.meters.cells.files import File, time_in_name
from feedercast.meters.cells.folders import Paths, files_in
from feedercast.meters.merging import common_zone
from feedercast.meters.reader import Meters
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.variables import ALWAYS, ISSUED, RUN_DELAY_HOURS
from feedercast.meters.weather_reader import read_weather
from nngp_study.errors import InputError
from nngp_study.wording import plural

_IS_RUN = re.compile(r"(?i)(?<![a-z])(run|init)(?![a-z])")


def read_downloads(paths: Paths, zone: tzinfo | None, **options: Any) -> Meters:
    """`zone` is that of the meters, on whose clock the times in the files' names are read.

    A single file that is given by itself is read as it stands, since a date in its name may well
    be that of its first hour.
    """
    paths = [paths] if isinstance(paths, str | Path) else list(paths)
    notes, zoned = Notes(), zone is not None
    files = files_in(paths, notes)
    if len(files) == 1 and not Path(paths[0]).is_dir():
        return read_weather(files[0], zoned, **options)
    read, empty = {}, []
    for file in files:
        try:
            read[file] = read_weather(file, zoned, **options)
        except NoReadings:  # a failed download: the one before it serves, and may be found stale
            empty.append(str(file))
    if not read:
        raise InputError(f"None of the weather files holds a value: {listing(empty)}.")
    frames = {file: weather.hourly for file, weather in read.items()}
    table = _archive(frames, zone, notes)
    notes.say("File", plural(len(files), "{} [download|downloads]"))
    newest, of_newest = list(read.items())[-1]
    summary = f"{notes.lines()}\nThe last of them, {newest}:\n{of_newest.summary}"
    text = f"These weather files hold no values, and are left out: {listing(empty)}."
    found = (*of_newest.notes, *([info("empty_file", text)] if empty else []))
    has_caveats = notes.has_caveats or of_newest.has_caveats
    return replace(of_newest, hourly=table, summary=summary, has_caveats=has_caveats, notes=found)


def clock_options(weather_timezone: str | None, zone: tzinfo | None) -> dict[str, Any]:
    """The reader's options for weather that is on a clock of its own. `zone` is the meters'."""
    if weather_timezone is None:
        return {}
    if zone is None:
        raise InputError("--weather-timezone needs the meters' zone too. Give --timezone.")
    return {"weather_timezone": weather_timezone, "timezone": zone}


def _archive(frames: dict[File, pd.DataFrame], zone: tzinfo | None, notes: Notes) -> pd.DataFrame:
    indexes = {file: pd.DatetimeIndex(frame.index) for file, frame in frames.items()}
    if all(index.tz is not None for index in indexes.values()):
        clock = zone or next(iter(indexes.values())).tz  # instants agree on any clock
    else:
        clock = common_zone(indexes)  # None, unless only some have a zone, which is an error
    times = {
        file: _issue_of(file, clock, notes) for file, frame in frames.items() if ISSUED not in frame
    }
    undated = [file for file, time in times.items() if time is None]
    _describe([time for time in times.values() if time is not None], undated, notes)

    parts = []
    for file, frame in frames.items():
        issued = frame[ISSUED] if ISSUED in frame else times[file] or ALWAYS.tz_localize(clock)
        part = frame.assign(**{ISSUED: issued})
        if clock is not None:
            part = part.tz_convert(clock).assign(
                **{ISSUED: lambda x: x[ISSUED].dt.tz_convert(clock)}
            )
        parts.append(part)
    table = pd.concat(parts)
    if len(undated) == len(frames):  # no archive: the later file wins each hour
        return table.drop(columns=ISSUED).groupby(level=0).last()
    return table


def _issue_of(file: File, clock: tzinfo | None, notes: Notes) -> pd.Timestamp | None:
    time = time_in_name(file)
    if time is None:
        return None
    if _IS_RUN.search(Path(file.name).name):
        time = (time if time.tz else time.tz_localize("UTC")) + pd.Timedelta(hours=RUN_DELAY_HOURS)
        delay = f"{RUN_DELAY_HOURS} hours before its issue"
        notes.say("Assumed", f"a name with run or init has a model's initial time in UTC, {delay}")
    if time.tz is None:
        return time.tz_localize(clock, ambiguous=False, nonexistent="shift_forward")
    if clock is None:
        raise InputError(
            f"{file}: Its name has a time in UTC, and its hours have no zone. Give --timezone."
        )
    return time


def _describe(times: list[pd.Timestamp], undated: list[File], notes: Notes) -> None:
    if times:
        count = plural(len(times), "{} [file takes its|files take their] time of issue")
        notes.say("Layout", f"{count} from the name, the newest {stamp(max(times))}")
    if any(time == time.normalize() for time in times):
        notes.say(
            "Assumed",
            "a name with a date alone was issued at that day's start, which flatters a backtest "
            "whose issues come before the download. Add the time, as in 2024-06-01T0600.csv",
        )
    if undated:
        names = listing(map(str, undated))
        notes.say("Assumed", f"every forecast sees all of {names}, with no time of issue")
