"""Meters in place of a feeder's loads and generators, and the power flow of their readings."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pypower.idx_bus import BUS_TYPE, PD, PV, QD
from scipy import sparse

from feedercast.grid.elements import checked
from feedercast.grid.equipment import DEAD, GENERATOR, LOAD, STORAGE
from feedercast.grid.places import Place, Places
from feedercast.grid.scenario_flow import ScenarioFlow
from feedercast.grid.user_feeder import as_user_feeder, equipment_of
from nngp_study.errors import InputError
from nngp_study.grid.network import KW_PER_MW, Feeder

UNMETERED = ("fixed", "follow")
USUAL_POWER_FACTOR = 0.95
_MOST_KVAR_PER_KW = 1.05  # just under a power factor of 0.7, the worst that is common in cases
_LIKE_THE_CASE = (-0.1, 2.0)  # readings within these multiples of a case's load bear that load out
_TOLERANCE = 1e-8
_EXPORT_SHARE, _EXPORT_SIZE = 0.01, 0.02  # of a meter's readings, and of the largest: less is noise
_StandIns = dict[Place, tuple[list[int], list[int]]]


class MeteredFlow:
    """Each meter replaces the device that its place names, or else the loads at that bus.

    A net meter also replaces the generators and stores at its bus that have no meter of their own.
    A meter is a net one if its `readings`, (hours, meters) in kW, export. A bus's meter is one in
    any case, except at a power station.

    A meter keeps the case's ratio of kvar to kW, where the readings leave that plausible. A load's
    ratio holds for what it draws: its exports carry no kvar.
    The other devices keep the case's power, unless `unmetered` loads "follow" the metered ones.
    """

    def __init__(
        self,
        feeder: Feeder,
        buses: Sequence[str],
        readings: np.ndarray | None = None,
        power_factor: float | None = None,
        unmetered: str = "fixed",
    ) -> None:
        check_metering(power_factor, unmetered)
        self.feeder, self.equipment = as_user_feeder(feeder), equipment_of(feeder)
        devices, find = self.equipment.devices, Places(self.equipment).find
        self.places = [place for name in buses if (place := find(name)) and place.node != DEAD]
        if len(self.places) < len(buses):
            raise InputError(f"Not every meter is at a bus of {feeder.name} that is in service.")
        mva, full, kinds = (devices[key].to_numpy() for key in ("mva", "full_mva", "kind"))
        self.is_metered = np.zeros(len(devices), bool)
        self.without_load: list[str] = []  # places that have a power factor of 1 for want of one
        self.implausible: list[str] = []  # and those that have the usual one

        self._kept = feeder.case["bus"][:, PD] + 1j * feeder.case["bus"][:, QD]
        per_kw, per_kw_drawn = np.zeros((2, len(buses)))  # each meter's kvar
        self._leading, leading_mw = np.zeros(len(buses), bool), 0.0
        stand_ins = self._stand_ins()
        self.signs = np.ones(
            len(buses)
        )  # -1 for a generator's meter that counts output as positive
        if readings is not None:
            for meters, rows in stand_ins.values():
                if set(kinds[rows]) == {GENERATOR}:
                    self.signs[meters] = np.where(np.nansum(readings[:, meters], axis=0) > 0, -1, 1)
            readings = readings * self.signs
        for place, (meters, rows) in stand_ins.items():
            power, is_load = full[rows].sum(), not rows or LOAD in kinds[rows]
            own = None if readings is None else readings[:, meters].sum(axis=1) / KW_PER_MW
            replaced = mva[rows][~self.is_metered[rows]].sum()
            if power_factor is not None and is_load:
                per_kw_drawn[meters] = _kvar_per_kw(power_factor)
            elif power.real == 0:
                replaced = replaced.real  # kvar without kW, as of a capacitor, stay
                self.without_load += [place.label] * is_load
            elif _is_plausible(power, own, is_load):
                ratios = per_kw_drawn if is_load and power.real > 0 else per_kw
                ratios[meters] = power.imag / power.real
            else:
                per_kw_drawn[meters] = _kvar_per_kw(USUAL_POWER_FACTOR)
                self.implausible.append(place.label)
            self._kept[place.node] -= replaced
            self.is_metered[rows] = True
            if replaced.real > 0 and (kinds[rows] == LOAD).all():
                self._leading[meters], leading_mw = True, leading_mw + replaced.real

        # The devices, and the meters of generators, whose power a net meter has read already.
        self.is_netted, self.is_submeter = self._behind_net_meters(stand_ins, readings)
        self._kept -= self.at_nodes(mva * self.is_netted)
        self.is_metered |= self.is_netted

        where = [place.node for place in self.places], np.arange(len(buses))
        shape = len(self._kept), len(buses)
        kva_per_kw = np.where(self.is_submeter, 0, self.signs * (1 + 1j * per_kw))
        self._placing = sparse.csr_matrix((kva_per_kw / KW_PER_MW, where), shape)
        self._drawing = sparse.csr_matrix((per_kw_drawn / KW_PER_MW, where), shape)
        self._drawing.eliminate_zeros()
        self.follows = (unmetered == "follow") & ~self.is_metered & (kinds == LOAD) & (mva.real > 0)
        if self.follows.any() and not leading_mw:
            raise InputError(
                "The unmetered loads cannot follow the metered ones: no meter stands for a load "
                "above 0 in the case. Give those loads their size, or leave out --unmetered follow."
            )
        self._leading_kw = KW_PER_MW * leading_mw
        self._flow: ScenarioFlow | None = None

    def at_nodes(self, mva: np.ndarray) -> np.ndarray:
        """The sum at each node of a power for each device."""
        nodes, total = self.equipment.devices["node"].to_numpy(), np.zeros(len(self._kept), complex)
        np.add.at(total, nodes[nodes != DEAD], mva[nodes != DEAD])
        return total

    def demand(self, loads_kw: np.ndarray) -> np.ndarray:
        """Each node's complex MVA, for each column of the meters' loads."""
        demand = self._placing @ loads_kw
        demand += self._kept[:, None]
        if self._drawing.nnz:
            demand.imag += self._drawing @ np.maximum(loads_kw, 0)
        if self.follows.any():
            share = np.maximum(loads_kw[self._leading], 0).sum(axis=0) / self._leading_kw
            following = self.at_nodes(self.equipment.devices["mva"].to_numpy() * self.follows)
            demand += np.outer(following, share - 1)
        return demand

    def voltages(self, loads_kw: np.ndarray) -> np.ndarray:
        """For each column of the meters' loads. One without a solution gives NaN."""
        return self.solve(self.demand(loads_kw))

    def solve(self, demand: np.ndarray) -> np.ndarray:
        if self._flow is None:
            varying = self.at_nodes(np.ones(len(self.is_metered))) != 0
            varying[[place.node for place in self.places]] = True
            self._flow = ScenarioFlow(self.feeder, demand, varying, _TOLERANCE)
        return self._flow.voltages(demand)

    def _stand_ins(self) -> _StandIns:
        """Each place's meters and devices. A load with a meter of its own is not its bus's."""
        devices, named = self.equipment.devices, {x for at in self.places for x in at.devices}
        at_bus, meters = defaultdict(list), defaultdict(list)
        for row, (kind, bus, node) in enumerate(devices[["kind", "bus", "node"]].to_numpy()):
            if kind == LOAD and node != DEAD and row not in named:
                at_bus[bus].append(row)
        for meter, place in enumerate(self.places):
            meters[place].append(meter)
        return {at: (own, list(at.devices) or at_bus[at.bus]) for at, own in meters.items()}

    def _behind_net_meters(
        self, stand_ins: _StandIns, readings: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which unmetered devices a net meter includes, and which generators' meters.

        It includes a generator's meter if that explains all of its exports.
        """
        devices = self.equipment.devices
        kinds, buses = devices["kind"].to_numpy(), devices["bus"].to_numpy()
        is_source = np.isin(kinds, (GENERATOR, STORAGE)) & (devices["node"].to_numpy() != DEAD)
        of_loads, of_sources = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        net = [at.bus for at in stand_ins if not at.devices and not self._is_power_station(at)]
        for place, (meters, rows) in stand_ins.items():
            if not place.devices or (kinds[rows] == LOAD).all():
                of_loads[place.bus] += meters
            elif is_source[rows].all():
                of_sources[place.bus] += meters

        is_submeter = np.zeros(len(self.places), bool)
        for bus in of_loads.keys() & set(buses[is_source]):
            meters, sources = of_loads[bus], of_sources[bus]
            if readings is None or not _exports(readings[:, meters].sum(axis=1)):
                continue
            net.append(bus)
            gross = readings[:, meters].sum(axis=1) - readings[:, sources].sum(axis=1)
            has_other_source = (is_source & ~self.is_metered & (buses == bus)).any()
            if not has_other_source and np.isfinite(gross).any() and not _exports(gross):
                is_submeter[sources] = True
        return is_source & ~self.is_metered & np.isin(buses, net), is_submeter

    def _is_power_station(self, place: Place) -> bool:
        """Whether a generator holds the voltage there and outweighs the load.

        A net meter there would export, so one that does not is the load's alone.
        """
        if self.feeder.case["bus"][place.node, BUS_TYPE] != PV:
            return False
        return self.at_nodes(self.equipment.devices["mva"].to_numpy())[place.node].real < 0


def check_metering(power_factor: float | None, unmetered: str) -> None:
    if power_factor is not None:
        checked(power_factor, "The power factor must be above 0 and at most 1", 1)
    if unmetered not in UNMETERED:
        raise InputError(f"The unmetered loads are {' or '.join(UNMETERED)}, not {unmetered!r}.")


def _exports(kw: np.ndarray) -> bool:
    kw = kw[np.isfinite(kw)]
    return bool((kw < -_EXPORT_SIZE * abs(kw).max(initial=0)).sum() > _EXPORT_SHARE * len(kw))


def _kvar_per_kw(power_factor: float) -> float:
    return float(np.tan(np.arccos(power_factor)))


def _is_plausible(case_mva: complex, readings_mw: np.ndarray | None, is_load: bool) -> bool:
    """A load net of PV has few or negative kW for its kvar, and a meter that reads otherwise."""
    has_sign = case_mva.real > 0 or not is_load or case_mva.imag == 0
    if has_sign and abs(case_mva.imag) <= _MOST_KVAR_PER_KW * abs(case_mva.real):
        return True
    if readings_mw is None or np.isnan(readings_mw).all():
        return has_sign
    low, high = np.nanquantile(readings_mw / case_mva.real, [0.01, 0.99])
    return _LIKE_THE_CASE[0] <= low and high <= _LIKE_THE_CASE[1]
