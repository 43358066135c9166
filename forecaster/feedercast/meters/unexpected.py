"""Columns that a declaration may not have foreseen. They are read as declared, with a warning."""

import numpy as np

from feedercast.core.notes import warning
from feedercast.core.wording import listing
from feedercast.meters import words
from feedercast.meters.layout import Layout
from feedercast.meters.options import ALL_OTHERS
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table
from feedercast.meters.words import Flow


def warn_of_unexpected(layout: Layout, table: Table, notes: Notes) -> None:
    told = layout.stated.told
    if ALL_OTHERS in told and (names := [x for x in odd_meters(layout, table) if x not in told]):
        text = (
            f"{listing(names)} may be no meter, but '*=customer' makes each one. Give each a role, "
            f"as in {role_flags(names[:1], 'ignore')}, or else export or customer."
        )
        notes.pass_on("Columns", warning("unexpected_column", text, names))
    if roles := {x: role for x, role in unused_roles(layout, table).items() if x not in told}:
        flags = " ".join(role_flags([name], role) for name, role in roles.items())
        text = (
            f"{listing(roles)} may change the load, but a column without a role is left out. "
            f"Give {flags}, or else the role ignore."
        )
        notes.pass_on("Columns", warning("unexpected_column", text))


def odd_meters(layout: Layout, table: Table) -> list[str]:
    """The columns that are read as loads, although named like an export, a total or no load."""

    def is_odd(name: str) -> bool:
        is_total = words.has(name, words.SUM) and not words.owner_in(name)
        return is_total or words.is_not_load(name) or words.flow_in(name) in words.OUTWARD

    alone = (own[0] for own in layout.meters.values() if len({x.key.place for x in own}) == 1)
    return list(filter(is_odd, dict.fromkeys(table.columns[x.key.place].name for x in alone)))


def unused_roles(layout: Layout, table: Table) -> dict[str, str]:
    """The columns that are not read, although they look like an import's export or a multiplier."""
    places = {source.key.place for source in layout.sources}
    has_import = any(words.flow_in(table.columns[at].name) is Flow.IMPORT for at in places)
    places |= {x.multiplier.place for x in layout.columns.values if x.multiplier}
    found = {}
    for column in (x for at, x in enumerate(table.columns) if at not in places):
        is_export = words.flow_in(column.name) is Flow.EXPORT and not words.is_not_load(column.name)
        if has_import and is_export and _has_other_than(0, column):
            found[column.name] = "export"
        elif "multiplier" in words.words(column.name) and _has_other_than(1, column):
            found[column.name] = "multiplier"
    return found


def _has_other_than(neutral: float, column: Column) -> bool:
    return is_numeric(column) and bool((np.abs(plain_numbers(column) - neutral) > 0).any())
