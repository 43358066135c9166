"""A likely overload is a warning, and an unknown chance never passes as fine."""

import json

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
HOURS = pd.date_range("2024-03-01", periods=30 * 24, freq="h", tz="Europe/Amsterdam")
LOADS = pd.DataFrame(np.random.default_rng(0).normal(100, 5, (len(HOURS), 2)), HOURS, ["a", "b"])


def summary_of(loads, *case, **options):
    return feedercast.risk(loads, *case, models="yesterday", summary=True, **options)


def alarm_notes(table):
    return [note for note in table.attrs["notes"] if note["kind"] == "alarm"]


def test_a_chance_that_just_reaches_the_threshold_raises_the_alarm():
    limits = {"a": 125, "b": 500}
    worst = summary_of(LOADS, limits=limits).iloc[0]
    percent = round(100 * worst["probability"], 1)
    assert 0 < percent < 100
    raised = summary_of(LOADS, limits=limits, alarm=percent)
    (note,), (alarm,) = alarm_notes(raised), raised.attrs["alarms"]
    assert (note["severity"], note["customer"]) == ("warning", "a")
    assert (alarm["element"], alarm["probability"]) == ("a", worst["probability"])
    assert pd.Timestamp(alarm["likeliest_time"]) == worst["likeliest_time"]
    quiet = summary_of(LOADS, limits=limits, alarm=percent + 0.01)
    assert not quiet.attrs["alarms"] and not alarm_notes(quiet)


def test_an_unknown_chance_raises_the_alarm():
    table = summary_of(LOADS.assign(b=np.nan), limits={"a": 50, "b": 500})
    alarms = json.loads(json.dumps(table.attrs["alarms"], allow_nan=False))
    assert [(x["element"], x["probability"]) for x in alarms] == [("a", 1), ("b", None)]
    assert [note["customer"] for note in alarm_notes(table)] == ["b", "a"]


def test_a_grids_overload_raises_the_alarm_and_its_unrated_lines_do_not(feeder_loads):
    table = summary_of(feeder_loads, "ieee8", vmin=0.5001, rating={"2-1": 1e-6}, horizon=2)
    (note,) = alarm_notes(table)
    assert "line 2-1 (over 99%" in note["text"] and not note["customers"]
    assert [(x["element"], x["kind"]) for x in table.attrs["alarms"]] == [("2-1", "line")]


@pytest.mark.parametrize("alarm", [0, -1, 101, np.nan, True, "10", None])
def test_a_threshold_that_is_no_percentage_is_refused(alarm):
    with pytest.raises(InputError, match="--alarm"):
        summary_of(LOADS, limits={"a": 1}, alarm=alarm)
