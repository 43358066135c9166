"""Forecasts further than the next hour, through the Python API."""

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest, forecast, score
from feedercast.models.boosting import LightGBM
from feedercast.models.joint import Joint
from feedercast.models.registry import MODELS, NEED_ANGLES
from nngp_study.table import COLUMNS, QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR = pd.Timedelta(hours=1)
AHEAD = {name: name for name in MODELS if name not in NEED_ANGLES}
AHEAD["lightgbm"] = LightGBM(max_trees=15)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def town(days=40, zone=None, error=1.5):
    """A load that follows the temperature, that temperature, and daily issues of 48 hours."""
    rng = np.random.default_rng(0)
    hours = pd.date_range(
        "2021-03-01", periods=24 * (days + 8), freq="h", tz=zone, name="timestamp"
    )
    warmth = np.interp(np.arange(len(hours)), np.arange(days + 9) * 24, rng.normal(0, 5, days + 9))
    observed = pd.DataFrame({"temperature": 15 + warmth}, hours)
    shape = 10 * np.sin(2 * np.pi * hours.hour / 24) - 8 * (hours.day_of_week >= 5)
    load = pd.DataFrame({"a": 60 + shape + 2 * warmth + rng.normal(size=len(hours))}, hours)
    issues = [
        (observed.iloc[row : row + 48] + error * rng.normal()).assign(issued=hours[row])
        for row in np.flatnonzero(hours.hour == 0)
    ]
    return load.iloc[: 24 * days], observed, pd.concat(issues)


def test_daily_issues_give_one_row_for_each_hour():
    loads = town()[0]
    table = backtest(loads, start="2021-03-29", days=7, horizon=24, models="yesterday")
    assert list(table) == [*COLUMNS, "issued", "lead"]
    assert table["timestamp"].tolist() == list(loads.index[28 * 24 : 35 * 24])
    assert (table["issued"] + (table["lead"] - 1) * HOUR == table["timestamp"]).all()
    assert score(table, "lead")["hours"].to_dict() == dict.fromkeys(range(1, 25), 7)
    assert list(backtest(loads, days=1, every=1, models="yesterday")) == COLUMNS


def test_spacing_the_next_hours_forecasts_only_picks_among_them():
    loads, options = town()[0], {"start": "2021-04-05", "days": 2, "models": "persistence"}
    every, some = backtest(loads, **options), backtest(loads, every=6, **options)
    pd.testing.assert_frame_equal(some[COLUMNS], every[::6].reset_index(drop=True))


@pytest.mark.parametrize(("name", "lag"), [("yesterday", 24), ("last_week", 168)])
def test_a_naive_rule_repeats_the_latest_known_load(name, lag):
    loads = town()[0]
    table = backtest(loads, start="2021-03-25", days=3, horizon=168, delay=5, models=name)
    back = lag * np.ceil((table["lead"] + 5) / lag) * HOUR
    np.testing.assert_allclose(table["forecast"], loads["a"][table["timestamp"] - back])


@pytest.mark.parametrize("start", ["2021-03-25", "2021-10-28"])
def test_daily_issues_and_lags_keep_their_clock_time(start):
    hours = pd.date_range("2021-03-01", "2021-11-10", freq="h", tz="Europe/Paris")
    loads = pd.Series(hours.hour.astype(float), hours)
    table = backtest(loads, start=start, days=7, horizon=24, models="yesterday")
    assert (table["issued"].dt.hour == 0).all() and table["issued"].nunique() == 7
    wrong = table[table["forecast"] != table["observed"]]
    assert set(wrong["observed"]) <= {2} and len(wrong) <= 1  # the hour that spring skipped


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 24},
        {"horizon": 30, "delay": 7, "every": 12},
        {"horizon": 1, "every": 24},
    ],
)
def test_nothing_unknown_at_an_issue_changes_its_forecasts(options):
    loads, observed, archive = town(31, "Europe/Paris")
    issue, loads = pd.Timestamp("2021-03-29", tz="Europe/Paris"), loads.assign(b=loads["a"] ** 0.5)

    def run(loads, observed, archive):
        given = {"weather": archive, "extra": observed, "holidays": ["2021-03-17"]} | options
        return backtest(loads, start="2021-03-27", days=4, models=AHEAD, **given)

    before = run(loads, observed, archive)
    loads, observed, archive = loads.copy(), observed.copy(), archive.copy()
    loads.loc[issue - options.get("delay", 0) * HOUR :] *= -3
    loads.loc[issue + 2 * HOUR : issue + 4 * HOUR] = np.nan
    observed.loc[issue:] += 20
    archive.loc[archive["issued"] > issue, "temperature"] -= 20
    after = run(loads, observed, archive)
    early = before["issued"] <= issue
    assert set(before["model"]) == set(AHEAD)
    np.testing.assert_allclose(
        after[early][QUANTILE_COLUMNS], before[early][QUANTILE_COLUMNS], 1e-6
    )
    moved = (after["forecast"] - before["forecast"]).abs()[~early].groupby(before["model"]).max()
    assert (moved.drop("last_week") > 0.1).all()


