"""A weather download from each morning, as one archive of forecasts."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd

from feedercast.core.notes import warning
from feedercast.core.wording import listing, stamp
from feedercast.forecasting.covariates.weather_failures import (
    is_log,
    is_no_download,
    needs_option,
    unreadable_notes,
)
from feedercast.meters.cells.files import File, time_in_name
from feedercast.meters.cells.folders import Paths, files_in
from feedercast.meters.merging import common_zone
from feedercast.meters.reader import Meters
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.time.zones import zone_named
from feedercast.meters.variables import ALWAYS, ISSUED, RUN_DELAY_HOURS
from feedercast.meters.weather_reader import read_weather
from nngp_study.errors import InputError
from nngp_study.wording import plural

_IS_RUN = re.compile(r"(?i)(?<![a-z])(run|init)(?![a-z])")


def read_downloads(paths: Paths, zone: tzinfo | None, **options: Any) -> Meters:
    """`zone` is that of the meters, on whose clock the times in the files' names are read.

    A single file that is given by itself is read as it stands, since a date in its name may well
    be that of its first hour. A file that cannot be read is left out with a warning, and if that
    leaves none, the table is empty.
    """
    paths = [paths] if isinstance(paths, str | Path) else list(paths)
    notes = Notes()
    files = _files_at(paths, notes)
    read = _readable(files, paths, zone is not None, options, notes)
    if not read:
        return Meters(pd.DataFrame(), notes.lines(), True, tuple(notes.found))
    newest, of_newest = list(read.items())[-1]
    if len(paths) == len(files) == 1 and not Path(paths[0]).is_dir():
        return of_newest
    table = _archive({file: weather.hourly for file, weather in read.items()}, zone, notes)
    notes.say("File", plural(len(read), "{} [download|downloads]"))
    summary = f"{notes.lines()}\nThe last of them, {newest}:\n{of_newest.summary}"
    # A series that is empty in the newest file may well be in the others.
    in_all = [x for x in of_newest.notes if all(x in each.notes for each in read.values())]
    found = (*(x for x in of_newest.notes if x.kind != "no_weather" or x in in_all), *notes.found)
    has_caveats = notes.has_caveats or of_newest.has_caveats
    return replace(of_newest, hourly=table, summary=summary, has_caveats=has_caveats, notes=found)


def _files_at(paths: list[str | Path], notes: Notes) -> list[File]:
    """As `files_in`, but a folder may be empty."""
    with suppress(NoReadings):
        return files_in(paths, notes)
    filled = []
    for path in paths:
        try:
            files_in(path, notes)
            filled.append(path)
        except NoReadings as error:
            text = f"The weather in {path} is left out. {error}"
            notes.pass_on("Left out", warning("unreadable_file", text))
    return files_in(filled, notes) if filled else []


def _readable(
    files: list[File], paths: list[str | Path], zoned: bool, options: dict[str, Any], notes: Notes
) -> dict[File, Meters]:
    """The files that can be read. The `notes` name the others. `paths` are the user's own."""
    named, read, failures = {str(Path(path)) for path in paths}, {}, {}
    ignored = [file for file in files if is_log(file) and file.path not in named]
    for file in (file for file in files if file not in ignored):
        try:
            read[file] = read_weather(file, zoned, **options)
        except InputError as error:
            is_mistyped = file.path in named and not os.path.exists(file.path)
            if is_mistyped or needs_option(error):
                raise
            failures[file] = error
    for file in list(failures):
        if file.path not in named and is_no_download(file, failures[file], read):
            ignored.append(file)
            del failures[file]
    if ignored:
        names = listing(file.name for file in ignored)
        notes.say("Ignored", f"{names}, with no table of weather", is_caveat=True)
    for note in unreadable_notes(failures):
        notes.pass_on("Left out", note)
    return read


def clock_options(weather_timezone: str | None, zone: tzinfo | None) -> dict[str, Any]:
    """The reader's options for weather that is on a clock of its own. `zone` is the meters'."""
    if weather_timezone is None:
        return {}
    if zone is None:
        raise InputError("--weather-timezone needs the meters' zone too. Give --timezone.")
    zone_named(weather_timezone)  # a wrong name is no fault of a file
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
