"""Turning a file or a DataFrame into a table."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.meters import cleaned, size_limits
from feedercast.meters.cells import (
    climate,
    dwd,
    green_button,
    markup,
    nem12,
    open_meteo,
    sources,
    workbooks,
)
from feedercast.meters.options import Options
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.table.beside import one_of_side_by_side
from feedercast.meters.table.header import Header, find_header, stamps_run_across
from feedercast.meters.table.sections import without_sections
from feedercast.meters.table.slots import one_row_per_reading
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.preamble import named_zone
from nngp_study.errors import InputError
from nngp_study.wording import plural

_CELLS_PER_BATCH = 20_000
# Formats that are known by their first bytes, and are not read.
_UNREAD = {
    "an EDIFACT message, such as MSCONS": rb"(\xef\xbb\xbf)?\s*UN(A.{6}\s*UNB|[BH]\+)",
    "an ANSI X12 message, such as an 867": rb"\s*ISA\W\d\d\W",
    "in the California Metering Exchange Protocol (CMEP)": rb"\s*\"?MEPMD\d\d",
    "a PDF document": rb"%PDF",
    "an OpenDocument spreadsheet": rb"PK.{28}mimetypeapplication/vnd\.oasis",
    "NetCDF or HDF5": rb"CDF[\x01\x02\x05]|\x89HDF",
    "GRIB": rb"GRIB",
    "a Feather or Arrow file": rb"ARROW1|FEA1",
    "an SQLite database": rb"SQLite format",
    "a MATLAB file": rb"MATLAB \d",
    "a 7z, RAR, bzip2 or xz archive": rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ",
}


class _Format(NamedTuple):
    is_mine: Callable[[bytes], object]
    load: Callable[[bytes, Options, Notes], Table]


class _Service(NamedTuple):
    """A source of weather, whose rows are rewritten as the lines above, a header and a body."""

    name: str
    is_mine: Callable[[sources.Lines], bool]
    rewritten: Callable[
        [Iterable[list[str]], Notes], tuple[sources.Lines, list[str], sources.Lines]
    ]


def load_table(source: sources.File | pd.DataFrame, options: Options, notes: Notes) -> Table:
    table = _as_saved(source, options, notes)
    if table.cleaned or table.service:
        return table
    if open_meteo.is_edited(table.preamble, [column.name for column in table.columns]):
        table = replace(
            table, service=open_meteo.NAME, zone=named_zone(table.preamble) or table.zone
        )
    return one_row_per_reading(without_sections(one_of_side_by_side(table, notes), notes), notes)


def _as_saved(source: sources.File | pd.DataFrame, options: Options, notes: Notes) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options)
    data = sources.load(source, notes)
    for name, start in _UNREAD.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"It is {name}, which is not read. Export or convert it to CSV.")
    if not (found := next((x for x in _AS_BYTES if x.is_mine(data)), None)):
        data = sources.decode(data, options.encoding, notes)
        found = next(x for x in _AS_TEXT if x.is_mine(data))
    return found.load(data, options, notes)


def _parquet(data: bytes, options: Options, notes: Notes) -> Table:
    notes.say("File", "Parquet")
    return _from_frame(_parquet_frame(data), options)


def _cleaned(data: bytes, options: Options, notes: Notes) -> Table:
    rows = sources.text_rows(sources.decode(data, "utf-8", notes), ",")
    names = [unescape_text(name) for name in next(rows)]
    return replace(_body(rows, Header([], names, 1)), separator=",", cleaned=True)


def _green_button(text: bytes, options: Options, notes: Notes) -> Table:
    return _from_frame(green_button.long_table(text, notes), options)


def _delimited(text: bytes, options: Options, notes: Notes) -> Table:
    separator = sources.find_separator(text, notes)
    table = _from_rows(partial(sources.text_rows, text, separator), options, notes)
    return replace(table, separator=separator)


def _sheets(
    rows: Callable[..., sources.Rows], data: bytes, options: Options, notes: Notes
) -> Table:
    return _from_rows(partial(rows, data, options.sheet, notes), options, notes)


def _json(rows: Callable[..., sources.Rows], data: bytes, options: Options, notes: Notes) -> Table:
    return _from_rows(partial(rows, data), options, notes)


# The first that fits is taken.
_AS_BYTES = (
    _Format(re.compile(b"PAR1").match, _parquet),
    _Format(workbooks.is_workbook, partial(_sheets, workbooks.workbook_rows)),
    _Format(cleaned.is_cleaned, _cleaned),
    _Format(open_meteo.is_json, partial(_json, open_meteo.json_rows)),
    _Format(climate.is_pvgis_json, partial(_json, climate.pvgis_json_rows)),
)
_AS_TEXT = (
    _Format(lambda x: markup.is_markup(x) and green_button.is_green_button(x), _green_button),
    _Format(markup.is_markup, partial(_sheets, markup.table_rows)),
    _Format(lambda text: True, _delimited),
)
_SERVICES = (
    _Service(open_meteo.NAME, open_meteo.is_download, open_meteo.one_table),
    _Service("EPW", climate.is_epw, climate.epw_table),
    _Service("PVGIS", climate.is_pvgis, climate.pvgis_table),
    _Service(dwd.NAME, dwd.is_dwd, dwd.dwd_table),
)


def _from_rows(read: Callable[[], sources.Rows], options: Options, notes: Notes) -> Table:
    rows = read()
    sample = _sample(rows)
    if nem12.is_nem12(sample):
        rows = nem12.long_rows(read, bool(options.timezone), notes)
        return _body(rows, Header([], next(rows), 1))
    for service, is_its_format, rewritten in _SERVICES:
        if is_its_format(sample):
            notes.say("Layout", f"{service}'s format")
            above, names, body = rewritten(chain(sample, rows), notes)
            table = _body(iter(body), Header(above, names, len(above) + 2))
            stacked = service == open_meteo.NAME  # its hours stand below its quarter hours
            return replace(table, service=service, zone=named_zone(above), stacked=stacked)
    if (at := stamps_run_across(sample)) is not None:
        notes.say("Layout", "one column per stamp")
        across = [row for row in chain(sample[at:], rows) if any(row)]
        size_limits.check(len(across) * max(map(len, across)), size_limits.CELLS, "cells")
        across[0][0] = "time"
        rows = (list(row) for row in zip_longest(*across, fillvalue=""))
        sample = _sample(rows)
    header = find_header(sample)
    if header.preamble:
        notes.say("File", plural(len(header.preamble), "{} [line|lines] of preamble"))
    body = sample[header.first_row :]
    if header.names:
        names = [" ".join(unescape_text(name).split()) for name in header.names]
    else:
        notes.say("File", "no header")
        names = [f"column {at + 1}" for at in range(max(map(len, body)))]
    return _body(chain(body, rows), header._replace(names=names))


def _sample(rows: sources.Rows) -> list[list[str]]:
    sample, filled = [], 0
    for row in rows:
        size_limits.check(len(row), size_limits.COLUMNS, "columns")
        sample.append(row)
        filled += any(row)
        if filled == sources.SAMPLE_ROWS:
            break
    return sample


def _body(rows: sources.Rows, header: Header) -> Table:
    width, line = len(header.names), header.first_row + 1
    size_limits.check(width, size_limits.COLUMNS, "columns")
    batches, lines, is_another_table = [], [], False
    while batch := list(islice(rows, _CELLS_PER_BATCH // width + 1)):
        kept = [
            at for at, row in enumerate(batch) if row and (row[0].strip() or "".join(row).strip())
        ]
        for at in kept:
            if len(batch[at]) != width:
                is_another_table |= _is_text(batch[at]) and any(batch[at][width:])
                batch[at] = _fitted(batch[at], width, line + at, is_another_table)
        batches.append(pa.array([cell for at in kept for cell in batch[at]], pa.large_string()))
        lines.append(np.array(kept, dtype=np.int64) + line)
        line += len(batch)
        size_limits.check((line - header.first_row) * width, size_limits.CELLS, "cells")
    if not any(map(len, lines)):
        raise NoReadings("It has a header but no readings.")
    cells = pa.concat_arrays(batches)
    del batches
    columns = [
        Column.of(name, cells.take(np.arange(at, len(cells), width)))
        for at, name in enumerate(header.names)
    ]
    return Table(columns, np.concatenate(lines), header.preamble)


def _is_text(row: list[str]) -> bool:
    return not any(cell.strip()[:1].isdigit() for cell in row)


def _fitted(row: list[str], width: int, line: int, is_another_table: bool) -> list[str]:
    """A remark may be cut short. So may a wider table of daily totals, which is left out later."""
    is_summary = is_another_table and not re.search(r"[1-9]0?:\d\d", row[0])
    if "".join(row[width:]).strip() and not (_is_text(row) or is_summary or row[0].startswith("#")):
        raise InputError(
            f"Line {line} has {len(row)} cells but the header has {width}. "
            "Name every column, and quote numbers that contain the separator."
        )
    return row[:width] + [""] * (width - len(row))


def _parquet_frame(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        size_limits.check(
            file.metadata.num_rows * file.metadata.num_columns, size_limits.CELLS, "cells"
        )
        return file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError("It is not a readable Parquet file. Export it again.") from error


def _from_frame(frame: pd.DataFrame, options: Options) -> Table:
    if frame.empty:
        raise NoReadings("It is empty.")
    size_limits.check(frame.size, size_limits.CELLS, "cells")
    size_limits.check(frame.shape[1], size_limits.COLUMNS, "columns")
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An unnamed index of small integers only numbers the rows.
    index = [x for x in index if x.name is not None or x.dtype.kind not in "iu" or x.max() > 3e8]
    parts = [(x.name or "", x.to_series()) for x in index] + list(frame.items())
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n, _ in parts]
    zones = [getattr(values.dtype, "tz", None) for _, values in parts]
    return Table(
        [_text_column(name, values) for name, (_, values) in zip(names, parts, strict=True)],
        np.arange(1, len(frame) + 1),
        zone=next((zone for zone in zones if zone is not None), None),
        cleaned=cleaned.is_cleaned_frame(frame) and not (options.unit or options.stamps),
    )


def _text_column(name: str, values: pd.Series) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind in "iuf":
        return Column.of(name, pc.cast(pa.array(values, from_pandas=True), pa.large_string()))
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, pa.ArrowException):  # cells that hold lists
        codes, distinct = pd.factorize(values.map(str))
    if distinct.dtype.kind == "m":
        distinct = [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}" for s in distinct.total_seconds()]
    cells = pa.array([*pd.Index(distinct).astype(str), ""], pa.large_string())
    column = Column.of(name, cells)
    return column.take(codes)  # a missing value's code, -1, picks the blank at the end
