"""The batched power flow against PYPOWER, OpenDSS and a closed form."""

import numpy as np
import opendssdirect as dss
import pandas as pd
import pytest
from pypower.api import case14, ppoption, runpf

from nngp_study.errors import InputError
from nngp_study.grid import feeders, powerflow
from nngp_study.grid.feeders import Feeder, load_feeder
from nngp_study.grid.network import build_case
from nngp_study.grid.powerflow import check_against_pypower, solve_angles

EMBEDDED = ["ieee8", "ieee14", "ieee24"]


def random_loads(feeder, hours):
    rng = np.random.default_rng(0)
    scale = rng.uniform(-0.5, 1.1, (hours, 1)) + rng.uniform(-0.3, 0.3, (hours, 99))
    index = pd.date_range("2016-01-01", periods=hours, freq="h")
    loads = pd.DataFrame(scale[:, : len(feeder.customers)], index, feeder.customers)
    return loads * feeder.nominal_kw


@pytest.mark.parametrize("name", EMBEDDED)
def test_batched_angles_equal_pypowers_in_every_chunk(name):
    feeder = load_feeder(name)
    loads = random_loads(feeder, 2500)
    expected = solve_angles(feeder, loads.iloc[::208], solver="pypower")
    angles = solve_angles(feeder, loads)
    assert angles.notna().all(axis=None)
    pd.testing.assert_frame_equal(angles.iloc[::208], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", EMBEDDED)
def test_ordinary_hours_need_no_newton_solve_of_their_own(name, monkeypatch):
    calls, newtonpf = [], powerflow.newtonpf
    monkeypatch.setattr(powerflow, "newtonpf", lambda *args: calls.append(1) or newtonpf(*args))
    feeder = load_feeder(name)
    solve_angles(feeder, random_loads(feeder, 200))
    assert len(calls) == 1


@pytest.mark.parametrize("solver", ["batched", "pypower"])
def test_given_reactive_loads_replace_the_nominal_power_factor(solver):
    feeder = load_feeder("ieee14")
    kw = random_loads(feeder, 3)
    kvar = np.random.default_rng(1).uniform(0, 0.4, kw.shape) * kw.abs()
    kvar.iloc[2, 0] = np.nan
    angles = solve_angles(feeder, kw, solver=solver, loads_kvar=kvar.iloc[:, ::-1])

    case, rows = case14(), [int(bus) - 1 for bus in kw]
    case["bus"][rows, 2], case["bus"][rows, 3] = kw.iloc[1] / 1000, kvar.iloc[1] / 1000
    solved, _ = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12))
    np.testing.assert_allclose(angles.iloc[1], np.radians(solved["bus"][:, 8]), atol=1e-9)
    assert angles.iloc[2].isna().all()
    with pytest.raises(InputError, match="different hours"):
        solve_angles(feeder, kw, loads_kvar=kvar.iloc[1:])


def test_loads_reach_their_buses_with_the_nominal_power_factor():
    feeder = load_feeder("ieee14")
    loads = feeder.nominal_kw.to_frame().T.iloc[:, ::-1].copy()
    loads["9"] *= -0.5
    case = case14()
    case["bus"][8, 2:4] *= -0.5
    result, _ = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12))
    expected = np.radians(result["bus"][:, 8])
    np.testing.assert_allclose(solve_angles(feeder, loads).iloc[0], expected, rtol=0, atol=1e-10)


