"""A feeder's buses and branches as things with limits, and their state at given voltages."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from pypower.idx_bus import BUS_TYPE, PQ
from pypower.idx_gen import GEN_BUS, VG

from feedercast.grid.equipment import BUS, DEAD, TRANSFORMER
from feedercast.grid.user_feeder import as_user_feeder, equipment_of
from nngp_study.errors import InputError
from nngp_study.grid.network import Feeder
from nngp_study.wording import abridge

Ratings: TypeAlias = float | Mapping[str, float]
EVERY_LINE = "*"  # among the ratings: each line that is not named
VOLTAGE, LOADING, LOAD_KW = "voltage_pu", "loading_percent", "load_kw"
USUAL_VOLTAGES = (0.95, 1.05)
_WIDEST_BAND = 0.5  # pu: a voltage limit so far from 1, such as 0 or 2, stands for none
_ROUNDING = 1e-7  # a bus that is held exactly at its limit is not beyond it


@dataclass(eq=False)
class Limits:
    """Things that have a limit. `high` is NaN for one that is not judged."""

    names: list[str]
    kinds: list[str]
    quantities: list[str]
    low: np.ndarray
    high: np.ndarray

    def beyond(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each state is below its lower limit, and above its upper one."""
        return states < self.low[:, None] - _ROUNDING, states > self.high[:, None] + _ROUNDING

    def violations(self, states: np.ndarray) -> np.ndarray:
        """A power flow without a solution violates every limit that there is."""
        unsolved = np.isnan(states[0]) & ~np.isnan(self.high)[:, None]
        return np.logical_or(*self.beyond(states)) | unsolved


class Elements(Limits):
    """The buses and then the lines, which include the transformers.

    `low` and `high` are their limits, NaN for an unrated line. `vmin`, `vmax` and `ratings`, in
    MVA, replace those of the case. `sites` and `ends` say where on the feeder's buses they are.
    """

    def __init__(
        self,
        feeder: Feeder,
        vmin: float | None = None,
        vmax: float | None = None,
        ratings: Ratings | None = None,
    ) -> None:
        equipment, self._feeder = equipment_of(feeder), as_user_feeder(feeder)
        buses, branches = equipment.buses[equipment.buses["node"] != DEAD], equipment.branches
        self._nodes, self._terminals = buses["node"].to_numpy(), equipment.terminals
        self.buses, self.lines = list(buses["label"]), list(branches["label"])
        self.sites = [feeder.buses[node] for node in self._nodes]
        ends = branches[["start", "end"]].to_numpy()
        self.ends = [(feeder.buses[start], feeder.buses[end]) for start, end in ends]
        self.names = [*self.buses, *self.lines]
        self.kinds = [BUS] * len(buses) + list(branches["kind"])
        self.quantities = [VOLTAGE] * len(self.buses) + [LOADING] * len(self.lines)

        self.ratings = self._ratings(branches, {} if ratings is None else ratings)
        is_unrated = np.isnan(self.ratings)
        self.with_placeholder_rating = int((branches["is_placeholder"] & is_unrated).sum())

        limits = self._case_limits(buses)
        for side, (name, given) in enumerate({"vmin": vmin, "vmax": vmax}.items()):
            if given is not None:
                limits[:, side] = checked(given, f"{name} must be in per unit, such as 0.95", 2)
        self.with_usual_limits = int(np.isnan(limits).any(axis=1).sum())
        limits = np.where(np.isnan(limits), USUAL_VOLTAGES, limits)
        if crossed := [self.buses[row] for row in np.flatnonzero(limits[:, 0] > limits[:, 1])]:
            raise InputError(
                f"The lower voltage limit is above the upper one at bus {abridge(crossed)}. Give "
                "both --vmin and --vmax, the lower first."
            )
        self.low = np.r_[limits[:, 0], np.full(len(ends), -np.inf)]
        self.high = np.r_[limits[:, 1], np.where(is_unrated, np.nan, branches["limit"])]

    def flows(self, voltages: np.ndarray) -> np.ndarray:
        """Each line's MVA at its most loaded end, for each column of voltages.

        Where the ratings are currents, this is the current, as the MVA at the rated voltage.
        """
        flows = np.zeros((len(self.lines), voltages.shape[1]))
        for branches, nodes, currents, by_power in self._terminals:
            flow = abs(currents @ voltages)
            if by_power or not self._feeder.rated_by_current:
                flow *= abs(voltages[nodes])
            flows[branches] = np.maximum(flows[branches], flow)
        return self._feeder.case["baseMVA"] * flows

    def states(self, voltages: np.ndarray) -> np.ndarray:
        """Voltages in per unit and loadings in percent, a row for each element."""
        loadings = self.flows(voltages) * (100 / self.ratings[:, None])
        return np.vstack([abs(voltages)[self._nodes], loadings])

    def _case_limits(self, buses: pd.DataFrame) -> np.ndarray:
        """NaN for a placeholder. Equal limits are one, unless a generator holds the bus there."""
        bus, gen = self._feeder.case["bus"], self._feeder.case["gen"]
        held = np.full(len(bus), np.nan)
        held[gen[:, GEN_BUS].astype(int)] = gen[:, VG]
        held[bus[:, BUS_TYPE] == PQ] = np.nan
        limits = buses[["vmin", "vmax"]].to_numpy(float, copy=True)
        is_held = abs(limits[:, 0] - held[self._nodes]) <= _ROUNDING
        limits[(limits[:, 0] == limits[:, 1]) & ~is_held] = np.nan
        return np.where(abs(limits - 1) < _WIDEST_BAND, limits, np.nan)

    def _ratings(self, branches: pd.DataFrame, given: Ratings) -> np.ndarray:
        named = dict(given) if isinstance(given, Mapping) else {EVERY_LINE: given}
        named = {
            str(x): checked(mva, "A rating must be in MVA, above 0") for x, mva in named.items()
        }
        ratings = branches["mva"].to_numpy(float, copy=True)
        if EVERY_LINE in named:
            # A pandapower transformer has its rating from its nameplate, and keeps it.
            has_nameplate = (branches["kind"] == TRANSFORMER) & (self._feeder.equipment is not None)
            ratings[~has_nameplate.to_numpy() | np.isnan(ratings)] = named.pop(EVERY_LINE)
        rows = {f"{end}-{start}": row for row, (start, end) in reversed([*enumerate(self.ends)])}
        rows |= {name: row for row, name in enumerate(self.lines)}
        for name, mva in named.items():
            if name not in rows:
                raise InputError(f"There is no line {name!r}. The lines: {abridge(self.lines)}.")
            ratings[rows[name]] = mva
        if negative := [self.lines[row] for row in np.flatnonzero(ratings < 0)]:
            raise InputError(f"The case's rating is negative on {abridge(negative)}. Correct it.")
        return ratings


def with_kind(kind: str, name: str) -> str:
    """As in `line 1-2`, unless the name says what it is."""
    return name if re.search(rf"\b{kind}(?![a-z])", name, re.IGNORECASE) else f"{kind} {name}"


def checked(value: float, rule: str, most: float = np.finfo(float).max.item()) -> float:
    """A number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        raise InputError(f"{rule}, not {value!r}.")
    return float(value)
