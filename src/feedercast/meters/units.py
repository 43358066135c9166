"""The unit of readings whose column and rows do not name one."""

import re

import numpy as np

from feedercast.errors import InputError
from feedercast.meters import words
from feedercast.meters.notes import Notes, quoted
from feedercast.meters.numbers import looks_like_number
from feedercast.meters.table import Table
from feedercast.meters.words import Unit


def given_unit(name: str) -> Unit:
    unit = words.UNITS.get(str(name).strip().lower())
    if unit is None:
        known = ", ".join(unit.name for unit in words.UNITS.values())
        raise InputError(f"--unit {name!r} is not known. Give one of {known}.")
    return unit


def preamble_unit(table: Table) -> Unit | None:
    """The one unit that the preamble names. An amount, such as "6 kW", does not count."""
    found = set()
    for row in table.preamble:
        cells = [cell for cell in row if cell]
        for before, cell in zip(["", *cells], cells, strict=False):
            text = re.sub(r"(?i)\d\s*[kmg]?wh?\b|[kmg]?w\s*/\s*m\S*", "", cell)
            unit = words.unit_in(text)
            if unit is None or words.is_not_load(text):
                continue
            is_amount = len(cells) <= 3 and any(map(looks_like_number, cells))
            says_unit = re.search(
                r"(?i)unit|einheit|eenheid|uom|\bin w\b|[(\[]w|watt", before + cell
            )
            if says_unit or not (is_amount or (unit.name == "W" and text != "W")):
                found.add(unit)
    if len(found) > 1:
        names = " and ".join(sorted(unit.name for unit in found))
        raise InputError(f"Its preamble names both {names}. Choose with --unit.")
    return found.pop() if found else None


def in_radians(values: np.ndarray, hints: str, unit: str | None, notes: Notes) -> np.ndarray:
    """`hints` is the text that may name the unit: the column's name, a cell and the preamble."""
    stated = hints if unit is None else str(unit)
    degrees, radians = words.has(stated, words.DEGREES), words.has(stated, words.RADIANS)
    if degrees != radians:
        source = "from the file" if unit is None else "as given"
        notes.say("Unit", f"{'degrees' if degrees else 'radians'} {source}; results are in radians")
        return np.radians(values) if degrees else values
    if unit is not None:
        raise InputError(f"The unit of angles is deg or rad, not {quoted(str(unit))}.")
    largest = np.abs(np.nan_to_num(values)).max()
    if largest > np.pi + 1e-3:
        raise InputError(
            f"Its angles reach {largest:g}, which looks like degrees. "
            "Put (deg) or (rad) after each name in the header."
        )
    notes.say("Unit", "none stated, so taken as radians (put (deg) after each name if not)")
    return values
