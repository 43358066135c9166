"""Numbers as people write them: either decimal mark, grouped digits, markers for no reading."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.wording import listing
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import LARGEST_NUMBER, Column, Table, matching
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
    if column.plain:
        return not column.has_fractions and bool(np.isnan(column.plain.values).all())
    cells = column.distinct
    return not matching(cells[:9], "[0-9]").any() and bool(matching(cells, _MARKER).all())


def is_numeric(column: Column) -> bool:
    """Whether most cells with a digit are numbers. Cells without one are markers."""
    if column.plain:
        return not is_blank(column)
    cells = [cell for cell in column.sample() if re.search(r"\d", cell)]
    if len(cells) < 9:  # among many markers
        codes = column.codes[column.matches(_DIGIT)]
        cells = column.distinct.take(codes[:: len(codes) // 50 + 1]).to_pylist()
    return 2 * sum(map(looks_like_number, cells)) > len(cells)


def with_flags_as_numbers(table: Table) -> Table:
    """True and False become 1 and 0."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if (
            not column.plain
            and len(column.distinct) <= 6
            and matching(column.distinct, f"(?i)^({_TRUE}|{_FALSE}|)$").all()
        ):
            cells = pc.replace_substring_regex(column.distinct, f"(?i)^({_TRUE})$", "1")
            cells = pc.replace_substring_regex(cells, f"(?i)^({_FALSE})$", "0")
            columns[at] = Column.of(column.name, cells).take(column.codes)
    return replace(table, columns=columns)


def plain_numbers(column: Column) -> np.ndarray:
    """The values of a column of counts or codes; NaN for anything else."""
    if column.plain:
        return column.plain.values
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


def read_numbers(table: Table, column: Column, decimal: str, notes: Notes) -> np.ndarray:
    """NaN for a blank cell, and for a marker of no reading. A damaged number is refused."""
    if decimal == "," and (column.has_fractions or not column.plain):
        notes.say("File", "decimal commas")
    if column.plain and not _has_other_mark(column, decimal):
        values = column.plain.values
    else:
        cells = _respelled(column.distinct)
        distinct = _parsed(cells, decimal)
        unread = ~(np.abs(distinct) <= LARGEST_NUMBER)
        failed, damaged = cells.filter(unread), unread.copy()
        damaged[unread] = matching(failed, _DIGIT) & ~matching(failed, _CODED)
        if damaged.any():
            problem = "is not a usable number. Correct it, or check --decimal."
            raise table.fault(column, damaged[column.codes], problem)
        _note_markers(column.distinct.filter(unread).to_pylist(), notes)
        values = np.where(unread, np.nan, distinct)[column.codes]
    if table.cleaned or not (is_low := values < -500).any():
        return values
    if not np.isin(values[is_low], _SENTINELS).all():  # a large exporter can really read -999
        return values
    _note_markers([f"{value:g}" for value in np.unique(values[is_low])], notes)
    return np.where(is_low, np.nan, values)


def _note_markers(cells: list[str], notes: Notes) -> None:
    if markers := sorted(filter(None, cells)):
        notes.say("Missing", f"{listing(markers)} read as no reading")


def _has_other_mark(column: Column, decimal: str) -> bool:
    """Of a column of plain numbers, whose mark is a point if they are all whole."""
    assert column.plain
    if column.plain.mark == decimal or pa.types.is_floating(column.cells.type):
        return False
    return bool(
        pc.any(pc.match_substring(column.cells.cast(pa.string()), column.plain.mark)).as_py()
    )


def decimal_marks(
    table: Table, columns: list[Column], others: list[Column], given: str | None, notes: Notes
) -> dict[Column, str]:
    """The mark that each column shows, or else the one that the rest of the table does."""
    if given or table.cleaned:
        return dict.fromkeys(columns, "." if table.cleaned else str(given))
    usual = "," if table.separator == ";" else "."
    if all(column.plain and not _has_other_mark(column, usual) for column in columns):
        if any(column.has_fractions for column in columns):
            notes.shown["decimal"] = usual
        return dict.fromkeys(columns, usual)
    marks = {column: _mark_shown(column) for column in columns}
    shown = set(marks.values()) - {""}
    if len(shown) == 1:
        notes.shown["decimal"] = min(shown)
    return {x: mark or _open_mark(table, x, shown, others) for x, mark in marks.items()}


def _mark_shown(column: Column) -> str:
    """The decimal mark without which most of its cells would make no sense, if there is one."""
    cells = _respelled(column.distinct)
    rows = np.bincount(column.codes, minlength=len(cells))
    counts = {mark: rows[_shows(cells, mark)].sum() for mark in ".,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ""


def _open_mark(table: Table, column: Column, shown: set[str], others: list[Column]) -> str:
    """For cells such as 1.234, whose mark could also group thousands."""
    cells = _respelled(column.distinct)
    for mark in ".,":
        doubtful = matching(cells, rf"^[^eE]*[{mark}][^eE]*$")
        if not doubtful.any():
            continue
        if table.separator is None and mark == ".":
            return mark  # stored as a number, not typed
        if len(shown) == 1:
            return min(shown)
        if (table.separator == ";") == (mark == ","):
            return mark
        if len(elsewhere := set(map(_mark_shown, others)) - {""}) == 1:
            return min(elsewhere)
        where = table.locate(column, int(doubtful[column.codes].argmax()))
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
