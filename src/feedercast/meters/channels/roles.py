"""Telling the columns of readings from those that label rows, and from all the others."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from feedercast.data.wording import plural
from feedercast.errors import InputError
from feedercast.meters import words
from feedercast.meters.channels.labels import (
    CODE,
    customer_columns,
    is_label,
    is_numbered_label,
    names_rows,
)
from feedercast.meters.channels.units import refuse_other_units
from feedercast.meters.notes import Notes, listing
from feedercast.meters.options import Options
from feedercast.meters.table.numbers import is_blank, is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table, combine_codes, matching, repeats
from feedercast.meters.time.clock import Clock
from feedercast.meters.variables import is_code

Kind = Literal["load", "pv", "angles", "series"]


@dataclass(frozen=True)
class Roles:
    values: list[Column]
    customers: list[Column]  # together they name a row's customer
    labels: list[Column]  # they give a row's direction or unit
    other_numbers: list[Column]  # not read, but they may show the decimal mark


def assign_roles(table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes) -> Roles:
    rest = [column for column in table.columns if column not in clock.columns]
    values = [x for x in table.named(options.columns, "--columns") if x in rest]
    if table.cleaned:
        return Roles(values or rest, [], [], [])
    is_power = kind in ("load", "pv")
    customers = table.named(options.customer_column, "--customer-column")
    if table.by_day:
        values = table.columns[-1:]
    free = [column for column in rest if column not in values + customers]
    stamps = pd.factorize(clock.stamps)[0]
    stamps_repeat = repeats(stamps) > len(stamps) / 4
    codes = [x for x in free if kind == "series" and is_code(x.name)]
    numeric = [x for x in free if is_numeric(x)]
    numeric = [x for x in numeric if x in codes or not _is_identifier(x, stamps_repeat)]
    numeric = [x for x in numeric if not is_numbered_label(x)]
    if stamps_repeat and not customers and not table.stacked:
        numeric = _without_meter_numbers(numeric, free, stamps)
    blank = [x for x in free if is_blank(x)]
    taken = {*numeric, *blank}
    texts = [x for x in free if x not in taken]
    labels = [x for x in texts if is_power and is_label(x)]
    if not values:
        values = _readings(numeric, blank, kind)
        if is_power:
            describes_rows = bool(labels) or any(names_rows(x.name) for x in texts)
            values = _without_codes(values, table, clock, describes_rows)
    if not values:
        refuse_other_units(text for x in rest for text in (x.name, *x.sample(1)))
        found = f" among {listing(column.name for column in rest)}" if rest else ""
        raise InputError(f"No column of readings was found{found}. Name it with --columns.")
    if not customers:
        candidates = [x for x in texts if x not in labels]
        customers, more = customer_columns(
            candidates, labels, stamps, values[0] if is_power else None
        )
        labels += more
    if not options.columns and any(len(column.distinct) > 1 for column in customers):
        values = [column for column in values if not is_blank(column)] or values
    if not options.columns:
        values = sorted(values, key={x: at for at, x in enumerate(table.columns)}.__getitem__)
    used = {*values, *customers, *labels}
    if ignored := [column.name for column in rest if column not in used and column.name]:
        text = plural(len(ignored), "[column|columns]")
        notes.say("Ignored", f"{text} {listing(ignored, 20)} (--columns chooses)")
    notes.say("Columns", f"readings from {listing(column.name for column in values)}")
    if customers:
        notes.say("Columns", f"customers from {listing(column.name for column in customers)}")
    if labels:
        notes.say("Columns", f"direction or unit from {listing(column.name for column in labels)}")
    return Roles(values, customers, labels, [x for x in numeric if x not in used])


def _without_meter_numbers(
    numeric: list[Column], free: list[Column], stamps: np.ndarray
) -> list[Column]:
    """Whatever its name, whole numbers that each come once at every stamp are meters."""
    coded = [x for x in numeric if not words.unit_in(x.name) and matching(x.distinct, CODE).all()]
    if len(numeric) < 2 or any(x not in numeric and names_rows(x.name) for x in free):
        return numeric
    for column in coded[:3]:
        fills_the_grid = len(column.distinct) * (stamps.max() + 1) <= 2 * len(stamps)
        if fills_the_grid and repeats(combine_codes(stamps, [column])) <= len(stamps) / 100:
            return [x for x in numeric if x is not column]
    return numeric


def _without_codes(
    values: list[Column], table: Table, clock: Clock, describes_rows: bool
) -> list[Column]:
    """An empty or nearly constant column is a dead meter among meters, and otherwise a code."""

    def is_flat(column: Column) -> bool:
        if len(column.distinct) > min(4, len(column.codes) / 12) and not is_blank(column):
            return len(column.distinct) == 1 and column.cell(0) == "0"
        is_whole = bool(matching(column.distinct, CODE).all()) or is_blank(column)
        return is_whole and not words.unit_in(column.name) and not words.flow_in(column.name)

    codes = set(filter(is_flat, values))
    live = [column for column in values if column not in codes]
    if not live or not codes:
        return values
    owners = {words.owner_in(column.name) for column in live}
    is_one_meter = owners == {()} or (len(owners) == 1 and describes_rows)
    is_one_meter |= all(words.unit_in(column.name) for column in live) and len(owners) == 1
    before_the_time = set(table.columns[: min(map(table.columns.index, clock.columns))])
    stems = {re.sub(r"\d+", "", column.name) for column in live}
    return [
        x
        for x in values
        if x not in codes
        or re.sub(r"\d+", "", x.name) in stems
        or not (is_one_meter or (x in before_the_time and before_the_time.isdisjoint(live)))
    ]


def _is_identifier(column: Column, stamps_repeat: bool) -> bool:
    name = column.name
    if words.unit_in(name) or not matching(column.distinct, CODE).all():
        return False
    if re.search(r"\d", name) and not words.has(name, frozenset({"column", "unnamed"})):
        return False  # "meter 7" is a customer's column, not a column of customers
    if words.has(name, words.IDENTIFIER) or (
        names_rows(name) and not words.has(name, words.CUSTOMER)
    ):
        return True
    if len(column.distinct) == 1 and column.cell(0) in ("0", "0.0"):
        return False  # a dead meter
    if len(column.distinct) == 1 and len(column.cell(0)) >= 7:
        return True
    if not name or words.has(name, words.ROW_NUMBER) or name in ("#", "column 1"):
        steps = np.abs(np.diff(plain_numbers(column)))
        distinct = len(column.distinct) == len(column.codes)
        return distinct and (
            np.median(steps) == 1 or np.nanmax(plain_numbers(column)) <= len(steps) + 1
        )
    return words.has(name, words.CUSTOMER) and (stamps_repeat or len(column.distinct) == 1)


def _readings(numeric: list[Column], blank: list[Column], kind: Kind) -> list[Column]:
    numeric = [
        x for x in numeric if not words.only(x.name, words.CALENDAR | words.START | words.END)
    ]
    if kind == "series":
        return numeric
    if kind == "angles":
        named = [column for column in numeric if words.has(column.name, words.ANGLE)]
        return named or [column for column in numeric if not words.is_not_load(column.name)]
    loads = [column for column in numeric if not words.is_not_load(column.name)]
    typical = [column for column in loads if not words.has(column.name, words.EXTREME)]
    if any(not words.owner_in(column.name) for column in typical):
        loads = typical
    with_unit = [column for column in loads if words.unit_in(column.name)]
    if with_unit and not any(words.owner_in(column.name) for column in with_unit):
        return [x for x in loads if x in with_unit or words.flow_in(x.name)]
    if not any(words.owner_in(column.name) for column in loads):
        return loads
    # Among columns named after customers, an empty one is a dead meter.
    dead = [x for x in blank if x.name and not words.is_not_load(x.name)]
    dead = [x for x in dead if not words.only(x.name, words.IDENTIFIER | words.UNIT)]
    return loads + [x for x in dead if not x.name.startswith("Unnamed")]
