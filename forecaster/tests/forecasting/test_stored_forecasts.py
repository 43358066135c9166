"""Every forecast that was kept is scored as it was made."""

import numpy as np
import pandas as pd
import pytest

from feedercast import FeedercastWarning, InputError, score
from feedercast.cli.outputs import write_table
from feedercast.report.forecasts import score_lines, score_totals
from nngp_study.table import forecast_table

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
HOURS = pd.date_range("2024-03-01", periods=24 * 24, freq="h")


def readings(*names):
    return pd.DataFrame(100.0, HOURS, list(names))


def made(day, kw, step="1h"):
    """What the issue of 14 March said of a day. `kw` has each customer's forecast."""
    start = pd.Timestamp(2024, 3, day)
    stamps = pd.date_range(start, start + pd.Timedelta(days=1), freq=step, inclusive="left")
    spread = np.tile(np.arange(-3.0, 4), (len(stamps), 1))
    parts = [forecast_table(stamps, name, "m", np.nan, x + spread) for name, x in kw.items()]
    return pd.concat(parts, ignore_index=True).assign(issued=pd.Timestamp("2024-03-14 10:00"))


def kept(folder, *tables):
    for number, table in enumerate(tables):
        write_table(table, folder / f"{number}.csv")
    return folder


@pytest.mark.parametrize(
    ("second", "steps", "mae"),
    [((16, "1h"), 48, 2), ((15, "1h"), 24, 3), ((15, "15min"), 96, 3), ((16, "30min"), 72, 7 / 3)],
)
def test_a_later_file_replaces_only_the_hours_that_it_has(tmp_path, second, steps, mae):
    kept(tmp_path, made(15, {"a": 101}), made(second[0], {"a": 103}, second[1]))
    # Only the mean of a whole hour is 100.
    quarters = readings("a").resample("15min").ffill()
    quarters["a"] += np.resize([0.5, -0.5], len(quarters))
    found = score(tmp_path, observed=quarters).iloc[0]
    assert (found["hours"], found["mae"]) == (steps, pytest.approx(mae))


def test_an_interval_is_scored_on_the_forecasts_that_have_it():
    wider = made(16, {"a": 100}).assign(lower_99=90.0, upper_99=110.0)
    table = pd.concat([made(15, {"b": 100, "a": 100}), wider]).assign(observed=100.0)
    for by in ("customer", ["customer", "model"]):
        np.testing.assert_array_equal(score(table, by)["coverage_99"], [np.nan, 100])
    lines = score_lines(table, score_totals(table), "", [], None)
    assert list(lines["inside\n99%"]) == ["", "100.0", "100.0"]
    assert score(table[:48])["coverage_99"].isna().all()


def test_a_file_that_was_cut_short_is_left_out_whole(tmp_path):
    kept(tmp_path, made(15, {"a": 101}), made(16, {"a": 105, "b\nc": 105}))
    whole = (tmp_path / "1.csv").read_bytes()
    header, last_row = whole.index(b"\n") + 1, whole.rindex(b"\n2024") + 1
    sizes = 0, 20, header, header + 30, last_row, whole.rindex(b'\nc"') + 1, len(whole) - 3
    for data in [*(whole[:size] for size in sizes), whole[:-40] + b"\n", b"PAR1"]:
        (tmp_path / "1.csv").write_bytes(data)
        with pytest.warns(FeedercastWarning, match="Cut short"):
            assert list(score(tmp_path, observed=readings("a", "b\nc"))["mae"]) == [1]
    with pytest.raises(InputError, match="Cut short"):
        score(tmp_path / "1.csv", observed=readings("a"))


@pytest.mark.parametrize("name", ["a\nb", "a\r\nb", "a  b", " a", "e\u0301"])
def test_a_name_is_scored_however_it_is_spaced(tmp_path, name):
    kept(tmp_path, made(15, {name: 101, "c": 101, "total": 202}))
    assert list(score(tmp_path, observed=readings(name, "c"))["mae"]) == [1, 1, 2]


@pytest.mark.parametrize(
    ("options", "hours"),
    [({}, 48), ({"screen": False}, 24), ({"screen": False, "changes": {"old": "new"}}, 48)],
)
def test_a_replaced_meter_is_scored_against_its_successor(tmp_path, options, hours):
    loads, kw = readings("old", "new", "c"), {"old": 101, "c": 101, "north": 202, "total": 202}
    loads.loc["2024-03-16":, "old"] = loads.loc[:"2024-03-15", "new"] = np.nan
    kept(tmp_path, made(15, kw), made(16, kw))
    found = score(tmp_path, observed=loads, groups={"old": "north", "c": "north"}, **options)
    assert list(found["hours"]) == [hours, 48, hours, hours]
    assert list(found["mae"]) == [1, 1, 2, 2]
