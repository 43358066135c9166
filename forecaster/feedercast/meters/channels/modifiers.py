"""Columns that change the readings beside them: multipliers and quality flags."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import is_numeric, plain_numbers
from feedercast.meters.table.store import Column, Table, matching
from feedercast.meters.time.dates import MINUTE

_BAD = (
    r"(?i)^(?:bad|inv[aá]lid|not valid|err(?:o|eu)r|fault|fail|missing|no data|ung[uü]ltig"
    r"|fehler|gest[oö]rt|schlecht|ongeldig|mauvais)\S*(?: \S+){0,2}$"
)
_USABLE = r"(?i)^(?:|ok|good|valid.*|actual|measured|estim.*|subst.*|interpol.*|[aesr]|on|off)$"
_NO_MULTIPLIER = words.NOT_LOAD - {"factor"} | words.NEVER_LOAD | words.CALENDAR | words.IDENTIFIER
_FACTOR = r"(?i)ratio\b|fa[ck]t(o|eu)r|[ck]onstant|coef"
_POWER_FACTOR = r"(?i)power|leistung|puissance|poten[czt]|cos|loss"
_MOST_FLAGS = 12
_LARGEST_RATIO = 20_000  # of current and voltage transformers together
_MAINS_VOLTS = 230


@dataclass
class Modifiers:
    """For each column of readings, its multiplier, and its flags with the cells that mean bad."""

    multipliers: dict[Column, Column] = field(default_factory=dict)
    flags: dict[Column, dict[Column, frozenset[str]]] = field(default_factory=dict)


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
    others = {
        x: role for x, role in others.items() if role or x.has_at_most(max(_MOST_FLAGS, meters))
    }
    for column, readings in _described(list(others), values, table).items():
        role, names = others[column], listing((x.name for x in readings), 2)
        is_multiplier = (
            role == "multiplier" if role else _multiplies(column, readings, meters, step, notes)
        )
        if is_multiplier:
            found.multipliers |= dict.fromkeys(readings, column)
            notes.role(column.name, f"multiplier of {names}")
        elif (bad := _bad_flags(column, readings[0], bool(role), notes)).any() or role:
            cells = column.distinct.filter(bad).to_pylist()
            for each in readings:
                found.flags.setdefault(each, {})[column] = frozenset(cells)
            notes.role(column.name, f"quality of {names}; bad: {listing(cells) or 'none'}")
            template = "{} [row|rows] flagged as bad [is a gap|are gaps]"
            notes.count("Quality", template, column.name, bad[column.codes].sum())
    return found


def _described(
    columns: list[Column], values: list[Column], table: Table
) -> dict[Column, list[Column]]:
    """The readings that each is named after, or those next to it if they come in turn, or all."""
    owners = defaultdict(list)
    for column in values if columns else ():
        owners[words.owner_in(column.name)].append(column)
    runs = [list(run) for _, run in groupby(table.columns, set(values).__contains__)]
    first = int(runs[0][0] not in values)  # readings and other columns alternate from here
    side = 1 if first and not set(runs[0]).isdisjoint(columns) and runs[-1][0] in values else -1
    beside = {
        column: runs[at + side]
        for at in range(1 - first, len(runs), 2)
        for column in runs[at]
        if len(owners) > 1 and len(runs) > first + 2 and 0 <= at + side < len(runs)
    }
    found = {}
    for column in columns:
        said = words.owner_in(column.name)
        named = (owners[x] for x in (said, said[:-1], said[1:]) if x and x in owners)
        found[column] = next(named, beside.get(column, values))
    return found


def _multiplies(
    column: Column, readings: list[Column], meters: int, step: float, notes: Notes
) -> bool:
    """The readings may have been multiplied already, and only their names can tell."""
    factors = np.unique(plain_numbers(column)) if is_numeric(column) else np.ones(1)
    factors = factors[np.isfinite(factors) & (factors != 1)]
    is_named = "multiplier" in words.words(column.name)
    is_ratio = (factors % 10 == 0) & (factors >= 10) & (factors <= _LARGEST_RATIO)
    is_ratio &= ~np.isin(factors, (step, step / MINUTE, _MAINS_VOLTS))
    if re.search(_FACTOR, column.name):
        is_ratio = (factors % 1 == 0) & (factors > 1)
    is_other = bool(words.has(column.name, _NO_MULTIPLIER) or words.unit_in(column.name))
    is_energy_per_count = re.search(_FACTOR, column.name) or is_register(readings[0])
    if is_energy_per_count and not re.search(_POWER_FACTOR, column.name) and (factors < 1).all():
        is_ratio = factors > 0
        is_flow = words.flow_in(column.name) and not re.search(r"/|\bper\b", column.name)
        is_other = bool(words.has(column.name, _NO_MULTIPLIER) or is_flow)
    is_likely = is_ratio.all() and len(factors) <= meters and not is_other
    if not len(factors) or not (is_named or is_likely):
        return False
    if is_named and all(words.has(x.name, frozenset({"before", "raw"})) for x in readings):
        return True
    notes.doubt(
        f"{quoted(column.name)} may be a multiplier, of {factors[0]:g}. Give "
        f"{role_flags([column.name], 'multiplier')} if the readings must be multiplied by it, or "
        f"else {role_flags([column.name], 'ignore')}."
    )
    return False


def is_register(column: Column) -> bool:
    changes = np.diff(plain_numbers(column))
    return bool((changes > 0).sum() > 20 * (changes < 0).sum())


def _bad_flags(column: Column, readings: Column, is_told: bool, notes: Notes) -> np.ndarray:
    """For each distinct flag, whether it is bad. In any language, a placeholder shows that."""
    is_named = is_told or words.has(column.name, words.QUALITY)
    is_few = len(column.distinct) <= _MOST_FLAGS
    if not is_named and (words.is_not_load(column.name) or not is_few):  # a price, or a remark
        return np.zeros(len(column.distinct), bool)
    bad = matching(column.distinct, _BAD)
    unknown = ~bad & ~matching(column.distinct, _USABLE)
    held = np.zeros(len(bad), bool)
    for code in np.flatnonzero(unknown & is_few & (readings is not column)):
        held[code] = _is_placeholder(column.codes == code, readings, is_named)
    if is_told:
        usual = np.where(bad | held, 0, np.bincount(column.codes)).argmax()
        return bad | (unknown & (np.arange(len(bad)) != usual))
    if held.any():
        notes.doubt(
            f"The rows with {listing(column.distinct.filter(held).to_pylist())} in "
            f"{quoted(column.name)} all have one reading, so they may be marked as bad. To make "
            f"them gaps, give {role_flags([column.name], 'quality')}, or else the role ignore."
        )
    return bad


def is_quality_as_told(column: Column, bad: frozenset[str]) -> bool:
    """Whether the role `quality` would make gaps of just these flags."""
    is_bad = _bad_flags(column, column, True, Notes())
    return set(column.distinct.filter(is_bad).to_pylist()) == bad


def is_quiet_flag(column: Column) -> bool:
    """A column of flags, all of which are good so far."""
    if not column.has_at_most(_MOST_FLAGS) or not is_quality_as_told(column, frozenset()):
        return False
    says_good = matching(column.distinct, "(?i)^(ok|good|valid|actual)$").any()
    return words.has(column.name, words.QUALITY) or bool(says_good)


def _is_placeholder(rows: np.ndarray, readings: Column, is_flag: bool) -> bool:
    """Whether these rows all hold one number, which is not usual in the others."""
    same = readings.codes == readings.codes[rows.argmax()]
    if (
        rows.all()
        or not same[rows].all()
        or not re.search(r"\d", readings.cell(int(rows.argmax())))
    ):
        return False
    if is_flag:
        return rows.sum() > 1 and same[~rows].mean() < 0.5
    return 2 < rows.sum() < len(rows) / 4 and same[~rows].mean() < 0.02
