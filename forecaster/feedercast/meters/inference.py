"""Inferring the `Layout` of a table. All guesses are made here, and never about what is stated."""

from dataclasses import replace

import numpy as np

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.channels import units
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.labels import columns_to_carry_down
from feedercast.meters.channels.raw import Split, carried_down, split_table
from feedercast.meters.channels.repeated import side_shown
from feedercast.meters.channels.roles import Roles, assign_roles, check_label
from feedercast.meters.channels.split import Owned, customers_of, labelled_channels
from feedercast.meters.hours import registers, weather_hours
from feedercast.meters.layout import Columns, Kind, Layout, Source, Timing, Values
from feedercast.meters.options import ALL_OTHERS, Options, names_in
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import decimal_marks, is_blank, is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.clock import Clock, read_clock
from feedercast.meters.time.sides import settle_sides, side_of_files
from feedercast.meters.time.timing import infer_timing
from nngp_study.errors import InputError


def infer_layout(table: Table, stated: Options, kind: Kind, notes: Notes) -> Layout:
    timing = infer_timing(table, stated, notes)
    timed, clock = read_clock(table, timing, notes)
    options = _with_all_others(stated, timed, clock)
    columns, roles = _columns(timed, clock, timing, options, kind, notes)
    split = split_table(table, columns, notes)
    is_power = kind in ("load", "pv") and not table.cleaned
    owned = labelled_channels(split, roles, options.told, is_power, notes)
    if not table.cleaned:
        owned = _with_sides(owned, split, roles, options, kind, notes)
    meters = customers_of(owned, roles, split.table, split.clock, options, kind, notes)
    for name in (name for name, told in options.told.items() if told.role == "ignore"):
        if meters.pop(name, None):
            notes.say("Ignored", quoted(name))
        elif all(name != column.name for column in table.columns):
            check_label(name, [*roles.customers, *roles.labels], table.columns, notes)
    return Layout(kind, stated, columns, _sources(meters, split, options, kind, notes))


def _with_all_others(options: Options, table: Table, clock: Clock) -> Options:
    """With the role of `*` given to each column of numbers that has no other."""
    if ALL_OTHERS not in options.told:
        return options
    named = {*names_in(options.customer_column), *names_in(options.time_column)}
    free = (x for x in table.columns if x not in clock.columns and x.name not in named)
    roles = {x.name: "customer" for x in free if x.name and (is_numeric(x) or is_blank(x))}
    roles |= {name: ":".join(filter(None, told)) for name, told in options.told.items()}
    return replace(options, roles=roles)


def _columns(
    table: Table, clock: Clock, timing: Timing, options: Options, kind: Kind, notes: Notes
) -> tuple[Columns, Roles]:
    describing = range(len(table.columns)) if timing.describing is None else timing.describing
    carried = table.places(
        columns_to_carry_down([table.columns[x] for x in describing], clock, notes)
    )
    table = carried_down(table, carried)
    roles = assign_roles(table, clock, options, kind, notes)
    multipliers, flags = roles.modifiers.multipliers, roles.modifiers.flags
    numbers = [*roles.values, *multipliers.values()]
    marks = decimal_marks(table, numbers, roles.other_numbers, options.decimal, notes)

    def values_in(column: Column) -> Values:
        return Values(table.places([column])[0], marks[column])

    values = [
        replace(
            values_in(column),
            labels=table.places(roles.labels_of(at)),
            multiplier=values_in(multipliers[column]) if column in multipliers else None,
            flags=tuple((table.places([x])[0], bad) for x, bad in flags.get(column, {}).items()),
        )
        for at, column in enumerate(roles.values)
    ]
    columns = Columns(
        timing,
        tuple(values),
        customers=table.places(roles.customers),
        carried=carried,
        blank_is_zero=options.blank == "zero" and not table.cleaned,
        may_hold_codes=kind == "series" and len(values) > 1,
    )
    return columns, roles


def _with_sides(
    owned: Owned, split: Split, roles: Roles, options: Options, kind: Kind, notes: Notes
) -> Owned:
    """Each channel with the end of its intervals that its meter's stamps mark."""
    table, clock, meters = split.table, split.clock, list(owned.values())
    by_files = None
    if table.has_several_files:
        is_known = bool(options.stamps) or clock.lengths is not None or kind == "series"
        by_files = side_of_files(clock, table.ranks, is_known)

    def by_other_means(at: int) -> tuple[bool, str] | None:
        first = meters[at][0]
        more = [  # a register without a unit is not among the readings
            replace(first, column=x, values=plain_numbers(x)[first.rows], label=x.name, unit=None)
            for x in roles.other_numbers[:4]
        ]
        if kind != "angles" and (side := side_shown(meters[at] + more, clock)) is not None:
            return side, "the register rises up to them"
        return None if by_files is None else (by_files, "files of whole days end at midnight")

    rows = [np.concatenate(list({id(x.rows): x.rows for x in own[:8]}.values())) for own in meters]
    is_metered = kind != "series"
    sides = settle_sides(
        clock, rows, split.closing, by_other_means, options.stamps, is_metered, notes
    )
    return {
        owner: [replace(x, at_end=True) for x in channels] if at_end else channels
        for (owner, channels), at_end in zip(owned.items(), sides, strict=True)
    }


def _sources(
    meters: dict[str, list[Channel]], split: Split, options: Options, kind: Kind, notes: Notes
) -> dict[str, tuple[Source, ...]]:
    table, channels = split.table, [x for own in meters.values() for x in own]
    unit_of: dict[Channel, words.Unit | None] = {}
    cumulative: set[Channel] = set()
    if kind == "angles":
        unit_of = {x: units.angle_unit(x, table, options, notes) for x in channels}
    elif kind != "series" and not table.cleaned:
        read = [channel for channel in channels if np.isfinite(channel.values).any()]
        unit_of = dict(zip(read, units.settled_units(read, table, options, notes), strict=True))
        if options.is_declared and None in unit_of.values():
            _refuse_unused_units(table)
        cumulative = registers.find_registers(meters, unit_of, split.clock, options.readings, notes)
    preceding = weather_hours.preceding(table, options, notes) if kind == "series" else []

    def source(channel: Channel) -> Source:
        unit = unit_of.get(channel)
        if channel.is_reversed:
            unit = (unit or words.UNITS["kw"]).reversed()
        return Source(
            channel.key,
            channel.row_label or channel.label,
            channel.flow,
            unit,
            channel.at_end,
            is_register=channel in cumulative,
            is_preceding=channel.column.name in preceding,
            finer=channel.finer.key if channel.finer else None,
            length=channel.length,
        )

    return {name: tuple(map(source, own)) for name, own in meters.items()}


def _refuse_unused_units(table: Table) -> None:
    """A declared reading does not use a column of units, so it must not assume another unit."""
    for column in (column for column in table.columns if not column.plain):
        cells = column.sample(9)
        if cells and all(cell.lower() in words.UNITS for cell in cells):
            raise InputError(
                f"{quoted(column.name)} holds units, and has no role. Give "
                f"{role_flags([column.name], 'label')} to use them, or else --unit."
            )
