"""Splitting a table into each customer's channels."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits, words
from feedercast.meters.channels import amounts, grouping, units
from feedercast.meters.channels.balance import as_one_site
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.labels import (
    is_phase,
    is_tariff,
    label_flow,
    names_rows,
    unknown_direction,
)
from feedercast.meters.channels.meaning import Family, Series
from feedercast.meters.channels.raw import Split
from feedercast.meters.channels.repeated import counted_once
from feedercast.meters.channels.roles import Roles
from feedercast.meters.layout import Kind
from feedercast.meters.options import Options, Told
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.clock import Clock
from feedercast.meters.words import OUTWARD, Flow
from nngp_study.errors import InputError

Owned = dict[tuple[str, ...], list[Channel]]  # by the cells that name the rows' customer
_REGION_KW = 100_000  # more than nearly any one site draws
_TOLD_FLOWS = {flow.value: flow for flow in Flow}


def labelled_channels(
    split: Split, roles: Roles, told: Mapping[str, Told], is_power: bool, notes: Notes
) -> Owned:
    """Each channel with the direction and the unit that its labels or the user give it."""
    column_units = units.column_units(roles.values, notes) if is_power else {}
    labels_of = {x: roles.labels_of(at) for at, x in enumerate(roles.values)}
    owned: Owned = defaultdict(list)
    other_units: list[str] = []
    for key, raw in split.channels.items():
        column, labels = split.table.columns[key.place], key.labels
        owner = tuple(map(customer_name, key.customer))
        said = [told[x] for x in (*labels, *owner[::-1], column.name) if x in told]
        is_other = is_power and _is_other_quantity(roles, labels_of[column], labels, owner, told)
        if is_other or any(x.role == "ignore" for x in said):
            notes.say("Ignored", f"rows of {quoted(' '.join([*labels, *owner]))}")
            other_units += labels or owner
            continue
        flow = next(filter(None, map(label_flow, sorted(labels, key=_is_vague))), None)
        if said and (flow not in OUTWARD or told.keys() & labels):
            flow = _TOLD_FLOWS.get(said[0].role, flow)
        if unit := next(filter(None, map(words.unit_in, labels)), None):
            notes.say("Unit", f"{unit.name} from the rows")
        label, unit = " ".join([column.name, *labels]), unit or column_units.get(column)
        channel = Channel(key, column, raw.rows, raw.values, label, flow, unit, " ".join(labels))
        owned[owner].append(replace(channel, told=said[0]) if said else channel)
    if not owned:
        units.refuse_other_units(other_units, are_units=True)
        found = listing(dict.fromkeys(other_units))
        raise InputError(f"None of its rows holds active power or energy: it has {found}.")
    return {owner: _without_empty_labels(channels) for owner, channels in owned.items()}


def _without_empty_labels(channels: list[Channel]) -> list[Channel]:
    """Rows without a reading often lack their unit too. They are no channel."""
    if all(x.unit for x in channels) or not any(x.row_label for x in channels):
        return channels
    read = {x.column for x in channels if x.unit and np.isfinite(x.values).any()}
    return [x for x in channels if x.unit or x.column not in read or np.isfinite(x.values).any()]


def customers_of(
    owned: Owned,
    roles: Roles,
    table: Table,
    clock: Clock,
    options: Options,
    kind: Kind,
    notes: Notes,
) -> dict[str, list[Channel]]:
    """Each customer's channels, in the file's order."""
    is_power = kind in ("load", "pv") and not table.cleaned
    if is_power:
        owned = {key: counted_once(x, clock, bool(options.unit), notes) for key, x in owned.items()}
    by_column = defaultdict(list)
    for channel in (channel for channels in owned.values() for channel in channels):
        by_column[channel.main_column].append(channel)
    columns = [column for column in table.columns if column in by_column]
    chosen = [x for x in table.named(options.columns, "--columns") if x in by_column]
    columns = list(dict.fromkeys(chosen + columns))

    def values_of(column: Column) -> np.ndarray:
        values = np.full(len(table.lines), np.nan)
        for channel in by_column[column]:
            values[channel.rows] = channel.values
        return values

    groups = (
        grouping.column_groups(columns, options.told, values_of)
        if is_power
        else [(x.name, [x]) for x in columns]
    )
    groups = grouping.uniquely_named(groups, table.cleaned, notes)
    several, by_columns = len(owned) > 1, len(groups) > 1
    if not table.by_day:
        notes.say("Layout", "one row per customer and stamp" if several else "one row per stamp")

    customers: dict[str, list[Channel]] = {}
    is_chosen = bool(options.columns if by_columns else options.customer_column)
    is_one_meter = (
        by_columns and not several and any(words.has(x.name, words.METER) for x in roles.customers)
    )
    are_named = not by_columns and any(names_rows(x.name) for x in roles.customers[-1:])
    for owner, family in _families(owned, groups).items():
        count = len(family)
        if is_power and (count > 1 or family[0].told.meter):
            family = Family(family, clock, notes).meters(is_chosen, is_one_meter, are_named)
            family = family if is_chosen or are_named else as_one_site(family, clock, notes)
        unexplained = sum(x.told.role != "customer" for x in family)
        if is_power and several and by_columns and unexplained > 1:
            names = listing(column.name for column in columns)
            notes.doubt(
                f"Several columns could be the load: {names}. Choose one with --columns, or give "
                "each a --role: import, export, generation, part, customer or ignore."
            )
        for series in family:
            parts = (*owner * (several or not by_columns), series.name)
            name = " / ".join(owner if owner and len(family) == 1 < count else parts)
            while name in customers and len(family) < count:
                name = f"{name} ({series.handles[0]})"
            customers.setdefault(name, []).extend(series.channels)
    notes.refuse_if_in_doubt()
    size_limits.check(len(customers), size_limits.CUSTOMERS, "customers")
    if not is_power:
        return customers
    grouping.note_similar_names(customers, notes)
    if kind == "pv":
        return _generation(customers, notes)
    for channels in customers.values():
        _refuse_unknown_directions(channels, roles.labels)
        _refuse_generation_at_night(channels, clock)
    is_named = bool(options.columns)
    return {
        name: _net_load(
            _if_only_export(name, x, is_named, len(customers) == 1, notes), clock, notes
        )
        for name, x in customers.items()
    }


def _families(owned: Owned, groups: grouping.Groups) -> dict[tuple[str, ...], list[Series]]:
    """The series that stand together: an owner's groups of columns, or else its last labels."""
    group_of = {column: (name, members) for name, members in groups for column in members}
    place = {column: at for at, column in enumerate(group_of)}
    families: dict[tuple[str, ...], dict[str, Series]] = defaultdict(dict)
    for owner, channels in owned.items():
        for channel in sorted(channels, key=lambda x: place[x.main_column]):
            column = channel.main_column
            name, members = group_of[column]
            key, handles = owner, [x.name for x in members]
            if len(groups) == 1 and owner:
                key, name, handles = owner[:-1], owner[-1], [owner[-1]]
            flow = words.flow_in(column.name) if len(members) > 1 and not channel.told else None
            series = families[key].setdefault(name, Series(name, [], handles))
            series.channels.append(replace(channel, flow=flow or channel.flow))
    return {key: list(family.values()) for key, family in families.items()}


