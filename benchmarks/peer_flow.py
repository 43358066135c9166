"""Many power flows of one radial feeder, against power-grid-model's batch mode."""

from functools import partial

import numpy as np
from power_grid_model import PowerGridModel, initialize_array
from pypower.idx_brch import BR_B, BR_R, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pypower.idx_bus import PD, QD
from pypower.idx_gen import GEN_BUS, VG

from benchmarks.timing import Result, at_most, speedup, timed
from feedercast.grid.scenario_flow import ScenarioFlow
from nngp_study.grid.network import Feeder

_TOLERANCE = 1e-8
_PIECE = 1000  # scenarios in one call of ours, as in an hour of `risk`
_METHODS = ("iterative_current", "newton_raphson")  # its other two are approximations
_VOLTS = 1e4  # any base serves, since the case is in per unit


def measure(feeder: Feeder, count: int) -> Result:
    """Each load is 30 to 130% of its nominal value. Both times include setting up the network."""
    nominal = feeder.case["bus"][:, PD] + 1j * feeder.case["bus"][:, QD]
    demand = nominal[:, None] * np.random.default_rng(0).uniform(0.3, 1.3, (len(nominal), count))
    pieces = [demand[:, first : first + _PIECE].copy() for first in range(0, count, _PIECE)]

    def ours() -> list[np.ndarray]:
        flow = ScenarioFlow(feeder, pieces[0], nominal != 0, _TOLERANCE)
        return [flow.voltages(piece) for piece in pieces]

    seconds, voltages = timed(ours, 3)
    inputs = _peer_inputs(feeder, demand)
    runs = {method: timed(partial(_peer, *inputs, method), 3) for method in _METHODS}
    peer_seconds, nodes = min(runs.values(), key=lambda run: run[0])
    difference = abs(np.hstack(voltages).T - nodes["u_pu"] * np.exp(1j * nodes["u_angle"])).max()
    checked = at_most(_TOLERANCE, difference, "the difference from power-grid-model")
    sizes = {"buses": len(nominal), "scenarios": count, "largest_difference_pu": checked}
    return speedup(seconds, peer_seconds) | sizes


def _peer(network: dict, update: dict, method: str) -> dict[str, np.ndarray]:
    """Columns in and out, and only the voltages, which is its quickest way."""
    return PowerGridModel(network).calculate_power_flow(
        update_data=update,
        calculation_method=method,
        error_tolerance=_TOLERANCE,
        max_iterations=80,
        threading=-1,
        output_component_types={"node": ["u_pu", "u_angle"]},
    )["node"]


def _peer_inputs(feeder: Feeder, demand: np.ndarray) -> tuple[dict, dict]:
    base, gen, branch = (feeder.case[key] for key in ("baseMVA", "gen", "branch"))
    loaded, ohms = np.flatnonzero(demand.any(axis=1)), _VOLTS**2 / (1e6 * base)
    columns = {
        "node": {"u_rated": np.full(len(demand), _VOLTS)},
        "generic_branch": {
            "from_node": branch[:, F_BUS],
            "to_node": branch[:, T_BUS],
            "r1": branch[:, BR_R] * ohms,
            "x1": branch[:, BR_X] * ohms,
            "b1": branch[:, BR_B] / ohms,
            "k": np.where(branch[:, TAP] == 0, 1, branch[:, TAP]),
            "theta": np.radians(branch[:, SHIFT]),
        }
        | {"g1": 0, "sn": 0, "from_status": 1, "to_status": 1},
        "sym_load": {"node": loaded, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0},
        "source": {"node": gen[:, GEN_BUS], "status": 1, "u_ref": gen[:, VG], "sk": 1e30},
    }
    network, used = {}, 0
    for kind, values in columns.items():
        rows = len(next(iter(values.values())))
        network[kind] = initialize_array("input", kind, rows)
        for name, value in (values | {"id": used + np.arange(rows)}).items():
            network[kind][name] = value
        used += rows
    watts = 1e6 * demand[loaded].T
    update = {"p_specified": watts.real.copy(order="C"), "q_specified": watts.imag.copy(order="C")}
    return network, {"sym_load": update}
