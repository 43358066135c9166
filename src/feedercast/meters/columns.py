"""Telling the columns of readings from those that label rows, and from all the others."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.meters import words
from feedercast.meters.clock import Clock
from feedercast.meters.dates import parts_of
from feedercast.meters.notes import Notes, listing
from feedercast.meters.numbers import is_blank, is_numeric, plain_numbers
from feedercast.meters.options import Options
from feedercast.meters.table import Column, Table, matching

Kind = Literal["load", "pv", "angles", "series"]
_CHANNEL = frozenset({"channel", "register", "suffix", "stream", "direction"})
# Whole numbers, also as spreadsheets protect or spoil them.
_CODE = r"""^'?\d*$|^="\d+"$|^\d+\.0$|^\D+$|E\+\d\d$"""
_KIND = frozenset({"type", "group", "class", "category", "time", "reading", "read"})
_MOST_LABELS = 40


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
    customers = table.named(options.customer_column, "--customer-column")
    free = [column for column in rest if column not in values + customers]
    repeats = _repeats(pd.factorize(clock.stamps)[0]) > len(clock.stamps) / 4
    numeric = [x for x in free if is_numeric(x) and not _is_identifier(x, repeats)]
    if table.by_day:
        values = table.columns[-1:]
    values = values or _readings(numeric, [x for x in free if is_blank(x)], kind)
    if not values:
        found = f" among {listing(column.name for column in rest)}" if rest else ""
        raise InputError(f"No column of readings was found{found}. Name it with --columns.")
    taken = {*numeric, *values}
    texts = [x for x in free if x not in taken and not is_blank(x)]
    labels = [x for x in texts if kind in ("load", "pv") and _is_label(x)]
    if not customers:
        customers = _customer_columns([x for x in texts if x not in labels], labels, clock)
    if not options.columns and any(len(column.distinct) > 1 for column in customers):
        values = [column for column in values if not is_blank(column)] or values
    if not options.columns:
        values = sorted(values, key={x: at for at, x in enumerate(table.columns)}.__getitem__)
    used = {*values, *customers, *labels}
    if ignored := [column.name for column in rest if column not in used and column.name]:
        notes.say("Ignored", f"columns {listing(ignored, 20)} (--columns chooses)")
    notes.say("Columns", f"readings from {listing(column.name for column in values)}")
    if customers:
        notes.say("Columns", f"customers from {listing(column.name for column in customers)}")
    if labels:
        notes.say("Columns", f"direction or unit from {listing(column.name for column in labels)}")
    return Roles(values, customers, labels, [x for x in numeric if x not in used])


def _is_identifier(column: Column, stamps_repeat: bool) -> bool:
    name = column.name
    if words.unit_in(name) or not matching(column.distinct, _CODE).all():
        return False
    if re.search(r"\d", name) and not words.has(name, frozenset({"column", "unnamed"})):
        return False  # "meter 7" is a customer's column, not a column of customers
    if words.has(name, words.IDENTIFIER):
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
    dead = [x for x in dead if not words.only(x.name, words.IDENTIFIER | {"unit", "units"})]
    return _without_total(loads) + [x for x in dead if not x.name.startswith("Unnamed")]


def _without_total(loads: list[Column]) -> list[Column]:
    """Leave out a column that is named as the sum of the others, and is."""
    totals = [column for column in loads if words.has(column.name, words.TOTAL)]
    others = [column for column in loads if column not in totals]
    if len(totals) != 1 or len(others) < 2:
        return loads
    summed = sum(np.nan_to_num(plain_numbers(column)) for column in others)
    is_sum = np.isclose(plain_numbers(totals[0]), summed, rtol=0.01).mean() > 0.9
    return others if is_sum else loads


def label_flow(label: str) -> words.Flow | None:
    """A label's direction. Australian suffixes give it by their letter."""
    if re.fullmatch(r"[EB]\d", label):
        return words.Flow.IMPORT if label[0] == "E" else words.Flow.EXPORT
    return words.flow_in(label)


def _is_label(column: Column) -> bool:
    if len(column.distinct) > _MOST_LABELS:
        return False
    cells = [cell for cell in column.distinct.to_pylist() if cell]
    if words.has(column.name, _CHANNEL) and all(re.fullmatch(r"[EBQK]\d", x) for x in cells):
        return True
    if words.has(column.name, words.CUSTOMER) and not words.has(column.name, _CHANNEL | {"type"}):
        return False
    if words.has(column.name, words.NOT_LOAD - {"obis", "description", "rate", "tariff"}):
        return False
    telling = [cell for cell in cells if words.flow_in(cell) or words.unit_in(cell)]
    rest = [cell for cell in cells if cell not in telling and not words.is_not_load(cell)]
    return len(telling) > len(rest) or (bool(cells) and not rest and len(cells) > 1)


def _repeats(codes: np.ndarray) -> int:
    return len(codes) - len(pd.unique(codes))


def combine_codes(codes: np.ndarray, columns: list[Column]) -> np.ndarray:
    """One code for each distinct combination, in order of appearance."""
    for column in columns:
        codes = pd.factorize(codes.astype(np.int64) * len(column.distinct) + column.codes)[0]
    return codes


def _customer_columns(texts: list[Column], labels: list[Column], clock: Clock) -> list[Column]:
    """The column named like a customer, and any other that tells apart rows with one stamp."""
    rows = len(clock.stamps)
    naming = words.CUSTOMER | {"id"}
    texts = [x for x in texts if len(x.distinct) <= max(rows / 2, 1) or words.has(x.name, naming)]
    texts = [x for x in texts if len(x.distinct) < rows or rows == 1]
    texts = [x for x in texts if not words.is_not_load(x.name)]
    texts = [
        x
        for x in texts
        if not all(any(parts_of(cell)) for cell in x.sample(9))
        or words.has(x.name, words.CUSTOMER | words.IDENTIFIER)
    ]
    named = [x for x in texts if words.has(x.name, words.CUSTOMER) and not words.has(x.name, _KIND)]
    named += [x for x in texts if x not in named and words.only(x.name, frozenset({"id"}))]
    chosen = named[:1]
    codes = combine_codes(pd.factorize(clock.stamps)[0], labels + chosen)
    for column in named[1:] + [x for x in texts if x not in named]:
        if not (before := _repeats(codes)):
            break
        split = combine_codes(codes, [column])
        if before - _repeats(split) > max(before / 5, 0 if column in named else rows / 100):
            chosen, codes = [*chosen, column], split
    return [column for column in chosen if len(column.distinct) > 1] or chosen