def customer_name(cell: str) -> str:
    """Exports write ="0123" so that a spreadsheet keeps the digits."""
    return re.sub(r'^="(\d+)"$', r"\1", unescape_text(cell)) or "unnamed"


def _is_other_quantity(
    roles: Roles,
    columns: list[Column],
    cells: tuple[str, ...],
    owner: tuple[str, ...],
    told: Container[str],
) -> bool:
    pairs = zip(cells, columns, strict=True)
    labels = [x for x, column in pairs if x not in told and not is_phase(column)]  # A is no ampere
    names = [x for x in owner[1:] if x not in told]
    first = owner[0] if owner and not names_rows(roles.customers[0].name) else ""
    if first not in told and words.is_other_fuel(first):  # a customer may be called "Water"
        return True
    if any(words.other_unit(label, is_a_unit=True) for label in labels):
        return True
    for label in [*labels, *names]:
        if words.has(label, words.NEVER_LOAD) or re.fullmatch(r"[QK]\d|V|A", label):
            return True
        is_a_tariff = words.only(label, words.TARIFF, numbers=True)
        if words.is_not_load(label) and not words.flow_in(label) and not is_a_tariff:
            return True
    return False


def _is_vague(label: str) -> bool:
    """In a row labelled both "usage" and "export", the second decides."""
    return label_flow(label) is Flow.LOAD


