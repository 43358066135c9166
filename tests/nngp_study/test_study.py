"""The study's parameters, design, statistics and own-file inputs."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from dvc.utils.serialize import load_yaml

from feedercast.study.days_ahead import data_sets
from nngp_study.blocks import plan_blocks
from nngp_study.bootstrap import interval, resampled_means
from nngp_study.cases import Case
from nngp_study.choices import sample_customers
from nngp_study.daily_scores import daily_scores
from nngp_study.errors import InputError
from nngp_study.grid.feeders import FEEDERS
from nngp_study.notebooks import defined_in as definitions
from nngp_study.params import read_params
from nngp_study.publish import markdown, publish_table
from nngp_study.table import forecast_table
from nngp_study.workspace import Study

PARAMS = Path(__file__).parents[2] / "params.yaml"
claims = SimpleNamespace(**definitions("claims"))
BOOTSTRAP = {"resamples": 500, "block_days": 5, "seed": 0}
CASE = """function mpc = street
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [9 3 0 0 0 0 1 1 0 12.5 1 1.1 0.9
           1 1 0.1 0.03 0 0 1 1 0 12.5 1 1.1 0.9
           2 1 0.2 0.05 0 0 1 1 0 12.5 1 1.1 0.9];
mpc.gen = [9 0 0 10 -10 1 100 1 10 0];
mpc.branch = [9 2 0.01 0.02 0 0 0 0 0 0 1; 2 1 0.01 0.02 0 0 0 0 0 0 1];
"""


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"data.feeders": ["ieee9"]}, "data.feeders.*ieee8, ieee14, ieee24, ieee123"),
        ({"test.dayz": 3}, "Unknown parameter test.dayz.*days"),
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
    (tmp_path / "params.yaml").write_text(text.replace("weather: true", "weather: no"))
    params, theirs = read_params(tmp_path / "params.yaml"), load_yaml(tmp_path / "params.yaml")
    assert params["nngp"]["noise"] == theirs["nngp"]["noise"] == 0.001
    assert params["reader"] == theirs["reader"] == {"timezone": "+10:00"}
    assert params["data"]["weather"] is False  # as in the first release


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


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ((0.8, 0.9), "reproduced"),
        ((0.8, 1.2), "partly"),
        ((0.8, 1.0, 1.2), "not reproduced"),
    ],
)
def test_a_comparison_recovers_planted_ratios(ratios, verdict):
    levels = [range(len(ratios)), ["winter"], range(30), ["1"], ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    planted = np.where(daily["model"] == "igp", 1, np.take(ratios, daily["case"]))
    daily["mape"] = planted * (1 + daily["day"])
    claim = claims.compare("Lower", daily, "mape", "igp", BOOTSTRAP)
    assert claim["verdict"] == verdict
    assert [case["estimate"] for case in claim["cases"]] == pytest.approx(ratios)


@pytest.mark.parametrize(
    ("points", "score", "verdict"), [(8, 1.1, "reproduced"), (-8, 0.9, "not reproduced")]
)
def test_coverage_alone_decides_and_the_interval_score_stands_beside_it(points, score, verdict):
    levels = [["a"], ["winter"], range(30), ["small", "large"], ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    ours, size = daily["model"] == "nngp_nigp", np.where(daily["customer"] == "large", 1000, 1)
    daily["coverage_95"], daily["interval_95"] = 88 + points * ours, size * np.where(ours, score, 1)
    claim = claims.better_coverage(daily, BOOTSTRAP)
    assert claim["verdict"] == verdict
    assert (claim["cases"][0]["estimate"], claim["cases"][0]["score_ratio"]) == (points, score)
    assert f"{score:.2f} times its interval score" in claim["measurement"]

    daily["trimmed_mape"] = np.where(ours, score, 1)
    intervals, point = claims.propagation(daily.replace("igp", "plain_gp"), BOOTSTRAP)
    assert intervals["verdict"] == verdict != point["verdict"]


def planted(ratios):
    """Daily scores in which the paper's model has these ratios to IGP, by position."""
    levels = [["a"], ["winter"], range(30), ratios, ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    ratio = daily["customer"].map(ratios).where(daily["model"] != "igp", 1)
    scores = {"mae": ratio * (1 + daily["day"]), "interval_95": ratio, "coverage_95": -100 * ratio}
    return daily.assign(position=daily["customer"], **scores)


@pytest.mark.parametrize("score", ["mae", "interval_95", "coverage_95"])
def test_a_clear_gain_under_the_least_effect_is_no_improvement(score):
    def verdict(ratio, least):
        return claims.compare("", planted({"end": ratio}), score, "igp", BOOTSTRAP, least)[
            "verdict"
        ]

    assert verdict(0.998, least=0) == verdict(0.97, least=0.02) == "reproduced"
    assert verdict(0.998, least=0.02) == "not reproduced"


def test_end_and_interior_buses_are_judged_apart_and_together():
    (claim,) = claims.with_positions(
        lambda rows: [claims.compare("Lower", rows, "mae", "igp", BOOTSTRAP)],
        planted({"end": 0.8, "interior": 1.8}),
    )
    estimates = [x["cases"][0]["estimate"] for x in (claim, claim["end"], claim["interior"])]
    assert estimates == pytest.approx([1.2, 0.8, 1.8])
    assert "0.80 (0.80 to 0.80): reproduced, 1 of 1" in claims.claims_table([claim])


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


def test_a_file_or_an_override_without_the_newer_settings_takes_their_defaults():
    starts = {"homes": ["2016-11-18"], "districts": ["2016-04-25"], "own": []}
    params = read_params(PARAMS, {"test.starts": starts, "claims": {}})
    assert params["test"]["starts"]["lab"] == read_params(PARAMS)["test"]["starts"]["lab"]
    assert params["claims"] == read_params(PARAMS)["claims"]


def test_agreement_and_dominance_by_hand():
    picks = pd.DataFrame({"case": "a", "explaining": [[0, 1], [2]], "own_ard": [[1, 3], [2]]})
    assert claims.agreement(picks)["cases"][0]["estimate"] == pytest.approx(2 / 3, abs=1e-4)
    shares = pd.DataFrame({"case": "a", "position": ["end", "interior"], "share": [0.99, 0.6]})
    assert claims.dominance(shares)["verdict"] == "partly"


@pytest.mark.parametrize(("days", "holds"), [(30, "2 of 3"), (5, "1 of 3")])
def test_gsa_must_pay_for_its_own_selection(days, holds):
    times = {"separate": [3.0, 2.0, 1.0], "with_gsa": [1.0, 1.0, 2.0], "selection": [4.0, 10, 1]}
    claim = claims.saving(pd.DataFrame({"feeder": list("abc"), **times}), days)
    assert [case["estimate"] for case in claim["cases"]] == [2, 10, None]
    assert claim["holds_in"] == holds


@pytest.fixture
def folder(tmp_path, monkeypatch, feeder_loads):
    shutil.copy(PARAMS, tmp_path)
    monkeypatch.chdir(tmp_path)
    feeder_loads[["1", "2"]].to_csv("meters.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("overrides", "tuned", "noise", "window"),
    [
        ({}, ["noise", "depth", "nonlinearity"], 0.1, 90),
        ({"nngp.noise": 0.0123, "nngp.window_days": 30}, ["depth", "nonlinearity"], 0.0123, 30),
        ({"nngp.by_feeder.ieee123.noise": 0.5}, ["depth", "nonlinearity"], 0.5, 90),
        ({"nngp.window_days": "auto"}, ["noise", "depth", "nonlinearity", "window_days"], 0.1, 60),
        ({"tuning.adopt": []}, [], 0.1, 90),
        ({"tuning.adopt": ["noise", "n_j"], "nngp.noise": 0.5}, ["n_j"], 0.5, 90),
    ],
)
def test_a_given_setting_wins_over_tuning_and_the_file(folder, overrides, tuned, noise, window):
    case = Case(Study(overrides=overrides), "homes-ieee123", "homes", "ieee123")
    assert (case.tuned_settings, case.stage1.noise, case.stage1.window_days) == (
        tuned,
        noise,
        window,
    )


def test_a_name_stays_text_in_tables(folder):
    table = pd.DataFrame({"customer": ["=1+1", "a|<b>$"]})
    publish_table(Study(), "names", table, shown=False)
    assert Path("scratch/figures/names.csv").read_text().splitlines()[1] == "'=1+1"
    assert r"a\|\<b\>\$" in markdown(table)


def test_own_case_and_a_renewables_ninja_export(folder, feeder_loads):
    Path("street.m").write_text(CASE)
    sun = np.maximum(np.sin((feeder_loads.index.hour.to_numpy() - 6) * np.pi / 12), 0).round(3)
    stamps = feeder_loads.index.strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame({"time": stamps, "local_time": stamps, "electricity": sun})
    preamble = "# Renewables.ninja Solar PV\n# Units: time in UTC, electricity in kW\n"
    Path("pv.csv").write_text(preamble + rows.to_csv(index=False))
    study = Study(
        overrides={"reader.timezone": "UTC"},
        meter_file="meters.csv",
        pv_file="pv.csv",
        case_file="street.m",
    )
    loads = study.table("loads", "own-case")
    np.testing.assert_allclose(loads[["1", "2"]], feeder_loads[["1", "2"]].sub(sun, axis=0))
    places = study.table("power_flow", "places").set_index("customer")["position"]
    assert places.to_dict() == {"1": "end", "2": "interior"}


@pytest.mark.parametrize(("unit", "factor"), [("", 1), (" (deg)", 180 / np.pi), ("_rad", 1)])
def test_measured_angles_replace_the_power_flow(folder, feeder_loads, unit, factor):
    angles = -1e-4 * feeder_loads[["1", "3"]]
    (factor * angles).add_suffix(unit).to_csv("angles.csv")
    study = Study(meter_file="meters.csv", angle_file="angles.csv")
    np.testing.assert_allclose(study.table("power_flow", "own-measured"), angles)
    assert list(study.table("power_flow", "places")["customer"]) == ["1"]
    assert "is not forecast: 2" in study.table("power_flow", "notes")["note"].iloc[-1]


@pytest.mark.parametrize("pv_file", ["", "pv.csv"])
def test_a_dead_meter_is_named_and_left_out(folder, feeder_loads, pv_file):
    feeder_loads[["1", "2"]].assign(**{"3": 0.0}).to_csv("meters.csv")
    (feeder_loads["4"].abs() / 10).rename("electricity").to_csv("pv.csv")
    study = Study(meter_file="meters.csv", pv_file=pv_file, feeder="ieee8")
    assert list(study.table("loads", "own-profiles")) == ["1", "2"]
    assert study.table("loads", "notes")["note"].str.contains("constant or short: 3").any()


def write_notebook(code):
    Path("notebooks").mkdir(exist_ok=True)
    start = "from feedercast.study.workspace import Study\n"
    start += "study = Study.from_notebook(globals())\n"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(start + code)])
    nbformat.write(notebook, "notebooks/01_data.ipynb")


