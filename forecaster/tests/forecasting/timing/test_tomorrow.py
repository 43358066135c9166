"""Quarter and half hours, a gate time and a calendar day, and further levels."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from feedercast import InputError, backtest, forecast, risk, scenarios, score
from feedercast.models.base import QUANTILES
from feedercast.models.boosting import LightGBM
from nngp_study.table import COLUMNS, QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)
JOB = {"step": "15min", "day": 1, "at": "10:00", "level": 99}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def quarters(days=20, first="2024-03-12", zone=None, names="a", noise=2.0, swing=6.0):
    """A daily shape, a machine that runs in the first quarter of each hour, and white noise."""
    stamps = pd.date_range(first, periods=96 * days, freq="15min", tz=zone, name="timestamp")
    shape = 50 + 10 * np.sin(2 * np.pi * stamps.hour / 24) + swing * (stamps.minute == 0)
    values = np.random.default_rng(0).normal(0, noise, (len(stamps), len(names)))
    return pd.DataFrame(shape.to_numpy()[:, None] + values, stamps, list(names))


def hourly(**options):
    return quarters(**options).resample("h").mean()


@pytest.mark.parametrize(
    ("end", "hours"), [("2024-03-20", 24), ("2024-03-30", 23), ("2024-10-26", 25)]
)
def test_the_mornings_job_covers_the_next_calendar_day(end, hours):
    first = pd.Timestamp(end) - pd.Timedelta(days=12)
    loads = quarters(14, first, "Europe/Berlin", "ab")[: f"{end} 06:45"]
    table = forecast(loads, models="yesterday", total=True, **JOB)
    assert list(table) == [*COLUMNS, "issued", "lead", "lower_99", "upper_99"]
    issue = pd.Timestamp(f"{end} 10:00", tz="Europe/Berlin")
    day = pd.date_range(issue + 14 * HOUR, periods=4 * hours, freq="15min")
    assert day.date[0] == day.date[-1] != (day[-1] + QUARTER).date()
    for _, rows in table.groupby("customer"):
        assert rows["timestamp"].tolist() == list(day) and (rows["issued"] == issue).all()
        assert rows["lead"].tolist() == np.arange(15, 15 + hours).repeat(4).tolist()
    paths = scenarios(loads, models="yesterday", count=2, step="15min", day=1, at="10:00")
    assert paths["timestamp"].tolist() == 2 * list(day) and paths.notna().all(axis=None)


@pytest.mark.parametrize(
    ("last", "delay", "issue", "waited"),
    [
        ("06:00", 0, "20 10:00", 3),
        ("09:00", 0, "20 10:00", 0),
        ("10:00", 0, "21 10:00", 23),
        ("06:00", 5, "21 10:00", 27),
    ],
)
def test_the_hours_until_the_gate_are_a_delay(last, delay, issue, waited):
    loads = hourly(first="2024-03-05")[: f"2024-03-20 {last}"]
    table = forecast(loads, day=1, at=dt.time(10), delay=delay)
    assert (table["issued"] == f"2024-03-{issue}").all()
    expected = forecast(loads, horizon=38, delay=waited)[14:].reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected)


def test_a_backtest_issues_at_the_gate_of_each_day_across_a_clock_change():
    loads = hourly(days=25, zone="Europe/Berlin")
    table = backtest(loads, start="2024-03-28", days=5, day=1, at="02:00", models="yesterday")
    assert table["issued"].drop_duplicates().dt.hour.tolist() == [2, 2, 2, 3, 2]
    assert table["timestamp"].tolist() == list(loads["2024-03-29":"2024-04-02"].index)
    table = backtest(hourly(), days=3, day=2, at="10:00", models="yesterday")
    assert table["timestamp"].tolist() == list(hourly().index[-72:])


def test_day_zero_at_midnight_is_a_horizon_of_24():
    one, other = (backtest(hourly(), days=2, **x) for x in ({"day": 0}, {"horizon": 24}))
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("step", ["15min", "30min"])
def test_the_naive_rules_repeat_their_own_step(step):
    loads = quarters().resample(step).mean()
    rules = ["persistence", "yesterday"]
    table = backtest(quarters(), days=2, step=step, models=rules).set_index(["model", "timestamp"])
    stamps, found = loads.index[-len(table) // 2 :], table["forecast"]
    np.testing.assert_allclose(table.loc["yesterday", "observed"], loads["a"][stamps])
    np.testing.assert_allclose(found["yesterday"], loads["a"][stamps - 24 * HOUR])
    before = stamps.floor("h") - pd.Timedelta(step)
    np.testing.assert_allclose(found["persistence"], loads["a"][before])


@pytest.mark.parametrize(("model", "horizon"), [("joint", 24), ("joint", 1), ("sarima", 24)])
def test_steps_come_near_the_true_quantiles(model, horizon):
    loads, mean = quarters(45), quarters(45, noise=0)["a"]
    table = backtest(loads, days=15, horizon=horizon, step="15min", level=99, models=model)
    truth = table.copy()
    truth[QUANTILE_COLUMNS] = mean[table["timestamp"]].to_numpy()[:, None] + 2 * stats.norm.ppf(
        QUANTILES
    )
    found, best = (score(x).iloc[0] for x in (table, truth))
    assert found["pinball"] < 1.08 * best["pinball"]
    for level, off in ((50, 4), (80, 3), (95, 2), (99, 1)):
        assert abs(found[f"coverage_{level}"] - level) < off


@pytest.mark.parametrize("options", [JOB | {"delay": 2, "total": True}, {"step": "30min"}])
def test_nothing_unknown_at_an_issue_changes_its_steps(options):
    loads, issue = quarters(14, names="ab"), pd.Timestamp("2024-03-23 10:00")
    changed = loads.copy()
    changed.loc[issue - options.get("delay", 0) * HOUR :] *= 1.5
    changed.loc[issue + QUARTER : issue + 3 * HOUR] = np.nan
    models = (
        {"joint": "joint"}
        if "total" in options
        else {x: x for x in ("joint", "yesterday")} | {"trees": LightGBM(max_trees=5)}
    )
    one, other = (
        backtest(x, start="2024-03-22", models=models, **options) for x in (loads, changed)
    )
    early = one.get("issued", one["timestamp"].dt.floor("h")) <= issue
    columns = one.filter(regex="lower|upper|forecast").columns
    np.testing.assert_allclose(one[early][columns], other[early][columns], rtol=1e-5)
    assert (one["forecast"] - other["forecast"])[~early].abs().max() > 5


def test_a_forecast_in_steps_is_the_first_issue_of_a_backtest():
    loads = quarters()
    table = forecast(loads[:"2024-03-29 09:45"], **JOB)
    expected = backtest(loads, start="2024-03-29", days=1, **JOB).assign(observed=np.nan)
    pd.testing.assert_frame_equal(table, expected)


def test_screening_and_late_and_new_meters_work_in_steps():
    loads, options = quarters(names="abc"), {"step": "15min", "horizon": 24}
    loads.iloc[-4:, 0], loads.iloc[-120:, 1], loads.iloc[:-300, 2] = np.nan, np.nan, np.nan
    wild = loads.copy()
    wild.iloc[-4:, 0] = 50, 50, 9999, 50
    with pytest.warns(UserWarning, match="'a' is far outside its usual range at 2024-03-31 23:00"):
        table = forecast(wild, total=True, **options)
    assert table["customer"].value_counts().to_dict() == dict.fromkeys([*"abc", "total"], 96)
    pd.testing.assert_frame_equal(table[:288], forecast(loads, **options))
    expected = quarters(1, noise=0)["a"].to_numpy()
    assert abs(table["forecast"].to_numpy()[:288].reshape(3, -1) - expected).mean(axis=1).max() < 3


def test_readings_that_begin_and_end_within_an_hour():
    table = forecast(quarters()[1:-2], step="15min", models="yesterday")
    assert table["timestamp"].tolist() == list(pd.date_range("2024-04-01", periods=4, freq="15min"))


def test_scenarios_keep_the_swings_within_the_hour():
    paths = scenarios(quarters(30), step="15min", count=200)["a"].to_numpy().reshape(-1, 4)
    real = quarters(30)["a"].to_numpy().reshape(-1, 4)
    drawn, seen = ((x.max(axis=1) - x.mean(axis=1)).mean() for x in (paths, real))
    assert drawn == pytest.approx(seen, rel=0.1)
    assert paths[:, 1:].std(axis=1).mean() == pytest.approx(
        real[:, 1:].std(axis=1).mean(), rel=0.15
    )


def test_levels_add_columns_and_change_none():
    loads = (hourly() - 55).clip(0)
    plain, more = (backtest(loads, days=3, horizon=24, level=x) for x in (None, [99, 90, 95, 68.3]))
    pd.testing.assert_frame_equal(more[plain.columns], plain)
    levels = ["99", "95", "90", "80", "68.3", "50"]
    ordered = more[[f"lower_{x}" for x in levels] + [f"upper_{x}" for x in levels[::-1]]]
    assert more.shape[1] == plain.shape[1] + 6 and ordered.min(axis=None) == 0
    assert (np.diff(ordered) >= -1e-9).all() and "coverage_99" in score(more)


def test_a_total_is_widened_after_misses_and_around_holidays():
    def width(loads, **options):
        table = forecast(loads, horizon=24, models="yesterday", total=True, **options)[-24:]
        return (table["upper_95"] - table["lower_95"]).mean()

    loads = hourly(days=40, names="ab")
    assert width(loads, holidays=["2024-04-22"]) > 1.15 * width(loads, holidays=["2024-04-24"])
    calm = width(loads)
    loads.iloc[-120:] += np.array([3, -3, 3, -3, 3]).repeat(24)[:, None]
    sums = scenarios(loads, models="yesterday", total=True).groupby("timestamp")["total"]
    assert width(loads) > 2 * calm
    drawn = (sums.quantile(0.975) - sums.quantile(0.025)).mean()
    assert width(loads) == pytest.approx(drawn, rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": "10min"}, "--step must be"),
        ({"step": "15min"}, "'a' cover .* cannot make up steps"),
        ({"at": "10:30"}, "on the hour"),
        ({"at": "24:00"}, "on the hour"),
        ({"at": "10:00", "every": 12}, "whole days apart"),
        ({"day": 1, "horizon": 24}, "replaces --horizon"),
        ({"day": 7}, "0 to 6"),
        ({"day": 0, "at": "10:00"}, "already begun"),
        ({"level": 99.5}, "from 1 to 99"),
        ({"level": 0.99}, "in percent"),
    ],
)
def test_what_cannot_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        forecast(hourly(), **options)


def test_risk_in_steps_sees_the_peaks_that_hourly_means_hide():
    loads = quarters(names="2", noise=0.3, swing=60)[:"2024-03-30 07:45"]
    options = {"models": "yesterday", "day": 1, "at": "10:00", "level": 99, "rating": {"8-7": 9}}
    tables = [risk(loads, "ieee8", step=step, **options) for step in ("15min", "1h")]
    fine, coarse = (x[x["element"] == "2"].set_index("timestamp") for x in tables)
    assert fine.index.tolist() == list(pd.date_range("2024-03-31", periods=96, freq="15min"))
    np.testing.assert_allclose(fine["forecast"].resample("h").mean(), coarse["forecast"], atol=2e-5)
    assert (fine["forecast"].resample("h").min() < coarse["lower_99"]).all()
    assert (fine["lower_99"] < fine["lower_95"]).all()
