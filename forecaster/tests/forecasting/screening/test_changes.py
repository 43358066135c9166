"""Loads that are different from some hour on, and what only looks so."""

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest, forecast, score
from feedercast.cli import main
from feedercast.forecasting.screening.verdicts import Screening
from nngp_study.table import QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def feeders(days=40, seed=0, names=("north", "south")):
    rng = np.random.default_rng(seed)
    hours = pd.date_range("2024-01-01", periods=24 * days, freq="h", name="timestamp")
    shape = 1 + 0.4 * np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24)
    noise = pd.DataFrame(rng.normal(0, 0.1, (len(hours), len(names)))).ewm(alpha=0.2).mean()
    return pd.DataFrame(300 * shape * (1 + noise.to_numpy()), hours, list(names))


def times(loads, rows, factor):
    loads = loads.copy()
    loads.iloc[rows, 0] *= factor
    return loads


def notes_of(table, kind="change"):
    return [note for note in table.attrs["notes"] if note["kind"] == kind]


def tomorrow(loads, **options):
    return forecast(loads, **{"horizon": 24} | options)


def apart(table, expected):
    """The mean distance between two tables' quantiles, over the mean load."""
    distance = (table[QUANTILE_COLUMNS] - expected[QUANTILE_COLUMNS]).abs().mean(axis=None)
    return distance / expected["forecast"].abs().mean()


def medians_apart(table, expected):
    return (table["forecast"] - expected["forecast"]).abs().mean() / expected[
        "forecast"
    ].abs().mean()


@pytest.mark.parametrize("seed", range(8))
def test_three_days_after_any_factor_the_median_is_near_that_of_a_load_that_always_was_so(seed):
    rng, loads = np.random.default_rng(seed), feeders(seed=seed, names=["north"])
    factor = rng.choice([-1, 1, 1]) * 10 ** (rng.uniform(-1, 1) * (4 if seed % 2 else 0.5))
    loads = loads[: len(loads) - rng.integers(24)]
    table = tomorrow(times(loads, slice(-72, None), factor))
    assert medians_apart(table, tomorrow(factor * loads)) < 0.06


@pytest.mark.parametrize("model", ["joint", "sarima", "last_week"])
def test_every_model_follows_within_the_first_week(model):
    loads, options = feeders(names=["north"]), {"days": 7, "horizon": 24, "models": model}
    found, always = (
        score(backtest(x, **options)).iloc[0]
        for x in (times(loads, slice(31 * 24 + 15, None), 0.4), 0.4 * loads)
    )
    assert found["mae"] < 1.3 * always["mae"] and found["coverage_95"] > 88


def test_the_warning_has_the_meter_the_time_and_the_size_and_the_readings_stay():
    loads = times(feeders(), slice(-60, None), 1000)
    table = backtest(loads, days=4, horizon=24, models="yesterday")
    (note,) = notes_of(table)
    assert (note["severity"], note["customer"]) == ("warning", "north")
    before, since = loads["north"][-60 - 168 : -60].mean(), loads["north"][-60:-24].mean()
    means = f"its mean load was {before:.0f} kW before, and has been {since:,.0f} kW since"
    assert f"2024-02-07 12:00: {means}" in note["text"]
    np.testing.assert_array_equal(table["observed"], loads[-96:].to_numpy().T.ravel())
    assert not notes_of(tomorrow(loads, models="yesterday", screen=False))


def test_quarter_hours_are_restated_too():
    loads = feeders(names=["north"]).resample("15min").ffill()[:-1]
    loads *= 1 + 0.2 * (loads.index.minute == 0)[:, None]
    options = {"step": "15min", "models": "last_week"}
    table = tomorrow(times(loads, slice(-4 * 50, None), -1), **options)
    assert apart(table, tomorrow(-loads, **options)) < 1e-3


def test_an_added_load_is_an_offset():
    loads = feeders()
    added = loads.add(np.where(np.arange(len(loads)) >= len(loads) - 50, 200, 0), axis=0)
    assert medians_apart(tomorrow(added), tomorrow(loads + 200)) < 0.03


@pytest.mark.parametrize("hours", [30, 200])
def test_a_spell_in_watts_is_two_changes_that_undo_each_other(hours):
    table = tomorrow(times(feeders(), slice(-100 - hours, -100), 1000))
    assert len(notes_of(table)) == 2 and apart(table, tomorrow(feeders())) < 1e-3


