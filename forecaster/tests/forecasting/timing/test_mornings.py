"""The issue's time, late meters, weather downloads and kept forecasts."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError
from feedercast.forecasting.covariates.weather_downloads import read_downloads
from feedercast.report.forecasts import score_report
from nngp_study.table import forecast_table

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
JOB = {"day": 1, "at": "10:00", "models": "yesterday"}


def loads(days=22, step="h", zone=None, start="2024-03-01"):
    stamps = pd.date_range(start, periods=days * 24, freq="h", tz=zone, name="timestamp")
    stamps = pd.date_range(stamps[0], stamps[-1], freq=step, name="timestamp")
    shape = 100 + 30 * np.cos(2 * np.pi * (stamps.hour.to_numpy() - 18) / 24)
    noise = np.random.default_rng(0).normal(0, 3, (len(stamps), 2))
    return pd.DataFrame(shape[:, None] + noise, stamps, ["a", "b"])


def warned(table):
    notes = [x for x in table.attrs["notes"] if x["severity"] == "warning"]
    return [(x["kind"], *x["customers"]) for x in notes]


@pytest.mark.parametrize("end", ["2024-03-19 23:00", "2024-03-20 06:00", "2024-03-20 09:00"])
def test_an_ordinary_export_gives_tomorrow_and_no_warning(end):
    frame = loads().loc[:end].reindex(loads().index)  # with empty rows to come
    for issued in (None, "2024-03-20"):
        table = feedercast.forecast(frame, issued=issued, **JOB)
        assert set(table["timestamp"].dt.day) == {21} and not warned(table)


def test_readings_past_the_gate_move_the_issue_with_a_warning():
    table = feedercast.forecast(loads()[:"2024-03-20 10:00"], **JOB)
    assert set(table["timestamp"].dt.day) == {22} and warned(table) == [("issue_moved",)]
    assert "--issued 2024-03-20" in table.attrs["notes"][0]["text"]


@pytest.mark.parametrize(
    "options",
    [
        {"issued": "2024-03-20", "at": "10:00"},
        {"issued": dt.date(2024, 3, 20), "at": "10:00"},
        {"issued": "2024-03-20 10:00"},
        {"issued": "2024-03-20T09:00Z", "at": "10:00"},
        {"issued": pd.Timestamp("2024-03-20 10:00")},
    ],
)
def test_a_named_issue_knows_no_later_reading(options):
    frame = loads(zone="Europe/Paris")
    expected = feedercast.forecast(frame[:"2024-03-20 09:00"], **JOB)
    frame.loc["2024-03-20 10:00":] *= 50
    table = feedercast.forecast(frame, day=1, models="yesterday", **options)
    pd.testing.assert_frame_equal(table, expected)
    assert not warned(table)


def test_today_is_on_the_meters_clock():
    for zone in ("Pacific/Kiritimati", "Etc/GMT+12"):  # never on the same date
        before = pd.Timestamp.now(zone).date()
        frame = loads(20, zone=zone, start=str(before - dt.timedelta(days=20)))
        issued = feedercast.forecast(frame, issued="today", **JOB)["issued"][0]
        assert issued.hour == 10 and issued.date() in (before, pd.Timestamp.now(zone).date())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"issued": "2024-03-20"}, "lacks the time of day"),
        ({"issued": "2024-03-20 10:07"}, "on the hour"),
        ({"issued": "2024-03-20 09:00", "at": "10:00"}, "only one"),
        ({"issued": "20/03/2024 10:00"}, "not a date"),
        ({"issued": "2024-02-01 10:00"}, "No reading is known"),
        ({"issued": "2025-03-20 10:00"}, "over 30 days before"),
        ({"issued": "2024-03-20 10:00Z"}, "UTC offset"),
    ],
)
def test_an_issue_that_cannot_be_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        feedercast.forecast(loads(), day=1, models="yesterday", **options)


def test_a_missing_export_is_a_delay_with_a_warning_unless_it_is_expected():
    frame = loads()[:"2024-03-19 05:00"]
    table = feedercast.forecast(frame, issued="2024-03-20", **JOB)
    assert set(table["timestamp"].dt.day) == {21} and warned(table) == [("late_meter", "a", "b")]
    assert not warned(feedercast.forecast(frame, issued="2024-03-20", delay=28, **JOB))
    long_ago = feedercast.forecast(frame, issued="2024-04-08", **JOB)
    assert ("fallback", "a", "b") in warned(long_ago)


def test_a_meter_that_is_always_late_needs_no_attention_until_it_is_later(tmp_path):
    def export(day, lag):
        frame = loads().loc[: f"2024-03-{day} 05:00"].copy()
        frame.iloc[-lag:, 1] = np.nan
        frame.iloc[0 if day == 16 else -96 :].to_csv(tmp_path / f"2024-03-{day}.csv")
        return feedercast.forecast(feedercast.read_meters(tmp_path), **JOB)

    assert warned(export(16, 30)) == [("late_meter", "b")]  # one file shows no habit
    *_, usual = (export(day, 30) for day in (17, 18, 19))
    assert not warned(usual) and "late_meter" in [x["kind"] for x in usual.attrs["notes"]]
    assert warned(export(20, 54)) == [("late_meter", "b")]


def test_only_a_fresh_outage_or_fault_of_the_weather_is_a_warning():
    frame = loads(70)[:"2024-05-07 05:00"]
    weather = (loads(70)[["a"]] / 10).rename(columns={"a": "temperature"})
    for rows, expected in (
        (slice(1000, 1012), []),
        (slice(1580, 1592), ["outage", "wild_weather"]),
    ):
        gappy, wild = frame.copy(), weather.copy()
        gappy.iloc[rows, 0], wild.iloc[rows] = np.nan, 283
        table = feedercast.forecast(gappy, weather=wild, **JOB)
        assert [kind for kind, *_ in warned(table)] == expected


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("end", ["2024-03-31 06:00", "2024-04-01 09:00", "2024-04-01 23:00"])
@pytest.mark.parametrize("days", [1, 3])
def test_a_backtest_of_so_many_days_has_as_many_issues(zone, end, days):
    table = feedercast.backtest(loads(40, zone=zone)[:end], days=days, **JOB)
    assert table["issued"].nunique() == days and table["observed"].notna().all()


def downloads(folder, name):
    """Each says its own day of the month, for three days."""
    for day in range(1, 22):
        hours = pd.date_range(f"2024-03-{day}", periods=72, freq="h", name="time")
        pd.Series(day, hours, name="temperature").to_csv(folder / name.format(day))


def test_downloads_are_the_archive_that_their_names_describe(tmp_path):
    downloads(tmp_path, "2024-03-{:02}T1100.csv")
    seen = []

    class Spy:
        def predict_ahead(self, history, outlook):
            seen.append(outlook.settled[outlook.issues[-1] - 1, 0])
            return np.zeros((1, outlook.horizon, 7))

    options = {"horizon": 24, "models": {"spy": Spy()}, "weather": tmp_path, "screen": False}
    for hour in (10, 12):
        feedercast.forecast(loads()[["a"]], issued=f"2024-03-20 {hour}:00", **options)
    assert seen == [19, 20]
    for day, text in ((20, '{"error":true,"reason":"Too many requests"}'), (21, "")):
        (tmp_path / f"2024-03-{day}T1100.csv").write_text(text)  # the downloads failed
    table = feedercast.forecast(loads()[["a"]], issued="2024-03-20 12:00", **options)
    assert warned(table) == [("unreadable_file",), ("unreadable_file",), ("stale_weather",)]


def test_weather_without_a_time_of_issue_is_seen_by_all(tmp_path):
    hours = loads().index
    pd.Series(1.0, hours[:400], name="t").to_csv(old := tmp_path / "old.csv")
    pd.Series(2.0, hours[300:], name="t").to_csv(recent := tmp_path / "recent.csv")
    table = read_downloads([recent, old], None).hourly
    assert list(table) == ["t"] and table["t"].tolist() == [1] * 300 + [2] * (len(hours) - 300)
    old.rename(dated := tmp_path / "2024-03-18.csv")
    assert "issued" not in read_downloads(dated, None).hourly  # alone, the date may mean anything
    table = feedercast.backtest(loads(), days=2, weather=tmp_path, **JOB)
    assert "observed_weather" in [x["kind"] for x in table.attrs["notes"]]


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_kept_forecasts_score_as_their_backtest_does(step):
    frame = loads(33, "15min", "Europe/Paris")  # across a change of the clock
    job = JOB | {"step": step, "total": True, "models": "last_week"}
    days = ["2024-03-29", "2024-03-30", "2024-03-31", "2024-03-31"]
    kept = pd.concat(feedercast.forecast(frame, issued=day, **job) for day in days)
    scores = feedercast.score(kept, observed=frame)
    past = feedercast.backtest(frame, start=days[0], days=3, **job)
    columns = ["mae", "hours", "peak_error"]
    expected = feedercast.score(past)
    pd.testing.assert_frame_equal(scores[columns][:2], expected[columns][:2])
    assert scores["hours"].nunique() == 1 and scores["mae"].iloc[2] < scores["mae"][:2].sum()


def test_a_rerun_replaces_its_issue_and_a_total_needs_all_its_members(tmp_path):
    frame, job = loads(step="15min"), JOB | {"issued": "2024-03-20", "total": True}
    first = feedercast.forecast(frame, step="15min", **job)
    rerun = feedercast.forecast(frame[["b"]], **job)
    first.to_csv(tmp_path / "1.csv"), rerun.to_csv(tmp_path / "2.csv")
    scores, alone = (feedercast.score(x, observed=frame) for x in (tmp_path, rerun))
    pd.testing.assert_frame_equal(scores.loc[alone.index], alone)
    assert feedercast.score(first, observed=frame[["b"]])["hours"].tolist() == [0, 96, 0]


def test_scores_without_readings_say_so():
    table = feedercast.forecast(loads()[:"2024-03-20 05:00"], **JOB)
    with pytest.warns(feedercast.FeedercastWarning, match="observed="):
        assert feedercast.score(table)["mae"].isna().all()
    with pytest.raises(InputError, match="No forecast has a reading yet"):
        feedercast.score(table, observed=loads()[:"2024-03-20"])
    with pytest.warns(feedercast.FeedercastWarning, match="No forecast of 'b'"):
        feedercast.score(table, observed=loads()[["a"]])
    with pytest.raises(InputError, match="time zone"):
        feedercast.score(table, observed=loads(zone="UTC"))
    with warnings.catch_warnings(action="error"):
        assert feedercast.score(table, observed=loads())["hours"].tolist() == [24, 24]


def test_peaks_are_judged_by_size_on_whole_days():
    hours = loads().index[: 3 * 24 + 5]
    observed = np.full(len(hours), 2.0)
    observed[[3, 30, 60, 74]] = 5, 8, 4, 100  # the last day is not whole
    table = forecast_table(hours, "a", "m", observed, np.tile(np.arange(1.0, 8), (len(hours), 1)))
    scores = feedercast.score(table).iloc[0]
    assert scores["peak_error"] == pytest.approx((-1 / 5 - 4 / 8 + 0) / 3)
    assert scores["peak_covered"] == pytest.approx(2 / 3)
    assert score_report(table).split()[-2:] == ["-23.3", "67"] and "MAPE" in score_report(table)
    table.loc[7, "observed"] = 0.01
    assert "MAPE" not in score_report(table)
