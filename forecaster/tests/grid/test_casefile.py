"""Reading MATPOWER and PYPOWER cases: exactly, or not at all."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pypower
import pytest
from pypower.api import ppoption, runpf

from feedercast.grid.casefile import read_case
from nngp_study.errors import InputError
from nngp_study.grid.powerflow import check_against_pypower, solve_angles

CASE = """function mpc = street
% Três buses; mpc.baseMVA = 1;
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % kW and kvar
    30  3   0   0  0 0 1 1 0 12.5 1 1.1 0.9;
    10  1 100  60  0 0 1 1 0 12.5 1 1.1 0.9
%   15  1 999 999  0 0 1 1 0 12.5 1 1.1 0.9;
    20, 1, 90, -40, 0, 0, 1, 1, 0, ... the row goes on
        25/2, 1, 1.1, 0.9;
];
mpc.gen = [30 0 0 Inf -Inf 1.02 100 1 10 0];
mpc.branch = [
    30 10 0.5 0.25 0 0 0 0 0 0 1;
    10 20 1.0 0.75 0 0 0 0 0 0 1;
    30 20 2.0 2.00 0 0 0 0 0 0 0;
];
mpc.bus_name = {'it''s 100% [a'; 'b'; 'c'};
%{
mpc.baseMVA = 2;
%}
"""
CONVERSIONS = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, R, X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3; va = mpc.baseMVA * 1e6;
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
PYTHON_CASE = """import numpy as np

def street():
    base = 10
    ppc = {"version": "2", "baseMVA": base}
    ppc["bus"] = np.array([[1, 3, 0, 0, 0, 0, 1, 1, 0], [2, 1, 1 / 4, -0.1, 0, 0, 1, 1, 0]])
    ppc["gen"] = np.array([[1, 0, 0, np.inf, -np.inf, 1, 100, 1]], dtype=float)
    ppc["branch"] = [[1, 2, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1]]
    return ppc
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="street.m", encoding="utf-8", newline="\n"):
        (tmp_path / name).write_text(text, encoding=encoding, newline=newline)
        return read_case(tmp_path / name)

    return read


def nominal_angles(feeder):
    loads = feeder.nominal_kw.to_frame().T
    angles = solve_angles(feeder, loads)
    check_against_pypower(feeder, loads, angles, hours=1, seed=0)
    return angles.iloc[0]


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("latin-1", "\r"), ("utf-16", "\r\n")],
)
def test_ohms_and_kilowatts_are_converted(read, encoding, newline):
    feeder = read(CASE + CONVERSIONS, encoding=encoding, newline=newline)
    assert feeder.buses == ["30", "10", "20"]
    assert feeder.nominal_kw.to_dict() == pytest.approx({"10": 100, "20": 90})
    assert feeder.case["baseMVA"] == 10
    np.testing.assert_allclose(feeder.case["bus"][:, 3], [0, 0.06, -0.04])
    np.testing.assert_allclose(feeder.case["branch"][:, 2:4], [[0.032, 0.016], [0.064, 0.048]])
    assert feeder.neighbours("20") == ["10"]
    assert feeder.coordinates == {"30": (0, 0), "10": (1, 0), "20": (2, 0)}


@pytest.mark.parametrize(
    ("statements", "megawatts"),
    [
        ("pf = 0.6; mpc.bus(:, 3) = mpc.bus(:, 3) * sin(acos(pf));", [80, 72]),
        ("define_constants; mpc.bus(2:3, PD) = [1; 2] .* mpc.bus([3 2], PD)", [90, 200]),
        ("old = mpc.bus; mpc.bus(2, 3) = 1; mpc.bus(3, 3) = old(2, 3);", [1, 100]),
        ("mpc.bus(2, 3) = 2^3^2 - -2^2; mpc.bus(3, 3) = 8 / 2 / 2 * 2^-1;", [68, 1]),
    ],
)
def test_arithmetic_follows_matlab(read, statements, megawatts):
    np.testing.assert_allclose(read(CASE + statements).nominal_kw / 1000, megawatts)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "convert_units",
        "if 0, mpc.baseMVA = 1; end",
        "mpc.bus(:, PD) = 1;",
        "mpc.bus(3, :) = [];",
        "mpc.bus(4, 3) = 1;",
        "mpc.bus(:, 3) /= 1e3;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(2, [3 4]) = [5 - 1];",
        "mpc.bus = mpc.bus';",
        "mpc.bus(2, 3) = 1 + 2i;",
        "mpc.note = evalc('mpc.baseMVA = 1');",
        "mpc.gen = [1 2; 3];",
    ],
)
def test_a_statement_not_understood_is_refused_with_its_line(read, statement):
    with pytest.raises(InputError, match="street.m: Cannot read line 22"):
        read(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30  3", "30  1", "no slack bus"),
        ("100 1 10 0]", "100 0 10 0]", "Slack bus 30 has no generator"),
        ("0.75 0 0 0 0 0 0 1", "0.75 0 0 0 0 0 0 0", "Bus 20 is in an island"),
        ("20, 1,", "20, 4,", "Bus 20 has a load but is isolated"),
        ("20, 1,", "10, 1,", "Bus 10 is listed twice"),
        ("10 20 1.0", "10 21 1.0", "bus 21, which is not in the bus table"),
        ("1.0 0.75", "0 0", "Branch 2 has no impedance"),
        ("100  60", "NaN  60", "bus table has NaN or Inf in row 2"),
        ("mpc.baseMVA = 10;", "", "baseMVA is missing"),
        ("mpc.gen =", "gen =", "needs a gen table"),
        ("0 0 0;\n];", "0 0 0;", "brackets from line 13"),
        ("mpc.version = '2'", "mpc.dcline = [10 20 1]", "DC lines"),
    ],
)
def test_a_broken_case_is_refused_with_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CASE.replace(old, new))


