"""The study's parameters, design, statistics and tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dvc.utils.serialize import load_yaml

from nngp_study.blocks import plan_blocks
from nngp_study.bootstrap import interval, resampled_means
from nngp_study.cases import Case
from nngp_study.choices import sample_customers
from nngp_study.daily_scores import daily_scores
from nngp_study.errors import InputError
from nngp_study.grid.feeders import FEEDERS
from nngp_study.params import read_params
from nngp_study.publish import markdown, publish_table
from nngp_study.table import forecast_table
from nngp_study.workspace import Study

PARAMS = Path(__file__).parents[2] / "params.yaml"
BOOTSTRAP = {"resamples": 500, "block_days": 5, "seed": 0}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"data.feeders": ["ieee9"]}, "data.feeders.*ieee8, ieee14, ieee24, ieee123"),
        ({"test.dayz": 3}, "Unknown parameter test.dayz. The nearest is test.days"),
        ({"test.days": True}, "test.days is True"),
        ({"test.days.more": 1}, "Unknown parameter test.days.more"),
        ({"nngp.noise": float("nan")}, "nngp.noise is nan"),
        ({"nngp.by_feeder.ieee8.depth": 0}, "nngp.by_feeder.ieee8.depth is 0"),
        ({"test.starts.homes": ["2017-01-01", "2017-01-10"]}, "overlap"),
        ({"own.extra_file": "weather.csv"}, "needs own.meter_file"),
        ({"data.pv_scale": 2, "data.datasets": ["lab"]}, "lab has only net loads"),
        ({"data.pv_scale": 2, "own.meter_file": "a.csv"}, "needs own.pv_file"),
        ({"run.name": "../elsewhere"}, "run.name is '../elsewhere'"),
    ],
)
def test_a_wrong_parameter_is_named(overrides, words):
    with pytest.raises(InputError, match=words):
        read_params(PARAMS, overrides)


def test_parameters_are_read_as_dvc_reads_them(tmp_path):
    text = PARAMS.read_text().replace("noise: auto", "noise: 1e-3")
    text = text.replace("reader: {}", "reader: {timezone: +10:00}")
    (tmp_path / "params.yaml").write_text(text)
    params, theirs = read_params(tmp_path / "params.yaml"), load_yaml(tmp_path / "params.yaml")
    assert params["nngp"]["noise"] == theirs["nngp"]["noise"] == 0.001
    assert params["reader"] == theirs["reader"] == {"timezone": "+10:00"}


def test_every_feeder_is_a_valid_parameter():
    assert read_params(PARAMS, {"data.feeders": list(FEEDERS)})["data"]["feeders"] == list(FEEDERS)


def test_a_sample_alternates_kinds_and_extends_a_smaller_one():
    places = pd.DataFrame({"customer": list("7654321"), "position": ["interior"] * 3 + ["end"] * 4})
    three, everyone = (sample_customers(places, count, 0, "1") for count in (3, "all"))
    assert list(three["position"]) == ["end", "interior", "end"]
    assert list(everyone["customer"][:3]) == list(three["customer"])
    assert everyone["customer"].iloc[0] == "1"
    assert sorted(everyone["customer"]) == list("1234567")
    leaders = {sample_customers(places, 1, seed)["customer"].item() for seed in range(30)}
    assert leaders == set("1234")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("days", [23, 40, 120, 200, 365, 900])
def test_blocks_fit_any_span_without_overlap(days, zone):
    hours = pd.date_range("2021-02-01 05:00", periods=days * 24, freq="h", tz=zone)
    blocks = plan_blocks(hours, "own", read_params(PARAMS)["test"])
    assert blocks["start"].iloc[0] >= 21 * 24
    assert blocks["end"].iloc[-1] <= len(hours)
    assert (blocks["start"].to_numpy()[1:] >= blocks["end"].to_numpy()[:-1]).all()
    assert len(blocks) == 4 or days < 365


def test_too_short_a_span_says_what_it_needs():
    hours = pd.date_range("2021-02-01", periods=10 * 24, freq="h")
    with pytest.raises(InputError, match="10 whole days.*21 days"):
        plan_blocks(hours, "own", read_params(PARAMS)["test"])


def by_day(values):
    index = pd.MultiIndex.from_product([["a", "b"], range(len(values) // 2)])
    return pd.DataFrame({"x": values}, index.set_names(["season", "day"]))


def test_the_bootstrap_matches_the_standard_error_of_independent_days():
    values = np.random.default_rng(0).normal(size=2000)
    mean, low, high = interval(resampled_means(by_day(values), **BOOTSTRAP)[:, 0])
    assert mean == pytest.approx(values.mean())
    assert high - low == pytest.approx(2 * 1.96 / np.sqrt(2000), rel=0.15)


def test_blocks_widen_the_interval_of_dependent_days():
    daily = by_day(np.random.default_rng(0).normal(size=100).repeat(20))
    single, blocked = (resampled_means(daily, 500, days, 0).std() for days in (1, 5))
    assert blocked > 1.8 * single


def test_the_trimmed_mape_leaves_out_each_customers_hours_near_zero():
    hours, load = pd.date_range("2020-01-01", periods=4, freq="h"), np.array([4, -2, 2, 1e-4])
    table = pd.concat(
        forecast_table(hours, name, model, size * load, size * np.tile(point, (7, 1)).T)
        for name, size in {"small": 1, "large": 1000}.items()
        for model, point in {"zero": 0 * load, "good": load + 0.2}.items()
    )
    daily = daily_scores(table.assign(season="winter", day=hours[0]).reset_index(drop=True))
    zero, good = (daily[daily["model"] == model] for model in ("zero", "good"))
    assert list(good["trimmed_mape"]) == pytest.approx([(5 + 10 + 10) / 3] * 2)
    assert list(zero["trimmed_mape"]) == list(zero["mape"]) == [100, 100]
    assert (good["mape"] > 100).all()


@pytest.mark.parametrize(
    ("overrides", "tuned", "noise", "window"),
    [
        ({}, ["noise", "depth", "nonlinearity"], 0.1, 90),
        ({"nngp.noise": 0.0123, "nngp.window_days": 30}, ["depth", "nonlinearity"], 0.0123, 30),
        ({"nngp.by_feeder.ieee123.noise": 0.5}, ["depth", "nonlinearity"], 0.5, 90),
        ({"nngp.window_days": "auto"}, ["noise", "depth", "nonlinearity", "window_days"], 0.1, 60),
    ],
)
def test_a_given_setting_wins_over_tuning_and_the_file(
    study_folder, overrides, tuned, noise, window
):
    case = Case(Study(overrides=overrides), "homes-ieee123", "homes", "ieee123")
    assert (case.tuned_settings, case.stage1.noise, case.stage1.window_days) == (
        tuned,
        noise,
        window,
    )


def test_a_name_stays_text_in_tables(study_folder):
    table = pd.DataFrame({"customer": ["=1+1", "a|<b>$"]})
    publish_table(Study(), "names", table, shown=False)
    assert Path("scratch/figures/names.csv").read_text().splitlines()[1] == "'=1+1"
    assert r"a\|\<b\>\$" in markdown(table)


@pytest.mark.parametrize(
    ("value", "shown"),
    [(999.4, "999"), (999.7, "1,000"), (-999.5, "-1,000"), (99.97, "100"), (12345.6, "12,346")],
)
def test_a_number_that_rounds_up_to_a_power_of_ten_stays_plain(value, shown):
    assert markdown(pd.DataFrame({"x": [value]})).splitlines()[-1].strip("| ") == shown
