"""Numbers as people write them: either decimal mark, grouped digits, markers for no reading."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.wording import listing
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column, Table, matching
from nngp_study.errors import InputError

_SUFFIX = r"(?i)\s*[kmg]?wh?$|\s*(?:°|deg|rad)$"
_LOOSE = re.compile(
    r"(?i)(?:=\"|')?[-+−–(]?(?:\d[\d.,'’ \xa0\u202f\u2009]*|[.,]\d+)(?:e[-+]?\d+)?[-)\"]?"
    r"\s*(?:[kmg]?wh?|°|deg|rad)?"
)
_PLAIN = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_SPELLINGS = (
    (r"^'|^=\"(.*)\"$", r"\1"),
    (_SUFFIX, ""),
    (r"^[−–]\s*", "-"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"['’ \x{a0}\x{202f}\x{2009}](\d{3})", r"\1"),
)
_MARKER = r"(?i)^(?:[^\pL\pN]*|null|nan|na|#?n/a|n\.a\.|none|nil|missing|no data|n/e|unavailable)$"
_DIGIT = r"\p{Nd}"  # of any script, so that a number we cannot read is not taken for a marker
# Words for no reading that carry an error's number: "#DIV/0!", "[-204] no data", "Error 502".
_CODED = r"^#|^(?:[\[(]-?\d+[\])]:?|-\d+:|-\d+ )\s*\pL{2}.*\pL{2}|^\pL{3}[^.,]*$"
_TRUE, _FALSE = "true|yes|wahr|vrai|waar|verdadero", "false|no|falsch|faux|onwaar|falso"
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)


def looks_like_number(cell: str) -> bool:
    return _LOOSE.fullmatch(cell) is not None


def is_blank(column: Column) -> bool:
    cells = column.distinct
    return not matching(cells[:9], "[0-9]").any() and bool(matching(cells, _MARKER).all())


def is_numeric(column: Column) -> bool:
    """Whether most cells with a digit are numbers. Cells without one are markers."""
    codes = column.codes[column.matches(_DIGIT)]
    cells = column.distinct.take(codes[:: len(codes) // 50 + 1]).to_pylist()
    return 2 * sum(map(looks_like_number, cells)) > len(cells)


def with_flags_as_numbers(table: Table) -> Table:
    """True and False become 1 and 0."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if (
            len(column.distinct) <= 6
            and matching(column.distinct, f"(?i)^({_TRUE}|{_FALSE}|)$").all()
        ):
            cells = pc.replace_substring_regex(column.distinct, f"(?i)^({_TRUE})$", "1")
            cells = pc.replace_substring_regex(cells, f"(?i)^({_FALSE})$", "0")
            columns[at] = Column.of(column.name, cells).take(column.codes)
    return replace(table, columns=columns)


def plain_numbers(column: Column) -> np.ndarray:
    """The values of a column of counts or codes; NaN for anything else."""
    return _floats(pc.replace_substring(column.distinct, ",", "."))[column.codes]


def _floats(cells: pa.Array) -> np.ndarray:
    valid = pc.match_substring_regex(cells, _PLAIN)
    return np.asarray(pc.cast(pc.if_else(valid, cells, "nan"), pa.float64()))


def numbers_in(cells: list[str], decimal: str) -> np.ndarray:
    return _parsed(_respelled(pa.array(cells, pa.large_string())), decimal)


def _parsed(cells: pa.Array, decimal: str) -> np.ndarray:
    """NaN for a cell that makes no sense with this decimal mark."""
    group = "," if decimal == "." else "."
    grouped = pc.match_substring_regex(cells, _grouped(group))
    cells = pc.if_else(grouped, pc.replace_substring(cells, group, ""), cells)
    if decimal == ".":
        return _floats(cells).copy()
    has_point = matching(cells, r"^[^eE]*\.[^eE]*$")
    return np.where(has_point, np.nan, _floats(pc.replace_substring(cells, ",", ".")))


def _grouped(mark: str) -> str:
    other = "," if mark == "." else "."
    return rf"^[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d\d)*(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?$"