def test_unusable_files_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_case(tmp_path / "absent.m")
    with pytest.raises(InputError, match="MATPOWER .m file"):
        read(CASE, name="street.mat")
    with pytest.raises(InputError, match="over 10 MB"):
        read(CASE + "%" * 10_000_000)
    with pytest.raises(InputError, match="10,001 buses"):
        read(CASE + "mpc.bus = [" + "1 1 0 0 0 0 1 1 0;" * 10_001 + "];")


def test_a_phase_shift_turns_everything_behind_it(read):
    plain = nominal_angles(read(CASE + CONVERSIONS))
    shifted = nominal_angles(read(CASE + CONVERSIONS + "mpc.branch(1, 10) = 180;"))
    np.testing.assert_allclose(shifted - plain, [0, -np.pi, -np.pi], atol=1e-10)


def test_a_branch_of_almost_no_impedance_still_passes_the_check(read):
    angles = nominal_angles(read(CASE + CONVERSIONS + "mpc.branch(1, [3 4]) = [0 1e-10];"))
    assert angles["10"] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("name", ["case4gs", "case24_ieee_rts", "case300"])
def test_pypowers_own_cases_solve_as_when_imported(name):
    module = importlib.import_module(f"pypower.{name}")
    result, _ = runpf(getattr(module, name)(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    feeder = read_case(module.__file__)
    assert feeder.buses == [f"{number:.0f}" for number in result["bus"][:, 0]]
    np.testing.assert_allclose(nominal_angles(feeder), np.radians(result["bus"][:, 8]), atol=1e-9)
    assert len(set(feeder.coordinates.values())) == len(feeder.buses)


def test_a_python_case_may_hold_simple_arithmetic(read):
    feeder = read(PYTHON_CASE, name="street.py")
    assert feeder.nominal_kw.to_dict() == {"2": 250}
    assert feeder.case["baseMVA"] == 10


@pytest.mark.parametrize(
    "statement", ["open('ran', 'w')", "ppc['bus'][:, 2] /= 1e3", "ppc['bus'] = ppc['bus'] * 2"]
)
def test_python_is_never_run(read, statement, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="Cannot read line 9"):
        read(PYTHON_CASE.replace("return", f"{statement}\n    return"), name="street.py")
    assert not (tmp_path / "ran").exists()


def test_what_serves_only_the_costs_is_not_worked_out(read):
    costs = "c = polyfit(x, y, 2);\nmpc.gencost = [2 * ones(n, 1), repmat(c, n, 1)];\n"
    np.testing.assert_array_equal(read(CASE + costs).case["bus"], read(CASE).case["bus"])
    with pytest.raises(InputError, match="line 25.*'c' is not known"):
        read(CASE + "c = 1;\n" + costs + "mpc.baseMVA = c;")


def test_a_pypower_case_may_work_out_its_costs(read):
    text = (Path(pypower.__file__).parent / "case14.py").read_text()
    costs = "    ppc['gencost'][:, 4] *= ones(len(ppc['gen']))\n    return ppc"
    assert len(read(text.replace("    return ppc", costs), name="case14.py").buses) == 14


def transmission(number, lowest):
    feeder = read_case(Path(pypower.__file__).parent / f"case{number}.py")
    return feeder, pd.DataFrame(np.outer([lowest, 1], feeder.nominal_kw), columns=feeder.customers)


@pytest.mark.parametrize("number", [39, 300])
def test_fixed_generators_are_named_as_the_cause_and_the_remedy_works(number):
    feeder, loads = transmission(number, 0.3)
    with pytest.raises(InputError, match="30% to 100% .* generators keep their .* to follow"):
        solve_angles(feeder, loads)
    angles = solve_angles(replace(feeder, generators_follow_load=True), loads)
    case = feeder.case | {name: feeder.case[name].copy() for name in ("bus", "gen")}
    net = case["bus"][:, 2].sum()
    case["bus"][np.isin(feeder.buses, feeder.customers), 2:4] *= 0.3
    case["gen"][:, 1] *= case["bus"][:, 2].sum() / net
    solved, _ = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    np.testing.assert_allclose(angles.iloc[0], np.radians(solved["bus"][:, 8]), atol=1e-6)


def test_an_angle_that_no_grid_could_hold_gets_a_warning():
    with pytest.warns(UserWarning, match="degrees from its angle in the case.*generators keep"):
        solve_angles(*transmission(118, 0.2))
