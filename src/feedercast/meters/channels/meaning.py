"""Whether series that stand together are customers, or the parts and directions of one meter.

The user's roles come first, then names and numbers. What neither settles becomes a question.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from feedercast.meters import words
from feedercast.meters.channels.channel import Channel
from feedercast.meters.notes import Notes, listing, role_flags
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY, HOUR
from feedercast.meters.words import OUTWARD, Flow

MOST_PARTS = 12  # of one meter
_FEW = 4  # among so few series, any two may be one meter's
_OVERLAP = 0.15  # of the smaller one's energy: an interval can hold some of both directions
_PHASE = re.compile(
    r"(?i)(?<![^\W_])(?:(ph|phase|fa[sz][ea]?|fáze|vaihe)[ _]?L?[1-3ABCRST]|P?L[1-3])(?![^\W_])"
)


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    channels: list[Channel]
    handles: list[str]  # what --role calls it: its columns, or the label of its rows

    @property
    def role(self) -> str | None:
        return next((x.told.role for x in self.channels if x.told), None)

    @cached_property
    def flow(self) -> Flow | None:
        """Its direction, which is net if it has both."""
        flows = [x.flow or words.flow_in(self.handles[0]) for x in self.channels]
        return Flow.NET if len({flow in OUTWARD for flow in flows}) > 1 else flows[0]

    @cached_property
    def owner(self) -> set[str]:
        return set(words.owner_in(self.name))

    @cached_property
    def active(self) -> int:
        return sum(int(np.count_nonzero(amounts(x.values))) for x in self.channels)


def amounts(values: np.ndarray) -> np.ndarray:
    """What each row adds: its value, or its rise if the values run one way like a register's."""
    changes = np.nan_to_num(np.diff(values, prepend=values[:1]))
    is_register = np.nan_to_num(values[0]) != 0 and not changes.min() < 0 < changes.max()
    return np.abs(changes if is_register and len(values) > 8 else np.nan_to_num(values))


def meters_among(
    family: list[Series], is_chosen: bool, is_one_meter: bool, clock: Clock, notes: Notes
) -> list[Series]:
    """`is_chosen`: the user has named them as customers. `is_one_meter`: the rows name one."""
    if is_chosen:
        return _as_told(family, notes)
    family = _with_turns_joined(_with_phases_added(family, clock, notes), clock, notes)
    return _beside_the_load(_as_told(family, notes), is_one_meter, clock, notes)


def _as_told(family: list[Series], notes: Notes) -> list[Series]:
    """Join the series whose roles make them one meter."""
    meters = defaultdict(list)
    for series in family:
        told = next((x.told for x in series.channels if x.told), None)
        if told and (told.meter or told.role == "part"):
            meters[
                told.meter or _PHASE.sub("", series.name) * bool(_PHASE.search(series.name))
            ].append(series)
    for name, members in meters.items():
        whole = [x for x in family if name in (x.name, *x.handles) and x not in members]
        is_given = any(x.told and x.told.meter for x in members[0].channels)
        family = _joined(family, whole + members, name * is_given)
    for series in [x for x in family if x.role and x.flow in OUTWARD]:
        if any(x.told and x.told.meter for x in series.channels):
            continue
        inward = [x for x in family if x.flow not in OUTWARD and x.role != "customer"]
        if len(partners := _partners(series, inward)) == 1:
            family = _joined(family, [*partners, series])
        elif partners:
            example = role_flags(series.handles, f"{series.role}:{partners[0].name}")
            notes.doubt(
                f"{listing(series.handles)} could belong to {listing(x.name for x in partners)}. "
                f"Name its meter, as in {example}, or give those the role part if they are one."
            )
    return family


def _partners(outward: Series, inward: list[Series]) -> list[Series]:
    """The only one, or else those that are told to be import or begin alike, and share the most."""
    if len(inward) == 1:
        return inward
    said = words.words(outward.name)
    found = [x for x in inward if x.role or words.words(x.name)[:1] == said[:1]]
    shared = [len(set(words.words(x.name)) & set(said)) for x in found]
    return [x for x, count in zip(found, shared, strict=True) if count == max(shared)]