def _if_only_export(
    name: str, channels: list[Channel], chosen: bool, is_alone: bool, notes: Notes
) -> list[Channel]:
    """A column called just "Export" flows out. "Acme Export" and "Solar" keep their sign."""
    flows = {x.flow or words.flow_in(x.column.name) for x in channels}
    if not flows <= set(OUTWARD):
        return channels
    title = channels[0].column.name
    owner = {word for word in words.owner_in(title) if not word.isdigit()} - words.METER
    is_signed = words.is_signed(title) and (is_alone or not title[0].isalpha())  # not "Block -A"
    if flows == {Flow.EXPORT} and (is_signed or not (chosen or owner)):
        channels = [replace(channel, flow=Flow.EXPORT) for channel in channels]
    what = "export" if Flow.EXPORT in flows else "generation"
    sign = "so its net load is negative" if channels[0].flow else "which keeps the file's sign"
    notes.say("Direction", f"{quoted(name)} has only {what} and no consumption, {sign}")
    return channels


def _refuse_unknown_directions(channels: list[Channel], labels: list[Column]) -> None:
    """Beside rows that are known to be consumption, an unknown label could be either."""
    vocabulary = words.TARIFF | words.GENERIC | words.SUM | words.REGISTER | frozenset(words.UNITS)
    for channel in sorted(channels, key=lambda x: x.unit is not None):
        rivals = [x for x in channels if x.column is channel.column and x is not channel]
        said = set(words.words(channel.row_label)) - vocabulary
        said = {word for word in said - words.PHASE if not word.isdigit()}
        is_own = any(said - set(words.words(rival.row_label)) for rival in rivals)
        is_own &= any(len(word) > 3 for word in said)
        is_duration = any(map(words.is_duration, channel.row_label.split()))
        has_outward = any(rival.flow in OUTWARD for rival in rivals)
        if channel.flow is None and is_own and not (is_duration or has_outward):
            rows = [x.rows[0] for x in [channel, *rivals]]
            cells = (dict.fromkeys(map(x.cell, rows)) for x in labels if not is_tariff(x))
            raise unknown_direction([cell for x in cells if len(x) > 1 for cell in x])


def _refuse_generation_at_night(channels: list[Channel], clock: Clock) -> None:
    """A label such as "Solar" may only say what kind of customer this is."""
    is_by_label = all(x.flow is Flow.GENERATION and x.row_label and not x.told for x in channels)
    if is_by_label and amounts.share_at_night(channels, clock) > amounts.RESTING:
        labels = [x for x in channels[0].key.labels if label_flow(x) is Flow.GENERATION]
        raise InputError(
            f"Rows that say {listing(labels)} go on at night, as a load does. Give "
            f"{role_flags(labels, 'import')} if they are one, or else the role generation."
        )


def _with_import_found(channels: list[Channel], clock: Clock) -> list[Channel]:
    """Consumption that stops whenever there is export is only what the grid supplied."""
    flows = {channel.flow for channel in channels}
    if Flow.IMPORT in flows or not {Flow.LOAD, *OUTWARD} <= flows:
        return channels
    sides = ([x for x in channels if x.flow is flow] for flow in (Flow.LOAD, Flow.EXPORT))
    if not amounts.are_exclusive(amounts.aligned(list(sides), clock)):
        return channels
    return [replace(x, flow=Flow.IMPORT) if x.flow is Flow.LOAD else x for x in channels]


