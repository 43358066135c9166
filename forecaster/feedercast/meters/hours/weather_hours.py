"""Putting weather on the hours and the clock that it belongs to, and saying so."""

import numpy as np
import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters import variables
from feedercast.meters.cells import open_meteo
from feedercast.meters.hours.intervals import Intervals
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Table
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR

_PLACED = "feedercast.placed"  # in a frame's attrs: its rows are stamped at their start


def preceding(table: Table, options: Options, notes: Notes) -> list[str]:
    """The columns that cover the interval before their stamp. `--stamps` speaks for all."""
    names = open_meteo.preceding(column.name for column in table.columns)
    if table.service != open_meteo.NAME or options.stamps or not names:
        return []
    notes.say("Weather", f"{listing(names)} moved back to the interval that ends at each stamp")
    return names


def moved_back(readings: Intervals, name: str, first: float) -> Intervals:
    """A sum becomes one per hour, so that the mean of four quarters is their total."""
    value = readings.value * (HOUR / readings.length if open_meteo.is_sum(name) else 1)
    moved = readings._replace(start=readings.start - readings.length, value=value)
    return moved.take(np.flatnonzero(moved.start >= first))


def has_local_clock(table: Table, clock: Clock) -> bool:
    """Whether the zone is that of the file's place. Offsets in the stamps may be any."""
    return clock.shown is not None and (not clock.absolute or bool(table.service and table.zone))


def on_local_clock(hourly: pd.DataFrame, notes: Notes, issued: str | None = None) -> pd.DataFrame:
    """Without its zone. The two passes of an autumn hour become one, as the meters' do."""
    assumed = f"The meters have no zone, so their clock is taken as {hourly.index.tz} too"
    notes.say("Assumed", f"{assumed} (--timezone if not)")
    hourly = hourly.tz_localize(None)
    if issued not in hourly:
        return variables.combined(hourly, [hourly.index])
    made = pd.DatetimeIndex(hourly.pop(issued)).tz_localize(None)
    return variables.combined(hourly, [made, hourly.index]).reset_index(0)[[*hourly, issued]]


def describe_weather(
    source: object, table: Table, hourly: pd.DataFrame, options: Options, notes: Notes
) -> None:
    if directions := list(filter(variables.is_direction, hourly)):
        notes.say("Weather", f"directions in {listing(directions)} combine on the circle")
    if codes := list(filter(variables.is_code, hourly)):
        notes.say("Weather", f"codes in {listing(codes)} are held, and an hour takes its first")
    # Names alone cannot show whether someone has moved the values already.
    is_placed = table.service or options.stamps or _PLACED in getattr(source, "attrs", ())
    if (
        not is_placed
        and open_meteo.has_its_names(hourly)
        and (late := open_meteo.preceding(hourly))
    ):
        notes.say(
            "Assumed",
            f"{listing(late)} cover the hour after each stamp. As {open_meteo.NAME} serves them, "
            "they cover the hour before: give its file as downloaded, or move them up one row",
        )
    hourly.attrs[_PLACED] = True