@pytest.mark.parametrize("rest", [0.0, np.nan, 0.4])
def test_a_transfer_names_both_meters_and_counts_once(rest):
    loads, rows = feeders(), slice(-24 * 5 - 7, None)
    moved = times(loads, rows, rest)
    moved["south"] = loads.sum(axis=1) - moved["north"].fillna(0)
    table, expected = (tomorrow(x, total=True) for x in (moved, loads))
    assert apart(table[-24:], expected[-24:]) < 0.03
    assert [x["customers"] for x in notes_of(table)] == [["north", "south"], ["south", "north"]]
    assert not notes_of(table, "screened") and not notes_of(table, "late_meter")


def test_a_meter_that_gets_its_load_back_has_its_history_again():
    loads, rows = feeders(), slice(-24 * 9, -24 * 4)
    moved = times(loads, rows, 0)
    moved["south"] = loads.sum(axis=1) - moved["north"]
    assert apart(tomorrow(moved), tomorrow(loads)) < 0.04


def test_a_dead_meter_beside_an_unchanged_one_is_no_transfer():
    table = tomorrow(times(feeders(), slice(-100, None), 0), models="yesterday")
    assert notes_of(table, "screened") and not notes_of(table)


def test_a_new_plant_is_believed_after_its_first_weekend():
    loads = feeders(44, names=["plant"]) / 150
    hours = loads.index
    is_shift = (hours >= "2024-02-05") & (hours.day_of_week < 5) & (abs(hours.hour - 12) < 5)
    loads["plant"] += 300 * is_shift
    table = tomorrow(loads[:-24])
    assert "new shape" in notes_of(table)[0]["text"]
    assert table["forecast"][10:15].between(280, 320).all()


def test_a_meter_that_restarts_has_a_forecast_at_once():
    table = tomorrow(times(feeders(80), slice(-24 * 45, -10), 0), models="yesterday", total=True)
    assert table["forecast"][-24:].mean() == pytest.approx(600, rel=0.1)


def test_what_weather_a_holiday_or_a_charger_brings_is_no_change():
    loads, rng = feeders(60, names="abcd"), np.random.default_rng(0)
    row, hours = np.arange(len(loads) + 24), pd.date_range("2024-01-01", periods=61 * 24, freq="h")
    cold = pd.Series(rng.normal(0, 10, len(row)), hours).ewm(span=50).mean() + 15 * (row > 1370)
    loads["a"] += 15 * cold[:-24]  # at once, but the weather explains it
    loads["b"] += 200 * np.clip((row[:-24] - 1350) / 30, 0, 1)  # over a day, for no known reason
    loads["c"] *= np.where((hours.day_of_week >= 5) | (hours >= "2024-02-26"), 0.4, 1)[:-24]
    loads["d"] = loads["d"] / 600 + 7 * (row[:-24] >= len(loads) - 11)
    assert not notes_of(tomorrow(loads, models="yesterday", weather=cold.to_frame("cold")))
    assert [x["customer"] for x in notes_of(tomorrow(loads, models="yesterday"))] == ["a"]


def test_spikes_that_recur_stay_gaps():
    rows = [-500, -380, -250, -100, -30]
    spiky, blank = (times(feeders(60), rows, x) for x in (30, np.nan))
    assert apart(tomorrow(spiky), tomorrow(blank)) == 0


def test_the_user_can_name_a_change_too_small_to_be_found(tmp_path, monkeypatch, capsys):
    loads, options = times(feeders(), slice(-72, None), 1.1), {"models": "last_week"}
    always = tomorrow(times(feeders(), slice(None), 1.1), **options)[:24]
    assert apart(tomorrow(loads, **options)[:24], always) > 0.06
    table = tomorrow(loads, changes={"north": loads.index[-72]}, screen=False, **options)
    assert apart(table[:24], always) < 0.03

    monkeypatch.chdir(tmp_path)
    loads.add_suffix(" (kW)").to_csv("in.csv")
    (tmp_path / "changes.csv").write_text("customer;time\nnorth (kW);2024-02-07 00:00\n")
    line = "forecast in.csv --changes changes.csv --model last_week --horizon 24 --out out.csv"
    assert main(line.split()) == 0 and "changed at 2024-02-07 00:00" in capsys.readouterr().err
    np.testing.assert_allclose(pd.read_csv("out.csv")["forecast"], table["forecast"])


def test_naming_a_change_that_is_found_anyway_makes_no_second_one():
    loads = times(feeders(), slice(-72, None), 3)
    table = tomorrow(loads, changes={"north": loads.index[-71]})
    assert len(notes_of(table)) == 1
    assert apart(table, tomorrow(times(feeders(), slice(None), 3))) < 0.03


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"east": "2024-02-01"}, "'east', which the loads lack"),
        ({"north": "01/02/2024"}, "'01/02/2024' can be read in more than one order"),
        ({"north": "2023-06-01"}, "no reading before it"),
        ({"north": "2024-02-01T00:00Z"}, "UTC offset"),
    ],
)
def test_a_change_that_cannot_be_placed_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        tomorrow(feeders(), changes=changes)


