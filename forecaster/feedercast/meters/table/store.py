"""A table of text cells, in which each distinct cell is stored and parsed once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits
from nngp_study.errors import InputError


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    distinct: pa.Array
    codes: np.ndarray  # each row's position in `distinct`

    @classmethod
    def of(cls, name: str, cells: pa.Array | pa.ChunkedArray) -> "Column":
        cells = pc.utf8_trim(cells.fill_null(""), " \t\r\n\xa0\u202f\u200b\ufeff")
        distinct = pc.unique(cells)
        return cls(name, distinct, np.asarray(pc.index_in(cells, value_set=distinct)))

    @classmethod
    def joined(cls, name: str, parts: "Sequence[Column | int]") -> "Column":
        """One below the other. A number stands for so many blank rows."""
        blank = pa.array([""], pa.large_string())
        columns = [
            cls("", blank, np.zeros(x, np.int32)) if isinstance(x, int) else x for x in parts
        ]
        cells = cls.of(name, pa.concat_arrays([column.distinct for column in columns]))
        starts = np.cumsum([0, *(len(column.distinct) for column in columns)])
        return cells.take(
            np.concatenate([at + x.codes for at, x in zip(starts, columns, strict=False)])
        )

    def carried_down(self) -> "Column":
        """Each blank cell takes the value above it."""
        return self.take(np.maximum.accumulate(np.arange(len(self.codes)) * self.filled()))

    def take(self, rows: np.ndarray) -> "Column":
        codes = self.codes[rows]
        kept = np.bincount(codes, minlength=len(self.distinct)) > 0
        position = (np.cumsum(kept) - 1).astype(np.int32)
        return Column(self.name, self.distinct.filter(pa.array(kept)), position[codes])

    def cell(self, row: int) -> str:
        return self.distinct[int(self.codes[row])].as_py()

    def filled(self) -> np.ndarray:
        return np.asarray(pc.not_equal(self.distinct, ""))[self.codes]

    def matches(self, pattern: str) -> np.ndarray:
        return matching(self.distinct, pattern)[self.codes]

    def sample(self, size: int = 60) -> list[str]:
        """Cells that are not blank, from all over the column."""
        codes = self.codes[self.filled()]
        if len(codes) > size:
            codes = codes[np.random.default_rng(0).integers(len(codes), size=size)]
        return self.distinct.take(codes).to_pylist()


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    lines: np.ndarray  # each row's line in the file, for messages
    preamble: Sequence[list[str]] = ()
    separator: str | None = None
    zone: tzinfo | None = None  # of stamps that came with one, or of a weather file's place
    service: str = ""  # the source of weather whose format it has
    cleaned: bool = False  # written by this package: names mean nothing, and values are kW
    by_day: bool = False  # made from one row a day: the readings are in the last column
    stacked: bool = False  # made from several tables: a blank cell belongs to another one
    totals: Sequence[tuple[str, str]] = ()  # the column and the cell of each total that it states

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def named(self, names: str | Sequence[str] | None, flag: str) -> list[Column]:
        found: list[Column] = []
        for name in [names] if isinstance(names, str) else map(str, names or ()):
            matches = [column for column in self.columns if column.name == name]
            if not matches:
                known = listing((column.name for column in self.columns), 12)
                raise InputError(f"It has no column {name!r}. {flag} can be {known}.")
            found += [column for column in matches if column not in found]
        return found

    def locate(self, column: Column, row: int) -> str:
        return f"{quoted(column.cell(row))} (line {self.lines[row]}, column {quoted(column.name)})"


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
    codes = combine_codes(np.zeros(count, np.int64), columns)
    size_limits.check(codes.max() + 1, 4 * size_limits.CUSTOMERS, "channels")
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
