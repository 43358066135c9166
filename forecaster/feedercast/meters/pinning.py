"""The options that state what was inferred, so that a scheduled job need not guess."""

import shlex
from collections.abc import Iterable
from typing import Any

from feedercast.meters.channels.grouping import shared_name
from feedercast.meters.channels.modifiers import is_quality_as_told, is_quiet_flag
from feedercast.meters.channels.raw import Split, split_table
from feedercast.meters.layout import Layout, Source
from feedercast.meters.options import ALL_OTHERS, KEYWORDS, Options, flag_of
from feedercast.meters.parts import Part
from feedercast.meters.table.numbers import is_blank, is_numeric
from feedercast.meters.table.store import Column
from feedercast.meters.unexpected import odd_meters, unused_roles
from feedercast.meters.words import OUTWARD, Flow

Keywords = dict[str, Any]


def pinned_options(parts: list[Part], stated: Options) -> Keywords:
    """As keywords of `read_meters`. Of several layouts, only what they have in common."""
    exports = [part for part in parts if not (part.table.cleaned or part.table.rewritten)]
    splits = [split_table(x.table, x.layout.columns, x.notes) for x in exports]
    forms = list(map(_form_of, exports, splits))
    options = {name: _only(form[name] for form in forms) for form in forms[:1] for name in form}
    declared = [_declared_columns(x.layout, y) for x, y in zip(exports, splits, strict=True)]
    roles = {name: ":".join(filter(None, told)) for name, told in stated.told.items()}
    if options.get("time_column") and not stated.columns and (same := _only(declared)):
        options |= same
        cells = {cell for split in splits for key in split.channels for cell in key.labels}
        roles = {x: role for x, role in roles.items() if role != "ignore" or x in cells}
        roles |= same["roles"]
    elif options.get("time_column") and stated.columns and not stated.is_declared:
        del options["time_column"]  # with it, the columns that describe the rows would not count
    options |= {name: getattr(stated, name) for name in KEYWORDS if getattr(stated, name)}
    options = {name: value for name, value in (options | {"roles": roles}).items() if value}
    return options if as_flags(options).isprintable() else {}


def as_flags(options: Keywords) -> str:
    flags = []
    for name, value in options.items():
        if name == "roles":
            name, value = "role", [f"{column}={role}" for column, role in value.items()]
        for text in map(str, value if isinstance(value, list | tuple) else [value]):
            joint = "=" if text.startswith("-") else " "
            flags.append(f"{flag_of(name)}{joint}{shlex.quote(text)}")
    return " ".join(flags)


def _only(values: Iterable[Any]) -> Any:
    """The value that all have, if there is one."""
    first, *others = [*values] or [None]
    return first if all(other == first for other in others) else None


def _form_of(part: Part, split: Split) -> Keywords:
    """How its stamps and its numbers are written."""
    layout, table, timing = part.layout, split.table, part.layout.columns.timing
    sources = [x for x in layout.sources if x.unit or not is_blank(table.columns[x.key.place])]
    places = [*timing.stamps, *timing.ends, *timing.twin]
    places += [] if timing.offsets is None else [timing.offsets]
    sides = ("end" if source.at_end else "start" for source in sources)
    mark = _only(values.decimal for values in layout.columns.values)
    is_shown = "decimal" in part.notes.shown or (mark == ",") != (table.separator == ";")
    return {
        "time_column": list(dict.fromkeys(table.columns[at].name for at in places)),
        "date_order": timing.date_order,
        "stamps": _only(sides) if split.clock.lengths is None else None,
        "decimal": mark if table.separator and is_shown else None,
        "unit": _only(map(_unit_name, sources)),
        "readings": _only("cumulative" if x.is_register else "interval" for x in sources),
    }


def _unit_name(source: Source) -> str | None:
    """Hourly values without a unit do not show what finer ones would be in, so they pin none."""
    if source.unit is None:
        return "kWh" if source.is_register else None
    return source.unit.name


def _declared_columns(layout: Layout, split: Split) -> Keywords | None:
    """The customers, the readings and their roles, unless options cannot say how they were read."""
    table, columns, sources = split.table, layout.columns, layout.sources
    names, used = [x.name for x in table.columns], sorted({x.key.place for x in sources})
    is_tidy = not (table.by_day or table.stacked or table.totals or any(x.finer for x in sources))
    is_named = len(set(names)) == len(names) and all(names[at] for at in used)
    modifiers = _modifier_roles(layout, split, used) if is_tidy and is_named else None
    customers = {source.key.customer for source in sources}
    dropped = {key.customer for key in split.channels} - customers
    is_one_each = all(len({x.key.customer for x in own}) == 1 for own in layout.meters.values())
    if modifiers is None or not is_one_each or any(len(cells) != 1 for cells in dropped):
        return None
    if len(customers) > 1 and len(layout.meters) > len(customers):
        return None  # each customer has several meters

    roles = modifiers | {cells[0]: "ignore" for cells in sorted(dropped)}
    for meter, own in layout.meters.items():
        column = table.columns[own[0].key.place]
        is_renamed = not columns.customers and meter != shared_name([column])
        is_named_here = is_renamed or len(layout.meters) > len(customers)
        if len({source.key.place for source in own}) > 1 or is_renamed:
            suffix = f":{meter}" if is_named_here else ""
            roles |= {names[x.key.place]: _role(x.flow) + suffix for x in own}
        elif own[0].flow in OUTWARD and not own[0].key.labels:
            roles[column.name] = _role(own[0].flow)
    found = {"customer_column": [names[at] for at in columns.customers]}
    roles |= dict.fromkeys(unused_roles(layout, table), "ignore")
    if len(layout.meters) == len(customers):
        return found | {"columns": [names[at] for at in used], "roles": roles}
    # Meters may join a file with a column for each, so the other columns are named in their place.
    taken = {*used, *columns.timing.others, *columns.customers, columns.timing.offsets}
    others = (x for at, x in enumerate(table.columns) if at not in taken and x.name not in roles)
    roles |= {x.name: "ignore" for x in others if x.name and (is_numeric(x) or is_blank(x))}
    roles |= {name: "customer" for name in odd_meters(layout, table) if name not in roles}
    return found | {"roles": roles | {ALL_OTHERS: "customer"}}


def _modifier_roles(layout: Layout, split: Split, used: list[int]) -> dict[str, str] | None:
    columns, roles = split.table.columns, dict[str, str]()
    taken = {*used, *layout.columns.timing.others, *layout.columns.customers}
    flags: dict[Column, frozenset[str]] = {}
    for values in (values for values in layout.columns.values if values.place in taken):
        roles |= {columns[at].name: "label" for at in values.labels}
        roles |= {columns[values.multiplier.place].name: "multiplier"} if values.multiplier else {}
        flags |= {columns[at]: bad for at, bad in values.flags}
    if not all(is_quality_as_told(column, bad) for column, bad in flags.items()):
        return None
    # A flag that says "bad" nowhere today may do so tomorrow.
    free = (x for at, x in enumerate(columns) if at not in taken and x.name not in roles)
    quiet = [column for column in free if is_quiet_flag(column)]
    return roles | {column.name: "quality" for column in [*flags, *quiet]}


def _role(flow: Flow | None) -> str:
    if flow in OUTWARD:
        return flow.value
    return "part" if flow is Flow.PART else "import"
