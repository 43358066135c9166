"""Applying a layout's `Columns`: the rows and the numbers of each channel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedercast.core.wording import listing
from feedercast.meters import size_limits
from feedercast.meters.channels.versions import Spans, Versions
from feedercast.meters.layout import Columns, Key, Places, Values
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import read_numbers
from feedercast.meters.table.store import Table, once_per_table, row_groups
from feedercast.meters.time.clock import Clock, read_clock
from feedercast.meters.time.dates import DAY
from feedercast.meters.time.sides import closing_midnights
from nngp_study.errors import InputError


class Raw(NamedTuple):
    """A channel's numbers as they were written, in the newest file that has each."""

    rows: np.ndarray
    values: np.ndarray
    spans: Spans | None  # if there are several files
    corrections: np.ndarray  # the ranks of each one's older and newer file


class Split(NamedTuple):
    table: Table  # of the rows with readings
    clock: Clock
    closing: np.ndarray  # the rows whose midnight closes their day
    channels: dict[Key, Raw]


def carried_down(table: Table, places: Places) -> Table:
    columns = [x.carried_down() if at in places else x for at, x in enumerate(table.columns)]
    return replace(table, columns=columns) if places else table


@once_per_table
def split_table(table: Table, columns: Columns, notes: Notes) -> Split:
    table, clock = read_clock(table, columns.timing, notes)
    table = carried_down(table, columns.carried)
    groups = {
        labels: row_groups(
            len(table.lines), [table.columns[at] for at in columns.customers + labels]
        )
        for labels in {values.labels for values in columns.values}
    }
    count = sum(len(groups[values.labels]) for values in columns.values)
    size_limits.check(count, 4 * size_limits.CUSTOMERS, "channels")

    closing = np.zeros(len(table.lines), bool)
    for rows in (rows for each in groups.values() for rows in each if not table.cleaned):
        closing[rows[closing_midnights(clock.wall[rows], table.ranks[rows])]] = True
    if closing.any():
        clock = replace(clock, stamps=clock.stamps + DAY * closing, wall=clock.wall + DAY * closing)

    channels = {}
    versions = {x: [Versions(rows, table.ranks, clock) for rows in groups[x]] for x in groups}
    for values in columns.values:
        numbers = _numbers(table, values, columns, notes)
        for rows, of_rows in zip(groups[values.labels], versions[values.labels], strict=True):
            customer, labels = (
                tuple(table.columns[at].cell(rows[0]) for at in places)
                for places in (columns.customers, values.labels)
            )
            own = numbers if len(rows) == len(numbers) else numbers[rows]
            spans = of_rows.spans(own) if notes.among_others else None
            rows, own, corrections = of_rows.newest(own)
            if table.stacked:  # a blank cell belongs to another table
                is_filled = table.columns[values.place].filled()[rows]
                rows, own = rows[is_filled], own[is_filled]
            if len(rows):
                channels[Key(values.place, customer, labels)] = Raw(rows, own, spans, corrections)
    return Split(table, clock, closing, channels)


def _numbers(table: Table, values: Values, columns: Columns, notes: Notes) -> np.ndarray:
    column = table.columns[values.place]
    try:
        numbers = read_numbers(table, column, values.decimal, notes)
    except InputError:
        if not columns.may_hold_codes or column.matches(r"\d").mean() > 0.25:
            raise
        notes.say("Ignored", f"the few and irregular values of {listing([column.name])}")
        return np.full(len(table.lines), np.nan)
    if columns.blank_is_zero:
        numbers = np.where(column.filled() | table.stacked, numbers, 0)
    if factor := values.multiplier:
        factors = table.columns[factor.place].carried_down()
        numbers = numbers * read_numbers(table, factors, factor.decimal, notes)
    for place, bad in values.flags:
        flags = table.columns[place]
        is_bad = np.isin(flags.distinct.to_pylist(), list(bad))[flags.codes]
        numbers = np.where(is_bad, np.nan, numbers)
    return numbers
