"""Where on a feeder a name points: to a load, a generator or a store, or else to a bus."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from feedercast.grid.equipment import BUS, Equipment
from nngp_study.errors import InputError
from nngp_study.wording import abridge

_BUS_NUMBER = re.compile(r"(?:(?:bus|node)[ _-]?)?0*(\d+[abc]?)(?:\.0)?")


class Place(NamedTuple):
    label: str
    node: int
    bus: int  # a row of the equipment's buses
    devices: tuple[int, ...]  # rows of its devices, and none if the name is the bus's


class Places:
    """The case's own names come first, then our labels, then other spellings of both."""

    def __init__(self, equipment: Equipment) -> None:
        buses, devices = equipment.buses, equipment.devices
        at_buses = [
            Place(label, node, row, ())
            for row, (label, node) in enumerate(zip(buses["label"], buses["node"], strict=True))
        ]
        columns = zip(devices["label"], devices["node"], devices["bus"], strict=True)
        at_devices = [Place(*each, (row,)) for row, each in enumerate(columns)]
        tables = (devices, at_devices), (buses, at_buses)
        self._exact = [_index(x[key], places) for key in ("name", "label") for x, places in tables]
        self._loose = [
            _index(map(_tidy, devices["name"]), at_devices),
            _index(map(_as_bus, buses["name"]), at_buses),
        ]
        for (table, places), names in zip(tables, list(self._loose), strict=True):
            others = zip(table["label"], table["aliases"], places, strict=True)
            # Where the case has its own `Load 2` or `7`, such a name is never taken for an index.
            taken = set(map(_form, names))
            spelt = ((_as_bus(x), at) for label, aliases, at in others for x in (label, *aliases))
            self._loose.append({x: [at] for x, at in spelt if _form(x) not in taken})

    def find(self, name: str) -> Place | None:
        """Devices that share a name and a node are one place, such as a house and its panels."""
        spellings = [(x, name) for x in self._exact]
        of_devices, *others = self._loose
        spellings += [(of_devices, _tidy(name)), *((x, _as_bus(name)) for x in others)]
        found = next((index[key] for index, key in spellings if key in index), None)
        if found is None:
            return None
        if len(found) == 1:
            return found[0]
        if len({place.node for place in found}) > 1 or not found[0].devices:
            what = "load or generator" if found[0].devices else BUS
            raise InputError(
                f"More than one {what} is named {name!r}. Say which with --buses FILE "
                f"(customer,bus): {abridge([place.label for place in found])}."
            )
        return found[0]._replace(label=name, devices=tuple(place.devices[0] for place in found))


def _index(names: Iterable[str], places: list[Place]) -> dict[str, list[Place]]:
    index = defaultdict(list)
    for name, place in zip(names, places, strict=True):
        if name:
            index[name].append(place)
    return index


def _tidy(name: str) -> str:
    return " ".join(name.casefold().split())


def _as_bus(name: str) -> str:
    """`2` for `Bus 02`."""
    number = _BUS_NUMBER.fullmatch(_tidy(name))
    return number[1] if number else _tidy(name)


def _form(name: str) -> str:
    """The same for `load 2` and `load 17`."""
    return re.sub(r"\d+$", "0", name)
