"""From what a caller of the Python functions gives to a job."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.forecasting.backtesting import Job
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.loads import HOUR, by_the_hour
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.table import Levels, extra_levels
from feedercast.meters.cells import open_meteo
from feedercast.meters.options import steps_per_hour
from feedercast.meters.reader import Meters, read_angles, read_meters, read_series
from feedercast.meters.weather import is_issued, read_weather
from feedercast.models.registry import Models, check_models

Readings: TypeAlias = pd.DataFrame | pd.Series | Meters


def job_of(
    loads: Readings,
    models: Models,
    angles: Readings | None,
    extra: Readings | None,
    scheduler: str | None,
    schedule: Schedule,
    weather: Readings | str | Path | None,
    holidays: Holidays | None,
    screen: bool = True,
    step: str = "1h",
    level: Levels | None = None,
    pretrained: str | Path | None = None,
) -> Job:
    chosen = check_models(models, angles is not None, schedule.next_hour_only, pretrained)
    notes: list[str] = []
    levels, length = extra_levels(level), HOUR / steps_per_hour(step)
    readings = _regular(loads, "loads", partial(read_meters, unit="kW", step=step), notes, length)
    (hourly, fine), zoned = by_the_hour(readings), readings.index.tz is not None
    if angles is not None:
        angles = _regular(angles, "angles", partial(read_angles, unit="rad"), notes)
    if extra is not None:
        extra = _regular(extra, "extra series", partial(read_series, zoned=zoned), notes)
    if isinstance(holidays, Iterator):
        holidays = list(holidays)
    known = None if weather is None else _weather(weather, zoned, notes)
    job = Job(
        hourly,
        chosen,
        angles,
        extra,
        scheduler,
        notes=notes,
        screen=bool(screen),
        fine=fine,
        levels=levels,
    )
    return replace(job, schedule=schedule, weather=known, holidays=holidays)


def _weather(source: Readings | str | Path, zoned: bool, notes: list[str]) -> pd.DataFrame:
    if not isinstance(source, str | Path):
        source = _frame(source, "weather")
        may_be_late = open_meteo.has_its_names(source) and open_meteo.preceding(source)
        if not may_be_late and not any(map(is_issued, [*source.columns, *source.index.names])):
            return _regular(source, "weather", lambda x, columns: read_weather(x, zoned), notes)
    weather = read_weather(source, zoned)
    if re.search("Assumed:|Weather:|interpolated|averaged|not used", weather.summary):
        notes.append(f"The weather was read as follows.\n{weather.summary}")
    return weather.hourly


def _regular(
    source: Readings,
    what: str,
    read: Callable[..., Meters],
    notes: list[str],
    step: pd.Timedelta = HOUR,
) -> pd.DataFrame:
    """Numbers at that step pass as they are. Anything else goes through the reader."""
    frame = _frame(source, what)
    hours = frame.index
    wide = (
        isinstance(hours, pd.DatetimeIndex)
        and hours.is_unique
        and all(dtype.kind in "fiu" for dtype in frame.dtypes)
    )
    if wide and _is_at(step, hours):
        values = frame.to_numpy(float, na_value=np.nan)
        if infinite := int(np.isinf(values).sum()):
            notes.append(f"Infinite values in the {what}, taken as missing: {infinite:,}.")
            values = np.where(np.isinf(values), np.nan, values)
        return pd.DataFrame(values, hours, frame.columns, copy=False)
    # Naming the columns keeps a customer whose name looks like an ID or a cost.
    meters = read(frame, columns=list(frame.columns) if wide else None)
    each = "an hour" if step == HOUR else "a step"
    notes.append(f"The {what} were converted to one row {each}.\n{meters.summary}")
    return meters.hourly


def _frame(source: Readings, what: str) -> pd.DataFrame:
    """With text for names, and a `timestamp` column of datetimes as the index."""
    if isinstance(source, Meters):
        return source.hourly
    if isinstance(source, pd.Series):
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
    if frame.empty:
        raise InputError(f"The {what} hold no readings.")
    return frame


def _is_at(step: pd.Timedelta, stamps: pd.DatetimeIndex) -> bool:
    into_hour = pd.Timedelta(minutes=stamps[0].minute, seconds=stamps[0].second)
    return bool((stamps[1:] - stamps[:-1] == step).all()) and not into_hour % step
