"""Risk against the closed form of one line with one load, and against PYPOWER."""

import numpy as np
import pandas as pd
import pytest
from pypower.idx_brch import BR_B, PF, PT, QF, QT, RATE_A, SHIFT, TAP
from pypower.idx_bus import PD, QD, VM, VMAX, VMIN
from pypower.ppoption import ppoption
from pypower.runpf import runpf

import feedercast
from feedercast import InputError
from feedercast.core.quantiles import strata
from feedercast.ensemble.grid_risk import assess
from feedercast.grid.elements import Elements
from feedercast.grid.metering import MeteredFlow
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.network import Feeder, build_case
from nngp_study.units import runner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR, R = pd.DatetimeIndex(["2024-01-01"]), 0.05


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 100)


def feeder_of(loads, branches):
    lines = [(start, end) for start, end, _ in branches]
    return Feeder("made up", build_case(loads, branches, {"1": 1}, 1.0), list(loads), lines, {})


def one_line():
    """V (1 - V) = R P, so there is no solution above 5 MW. The sending end carries P / V."""
    return feeder_of({"1": 0j, "2": 500 + 0j}, [("1", "2", R + 0j)])


def voltage(kw):
    return (1 + np.sqrt(1 - 4 * R * kw / 1000)) / 2


def test_the_chances_are_those_of_the_scenarios_by_the_closed_form():
    hours = pd.date_range("2024-01-01", periods=30 * 24, freq="h")
    loads = pd.DataFrame({"Bus 2": np.random.default_rng(0).normal(900, 80, len(hours))}, hours)
    options = {"models": "yesterday", "horizon": 3, "seed": 4}
    table = feedercast.risk(loads, one_line(), rating=1.0, **options)
    kw = feedercast.scenarios(loads, **options)["Bus 2"].to_numpy().reshape(1000, 3)
    bus, line = (table[table["element"] == name] for name in ("2", "1-2"))
    np.testing.assert_allclose(bus["probability"], (kw > 950).mean(axis=0))
    np.testing.assert_allclose(bus["lower_80"], np.quantile(voltage(kw), 0.1, axis=0))
    loading = kw / voltage(kw) / 10
    np.testing.assert_allclose(line["probability"], (loading > 100).mean(axis=0))
    np.testing.assert_allclose(line["upper_95"], np.quantile(loading, 0.975, axis=0), rtol=1e-6)
    assert (set(bus["limit"]), set(line["limit"])) == ({0.95}, {100})
    assert 0.1 < table.attrs["any_violation"] == ((loading > 100) | (kw > 950)).any(axis=1).mean()


def test_an_unsolved_scenario_is_a_violation_and_ranks_as_the_worst():
    feeder, kw = one_line(), 6250 * strata(1000)  # the top fifth has no solution
    elements = Elements(feeder, vmin=0.1, ratings=100)
    risk = assess(MeteredFlow(feeder, ["2"]), elements, HOUR, [kw[None, ::-1]])
    assert (risk.unsolved, risk.any_violation) == (200, 0.2)
    assert list(risk.table["probability"]) == [0.2] * 3
    _, bus, line = (row for _, row in risk.table.iterrows())
    assert bus["forecast"] == pytest.approx(voltage(3125), abs=1e-6)
    assert bus["lower_50"] == pytest.approx(voltage(0.75 * 6250), abs=1e-3)
    assert np.isnan([bus["lower_80"], line["upper_80"]]).all()
    assert np.isfinite([bus["upper_95"], line["lower_95"]]).all()


def test_export_meets_the_upper_limit_and_a_slack_at_its_limit_is_within_it():
    feeder = one_line()
    feeder.case["bus"][:, [VMIN, VMAX]] = [[1, 1], [0.9, 1.02]]
    kw = -816 * strata(1000)[None]  # 1.02 pu at -408 kW
    table = assess(MeteredFlow(feeder, ["2"]), Elements(feeder), HOUR, [kw]).table
    np.testing.assert_allclose(table["probability"], [0, 0.5, np.nan])
    np.testing.assert_allclose(table["limit"], [1, 1.02, np.nan])


def large(ties):
    """300 buses with taps, phase shifts, line charging and a parallel line."""
    rng, names = np.random.default_rng(ties), [str(number) for number in range(1, 301)]
    ends = [(names[max(row - rng.integers(1, 9), 0)], names[row]) for row in range(1, 300)]
    ends += [ends[5][::-1], *(tuple(rng.choice(names, 2, replace=False)) for _ in range(ties))]
    loads = {name: complex(*rng.uniform(1, 4, 2)) * (int(name) % 7 != 1) for name in names}
    feeder = feeder_of(loads, [(*pair, complex(*rng.uniform(0.001, 0.004, 2))) for pair in ends])
    branch = feeder.case["branch"]
    branch[:, BR_B], branch[::40, TAP], branch[::50, SHIFT] = 1e-4, 0.995, 0.1
    return feeder