def test_a_rerun_says_which_notebooks_it_takes_and_a_parameter_chooses(folder, capsys):
    write_notebook(
        "import pandas as pd\nf = study.save\nf('loads', {'cases': pd.DataFrame({'my': [1]})})"
    )
    assert list(Study().table("loads", "cases")) == ["my"]
    assert "stage loads from this folder's notebooks/01_data.ipynb" in capsys.readouterr().out

    study = Study(overrides={"run.notebooks": "package"}, meter_file="meters.csv", feeder="ieee8")
    study.table("power_flow", "places")
    assert capsys.readouterr().out.splitlines() == [
        "Running the stage power_flow from the package's copy of notebooks/02_power_flow.ipynb.",
        "Running the stage loads from the package's copy of notebooks/01_data.ipynb.",
    ]


@pytest.mark.parametrize("code", ["# study.save(", "study.run('loads')"])
def test_a_notebook_that_saves_nothing_is_not_swapped_for_another(folder, code):
    write_notebook(code)
    with pytest.raises(InputError, match="saved no tables.*run.notebooks"):
        Study().table("loads", "cases")


def test_holidays_come_from_a_file_that_dvc_watches(folder, capsys):
    Path("days.csv").write_text("date\n2020-03-20\n")
    own = {"own.holiday_file": "days.csv"}
    study = Study(overrides=own, meter_file="meters.csv", feeder="ieee8")
    assert data_sets(study)["own"].request.covariates.holidays == folder / "days.csv"

    study = Study(overrides={"ahead.holidays": "days.csv"}, meter_file="meters.csv", feeder="ieee8")
    study.run("loads")
    study.in_pipeline = True
    assert data_sets(study)["own"].request.covariates.holidays == "days.csv"
    assert "DVC will not notice a change to days.csv" in capsys.readouterr().err
