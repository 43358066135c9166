"""Reports in sections: a heading gives the date or the meter of the rows below, or new columns."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from feedercast.core.wording import listing
from feedercast.meters import size_limits, words
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.table.store import Column, Table, combine_codes, repeats
from feedercast.meters.time.dates import iso_stamps, looks_like_date, parse_stamps, parts_of
from nngp_study.errors import InputError

_TIME = r"(?i)\d[:h]\d\d|\d ?[ap]m"
_DATE = r"\d[-./]\d+[-./]\d|\d{8}|(?i:\d[-. ]+[a-z]{3,}[-., ]+\d|[a-z]{3,}\.? \d+,? \d)"
_LOOKED_AT = 30  # columns
_NAMING = words.CUSTOMER | words.IDENTIFIER
_Rows = dict[int, list[str]]


def without_sections(table: Table, notes: Notes) -> Table:
    """A table in which each row says all that its headings said. Any other comes back as it is."""
    found = _anchor(table)
    if found is None:
        return table
    anchor, is_reading = found
    columns = table.columns[:_LOOKED_AT]
    others = np.flatnonzero(~is_reading)
    if not len(others):
        return table
    cells = zip(*(x.distinct.take(x.codes[others]).to_pylist() for x in columns), strict=True)
    rows = {int(at): list(row) for at, row in zip(others, cells, strict=True)}
    headers = [at for at, row in rows.items() if _is_header(row, table, anchor)]
    again = _preambles(table, rows, headers)
    headers = [at for at in headers if at not in again]
    headings = {at: row for at, row in rows.items() if _is_heading(row)}
    for at in headers:
        headings.pop(at, None)
    facts = [(at, *_fact(row)) for at, row in headings.items()] + _tabled_facts(table, rows, again)
    added, used = _heading_columns(table, facts, is_reading, notes)
    if again:
        notes.say("Layout", "the lines above the header come again further down")
    added += _resolutions(table.columns[anchor], headers)
    stacked = _restacked(table, headers, anchor, is_reading, notes)
    kept = np.ones(len(is_reading), bool) if stacked is None else stacked[1]
    kept[[*used, *again]] = False
    if stacked is None and not added and not again:
        return table
    columns = table.columns if stacked is None else stacked[0]
    table = replace(table, columns=[*added, *columns], stacked=table.stacked or stacked is not None)
    return table.take(np.flatnonzero(kept))


def _anchor(table: Table) -> tuple[int, np.ndarray] | None:
    """The column with the time of day, or else with the date, and the rows in which it has one."""
    for part, pattern in ((1, _TIME), (0, _DATE)):
        for at, column in enumerate(table.columns[:_LOOKED_AT]):
            if iso_stamps(column):
                return None  # every row has its stamp
            cells = column.sample(15)
            if 2 * sum(parts_of(cell)[part] for cell in cells) > len(cells):
                has_stamp = column.matches(pattern) & ~column.matches(r"^\D*\pL{4}\D*:")
                return (at, has_stamp) if 2 * has_stamp.sum() > len(has_stamp) else None
    return None


def _is_header(row: list[str], table: Table, anchor: int) -> bool:
    if row == [column.name for column in table.columns[:_LOOKED_AT]]:
        return True
    if sum(map(bool, row)) < 2 or any(looks_like_number(x) or looks_like_date(x) for x in row):
        return False
    names_time = (
        words.has(row[anchor], words.TIME | words.START | {"month", "year"})
        and "zone" not in row[anchor].lower()
    )
    return names_time or row[anchor] == table.columns[anchor].name != ""


def _preambles(table: Table, rows: _Rows, headers: list[int]) -> set[int]:
    """The rows before a repeated header, from one that begins like the preamble's first line."""
    found: set[int] = set()
    opening = re.sub(r"\d|:.*", "", table.preamble[0][0]) if table.preamble else ""
    for header in headers if opening else ():
        run = list(takewhile(rows.__contains__, range(header - 1, -1, -1)[: len(table.preamble)]))
        if run and re.sub(r"\d|:.*", "", rows[run[-1]][0]) == opening:
            found.update(run)
    return found


def _tabled_facts(table: Table, rows: _Rows, again: set[int]) -> list[tuple[int, str, str]]:
    """What the preambles say in a line of names above a line of values. The first is at row -1."""
    pairs = [(-1, *lines) for lines in pairwise(table.preamble) if again]
    pairs += [(at, rows[at], rows[at + 1]) for at in again if at + 1 in again]
    return [
        (at, name, value)
        for at, names, values in pairs
        if sum(map(bool, names)) > 2 and not re.search(r"[\d:]", "".join(names))
        for name, value in zip(names, values, strict=False)
    ]


