"""From files to tables: one table for all the files that have the same header."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.notes import warning
from feedercast.meters import size_limits, words
from feedercast.meters.cells import open_meteo
from feedercast.meters.cells.files import File
from feedercast.meters.cells.text import regular_columns, text_rows
from feedercast.meters.options import Options, names_in
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.table.beside import one_of_side_by_side
from feedercast.meters.table.formats import Delimited, Opener, rows_table
from feedercast.meters.table.frames import frame_table
from feedercast.meters.table.numbers import with_flags_as_numbers
from feedercast.meters.table.sections import without_sections
from feedercast.meters.table.slots import one_row_per_reading
from feedercast.meters.table.store import PER_FILE, Column, Table
from feedercast.meters.time.preamble import named_zone, stated_zone
from nngp_study.errors import InputError

Sources = Sequence[File | pd.DataFrame]
Failures = dict[int, InputError]  # by the file's rank, which is its place among all files
_NEIGHBOURS, _FEWEST_LINES = 3, 20  # against which a file's last line is judged


def load_table(
    source: File | pd.DataFrame, options: Options, notes: Notes, flags_are_numbers: bool = False
) -> Table:
    tables, failures = load_tables([source], options, notes, flags_are_numbers)
    if failures:
        raise failures[0]
    return tables[0]


def load_tables(
    sources: Sources, options: Options, notes: Notes, flags_are_numbers: bool
) -> tuple[list[Table], Failures]:
    loader = _Loader(sources, options, notes)
    # A header is best found in the longest file that has it.
    for rank in sorted(range(len(sources)), key=lambda rank: -_size(sources[rank])):
        loader.open(rank)
    for texts in loader.texts.values():
        loader.parse(dict(sorted(texts.items())))
    tables = [_stacked(parts) for parts in loader.tables.values()]
    if flags_are_numbers:
        tables = list(map(with_flags_as_numbers, tables))
    return sorted(tables, key=lambda table: table.lines[0]), loader.failures


def _size(source: File | pd.DataFrame) -> int:
    is_read = isinstance(source, File) and isinstance(source.content, bytes)
    return len(source.data) if is_read else 0


class _Loader:
    def __init__(self, sources: Sources, options: Options, notes: Notes) -> None:
        self._sources, self._options, self._notes = sources, options, notes
        self._opener, self._cells = Opener(options, notes), 0
        self.texts: dict[Hashable, dict[int, Delimited]] = defaultdict(dict)
        self.tables: dict[Hashable, list[Table]] = defaultdict(list)
        self.failures: Failures = {}

    def open(self, rank: int) -> None:
        source = self._sources[rank]
        try:
            is_frame = isinstance(source, pd.DataFrame)
            found = (
                frame_table(source, self._options) if is_frame else self._opener.open(source.data)
            )
            if isinstance(found, Table):
                self._count(len(found.lines) * len(found.columns))
                table = self._without_report_layout(found)
                self._keep(replace(table, lines=table.lines + rank * PER_FILE))
            else:
                self._count(found.body.count("\n") * len(found.header.names))
                said = _said_above(found.header.preamble)
                key = tuple(found.header.names), found.separator, found.cleaned, said
                self.texts[key][rank] = found
        except size_limits.TooLarge:
            raise
        except InputError as error:
            self.failures[rank] = error

    def parse(self, texts: dict[int, Delimited]) -> None:
        """In one call, unless that shows a fault or a heading, which belongs to one file."""
        bodies = [text.body for text in texts.values()]
        for at, (rank, text) in enumerate(texts.items()):
            earlier = bodies[max(at - _NEIGHBOURS, 0) : at]
            texts[rank] = text._replace(body=self._without_cut_line(text, earlier, rank))
        texts = self._without_empty(texts)
        if len(texts) > 1 and self._parse_together(texts):
            return
        for rank, text in texts.items():
            try:
                table = self._without_report_layout(_parsed({0: text}))
                self._keep(replace(table, lines=table.lines + rank * PER_FILE))
            except InputError as error:
                self.failures[rank] = error

    def _without_empty(self, texts: dict[int, Delimited]) -> dict[int, Delimited]:
        for rank in (rank for rank, text in texts.items() if not re.search(r"\w", text.body)):
            self.failures[rank] = NoReadings("It has a header but no readings.")
        return {rank: text for rank, text in texts.items() if rank not in self.failures}

    def _parse_together(self, texts: dict[int, Delimited]) -> bool:
        try:
            table = _parsed(texts)
            if self._without_report_layout(table, Notes()) is not table:
                return False
            self._keep(table)
        except InputError:
            return False
        return True

    def _without_cut_line(self, text: Delimited, earlier: list[str], rank: int) -> str:
        """A file that is still being written, or whose download broke off, can end in a number."""
        whole, _, last = text.body.rpartition("\n")
        if not re.search(r"\d", last) or not _is_cut(last, whole, earlier, text.separator):
            return text.body.rstrip("\n")
        cause = f"{self._sources[rank]} is cut off within its last line, which is left out."
        self._notes.pass_on("Gaps", warning("cut_file", cause))
        return whole

    def _without_report_layout(self, table: Table, notes: Notes | None = None) -> Table:
        if table.cleaned or table.service:
            return table
        if not self._options.is_declared:
            table = one_of_side_by_side(table, notes or self._notes)
        return without_sections(table, notes or self._notes)

    def _keep(self, table: Table) -> None:
        names, options = tuple(column.name for column in table.columns), self._options
        if not (table.cleaned or table.service):
            if open_meteo.is_edited(table.preamble, list(names)):
                zone = named_zone(table.preamble) or table.zone
                table = replace(table, service=open_meteo.NAME, zone=zone)
            if not (options.is_declared and set(names_in(options.columns)) <= set(names)):
                table = one_row_per_reading(table, self._notes)
        form = table.separator, str(table.zone), table.service, table.cleaned, table.stacked
        key = tuple(x.name for x in table.columns), form, _said_above(table.preamble)
        self.tables[key].append(table)

    def _count(self, cells: int) -> None:
        self._cells += cells
        size_limits.check(self._cells, size_limits.CELLS, "cells")


def _said_above(preamble: Sequence[list[str]]) -> Hashable:
    """What the lines above a header say about its readings. Their dates and names may differ."""
    if not preamble:
        return None
    units = {words.unit_in(cell) for row in preamble for cell in row}
    return str(stated_zone(preamble)), str(named_zone(preamble)), frozenset(units)


def _is_cut(last: str, above: str, earlier: list[str], separator: str) -> bool:
    """Whether a line without an end falls short of those above it, or of an earlier file's copy."""
    if any(re.search(f"\n{re.escape(last)}[^\n]", f"\n{body}") for body in earlier if last in body):
        return True
    lines = [x for body in [*earlier, above] for x in body.rsplit("\n", 100)[-100:] if x]
    starts = {re.sub(r"\d", "0", line[:2]) for line in lines}
    if not any(start.startswith(re.sub(r"\d", "0", last[:2])) for start in starts):
        return False  # a footer
    if last.count(separator) < min(line.count(separator) for line in lines[-_FEWEST_LINES:]):
        return True
    *usual, own = (re.sub(r"\d", "0", x.rpartition(separator)[2]) for x in [*lines, last])
    if len(usual) < _FEWEST_LINES or not re.fullmatch(r"-?[0.,]+", own) or own in usual:
        return False
    has_decimals = [bool(re.search(r"[.,]0", cell)) for cell in [*usual, own]]
    return len(own) < min(map(len, usual)) or (all(has_decimals[:-1]) and not has_decimals[-1])


