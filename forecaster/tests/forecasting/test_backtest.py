"""Histories, periods and blocks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest
from feedercast.forecasting.covariates.alignment import align
from feedercast.forecasting.timing.backtest_period import backtest_rows
from feedercast.models.registry import MODELS
from nngp_study.histories import Histories
from nngp_study.units import runner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def homes(days, names="ab", zone=None, seed=0):
    hours = pd.date_range("2024-03-01", periods=days * 24, freq="h", tz=zone)
    noise = np.random.default_rng(seed).random((len(hours), len(names)))
    return pd.DataFrame(2 + np.sin(hours.hour.to_numpy() / 4)[:, None] + noise, hours, list(names))


@dataclass(frozen=True)
class Spy:
    seen: list = field(default_factory=list)

    def predict(self, history, start):
        self.seen.append((history, start))
        return np.zeros((len(history.load) - start, 7))


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 100)


@pytest.fixture
def seen(monkeypatch):
    monkeypatch.setitem(MODELS, "spy", Spy())
    return MODELS["spy"].seen


def test_context_is_the_others_total_and_then_the_extras():
    loads, weather = homes(2, "abc"), homes(2, "t", seed=1)
    context = Histories(loads, extra=weather).of("b").context
    np.testing.assert_allclose(context, np.column_stack([loads["a"] + loads["c"], weather]))
    assert Histories(loads[["a"]]).of("a").context.shape == (48, 0)


def test_gaps_dead_meters_and_late_starts_cause_no_jump_in_the_total():
    loads = homes(3, "a").assign(gappy=100.0, late=50.0, dead=np.nan)
    loads.iloc[30:60, 1] = loads.iloc[:20, 2] = np.nan
    np.testing.assert_allclose(Histories(loads).of("a").context, 100)


def test_angles_are_own_minus_each_other_in_the_frames_order():
    loads, angles = homes(1, "ac"), homes(1, "zab") / 100
    histories = Histories(loads, angles)
    assert histories.other_buses("a") == ["z", "b"]
    expected = angles[["a"]].to_numpy() - angles[["z", "b"]].to_numpy()
    np.testing.assert_array_equal(histories.of("a").angles, expected)
    assert histories.of("c").angles is None


def test_an_angle_that_wraps_leaves_the_difference_smooth():
    loads, drift = homes(1, "a"), np.linspace(3, 3.3, 24)
    angles = pd.DataFrame(np.angle(np.exp(1j * np.c_[drift + 0.1, drift])), loads.index, ["a", "b"])
    np.testing.assert_allclose(Histories(loads, angles).of("a").angles, 0.1)


def test_align_matches_instants_and_refuses_to_guess():
    paris, utc = homes(1, zone="Europe/Paris").index, homes(1, "t", zone="UTC")
    np.testing.assert_array_equal(align(utc, paris, "weather")["t"], [np.nan, *utc["t"][:-1]])
    with pytest.raises(InputError, match="zone of the weather"):
        align(utc.tz_localize(None), paris, "weather")
    with pytest.raises(InputError, match="zone of the loads"):
        align(utc, paris.tz_localize(None), "weather")
    with pytest.raises(InputError, match="No hour of the weather"):
        align(utc.shift(freq="30D"), paris, "weather")


@pytest.mark.parametrize(
    ("span", "start", "days", "expected"),
    [
        (90, None, None, (60, 90)),
        (20, None, None, (10, 20)),
        (9, None, None, (7, 9)),
        (90, None, 5, (85, 90)),
        (90, "2024-03-11", None, (10, 90)),
        (90, "2024-03-11", 2, (10, 12)),
        (90, pd.Timestamp("2024-03-11").date(), 80, (10, 90)),
    ],
)
def test_the_period(span, start, days, expected):
    notes = []
    rows = backtest_rows(homes(span), start, days, notes)
    assert (rows.start / 24, rows.stop / 24, notes) == (*expected, [])


def test_a_period_past_the_end_is_cut_with_a_note():
    notes = []
    assert backtest_rows(homes(20), "2024-03-19", 5, notes) == range(18 * 24, 20 * 24)
    assert "48 hours and not 5 days" in notes[0].text


@pytest.mark.parametrize("start", ["2024-03-31", "2024-03-30T23:00Z"])
def test_days_follow_the_local_clock(start):
    assert backtest_rows(homes(40, zone="Europe/Paris"), start, 1, []) == range(720, 720 + 23)


@pytest.mark.parametrize(
    ("span", "start", "days", "message"),
    [
        (7, None, None, "more than 7 days"),
        (20, "2024-03-02", 1, "earliest start is 2024-03-08 00:00"),
        (20, None, 15, "earliest start"),
        (20, "2100-01-01", None, "outside the data"),
        (20, "9999-01-01", None, "not between 1700 and 2200"),
        (20, "0001-01-01", None, "not between 1700 and 2200"),
        (20, "10/03/2024", None, "not a date"),
        (20, 20240310, None, "not a date"),
        (20, "2024-03-10T00:00+01:00", None, "offset"),
        (20, None, 10**30, "13 whole days"),
        (20, None, 1.5, "whole number"),
    ],
)
def test_a_period_that_cannot_work_is_refused(span, start, days, message):
    with pytest.raises(InputError, match=message):
        backtest_rows(homes(span), start, days, [])


def test_each_block_gets_no_row_beyond_its_end(seen):
    loads = homes(90, "a")
    table = backtest(loads, start="2024-03-11", days=65, models="spy")
    assert [(at / 24, len(each.load) / 24) for each, at in seen] == [(10, 40), (40, 70), (70, 75)]
    assert table["timestamp"].tolist() == loads.index[240:1800].tolist()
    assert table["observed"].tolist() == loads["a"].iloc[240:1800].tolist()


def test_a_late_meter_joins_at_the_next_block():
    loads = homes(50)
    loads.iloc[: 20 * 24, 1] = np.nan
    with pytest.warns(UserWarning, match="for 'b' in 1 of 2 blocks, first from 2024-03-11"):
        table = backtest(loads, start="2024-03-11", models="persistence")
    assert table["customer"].value_counts().to_dict() == {"a": 40 * 24, "b": 10 * 24}


def test_later_readings_never_change_earlier_forecasts():
    loads, weather, cut = homes(16, "abc"), homes(16, "t", seed=1), 15 * 24
    loads.iloc[cut - 5 : cut, 1] = loads["c"] = np.nan
    changed, other_weather = loads.copy(), weather.copy()
    changed.iloc[cut:] = other_weather.iloc[cut:] = 1000.0
    changed.iloc[cut + 3 :, 1] = np.nan
    before = backtest(loads, days=2, extra=weather).drop(columns="observed")
    after = backtest(changed, days=2, extra=other_weather).drop(columns="observed")
    earlier = before["timestamp"] <= loads.index[cut]
    pd.testing.assert_frame_equal(before[earlier], after[earlier], rtol=1e-9)
    assert (before["forecast"] != after["forecast"])[~earlier].all()


def test_angles_are_selected_once_from_earlier_hours(seen):
    loads, angles = homes(45, "ab"), homes(45, "xy", seed=1) / 100
    angles["a"] = angles["y"] - loads["a"] / 100
    with pytest.warns(UserWarning, match="No angles are used for 'b'"):
        backtest(loads, start="2024-03-11", models="spy", angles=angles)
    angles.iloc[240:] = homes(45, "xya", seed=2).iloc[240:]
    backtest(loads[["a"]], start="2024-03-11", days=1, models="spy", angles=angles)
    first, second, without, _, changed = (history.selection for history, _ in seen)
    assert first == second
    assert first.by_sobol == [1]
    assert without is None
    assert changed == first