@pytest.mark.parametrize("delay", [0, 30])
def test_a_forecast_is_the_first_issue_of_a_backtest(delay):
    loads, _, archive = town(30)
    issue = loads.index[-48]
    options = {"horizon": 36, "delay": delay, "weather": archive, "models": AHEAD}
    table = forecast(loads[: issue - (delay + 1) * HOUR], **options)
    expected = backtest(loads, start=issue, days=1, **options).assign(observed=np.nan)
    pd.testing.assert_frame_equal(table, expected)


def test_weather_helps_at_every_horizon_and_observed_weather_is_noted():
    loads, observed, _ = town()
    for horizon, share in ((1, 1.0), (24, 0.5)):
        options = {"start": "2021-03-31", "horizon": horizon}
        with pytest.warns(UserWarning, match="flatters"):
            told = score(backtest(loads, weather=observed, **options))["pinball"].item()
        assert told < share * score(backtest(loads, **options))["pinball"].item()


def test_the_propagated_error_gives_the_true_width():
    loads, observed, archive = town(100, error=2.0)
    models = {"with": Joint(), "without": Joint(propagate=False)}
    table = backtest(loads, days=25, horizon=24, weather=archive, extra=observed, models=models)
    scores = score(table, "model")
    assert scores.loc["with", "width_95"] == pytest.approx(3.92 * np.hypot(1, 2 * 2.0), rel=0.3)
    assert scores.loc["with", "coverage_95"] > 88 > scores.loc["without", "coverage_95"]


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_holiday_is_forecast_as_a_day_of_rest(horizon):
    hours = pd.date_range("2021-01-04", periods=24 * 80, freq="h")
    off = pd.to_datetime(["2021-01-20", "2021-02-04", "2021-02-16", "2021-03-05", "2021-03-24"])
    working = (hours.day_of_week < 5) & ~hours.normalize().isin(off) & (abs(hours.hour - 12) < 5)
    loads = pd.Series(20 + 30 * working + np.random.default_rng(0).normal(size=len(hours)), hours)
    told, blind = (
        score(backtest(loads, days=1, horizon=horizon, holidays=x))["mae"].item()
        for x in (off, None)
    )
    assert told < 0.6 * blind


@pytest.mark.parametrize(("model", "most"), [("joint", 1.2), ("lightgbm", 1.3)])
def test_the_first_lead_goes_on_from_the_last_reading(model, most):
    hours = pd.date_range("2021-03-01", periods=24 * 90, freq="h")
    steps = pd.Series(np.random.default_rng(0).normal(size=len(hours)), hours, name="a")
    table = backtest(steps.cumsum(), days=30, horizon=24, models={model: AHEAD[model]})
    first = table[table["lead"] == 1]
    assert score(first)["mae"].item() < most * steps[first["timestamp"]].abs().mean()


def test_intervals_widen_with_the_lead_of_a_random_walk():
    hours = pd.date_range("2021-01-04", periods=24 * 150, freq="h")
    loads = pd.Series(500 + np.random.default_rng(1).normal(size=len(hours)).cumsum(), hours)
    widths = score(backtest(loads, days=10, horizon=48, models=["joint"]), "lead")["width_95"]
    assert widths[48] > 1.3 * widths[12] > 2 * widths[1]


