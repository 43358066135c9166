"""What `risk` assumes where a case is silent or misleading, and that it says so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pypower.idx_brch import BR_R
from scipy.io import savemat

import feedercast
from feedercast import InputError
from feedercast.ensemble.grid_risk import assess, most_at_risk
from feedercast.grid.casefile import read_case
from feedercast.grid.elements import Elements
from feedercast.grid.metering import MeteredFlow
from feedercast.plots.risk_map import plot_risk
from nngp_study.data.profiles import bus_loads
from nngp_study.units import runner

HOURS = pd.date_range("2024-01-01", periods=12 * 24, freq="h")


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 100)


@pytest.fixture
def case(tmp_path):
    """Buses 1, 2 and 3 in a row. On short lines, a loading in percent of 100 kVA is the kVA."""

    def write(kva=(40, 20), limits=(0.9, 1.1), mva=0.1, z=1e-5, kv=0.4, gen=None, kind=1):
        bus = [
            [number, own, x.real / 1000, x.imag / 1000, 0, 0, 1, 1, 0, kv, 1, *limits[::-1]]
            for number, own, x in zip((1, 2, 3), (3, 1, kind), (0, *kva), strict=True)
        ]
        gens = [[1, 0, 0, 9, -9, 1, 1, 1]]
        if gen:
            gens.append([3, gen[0] / 1000, 0, gen[1] / 1000, -gen[1] / 1000, 1, 1, 1])
        ratings = np.broadcast_to(mva, 2)
        branch = [[n, n + 1, z, z, 0, ratings[n - 1], 0, 0, 0, 0, 1] for n in (1, 2)]
        tables = {"baseMVA": 1, "bus": bus, "gen": gens, "branch": branch}
        savemat(tmp_path / "row.mat", {"mpc": tables})
        return read_case(tmp_path / "row.mat")

    return write


def risk(feeder, kw, **options):
    """The first hour's medians, the summary and the notes, for meters that never change."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        loads = pd.DataFrame(kw, HOURS, dtype=float)
        table = feedercast.risk(loads, feeder, models="yesterday", horizon=2, **options)
    medians = table.groupby("element")["forecast"].first()
    return medians, table.attrs["summary"], " ".join(str(note.message) for note in notes)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((0, 2), (0.95, 1.05)),
        ((1, 1), (0.95, 1.05)),
        ((0.9, np.inf), (0.9, 1.05)),
        ((0, 1.1), (0.95, 1.1)),
        ((0.7, 1.3), (0.7, 1.3)),
    ],
)
def test_placeholder_voltage_limits_give_way_to_the_usual(case, limits, expected):
    elements = Elements(case(limits=limits))
    assert (elements.low[2], elements.high[2]) == expected
    assert bool(elements.with_usual_limits) == (limits != expected)


@pytest.mark.parametrize(
    ("mva", "kv", "expected"),
    [
        ((9900, 50), 110, [np.nan, 50]),
        ((100, 100), 110, [np.nan, np.nan]),
        ((100, 120), 110, [100, 120]),
        ((250, 5), 20, [np.nan, 5]),
    ],
)
def test_a_placeholder_rating_is_no_rating(case, mva, kv, expected):
    elements = Elements(case(mva=mva, kv=kv))
    np.testing.assert_array_equal(elements.ratings, expected)
    assert elements.with_placeholder_rating == np.isnan(expected).sum()


@pytest.mark.parametrize(
    ("in_case", "kw", "options", "kva", "said"),
    [
        (40 + 30j, 80, {}, 100, None),
        (10 + 30j, 10, {}, np.hypot(10, 30), None),  # poor, but the meter bears it out
        (-5 + 36j, 38, {}, 40, "power factor of 0.95"),
        (5 + 36j, 38, {}, 40, "power factor of 0.95"),
        (-300 + 36j, 38, {}, 40, "power factor of 0.95"),
        (-5 + 36j, -60, {}, 60, "power factor of 0.95"),
        (40 + 30j, -80, {}, 80, None),  # what a load exports carries no kvar
        (40 + 30j, 45, {"power_factor": 0.9}, 50, "power factor of 0.9 "),
        (0j, 45, {}, 45, "power factor of 1"),
    ],
)
def test_the_power_factor(case, in_case, kw, options, kva, said):
    medians, summary, _ = risk(case(kva=(0, in_case)), {"3": kw}, **options)
    assert medians["2-3"] == pytest.approx(kva, rel=1e-4)
    assert said in summary if said else "power" not in summary


def test_unmetered_loads_keep_their_value_or_follow_the_metered(case):
    medians, summary, notes = risk(case(), {"2": 10})
    assert medians["1-2"] == pytest.approx(30, rel=1e-4) and "decide" not in notes
    assert "66.7% of the case's load; the case has no generation" in summary
    assert risk(case(), {"2": 10}, unmetered="follow")[0]["1-2"] == pytest.approx(15, rel=1e-4)
    assert "unmetered load can decide the result" in risk(case(), {"2": 70})[2]
    with pytest.raises(InputError, match="cannot follow"):
        risk(case(kva=(0, 20)), {"2": 10}, unmetered="follow")


