"""Whether series that stand together are customers, or the parts and directions of one meter.

Names, numbers and the user's roles decide. What none of them settles becomes a question.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.channels import amounts
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.repeated import is_register_of
from feedercast.meters.options import Told
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.time.clock import Clock
from feedercast.meters.words import OUTWARD, Flow

MOST_PARTS = 12  # of one meter
_FEW = 4  # among so few series, any two may be one meter's
_TARIFFS_OVERLAP = 0.03
_DEMAND = frozenset({"demand", "demanda", "load"})
_PHASE = re.compile(
    rf"(?i)(?<![^\W_])(({'|'.join(words.PHASE)}|fáze)[ _]?L?[1-3ABCRST]|P?L[1-3])(?![^\W_])"
)
_MARK = re.compile(r"(?i)(.*(?<![^\W_])P?)(\d|[A-DRST])(?![^\W_])(.*)")
_PLAIN_LOAD = words.GENERIC | words.ELECTRICITY
_TRIPLES = ("123", "abc", "rst")
_FOURTH = re.compile(r"(?i)\b(l|phase ?)[4-9D]\b")


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    channels: list[Channel]
    handles: list[str]  # what --role calls it: its columns, or the label of its rows

    @cached_property
    def told(self) -> Told:
        return next((x.told for x in self.channels if x.told), Told("", ""))

    @cached_property
    def flow(self) -> Flow | None:
        """Its direction, which is net if it has both."""
        flows = [x.flow or words.flow_in(self.handles[0]) for x in self.channels]
        return Flow.NET if len({flow in OUTWARD for flow in flows}) > 1 else flows[0]

    @cached_property
    def owner(self) -> set[str]:
        return set(words.owner_in(self.name))

    @property
    def has_negatives(self) -> bool:
        return any((x.values < 0).any() for x in self.channels)

    @cached_property
    def active(self) -> int:
        return sum(int(np.count_nonzero(amounts.amounts(x.values))) for x in self.channels)


class Family:
    """The series of one owner, which become fewer as they turn out to be one meter's."""

    def __init__(self, series: list[Series], clock: Clock, notes: Notes) -> None:
        self._place = {each: at for at, each in enumerate(series)}
        self._asked: set[Series] = set()
        self._at_first, self._clock, self._notes = series, clock, notes

    def meters(self, is_chosen: bool, is_one_meter: bool, are_named: bool) -> list[Series]:
        """`is_chosen`: the user has named them as customers. `is_one_meter`: the rows name one.

        `are_named`: their names come from a column of customers.
        """
        may_be_other = not (is_chosen or are_named)
        if may_be_other:
            self._drop_registers()
            self._check_triples()
        if not is_chosen:
            self._add_phases()
            self._join_turns()
            self._check_displacing()
        self._join_parts_as_told()
        self._join_directions_as_told()
        if not is_chosen:
            self._check_companions(is_one_meter)
        if may_be_other:
            self._check_sensors()
        return self._series()

    def _series(self) -> list[Series]:
        return sorted(self._place, key=self._place.__getitem__)

    def _drop_registers(self) -> None:
        """Under a label of its own, a register still shows whose running total it is."""
        labelled = [x for x in self._place if x.channels[0].column.name not in x.handles]
        for whole, parts in permutations(labelled if len(labelled) <= _FEW else [], 2):
            is_open = not whole.told.role and whole in self._place and len(whole.channels) == 1
            if is_open and is_register_of(whole.channels[0], parts.channels[0], self._clock):
                self._leave_out([whole], f"the register of {quoted(parts.name)}")

    def _check_triples(self) -> None:
        """Names that differ only in 1, 2, 3 or A, B, C may be phases, in any language.

        After the symbol P they are, if a series adds them up. "Block A" to "Block C" beside a
        plain "Total" are customers, but a total that shares their name leaves doubt.
        """
        stems: dict[tuple[str, ...], dict[str, Series]] = defaultdict(dict)
        for series in self._place:
            found = _MARK.fullmatch(series.name)
            if found and not series.told.role and not _PHASE.search(series.name):
                stems[words.words(f"{found[1]} {found[3]}")][found[2].lower()] = series
        for stem, marked in stems.items():
            marks = next((x for x in _TRIPLES if marked.keys() >= set(x)), "")
            said = set(stem) - words.UNITS.keys()
            is_a_list = marked.keys() & set("04d") or said & (words.CUSTOMER | words.FLOW)
            if not marks or not said or is_a_list:
                continue
            members = [marked[mark] for mark in marks]
            if "p" in said and self._yield_to_total(members):
                continue
            whole = self._total_of(members)
            if whole and said <= set(words.words(whole.name)):
                self._ask(members, f"may be the phases of {quoted(whole.name)}")
            elif "p" in said:
                self._ask(members, "may be the phases of one meter")

    def _add_phases(self) -> None:
        """Names that differ only in a phase. A bare L1, L2 and L3 could be three lines as well."""
        meters = defaultdict(list)
        for series in (x for x in self._place if not x.told.role and _PHASE.search(x.name)):
            meters[words.words(_PHASE.sub("", series.name))].append(series)
        if not meters or any(_FOURTH.search(x.name) for x in self._place):
            return
        for members in (x for x in meters.values() if 2 <= len(x) <= 3):
            if self._yield_to_total(members):
                continue
            if len(members) == 3 and not re.fullmatch(r"(?i)l\d", members[0].handles[0]):
                self._join(members, Flow.PART)
            else:
                self._ask(members, "may be the phases of one meter")

    def _join_turns(self) -> None:
        """Series that take turns are one meter's directions or tariffs. Names must say which."""
        seen: set[Series] = set()
        for members in self._related():
            is_free = seen.isdisjoint(members) and all(x in self._place for x in members)
            if not is_free or not amounts.take_turns(sizes := self._aligned(members)):
                continue
            seen.update(members)
            self._drop_difference(members)
            unknown = [x for x in members if x.flow is None]
            exports = [x for x in members if x.flow in OUTWARD]
            if not (unknown or exports) and amounts.overlap(sizes) > _TARIFFS_OVERLAP:
                continue  # all are consumption, and tariffs would not count together
            if not unknown or any(x.told.role or len(members) == 2 for x in exports):
                self._join(members)
            elif not self._yield_to_total(members):
                self._find_export(sorted(members, key=self._share_at_night, reverse=True))

    def _find_export(self, members: list[Series]) -> None:
        """The last counts least at night. Beside an import, what only counts by day is export."""
        *inward, last = members
        by_day = not self._share_at_night(last) and not words.has(last.name, words.TARIFF)
        if by_day and last.flow is None and [x.flow for x in inward] == [Flow.IMPORT]:
            self._join(members, Flow.EXPORT)
        else:
            self._ask_for_export(members, "never count together, like the directions or tariffs")

    def _check_displacing(self) -> None:
        """Over an hour both directions can count. Export still shows, by day, in the import."""
        for members in sorted(self._alike(_FEW), key=len):
            free = [x for x in members if x in self._place and x.active and not x.told.role]
            for first, last in permutations(free, 2):
                is_open = self._asked.isdisjoint((first, last)) and last.flow is None
                may_be = is_open and first.flow not in OUTWARD and not self._share_at_night(last)
                if may_be and amounts.displaces(self._aligned([first, last])):
                    self._ask_for_export(
                        [first, last], "rise and fall in turn, like the directions"
                    )

    def _drop_difference(self, members: list[Series]) -> None:
        """A net beside its two directions does not say which of them it counts as positive."""
        for net in self._near(members) if len(members) == 2 else ():
            if net.flow is None and not net.told.role and net.has_negatives:
                whole, one, other = sizes = self._aligned([net, *members])
                if amounts.agree(whole, np.abs(one - other), sizes.sum(0) > 0):
                    self._leave_out([net], f"the difference of {listing(_handles(members))}")

    def _ask_for_export(self, members: list[Series], cause: str) -> None:
        *inward, last = members
        example = f"{role_flags(_handles(inward), 'import')} {role_flags(last.handles, 'export')}"
        self._ask(members, f"{cause} of one meter. If one is export, say which, as in {example}")

    def _alike(self, most: int) -> list[tuple[Series, ...]]:
        """Sets of at most so many series: all of them, or those that share a word."""
        sets = defaultdict(list)
        for series in self._series():
            for word in dict.fromkeys(["", *words.words(series.name)]):
                sets[word].append(series)
        return list(dict.fromkeys(tuple(x) for x in sets.values() if 1 < len(x) <= most))

    def _related(self) -> Iterator[list[Series]]:
        """Small sets of series that are idle at times."""
        for members in self._alike(MOST_PARTS):
            live = [x for x in members if x.active]
            idle = [x for x in live if x.active < len(self._clock.distinct)]
            idle = [x for x in idle if x.told.role in ("", "import", "export")]
            idle = [x for x in idle if x.flow not in (Flow.GENERATION, Flow.NET)]
            if len(idle) >= max(3, len(live) - 1):  # all but a total
                yield idle
            if len(members) <= _FEW:
                yield from map(list, combinations(idle, 2))

    def _share_at_night(self, series: Series) -> float:
        return amounts.share_at_night(series.channels, self._clock)

    def _join_parts_as_told(self) -> None:
        """Parts are one meter, unless they name theirs or differ in more than their phase."""
        named, parts = defaultdict(list), defaultdict(list)
        for series in self._series():
            if series.told.meter:
                named[series.told.meter].append(series)
            elif series.told.role == "part":
                rest, has_phase = _PHASE.subn("", series.name)
                parts[rest if has_phase else ""].append(series)
        for members in parts.values():
            loads = [x for x in self._series() if x.flow not in OUTWARD] if len(parts) == 1 else []
            if len(members) == 1 and len(loads) == 2:  # one part can only be that of the other
                members = [x for x in loads if x.told.role != "customer" and not x.told.meter]
            if len(members) > 1 and not self._yield_to_total(members):
                self._join(members)
        for name, members in named.items():
            whole = [x for x in self._place if name in (x.name, *x.handles) and x not in members]
            if not whole and all(x.flow in OUTWARD for x in members):
                known = listing(x.name for x in self._place if x not in members)
                self._notes.doubt(f"--role names the meter {quoted(name)}, but it has {known}.")
            self._join(whole + members, name=name)

    def _join_directions_as_told(self) -> None:
        """What flows out goes to the only load, or to one with the most alike name."""
        for series in [x for x in self._series() if x.told.role and not x.told.meter]:
            if series.flow not in OUTWARD or series.told.role == "customer":
                continue
            found = [x for x in self._place if x.flow not in OUTWARD and x.told.role != "customer"]
            if len(found) > 1:
                said = words.words(series.name)
                found = [x for x in found if x.told.role or words.words(x.name)[:1] == said[:1]]
                shared = {x: len(set(said).intersection(words.words(x.name))) for x in found}
                found = [x for x in found if shared[x] == max(shared.values())]
            if len(found) == 1:
                self._join([*found, series])
            elif found:
                example = role_flags(series.handles, f"{series.told.role}:{found[0].name}")
                self._notes.doubt(
                    f"{listing(series.handles)} could belong to {listing(x.name for x in found)}. "
                    f"Name its meter, as in {example}, or give those the role part if they are one."
                )

    def _check_companions(self, is_one_meter: bool) -> None:
        """What stands beside a plain "load", or under one meter's number, is hardly a customer."""
        family = self._series()
        free = [x for x in family if not x.told.role]
        outward = [x for x in free if x.flow in OUTWARD]
        is_pair = len(family) == len(free) == 2 and len(outward) == 1
        if is_pair and outward[0].flow is Flow.EXPORT and not outward[0].owner:
            self._join(free)
            return
        loads = [x for x in free if x.flow and x.flow not in OUTWARD]
        if len(family) <= _FEW and not any(x.unit for each in family for x in each.channels):
            loads += [x for x in free if len(x.name) > 3 and words.only(x.name, _PLAIN_LOAD)]
        loads = [x for x in loads if not x.owner or len(family) <= MOST_PARTS]
        free = [x for x in free if (loads or is_one_meter) and _may_be_a_meter(x)]
        if is_one_meter and len(free) > 1:
            self._ask(free, "belong to one meter. If one is no load, its role is export or ignore")
            return
        for load in (x for x in loads if not words.has(x.name, words.TOTAL)):
            is_only_load = len(loads) == 1 and len(family) <= _FEW and not load.channels[0].unit
            owner = set() if is_only_load else load.owner - words.ELECTRICITY
            others = [x for x in free if not x.flow and x is not load and owner <= x.owner]
            others = [x for x in others if x not in self._asked]
            is_plain = len(others) < _FEW - 1 or not any(x.unit for x in load.channels)
            if others and is_plain and not amounts.is_sum(self._aligned([load, *others])):
                self._ask_what_they_are(others, load)
        unexplained = [x for x in free if not x.flow and x not in self._asked]
        is_bare = not any(x.unit for series in family for x in series.channels)
        demands = [x for x in loads if words.has(x.name, _DEMAND)]
        is_open = is_bare and demands and unexplained
        if is_open and not amounts.is_sum(self._aligned([demands[0], *unexplained])):
            self._notes.doubt(
                f"It has a demand in {listing(_handles(demands))}, beside "
                f"{listing(_handles(unexplained))}. Choose the load with --columns, or give each "
                "meter the --role customer."
            )

    def _ask_what_they_are(self, others: list[Series], load: Series) -> None:
        """What rests at night is more likely to flow out than to be no load."""
        self._asked.update(others)
        by_day = [x for x in others if self._share_at_night(x) < amounts.RESTING]
        rest = [x for x in others if x not in by_day]
        flags = role_flags(_handles(by_day), "export"), role_flags(_handles(rest), "ignore")
        self._notes.doubt(
            f"It has the load in {listing(load.handles)}, and does not say what is in "
            f"{listing(_handles(others))}. Give {' '.join(filter(None, flags))}, if that is right. "
            "The roles that they could have are export, generation, customer and ignore."
        )

    def _check_sensors(self) -> None:
        """Where no series has a unit, one may be the weather under a word that is not known."""
        family = self._series()
        channels = [x for series in family for x in series.channels]
        if len(family) > MOST_PARTS or any(x.unit for x in channels):
            return
        finer = sum(not amounts.is_in_tenths(x.channels[0].values) for x in family)
        unknown = [x for x in family if not (x.told.role or x.flow or re.search(r"\d", x.name))]
        is_odd = finer > 0 and len(family) - finer <= _FEW
        found = [x for x in unknown if amounts.is_like_a_sensor(x.channels[0], self._clock, is_odd)]
        if 0 < len(found) < len(family):
            names = _handles(found)
            rest = listing(x.name for x in family if x not in found)
            self._notes.doubt(
                f"No unit is stated, and the values of {listing(names)} move like weather or a "
                f"voltage. Give {role_flags(names, 'ignore')} to leave that out, or else the role "
                f"customer. It takes {rest} for load."
            )

    def _aligned(self, members: list[Series]) -> np.ndarray:
        return amounts.aligned([x.channels for x in members], self._clock)

    def _near(self, members: list[Series]) -> list[Series]:
        first = min(self._place[x] for x in members)
        near = self._at_first[max(first - _FEW, 0) : first + MOST_PARTS]
        return [x for x in near if x in self._place and x not in members]

    def _total_of(self, parts: list[Series]) -> Series | None:
        near = (x for x in self._near(parts) if x.told.role != "customer")
        return next((x for x in near if amounts.is_sum(self._aligned([x, *parts]))), None)

    def _yield_to_total(self, parts: list[Series]) -> bool:
        """Leave out the parts if a series near them adds them up."""
        if whole := self._total_of(parts):
            self._leave_out(parts, f"the parts of {quoted(whole.name)}")
        return whole is not None

    def _leave_out(self, members: list[Series], reason: str) -> None:
        self._notes.say("Ignored", f"{listing(_handles(members))}, {reason}")
        for series in members:
            del self._place[series]

    def _ask(self, members: list[Series], cause: str) -> None:
        self._asked.update(members)
        names = _handles(members)
        self._notes.doubt(
            f"{listing(names, MOST_PARTS)} {cause}. To add them up, give "
            f"{role_flags(names, 'part')}. To keep them apart, give each the role customer."
        )

    def _join(self, members: list[Series], flow: Flow = Flow.IMPORT, name: str = "") -> None:
        """Make these one series, in which `flow` is that of any channel without one."""
        if flow is Flow.IMPORT and any(x.flow is Flow.LOAD for x in members):
            flow = Flow.LOAD
        channels = []
        for series in members:
            is_phase = flow is Flow.PART and series.flow not in (*OUTWARD, Flow.NET)
            for x in series.channels:
                label = x.row_label if x.column.name in series.handles else series.name
                own = flow if is_phase else x.flow or series.flow or flow
                channels.append(replace(x, flow=own, row_label=label))
        whole = Series(name or _shared_name(members), channels, _handles(members))
        self._place[whole] = min(self._place.pop(x) for x in members)


def _may_be_a_meter(series: Series) -> bool:
    """One with a value only now and then is left out later, as too coarse."""
    is_sparse = all(np.isfinite(x.values).mean() < 0.1 for x in series.channels)
    is_other = series.flow in OUTWARD or words.has(series.name, words.TOTAL)
    return not (is_sparse or is_other) and series.active > 0


def _handles(members: list[Series]) -> list[str]:
    return [handle for series in members for handle in series.handles]


def _shared_name(members: list[Series]) -> str:
    shared = members[0].owner.intersection(*(x.owner for x in members if x.owner))
    return words.shortened(_PHASE.sub("", members[0].name), shared)