class NumberReader:
    """Parses the columns of readings, with the decimal mark that each shows or else the rest do."""

    def __init__(
        self,
        table: Table,
        columns: list[Column],
        others: list[Column],
        decimal: str | None,
        notes: Notes,
    ):
        self._table, self._others, self._decimal, self._notes = table, others, decimal, notes
        self._cells = {column: _respelled(column.distinct) for column in columns}
        self._shown = {column: _marks_shown(cells) for column, cells in self._cells.items()}
        self._shown_anywhere = set().union(*self._shown.values())

    @cached_property
    def _shown_by_others(self) -> set[str]:
        return set().union(*(_marks_shown(_respelled(x.distinct)) for x in self._others))

    def read(self, column: Column) -> np.ndarray:
        cells, decimal = self._cells[column], self._decimal_mark(column)
        if self._shown[column] and not self._table.cleaned:
            self._notes.shown["decimal"] = decimal
        if decimal == ",":
            self._notes.say("File", "decimal commas")
        values = _parsed(cells, decimal)
        unread = ~np.isfinite(values) | (np.abs(values) > 1e30)
        if unread.any():
            self._refuse_damaged(
                column, unread & matching(cells, _DIGIT) & ~matching(cells, _CODED)
            )
        if not self._table.cleaned:
            sentinel = np.isin(values, _SENTINELS)
            # Only far below all else: a large exporter can really read -999.
            if (values[~sentinel & ~unread] > -500).all():
                unread |= sentinel
        if markers := [cell for cell in column.distinct.filter(unread).to_pylist() if cell]:
            self._notes.say("Missing", f"{listing(sorted(markers))} read as no reading")
        values[unread] = np.nan
        return values[column.codes]

    def read_unless_sparse(self, column: Column) -> np.ndarray:
        """A weather file's occasional columns hold codes too. One of those comes back empty."""
        try:
            return self.read(column)
        except InputError:
            if column.matches(_DIGIT).mean() > 0.25:
                raise
            self._notes.say("Ignored", f"the few and irregular values of {listing([column.name])}")
            return np.full(len(column.codes), np.nan)

    def _refuse_damaged(self, column: Column, damaged: np.ndarray) -> None:
        if damaged.any():
            where = self._table.locate(column, int(damaged[column.codes].argmax()))
            raise InputError(f"{where} is not a usable number. Correct it, or check --decimal.")

    def _decimal_mark(self, column: Column) -> str:
        if self._table.cleaned:
            return "."
        if self._decimal:
            return self._decimal
        cells, shown = self._cells[column], self._shown[column]
        if len(shown) == 2:
            counts = {mark: _shows(cells, mark)[column.codes].sum() for mark in ".,"}
            return max(counts, key=lambda mark: counts[mark])
        if shown:
            return next(iter(shown))
        for mark, usual_with in ((".", (",", " ", "|", "\t", None)), (",", (";",))):
            doubtful = matching(cells, rf"^[^eE]*[{mark}][^eE]*$")
            if not doubtful.any():
                continue
            if self._table.separator is None and mark == ".":
                return mark  # stored as a number, not typed
            if len(self._shown_anywhere) == 1:
                return next(iter(self._shown_anywhere))
            if self._table.separator in usual_with:
                return mark
            if len(self._shown_by_others) == 1:
                return next(iter(self._shown_by_others))
            where = self._table.locate(column, int(doubtful[column.codes].argmax()))
            raise InputError(
                f"In {where} the {mark!r} could mark decimals or thousands. "
                "Give --decimal . or --decimal ,"
            )
        return "."


def _respelled(cells: pa.Array) -> pa.Array:
    if matching(cells, r"[^-\d.,]").any():
        for pattern, replacement in _SPELLINGS:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return (
        pc.replace_substring_regex(cells, *_SPELLINGS[3]) if matching(cells, "-$").any() else cells
    )


def _shows(cells: pa.Array, mark: str) -> np.ndarray:
    """The cells that make sense only if `mark` is the decimal mark."""
    other = "," if mark == "." else "."
    exponent = "" if mark == "." else r"(?:[eE][-+]?\d+)?"
    has_mark = matching(cells, rf"^[-+]?[\d{other}]*[{mark}]\d+{exponent}$")
    if has_mark.any():
        has_mark &= ~matching(cells, _grouped(mark))
    return has_mark | matching(cells, rf"^[-+]?\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}$")


def _marks_shown(cells: pa.Array) -> set[str]:
    return {mark for mark in ".," if _shows(cells, mark).any()}
