"""A table of cells. Plain numbers are cast in bulk, and of other cells each is parsed once."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits
from feedercast.meters.options import names_in
from feedercast.meters.summary import Misfit, Notes
from nngp_study.errors import InputError

PER_FILE = 10**10  # in `Table.lines`, which is the file's rank times this, plus the line
LARGEST_NUMBER = 1e30
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff"
_PROBED = 60  # cells, which mostly show what a column is not
_SPREAD = np.random.default_rng(0).random(_PROBED)
Part = TypeVar("Part", bound=Hashable)
Parsed = TypeVar("Parsed")


class Plain(NamedTuple):
    values: np.ndarray
    mark: str  # the decimal mark that they were read with


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.Array | pa.ChunkedArray  # text, numbers, or a dictionary of text
    parsed: dict[Hashable, Any] = field(default_factory=dict, init=False)  # as times

    @classmethod
    def of(cls, name: str, cells: Sequence[str] | pa.Array) -> "Column":
        text = _trimmed(cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string()))
        return cls(name, pc.if_else(pc.equal(text, ""), None, text))

    @classmethod
    def coded(cls, name: str, distinct: pa.Array, codes: np.ndarray) -> "Column":
        return cls(name, pa.DictionaryArray.from_arrays(codes, distinct))

    @classmethod
    def joined(cls, name: str, parts: "Sequence[Column | int]") -> "Column":
        """One below the other. A number stands for so many blank rows."""
        text = pa.large_string()
        cells = [pa.nulls(x, text) if isinstance(x, int) else x._array.cast(text) for x in parts]
        return cls.of(name, pa.concat_arrays(cells))

    @cached_property
    def plain(self) -> Plain | None:
        """Its numbers, if each cell is blank or has only digits, a sign and one decimal mark."""
        for mark in ".,":
            with suppress(pa.ArrowInvalid):
                _floats(self.cells[:_PROBED], mark)  # each cell that fails is slow
                values = _floats(self.cells, mark)
                return None if (abs(values) > LARGEST_NUMBER).any() else Plain(values, mark)
        return None

    @cached_property
    def has_fractions(self) -> bool:
        """Such a column holds amounts, and no stamps, codes or labels."""
        if self.plain is None:
            return False
        return any((x > np.floor(x)).any() for x in (self.plain.values[:9], self.plain.values))

    @property
    def distinct(self) -> pa.Array:
        return self._encoded[0]

    @property
    def codes(self) -> np.ndarray:
        """Each row's position in `distinct`."""
        return self._encoded[1]

    @cached_property
    def _encoded(self) -> tuple[pa.Array, np.ndarray]:
        raw = pc.dictionary_encode(self._array, null_encoding="encode")
        codes = np.asarray(raw.indices)
        is_used = np.bincount(codes, minlength=len(raw.dictionary)) > 0
        merged = pc.dictionary_encode(_trimmed(raw.dictionary.filter(is_used)))
        return merged.dictionary, np.asarray(merged.indices)[np.cumsum(is_used) - 1][codes]

    @property
    def _array(self) -> pa.Array:
        return self.cells if isinstance(self.cells, pa.Array) else self.cells.combine_chunks()

    def has_at_most(self, count: float) -> bool:
        """Of distinct cells. Among readings, the first rows mostly show that there are more."""
        first = self.plain.values[: 2 * int(count) + 9].tolist() if self.plain else []
        if len({value for value in first if not math.isnan(value)}) > count:
            return False
        return len(self.distinct) <= count

    def carried_down(self) -> "Column":
        """Each blank cell takes the value above it."""
        return self.take(np.maximum.accumulate(np.arange(len(self.cells)) * self.filled()))

    def take(self, rows: np.ndarray) -> "Column":
        return Column(self.name, self.cells.take(rows))

    def cell(self, row: int) -> str:
        return self.distinct[int(self.codes[row])].as_py()

    def filled(self) -> np.ndarray:
        if self.plain and not pa.types.is_dictionary(self.cells.type):
            return np.asarray(self.cells.is_valid())
        return np.asarray(pc.not_equal(self.distinct, ""))[self.codes]

    def matches(self, pattern: str) -> np.ndarray:
        return matching(self.distinct, pattern)[self.codes]

    def sample(self, size: int = _PROBED) -> list[str]:
        """Cells that are not blank, from all over the column."""
        cells = self.cells.drop_null() if self.cells.null_count else self.cells
        if pa.types.is_dictionary(cells.type):
            cells = cells.filter(self.filled())
        if len(cells) > size:
            cells = cells.take((_SPREAD[:size] * len(cells)).astype(int))
        return [cell for cell in _trimmed(cells).to_pylist() if cell]


