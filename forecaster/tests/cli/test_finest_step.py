"""`risk` judges the readings' own steps, since hourly means hide peaks."""

import pickle

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast.meters import write_hourly

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
OPTIONS = {"limits": {"a": 160}, "models": "yesterday"}


def loads(step="15min", name="a (kW)"):
    """100 kW, and 200 in the step from 18:00, so that no hour's mean passes 160."""
    stamps = pd.date_range("2024-03-01", "2024-03-21", freq=step, inclusive="left", name="time")
    peaks = 100 * ((stamps.hour == 18) & (stamps.minute == 0))
    return pd.DataFrame({name: np.random.default_rng(0).normal(100 + peaks, 2)}, stamps)


def minutes(table):
    return table["timestamp"].diff().iloc[1] // pd.Timedelta("1min")


@pytest.mark.parametrize(("flags", "rows", "chance"), [("", 96, 1), ("--step 1h", 24, 0)])
def test_the_command_sees_a_quarter_hours_peak_unless_given_a_step(
    command, tmp_path, flags, rows, chance
):
    loads().to_csv("in.csv")
    (tmp_path / "ratings.csv").write_text("customer,limit (kW)\na,160\n")
    assert (
        command(f"risk in.csv --limits ratings.csv --model yesterday --out r.csv {flags}")[0] == 0
    )
    table = pd.read_csv("r.csv")
    assert len(table) == rows and table["probability"].max() == pytest.approx(chance, abs=0.1)


@pytest.mark.parametrize(("own", "step"), [("5min", 15), ("10min", 30), ("30min", 30), ("h", 60)])
@pytest.mark.parametrize("given", [pd.DataFrame, feedercast.read_meters])
def test_a_frame_and_read_meters_are_judged_at_their_finest_step(given, own, step):
    assert minutes(feedercast.risk(given(loads(own)), **OPTIONS)) == step


@pytest.mark.parametrize("given", [pd.DataFrame, feedercast.read_meters])
def test_mixed_intervals_get_the_step_that_all_allow_and_a_note(given):
    table = feedercast.risk(given(loads().join(loads("30min", "b (kW)"))), **OPTIONS)
    (note,) = (x for x in table.attrs["notes"] if x["kind"] == "coarse_step")
    assert minutes(table) == 30 and note["customer"] == "b (kW)"


def test_a_meter_that_was_once_hourly_is_judged_by_the_hour():
    meters = feedercast.read_meters(pd.concat([loads("h")[:"2024-03-09"], loads()["2024-03-10":]]))
    finest = meters.at_finest_step()
    assert finest.step == "1h" and [note.kind for note in finest.notes] == ["coarse_step"]


def test_what_was_read_by_the_hour_serves_a_shorter_step_after_its_files_are_gone(tmp_path):
    for day, rows in loads().groupby(lambda stamp: stamp.date()):
        rows.to_csv(tmp_path / f"{day}.csv")
    meters = pickle.loads(pickle.dumps(feedercast.read_meters(tmp_path)))
    for path in tmp_path.iterdir():
        path.unlink()
    np.testing.assert_allclose(meters.refined("15min").hourly, loads())
    assert minutes(feedercast.forecast(meters, step="15min", models="yesterday")) == 15


def test_a_chosen_step_and_an_edited_table_are_kept():
    assert minutes(feedercast.risk(feedercast.read_meters(loads(), step="30min"), **OPTIONS)) == 30
    meters = feedercast.read_meters(loads())
    meters.hourly["a (kW)"] += 100
    table = feedercast.risk(meters, **OPTIONS)
    assert minutes(table) == 60 and table["probability"].min() == 1


def test_an_hourly_cleaned_file_beside_finer_exports_gets_the_note(tmp_path):
    write_hourly(loads("h")[:"2024-03-09"], tmp_path / "history.csv")
    loads()["2024-03-10":].to_csv(tmp_path / "export.csv")
    finest = feedercast.read_meters(tmp_path).at_finest_step()
    assert finest.step == "1h" and [note.kind for note in finest.notes] == ["coarse_step"]
