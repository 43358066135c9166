"""The readers: files -> tables -> infer a layout -> apply it -> merge the layouts.

`layout` has the description between the two steps. The folders hold the parts of both: cells,
table, time, channels and hours.
"""

import json
from collections.abc import Container, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from feedercast.core.other_frames import as_pandas
from feedercast.core.wording import listing
from feedercast.meters import arrivals, merging
from feedercast.meters.cells.files import File
from feedercast.meters.cells.folders import Paths, files_in
from feedercast.meters.cleaned import FRAME_MARK
from feedercast.meters.continuity import with_first_names
from feedercast.meters.failures import left_out, named_error
from feedercast.meters.hours.result_rows import Grid
from feedercast.meters.hours.weather_hours import describe_weather, has_local_clock, on_local_clock
from feedercast.meters.layout import Kind
from feedercast.meters.options import ALL_OTHERS, Options, seconds_of
from feedercast.meters.parts import Part, PartReader
from feedercast.meters.pinning import as_flags, pinned_options
from feedercast.meters.result import Meters, Origin, outline
from feedercast.meters.summary import Notes
from feedercast.meters.table.loading import Failures, Sources, load_tables
from feedercast.meters.table.store import Table
from feedercast.meters.time.clock import read_clock
from nngp_study.errors import InputError
from nngp_study.wording import plural

Source: TypeAlias = Paths | pd.DataFrame | pd.Series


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
    time_format: str | None = None,
    blank: str | None = None,
    step: str = "1h",
    skip_unreadable: bool = False,
) -> Meters:
    """Read a meter export or a DataFrame as hourly mean net kW, one column per customer.

    `source` can also be a folder, a zip of several files, or a list of those. Where files overlap,
    the newer one wins.

    Each option is detected unless given. If the data leave one open, the `InputError` names it.
    With `time_column` and `columns`, no other column counts unless it has a role.
    `roles` says what columns or labels are, as in {"Fed back": "export"}.
    A `step` of "15min" or "30min" gives a row for each of those, from readings that are as fine.
    With `skip_unreadable`, one file of several that cannot be read is a warning and no error.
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
        time_format=time_format,
        blank=blank,
        skip_unreadable=skip_unreadable,
    )
    return _read(source, options, "load", step=step)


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
    source: Source, options: Options, kind: Kind, zoned: bool = True, step: str = "1h"
) -> Meters:
    if isinstance(source := as_pandas(source), pd.Series):
        source = source.to_frame(kind if source.name is None else source.name)
    notes = Notes()
    sources: Sources = [source] if isinstance(source, pd.DataFrame) else files_in(source, notes)
    return read_files(sources, options, notes, kind, zoned, step)


def read_files(
    sources: Sources,
    options: Options,
    unpacking: Notes,
    kind: Kind = "load",
    zoned: bool = True,
    step: str = "1h",
) -> Meters:
    """`sources` is one frame, or files with the oldest first."""
    notes = deepcopy(unpacking)  # which may serve again, at another step
    if len(sources) > 1:
        notes.say("File", f"{len(sources):,} files, from {sources[0]} to {sources[-1]}")
    tables, failures = load_tables(sources, options, notes, flags_are_numbers=kind == "series")
    meters, lengths = read_tables(tables, failures, sources, options, notes, kind, zoned, step)
    has_finer = any(length <= seconds_of(step) / 2 for length in lengths.values())
    if kind != "load" or not (has_finer or len(sources) > 1):
        return meters
    kept = [x.copy() if isinstance(x, pd.DataFrame) else x for x in sources]
    again = partial(_read_again, kept, options, unpacking)
    return replace(meters, origin=Origin(again, lengths, outline(meters.hourly)))


def _read_again(
    sources: Sources, options: Options, unpacking: Notes, step: str, without: Container[int] = ()
) -> Meters:
    kept = [source for rank, source in enumerate(sources) if rank not in without]
    return read_files(kept, options, unpacking, step=step)


def read_tables(
    tables: list[Table],
    failures: Failures,
    sources: Sources,
    options: Options,
    notes: Notes,
    kind: Kind,
    zoned: bool,
    step: str,
) -> tuple[Meters, dict[str, float]]:
    """With the length of each meter's latest readings, in seconds."""
    seconds = seconds_of(step)
    is_frame, files = isinstance(sources[0], pd.DataFrame), cast(Sequence[File], sources)
    parts = PartReader(sources, options, kind, seconds, is_frame).read_all(tables, failures)
    if len(sources) == 1 and failures:
        raise named_error(failures[0], sources[0])
    unknown = left_out(failures, files, options.skip_unreadable, notes) if failures else []
    for part in parts:
        notes.add(part.notes)
    for name in set.intersection(*(part.notes.absent for part in parts)) - {ALL_OTHERS}:
        if not all(part.table.cleaned for part in parts) or name not in options.told:
            raise InputError(f"No file has a column or a label {name!r}. Correct that option.")

    piece, deliveries = parts[0].piece, None
    if len(parts) > 1 or piece.grid.step != seconds:
        is_mixed = kind == "load" and len(parts) > 1
        pieces = with_first_names(parts, notes) if is_mixed else [x.piece for x in parts]
        piece = merging.merged(pieces, files, seconds)
    if len(sources) > 1:
        for note in arrivals.judge_corrections(piece, files, options.duplicates == "last"):
            notes.pass_on("Several files", note)
        deliveries = arrivals.deliveries(piece, files)
    hourly, grid, pinned = piece.values, piece.grid, {}
    if unknown:  # so that no total is made without their meters
        hourly = hourly.reindex(columns=[*hourly, *unknown])
    if kind == "series":
        hourly = _as_weather(hourly, parts[0], sources[0], zoned, notes)
    if kind in ("load", "pv"):
        hourly.attrs[FRAME_MARK] = json.dumps(list(hourly.columns))
    _describe(hourly, grid, kind, notes)
    summary = notes.summary(several_customers=hourly.shape[1] > 1)
    if kind == "load" and not is_frame and (pinned := pinned_options(parts, options)):
        summary += f"\nThese options pin this reading:\n  {as_flags(pinned)}"
    found = tuple(notes.found)
    lengths = {name: x for name, x in piece.lengths.items() if name in hourly}
    return Meters(hourly, summary, notes.has_caveats, found, deliveries, pinned, step), lengths


