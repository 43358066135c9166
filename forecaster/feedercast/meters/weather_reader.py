"""Reading series that are known ahead: one value for each hour, or an archive of forecasts."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.wording import listing
from feedercast.meters.cells.files import File
from feedercast.meters.cells.folders import one_file
from feedercast.meters.cells.open_meteo import is_sum
from feedercast.meters.failures import named_error
from feedercast.meters.hours.intervals import commonest_step
from feedercast.meters.hours.weather_hours import (
    describe_weather,
    has_local_clock,
    on_local_clock,
    preceding,
)
from feedercast.meters.options import Options
from feedercast.meters.reader import read_tables
from feedercast.meters.result import Meters
from feedercast.meters.summary import Notes
from feedercast.meters.table.loading import load_table
from feedercast.meters.table.numbers import decimal_marks, is_blank, is_numeric, read_numbers
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time import zones
from feedercast.meters.time.candidates import find_candidates
from feedercast.meters.time.clock import Clock, read_clock
from feedercast.meters.time.dates import HOUR
from feedercast.meters.time.timing import infer_timing
from feedercast.meters.variables import (
    ISSUED,
    RUN_DELAY_HOURS,
    between,
    combined,
    is_code,
    is_direction,
)
from nngp_study.errors import InputError
from nngp_study.wording import plural

__all__ = ["ISSUED", "is_code", "is_direction", "is_issued", "read_weather"]

_RUN = r"((forecast|model)[ _])?(init(iali[sz]ation|ial)?|reference|ref|run|base|analysis)"
_ISSUED = re.compile(rf"(?i)(issued?|{_RUN})([ _]?(at|on|time|date|datetime))?([\W_]+utc\W*)?")
_PREVIOUS = re.compile(r"_previous_day(\d)")
_LEAD = re.compile(r"(?i)(lead|horizon|step)([ _]?(time|hours?|h))?")
_LONGEST_STEP = 6  # hours between the values of a forecast that are joined by a line


def is_issued(name: object) -> bool:
    name = str(name).strip()
    return _ISSUED.fullmatch(name) is not None and name.lower() not in ("base", "ref", "analysis")


def is_archive(names: Iterable[object]) -> bool:
    return any(is_issued(name) or _PREVIOUS.search(str(name)) for name in names)


def read_weather(
    source: str | Path | File | pd.DataFrame | pd.Series, zoned: bool, **given: Any
) -> Meters:
    """An archive keeps its column `issued`, and has a row for each issue and hour.

    `zoned` says whether the loads have a time zone. The options are those of `read_meters`.
    """
    options, notes = Options(**given), Notes()
    if isinstance(source, pd.Series):
        source = source.to_frame("weather" if source.name is None else source.name)
    source = one_file(source) if isinstance(source, str | Path) else source
    try:
        table = load_table(source, options, notes, flags_are_numbers=True)
        made = [column for column in table.columns if is_issued(column.name)][:1]
        rest = [column for column in table.columns if column not in made]
        hours, of_clock = replace(table, columns=rest), Notes()
        timed, clock = read_clock(hours, infer_timing(hours, options, of_clock), of_clock)
        steps = np.diff(clock.distinct)
        weather = None
        if made or (len(steps) and np.median(steps) > HOUR):
            notes.add(of_clock)
            issued = made[0].take(np.searchsorted(table.lines, timed.lines)) if made else None
            hourly = _by_issue(timed, clock, issued, options, notes)
            if not zoned and has_local_clock(table, clock):
                hourly = on_local_clock(hourly, notes, ISSUED)
            describe_weather(source, table, hourly, options, notes)
            summary = notes.summary(several_customers=False)
            weather = Meters(hourly, summary, notes.has_caveats, tuple(notes.found))
    except InputError as error:
        raise named_error(error, source) from None
    if weather is None:
        weather, _ = read_tables([table], {}, [source], options, notes, "series", zoned, "1h")
    hourly, notes = weather.hourly.dropna(axis=1, how="all"), Notes()
    if empty := [x.name for x in rest if x.name and is_blank(x)]:
        notes.say("Ignored", f"{listing(empty)}, with no values", is_caveat=True)
    if ISSUED not in hourly and is_archive(hourly):
        hourly = _from_previous_runs(hourly, notes)
    summary = "\n".join(filter(None, [weather.summary, notes.lines()]))
    lacking = [name for name in empty if not _PREVIOUS.search(name)]
    found = (*weather.notes, *empty_series_notes(lacking))
    return Meters(hourly, summary, weather.has_caveats or notes.has_caveats, found)


def empty_series_notes(names: list[str]) -> list[Note]:
    text = (
        f"The weather ({listing(names)}) is empty. The forecast is made without it, and its "
        "intervals allow for that."
    )
    return [warning("no_weather", text)] if names else []


def _from_previous_runs(hourly: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """`x_previous_day1` is x as forecast a day before its hour. Plain x is all but observed."""
    by_age: dict[int, dict[str, pd.Series]] = {}
    for name in hourly:
        days = int(found[1]) if (found := _PREVIOUS.search(name)) else 0
        by_age.setdefault(days, {})[_PREVIOUS.sub("", name)] = hourly[name]
    ahead = list(dict.fromkeys(name for days in by_age if days for name in by_age[days]))
    if not ahead:
        raise InputError("It has only previous_day0, which is no forecast. Add previous_day1.")
    if unknown := [name for name in by_age.get(0, ()) if name not in ahead]:
        notes.say("Ignored", f"{listing(unknown)}, with no column of previous days")
    notes.say(
        "Weather",
        "it is an archive of Previous Runs. A column previous_dayN is of a run that began N days "
        f"before its hour ends, and came out {RUN_DELAY_HOURS} hours later. The others are "
        "observations",
    )
    ends = hourly.index + pd.Timedelta(hours=1 + RUN_DELAY_HOURS)
    parts = (
        pd.DataFrame(columns, columns=ahead, index=hourly.index, dtype=float).assign(
            **{ISSUED: (ends - pd.Timedelta(days=days)).where([days > 0] * len(ends))}
        )
        for days, columns in by_age.items()
    )
    return pd.concat(parts)


def _by_issue(
    table: Table, clock: Clock, issued: Column | None, options: Options, notes: Notes
) -> pd.DataFrame:
    others = [x for x in table.columns if x not in clock.columns and not _LEAD.fullmatch(x.name)]
    columns = [column for column in others if not is_blank(column) and is_numeric(column)]
    if not columns:
        raise InputError("It has no column of numbers.")
    if unused := [column.name for column in others if column not in columns]:
        notes.say("Columns", f"without numbers, and not used: {listing(unused)}", is_caveat=True)
    marks = decimal_marks(table, columns, [], options.decimal, notes)
    values = pd.DataFrame(
        {x.name: read_numbers(table, x, mark, notes) for x, mark in marks.items()}
    )
    made = (
        np.zeros(len(values)) if issued is None else _moments(table, issued, clock, options, notes)
    )
    if issued is not None and not issued.name.lower().startswith("issue"):
        made = made + RUN_DELAY_HOURS * HOUR
        notes.say(
            "Assumed",
            f"{issued.name!r} is a model run's initial time, and the run came out "
            f"{RUN_DELAY_HOURS} hours later. If it is the time of issue, name the column issued",
        )
    made = np.nan_to_num(made, nan=np.inf)
    stamps = clock.stamps
    if clock.zone is not None and not clock.absolute:
        again = pd.DataFrame({"made": made, "stamp": stamps}).duplicated().to_numpy()
        first, second = (zones.to_instants(stamps, clock.zone, x) for x in (True, False))
        stamps = np.where(again, second, first)
    wall = stamps if clock.shown is None else zones.to_wall(np.nan_to_num(stamps), clock.shown)
    repeats = values.groupby([made, stamps]).nunique().gt(1).any(axis=1)
    if repeats.mean() > 0.01:
        raise InputError(
            "It has several values for one hour and issue, as for several places. Give each "
            "place a column of its own."
        )
    if count := repeats.sum():
        averaged = plural(count, "{} repeated [stamp is|stamps are] averaged")
        notes.say("Duplicates", averaged, is_caveat=True)
    notes.count(
        "Gaps", "{} [row is|rows are] at a time that the clock skips", "", np.isnan(stamps).sum()
    )
    real = np.isfinite(stamps)
    hourly = _joined(combined(values[real], [made[real], (stamps - wall % HOUR)[real]]), notes)
    step = max(commonest_step(np.unique(stamps[real]))[0], HOUR) if issued is None else HOUR
    for name in set(preceding(table, options, notes)) & set(hourly):
        # A value over several hours goes to the middle one, and a sum is shared among them.
        later = hourly[name].rename(lambda hour: hour - (step // HOUR + 1) // 2 * HOUR, level=1)
        hourly[name] = later * (HOUR / step if is_sum(name) else 1)

    def shown(seconds: np.ndarray) -> pd.DatetimeIndex:
        index = pd.to_datetime(np.where(np.isinf(seconds), np.nan, seconds), unit="s")
        return index if clock.shown is None else index.tz_localize("UTC").tz_convert(clock.shown)

    made, hours = (shown(hourly.index.get_level_values(level).to_numpy()) for level in (0, 1))
    hourly = hourly.set_axis(hours.rename("timestamp"))
    notes.say("Columns", listing(hourly.columns))
    notes.say("Span", f"from {hours.min():%Y-%m-%d %H:%M} to {hours.max():%Y-%m-%d %H:%M}")
    if issued is not None:
        notes.say("Layout", plural(made.nunique(), "an archive of {} [issue|issues]"))
        blank = "{} [row|rows] without an issue, known once the hour is over"
        notes.count("Layout", blank, "", made.isna().sum())
        hourly[ISSUED] = made
    return hourly


def _moments(
    table: Table, issued: Column, clock: Clock, options: Options, notes: Notes
) -> np.ndarray:
    """When each row was issued, on the scale of the hours. NaN where the cell is blank."""
    if not issued.filled().any():
        return np.full(len(table.lines), np.nan)
    alone = replace(table, columns=[issued])
    try:
        found = find_candidates(alone, replace(options, time_column=issued.name), None, notes)[0]
    except InputError as error:
        raise InputError(f"Its column {issued.name!r} must say when. {error}") from None
    if (unread := issued.filled() & np.isnan(found.wall)).any():
        raise InputError(f"{table.locate(issued, int(unread.argmax()))} is not a date and time.")
    offset = np.zeros(len(found.wall)) if "utc" in issued.name.lower() else found.offset
    if clock.zone is None:
        if np.isfinite(offset).any():
            raise InputError(
                "Its issues have a time zone and its hours have none. Give --weather-timezone."
            )
        return found.wall
    # Of the two readings of a time near a clock change, the later lets no forecast in too early.
    wall = np.nan_to_num(found.wall)
    local, later = (zones.to_instants(x, clock.zone, False) for x in (wall, wall + HOUR))
    local = np.where(np.isnan(local), later, local) + 0 * found.wall
    if not issued.name.lower().startswith("issue"):  # a model's runs are mostly named in UTC
        local = np.maximum(local, found.wall)
    return np.where(np.isnan(offset), local, found.wall - offset)


def _joined(hourly: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """With the hours between a forecast's values."""
    made, hours = (hourly.index.get_level_values(level).to_numpy() for level in (0, 1))
    steps = np.append(np.diff(hours) // HOUR, 1).astype(int)
    same = np.append(made[1:] == made[:-1], False) & np.isfinite(made)
    steps = np.where(same & (steps <= _LONGEST_STEP), steps, 1)
    rows = np.repeat(np.arange(len(steps)), steps)
    into = np.arange(len(rows)) - (steps.cumsum() - steps)[rows]
    if count := (into > 0).sum():
        joined = plural(count, "{} [hour is|hours are] interpolated within a forecast")
        notes.say("Gaps", joined, is_caveat=True)
    before, after = hourly.to_numpy()[rows].T, hourly.to_numpy()[rows + (into > 0)].T
    columns = zip(hourly.columns, before, after, strict=True)
    values = {name: between(name, a, b, into / steps[rows]) for name, a, b in columns}
    return pd.DataFrame(values, [made[rows], hours[rows] + into * HOUR])
