"""Telling a file's format, and finding its table."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.meters import cleaned, size_limits
from feedercast.meters.cells import climate, dwd, green_button, markup, nem12, open_meteo, workbooks
from feedercast.meters.cells.text import (
    SAMPLE_ROWS,
    SEPARATORS,
    Lines,
    Rows,
    decoded,
    separator_of,
    text_rows,
)
from feedercast.meters.options import Options, names_in
from feedercast.meters.summary import NoReadings, NoTable, Notes
from feedercast.meters.table.frames import frame_table, parquet_frame
from feedercast.meters.table.header import (
    SHORTEST_TABLE,
    Header,
    find_header,
    header_naming,
    stamps_run_across,
)
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.dates import looks_like_date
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
_IS_UNREAD = {name: re.compile(start, re.DOTALL).match for name, start in _UNREAD.items()}


class Delimited(NamedTuple):
    """Text whose header is known, and whose rows are parsed with those of its fellows."""

    header: Header
    separator: str
    body: str
    cleaned: bool = False


class _Service(NamedTuple):
    """A source of weather, whose rows are rewritten as the lines above, a header and a body."""

    name: str
    is_mine: Callable[[Lines], bool]
    rewritten: Callable[[Iterable[list[str]], Notes], tuple[Lines, list[str], Lines]]


_SERVICES = (
    _Service(open_meteo.NAME, open_meteo.is_download, open_meteo.one_table),
    _Service("EPW", climate.is_epw, climate.epw_table),
    _Service("PVGIS", climate.is_pvgis, climate.pvgis_table),
    _Service(dwd.NAME, dwd.is_dwd, dwd.dwd_table),
)


class Opener:
    """Opens one file after another, and looks for each header only once."""

    def __init__(self, options: Options, notes: Notes) -> None:
        self._options, self._notes = options, notes
        self._known: dict[int, dict[tuple[str, ...], Delimited]] = {}  # by the lines above the body

    def open(self, data: bytes) -> Table | Delimited:
        options, notes = self._options, self._notes
        for name in (name for name, starts in _IS_UNREAD.items() if starts(data)):
            raise InputError(f"It is {name}, which is not read. Export or convert it to CSV.")
        if data.startswith(b"PAR1"):
            notes.say("File", "Parquet")
            return frame_table(parquet_frame(data), options)
        if workbooks.is_workbook(data):
            sheets = workbooks.workbook_sheets(data)
            return self._table(partial(workbooks.sheet_rows, sheets, options.sheet, notes))
        if names := cleaned.names_in(data):
            body = decoded(cleaned.rows_in(data), "utf-8", notes)
            return Delimited(Header([], names, 1), ",", body, cleaned=True)
        return self._from_text(decoded(data, options.encoding, notes))

    def _from_text(self, text: str) -> Table | Delimited:
        options, notes = self._options, self._notes
        if "\x00" in text:
            raise NoTable("It is not text, xlsx or Parquet. Export it as CSV, or give --encoding.")
        text = open_meteo.up_to_any_error(text, notes)
        if open_meteo.is_json(text):
            return self._table(partial(open_meteo.json_rows, text))
        if climate.is_pvgis_json(text):
            return self._table(partial(climate.pvgis_json_rows, text))
        if re.match(r'\s*(\[\s*[{\[]|\{\s*")', text):
            raise NoTable("It is JSON. Export it as CSV, xlsx or Parquet.")
        if not markup.is_markup(text):
            return self._delimited(text)
        if green_button.is_green_button(text):
            table = frame_table(green_button.long_table(text, notes), options)
            return replace(table, rewritten=True)
        return self._table(partial(markup.table_rows, text, options.sheet, notes))

    def _delimited(self, text: str) -> Table | Delimited:
        for count, known in self._known.items():
            *above, body = text.split("\n", count)
            if fellow := known.get(tuple(above)):
                return fellow._replace(body=body)
        separator = separator_of(text)
        self._notes.say("File", f"separated by {SEPARATORS[separator]}")
        read = partial(text_rows, text, separator)
        sample = _sample(read())
        if table := self._special_table(sample, read):
            return replace(table, separator=separator)
        header = self._header(sample)
        *above, body = (text + "\n" * (text.count("\n") < header.first_row)).split(
            "\n", header.first_row
        )
        found = Delimited(header, separator, "")
        if header.names[0] != "column 1":
            self._known.setdefault(len(above), {})[tuple(above)] = found
        return found._replace(body=body)

    def _table(self, read: Callable[[], Rows]) -> Table:
        sample = _sample(rows := read())
        if table := self._special_table(sample, read):
            return table
        header = self._header(sample)
        return rows_table(chain(sample[header.first_row :], rows), header)

    def _special_table(self, sample: Lines, read: Callable[[], Rows]) -> Table | None:
        """If the rows are no header with readings below it."""
        notes = self._notes
        if nem12.is_nem12(sample):
            rows = nem12.long_rows(read, bool(self._options.timezone), notes)
            return replace(rows_table(rows, Header([], next(rows), 1)), rewritten=True)
        for service in (service for service in _SERVICES if service.is_mine(sample)):
            notes.say("Layout", f"{service.name}'s format")
            above, names, body = service.rewritten(read(), notes)
            table = rows_table(iter(body), Header(above, names, len(above) + 2))
            stacked = service.name == open_meteo.NAME  # its hours stand below its quarter hours
            return replace(table, service=service.name, zone=named_zone(above), stacked=stacked)
        if (at := stamps_run_across(sample)) is None:
            return None
        notes.say("Layout", "one column per stamp")
        across = [row for row in islice(read(), at, None) if any(row)]
        size_limits.check(len(across) * max(map(len, across)), size_limits.CELLS, "cells")
        across[0][0] = "time"
        rows = (list(row) for row in zip_longest(*across, fillvalue=""))
        header = self._header(sample := _sample(rows))
        return rows_table(chain(sample[header.first_row :], rows), header)

    def _header(self, sample: Lines) -> Header:
        header, stated = find_header(sample), names_in(self._options.time_column)
        if not set(stated) <= {" ".join(name.split()) for name in header.names}:
            header = header_naming(sample, stated) or header
        first = header.first_row
        while sample[first : first + 1] == [[]]:
            first += 1
        if header.preamble:
            self._notes.say("File", plural(len(header.preamble), "{} [line|lines] of preamble"))
        names = [" ".join(unescape_text(name).split()) for name in header.names]
        if not names:
            self._notes.say("File", "no header")
            names = [f"column {at + 1}" for at in range(max(map(len, sample[first:])))]
        return Header(header.preamble, names, first)


def _sample(rows: Rows) -> Lines:
    """The first rows. A few are enough once a table has plainly begun."""
    sample: Lines = []
    filled = dated = 0
    for row in rows:
        size_limits.check(len(row), size_limits.COLUMNS, "columns")
        is_alike = bool(sample) and len(row) == len(sample[-1]) > 1
        dated = dated + 1 if is_alike and any(map(looks_like_date, row[:3])) else 0
        sample.append(row)
        filled += any(row)
        if filled == SAMPLE_ROWS or dated > SHORTEST_TABLE:
            break
    return sample


def rows_table(rows: Rows, header: Header) -> Table:
    """Of rows that may be empty, or of another width than the header."""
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
    cells = Column.of("", pa.concat_arrays(batches)).cells
    del batches
    columns = [
        Column(name, cells.take(np.arange(at, len(cells), width)))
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