def test_a_backtest_refits_after_a_change_and_tells_of_all_that_it_screened():
    loads = times(feeders(), slice(-24 * 4 - 5, None), 20)
    past, live = backtest(loads, days=15, horizon=24, total=True), tomorrow(loads[:-24])
    last_day = past[past["issued"] == loads.index[-24]].reset_index(drop=True)
    assert apart(last_day[:24], live[:24]) < 0.005 and apart(last_day[24:48], live[24:]) < 0.03
    assert score(past[past["issued"] >= loads.index[-72]])["mape"]["total"].item() < 8
    assert (
        "2024-02-05 19:00" in notes_of(past, "screened")[0]["text"]
    )  # a gap until it was a change


@pytest.mark.parametrize("seed", range(4))
def test_no_verdict_depends_on_a_later_reading(seed):
    rng, loads = np.random.default_rng(seed), feeders(45, seed)
    for row in np.sort(rng.integers(400, 1000, 3)):
        factor = rng.choice([0.3, -1, 1000, 0, 2])
        loads.iloc[row:, 1] += loads.iloc[row:, 0] * (factor == 0)
        loads = times(loads, slice(row, row + rng.choice([30, 1000])), factor)
    whole, issues = Screening(loads), np.arange(400, len(loads), 29)
    assert whole.notes(issues)
    for known in issues:
        alone = Screening(loads[:known]).frame(known)
        np.testing.assert_allclose(whole.frame(known)[:known], alone, rtol=1e-9)


def heated(days=40):
    loads = feeders(days + 1, names=["north"])
    weather = pd.DataFrame(np.random.default_rng(1).normal(8, 20, len(loads)), loads.index, ["t"])
    weather = weather.ewm(span=60, adjust=False).mean()
    return loads.sub(10 * weather["t"], axis=0)[:-24], weather


def test_weather_in_another_unit_is_left_out():
    loads, weather = heated()
    in_kelvin = weather.add(273.15 * (weather.index > loads.index[-1]), axis=0)
    table = tomorrow(loads, weather=in_kelvin)
    assert (
        "'t' is far outside its own past in 24 hours" in notes_of(table, "wild_weather")[0]["text"]
    )
    yesterdays = in_kelvin.where(in_kelvin < 200, weather.shift(24))
    assert apart(table, tomorrow(loads, weather=yesterdays)) < 1e-6
    assert not notes_of(tomorrow(loads, weather=in_kelvin, screen=False), "wild_weather")
    table = tomorrow(loads, weather=times(weather, [-100, -5], 1000))
    assert len(notes_of(table, "wild_weather")) == 2
    assert apart(table, tomorrow(loads, weather=weather)) < 0.02


def test_a_storm_after_a_calm_week_is_believed():
    loads, weather = heated(9)
    calm = 1015 + weather / weather.std()
    table = tomorrow(loads, weather=calm.sub(40 * (calm.index > loads.index[-1]), axis=0))
    assert not notes_of(table, "wild_weather")


def test_a_missing_issue_of_the_weather_is_a_warning():
    loads, weather = heated()
    issues = [weather[x : x + 72].assign(issued=weather.index[x]) for x in range(0, 24 * 41, 24)]
    for kept, count in ((issues, 0), (issues[:-1], 1)):
        table = tomorrow(loads, weather=pd.concat(kept), models="yesterday")
        assert len(notes_of(table, "stale_weather")) == count


def test_a_hot_morning_that_the_weather_does_not_explain_is_no_change():
    loads, rows = feeders(names=["north"]), np.arange(24 * 40)
    smooth = loads.groupby(loads.index.hour).transform("mean") + 0.2 * (loads - loads.shift(24))
    assert not Screening(smooth.mul(1 + np.clip((rows - 900) / 16, 0, 0.5), axis=0)).notes(960)


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_a_change_within_an_hour_is_found(share):
    loads = times(times(feeders(), slice(-40, None), 1.5), -41, 1 + 0.5 * share)
    (change,) = Screening(loads).verdict("north", len(loads)).changes
    assert change.row in (919, 920) and change.scale == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize("spike", [10, 100])
def test_a_spike_makes_no_change_of_a_slow_drift(spike):
    loads = feeders(names=["north"])
    loads["north"] *= np.interp(np.arange(len(loads)), [780, 830], [1, 0.82])
    assert len(Screening(loads).notes(len(loads))) == 0
    for row in range(790, 840, 7):
        notes = Screening(times(loads, row, spike)).notes(len(loads))
        assert [note.kind for note in notes] == ["screened"]
