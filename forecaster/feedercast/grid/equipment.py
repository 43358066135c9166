"""What a user knows by name in a feeder: its buses, its branches, and what draws or feeds in."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pypower.idx_brch import F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pypower.idx_bus import BASE_KV, BUS_TYPE, PD, QD, REF, VMAX, VMIN
from pypower.idx_gen import GEN_BUS, PG, QG
from pypower.makeYbus import makeYbus
from scipy import sparse

from nngp_study.grid.network import Feeder

BUS, LINE, TRANSFORMER = "bus", "line", "transformer"
LOAD, GENERATOR, STORAGE, WARD = "load", "generator", "storage", "ward"
DEAD = -1  # the node of what is out of service, or cut off from every slack
NO_LIMIT_MVA = 9900  # this and above, as in 9999, is how cases say that there is no rating
_EXPORTED_MVA = 100  # what pandapower's export writes for no rating
_DISTRIBUTION_KV = 60  # below it, no branch carries that much


class Terminals(NamedTuple):
    """One end of some branches. `currents` times the voltages gives their currents in per unit."""

    branches: np.ndarray | slice
    nodes: np.ndarray
    currents: sparse.csr_matrix
    by_power: bool = False  # these are rated by their power, even where the others are by current


@dataclass(frozen=True)
class Equipment:
    """A node is a row of the feeder's case. Buses that closed switches join share one.

    Each table has a `label`, which is unique. Buses and devices also have the `name` that the case
    gives them, or "", and `aliases`. Their other columns:

    - `buses`: `node`, and the case's `vmin` and `vmax`.
    - `branches`: `kind`, the nodes `start` and `end`, `mva` (the rating, or NaN), `is_placeholder`
      (the case has a rating that means none), and `limit` in percent of the rating.
    - `devices`: `kind`, `bus` (a row of `buses`), `node`, `mva` (complex, and negative for
      generation), and `full_mva`, which is that before the case's scaling.
    """

    buses: pd.DataFrame
    branches: pd.DataFrame
    devices: pd.DataFrame
    terminals: list[Terminals]


def equipment_in_case(feeder: Feeder, rated_by_current: bool) -> Equipment:
    """What the feeder's MATPOWER tables say."""
    base, bus, branch = (feeder.case[key] for key in ("baseMVA", "bus", "branch"))
    buses = pd.DataFrame({"label": feeder.buses, "name": feeder.buses, "aliases": [()] * len(bus)})
    buses = buses.assign(node=np.arange(len(bus)), vmin=bus[:, VMIN], vmax=bus[:, VMAX])
    if feeder.line_admittance is None:
        ends, currents = branch[:, [F_BUS, T_BUS]].astype(int), makeYbus(base, bus, branch)[1:]
        kv, mva = bus[ends, BASE_KV], branch[:, RATE_A]
        transforms = ~np.isin(branch[:, TAP], (0, 1)) | (branch[:, SHIFT] != 0)
        transforms |= kv[:, 0] != kv[:, 1]
        is_placeholder = _is_placeholder(mva, kv.max(axis=1), rated_by_current)
    else:
        ends = np.array([list(map(feeder.buses.index, line)) for line in feeder.lines])
        currents = [sparse.csr_matrix(feeder.line_admittance)] * 2
        mva = np.zeros(len(ends))
        transforms = is_placeholder = np.zeros(len(ends), bool)
    branches = pd.DataFrame(
        {
            "label": _numbered([(feeder.buses[start], feeder.buses[end]) for start, end in ends]),
            "kind": np.where(transforms, TRANSFORMER, LINE),
            "start": ends[:, 0],
            "end": ends[:, 1],
            "mva": np.where(is_placeholder | (mva == 0), np.nan, mva),
            "is_placeholder": is_placeholder,
            "limit": 100.0,
        }
    )
    terminals = [Terminals(slice(None), *each) for each in zip(ends.T, currents, strict=True)]
    return Equipment(buses, branches, _devices(feeder), terminals)


def _is_placeholder(mva: np.ndarray, kv: np.ndarray, is_exported: bool) -> np.ndarray:
    is_distribution = (kv > 0) & (kv < _DISTRIBUTION_KV) & (kv != 1)  # 0 and 1 kV mean unknown
    is_default = (mva == _EXPORTED_MVA) & (is_exported or (mva == _EXPORTED_MVA).all())
    return (mva >= NO_LIMIT_MVA) | is_default | (is_distribution & (mva >= _EXPORTED_MVA))


def _numbered(ends: list[tuple[str, str]]) -> list[str]:
    """A second line between the same buses is `1-2 (2)`."""
    seen, names = Counter[frozenset](), []
    for start, end in ends:
        seen[pair := frozenset((start, end))] += 1
        names.append(f"{start}-{end}" + f" ({seen[pair]})" * (seen[pair] > 1))
    return names


def _devices(feeder: Feeder) -> pd.DataFrame:
    """One load and one generator at most for each bus. The slack's generator is no device."""
    bus, gen = feeder.case["bus"], feeder.case["gen"]
    demand, fed = bus[:, PD] + 1j * bus[:, QD], np.zeros(len(bus), complex)
    np.add.at(fed, gen[:, GEN_BUS].astype(int), gen[:, PG] + 1j * gen[:, QG])
    loaded = np.flatnonzero(demand)
    feeding = np.setdiff1d(gen[:, GEN_BUS].astype(int), np.flatnonzero(bus[:, BUS_TYPE] == REF))
    nodes, kinds = np.r_[loaded, feeding], [LOAD] * len(loaded) + [GENERATOR] * len(feeding)
    labels = [f"{kind} at {feeder.buses[node]}" for kind, node in zip(kinds, nodes, strict=True)]
    mva = np.r_[demand[loaded], -fed[feeding]]
    table = pd.DataFrame({"label": labels, "aliases": [()] * len(nodes), "kind": kinds})
    return table.assign(name="", bus=nodes, node=nodes, mva=mva, full_mva=mva)
