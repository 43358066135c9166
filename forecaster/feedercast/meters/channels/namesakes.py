"""Customers whose names speak against a load, such as "Gas Works" or "Price Lane"."""

import re

import numpy as np

from feedercast.core.wording import listing
from feedercast.meters import words
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import plain_numbers
from feedercast.meters.table.store import Column

_NEIGHBOURS = 30
_QUANTITIES = words.NOT_LOAD | words.NEVER_LOAD | words.GENERIC | words.CALENDAR | words.EXTREME
_OTHER_UNIT = r"(?i)[€£¥$%°/]|(?<![a-z])([km]?va[rh]*|eur|usd|gbp|hz|deg[cf]|celsius)(?![a-z])"


def ask_about_namesakes(numeric: list[Column], meters: list[Column], notes: Notes) -> None:
    """A name alone leaves out no column that looks like the customers beside it."""
    kept, named = set(meters), [x for x in meters if words.owner_in(x.name)]
    left_out = [x for x in numeric if x not in kept and _may_be_a_name(x.name, named)]
    if names := [x.name for x in left_out if _looks_like(x, named[:_NEIGHBOURS])]:
        notes.doubt(
            f"By their names {listing(names)} are no load, but their values look like those of "
            f"{listing((x.name for x in named), 3)}. Give {role_flags(names, 'customer')} for "
            "meters, or else the role ignore."
        )


def _may_be_a_name(name: str, meters: list[Column]) -> bool:
    """Not with a unit of its own, nor after another meter, as in "Mill voltage"."""
    unit, said = words.unit_in(name), set(words.words(name))
    has_other_unit = re.search(_OTHER_UNIT, name) or (not unit and re.search(r"[(\[]", name))
    if has_other_unit or words.other_unit(name) or words.only(name, words.CALENDAR):
        return False
    is_alike = any(bool(words.unit_in(x.name)) == bool(unit) for x in meters)
    return is_alike and not any(said.issuperset(words.owner_in(x.name)) for x in meters)


def _looks_like(column: Column, meters: list[Column]) -> bool:
    """In its decimals and its size. Under a plain word such as "price", it must be very like."""
    if column.has_at_most(4):
        return False
    factor = 1.5 if words.only(column.name, _QUANTITIES, numbers=True) else 30
    decimals, size = _look(column)
    sizes = [each for places, each in map(_look, meters) if places == decimals]
    return bool(sizes) and min(sizes) / factor <= size <= max(sizes) * factor


def _look(column: Column) -> tuple[int, float]:
    """How many decimals its values have, up to four, and their mean size."""
    values = plain_numbers(column)
    values = values[np.isfinite(values)][:1000]
    decimals = next((n for n in range(4) if np.allclose(values, values.round(n), 0, 1e-9)), 4)
    return decimals, float(np.abs(values).sum() / max(len(values), 1))
