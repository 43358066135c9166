"""Columns that change the readings beside them: multipliers and quality flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from feedercast.meters import words
from feedercast.meters.notes import Notes, listing, quoted, role_flags
from feedercast.meters.table.numbers import is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table, matching

_BAD = (
    r"(?i)^(?:bad|inv[aá]lid|not valid|err(?:o|eu)r|fault|fail|missing|no data|ung[uü]ltig"
    r"|fehler|gest[oö]rt|schlecht|ongeldig|mauvais)\S*(?: \S+){0,2}$"
)
_USABLE = r"(?i)^(?:|ok|good|valid.*|actual|measured|estim.*|subst.*|interpol.*|[aesr]|on|off)$"
_MOST_FLAGS = 12
_LARGEST_RATIO = 20_000  # of current and voltage transformers together
_MAINS_VOLTS = 230


@dataclass
class Modifiers:
    """For each column of readings, its multiplier and the rows that are flagged as bad."""

    multipliers: dict[Column, Column] = field(default_factory=dict)
    bad: dict[Column, np.ndarray] = field(default_factory=dict)

    def applied(self, column: Column, read: Callable[[Column], np.ndarray]) -> np.ndarray:
        values = read(column)
        if column in self.multipliers:
            values = values * read(self.multipliers[column])
        return np.where(self.bad[column], np.nan, values) if column in self.bad else values


def find_modifiers(
    table: Table,
    values: list[Column],
    others: dict[Column, str | None],
    meters: int,
    step: float,
    notes: Notes,
) -> Modifiers:
    """`others` has the columns that may be one, each with the role that the user gave it."""
    found = Modifiers()
    for column, role in others.items():
        if role is None and len(column.distinct) > max(_MOST_FLAGS, meters):
            continue
        described = _described(column, values, table)
        if role == "multiplier" or (
            not role and _multiplies(column, described, meters, step, notes)
        ):
            found.multipliers |= dict.fromkeys(described, column.carried_down())
            notes.role(column.name, f"multiplier of {listing(x.name for x in described)}")
        elif role or len(column.distinct) <= _MOST_FLAGS:
            bad = _bad_flags(column, described[0], bool(role), notes)
            if role or bad.any():
                rows = bad[column.codes]
                found.bad |= {x: rows | found.bad.get(x, False) for x in described}
                flags = listing(column.distinct.filter(bad).to_pylist()) or "none"
                notes.role(column.name, f"quality flag; bad: {flags}")
                notes.count(
                    "Quality",
                    "{} [row|rows] flagged as bad [is a gap|are gaps]",
                    column.name,
                    rows.sum(),
                )
    return found


def _described(column: Column, values: list[Column], table: Table) -> list[Column]:
    """The readings that it is named after, or the ones before it if it stands among them."""
    said = set(words.words(column.name))
    named = [x for x in values if set(words.owner_in(x.name) or [""]) <= said]
    if named or len(values) == 1:
        return named or values
    kinds = "".join("v" if x in values else "x" if x is column else "-" for x in table.columns)
    own = re.search("(v+)-*x" if re.match("-*v", kinds) else "x-*(v+)", kinds)
    is_among = re.search("v[-x]+v", kinds) and len({words.owner_in(x.name) for x in values}) > 1
    return table.columns[slice(*own.span(1))] if own and is_among else values


def _multiplies(
    column: Column, readings: list[Column], meters: int, step: float, notes: Notes
) -> bool:
    """The readings may have been multiplied already, and only their names can tell."""
    if not is_numeric(column):
        return False
    factors = np.unique(plain_numbers(column))
    factors = factors[np.isfinite(factors) & (factors != 1)]
    is_named = "multipl" in column.name.lower()
    is_other = words.has(
        column.name,
        words.NOT_LOAD - {"factor"} | words.NEVER_LOAD | words.CALENDAR | words.IDENTIFIER,
    )
    is_ratio = (factors % 10 == 0) & (factors >= 10) & (factors <= _LARGEST_RATIO)
    is_ratio &= ~np.isin(factors, (step, step / 60, _MAINS_VOLTS))
    is_likely = is_ratio.all() and len(factors) <= meters and len(column.distinct) <= meters + 1
    if not len(factors) or not (
        is_named or (is_likely and not is_other and not words.unit_in(column.name))
    ):
        return False
    if is_named and all(words.has(x.name, frozenset({"before", "raw"})) for x in readings):
        return True
    notes.doubt(
        f"{quoted(column.name)} may be a multiplier, of {factors[0]:g}. Give "
        f"{role_flags([column.name], 'multiplier')} if the readings must be multiplied by it, or "
        f"else {role_flags([column.name], 'ignore')}."
    )
    return False


def _bad_flags(column: Column, readings: Column, is_told: bool, notes: Notes) -> np.ndarray:
    """For each distinct flag, whether it is bad. In any language, a placeholder shows that."""
    bad, counts = matching(column.distinct, _BAD), np.bincount(column.codes)
    unknown = ~bad & ~matching(column.distinct, _USABLE)
    is_named = words.has(column.name, words.QUALITY)
    if not (is_told or is_named) and words.is_not_load(column.name):
        return np.zeros(len(bad), bool)  # a price, or a remark
    commonest = np.where(bad, 0, counts).argmax()
    for code in np.flatnonzero(unknown):
        own = column.codes == code
        held = readings.codes == readings.codes[own.argmax()]
        is_placeholder = held[own].all() and 1 + (not is_named) < counts[code] < len(own)
        is_placeholder = is_placeholder and held[~own].mean() < (0.5 if is_named else 0.02)
        cell = readings.cell(own.argmax())
        if is_told:
            bad[code] = is_placeholder or (
                code != commonest and not held[column.codes == commonest].all()
            )
        elif (
            is_placeholder and re.search(r"\d", cell) and (is_named or counts[code] < len(own) / 4)
        ):
            notes.doubt(
                f"Rows with {quoted(column.cell(own.argmax()))} in {quoted(column.name)} all read "
                f"{cell}, so they may be marked as bad. To make them gaps, give "
                f"{role_flags([column.name], 'quality')}, or else the role ignore."
            )
    return bad