@pytest.mark.parametrize(
    "build", [lambda: large(0), lambda: large(150), lambda: load_feeder("ieee14")]
)
def test_voltages_and_loadings_are_pypower_s(build, monkeypatch):
    feeder = build()
    feeder.case["branch"][:, RATE_A] = 2.0
    metered = feeder.customers[::2]
    kw = feeder.nominal_kw[metered].to_numpy()[:, None] * [0.4, 1.3]
    flow, elements = MeteredFlow(feeder, metered * 2), Elements(feeder)
    flow.voltages(np.vstack([kw, kw]) / 4)
    monkeypatch.setattr(flow._flow, "newton", None)  # the batch must do it alone
    states = elements.states(flow.voltages(np.vstack([0.25 * kw, 0.75 * kw])))
    assert len(set(elements.names)) == len(states)
    for share, found in zip([0.4, 1.3], states.T, strict=True):
        bus = feeder.case["bus"].copy()
        bus[np.ix_(np.isin(feeder.buses, metered), [PD, QD])] *= share
        solved, _ = runpf(feeder.case | {"bus": bus}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
        mva = np.maximum(*(np.hypot(*solved["branch"][:, x].T) for x in ([PF, QF], [PT, QT])))
        np.testing.assert_allclose(found[: len(bus)], solved["bus"][:, VM], atol=1e-8, rtol=0)
        np.testing.assert_allclose(found[len(bus) :], 50 * mva, atol=1e-3)


def test_a_coupled_line_to_an_end_bus_carries_that_phase_s_load():
    feeder = load_feeder("ieee24")
    elements, kw = Elements(feeder), feeder.nominal_kw
    flows = elements.flows(MeteredFlow(feeder, kw.index).voltages(kw.to_numpy()[:, None]))
    assert len(flows) == 21
    for phase in "abc":
        mva = kw[f"1{phase}"] * np.hypot(1, 0.45) / 1000
        assert flows[elements.lines.index(f"2{phase}-1{phase}")] == pytest.approx(mva, rel=0.005)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"case": "ieee9"}, "nor among ieee8"),
        ({"buses": {"1": 99}}, "no bus for '1 at 99'"),
        ({"buses": pd.DataFrame({"customer": [1, 1], "bus": [2, 3]})}, "two buses"),
        ({"vmin": 207}, "per unit"),
        ({"vmin": 1.05, "vmax": 0.95}, "above the upper"),
        ({"rating": {"1-8": 1}}, "no line '1-8'"),
        ({"rating": 0}, "above 0"),
        ({"count": 999}, "from 1,000 up"),
    ],
)
def test_bad_requests_are_refused(feeder_loads, options, cause):
    with pytest.raises(InputError, match=cause):
        feedercast.risk(feeder_loads, **{"case": "ieee8"} | options)


def chances_with_a_silent_meter(feeder_loads, readings, **options):
    """Bus 1 hangs on line 2-1 alone, which its load overloads."""
    loads = feeder_loads[["1", "4"]].rename(columns={"1": "node1 (kW)"})
    loads.iloc[readings:, 0] = np.nan
    rating = {"*": 5.0, "2-1": 0.9e-3 * feeder_loads["1"].mean()}
    with pytest.warns(feedercast.FeedercastWarning):
        table = feedercast.risk(loads, "ieee8", models="yesterday", rating=rating, **options)
    (note,) = (x for x in table.attrs["notes"] if x["kind"] == "silent_meter")
    assert note["severity"] == "warning" and "'2-1'" in note["text"]
    return table, table.groupby("element")["probability"].max()


def test_a_long_silent_meter_gets_a_fallback_from_its_old_readings(feeder_loads):
    _, chances = chances_with_a_silent_meter(feeder_loads, 5 * 24, buses={"node1": 1})
    assert chances["2-1"] > 0.5


def test_what_rests_on_a_meter_without_readings_is_blank(feeder_loads):
    table, chances = chances_with_a_silent_meter(feeder_loads, 0)
    assert np.isnan([chances["2-1"], chances["1"], table.attrs["any_violation"]]).all()
    assert table.query("element == '2-1'")["forecast"].isna().all() and chances.notna().any()
