"""Tables that stand side by side, each with stamps of its own."""

from dataclasses import replace

import numpy as np

from feedercast.core.wording import listing
from feedercast.meters import size_limits, words
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import is_blank, is_numeric
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.dates import HOUR, parse_stamps, parts_of
from nngp_study.errors import InputError
from nngp_study.wording import plural

_LONGEST_SUMMARY = 50  # rows
_STAMP_WORDS = words.TIME | words.START | words.END


def one_of_side_by_side(table: Table, notes: Notes) -> Table:
    """Put them one below the other, under the first one's stamps. Leave out one of daily totals."""
    table = _without_summary(table, notes)
    blocks = _blocks(table)
    if len(blocks) == 1:
        return table
    fine = [block for block in blocks if not _is_coarse(block)] or blocks[:1]
    for block in (block for block in blocks if block not in fine):
        names = listing(column.name for column in block if column.name)
        notes.say("Ignored", f"a table beside the readings, with over an hour to a row ({names})")
    stamps = [[column for column in block if _holds_stamps(column)] for block in fine]
    if len({len(columns) for columns in stamps}) > 1:
        raise InputError(
            "Two tables stand side by side, with their stamps in different forms. Save each as a "
            "file of its own."
        )
    rows = [np.flatnonzero(np.any([x.filled() for x in block], axis=0)) for block in fine]
    if len(fine) > 1:
        notes.say("Layout", plural(len(fine), "{} tables side by side"))
    columns = [
        Column.joined(same[0].name, [x.take(own) for x, own in zip(same, rows, strict=True)])
        for same in zip(*stamps, strict=True)
    ]
    for place, block in enumerate(fine):
        above, below = (sum(map(len, part)) for part in (rows[:place], rows[place + 1 :]))
        for column in (column for column in block if column not in stamps[place]):
            columns.append(Column.joined(column.name, [above, column.take(rows[place]), below]))
    size_limits.check(len(columns) * len(columns[0].cells), size_limits.CELLS, "cells")
    lines = np.concatenate([table.lines[own] for own in rows])
    return replace(table, columns=columns, lines=lines, stacked=len(fine) > 1)


def _without_summary(table: Table, notes: Notes) -> Table:
    """A few labelled figures to the right of the first rows, such as a sum and a maximum."""
    top, start = min(len(table.lines) // 10, _LONGEST_SUMMARY), len(table.columns)
    while start > 2 and not table.columns[start - 1].filled()[top:].any():
        start -= 1
    tail = table.columns[start:]
    labels = [at for at, x in enumerate(tail) if not is_blank(x) and not is_numeric(x)]
    if (
        not labels
        or any(_holds_stamps(x) for x in tail)
        or not any(map(is_numeric, tail[labels[0] :]))
    ):
        return table
    notes.say(
        "Ignored", f"a summary beside the readings ({listing(x.name for x in tail[labels[0] :])})"
    )
    return replace(table, columns=table.columns[: start + labels[0]])


def _blocks(table: Table) -> list[list[Column]]:
    """A new table starts where dates follow readings, unless they are just a fact about the row."""
    blocks: list[list[Column]] = [[]]
    first: Column | None = None
    for at, column in enumerate(table.columns):
        if _holds_stamps(column, dated=True):
            since = blocks[-1][blocks[-1].index(first) :] if first in blocks[-1] else blocks[-1]
            has_readings = any(is_numeric(x) and not _holds_stamps(x) for x in since)
            has_readings &= any(map(is_numeric, table.columns[at + 1 : at + 6]))
            if first and has_readings and _starts_a_table(column, first, table.columns[at - 1]):
                blocks.append([])
            first = first or column
        blocks[-1].append(column)
    return blocks


def _starts_a_table(column: Column, first: Column, left: Column) -> bool:
    if column.distinct.equals(first.distinct) and (column.codes == first.codes).all():
        return False
    filled = column.filled()
    is_shorter = filled[: filled.sum()].all() and 2 * filled.sum() < first.filled().sum()
    said, first_said = (_STAMP_WORDS.intersection(words.words(x.name)) for x in (column, first))
    is_same_name = column.name.split(".")[0] == first.name or (bool(said) and said == first_said)
    return is_shorter or is_same_name or not (left.name or left.filled().any())


def _holds_stamps(column: Column, dated: bool = False) -> bool:
    found = [] if column.has_fractions else [parts_of(cell) for cell in column.sample(9)]
    return 2 * sum(date or (time and not dated) for date, time in found) > len(found)


def _is_coarse(block: list[Column]) -> bool:
    stamps = [column for column in block if _holds_stamps(column)]
    times = [parse_stamps(column, "dmy", Notes()).time for column in stamps]
    steps = [np.diff(np.unique(time[np.isfinite(time)])) for time in times]
    return not any(len(each) and np.median(each) <= HOUR for each in steps)
