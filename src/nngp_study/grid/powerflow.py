"""Voltages and their angles from loads, and their check against PYPOWER's own solver."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pypower.bustypes import bustypes
from pypower.idx_bus import BUS_TYPE, PD, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, PG, VG
from pypower.makeSbus import makeSbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from pypower.runpf import runpf
from scipy.sparse.linalg import MatrixRankWarning

from nngp_study.errors import InputError
from nngp_study.grid.batched import Equations, prepare
from nngp_study.grid.network import KW_PER_MW, Feeder
from nngp_study.wording import abridge

_SOLVERS = ("batched", "pypower")
_AGREEMENT_RAD = 1e-8
# Loads in the wrong unit fail in every hour; finding that out one by one takes minutes.
MAX_FAILURES = 10


def solve_angles(
    feeder: Feeder,
    loads_kw: pd.DataFrame,
    *,
    solver: Literal["batched", "pypower"] = "batched",
    loads_kvar: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the voltage angle in radians of every bus, for each row of customers' net loads.

    Each customer keeps its nominal ratio of reactive to active power, unless `loads_kvar` gives
    the reactive power of the same hours and customers. A row with a missing load gives a row of
    NaN. An hour without a solution raises `InputError`.
    """
    if solver not in _SOLVERS:
        raise InputError(f"Unknown solver {solver!r}. Valid values: {', '.join(_SOLVERS)}.")
    loads = _checked_loads(feeder, loads_kw)
    if loads_kvar is not None and not loads_kvar.index.equals(loads_kw.index):
        raise InputError("The loads in kW and in kvar cover different hours. Pass the same hours.")
    reactive = None if loads_kvar is None else _checked_loads(feeder, loads_kvar)
    complete = ~np.isnan(loads if reactive is None else loads + reactive).any(axis=1)
    angles = np.full((len(loads), len(feeder.buses)), np.nan)
    if complete.any():
        solve = _solve_batched if solver == "batched" else _solve_with_runpf
        hours, cause = loads_kw.index[complete], _likely_cause(feeder, loads[complete])
        demand = _demand_mva(feeder, loads[complete])
        if reactive is not None:
            rows = pd.Index(feeder.buses).get_indexer(feeder.customers)
            demand.imag[rows] = reactive[complete].T / KW_PER_MW
        try:
            voltages = solve(feeder, demand, hours)
        except InputError as error:
            raise InputError(f"{error} {cause}") from None
        # Measured from the case's own angles, so that a bus near 180 degrees does not jump.
        guess = np.radians(feeder.case["bus"][:, VA])
        swing = np.angle(voltages.T * np.exp(-1j * guess))
        angles[complete] = guess + swing
        hour, bus = np.unravel_index(np.abs(swing).argmax(), swing.shape)
        if (degrees := np.degrees(abs(swing[hour, bus]))) > 90:
            warnings.warn(
                f"Bus {feeder.buses[bus]} of {feeder.name} is {degrees:.0f} degrees from "
                f"its angle in the case at {hours[hour]}. No grid runs so. {cause}",
                stacklevel=2,
            )
    return pd.DataFrame(angles, index=loads_kw.index, columns=feeder.buses, copy=False)


def check_against_pypower(
    feeder: Feeder, loads_kw: pd.DataFrame, angles: pd.DataFrame, *, hours: int, seed: int
) -> float:
    """Return the largest difference in radians from PYPOWER's `runpf`, or raise above 1e-8.

    The hours compared are the heaviest one and a seeded sample of the others.
    """
    if hours < 1:
        raise InputError(f"Cannot check the power flow on {hours} hours. Ask for at least 1.")
    if not angles.index.equals(loads_kw.index):
        raise InputError("The angles and the loads cover different hours. Pass the same hours.")
    total = _checked_loads(feeder, loads_kw).sum(axis=1)
    if np.isnan(total).all():
        raise InputError("No hour has a load for every customer. Give meters that overlap in time.")
    heaviest = np.nanargmax(total)
    others = np.setdiff1d(np.flatnonzero(~np.isnan(total)), heaviest)
    sample = np.r_[heaviest, np.random.default_rng(seed).permutation(others)[: hours - 1]]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # given once already
        expected = solve_angles(feeder, loads_kw.iloc[sample], solver="pypower")
    difference = abs(angles[feeder.buses].to_numpy()[sample] - expected.to_numpy()).max(axis=1)
    if not difference.max() <= _AGREEMENT_RAD:
        raise InputError(
            f"The angles of {feeder.name} differ from PYPOWER's by {difference.max():.2g} rad at "
            f"{expected.index[difference.argmax()]}. Solve with the 'pypower' solver instead."
        )
    return float(difference.max())