def _trimmed(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    return pc.utf8_trim(cells.cast(pa.large_string()).fill_null(""), _PADDING)


def _floats(cells: pa.Array | pa.ChunkedArray, mark: str) -> np.ndarray:
    if mark == ",":  # a point must then fail
        cells = pc.replace_substring(cells.cast(pa.string()), ".", "?")
        cells = pc.replace_substring(cells, ",", ".")
    return np.asarray(cells.cast(pa.float64(), safe=False))


@dataclass(frozen=True)
class Table:
    """The rows of one file, or of all files with one header. The oldest file's come first."""

    columns: list[Column]
    lines: np.ndarray  # each row's file and line
    preamble: Sequence[list[str]] = ()
    separator: str | None = None
    zone: tzinfo | None = None  # of stamps that came with one, or of a weather file's place
    service: str = ""  # the source of weather whose format it has
    cleaned: bool = False  # written by this package: names mean nothing, and values are kW
    rewritten: bool = False  # from a format of meter data, so that its columns are our own
    by_day: bool = False  # made from one row a day: the readings are in the last column
    stacked: bool = False  # made from several tables: a blank cell belongs to another one
    totals: Sequence[tuple[str, str]] = ()  # the column and the cell of each total that it states
    parsed: dict[Hashable, Any] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def ranks(self) -> np.ndarray:
        """The place of each row's file among all files."""
        return (self.lines // PER_FILE).astype(np.int32)

    @property
    def has_several_files(self) -> bool:
        return bool(self.lines[0] // PER_FILE != self.lines[-1] // PER_FILE)

    def line(self, row: int) -> int:
        return int(self.lines[row] % PER_FILE)

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def places(self, columns: Sequence[Column]) -> tuple[int, ...]:
        return tuple(map(self._place_of.__getitem__, columns))

    @cached_property
    def _place_of(self) -> dict[Column, int]:
        return {column: at for at, column in enumerate(self.columns)}

    def named(self, names: str | Sequence[str] | None, flag: str) -> list[Column]:
        by_name: dict[str, list[Column]] = {name: [] for name in names_in(names)}
        for column in self.columns:
            by_name.get(column.name, []).append(column)
        for name in (name for name, found in by_name.items() if not found):
            known = listing((column.name for column in self.columns), 12)
            raise InputError(f"It has no column {name!r}. {flag} can be {known}.")
        return [column for found in by_name.values() for column in found]

    def locate(self, column: Column, row: int) -> str:
        return f"{quoted(column.cell(row))} (line {self.line(row)}, column {quoted(column.name)})"

    def fault(self, column: Column, is_faulty: np.ndarray, problem: str) -> Misfit:
        """An error that names the first of these rows, and blames the files of all."""
        where = self.locate(column, int(is_faulty.argmax()))
        return Misfit(f"{where} {problem}", np.unique(self.ranks[is_faulty]))


def once_per_table(
    parse: Callable[[Table, Part, Notes], Parsed],
) -> Callable[[Table, Part, Notes], Parsed]:
    """Inferring the rest of a layout needs its first parts applied, so their results are kept."""

    @wraps(parse)
    def remembered(table: Table, part: Part, notes: Notes) -> Parsed:
        if part not in table.parsed:
            table.parsed[part] = parse(table, part, notes)
        return table.parsed[part]

    return remembered


def matching(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def combine_codes(codes: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
    """One code for each distinct combination, in order of appearance."""
    for column in columns:
        codes = pd.factorize(codes.astype(np.int64) * len(column.distinct) + column.codes)[0]
    return codes


def repeats(codes: np.ndarray) -> int:
    return len(codes) - len(pd.unique(codes))


def row_groups(count: int, columns: Sequence[Column]) -> list[np.ndarray]:
    """The rows of each combination of these columns' cells, all in the file's order."""
    if not columns:
        return [np.arange(count)]
    codes = combine_codes(np.zeros(count, np.int64), columns)
    size_limits.check(codes.max() + 1, 4 * size_limits.CUSTOMERS, "channels")
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])