def _with_grid_found(channels: list[Channel], clock: Clock) -> list[Channel]:
    """Beside generation, a "Grid" of both signs is the net load. Its sign varies by maker."""
    grid = [x for x in channels if words.has(x.label, words.GRID)]
    sides = [[x for x in channels if x.flow is flow] for flow in (Flow.LOAD, Flow.GENERATION)]
    if (
        len(grid) != 1
        or not sides[1]
        or not (grid[0].values < 0).any() & (grid[0].values > 0).any()
    ):
        return channels
    drawn = replace(grid[0], values=grid[0].values.clip(min=0))
    *load, generation, size, positive = amounts.aligned(
        [*filter(None, sides), grid, [drawn]], clock
    )
    expected = sum(load) - generation
    sign = np.copysign(1, (expected - expected.mean()) @ (2 * positive - size))
    net = replace(grid[0], flow=Flow.NET, is_reversed=bool(sign < 0))
    return [net if x is grid[0] else x for x in channels]


def _net_load(channels: list[Channel], clock: Clock, notes: Notes) -> list[Channel]:
    """The channels that add up to net load, with nothing counted twice."""
    if len(channels) == 1:
        return channels
    channels = _with_grid_found(_with_import_found(channels, clock), clock)
    flows = {channel.flow for channel in channels}
    if _is_a_region(channels) and not flows.isdisjoint({Flow.NET, Flow.IMPORT}):
        wanted: set[Flow | None] = {Flow.LOAD}
    elif Flow.NET in flows:
        wanted = {Flow.NET}
    elif {Flow.IMPORT, Flow.EXPORT} <= flows:
        wanted = {Flow.IMPORT, Flow.CONTROLLED, Flow.EXPORT}
    elif {Flow.LOAD, Flow.GENERATION} <= flows:
        wanted = {Flow.LOAD, Flow.CONTROLLED, Flow.GENERATION}
    elif Flow.IMPORT in flows:
        wanted = {Flow.IMPORT, Flow.CONTROLLED, Flow.GENERATION}
    else:
        wanted = flows - ({Flow.GENERATION} if Flow.EXPORT in flows else set())
    if Flow.IMPORT in wanted and Flow.LOAD not in flows and channels[0].row_label:
        wanted.add(None)  # such as a tariff's rows
    if Flow.PART in flows and Flow.NET not in flows:
        wanted |= {Flow.PART, None}
    return _one_measure(channels, [x for x in channels if x.flow in wanted], notes)


def _is_a_region(channels: list[Channel]) -> bool:
    """Its imports are only one of its sources, so its load is its demand."""
    loads = (x for x in channels if x.flow is Flow.LOAD and x.unit and np.isfinite(x.values).any())
    return any(x.unit and x.unit.to_kilo * np.nanmedian(x.values) > _REGION_KW for x in loads)


def _generation(customers: dict[str, list[Channel]], notes: Notes) -> dict[str, list[Channel]]:
    def flow(channel: Channel) -> Flow | None:
        return channel.flow or words.flow_in(channel.column.name)

    flows = {flow(channel) for channels in customers.values() for channel in channels}
    wanted = next((x for x in (Flow.GENERATION, Flow.EXPORT) if x in flows), None)
    found = {}
    for name, channels in customers.items():
        kept = [x for x in channels if wanted is None or flow(x) in (wanted, None, Flow.PART)]
        if kept := _one_measure(channels, kept, notes):
            own_name = grouping.shared_name([kept[0].column]) if name == "net load" else name
            found[own_name] = [replace(channel, flow=None) for channel in kept]
    return found


def _one_measure(channels: list[Channel], kept: list[Channel], notes: Notes) -> list[Channel]:
    """Where energy and power columns describe the same rows, keep the energy."""
    energy = [x for x in kept if x.unit and x.unit.is_energy]
    if energy:
        kept = [x for x in kept if x in energy or not any(_same_flow(x, y) for y in energy)]
    for channel in channels:
        if channel not in kept:
            notes.say("Ignored", f"{quoted(channel.label)}, which the result does not need")
    return kept


def _same_flow(one: Channel, other: Channel) -> bool:
    is_power = one.unit is not None and not (one.finer or other.finer)
    return is_power and (one.flow or Flow.LOAD) == (other.flow or Flow.LOAD)
