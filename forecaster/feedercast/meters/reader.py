"""The readers. Each step has its folder: cells, table, time, channels, hours."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.other_frames import as_pandas
from feedercast.core.wording import listing, quoted
from feedercast.meters import merging, size_limits, variables
from feedercast.meters.cells.folders import Paths, files_in
from feedercast.meters.cells.sources import File
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.labels import with_names_carried_down
from feedercast.meters.channels.repeated import side_shown
from feedercast.meters.channels.roles import Kind, assign_roles, check_label
from feedercast.meters.channels.split import channels_of_rows, customers_of
from feedercast.meters.cleaned import FRAME_MARK
from feedercast.meters.hours import averaging, checks
from feedercast.meters.hours.conversion import Converter
from feedercast.meters.hours.registers import LastReadings
from feedercast.meters.hours.result_rows import (
    Grid,
    Readings,
    finest_grid,
    grid_for,
    is_straddled,
    keep_fitting,
)
from feedercast.meters.hours.weather_hours import describe_weather, has_local_clock, on_local_clock
from feedercast.meters.options import Options, steps_per_hour
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.table.loading import load_table
from feedercast.meters.table.numbers import NumberReader, plain_numbers, with_flags_as_numbers
from feedercast.meters.table.store import Table
from feedercast.meters.time.clock import Clock, read_clock
from feedercast.meters.time.dates import HOUR
from feedercast.meters.time.sides import settle_sides
from feedercast.meters.words import OUTWARD, Flow
from nngp_study.errors import InputError
from nngp_study.wording import plural

Source: TypeAlias = Paths | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Meters:
    """`hourly` has a row for every step, stamped at its start, and NaN where a reading is missing.

    `summary` says what the reader understood and what it assumed.
    """

    hourly: pd.DataFrame
    summary: str
    has_caveats: bool = False  # whether the summary has one that a user should see
    notes: tuple[Note, ...] = ()  # on several files, such as their corrections
    deliveries: pd.DataFrame | None = None  # of several files, which show each meter's usual delay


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
    roles: Mapping[str, str] | Sequence[str] | None = None,
    step: str = "1h",
) -> Meters:
    """Read a meter export or a DataFrame as hourly mean net kW, one column per customer.

    `source` can also be a folder, a zip of several files, or a list of those. Where files overlap,
    the one that is later by name wins.

    Each option is detected unless given. If the data leave one open, the `InputError` names it.
    `roles` says what columns or labels are, as in {"Fed back": "export"}.
    A `step` of "15min" or "30min" gives a row for each of those, from readings that are as fine.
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
        roles=roles,
    )
    return _read(source, options, "load", step=HOUR // steps_per_hour(step))


def read_pv(source: Source, **options: Any) -> Meters:
    """Read PV generation as hourly mean kW. The options are those of `read_meters`."""
    return _read(source, Options(**options), "pv")


def read_angles(source: Source, **options: Any) -> Meters:
    """Read phase angles as hourly means in radians, one column per bus. `unit` is deg or rad."""
    return _read(source, Options(**options), "angles")


def read_series(source: Source, **options: Any) -> Meters:
    """Read any numeric columns, such as weather, as hourly means in their own units.

    `zoned=False` is for meters without a zone. A file that states its zone above the table then
    comes on that zone's wall clock.
    """
    zoned = options.pop("zoned", True)
    return _read(source, Options(**options), "series", zoned)


def _read(
    source: Source, options: Options, kind: Kind, zoned: bool = True, step: int = HOUR
) -> Meters:
    if isinstance(source := as_pandas(source), pd.Series):
        source = source.to_frame(kind if source.name is None else source.name)
    notes = Notes()
    files = [source] if isinstance(source, pd.DataFrame) else files_in(source, notes)
    return read_files(files, options, notes, kind, zoned, step)


def read_files(
    files: Sequence[File | pd.DataFrame],
    options: Options,
    notes: Notes,
    kind: Kind = "load",
    zoned: bool = True,
    step: int = HOUR,
) -> Meters:
    """Where they overlap, the later in this order wins. `step` is in seconds."""

    def read(file: File, options: Options, last: LastReadings) -> merging.Piece:
        return _piece(file, options, kind, zoned, step, Notes(among_others=True), last)

    deliveries = None
    if len(files) == 1:
        hourly, grid, *_ = _piece(files[0], options, kind, zoned, step, notes, {})
    else:
        notes.say("File", f"{len(files):,} files, from {files[0]} to {files[-1]}")
        pieces, found = merging.read_each(files, read, options)
        hourly, grid = merging.merged(pieces, step, found)
        deliveries = merging.deliveries(pieces)
        for piece in pieces.values():
            notes.add(piece.notes)
        for note in found:
            notes.pass_on("Several files", note)
    if kind in ("load", "pv"):
        hourly.attrs[FRAME_MARK] = json.dumps(list(hourly.columns))
    _describe(hourly, grid, kind, notes)
    summary = notes.summary(several_customers=hourly.shape[1] > 1)
    return Meters(hourly, summary, notes.has_caveats, tuple(notes.found), deliveries)


def _piece(
    source: File | pd.DataFrame,
    options: Options,
    kind: Kind,
    zoned: bool,
    step: int,
    notes: Notes,
    last: LastReadings,
) -> merging.Piece:
    is_power = kind in ("load", "pv")
    try:
        table = load_table(source, options, notes)
        table = with_flags_as_numbers(table) if kind == "series" else table
        if notes.among_others:
            options = _that_apply(options, table, notes)
        table, clock = read_clock(table, options, notes)
        table = with_names_carried_down(table, clock, notes)
        clock, customers = _channels(table, clock, options, kind, notes)
        parts = {
            name: [(x.row_label or x.label, x.flow) for x in found]
            for name, found in customers.items()
        }
        told = {name for name, found in customers.items() if all(x.told for x in found)}
        readings = Converter(table, clock, options, kind, notes).convert_all(customers, last)
        grid = (finest_grid if notes.among_others and is_power else grid_for)(readings, clock, step)
        intervals = _intervals(readings) if notes.among_others and not table.cleaned else {}
        hourly = _averaged(readings, grid, clock, kind, notes)
    except InputError as error:
        origin = "DataFrame" if isinstance(source, pd.DataFrame) else source
        raise type(error)(f"{origin}: {error}") from None
    if is_power and table.cleaned:
        notes.say("Unit", "kW, as the data were cleaned before; --unit and --stamps do not apply")
    elif is_power and not options.columns:
        # Whoever builds a frame has chosen its columns.
        hourly = checks.without_totals(hourly, told, isinstance(source, pd.DataFrame), notes)
    if kind == "series":
        if not zoned and has_local_clock(table, clock):
            hourly = on_local_clock(hourly, notes).asfreq("h")
            grid = Grid(hourly.index[0].timestamp(), len(hourly), HOUR)
        describe_weather(source, table, hourly, options, notes)
    _describe_roles({name: parts[name] for name in hourly}, kind, notes)
    return merging.Piece(hourly, grid, intervals, notes)


def _that_apply(options: Options, table: Table, notes: Notes) -> Options:
    """Among several files, one may lack a chosen column, and a cleaned one needs few options."""
    wanted = [options.columns] if isinstance(options.columns, str) else list(options.columns or ())
    columns = [name for name in wanted if any(x.name == name for x in table.columns)]
    notes.absent |= {*wanted} - {*columns}
    if table.cleaned:
        ignored = {name: x.role for name, x in options.told.items() if x.role == "ignore"}
        notes.absent |= options.told.keys() - ignored.keys()
        return Options(timezone=options.timezone, columns=columns, roles=ignored)
    if wanted and not columns:
        raise NoReadings(f"It has none of the columns {listing(wanted)}.")
    return replace(options, columns=columns)


def _intervals(readings: Readings) -> dict[str, set[float]]:
    """The lengths of each meter's readings, where they are regular and enough to tell."""
    found = {
        name: {x for _, part in channels if not part.uneven for x in np.unique(part.length)}
        for name, channels in readings.items()
        if max(len(part.length) for _, part in channels) > 3
    }
    return {name: lengths for name, lengths in found.items() if lengths}


def _channels(
    table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes
) -> tuple[Clock, dict[str, list[Channel]]]:
    """Each customer's channels, and the clock once each meter's own stamps have been judged."""
    roles = assign_roles(table, clock, options, kind, notes)
    parsed = [*roles.values, *roles.modifiers.multipliers.values()]
    numbers = NumberReader(table, parsed, roles.other_numbers, options.decimal, notes)
    read = (
        numbers.read_unless_sparse if kind == "series" and len(roles.values) > 1 else numbers.read
    )
    is_power = kind in ("load", "pv") and not table.cleaned
    owned = channels_of_rows(table, roles, read, options.told, is_power, notes)
    if not table.cleaned:
        meters = list(owned.values())
        rows = [list({id(x.rows): x.rows for x in channels}.values()) for channels in meters]
        unsettled, unread = clock, cache(plain_numbers)

        def by_register(at: int) -> bool | None:
            own = meters[at][0].rows  # a register without a unit is not among the readings
            more = [Channel(x, own, unread(x)[own], x.name) for x in roles.other_numbers[:4]]
            return side_shown(meters[at] + more, unsettled) if is_power else None

        clock = settle_sides(clock, rows, by_register, options.stamps, kind != "series", notes)
    customers = customers_of(owned, roles, table, clock, options, kind, notes)
    for name in (name for name, told in options.told.items() if told.role == "ignore"):
        if customers.pop(name, None):
            notes.say("Ignored", quoted(name))
        elif all(name != column.name for column in table.columns):
            check_label(name, [*roles.customers, *roles.labels], table.columns, notes)
    return clock, customers


def _averaged(
    readings: Readings, grid: Grid, clock: Clock, kind: Kind, notes: Notes
) -> pd.DataFrame:
    size_limits.check(
        grid.size * len(readings), size_limits.CUSTOMER_HOURS, grid.worded("hours times customers")
    )
    if grid.step < HOUR:
        keep_fitting(readings, grid, clock, notes)
    elif kind != "series" and is_straddled(readings, grid):
        text = (
            f"The hourly readings do not start with the hours of {clock.shown or 'the clock'}. So "
            "each hour is a mean of parts of two, which flattens peaks. If you can, give finer "
            "readings, or a --timezone whose hours start with them, such as UTC."
        )
        notes.pass_on("Interval", warning("split_hours", text))
    values = np.empty((len(readings), grid.size))
    for row, (name, channels) in zip(values, readings.items(), strict=True):
        if kind == "angles":
            row[:] = averaging.mean_angle(channels[0][1], grid, name, notes)
        elif kind == "series" and (variables.is_code(name) or variables.is_direction(name)):
            row[:] = averaging.weather(channels[0][1], grid, name, notes)
        else:
            row[:] = averaging.net_load(channels, grid, name, notes)
    if np.isnan(values).all():
        raise NoReadings(
            grid.worded("No hour is even half covered by readings. Export a longer period.")
        )
    return pd.DataFrame(values.T, grid.stamps(clock.shown), list(readings))


def _describe_roles(
    parts: dict[str, list[tuple[str, Flow | None]]], kind: Kind, notes: Notes
) -> None:
    uses = Counter(label for channels in parts.values() for label, _ in channels)
    for name, channels in parts.items():
        for label, flow in channels:
            if uses[label] > 1:
                notes.role(label, f"{flow.value if flow else 'readings'} of each customer")
            elif len(channels) > 1 or flow in OUTWARD:
                notes.role(label, f"{(flow or Flow.PART).value} of {quoted(name)}")
            else:
                notes.role(label, "a customer's load" if kind == "load" else "a series")


def _describe(hourly: pd.DataFrame, grid: Grid, kind: Kind, notes: Notes) -> None:
    index, present = hourly.index, hourly.notna()
    first, last = (stamp.isoformat(" ", "minutes") for stamp in index[[0, -1]])
    notes.say("Span", plural(len(index), grid.worded(f"{{}} [hour|hours] from {first} to {last}")))
    notes.say("Columns", f"{hourly.shape[1]:,} in the result: {listing(hourly.columns)}")
    counts, missing = present.sum(), grid.worded("{} missing [hour is|hours are] left empty")
    for name, count in counts[counts > 0].items():
        notes.count("Gaps", missing, str(name), len(index) - count)
    gaps = ~present.loc[:, counts > 0].all(axis=1)
    if gaps.any():
        notes.say("Gaps", f"the first is at {index[gaps][0].isoformat(' ', 'minutes')}")
    if dead := list(counts.index[counts == 0]):
        notes.say("Dead meters", f"no readings from {listing(dead, 30)}")
    if kind in ("load", "pv") and (flat := list(counts.index[hourly.abs().max() == 0])):
        notes.say("Dead meters", f"only zeros from {listing(flat, 30)}")
    if short := list(counts.index[(counts > 0) & (counts < len(index) / 2)]):
        notes.say("Short meters", f"under half of the hours from {listing(short, 30)}")
