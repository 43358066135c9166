"""From what a user gives, as frames or as files that have been read, to a request."""

from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.other_frames import as_pandas
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import listing
from feedercast.forecasting.columns import Levels, extra_levels
from feedercast.forecasting.covariates.holidays import Holidays
from feedercast.forecasting.covariates.weather_downloads import clock_options, read_downloads
from feedercast.forecasting.groups import Pairs, groups_of
from feedercast.forecasting.named_changes import placed_changes, read_changes
from feedercast.forecasting.request import Covariates, Request
from feedercast.forecasting.successors import with_successors
from feedercast.forecasting.timing.backtest_period import Start
from feedercast.forecasting.timing.issue_time import parse_issued
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.meters import words
from feedercast.meters.cells import open_meteo
from feedercast.meters.cells.folders import Paths
from feedercast.meters.channels.labels import names_rows
from feedercast.meters.cleaned import is_cleaned_frame
from feedercast.meters.layout import Kind
from feedercast.meters.options import Options, steps_per_hour
from feedercast.meters.reader import read_files, read_series
from feedercast.meters.result import Meters
from feedercast.meters.summary import Notes
from feedercast.meters.variables import ISSUED
from feedercast.meters.weather_reader import empty_series_notes, is_archive, read_weather
from feedercast.models.registry import Models, check_models
from nngp_study.errors import InputError
from nngp_study.units.runner import Workers

Readings: TypeAlias = pd.DataFrame | pd.Series | Meters


def request_of(
    loads: Readings,
    schedule: Schedule,
    workers: Workers,
    *,
    models: Models,
    angles: Readings | None,
    extra: Readings | None,
    weather: Readings | Paths | None,
    holidays: Holidays | None,
    total: bool,
    groups: Pairs | None,
    screen: bool,
    step: str | None,
    pretrained: str | Path | None = None,
    level: Levels | None = None,
    changes: Pairs | None = None,
    issued: Start | None = None,
    explain: bool = False,
    weather_timezone: str | None = None,
    needs_weather: bool = False,
) -> Request:
    """The keywords are those of the Python functions. Without a `step`, it is the finest.

    With `needs_weather`, weather that holds no value is an error, and not only a warning.
    """
    chosen = check_models(models, angles is not None, schedule.next_hour_only, pretrained)
    if isinstance(loads, Meters) and issued is not None:
        loads = loads.as_known_at(parse_issued(issued, schedule.at, loads.hourly.index.tz))
    loads, step, notes = _at_finest_step(loads) if step is None else (loads, step, [])
    notes += [x for given in (loads, weather) if isinstance(given, Meters) for x in given.notes]
    levels, readings = extra_levels(level), readings_of(loads, step, notes)
    zone = readings.index.tz
    clock = clock_options(weather_timezone, zone)
    if angles is not None:
        angles = _regular(angles, "angles", partial(_read_frame, "angles", "rad", "1h"), notes)
    if extra is not None:
        extra = _extra(extra, zone, clock, notes)
    if weather is not None:
        weather = _unless_empty(_weather(weather, zone, clock, notes), needs_weather, notes)
    if isinstance(holidays, Iterator):
        holidays = list(holidays)
    covariates = Covariates(angles, extra, weather, holidays)
    times, named = ([], {}) if changes is None else read_changes(changes, readings.columns)
    unread = [x for note in notes if note.kind == "unreadable_file" for x in note.customers]
    sums = groups_of(readings.columns, total, groups, unread)
    readings, successors = with_successors(readings, named, bool(screen), notes)
    sums = {x: list(dict.fromkeys(successors.get(y, y) for y in own)) for x, own in sums.items()}
    placed = placed_changes(times, readings, successors, notes)
    return Request(
        readings,
        chosen,
        schedule,
        covariates,
        levels,
        sums,
        screen=bool(screen),
        changes=placed,
        successors=successors,
        workers=workers,
        input_notes=tuple(notes),
        issued=None if issued is None else parse_issued(issued, schedule.at, readings.index.tz),
        explain=bool(explain),
        deliveries=loads.deliveries if isinstance(loads, Meters) else None,
    )


