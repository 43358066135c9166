"""The readers. Each step has its folder: cells, table, time, channels, hours."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from feedercast.data.wording import plural
from feedercast.errors import InputError
from feedercast.meters import limits, variables
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.labels import with_names_carried_down
from feedercast.meters.channels.roles import Kind, assign_roles
from feedercast.meters.channels.split import channels_of_rows, customers_of
from feedercast.meters.cleaned import FRAME_MARK
from feedercast.meters.hours import averaging, checks
from feedercast.meters.hours.conversion import Converter, Readings
from feedercast.meters.hours.intervals import Intervals
from feedercast.meters.hours.weather import describe_weather, has_local_clock, on_local_clock
from feedercast.meters.notes import Notes, listing
from feedercast.meters.options import Options
from feedercast.meters.table.loading import load_table
from feedercast.meters.table.numbers import NumberReader
from feedercast.meters.table.store import Table
from feedercast.meters.time import zones
from feedercast.meters.time.clock import Clock, read_clock
from feedercast.meters.time.dates import HOUR
from feedercast.meters.time.sides import settle_sides

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Meters:
    """`hourly` has a row for every hour, stamped at its start, and NaN where a reading is missing.

    `summary` says what the reader understood and what it assumed.
    """

    hourly: pd.DataFrame
    summary: str


def read_meters(
    source: Source,
    *,
    unit: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: str | Sequence[str] | None = None,
    time_column: str | Sequence[str] | None = None,
    customer_column: str | Sequence[str] | None = None,
    readings: str | None = None,
    duplicates: str | None = None,
) -> Meters:
    """Read a meter export or a DataFrame as hourly mean net kW, one column per customer.

    Each option is detected unless given. If the data leave one open, the `InputError` names it.
    """
    options = Options(
        unit=unit,
        stamps=stamps,
        date_order=date_order,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        columns=columns,
        time_column=time_column,
        customer_column=customer_column,
        readings=readings,
        duplicates=duplicates,
    )
    return _read(source, options, "load")


def read_pv(source: Source, **options: Any) -> Meters:
    """Read PV generation as hourly mean kW. The options are those of `read_meters`."""
    return _read(source, Options(**options), "pv")


def read_angles(source: Source, **options: Any) -> Meters:
    """Read phase angles as hourly means in radians, one column per bus. `unit` is deg or rad."""
    return _read(source, Options(**options), "angles")


def read_series(source: Source, *, zoned: bool = True, **options: Any) -> Meters:
    """Read any numeric columns, such as weather, as hourly means in their own units.

    `zoned=False` is for meters without a zone. A file that states its zone above the table then
    comes on that zone's wall clock.
    """
    return _read(source, Options(**options), "series", zoned)


def _read(source: Source, options: Options, kind: Kind, zoned: bool = True) -> Meters:
    if isinstance(source, pd.Series):
        source = source.to_frame(kind if source.name is None else source.name)
    notes = Notes()
    try:
        table, clock = read_clock(load_table(source, options, notes), options, notes)
        table = with_names_carried_down(table, clock, notes)
        clock, customers = _channels(table, clock, options, kind, notes)
        readings = Converter(table, clock, options, kind, notes).convert_all(customers)
        hourly = _hourly(readings, clock, kind, notes)
    except InputError as error:
        origin = "DataFrame" if isinstance(source, pd.DataFrame) else source
        raise InputError(f"{origin}: {error}") from None
    if kind in ("load", "pv"):
        if table.cleaned:
            notes.say(
                "Unit", "kW, as the data were cleaned before; --unit and --stamps do not apply"
            )
        elif not options.columns:
            # Whoever builds a frame has chosen its columns.
            hourly = checks.without_totals(hourly, isinstance(source, pd.DataFrame), notes)
        hourly.attrs[FRAME_MARK] = json.dumps(list(hourly.columns))
    if kind == "series":
        if not zoned and has_local_clock(table, clock):
            hourly = on_local_clock(hourly, notes).asfreq("h")
        describe_weather(source, table, hourly, options, notes)
    _describe(hourly, kind, notes)
    return Meters(hourly, notes.summary(several_customers=len(readings) > 1))


def _channels(
    table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes
) -> tuple[Clock, dict[str, list[Channel]]]:
    """Each customer's channels, and the clock once each meter's own stamps have been judged."""
    roles = assign_roles(table, clock, options, kind, notes)
    numbers = NumberReader(table, roles.values, roles.other_numbers, options.decimal, notes)
    read = (
        numbers.read_unless_sparse if kind == "series" and len(roles.values) > 1 else numbers.read
    )
    owned = channels_of_rows(
        table, roles, read, kind in ("load", "pv") and not table.cleaned, notes
    )
    if not table.cleaned:
        meters = [
            list({id(x.rows): x.rows for x in channels}.values()) for channels in owned.values()
        ]
        clock = settle_sides(clock, meters, options.stamps, kind != "series", notes)
    customers = customers_of(owned, table, clock, options, kind, notes)
    span = int(np.ptp(clock.stamps) // HOUR) + 1
    limits.check(span * len(customers), limits.CUSTOMER_HOURS, "hours times customers")
    return clock, customers


def _hourly(readings: Readings, clock: Clock, kind: Kind, notes: Notes) -> pd.DataFrame:
    parts = [part for channels in readings.values() for _, part in channels if len(part.start)]
    if not parts:
        raise InputError("It has no usable readings: every value is missing.")
    first, last = _extent(parts, clock)
    count = int(np.ceil((last - first) / HOUR))
    values = np.empty((len(readings), count))
    for row, (name, channels) in zip(values, readings.items(), strict=True):
        if kind == "angles":
            row[:] = averaging.mean_angle(channels[0][1], first, count, name, notes)
        elif kind == "series" and (variables.is_code(name) or variables.is_direction(name)):
            row[:] = averaging.weather(channels[0][1], first, count, name, notes)
        else:
            row[:] = averaging.net_load(channels, first, count, name, notes)
    if np.isnan(values).all():
        raise InputError("No hour is even half covered by readings. Export a longer period.")
    start = pd.Timestamp(int(first), unit="s", tz="UTC").tz_convert(clock.shown)
    index = pd.date_range(start, periods=count, freq="h", name="timestamp", unit="us")
    return pd.DataFrame(values.T, index, list(readings))


def _extent(parts: list[Intervals], clock: Clock) -> tuple[float, float]:
    """From the local hour of the first row to the end of the last, with or without a value."""
    first = min(part.start[0] for part in parts)
    last = max(part.start[-1] + part.length[-1] for part in parts)
    rows = [clock.stamps.argmin(), clock.stamps.argmax()]
    ends = clock.stamps[rows]
    if clock.zone is not None and not clock.absolute:
        ends = zones.to_instants(ends, clock.zone)
    if not all(part.from_register for part in parts):  # whose last row only closes an interval
        ends = ends - clock.at_end[rows] * np.array([parts[0].length[0], 1])
        first, last = np.fmin(first, ends[0]), np.fmax(last, ends[1] + 1)
    wall = first if clock.shown is None else zones.to_wall(np.array([first]), clock.shown)[0]
    return first - wall % HOUR, last


def _describe(hourly: pd.DataFrame, kind: Kind, notes: Notes) -> None:
    index, present = hourly.index, hourly.notna()
    first, last = (stamp.isoformat(" ", "minutes") for stamp in index[[0, -1]])
    notes.say("Span", plural(len(index), f"{{}} [hour|hours] from {first} to {last}"))
    notes.say("Columns", f"{hourly.shape[1]:,} in the result: {listing(hourly.columns)}")
    counts = present.sum()
    for name, count in counts[counts > 0].items():
        notes.count(
            "Gaps", "{} missing [hour is|hours are] left empty", str(name), len(index) - count
        )
    gaps = ~present.loc[:, counts > 0].all(axis=1)
    if gaps.any():
        notes.say("Gaps", f"the first is at {index[gaps][0].isoformat(' ', 'minutes')}")
    if dead := list(counts.index[counts == 0]):
        notes.say("Dead meters", f"no readings from {listing(dead, 30)}")
    if kind in ("load", "pv") and (flat := list(counts.index[hourly.abs().max() == 0])):
        notes.say("Dead meters", f"only zeros from {listing(flat, 30)}")
    if short := list(counts.index[(counts > 0) & (counts < len(index) / 2)]):
        notes.say("Short meters", f"under half of the hours from {listing(short, 30)}")