def _checked_loads(feeder: Feeder, loads_kw: pd.DataFrame) -> np.ndarray:
    customers, columns = pd.Index(feeder.customers), loads_kw.columns
    for problem, names in (
        ("lack a column for", customers.difference(columns, sort=False)),
        ("have columns that are not customers:", columns.difference(customers, sort=False)),
        ("repeat the columns", columns[columns.duplicated()]),
    ):
        if len(names):
            raise InputError(
                f"The loads {problem} {abridge(list(names))}. "
                f"Give one column for each load bus of {feeder.name}, named as text."
            )
    loads = loads_kw[customers].to_numpy(dtype=float, na_value=np.nan)
    infinite = list(loads_kw.index[np.isinf(loads).any(axis=1)])
    if infinite:
        raise InputError(f"A load is infinite at {abridge(infinite)}. Correct it or leave a gap.")
    return loads


def _demand_mva(feeder: Feeder, loads_kw: np.ndarray) -> np.ndarray:
    """Complex demand, buses by hours. Buses that are not customers keep the case's value."""
    nominal = feeder.case["bus"][:, PD] + 1j * feeder.case["bus"][:, QD]
    rows = pd.Index(feeder.buses).get_indexer(feeder.customers)
    scale = np.ones((len(nominal), len(loads_kw)))
    scale[rows] = loads_kw.T / (KW_PER_MW * nominal[rows, None].real)
    demand = nominal[:, None] * scale
    if feeder.generators_follow_load:  # what a generator gives less is demand at its bus
        share = demand.real.sum(axis=0) / nominal.real.sum()
        demand += np.outer(_generation_mw(feeder), 1 - share)
    return demand


def _generation_mw(feeder: Feeder) -> np.ndarray:
    """At each bus but the slack."""
    bus, gen = feeder.case["bus"], feeder.case["gen"]
    return np.bincount(gen[:, GEN_BUS].astype(int), gen[:, PG], len(bus)) * (
        bus[:, BUS_TYPE] != REF
    )


def _likely_cause(feeder: Feeder, loads_kw: np.ndarray) -> str:
    """Of a power flow that fails, or that gives angles which no grid could hold."""
    nominal, generation = feeder.nominal_kw.sum(), KW_PER_MW * _generation_mw(feeder).sum()
    low, high = np.array([loads_kw.sum(axis=1).min(), loads_kw.sum(axis=1).max()]) / nominal
    found = f"The loads are {low:.0%} to {high:.0%} of its nominal {nominal:,.0f} kW"
    if high > 100:
        return f"{found}. Check that they are in kW."
    if generation > 0 and not feeder.generators_follow_load:
        return (
            f"{found}, while its generators keep their {generation:,.0f} kW, and the slack bus "
            "must make up the difference. Set power_flow.generators to follow (in Python, the "
            "feeder's generators_follow_load)."
        )
    return f"{found}, and its lines cannot carry that pattern. Use a stronger case or lower loads."


