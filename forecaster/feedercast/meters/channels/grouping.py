"""Which columns belong to one customer, and what that customer is called."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable

import numpy as np

from feedercast.core.notes import info
from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.channels.amounts import amounts
from feedercast.meters.channels.meaning import MOST_PARTS
from feedercast.meters.channels.units import is_compass
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column
from feedercast.meters.words import Flow

Groups = list[tuple[str, list[Column]]]


def column_groups(
    columns: list[Column], told: Container[str], values_of: Callable[[Column], np.ndarray]
) -> Groups:
    """Columns such as "A import" and "A export" belong to one customer, and so do its tariffs."""
    group_of: dict[Column, tuple[tuple[str, ...], list[Column]]] = {}
    for key, belong in (
        (_without_tariff_or_number, lambda owner, members: _take_turns(members, values_of)),
        (_without_tariff, lambda owner, members: _take_turns(members, values_of)),
        (words.owner_in, _are_directions),
    ):
        by_owner = defaultdict(list)
        for column in (x for x in columns if x not in group_of and x.name not in told):
            by_owner[key(column.name)].append(column)
        for owner, members in by_owner.items():
            if len(members) > 1 and belong(owner, members):
                group_of |= dict.fromkeys(members, (owner, members))
    groups = []
    for column in columns:
        owner, members = group_of.get(column, ((), [column]))
        if column is members[0]:
            groups.append((shared_name(members, owner), members))
    return groups


def _without_tariff(name: str) -> tuple[str, ...]:
    return tuple(word for word in words.owner_in(name) if word not in words.TARIFF)


def _without_tariff_or_number(name: str) -> tuple[str, ...]:
    return tuple(word for word in _without_tariff(name) if not word.isdigit())


def _are_directions(owner: tuple[str, ...], members: list[Column]) -> bool:
    flows = {words.flow_in(column.name) for column in members}
    opposed = len(flows) > 1 and bool(flows & {Flow.EXPORT, Flow.GENERATION})
    units = {words.unit_in(column.name) for column in members}
    is_energy_and_power = len(members) == len({unit.is_energy for unit in units if unit})
    return opposed or is_energy_and_power or (not owner and (None not in flows or len(units) > 1))


def _take_turns(members: list[Column], values_of: Callable[[Column], np.ndarray]) -> bool:
    """Whether in each direction only one column at a time is counting, as with tariffs."""
    is_grid_meter = any(words.flow_in(x.name) in (Flow.IMPORT, Flow.EXPORT) for x in members)
    is_tariff = any(words.has(x.name, words.TARIFF) for x in members)
    if len(members) > MOST_PARTS or not (is_tariff or is_grid_meter):
        return False
    sides, switches = defaultdict(list), 0
    for column in (x for x in members if not words.has(x.name, words.SUM)):
        outward = words.flow_in(column.name) in words.OUTWARD
        sides[outward].append(amounts(values_of(column)) > 0)
    for active in map(np.array, sides.values()):
        count = active.sum(0)
        if (count > 1).sum() > 0.15 * (count > 0).sum():
            return False
        switches += int(np.count_nonzero(np.diff(active.argmax(0)[count == 1])))
    is_spelt_out = any(words.has(x.name, words.TARIFF - {"t"}) for x in members)
    return max(map(len, sides.values()), default=0) > 1 and (is_spelt_out or switches > 1)


def shared_name(members: list[Column], owner: tuple[str, ...] = ()) -> str:
    name = members[0].name
    if len(members) > 1:
        return words.shortened(name, owner)
    unit = words.unit_in(name)
    # "AEP_MW" would be a false name for a column in kW.
    return (words.without_unit(name) or "load") if unit and unit.to_kilo != 1 else name


def uniquely_named(groups: Groups, cleaned: bool, notes: Notes) -> Groups:
    compass = is_compass([column for _, columns in groups for column in columns])
    seen: Counter[str] = Counter()
    taken = {name for name, _ in groups}
    named = []
    for name, columns in groups:
        name = columns[0].name if compass else name if name or cleaned else "unnamed"
        seen[name] += 1
        if seen[name] > 1:
            while (numbered := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            notes.say("Columns", f"a second {quoted(name)} is called {quoted(numbered)}")
            name = numbered
        named.append((name, columns))
    return named


def note_similar_names(names: Iterable[str], notes: Notes) -> None:
    spellings = defaultdict(list)
    for name in names:
        plain = " ".join(words.without_accents(name).casefold().split())
        spellings[plain.lstrip("0")].append(name)  # a spreadsheet drops leading zeros
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        text = f"{listing(alike)} differ only in case, accents or leading zeros, and are kept apart"
        notes.pass_on("Names", info("similar_names", text + ".", alike))