def _with_phases_added(family: list[Series], clock: Clock, notes: Notes) -> list[Series]:
    """Names that differ only in a phase. A bare L1, L2 and L3 could be three lines as well."""
    meters = defaultdict(list)
    for series in (x for x in family if not x.role and _PHASE.search(x.name)):
        meters[words.words(_PHASE.sub("", series.name))].append(series)
    has_fourth = any(re.search(r"(?i)\b(l|phase ?)[4-9D]\b", x.name) for x in family if meters)
    for members in (x for x in meters.values() if 2 <= len(x) <= 3 and not has_fourth):
        if _has_total(members, family, clock, notes):
            family = [x for x in family if x not in members]
        elif len(members) == 3 and not re.fullmatch(r"(?i)l\d", members[0].handles[0]):
            family = _joined(family, members, flow=Flow.PART)
        else:
            _ask(members, "may be the phases of one meter", notes)
    return family


def _with_turns_joined(family: list[Series], clock: Clock, notes: Notes) -> list[Series]:
    """Series that take turns are one meter's directions or tariffs. Names must say which."""
    seen: set[Series] = set()
    for members in _related(family, len(clock.distinct)):
        if not seen.isdisjoint(members):
            continue
        hours, sizes = aligned([x.channels for x in members], clock)
        if not _take_turns(sizes):
            continue
        seen.update(members)
        unknown = [x for x in members if x.flow is None]
        at_night = sizes[:, (hours < 3) | (hours >= 22)].sum(1) / sizes.sum(1)
        has_export = any(x.flow in OUTWARD and (x.role or len(members) == 2) for x in members)
        is_sun = unknown == [members[at_night.argmin()]] and at_night.min() == 0
        is_sun = is_sun and len(members) == 2 and not words.has(unknown[0].name, words.TARIFF)
        if not unknown or has_export:
            family = _joined(family, members)
        elif _has_total(members, family, clock, notes):
            family = [x for x in family if x not in members]
        elif is_sun and any(x.flow is Flow.IMPORT for x in members):
            family = _joined(family, members, flow=Flow.EXPORT)
        else:
            *inward, last = (members[at].handles for at in np.argsort(-at_night, kind="stable"))
            example = f"{role_flags(sum(inward, []), 'import')} {role_flags(last, 'export')}"
            cause = "never count together, like the directions or tariffs of one meter"
            _ask(members, f"{cause}. If one is export, say which, as in {example}", notes)
    return family


def _related(family: list[Series], stamps: int) -> Iterator[list[Series]]:
    """Small sets of series that are idle at times: all of them, or those that share a word."""
    sets = defaultdict(list)
    for series in family:
        for word in {"", *words.words(series.name)}:
            sets[word].append(series)
    for members in dict.fromkeys(tuple(x) for x in sets.values() if 1 < len(x) <= MOST_PARTS):
        idle = [
            x for x in members if 0 < x.active < stamps and x.role in (None, "import", "export")
        ]
        idle = [x for x in idle if x.flow not in (Flow.GENERATION, Flow.NET)]
        is_all = len(idle) >= sum(x.active > 0 for x in members) - 1  # but for a total
        if len(idle) > 2 and is_all:
            yield idle
        if len(members) <= _FEW:
            yield from map(list, combinations(idle, 2))


