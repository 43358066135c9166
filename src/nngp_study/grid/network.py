"""The description of a feeder that the power flow, the study and the drawings share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, T_BUS
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, PD, PQ, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, MBASE, VG
from pypower.makeYbus import makeYbus
from scipy import sparse

from nngp_study.errors import InputError
from nngp_study.wording import abridge

Case = dict[str, Any]
KW_PER_MW = 1000.0
COLUMNS = {"bus": 13, "gen": 21, "branch": 13}


@dataclass(frozen=True, eq=False)
class Feeder:
    """A network and its nominal loads.

    `case` is a PYPOWER case in which everything is in service and bus number i is `buses[i]`.
    `lines` are the pairs of buses that a conductor or a transformer joins.
    """

    name: str
    case: Case
    buses: list[str]
    lines: list[tuple[str, str]]
    coordinates: dict[str, tuple[float, float]]
    generators_follow_load: bool = False  # or else they keep the case's output in every hour
    # Times the voltages, each line's current. Only for a case whose branches are not its lines.
    line_admittance: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"Feeder({self.name!r}, {len(self.buses)} buses, {len(self.customers)} customers)"

    @property
    def slacks(self) -> list[str]:
        return [self.buses[row] for row in np.flatnonzero(self.case["bus"][:, BUS_TYPE] == REF)]

    @property
    def nominal_kw(self) -> pd.Series:
        bus = self.case["bus"]
        loads = pd.Series(bus[:, PD] * KW_PER_MW, index=self.buses, name="nominal_kw")
        return loads[(bus[:, PD] > 0) & (bus[:, BUS_TYPE] != REF)]

    @property
    def customers(self) -> list[str]:
        """The buses that have a load, slack buses excepted."""
        return list(self.nominal_kw.index)

    @cached_property
    def admittance(self) -> sparse.csr_matrix:
        """The bus admittance matrix in per unit, in the order of `buses`."""
        matrix = makeYbus(self.case["baseMVA"], self.case["bus"], self.case["branch"])[0]
        return sparse.csr_matrix(matrix)

    def solver_when_large(self) -> Callable | None:
        """See `batched.prepare`. None of the study's own feeders is that large."""
        return None

    def neighbours(self, bus: str) -> list[str]:
        """The other buses whose voltage enters this bus's power balance."""
        row = self._row(bus)
        coupled = np.flatnonzero(self.admittance[row].toarray())
        return [self.buses[other] for other in coupled if other != row]

    def position(self, bus: str) -> Literal["end", "interior"]:
        """An end bus has lines to exactly one other bus."""
        self._row(bus)
        return "end" if sum(bus in line for line in self.lines) == 1 else "interior"

    def _row(self, bus: str) -> int:
        if bus not in self.buses:
            raise InputError(f"{self.name} has no bus {bus!r}. Its buses: {abridge(self.buses)}.")
        return self.buses.index(bus)


def build_case(
    loads_kva: dict[str, complex],
    branches: list[tuple[str, str, complex]],
    slack_voltages: dict[str, complex],
    base_mva: float,
    capacitors_kvar: dict[str, float] | None = None,
) -> Case:
    """Make the case of a feeder without generators, its buses in the order of `loads_kva`.

    Branches are (from, to, impedance). Impedances and voltages are in per unit.
    """
    row = {name: index for index, name in enumerate(loads_kva)}
    loads = np.array(list(loads_kva.values())) / KW_PER_MW
    bus = np.zeros((len(row), COLUMNS["bus"]))
    bus[:, BUS_I] = list(row.values())
    bus[:, [BUS_TYPE, VM]] = PQ, 1
    bus[:, PD], bus[:, QD] = loads.real, loads.imag
    for name, kvar in (capacitors_kvar or {}).items():
        bus[row[name], BS] = kvar / KW_PER_MW

    gen = np.zeros((len(slack_voltages), COLUMNS["gen"]))
    gen[:, [MBASE, GEN_STATUS]] = base_mva, 1
    for index, (name, voltage) in enumerate(slack_voltages.items()):
        bus[row[name], [BUS_TYPE, VA]] = REF, np.angle(voltage, deg=True)
        gen[index, [GEN_BUS, VG]] = row[name], abs(voltage)

    branch = np.zeros((len(branches), COLUMNS["branch"]))
    branch[:, [F_BUS, T_BUS, BR_R, BR_X, BR_STATUS]] = [
        (row[start], row[end], impedance.real, impedance.imag, 1)
        for start, end, impedance in branches
    ]
    return {"version": "2", "baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch}


def single_phase_impedance(matrix: np.ndarray) -> complex:
    """The impedance with the same mean voltage drop as a line of k equally loaded phases.

    z = (3 / k) (self - mutual (k - 1) / 2), with the means of the matrix's diagonal and other
    entries. For k = 3 this is the positive-sequence impedance.
    """
    phases = len(matrix)
    own = np.trace(matrix)
    return complex(3 * (own - (matrix.sum() - own) / 2) / phases**2)
