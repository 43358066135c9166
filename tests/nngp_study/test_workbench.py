"""Kept runs, a model of one's own in the figures, other PV, and the published daily scores."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from nngp_study.data.profiles import Profiles
from nngp_study.errors import InputError
from nngp_study.publish import publish_result, publish_table
from nngp_study.runs import read_runs
from nngp_study.workspace import Study

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def data(defined_by):
    return defined_by("notebooks/01_data.ipynb")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "params.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)


def finished(loss, name="", **overrides):
    study = Study(overrides={f"nngp.{key}": x for key, x in overrides.items()}, name=name)
    table = pd.DataFrame({"customer": ["007"], "loss": [loss]})
    study.save("scores", {"daily": table})
    publish_table(study, "paper_scores", table, shown=False)
    return study


def test_each_run_is_kept_and_scratch_has_the_latest():
    first = finished(0.5, lag_days=1)
    finished(0.7, "two days", lag_days=2)
    for table in ("paper_scores", "scores/daily"):
        runs = read_runs(table)
        assert list(runs) == ["run", "nngp.lag_days", "customer", "loss"]
        assert runs.iloc[:, 1:].to_numpy().tolist() == [[1, "007", 0.5], [2, "007", 0.7]]
        assert runs["run"][0].startswith("lag_days=1-") and runs["run"][1] == "two days"
    assert pd.read_csv("scratch/figures/paper_scores.csv")["loss"].item() == 0.7
    assert pd.read_parquet("scratch/data/scores/daily.parquet")["loss"].item() == 0.7
    assert first.table("scores", "daily")["loss"].item() == 0.5  # not the later run's


def test_an_edit_to_the_parameter_file_makes_another_run():
    finished(0.5)
    params = Path("params.yaml")
    params.write_text(params.read_text().replace("pv_scale: 1.0", "pv_scale: 2.0"))
    finished(0.7)
    assert read_runs().set_index("data.pv_scale")["loss"].to_dict() == {1: 0.5, 2: 0.7}


def test_a_name_with_other_parameters_neither_mixes_nor_loses_a_run():
    for loss, days in ((0.4, 1), (0.5, 1), (0.7, 2)):
        finished(loss, "mine", lag_days=days)
    assert read_runs().set_index("run")["loss"].to_dict() == {"mine": 0.7, "mine~1": 0.5}


def test_runs_without_the_table_are_named():
    with pytest.raises(InputError, match="No run .* has figures/paper_scores.csv"):
        read_runs()
    finished(0.5, "whole")
    Study(name="short").save("loads", {"cases": pd.DataFrame({"case": ["a"]})})
    with pytest.warns(UserWarning, match="no figures/paper_scores.csv: short"):
        assert list(read_runs()["run"]) == ["whole"]


def test_a_model_of_ones_own_is_in_the_three_figures(defined_by):
    comparison = defined_by("notebooks/07_scores.ipynb", constants=("MISSES =", "OTHER_COLOURS ="))
    models = ["igp", "mine", "nngp_nigp"]
    numbers = [
        "mape",
        "coverage_95",
        "hours",
        "hour",
        "observed",
        "forecast",
        "lower_95",
        "upper_95",
    ]
    rows = pd.DataFrame({"model": models, "dataset": "a", "feeder": "b", "customer": "1"})
    rows = rows.assign(
        position="end", day=pd.Timestamp("2020-01-01"), **dict.fromkeys(numbers, 1.0)
    )
    for plot in (comparison.plot_daily_mape, comparison.plot_daily_coverage):
        assert "mine" in [x.get_text() for x in plot(rows, models).axes[0].get_yticklabels()]
    legend = comparison.plot_intervals(rows, tuple(models)).legends[0]
    assert {"mine", "mine, 95%"} <= {text.get_text() for text in legend.get_texts()}
    plt.close("all")


def sunshine(clock, noon=12):
    return np.maximum(np.cos((clock.hour.to_numpy() - noon) * np.pi / 10), 0) * clock.month


def ninja_file(local_time=True, days=365):
    """2019 in Los Angeles, where the sun is highest at 12:00 of standard time."""
    utc = pd.date_range("2019-01-01", periods=days * 24, freq="h", tz="UTC")
    rows = {"time": utc, "local_time": utc.tz_convert("America/Los_Angeles")}
    rows = {key: x.strftime("%Y-%m-%d %H:%M") for key, x in [*rows.items()][: 1 + local_time]}
    rows["electricity"] = sunshine(utc.tz_convert("Etc/GMT+8"))
    units = "time in UTC, " + "local_time in America/Los_Angeles, " * local_time
    preamble = f"# Renewables.ninja Solar PV\n# Units: {units}electricity in kW\n"
    Path("pv.csv").write_text(preamble + pd.DataFrame(rows).to_csv(index=False))
    return Path("pv.csv")


@pytest.fixture
def homes():
    hours = pd.date_range("2016-01-01", periods=366 * 24, freq="h", name="timestamp")
    pv = pd.DataFrame(np.outer(sunshine(hours, noon=13), [0.1, 0.3]), hours, ["a", "b"])
    return Profiles(0 * pv + 5, pv)


def test_a_ninja_year_replaces_the_pv_on_standard_time_at_the_same_energy(data, homes):
    other = data.with_other_pv(homes, ninja_file())
    expected = sunshine(homes.pv.index).to_numpy()
    np.testing.assert_allclose(
        other.pv, np.outer(expected / expected.sum(), homes.pv.sum()), atol=1e-9
    )
    assert other.demand.equals(homes.demand)


@pytest.mark.parametrize(
    ("options", "words"), [({"local_time": False}, "with local time"), ({"days": 60}, "whole year")]
)
def test_a_pv_file_that_cannot_stand_in_says_why(data, homes, options, words):
    with pytest.raises(InputError, match=words):
        data.with_other_pv(homes, ninja_file(**options))


def test_one_parameter_scales_a_public_data_sets_pv_and_not_its_demand(homes, monkeypatch):
    monkeypatch.setattr("nngp_study.data.sources.fetch", lambda *_: None)
    monkeypatch.setattr("nngp_study.data.profiles.read_homes", lambda _: homes)
    loads = {
        scale: Study(overrides={"data.pv_scale": scale}, dataset="homes", feeder="ieee8")
        for scale in (0, 2)
    }
    for scale, study in loads.items():
        study.run_earlier_notebooks("loads")
        pd.testing.assert_frame_equal(
            study.table("loads", "homes-profiles"), 5 - scale * homes.pv, check_freq=False
        )
    nights = [study.table("loads", "homes-ieee8").iloc[0] for study in loads.values()]
    np.testing.assert_allclose(*nights)


def test_the_daily_scores_fit_in_5_mb_and_rounding_keeps_their_values(defined_by):
    assert (ROOT / "results/daily_scores.parquet").stat().st_size < 5e6
    exact = pd.DataFrame({"mae": np.random.default_rng(0).lognormal(0, 4, 10_000)})
    publish_result(Study(), "daily.parquet", defined_by("notebooks/07_scores.ipynb").rounded(exact))
    np.testing.assert_allclose(pd.read_parquet("scratch/results/daily.parquet"), exact, rtol=2.5e-4)


def test_a_homes_dropout_is_a_gap_in_its_load_and_not_in_the_angles(homes, monkeypatch):
    homes.demand.iloc[100:103, 0] = 1e-7
    monkeypatch.setattr("nngp_study.data.sources.fetch", lambda *_: None)
    monkeypatch.setattr("nngp_study.data.profiles.read_homes", lambda _: homes)
    study = Study(dataset="homes", feeder="ieee8")
    study.run_earlier_notebooks("power_flow")
    gaps = study.table("loads", "homes-ieee8").isna().any(axis=1)
    assert list(np.flatnonzero(gaps)) == [100, 101, 102]
    assert study.table("power_flow", "homes-ieee8").notna().all(axis=None)