def _at_finest_step(loads: Readings) -> tuple[Readings, str, list[Note]]:
    """The loads, the shortest step that they all allow, and any note on that choice."""
    if isinstance(loads, Meters):
        # Whoever read them at a shorter step than the default has chosen it.
        meters = loads.at_finest_step() if loads.step == "1h" else loads
        return meters, meters.step, []
    frame = _frame(loads, "loads")
    if _is_wide(frame) and _is_at(ONE_HOUR, frame.index):
        return loads, "1h", []
    columns = list(frame) if _is_wide(frame) else None
    meters = _read_frame("load", "kW", "1h", frame, columns).at_finest_step()
    return loads, meters.step, [note for note in meters.notes if note.kind == "coarse_step"]


def readings_of(loads: Readings, step: str, notes: list[Note]) -> pd.DataFrame:
    """In kW, with a row for each step."""
    length = ONE_HOUR / steps_per_hour(step)
    read = partial(_read_frame, "load", "kW", step)
    if isinstance(loads, Meters):
        loads = loads.refined(step)
    readings, loads = _regular(loads, "loads", read, notes, length), as_pandas(loads)
    if isinstance(loads, pd.DataFrame) and not is_cleaned_frame(loads):
        notes += _no_load_notes(readings)
    return readings


def _read_frame(
    kind: Kind, unit: str, step: str, frame: pd.DataFrame, columns: list[str] | None
) -> Meters:
    """As a file is read, except that values without a unit have this one."""
    options = Options(columns=columns, usual_unit=unit)
    return read_files([frame], options, Notes(), kind, step=step)


def _no_load_notes(readings: pd.DataFrame) -> Iterator[Note]:
    """Each column of a frame is a customer, even one that the reader would leave out of a file."""

    def is_no_load(name: str) -> bool:
        values = readings[name].dropna()
        is_code = len(values) > 0 and not (values % 1).any() and not words.unit_in(name)
        counts = words.only(name, words.CALENDAR | words.ROW_NUMBER)
        names_a_meter = names_rows(name) and values.any() and values.diff().nunique() == 1
        return words.is_not_load(name) or (is_code and bool(counts or names_a_meter))

    if readings.shape[1] > 1 and (names := list(filter(is_no_load, readings))):
        text = (
            f"{listing(names)} may be no load, but each column is forecast as a customer and "
            "counts in any total. Drop them, or give weather as weather=... If they are customers, "
            'pass read_meters(frame, unit="kW", columns=list(frame)).'
        )
        yield warning("not_a_load", text, names)


def _extra(
    source: Readings, zone: tzinfo | None, clock: dict[str, Any], notes: list[Note]
) -> pd.DataFrame:
    """`clock` has the reader's options, if the series have a zone of their own."""
    frame = _frame(source, "extra series")
    if clock := clock or _meters_clock(frame, zone):
        source = read_series(frame, **clock)
    return _regular(source, "extra series", partial(read_series, zoned=zone is not None), notes)


def _meters_clock(frame: pd.DataFrame, zone: tzinfo | None) -> dict[str, Any]:
    """The reader's options that put stamps without a zone on the meters' clock."""
    has_zone = getattr(frame.index, "tz", None) is not None
    return {} if zone is None or has_zone else {"timezone": zone}


def _weather(
    source: Readings | Paths, zone: tzinfo | None, clock: dict[str, Any], notes: list[Note]
) -> pd.DataFrame:
    """It may be empty. `clock` has the reader's options, if the weather has a zone of its own."""
    if isinstance(source, str | Path | list | tuple | Iterator):
        weather = read_downloads(source, zone, **(clock or {"timezone": zone}))
    elif _holds_no_value(source):
        return pd.DataFrame()
    else:
        frame = _frame(source, "weather")
        clock = clock or _meters_clock(frame, zone)
        read: Callable[..., Meters] = partial(read_weather, zoned=zone is not None, **clock)
        is_by_the_hour = isinstance(source, Meters) and frame.index.minute.nunique() == 1
        if is_by_the_hour and not clock and (ISSUED in frame or not is_archive(frame)):
            return frame
        may_be_late = open_meteo.has_its_names(frame) and open_meteo.preceding(frame)
        if not (clock or may_be_late or is_archive([*frame.columns, *frame.index.names])):
            return _regular(frame, "weather", lambda x, columns: read(x), notes)
        weather = read(frame)
    notes += weather.notes
    if weather.has_caveats and weather.summary:
        notes.append(info("converted", f"The weather was read as follows.\n{weather.summary}"))
    return weather.hourly


def _holds_no_value(source: Readings) -> bool:
    """Whether a frame has nothing but its stamps."""
    frame = source.hourly if isinstance(source, Meters) else as_pandas(source)
    if not isinstance(frame, pd.DataFrame | pd.Series):
        return False
    values = pd.DataFrame(frame).select_dtypes(exclude=["datetime", "datetimetz"])
    return bool(values.drop(columns=["timestamp", ISSUED], errors="ignore").isna().all(axis=None))