def _is_heading(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if cells and looks_like_date(cells[0]):
        return True  # perhaps with the day's totals
    if not 0 < len(cells) <= 2 or words.has(cells[0], words.TOTAL) or cells[0].startswith("#"):
        return False
    return not any(map(looks_like_number, cells)) or words.has(cells[0], _NAMING)


def _fact(row: list[str]) -> tuple[str, str]:
    """What a heading is about, and what it says: ("Meter", "12") for "Meter: 12" or "Meter 12"."""
    text = ": ".join(cell.rstrip(": ") for cell in row if cell)
    pieces = text.split()
    if date := next(filter(looks_like_date, row[:2]), None):
        return "date", date
    tails = (" ".join(pieces[at:]) for at in range(min(len(pieces), 6)))
    if date := next(filter(looks_like_date, tails), None):
        return "date", date
    if ":" in text:
        key, _, value = text.partition(":")
        return key.strip(), value.strip()
    return (pieces[0], text) if pieces and words.has(pieces[0], _NAMING) else ("section", text)


def _heading_columns(
    table: Table, said: list[tuple[int, str, str]], is_reading: np.ndarray, notes: Notes
) -> tuple[list[Column], list[int]]:
    """A column for each kind of heading that the rows need, and the rows of those headings."""
    facts: dict[str, dict[int, str]] = {}
    last = np.flatnonzero(is_reading)[-1]
    for at, key, value in (fact for fact in said if fact[0] < last):
        facts.setdefault(key, {})[at] = value
    for key, value in (_fact(row[:_LOOKED_AT]) for row in table.preamble[::-1]):
        if key in facts:
            facts[key].setdefault(-1, value)
    samples = {
        x: x.take(np.flatnonzero(is_reading)).sample(9) for x in table.columns[:_LOOKED_AT] if facts
    }
    stamps = [x for x, cells in samples.items() if any(any(parts_of(cell)) for cell in cells)]
    has_dates = any(any(map(looks_like_date, cells)) for cells in samples.values())
    codes = combine_codes(np.zeros(len(is_reading), np.int64), stamps)
    added: list[Column] = []
    keys = sorted(
        facts, key=lambda key: (key != "date", key == "section", not words.has(key, _NAMING))
    )
    for key in keys[:_LOOKED_AT]:
        starts = sorted(facts[key])
        cells = Column.of(key, ["", *map(facts[key].__getitem__, starts)])
        column = cells.take(np.searchsorted(starts, np.arange(len(codes)), side="right"))
        split = combine_codes(codes, [column])
        tells_apart = repeats(codes[is_reading]) - repeats(split[is_reading]) > is_reading.sum() / 5
        is_about_rows = words.has(key, _NAMING | words.UNIT) and len(set(facts[key].values())) > 1
        if (not has_dates) if key == "date" else (tells_apart or is_about_rows):
            added.append(column)
            codes = split
    if added:
        notes.say(
            "Layout", f"headings give {listing(x.name for x in added)} for the rows below them"
        )
    return added, [at for column in added for at in facts[column.name] if at >= 0]


def _resolutions(times: Column, headers: list[int]) -> list[Column]:
    """A column of each table's interval, if they differ: one may repeat another by the hour."""
    if not headers:
        return []
    tables = np.split(parse_stamps(times, "dmy", Notes()).time, headers)
    steps = [np.diff(np.unique(each[np.isfinite(each)])) for each in tables]
    labels = [f"{np.median(each) / 60:.0f} min" if len(each) > 8 else "" for each in steps]
    if len(set(labels) - {""}) < 2:
        return []
    section = np.searchsorted(headers, np.arange(len(times.cells)), side="right")
    return [Column.of("resolution", labels).take(section)]


def _restacked(
    table: Table, headers: list[int], anchor: int, is_reading: np.ndarray, notes: Notes
) -> tuple[list[Column], np.ndarray] | None:
    """If headers differ: a column for each name, blank under others; and the rows to keep."""
    first = tuple(column.name for column in table.columns)
    names = [first, *(tuple(" ".join(x.cell(at).split()) for x in table.columns) for at in headers)]
    if len(set(names)) == 1:
        return None
    count = len(is_reading)
    rows = np.arange(count)
    section = np.searchsorted(headers, rows, side="right")
    kept = ~np.isin(rows, headers)
    is_within_a_day = is_reading & ~table.columns[anchor].matches(r"\d[ T]0?0:00(:00)?$")
    readings = np.bincount(section[is_within_a_day], minlength=len(names))
    stamps = [at for at, x in enumerate(table.columns) if _has_stamps(x, is_reading)]
    for number in map(int, np.flatnonzero(readings == 0)):
        own = np.flatnonzero(kept & (section == number))
        dates = [table.columns[anchor].cell(at) for at in own[:5]]
        has_days = all(map(looks_like_date, dates)) and len(set(dates)) == len(dates)
        cells = (x.cell(at) for x in table.columns for at in own[:5])
        if not has_days and any(re.search(r"[1-9]\d?:\d\d", cell) for cell in cells):
            raise InputError(
                f"Line {table.lines[own[0]]} starts another table, with its stamps in another "
                "column. Save each table as a file of its own."
            )
        if len(own):
            notes.say("Ignored", f"a table without times of day, from line {table.lines[own[0]]}")
        kept[own] = False
    layouts = list(dict.fromkeys(each for each, n in zip(names, readings, strict=True) if n))
    layout = np.array([layouts.index(each) if each in layouts else -1 for each in names])[section]
    sources: dict[tuple[str, int], dict[int, int]] = {}  # a name's column in each layout
    for number, each in enumerate(layouts):
        for at, name in enumerate(each):
            key = (layouts[0][at], -1 - at) if at in stamps else (name, each[:at].count(name))
            sources.setdefault(key, {})[number] = at
    size_limits.check(len(sources) * count, size_limits.CELLS, "cells")
    notes.say("Layout", "tables under different headers, one below the other")
    return [_gathered(name, table, layout, at) for (name, _), at in sources.items()], kept


def _has_stamps(column: Column, is_reading: np.ndarray) -> bool:
    cells = column.take(np.flatnonzero(is_reading)).sample(9)
    return bool(cells) and all(any(parts_of(cell)) for cell in cells)


def _gathered(name: str, table: Table, layout: np.ndarray, places: dict[int, int]) -> Column:
    """Each row's cell from the column that has this name under the row's own header."""
    rows = [np.flatnonzero(layout == number) for number in places]
    parts = [table.columns[at].take(own) for at, own in zip(places.values(), rows, strict=True)]
    known = np.concatenate(rows)
    position = np.full(len(layout), len(known))
    position[known] = np.arange(len(known))
    return Column.joined(name, [*parts, 1]).take(position)