def test_three_phase_angles_equal_opendss():
    feeder = load_feeder("ieee24")
    loads = random_loads(feeder, 1) + feeder.nominal_kw
    commands = ["clear", "new circuit.eight bus1=8 basekv=4.16 r1=0 x1=1e-9 r0=0 x0=1e-9"]
    for start, end, kind, length in feeders._LINES:
        ohms = feeders._LINE_TYPES[kind] * length
        r, x = ("|".join(" ".join(map(str, row)) for row in m) for m in (ohms.real, ohms.imag))
        commands.append(
            f"new line.to{end} bus1={start} bus2={end} phases=3 length=1 "
            f"rmatrix=[{r}] xmatrix=[{x}] cmatrix=[0|0 0|0 0 0]"
        )
    node_names = {node: f"{node[0]}.{'abc'.index(node[1]) + 1}" for node in feeder.buses}
    for node, kw in loads.iloc[0].items():
        commands.append(
            f"new load.at{node} bus1={node_names[node]} phases=1 kv=2.4 model=1 vminpu=0.5 "
            f"vmaxpu=1.5 kw={kw} kvar={kw * feeders._BUSES[node[0]][1]}"
        )
    for command in [*commands, "set tolerance=1e-12 maxiterations=100", "solve"]:
        dss.Text.Command(command)
    assert dss.Solution.Converged()
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
    expected = pd.Series(np.angle(volts), dss.Circuit.AllNodeNames())[list(node_names.values())]
    np.testing.assert_allclose(solve_angles(feeder, loads).iloc[0], expected, rtol=0, atol=1e-8)


def test_hours_near_collapse_match_the_closed_form():
    # Over a reactance x at unity power factor, P = sin(2 angle) / (2 x): at most 1,000 kW here.
    case = build_case({"1": 0j, "2": 500 + 0j}, [("1", "2", 0.5j)], {"1": 1.0}, base_mva=1.0)
    feeder = Feeder("two", case, ["1", "2"], [("1", "2")], {})
    loads = pd.DataFrame({"2": [0.0, -300.0, 500.0, 990.0, 999.9]})
    expected = -np.arcsin(loads["2"] / 1000) / 2
    np.testing.assert_allclose(solve_angles(feeder, loads)["2"], expected, rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("solver", ["batched", "pypower"])
@pytest.mark.parametrize("name", ["ieee8", "ieee14"])
def test_hours_without_a_solution_are_named(name, solver):
    feeder = load_feeder(name)
    loads = random_loads(feeder, 5)
    loads.iloc[[1, 3]] = 50 * feeder.nominal_kw.to_numpy()
    with pytest.raises(InputError, match=r"at 2016-01-01 01:00:00, 2016-01-01 03:00:00\. "):
        solve_angles(feeder, loads, solver=solver)


def test_loads_in_watts_stop_after_ten_hours():
    feeder = load_feeder("ieee8")
    with pytest.raises(InputError, match=r"09:00:00 \(later hours were not checked\).*in kW"):
        solve_angles(feeder, (random_loads(feeder, 100).abs() + 10) * 1000)


def test_a_gap_leaves_only_its_own_row_empty():
    feeder = load_feeder("ieee14")
    loads = random_loads(feeder, 6)
    expected = solve_angles(feeder, loads)
    loads.iloc[2, 4] = expected.iloc[2] = np.nan
    angles = solve_angles(feeder, loads)
    pd.testing.assert_frame_equal(angles, expected, rtol=0, atol=1e-10)
    assert check_against_pypower(feeder, loads, angles, hours=10, seed=0) < 1e-10


@pytest.mark.parametrize("error", [2e-8, np.nan])
def test_the_check_catches_an_error_in_the_heaviest_hour(error):
    feeder = load_feeder("ieee8")
    loads = random_loads(feeder, 100)
    angles = solve_angles(feeder, loads)
    heaviest = loads.sum(axis=1).idxmax()
    angles.loc[heaviest, "3"] += error
    with pytest.raises(InputError, match=str(heaviest)):
        check_against_pypower(feeder, loads, angles, hours=2, seed=0)


def test_bad_arguments_are_refused():
    feeder = load_feeder("ieee8")
    loads = random_loads(feeder, 2)
    with pytest.raises(InputError, match="lack a column for 3"):
        solve_angles(feeder, loads.drop(columns="3"))
    with pytest.raises(InputError, match="not customers: 8"):
        solve_angles(feeder, loads.assign(**{"8": 1.0}))
    with pytest.raises(InputError, match="infinite at 2016-01-01 00:00:00"):
        solve_angles(feeder, loads.assign(**{"1": [np.inf, 1.0]}))
    with pytest.raises(InputError, match="batched, pypower"):
        solve_angles(feeder, loads, solver="fast")