def _unless_empty(weather: pd.DataFrame, is_needed: bool, notes: list[Note]) -> pd.DataFrame | None:
    """Without its empty series, or None if that is all of them."""
    is_empty = weather.drop(columns=ISSUED, errors="ignore").isna().all()
    if is_empty.all():
        if is_needed:
            causes = [note.text for note in notes if note.kind == "unreadable_file"]
            raise InputError("\n".join(["The weather holds no value.", *causes]))
        text = (
            "The weather holds no value. The forecast is made without it, and its intervals allow "
            "for that."
        )
        notes.append(warning("no_weather", text))
        return None
    if empty := list(is_empty.index[is_empty]):
        notes.append(info("converted", f"The weather's {listing(empty)} is empty, and left out."))
    notes += empty_series_notes(empty)
    if is_needed:  # a backtest has no morning to warn of, and the summary names the series
        notes[:] = [note for note in notes if note.kind != "no_weather"]
    return weather.drop(columns=empty)


def _regular(
    source: Readings,
    what: str,
    read: Callable[..., Meters],
    notes: list[Note],
    step: pd.Timedelta = ONE_HOUR,
) -> pd.DataFrame:
    """Bare numbers at that step pass as they are. Anything else goes through the reader."""
    frame = _frame(source, what)
    hours, wide = frame.index, _is_wide(frame)
    is_read = isinstance(source, Meters) or is_cleaned_frame(frame)
    if wide and _is_at(step, hours) and (is_read or not _names_units(frame, what)):
        values = frame.to_numpy(float, na_value=np.nan)
        if infinite := int(np.isinf(values).sum()):
            text = f"Infinite values in the {what}, taken as missing: {infinite:,}."
            notes.append(info("converted", text))
            values = np.where(np.isinf(values), np.nan, values)
        return pd.DataFrame(values, hours, frame.columns, copy=False)
    # Naming the columns keeps a customer whose name looks like an ID or a cost.
    meters = read(frame, columns=list(frame.columns) if wide else None)
    each = "an hour" if step == ONE_HOUR else "a step"
    text = f"The {what} were converted to one row {each}.\n{meters.summary}"
    notes += [info("converted", text), *meters.notes]
    return meters.hourly


def _is_wide(frame: pd.DataFrame) -> bool:
    """Whether it has one row of numbers for each stamp."""
    has_stamps = isinstance(frame.index, pd.DatetimeIndex) and frame.index.is_unique
    return has_stamps and all(dtype.kind in "fiu" for dtype in frame.dtypes)


def _names_units(frame: pd.DataFrame, what: str) -> bool:
    """Whether the names say more than that each column is a customer in kW, or in radians."""
    if what == "angles":
        return any(words.has(name, words.DEGREES) for name in frame)
    units = {words.unit_in(name) for name in frame} - {None} if what == "loads" else set()
    has_directions = any(words.flow_in(name) in words.OUTWARD for name in frame)
    return bool(units - {words.UNITS["kw"]} or (units and has_directions))


def _frame(source: Readings, what: str) -> pd.DataFrame:
    """With text for names, and a `timestamp` column of datetimes as the index."""
    if isinstance(source, Meters):
        return source.hourly
    if isinstance(source := as_pandas(source), pd.Series):
        source = source.to_frame("load" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"The {what} must be a DataFrame or a Series, not {type(source).__name__}. "
            "For a meter file, pass feedercast.read_meters(path)."
        )
    frame = source.set_axis([str(name) for name in source.columns], axis=1)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The {what} have two columns named {twice!r}. Rename one.")
    if "timestamp" in frame and frame["timestamp"].dtype.kind == "M":
        frame = frame.set_index("timestamp")
    if what != "loads":  # a flag, such as whether a shop is open
        frame = frame.astype({x: float for x, dtype in frame.dtypes.items() if dtype.kind == "b"})
    if frame.empty:
        raise InputError(f"The {what} hold no readings.")
    return frame


def _is_at(step: pd.Timedelta, stamps: pd.DatetimeIndex) -> bool:
    into_hour = pd.Timedelta(minutes=stamps[0].minute, seconds=stamps[0].second)
    return bool((stamps[1:] - stamps[:-1] == step).all()) and not into_hour % step
