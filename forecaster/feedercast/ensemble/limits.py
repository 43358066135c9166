"""Ratings of customers and groups, which need no grid: from a file, a frame or a mapping."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.other_frames import as_pandas
from feedercast.core.wording import listing, quoted
from feedercast.forecasting.groups import Pairs, cell_text
from feedercast.meters.cells.small_tables import small_table
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import decimal_marks, is_blank, looks_like_number, read_numbers
from feedercast.meters.table.store import Column, Table
from nngp_nigp.arrays import Array
from nngp_study.errors import InputError

_KILO = {"w": 0.001, "kw": 1.0, "mw": 1000.0, "va": 0.001, "kva": 1.0, "mva": 1000.0}
_UNIT = re.compile(r"(?i)((?:[km]|(?<![a-z]))(?:w|va))(?![a-z])")
_SPLIT_UNIT = re.compile(r"(?i)(?<![a-z])([km])\s+(w|va)(?![a-z])")  # K W is not watts
_CYRILLIC = {"кВА": "kVA", "МВА": "MVA", "кВт": "kW", "МВт": "MW"}
_OTHER_UNIT = re.compile(r"(?i)(?<![a-z])(k?v|k?a|amps?|[km]?wh|[km]?var|pu)\W*$|%")
_NAME = re.compile(r"(?i)customer|meter|group|element|name|asset|transformer|station|\bid\b")
_LIMIT = re.compile(r"(?i)limi|rat(ing|ed)|capacit|nameplate|nominal|nenn|bemessung|grenz|import")
_EXPORT = re.compile(r"(?i)export|feed.?in|back.?feed|reverse|inject|einspeis|teruglever")
_NONE = re.compile(r"(?i)[-–—]?|none|n/?a|nan|null")
_NO_LIMIT = re.compile(r"(?i)peak|\bload\b|\blast\b|\bpv|solar|installed|\b(19|20)\d\d\b")


class Rating(NamedTuple):
    """In kW, both positive."""

    drawn: float  # NaN if there is a limit on export alone
    exported: float  # the same as `drawn`, unless another is given


def read_limits(
    source: Pairs, known: Mapping[str, str], power_factor: float | None
) -> tuple[dict[str, Rating], list[str]]:
    """Each name's rating, and a line on how each limit was read. `known` has the meters' names."""
    try:
        rows, separator = _rows_of(as_pandas(source))
        header, columns = _columns_of(rows, known)
        table = Table(columns, np.arange(len(columns[0].codes)) + header + 1, separator=separator)
        names = _name_column(columns, known)
        sides = _limit_columns([x for x in columns if x is not names])
        found = [_in_kw(x, table, power_factor) if x else None for x in sides]
    except InputError as error:
        origin = source if isinstance(source, str | Path) else "The limits"
        raise InputError(f"{origin}: {error}") from None
    drawn, exported = (x[0] if x else np.full(len(table.lines), np.nan) for x in found)
    # A cable or a transformer heats up whichever way the power flows.
    is_both_ways = np.isfinite(drawn) & np.isnan(exported)
    exported = np.where(is_both_ways, drawn, exported)
    ratings: dict[str, Rating] = {}
    for row in np.flatnonzero(np.isfinite(exported)).tolist():
        name, rating = names.cell(row), Rating(drawn[row], abs(exported[row]))
        if not name:
            raise InputError(f"The limit in row {table.lines[row]} has no name.")
        if rating.drawn <= 0:
            raise InputError(f"The limit of {quoted(name)} must be above 0, or blank for none.")
        if not np.array_equal(ratings.setdefault(known.get(name, name), rating), rating, True):
            raise InputError(f"{quoted(name)} has two different limits. Keep one.")
    titles = "Limit", "Limit on export"
    lines = [f"{title}: {x[1]}" for title, x in zip(titles, found, strict=True) if x]
    if is_both_ways.any():
        lines[0] += ". It holds for export too, where no other is given"
    return ratings, lines


def _rows_of(source: Pairs) -> tuple[list[list[str]], str | None]:
    if isinstance(source, str | Path):
        return small_table(source)
    if isinstance(source, pd.DataFrame):
        has_names = source.index.name is not None or source.index.dtype.kind != "i"
        cells = source.reset_index() if has_names else source
        rows = [list(cells.columns), *map(list, cells.itertuples(index=False))]
    elif isinstance(source, Mapping | pd.Series):
        rows = [["name", getattr(source, "name", None) or "limit", "export"]]
        rows += [[name, *(x if isinstance(x, list | tuple) else [x])] for name, x in source.items()]
    else:
        raise InputError("Give them as a file, a DataFrame or a mapping.")
    return [list(map(cell_text, row)) for row in rows], None


def _columns_of(rows: list[list[str]], known: Mapping[str, str]) -> tuple[int, list[Column]]:
    """The number of rows above the ratings, and the columns that are not empty."""
    first = next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1), len(rows))
    head = rows[first] if first < len(rows) else []
    has_header = not any(cell in known or _is_amount(cell) for cell in head)
    body, width = rows[first + has_header :], max(map(len, rows), default=0)
    if has_header and (wider := [row for row in body if any(row[len(head) :])]):
        raise InputError(f"The row {listing(wider[0])} has more cells than the header.")
    columns = []
    for at in range(width):
        title = head[at] if has_header and at < len(head) else ""
        title = re.sub("|".join(_CYRILLIC), lambda found: _CYRILLIC[found[0]], title)
        title = _SPLIT_UNIT.sub(r"\1\2", title)
        cells = [row[at] if at < len(row) else "" for row in body]
        if any(cells):
            columns.append(Column.of(title, cells))
    if len(columns) < 2:
        raise InputError("It needs a name and a limit on each row, under customer,limit (kW).")
    return first + has_header, columns


def _is_amount(cell: str) -> bool:
    return looks_like_number(_UNIT.sub("", cell).strip())


def _holds_units(column: Column) -> bool:
    return any(cell.casefold() in _KILO for cell in column.sample())


def _name_column(columns: list[Column], known: Mapping[str, str]) -> Column:
    """The one that names most meters. Under a unit, a limit of 100 does not name the meter 100."""

    def rank(column: Column) -> tuple[bool, int, bool]:
        is_limit = bool(_UNIT.search(column.name) or _LIMIT.search(column.name))
        count = sum(cell in known for cell in column.distinct.to_pylist())
        return not is_limit, count, bool(_NAME.search(column.name))

    return max(columns, key=rank)


def _limit_columns(columns: list[Column]) -> tuple[Column | None, Column | None]:
    """That of what is drawn, and that of export. Others, such as the year, are left alone."""
    numeric = [x for x in columns if not is_blank(x) and any(map(_is_amount, x.sample()))]
    if not any(column.name for column in numeric) and 0 < len(numeric) <= 2:  # no header
        return numeric[0], numeric[1] if len(numeric) > 1 else None
    exports = [x for x in numeric if _EXPORT.search(x.name)]
    others = [x for x in numeric if x not in exports or re.search("(?i)import", x.name)]
    others = [x for x in others if not _OTHER_UNIT.search(x.name)]
    named = [x for x in others if _LIMIT.search(x.name)]
    with_unit = [x for x in others if _UNIT.search(" ".join([x.name, *x.sample(1)]))]
    drawn = [x for x in named if not _NO_LIMIT.search(x.name)] or named or with_unit
    is_clear = len(drawn) == 1 and bool(named or not _NO_LIMIT.search(drawn[0].name))
    if len(exports) > 1 or not (is_clear or (exports and not others)):
        raise InputError(
            f"Cannot tell the limit among {listing(x.name for x in columns)}. Name one column "
            "limit (kW), limit (MW) or limit (kVA), and any for export likewise, as export (kW)."
        )
    return next(iter(drawn), None), next(iter(exports), None)


def _in_kw(column: Column, table: Table, power_factor: float | None) -> tuple[Array, str]:
    """A unit stands in the cell, in a column `unit`, or in the header."""
    if _OTHER_UNIT.search(column.name):
        raise InputError(f"Give {quoted(column.name)} in kW, MW or kVA.")
    cells = [column.cell(row) for row in range(len(table.lines))]
    own = next((x for x in table.columns if _holds_units(x)), None)
    # A column for export that names no unit has that of the limit beside it.
    headers = [column.name, *(x.name for x in table.columns if _LIMIT.search(x.name))]
    units = []
    for row, cell in enumerate(cells):
        stated = own.cell(row) if own else ""
        if stated and stated.casefold() not in _KILO:
            raise InputError(f"The unit {quoted(stated)} is none of kW, MW and kVA.")
        found = next(filter(None, map(_UNIT.search, [cell, stated, *headers])), None)
        units.append(found[1] if found else "")
    bare = Column.of(column.name, [_UNIT.sub("", x) for x in cells])
    try:
        values = read_numbers(
            table, bare, decimal_marks(table, [bare], [], None, Notes())[bare], Notes()
        )
    except InputError as error:  # whose remedy is an option for the meter file
        cause = re.split(r"\. (?:Give|Correct)", str(error))[0]
        raise InputError(f"{cause}. Write it as a plain number, like 1250 or 0.63.") from None
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not _NONE.fullmatch(cells[row]):  # such as #REF!, which must not pass for no limit
            raise InputError(
                f"{table.locate(column, row)} is no limit. Correct it, or leave it blank."
            )

    is_apparent = np.array([unit.casefold().endswith("va") for unit in units])
    if is_apparent.any() and power_factor is None:
        raise InputError(
            f"{quoted(column.name or 'The limit')} is in kVA or MVA, and the meters read kW. "
            "Give --power-factor, such as 0.95."
        )
    if power_factor is not None and not any(units):
        raise InputError(f"{quoted(column.name or 'The limit')} has no unit. Add (kVA) or (kW).")
    factors = [_KILO.get(unit.casefold(), 1.0) for unit in units]
    used = {unit or "kW (assumed)" for unit, x in zip(units, values, strict=True) if np.isfinite(x)}
    told = f"{quoted(column.name or 'no header')}, in {' and '.join(sorted(used))}"
    told += f", times a power factor of {power_factor}" if is_apparent.any() else ""
    return values * factors * np.where(is_apparent, power_factor or 1.0, 1.0), told