@pytest.mark.parametrize("level", [0.0, -2e6])
def test_a_constant_meter_with_gaps_is_forecast_as_that_constant(level):
    loads = 0 * town(12)[0] + level
    loads.iloc[[*range(30), 200, -1]] = np.nan
    table = forecast(loads, horizon=24, models=AHEAD)
    assert len(table) == 24 * len(AHEAD)
    np.testing.assert_allclose(table[QUANTILE_COLUMNS], level, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("horizon", "delay", "days"), [(24, 0, 8), (168, 0, 14), (2, 70, 10)])
def test_the_least_history_is_enough_and_less_is_explained(horizon, delay, days):
    loads, options = town(days)[0], {"horizon": horizon, "delay": delay}
    table = forecast(loads, models=AHEAD, **options)
    assert len(table) == horizon * len(AHEAD)
    assert table["forecast"].between(0, 120).all()
    with pytest.warns(UserWarning, match=f"fallback .* {24 * days} are needed"):
        forecast(loads[1:], **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 169}, "1 to 168"),
        ({"horizon": 2.0}, "whole number"),
        ({"every": 0}, "--every"),
        ({"delay": -1}, "delay"),
        ({"holidays": "XQ"}, "no holiday calendar"),
        ({"holidays": "AU-XYZ"}, "Choose from: ACT"),
        ({"holidays": "missing.csv"}, "neither a file nor a code"),
        ({"horizon": 24, "models": "igp"}, "only the next hour"),
        ({"delay": 1, "models": {"mine": MODELS["igp"]}}, "predict_ahead"),
        ({"horizon": 24, "weather": town()[1].tz_localize("UTC")}, "time zone"),
        ({"horizon": 24, "weather": town()[2], "extra": town()[1] * 1.8 + 32}, "one unit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        forecast(town()[0], **options)


@pytest.mark.parametrize(
    ("horizon", "weather", "message"),
    [
        (24, town()[1][:"2021-04-09 20:00"], "no value after 2021-04-09 20"),
        (24, town()[1]["2021-04-01":], "also cover 8 days before"),
        (72, town()[2], r"The weather \('temperature'\) lacks \d+ of the"),
        (24, town()[1] * np.nan, "holds no value"),
    ],
)
def test_a_backtest_refuses_weather_that_falls_short(horizon, weather, message):
    with pytest.raises(InputError, match=message):
        backtest(town()[0], days=5, horizon=horizon, weather=weather)


def test_north_is_the_same_direction_from_either_side():
    loads, observed, _ = town(12)
    degrees = (10 * (observed["temperature"] - 15)).rename("wind_direction_10m")
    one, other = (forecast(loads, horizon=24, weather=x) for x in (degrees, degrees % 360))
    np.testing.assert_allclose(one[QUANTILE_COLUMNS], other[QUANTILE_COLUMNS], rtol=1e-5)


def test_a_model_that_only_looks_ahead_also_forecasts_the_next_hour():
    class Ahead:
        predict_ahead = staticmethod(MODELS["persistence"].predict_ahead)

    loads = town(12)[0]
    table = backtest(loads, days=1, models={"mine": Ahead()})
    assert list(table) == COLUMNS
    np.testing.assert_allclose(table["forecast"], loads["a"].shift()[-24:])


def test_open_meteos_last_hour_of_radiation_is_stood_in_for(tmp_path):
    loads, observed, _ = town(12)
    weather = (
        observed[: 13 * 24].rename_axis("time").set_axis(["shortwave_radiation (W/m²)"], axis=1)
    )
    weather.assign(**{"temperature_2m (°C)": 9.0}).to_csv(
        tmp_path / "w.csv", date_format="%Y-%m-%dT%H:%M"
    )
    with pytest.warns(UserWarning, match="lacks 1 of the 24 hours"):
        assert len(forecast(loads, horizon=24, weather=tmp_path / "w.csv")) == 24
    with pytest.warns(UserWarning, match="move them up one row"):
        forecast(loads, horizon=24, weather=observed.set_axis(["shortwave_radiation"], axis=1))