def test_unmetered_generation_is_not_called_metered(case):
    _, summary, notes = risk(case(kva=(6, -300)), {"2": 5})
    assert "all of the case's load; none of the case's generation" in summary
    assert "unmetered generation can decide the result" in notes


@pytest.mark.parametrize(
    ("kw", "kva", "said"),
    [
        ({"3": 20}, 20, "a net meter includes"),
        ({"3": -35}, 35, "a net meter includes"),
        ({"load at 3": -35}, 35, "a net meter includes"),
        ({"load at 3": 20}, 50 - 20, "runs as in the case"),
        ({"3": 20, "generator at 3": -5}, 20 - 5, "which add to it"),
        ({"3": -35, "generator at 3": -45}, 35, "a net meter includes"),
        ({"3": -35, "generator at 3": -5}, 35 + 5, "which add to it"),
    ],
)
def test_a_generator_at_a_metered_bus_counts_once(case, kw, kva, said):
    medians, summary, _ = risk(case(gen=(50, 0)), {"2": 0} | kw)
    assert medians["2-3"] == pytest.approx(kva, rel=1e-4) and said in summary


@pytest.mark.parametrize(("kw", "carried"), [(20, 50 - 20), (-35, 35)])
def test_a_power_station_is_behind_a_meter_only_if_that_exports(case, kw, carried):
    """Without resistance, holding the voltage takes hardly any kvar."""
    feeder = case(gen=(50, 99), kind=2)
    feeder.case["branch"][:, BR_R] = 0
    assert risk(feeder, {"2": 0, "3": kw})[0]["2-3"] == pytest.approx(carried, rel=1e-3)


@pytest.mark.parametrize("output", [5, -5])
def test_a_generator_feeds_in_whatever_the_sign_of_its_meter(case, output):
    medians, _, notes = risk(case(gen=(50, 0)), {"generator at 3": output})
    assert medians["2-3"] == pytest.approx(20 - 5, rel=1e-4)
    assert ("taken as output" in notes) == (output > 0)


@pytest.mark.parametrize(("old", "buses"), [("3", None), ("house", {"house": 3})])
def test_a_successor_takes_the_place_of_the_meter_that_it_replaced(case, old, buses):
    is_new = np.arange(len(HOURS)) >= 9 * 24
    kw = 30.0 + HOURS.hour.to_numpy()
    meters = {old: np.where(is_new, np.nan, kw), "new": np.where(is_new, kw, np.nan)}
    assert risk(case(), meters, buses=buses)[0]["2-3"] == pytest.approx(30, rel=1e-3)


def test_a_reactive_limit_gets_a_note_where_it_would_bind(case):
    """With R = X, holding the voltage takes about one kvar for each kW."""
    notes = [risk(case(gen=(0, x), kind=2, z=0.01), {"2": 0, "3": 50})[2] for x in (48, 52)]
    assert ["would bind at bus 3" in each for each in notes] == [True, False]


def test_a_case_without_loads_serves_risk_but_not_the_study(case):
    feeder = case(kva=(0, 0))
    assert risk(feeder, {"2": 10, "3": 20})[0]["1-2"] == pytest.approx(30, rel=1e-4)
    with pytest.raises(InputError, match="needs a case with loads"):
        bus_loads(None, feeder.nominal_kw, seed=0)


def test_of_certain_violations_the_worst_comes_first_at_any_stamps(case):
    feeder, stamps = case(z=0.3, mva=(0.15, 0.02)), pd.date_range(HOURS[0], periods=2, freq="15min")
    elements, draws = Elements(feeder, vmin=0.97), [np.full((2, 5), kw) for kw in (80.0, 90.0)]
    table = assess(MeteredFlow(feeder, ["2", "3"]), elements, stamps, draws).table
    worst = most_at_risk(table)
    assert list(worst["element"]) == ["2-3", "3", "2", "1-2", "1"]
    assert list(worst["probability"]) == [1, 1, 1, 1, 0]
    assert set(worst["timestamp"][:4]) == {stamps[1]}
    fan = plot_risk(table, worst.iloc[0], feeder, elements).axes[1]
    assert fan.get_title().startswith("Line 2-3") and list(fan.lines[0].get_xdata()) == list(stamps)


@pytest.mark.parametrize("options", [{"power_factor": 95}, {"unmetered": "scaled"}])
def test_a_wrong_option_is_refused(case, options):
    with pytest.raises(InputError, match=f"not '?{next(iter(options.values()))}"):
        risk(case(), {"2": 10}, **options)
