import warnings

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError, read_meters

JOB = {"day": 1, "at": "10:00", "models": "persistence"}
ERROR_PAGE = "<html><body>502 Bad Gateway</body></html>"


def loads(start="2024-03-01", days=50, zone=None):
    hours = pd.date_range(start, periods=24 * days, freq="h", tz=zone, name="timestamp")
    noise = np.random.default_rng(0).normal(0, 3, (len(hours), 2))
    shape = 100 + 30 * np.sin(hours.hour.to_numpy() / 4)
    return pd.DataFrame(shape[:, None] + noise, hours, ["north (kW)", "south (kW)"]).round(2)


def noted(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, {x.message.note.kind: x.message.note for x in caught}


def deliver(frame, folder, first, last, hours_behind=0):
    """Each morning's file has the two days before. The very first has all the history."""
    for day in pd.date_range(first, last):
        rows = frame[: day - pd.Timedelta(hours=1 + hours_behind)]
        rows[-48 if any(folder.iterdir()) else 0 :].to_csv(folder / f"{day:%Y-%m-%d}.csv")


def test_a_rerun_has_neither_later_readings_nor_later_corrections(tmp_path):
    frame = loads()
    provisional = frame.copy()
    provisional.loc["2024-04-15 20:00":] += 9
    deliver(provisional, tmp_path, "2024-04-11", "2024-04-16")
    then, _ = noted(feedercast.forecast, read_meters(tmp_path), issued="2024-04-16", **JOB)
    deliver(frame, tmp_path, "2024-04-17", "2024-04-19")
    again, notes = noted(feedercast.forecast, read_meters(tmp_path), issued="2024-04-16", **JOB)
    pd.testing.assert_frame_equal(again, then)
    assert "3 files came after the issue" in notes["later_readings"].text


@pytest.mark.parametrize("model", ["persistence", "yesterday"])
def test_a_backtest_gives_each_mornings_forecast(tmp_path, model):
    frame, job, mornings = loads(), JOB | {"models": model}, []
    deliver(frame, tmp_path, "2024-04-11", "2024-04-14")
    for day, behind in (("2024-04-15", 0), ("2024-04-16", 7), ("2024-04-17", 0)):
        deliver(frame, tmp_path, day, day, behind)
        mornings.append(noted(feedercast.forecast, read_meters(tmp_path), issued=day, **job)[0])
    deliver(frame, tmp_path, "2024-04-18", "2024-04-20")
    past, notes = noted(
        feedercast.backtest, read_meters(tmp_path), start="2024-04-15", days=3, **job
    )
    keys = ["customer", "timestamp"]
    expected = pd.concat(mornings).sort_values(keys)["forecast"]
    np.testing.assert_allclose(past.sort_values(keys)["forecast"], expected, rtol=0.02)
    assert "3 of 3 issues" in notes["later_readings"].text


def test_a_backtests_total_has_no_reading_that_came_later(tmp_path):
    totals, job = [], JOB | {"start": "2024-04-17", "days": 1, "total": True}
    for name, factor in (("plain", 1), ("raised", 1.2)):
        (folder := tmp_path / name).mkdir()
        frame = loads()
        frame.loc["2024-04-17":] *= factor
        deliver(frame, folder, "2024-04-11", "2024-04-20")
        totals.append(noted(feedercast.backtest, read_meters(folder), **job)[0]["forecast"])
    assert len(totals[0]) == 3 * 24
    np.testing.assert_allclose(*totals)


def test_monthly_files_say_nothing_about_arrivals(tmp_path):
    frame = loads(days=92)
    for month, rows in frame.groupby(frame.index.month):
        rows.to_csv(tmp_path / f"2024-{month:02}-01.csv")
    found, expected = (
        noted(feedercast.backtest, x, start="2024-04-15", days=2, **JOB)[0]
        for x in (read_meters(tmp_path), frame)
    )
    np.testing.assert_allclose(found["forecast"], expected["forecast"])


def test_an_export_from_after_the_gate_serves_the_job_that_runs_late(tmp_path):
    frame = loads()
    deliver(frame, tmp_path, "2024-04-11", "2024-04-15")
    frame["2024-04-15":"2024-04-16 12:00"].to_csv(tmp_path / "2024-04-16T1300.csv")
    table, _ = noted(feedercast.forecast, read_meters(tmp_path), issued="2024-04-16", **JOB)
    whole, _ = noted(feedercast.forecast, frame, issued="2024-04-16", **JOB)
    np.testing.assert_allclose(table["forecast"], whole["forecast"])


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Los_Angeles"])
@pytest.mark.parametrize("hours, days_ahead", [(-70, 1), (-19, 1), (13, 1), (-24 * 10, -9)])
def test_recent_readings_mean_todays_issue_on_the_meters_clock(zone, hours, days_ahead):
    today = pd.Timestamp.now(zone).normalize()
    frame = loads(today.date() - pd.Timedelta(days=40), 42, zone)
    table, _ = noted(feedercast.forecast, frame[: today + pd.Timedelta(hours=hours)], **JOB)
    assert (table["timestamp"].iloc[0].date() - today.date()).days == days_ahead


def test_an_error_page_makes_its_meters_late(tmp_path):
    deliver(loads(), tmp_path, "2024-04-11", "2024-04-15")
    (tmp_path / "2024-04-16.csv").write_text(ERROR_PAGE)
    meters = read_meters(tmp_path, skip_unreadable=True)
    table, notes = noted(feedercast.forecast, meters, issued="2024-04-16", total=True, **JOB)
    assert "2024-04-16.csv" in notes["unreadable_file"].text
    assert notes["unreadable_file"].severity == notes["late_meter"].severity == "warning"
    assert table["customer"].nunique() == 3


def test_the_newest_file_does_not_take_those_of_its_layout_with_it(tmp_path):
    deliver(loads().drop(pd.Timestamp("2024-03-31 02:00")), tmp_path, "2024-03-20", "2024-03-31")
    loads().loc["2024-03-31"].to_csv(tmp_path / "2024-04-01.csv")  # with an hour that spring skips
    meters = read_meters(tmp_path, timezone="Europe/Paris", skip_unreadable=True)
    assert len(meters.hourly) == 30 * 24
    assert [note.text.split(" cannot")[0][-14:] for note in meters.notes] == ["2024-04-01.csv"]


@pytest.mark.parametrize("content", [ERROR_PAGE, ""])
def test_no_total_is_made_without_a_meter_whose_only_file_is_bad(tmp_path, content):
    loads().iloc[:, 0].to_csv(tmp_path / "north.csv")
    (tmp_path / "south.csv").write_text(content)
    meters = read_meters(tmp_path, skip_unreadable=True)
    groups = {"north": "feeder", "south": "feeder"}
    table, notes = noted(feedercast.forecast, meters, total=True, groups=groups, **JOB)
    assert list(table["customer"].unique()) == ["north (kW)"]
    assert "south.csv" in notes["unreadable_file"].text


def test_a_far_date_is_refused_by_name():
    with pytest.raises(InputError, match="--issued.*9999-12-31"):
        feedercast.forecast(loads(), issued="9999-12-31", **JOB)


@pytest.mark.parametrize("time, severity", [("2024-04-21", "warning"), ("2024-09-01", "info")])
def test_a_change_that_lies_ahead_gets_a_note(time, severity):
    _, notes = noted(feedercast.forecast, loads(), changes={"north": time}, **JOB)
    assert notes["change_ahead"].severity == severity


def test_meters_show_their_summary():
    assert repr(meters := read_meters(loads())) == meters.summary