def aligned(members: list[list[Channel]], clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """The hour of the day at each of their stamps, and each one's amounts there."""
    rows = np.concatenate([x.rows for channels in members for x in channels])
    stamps, first = np.unique(clock.stamps[rows], return_index=True)
    sizes = np.zeros((len(members), len(stamps)))
    for size, channels in zip(sizes, members, strict=True):
        for x in channels:
            np.add.at(size, np.searchsorted(stamps, clock.stamps[x.rows]), amounts(x.values))
    return clock.wall[rows[first]] % DAY / HOUR, sizes


def are_exclusive(sizes: np.ndarray) -> bool:
    overlap = (sizes.sum(0) - sizes.max(0)).sum()
    return bool(overlap < _OVERLAP * np.sort(sizes.sum(1))[:-1].sum())


def _take_turns(sizes: np.ndarray) -> bool:
    """One of them nearly always counts, seldom two, and not as a lamp that is on or off."""
    leader = sizes.argmax(0)[sizes.any(0)]
    is_lamp = any(np.isclose(x[x > 0], np.median(x[x > 0]), 0.1).mean() > 0.8 for x in sizes)
    covers = len(leader) >= 0.9 * (sizes.shape[1]) and np.count_nonzero(np.diff(leader)) > 1
    return bool(covers and are_exclusive(sizes) and not is_lamp)


def _is_sum(whole: Series, parts: list[Series], clock: Clock) -> bool:
    total, *others = aligned([x.channels for x in (whole, *parts)], clock)[1]
    return bool(total.any() and np.isclose(total, sum(others), 0.01, 0.002).mean() > 0.9)


def _has_total(parts: list[Series], family: list[Series], clock: Clock, notes: Notes) -> bool:
    at = family.index(parts[0])
    near = family[max(at - _FEW, 0) : at + len(parts) + _FEW]
    for whole in (x for x in near if x not in parts and _is_sum(x, parts, clock)):
        notes.say(
            "Ignored", f"{listing(x.name for x in parts)}, the parts of {listing([whole.name])}"
        )
        return True
    return False


def _beside_the_load(
    family: list[Series], is_one_meter: bool, clock: Clock, notes: Notes
) -> list[Series]:
    """What stands beside a plain "load", or under one meter's number, is hardly a customer."""
    free = [x for x in family if not x.role and x.active]
    if len(family) == len(free) == 2 and [x.flow for x in free if not x.owner] == [Flow.EXPORT]:
        return _joined(family, free) if {x.flow for x in free} - {*OUTWARD} else family
    # One with a value only now and then is left out later, as too coarse.
    free = [x for x in free if any(np.isfinite(c.values).mean() > 0.1 for c in x.channels)]
    free = [x for x in free if x.flow not in OUTWARD and not words.has(x.name, words.TOTAL)]
    if is_one_meter and len(free) > 1:
        _ask(free, "belong to one meter. If one is not its load, give it the role ignore", notes)
        return family
    loads = [x for x in family if x.flow and x.flow not in OUTWARD and x.role != "customer"]
    for load in (x for x in loads if not x.owner or len(family) <= MOST_PARTS):
        others = [x for x in free if not x.flow and load.owner <= x.owner]
        is_plain = len(others) < _FEW - 1 or not any(x.unit for x in load.channels)
        if load.role or words.has(load.name, words.TOTAL) or not (others and is_plain):
            continue
        if not _is_sum(load, others, clock):
            names = [name for x in others for name in x.handles]
            notes.doubt(
                f"{listing(load.handles)} is the load, but it does not say what else it has in "
                f"{listing(names)}. Give {role_flags(names, 'ignore')} to leave that out, or the "
                "role export, generation or customer."
            )
    return family


def _ask(members: list[Series], cause: str, notes: Notes) -> None:
    names = [name for series in members for name in series.handles]
    notes.doubt(
        f"{listing(names, MOST_PARTS)} {cause}. To add them up, give {role_flags(names, 'part')}. "
        "To keep them apart, give each the role customer."
    )


def _joined(
    family: list[Series], members: list[Series], name: str = "", flow: Flow = Flow.IMPORT
) -> list[Series]:
    """With these as one series, in which `flow` is that of any channel without one."""
    if len(members) == 1 and not name:
        return family
    stated = {x.flow for x in members}
    channels = []
    for series in members:
        for x in series.channels:
            own = x.flow or series.flow
            if own is None or (
                flow is Flow.PART and own not in OUTWARD and series.flow is not Flow.NET
            ):
                own = Flow.LOAD if flow is Flow.IMPORT and Flow.LOAD in stated else flow
            label = x.label if x.column.name in series.handles else series.name
            channels.append(replace(x, flow=own, label=label))
    pieces = re.findall(r"[^\W_]+[\W_]*", _PHASE.sub("", members[0].name))
    shared = set.intersection(
        *(x.owner for x in members if x.owner or len(members) > 2), members[0].owner
    )
    name = name or "".join(x for x in pieces if shared & set(words.words(x))).strip(" _-([.,:")
    handles = [handle for series in members for handle in series.handles]
    whole = Series(name or "net load", channels, handles)
    first = next(x for x in family if x in members)
    return [whole if x is first else x for x in family if x is first or x not in members]