class PowerFlow:
    """One feeder's voltages for many demands. Demands are in MVA, with a column for each.

    The mean of the demands `typical` gives the first guess. `varying` marks the buses at which
    later demands may differ from those.
    """

    def __init__(
        self, feeder: Feeder, typical: np.ndarray, varying: np.ndarray, tolerance: float = 1e-11
    ) -> None:
        self._feeder, self._equations, self._attempts = (
            feeder,
            _equations(feeder),
            _attempts(feeder),
        )
        base, bus, gen = (feeder.case[key] for key in ("baseMVA", "bus", "gen"))
        self._generation = makeSbus(base, bus, gen) + (bus[:, PD] + 1j * bus[:, QD]) / base
        injections = self.injections(typical)
        guess = quietly(self.newton, injections.mean(axis=1))
        equations = self._equations if guess is None else replace(self._equations, start=guess)
        is_loaded = varying | injections.any(axis=1)
        self.batch = prepare(equations, is_loaded, tolerance, feeder.solver_when_large())

    def injections(self, demand: np.ndarray) -> np.ndarray:
        return self._generation[:, None] - demand * (1 / self._feeder.case["baseMVA"])

    def newton(self, injection: np.ndarray) -> np.ndarray | None:
        equations = self._equations
        voltage, kinds = equations.start.copy(), (equations.slack, equations.pv, equations.pq)
        for options in self._attempts:
            voltage, converged, _ = newtonpf(
                equations.admittance, injection, voltage, *kinds, options
            )
            if converged:
                return voltage
        return None


def _solve_batched(feeder: Feeder, demand: np.ndarray, hours: pd.Index) -> np.ndarray:
    flow = PowerFlow(feeder, demand, varying=np.zeros(len(demand), bool))
    injections = flow.injections(demand)
    return _solve_remaining(flow.newton, injections, flow.batch(injections), feeder, hours)


def _solve_with_runpf(feeder: Feeder, demand: np.ndarray, hours: pd.Index) -> np.ndarray:
    attempts = _attempts(feeder)

    def solve(hour_demand: np.ndarray) -> np.ndarray | None:
        bus = feeder.case["bus"].copy()
        bus[:, PD], bus[:, QD] = hour_demand.real, hour_demand.imag
        case = feeder.case | {"bus": bus}
        for options in attempts:
            case, converged = runpf(case, options)
            if converged:
                return _voltages(case["bus"])
        return None

    return _solve_remaining(solve, demand, np.full_like(demand, np.nan), feeder, hours)


def _solve_remaining(
    solve: Callable, powers: np.ndarray, voltages: np.ndarray, feeder: Feeder, hours: pd.Index
) -> np.ndarray:
    """Solve the hours that are still NaN in `voltages`, one at a time."""
    failed: list[str] = []
    for column in np.flatnonzero(np.isnan(voltages).any(axis=0)):
        if len(failed) == MAX_FAILURES:
            failed[-1] += " (later hours were not checked)"
            break
        voltage = quietly(solve, powers[:, column])
        if voltage is None:
            failed.append(str(hours[column]))
        else:
            voltages[:, column] = voltage
    if failed:
        raise InputError(
            f"The power flow of {feeder.name} does not converge at {', '.join(failed)}."
        )
    return voltages


def quietly(solve: Callable, power: np.ndarray) -> np.ndarray | None:
    """A diverging solve is reported by its hour, which says more than its warnings."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)
        return solve(power)


def _equations(feeder: Feeder) -> Equations:
    bus, gen = feeder.case["bus"], feeder.case["gen"]
    slack, pv, pq = bustypes(bus, gen)
    start = _voltages(bus)
    regulating = gen[~np.isin(gen[:, GEN_BUS], pq)]
    rows = regulating[:, GEN_BUS].astype(int)
    start[rows] *= regulating[:, VG] / abs(start[rows])
    return Equations(feeder.admittance, start, slack, pv, pq)


def _voltages(bus: np.ndarray) -> np.ndarray:
    return bus[:, VM] * np.exp(1j * np.radians(bus[:, VA]))


def _attempts(feeder: Feeder) -> list[dict]:
    """Options for Newton's method: its default mismatch of 1e-8 is too loose to check 1e-8 rad.

    A tiny impedance puts a tight mismatch out of reach, so a second attempt carries on from the
    first and asks only for what rounding in Y V allows.
    """
    rounding = 16 * np.finfo(float).eps * abs(feeder.admittance).sum(axis=1).max()
    return [
        ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance, PF_MAX_IT=10)
        for tolerance in (min(rounding, 1e-10), rounding)
    ]