def _parsed(texts: dict[int, Delimited]) -> Table:
    header, separator, _, is_cleaned = next(iter(texts.values()))
    body = "\n".join(text.body for text in texts.values())
    lines = np.concatenate(
        [
            rank * PER_FILE + text.header.first_row + np.arange(1, text.body.count("\n") + 2)
            for rank, text in texts.items()
        ]
    )
    size_limits.check(len(header.names), size_limits.COLUMNS, "columns")
    if cells := regular_columns(body, separator, len(header.names)):
        table = Table(list(map(Column, header.names, cells)), lines, header.preamble)
        if all(column.null_count for column in cells):  # a row may have separators alone
            table = table.take(np.flatnonzero(np.any([x.is_valid() for x in cells], axis=0)))
    else:
        above = "\n" * header.first_row  # so that errors name the right line
        table = rows_table(text_rows(above + body, separator), header._replace(first_row=0))
        table = replace(table, lines=lines[table.lines - header.first_row - 1])
    return replace(table, separator=separator, cleaned=is_cleaned)


def _stacked(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    tables.sort(key=lambda table: table.lines[0])
    same = zip(*(table.columns for table in tables), strict=True)
    columns = [Column.joined(parts[0].name, parts) for parts in same]
    return replace(tables[0], columns=columns, lines=np.concatenate([x.lines for x in tables]))