def _as_weather(
    hourly: pd.DataFrame, part: Part, source: File | pd.DataFrame, zoned: bool, notes: Notes
) -> pd.DataFrame:
    _, clock = read_clock(part.table, part.layout.columns.timing, notes)
    if not zoned and has_local_clock(part.table, clock):
        hourly = on_local_clock(hourly, notes).asfreq("h")
    describe_weather(source, part.table, hourly, part.layout.stated, notes)
    return hourly


def _describe(hourly: pd.DataFrame, grid: Grid, kind: Kind, notes: Notes) -> None:
    index, names, values = hourly.index, hourly.columns, hourly.to_numpy()
    present = np.isfinite(values)
    first, last = (stamp.isoformat(" ", "minutes") for stamp in index[[0, -1]])
    notes.say("Span", plural(len(index), grid.worded(f"{{}} [hour|hours] from {first} to {last}")))
    notes.say("Columns", f"{hourly.shape[1]:,} in the result: {listing(hourly.columns)}")
    counts, missing = present.sum(axis=0), grid.worded("{} missing [hour is|hours are] left empty")
    for name, count in zip(names[counts > 0], counts[counts > 0].tolist(), strict=True):
        notes.count("Gaps", missing, str(name), len(index) - count)
    if (gaps := ~present[:, counts > 0].all(axis=1)).any():
        notes.say("Gaps", f"the first is at {index[gaps.argmax()].isoformat(' ', 'minutes')}")
    if dead := list(names[counts == 0]):
        notes.say("Dead meters", f"no readings from {listing(dead, 30)}")
    is_flat = (counts > 0) & ((values == 0).sum(axis=0) == counts)
    if kind in ("load", "pv") and is_flat.any():
        notes.say("Dead meters", f"only zeros from {listing(names[is_flat], 30)}")
    if short := list(names[(counts > 0) & (counts < len(index) / 2)]):
        notes.say("Short meters", f"under half of the hours from {listing(short, 30)}")
