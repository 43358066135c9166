"""Readings as real meters send them: wrong ones, real peaks, and late and new meters."""

import warnings

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest, forecast, scenarios, score
from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting.screening.verdicts import Screening
from feedercast.models.bounds import sign_limits, winsorised
from nngp_study.table import QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR = pd.Timedelta(hours=1)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def plants(days=24, kw=200.0, seed=0):
    rng, hours = (
        np.random.default_rng(seed),
        pd.date_range("2024-05-06", periods=24 * days, freq="h"),
    )
    shape = 1 + 0.4 * np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24)
    noise = pd.DataFrame(rng.normal(0, 0.15, (len(hours), 2))).ewm(alpha=0.2).mean().to_numpy()
    return pd.DataFrame(kw * (shape + noise), hours, ["mill", "dairy"])


def with_values(loads, rows, value):
    loads = loads.copy()
    loads.iloc[rows, 0] = value(loads.iloc[rows, 0]) if callable(value) else value
    return loads


def told(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*args, **options), " ".join(str(each.message) for each in caught)


def screened(loads, known=None):
    believed = Screening(loads).believed("mill", known or len(loads))[:known]
    return np.flatnonzero(np.isnan(believed)).tolist()


FAULTS = {
    "too high": (slice(500, 501), lambda x: 100 * x, "usual range"),
    "too low": (slice(575, 576), -9999.0, "usual range"),
    "on the first day": (slice(3, 4), 1e5, "usual range"),
    "in watts": (slice(400, 408), lambda x: 1000 * x, "usual range"),
    "stuck": (slice(504, 576), 171.3, "stuck on one value"),
    "stuck on a wild value": (slice(504, 576), 65535.0, "stuck on one value"),
    "dead": (slice(300, 372), 0.0, "stuck on zero"),
    "one zero": (slice(575, 576), 0.0, "stuck on zero"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_a_gap_and_a_note_says_where_and_why(fault):
    rows, value, reason = FAULTS[fault]
    loads, options = with_values(plants(), rows, value), {"models": "yesterday", "horizon": 24}
    assert screened(loads) == list(range(rows.start, rows.stop))
    table, notes = told(forecast, loads, **options)
    pd.testing.assert_frame_equal(table, forecast(with_values(loads, rows, np.nan), **options))
    assert "'mill' is" in notes and reason in notes and "dairy" not in notes
    assert all(f"{loads.index[row]:%Y-%m-%d %H:%M}" in notes for row in (rows.start, rows.stop - 1))
    assert not told(forecast, loads, screen=False, **options)[1]


def test_no_screen_believes_every_reading():
    loads = with_values(plants(), -1, 9999.0)
    assert forecast(loads, models="persistence", screen=False)["forecast"][0] == 9999


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_backtest_after_a_fault_is_that_of_the_gap_and_keeps_the_readings(horizon):
    loads, rows = plants(), slice(440, 490)
    dead, blank = with_values(loads, rows, 0.0), with_values(loads, rows, np.nan)
    dead.iloc[520, 1], blank.iloc[520, 1] = 1e6, np.nan
    found, expected = (
        backtest(x, days=7, horizon=horizon, total=horizon > 1) for x in (dead, blank)
    )
    columns = [*QUANTILE_COLUMNS, "customer", "timestamp"]
    pd.testing.assert_frame_equal(found[columns], expected[columns])
    observed = found.pivot(index="timestamp", columns="customer", values="observed")
    np.testing.assert_allclose(
        observed, dead.assign(total=dead.sum(axis=1))[observed.columns][-168:]
    )


def test_repeated_faults_make_no_habit():
    rows = [100, 200, 290, 370, 460, 575]
    assert screened(with_values(plants(), rows, lambda x: 100 * x)) == rows
    twice = [*range(200, 260), *range(400, 460)]
    assert screened(with_values(plants(), twice, 0.0)) == twice


def real_loads():
    loads, rng = plants(70), np.random.default_rng(1)
    mill, row = loads["mill"], np.arange(len(loads))
    evening, day = loads.index.hour == 19, row // 24
    return {
        "a charger": mill / 500 + 11 * evening * (rng.random(70) < 0.2)[day],
        "a charger's first use": mill / 500 + 11 * (row == len(row) - 1),
        "a charger alone": 0.01 * rng.random(len(row)) + 11 * evening * (day % 9 == 0),
        "a depot": mill + 5000 * evening * (day % 3 == 1),
        "a pump": mill * (day % 7 < 3),
        "a pump that seldom runs": mill * (day % 10 == 1) * (day < 62),
        "a pump on a long holiday": mill * (day % 7 < 5) * (day < 60),
        "panels": -(mill - 220).clip(0),
        "new panels": mill / 400 - 6 * (abs(loads.index.hour - 12) < 3) * (day > 67),
        "a coarse meter": (mill / 100).round(),
        "a set point": np.where(day < 65, 40.0, 55.0),
        "an empty house": 0 * mill,
    }


@pytest.mark.parametrize("kind", real_loads())
def test_what_is_real_is_believed_without_a_note(kind):
    loads = pd.DataFrame({"mill": real_loads()[kind]}, plants(70).index)
    assert screened(loads) == [] and Screening(loads).notes(len(loads)) == []


def test_a_jump_is_withheld_until_later_readings_confirm_it():
    loads = with_values(plants(), slice(480, None), lambda x: 10 * x)
    assert screened(loads, 482) == [480, 481] and screened(loads, 490) == []


def test_a_meter_that_stays_dead_is_believed_after_two_weeks_with_a_note():
    loads = with_values(plants(40), slice(500, None), 0.0)
    assert len(screened(loads, 800)) == 300 and screened(loads) == []
    assert "check that the meter works" in Screening(loads).notes(len(loads))[0].text


@pytest.mark.parametrize("seed", range(8))
def test_screening_knows_nothing_after_the_issue(seed):
    rng, loads = np.random.default_rng(seed), plants(40)
    for first in rng.integers(0, 900, 7):
        rows = slice(first, first + rng.choice([1, 4, 9, 30, 80, 400], p=[0.3, *[0.16] * 4, 0.06]))
        value = [0.0, 77.0, np.nan, lambda x: 1000 * x, lambda x: -6 * x][rng.integers(5)]
        loads = with_values(loads, rows, value)
    whole, issues = Screening(loads), np.arange(1, len(loads), 23)
    versions = whole.versions("mill", issues)
    for known, version in zip(issues, versions, strict=True):
        alone = Screening(loads[["mill"]][:known]).believed("mill", known)
        for judge in (known, issues[versions == version][-1]):
            np.testing.assert_array_equal(whole.believed("mill", judge)[:known], alone)


@pytest.mark.parametrize("options", [{"horizon": 1}, {"horizon": 24}])
def test_how_a_flat_run_or_a_jump_goes_on_changes_no_earlier_forecast(options):
    loads, issue = with_values(plants(), slice(525, 528), 150.0), 528
    loads.iloc[526:528, 1] *= 9
    lasting = with_values(loads, slice(issue, None), 150.0)
    lasting.iloc[issue:, 1] *= 9
    one, other = (backtest(x, days=3, **options) for x in (loads, lasting))
    early = one.get("issued", one["timestamp"]) <= loads.index[issue]
    np.testing.assert_allclose(one[early][QUANTILE_COLUMNS], other[early][QUANTILE_COLUMNS], 1e-6)
    assert not np.allclose(one[~early]["forecast"], other[~early]["forecast"], 0.05)


@pytest.mark.parametrize("seed", range(12))
def test_one_corrupted_reading_anywhere_moves_no_forecast_far(seed):
    rng, loads = np.random.default_rng(seed), plants(16, seed=seed)
    row = -1 if seed < 4 else rng.integers(len(loads))
    factor = rng.choice([-1, 1]) * 10 ** rng.uniform(-0.5, 3) if seed % 2 else rng.uniform(1.5, 3)
    options = {"horizon": 24 if seed % 4 < 2 else 1, "models": ["joint", "sarima"][seed % 3 == 2]}
    bad, blank = (
        forecast(with_values(loads, row, lambda x, by=by: by * x), **options)
        for by in (factor, np.nan)
    )
    moved = (bad[QUANTILE_COLUMNS] - blank[QUANTILE_COLUMNS]).abs().max(axis=1)
    moved = moved.groupby(bad["customer"]).max() / np.ptp(loads, axis=0)
    assert moved["mill"] < 0.5 and moved["dairy"] < 0.1


def test_without_screening_one_reading_is_still_bounded():
    clean, bad = (
        forecast(x, horizon=24, screen=False) for x in (plants(), with_values(plants(), -1, 1e5))
    )
    assert (bad["forecast"] - clean["forecast"]).abs().max() < 0.3 * np.ptp(plants()["mill"])


def test_a_second_peak_or_hour_is_not_winsorised():
    load = np.array(plants()["mill"])
    load[[300, 400, 500, 501]] = 900, 900, 3000, 3000
    assert np.flatnonzero(
        abs(winsorised(load, TimeGrid(pd.DatetimeIndex([]))) - load) > 100
    ).tolist() == [300, 500]


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_late_meter_is_forecast_with_its_own_delay(horizon):
    loads, options = plants(), {"horizon": horizon, "models": "sarima"}
    table, notes = told(forecast, with_values(loads, slice(-30, None), np.nan), **options)
    alone = forecast(loads[["mill"]][:-30], delay=30, **options)
    np.testing.assert_allclose(table[:horizon][QUANTILE_COLUMNS], alone[QUANTILE_COLUMNS])
    assert table[:horizon]["timestamp"].tolist() == table[horizon:]["timestamp"].tolist()
    assert "'mill' is at 2024-05-28 17:00, and the forecast allows for a delay of 30 hours" in notes


def test_a_model_without_a_delay_says_so():
    class LastHour:
        def predict(self, history, start):
            return np.zeros((len(history.load) - start, 7))

    loads = with_values(plants(), slice(-30, None), np.nan)
    assert "allows for a delay" in told(forecast, loads, models={"mine": LastHour()})[1]


@pytest.mark.parametrize("missing", [slice(None, -72), slice(-400, None)])
def test_a_new_or_long_silent_meter_gets_a_wide_fallback_and_the_total_is_made(missing):
    loads = plants(31)
    table, notes = told(forecast, with_values(loads[:-24], missing, np.nan), horizon=24, total=True)
    assert "fallback forecast stands in for joint for 'mill'" in notes
    table["observed"] = loads.assign(total=loads.sum(axis=1))[-24:].to_numpy().T.ravel()
    scores = score(table, "customer")
    assert scores.loc["mill", "coverage_95"] == scores.loc["total", "coverage_95"] == 100
    assert scores.loc["mill", "width_95"] > 2 * scores.loc["dairy", "width_95"]
    assert (scores["mae"] < 30).all()


def test_less_than_a_day_of_readings_is_refused():
    with pytest.raises(InputError, match="23 hourly readings"):
        forecast(plants()[:23])


@pytest.mark.parametrize("values", [[np.nan, 0.0], [180.0, 210.0]])
def test_a_stray_row_moves_no_issue(values):
    loads, options = plants().asfreq("h"), {"models": "yesterday", "horizon": 24}
    stray = loads.reindex(pd.date_range(loads.index[0], "2024-06-08 05:00", freq="h"))
    stray.iloc[-1] = values
    for function in (forecast, backtest):
        table, notes = told(function, stray, **options)
        pd.testing.assert_frame_equal(table, function(loads, **options))
        assert "2024-06-08 05:00" in notes
    paths = [scenarios(x, models="yesterday", count=5) for x in (stray, loads)]
    pd.testing.assert_frame_equal(*paths)
    assert forecast(stray, screen=False, **options)["timestamp"][0] == stray.index[-1] + HOUR


@pytest.mark.parametrize(("model", "horizon"), [("joint", 1), ("joint", 24), ("sarima", 24)])
def test_the_floor_and_the_ceiling_at_zero_hold(model, horizon):
    rng, hours = np.random.default_rng(0), plants().index
    home = rng.exponential(1, len(hours)) ** 2
    sun = np.sin(np.pi * (hours.hour.to_numpy() + 6) / 12).clip(0) * rng.random(len(hours))
    loads = with_values(pd.DataFrame({"home": home, "roof": -50 * sun}, hours), 9, -0.001)
    table = forecast(loads, models=model, horizon=horizon).set_index("customer")
    assert np.min(table.loc["home", "lower_95"]) >= 0 >= np.max(table.loc["roof", "upper_95"])
    if model == "sarima":
        paths = scenarios(loads, models=model, count=200)
        assert paths["home"].min() == 0 == paths["roof"].max()


def test_a_sign_is_possible_once_it_has_recurred_and_noise_stays_inside():
    floor, ceiling = sign_limits(np.array([5, 5, -0.001, -2, 5, -2, -2.0]))
    assert floor.tolist() == [0] * 6 + [-np.inf] and np.isinf(ceiling).all()
    assert sign_limits(np.tile([-5, 0.002], 4))[1][-1] == 0.002
