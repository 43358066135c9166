"""Telling the columns of readings from those that label rows, and from all the others."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters import words
from feedercast.meters.channels.labels import (
    customer_columns,
    holds_any,
    holds_codes,
    is_label,
    is_numbered_label,
    names_rows,
    refuse_turning_direction,
)
from feedercast.meters.channels.modifiers import Modifiers, find_modifiers, is_register
from feedercast.meters.channels.namesakes import ask_about_namesakes
from feedercast.meters.channels.units import is_compass, refuse_other_units
from feedercast.meters.layout import Kind
from feedercast.meters.options import ALL_OTHERS, READING_ROLES, Options
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import is_blank, is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table, combine_codes, repeats
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR
from feedercast.meters.variables import is_code
from nngp_study.errors import InputError

_MOST_FUELS = 6
_UNREAD = 0.05  # of the rows: a register that is read once a day has fewer values


@dataclass(frozen=True)
class Roles:
    values: list[Column]
    customers: list[Column]  # together they name a row's customer
    labels: list[Column]  # they give a row's direction or unit
    other_numbers: list[Column]  # not read, but they may show the decimal mark
    modifiers: Modifiers = field(default_factory=Modifiers)

    def labels_of(self, place: int) -> list[Column]:
        """Where each column of values has a column of units, only that one describes it."""
        of_units = [x for x in self.labels if words.has(x.name, words.UNIT)]
        if len(of_units) != len(self.values):
            return self.labels
        return [x for x in self.labels if x not in of_units or x is of_units[place]]


def assign_roles(table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes) -> Roles:
    is_power = kind in ("load", "pv") and not table.cleaned
    rest = [column for column in table.columns if column not in clock.columns]
    told = {x: options.told[x.name].role for x in rest if x.name in options.told}
    if not is_power and any(x.role in READING_ROLES for x in options.told.values()):
        raise InputError("Its columns are taken as they are, so --role can only leave some out.")
    for column in table.columns:
        notes.role(column.name, "stamps" if column in clock.columns else "left out")
    readings = [x for x, role in told.items() if role in READING_ROLES]
    labels = [x for x, role in told.items() if role == "label"]
    free = [column for column in rest if column not in told]
    values = list(filter(set(free).__contains__, table.named(options.columns, "--columns")))
    if table.cleaned:
        roles = Roles(values or free, [], [], [])
    elif options.is_declared and not table.by_day:
        customers = table.named(options.customer_column, "--customer-column")
        texts = [x for x in free if not (x.plain or x in customers or x in values)]
        labels += [column for column in texts if holds_any(column, options.told)]
        roles = Roles(values + readings, customers, labels, [])
    else:
        roles = _detected(table, clock, free, values, readings, labels, options, kind, notes)
    if not roles.values:
        refuse_other_units(text for x in rest for text in (x.name, *x.sample(1)))
        found = f" among {listing(column.name for column in rest)}" if rest else ""
        raise InputError(f"No column of readings was found{found}. Name it with --columns.")
    describing = [*roles.customers, *roles.labels]
    for name in options.told.keys() - {ALL_OTHERS, *(column.name for column in told)}:
        if options.told[name].role != "ignore":  # which may name a customer of the result
            labels = describing if options.told[name].role in READING_ROLES else []
            check_label(name, labels, rest, notes)
    for columns, role in (
        (roles.customers, "names the customer"),
        (roles.labels, "direction, tariff or unit"),
        (roles.values if describing else [], "readings"),
    ):
        for column in columns:
            notes.role(column.name, role)
    used = {*roles.values, *describing}
    is_open = is_power and not options.is_declared
    others = {x: told.get(x) for x in rest if x not in used and (is_open or x in told)}
    others = {x: role for x, role in others.items() if role != "ignore" and not table.service}
    meters = max((len(column.distinct) for column in roles.customers), default=1)
    step = np.diff(clock.distinct[:9]).min(initial=HOUR)
    return replace(
        roles, modifiers=find_modifiers(table, roles.values, others, meters, step, notes)
    )


def check_label(name: str, describing: list[Column], columns: list[Column], notes: Notes) -> None:
    if any(holds_any(column, [name]) for column in describing):
        return
    notes.absent.add(name)
    if not notes.among_others:
        cells = [cell for x in describing for cell in x.distinct[:9].to_pylist()]
        known = listing([x.name for x in columns] + cells, 20)
        raise InputError(f"It has no column or label {name!r}. --role can name {known}.")


def _detected(
    table: Table,
    clock: Clock,
    free: list[Column],
    values: list[Column],
    told_readings: list[Column],
    told_labels: list[Column],
    options: Options,
    kind: Kind,
    notes: Notes,
) -> Roles:
    """`free` has the columns without a role from the user, and `values` those that they chose."""
    is_power = kind in ("load", "pv")
    customers = table.named(options.customer_column, "--customer-column")
    if table.by_day:
        values = table.columns[-1:]
    elif table.service and is_power and not values:
        values = [x for x in free if words.words(x.name) == ("p", "w")] + told_readings
        if not values:
            raise InputError(
                f"It holds {table.service} weather, and no power. Give it as --weather."
            )
    named = {*values, *customers}
    free = [column for column in free if column not in named]
    # Files may overlap, so only a stamp that comes twice within one calls for customers.
    stamps = pd.factorize(table.ranks.astype(np.int64) * len(clock.distinct) + clock.places)[0]
    stamps_repeat = stamps.max() + 1 < 0.75 * len(stamps)
    codes = [x for x in free if kind == "series" and is_code(x.name)]
    numeric = [x for x in free if is_numeric(x) and not words.only(x.name, words.UNIT)]
    numeric = [x for x in numeric if x in codes or not _is_identifier(x, stamps_repeat)]
    numeric = [x for x in numeric if not is_numbered_label(x)]
    if stamps_repeat and not customers and not table.stacked:
        numeric = _without_meter_numbers(numeric, free, stamps, bool(values or told_readings))
    blank = [x for x in free if is_blank(x)]
    taken = {*numeric, *blank}
    texts = [x for x in free if x not in taken]
    kept_apart = [name for name, told in options.told.items() if told.role == "customer"]
    labels = [x for x in texts if is_power and is_label(x) and not holds_any(x, kept_apart)]
    labels += told_labels
    if not values and not (options.columns and told_readings):
        values = _readings(_without_factors(numeric) if is_power else numeric, blank, kind)
        if is_power:
            describes_rows = bool(labels) or any(names_rows(x.name) for x in texts)
            values = _without_companions(
                _without_unread_registers(values), told_readings, kind, notes
            )
            values = _without_codes(values, table, clock, describes_rows)
            ask_about_namesakes(numeric, values + told_readings, notes)
    values = list(dict.fromkeys(values + told_readings))
    if not customers and values:
        candidates = [x for x in texts if x not in labels]
        first = values[0] if is_power else None
        customers, more = customer_columns(candidates, labels, stamps, first, options.told)
        labels += more
    for column in (x for x in texts if x not in customers + labels):
        if holds_any(column, options.told) or (is_power and _names_fuels(column)):
            labels.append(column)
        elif (
            is_power
            and len(values) == 1
            and all(len(x.distinct) == 1 or not holds_any(x, options.told) for x in texts)
            and not (options.columns or words.is_not_load(column.name))
        ):
            refuse_turning_direction(column, values[0])
    if not options.columns and any(len(column.distinct) > 1 for column in customers):
        values = [column for column in values if not is_blank(column)] or values
    if not options.columns:
        values = sorted(values, key={x: at for at, x in enumerate(table.columns)}.__getitem__)
    used = set(values)
    return Roles(values, customers, labels, [x for x in numeric if x not in used])


def _without_factors(numeric: list[Column]) -> list[Column]:
    """Beside a register, a constant below 1 is no load, even under a name such as "kWh/pulse"."""
    factors = [x for x in numeric if x.has_at_most(1) and 0 < plain_numbers(x)[0] < 1]
    has_register = factors and any(is_register(x) for x in numeric)
    return [x for x in numeric if x not in factors] if has_register else numeric


def _names_fuels(column: Column) -> bool:
    cells = column.distinct[: _MOST_FUELS + 1].to_pylist()
    return len(cells) <= _MOST_FUELS and all(cells) and any(map(words.is_other_fuel, cells))


def _without_unread_registers(values: list[Column]) -> list[Column]:
    """Beside "Mill usage", a "Mill something" that is all but empty is no second meter."""
    unread = {x for x in values if np.isfinite(plain_numbers(x)).mean() < _UNREAD}
    unread = {x for x in unread if x.matches(r"\d").mean() < _UNREAD}
    measured = (
        x for x in values if x not in unread and words.has(x.name, words.FLOW | words.GENERIC)
    )
    owners = {words.owner_in(column.name) for column in measured} if unread else set()

    def names_a_register(column: Column) -> bool:
        own = words.owner_in(column.name)
        shorter = {own[:at] + own[at + 1 :] for at, word in enumerate(own) if len(word) > 3}
        is_alike = not words.flow_in(column.name) and not owners.isdisjoint(shorter - {()})
        return words.has(column.name, words.REGISTER) or is_alike

    return [x for x in values if x not in unread or not names_a_register(x)] or values


def _without_companions(
    values: list[Column], told: list[Column], kind: Kind, notes: Notes
) -> list[Column]:
    """Beside a column with a unit, one without is no customer."""
    with_unit = [x for x in values + told if words.unit_in(x.name)]
    bare = [x for x in values if not words.unit_in(x.name) and not words.flow_in(x.name)]
    if not with_unit or not bare or is_compass(values):
        return values
    stems = set(map(_stem, with_unit))
    # In "Charger 22 kW" and "Block W" it may be no unit, and generation alone is no load.
    is_weak = len(bare) > 2 and all(re.search(r"(?i)\d ?kw$|\w w$", x.name) for x in with_unit)
    is_weak |= (
        kind == "load"
        and len(bare) > 1
        and all(words.flow_in(x.name) in words.OUTWARD for x in with_unit)
    )
    if names := [x.name for x in bare if is_weak or _stem(x) in stems]:
        notes.doubt(
            f"{listing(names)} state no unit, unlike {listing(x.name for x in with_unit)}. "
            f"Give {role_flags(names, 'customer')} for meters, or else the role ignore."
        )
    left_out = set(bare)
    return [x for x in values if x not in left_out]


def _stem(column: Column) -> str:
    return re.sub(r"\d+", "#", words.without_unit(column.name))


def _without_meter_numbers(
    numeric: list[Column], free: list[Column], stamps: np.ndarray, has_readings: bool
) -> list[Column]:
    """Whatever its name, whole numbers that each come once at every stamp are meters."""
    coded = [x for x in numeric if not words.unit_in(x.name) and holds_codes(x)]
    named = [x for x in free if x not in numeric and names_rows(x.name)]
    stamps = combine_codes(stamps, named)  # under a meter's name, they are its channels
    if len(numeric) + has_readings < 2 or repeats(stamps) <= len(stamps) / 4:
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
        if not column.has_at_most(min(4, len(column.cells) / 12)) and not is_blank(column):
            return column.has_at_most(1) and column.cell(0) == "0"
        is_whole = holds_codes(column) or is_blank(column)
        return is_whole and not words.unit_in(column.name) and not words.flow_in(column.name)

    codes = set(filter(is_flat, values))
    live = [column for column in values if column not in codes]
    if not live or not codes:
        return values
    owners = {words.owner_in(column.name) for column in live}
    is_one_meter = owners == {()} or (len(owners) == 1 and describes_rows)
    before_the_time = set(table.columns[: min(map(table.columns.index, clock.columns))])
    stems = set(map(_stem, live))
    return [
        x
        for x in values
        if x not in codes
        or _stem(x) in stems
        or not (is_one_meter or (x in before_the_time and before_the_time.isdisjoint(live)))
    ]


def _is_identifier(column: Column, stamps_repeat: bool) -> bool:
    name = column.name
    if words.unit_in(name) or not holds_codes(column):
        return False
    if re.search(r"\d", name) and not words.has(name, frozenset({"column", "unnamed"})):
        return False  # "meter 7" is a customer's column, not a column of customers
    if words.has(name, words.IDENTIFIER) or (
        names_rows(name) and not words.has(name, words.CUSTOMER)
    ):
        return True
    if column.has_at_most(1) and column.cell(0) in ("0", "0.0"):
        return False  # a dead meter
    if column.has_at_most(1) and len(column.cell(0)) >= 7:
        return True
    if not name or words.has(name, words.ROW_NUMBER) or name in ("#", "column 1"):
        steps = np.abs(np.diff(plain_numbers(column)))
        distinct = len(column.distinct) == len(column.codes)
        return distinct and (
            np.median(steps) == 1 or np.nanmax(plain_numbers(column)) <= len(steps) + 1
        )
    return words.has(name, words.CUSTOMER) and (stamps_repeat or column.has_at_most(1))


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
    if not any(words.owner_in(column.name) for column in with_unit or loads):
        return loads
    # Among columns named after customers, an empty one is a dead meter.
    dead = [x for x in blank if x.name and not words.is_not_load(x.name)]
    dead = [x for x in dead if not words.only(x.name, words.IDENTIFIER | words.UNIT)]
    return loads + [x for x in dead if not x.name.startswith("Unnamed")]
