"""The benchmarks' checks and reports, on tiny problems. No test depends on a time."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

sys.path.append(str(Path(__file__).parents[1]))  # the benchmarks are not part of the package

from benchmarks import files, fits, models, peer_flow, power_flow, scaling, stage1
from benchmarks.__main__ import main
from benchmarks.suite import BENCHMARKS, Benchmark
from benchmarks.timing import Disagreement, at_most, speedup
from nngp_nigp.ard import ArdGP
from nngp_nigp.arrays import DAY
from nngp_nigp.selection import Selector
from nngp_nigp.stage1 import Stage1
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.powerflow import solve_angles
from nngp_study.histories import Histories

FEEDER = load_feeder("ieee8")
SMALL = Stage1(window_days=4, lag_days=1)


@pytest.fixture(scope="module")
def loads():
    hours = pd.date_range("2016-01-04", periods=22 * DAY, freq="h")
    shares = np.random.default_rng(0).uniform(0.3, 1, (len(hours), len(FEEDER.customers)))
    return pd.DataFrame(shares, hours, FEEDER.customers) * FEEDER.nominal_kw


def test_sliding_window_is_checked_against_refitting(loads, monkeypatch):
    problem = stage1.Problem(SMALL, loads.to_numpy()[: 7 * DAY, :2])
    assert stage1.against_refitting(problem)["largest_difference"] < 1e-10
    assert stage1.against_cholesky(problem)["points"] == 6 * DAY
    wrong = problem.slide() * (1 + 1e-6)
    monkeypatch.setattr(problem, "slide", lambda: wrong)
    with pytest.raises(Disagreement, match="refitting"):
        stage1.against_refitting(problem)


def test_every_form_of_file_is_checked_against_pandas():
    assert files.measure(days=3, meters=(2,))["zip_2"]["largest_difference_kw"] < 1e-12


def test_a_less_likely_gp_is_refused(monkeypatch):
    x = np.random.default_rng(0).normal(size=(60, 3))
    x, y = x[:, :2], np.sin(x[:, 0]) + 0.1 * x[:, 2]
    result = fits.gp_fit(x, y)
    assert result["log_likelihood"] == pytest.approx(result["baseline_log_likelihood"], abs=0.01)
    monkeypatch.setattr(fits, "fit_ard", lambda x, y: ArdGP(x, y, np.ones(2), 1.0, 1.0))
    with pytest.raises(Disagreement, match="likelihood"):
        fits.gp_fit(x, y)


def test_a_less_likely_sarima_is_refused(loads, monkeypatch):
    load, members = loads.to_numpy()[: 10 * DAY, 0], ((1, 0, 1, 0),)
    result = fits.sarima_fit(load, members)
    assert result["log_likelihood"] == pytest.approx(result["baseline_log_likelihood"], abs=0.01)
    monkeypatch.setattr(fits, "fit_member", lambda *_: np.zeros(2))
    with pytest.raises(Disagreement, match="likelihood"):
        fits.sarima_fit(load, members)


def test_power_flow_is_checked_against_pypower(loads):
    assert power_flow.measure(FEEDER, loads[:3])["largest_difference_rad"] < 1e-8


def test_scenarios_are_checked_against_power_grid_model(monkeypatch):
    assert peer_flow.measure(FEEDER, 20)["largest_difference_pu"] < 1e-8
    monkeypatch.setattr(peer_flow.ScenarioFlow, "voltages", lambda _, demand: np.ones(demand.shape))
    with pytest.raises(Disagreement, match="power-grid-model"):
        peer_flow.measure(FEEDER, 20)


def test_separate_nngps_give_the_forecasts_of_the_shared_one(loads):
    history = Histories(loads, solve_angles(FEEDER, loads)).of("1")[: 9 * DAY]
    result = models.gsa_speedup(Selector(SMALL, 3, 2, stage1_samples=8), history, 8 * DAY)
    assert (result["inputs"], result["baseline_inputs"]) == (1, 7)
    assert result["against_separate_nngps_timed_on_a_sample"]["largest_difference"] < 1e-10


def test_scaling_backtests_each_size_in_a_process_of_its_own(loads):
    cases = scaling.measure(loads, (2, 3))["cases"].values()
    assert [case["customers"] for case in cases] == [2, 3]
    assert all(20 < case["peak_mb"] < 4000 for case in cases)


def test_results_are_merged_and_a_disagreement_writes_nothing(tmp_path, monkeypatch):
    runs = {
        "quick": lambda: speedup(1.0, 8.0) | {"cases": {"small": speedup(1.0, 1234.0)}},
        "slow": lambda: speedup(2.0, 3.0),
        "wrong": lambda: {"difference": at_most(1e-8, np.nan, "the difference")},
    }
    for name, run in runs.items():
        monkeypatch.setitem(BENCHMARKS, name, Benchmark(run, "this against that"))
    out = tmp_path / "speed.json"
    for name in ("quick", "slow"):
        main([name, "--out", str(out)])
    written = out.read_text()
    assert {name: r["ratio"] for name, r in json.loads(written).items()} == {
        "quick": 8,
        "slow": 1.5,
    }
    page = out.with_suffix(".md").read_text()
    assert page.index("| 8 ") < page.index("`slow`") < page.index("| 1.5 ") < page.index("1,234")

    with pytest.raises(Disagreement):
        main(["quick", "wrong", "--out", str(out)])
    assert out.read_text() == written


def test_without_chronos_its_last_entry_is_kept_and_says_so(loads, tmp_path, monkeypatch, capsys):
    out, name = tmp_path / "speed.json", "daily_vs_chronos"
    monkeypatch.setitem(sys.modules, "chronos", None)
    for run in (lambda: speedup(1.0, 4.0), lambda: models.daily_against_chronos(loads, None)):
        monkeypatch.setitem(BENCHMARKS, name, Benchmark(run, "this against that"))
        main([name, "--out", str(out)])
    assert json.loads(out.read_text())[name]["ratio"] == 4
    assert "From an earlier run" in out.with_suffix(".md").read_text()
    assert "chronos-forecasting" in capsys.readouterr().out


def test_an_unknown_name_lists_the_valid_ones(capsys):
    with pytest.raises(SystemExit):
        main(["sliding"])
    assert "Valid values: sliding_window, gp_fit" in capsys.readouterr().err
