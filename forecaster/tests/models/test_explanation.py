"""`explain`, on made-up loads whose parts are known."""

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast.forecasting.columns import PARTS
from feedercast.models.joint import ahead

DAYS = 120
HOURS = pd.date_range("2024-01-01", periods=24 * (DAYS + 9), freq="h")  # from a Monday
HOLIDAYS = ["2024-02-14", "2024-03-29", "2024-04-01", "2024-04-18", "2024-05-01"]


def made_up(day, colder=0.0, cold_days=1, lately=0.0, seed=0):
    """The readings before that day, the weather, and its mean true effects.

    A day of rest takes 60 kW off, and each degree 4 kW.
    """
    rng, start = np.random.default_rng(seed), pd.Timestamp(day)
    walk = pd.Series(rng.normal(0, 20, len(HOURS)), HOURS).ewm(halflife=20).mean()
    temperature = walk + 3 * np.cos(2 * np.pi * (HOURS.hour - 15) / 24)
    spell = start - pd.Timedelta(days=cold_days - 1)
    temperature[spell:] += walk[:spell].ewm(halflife=240).mean().iloc[-1] - walk[spell:] - colder
    rests = (HOURS.day_of_week >= 5) | HOURS.normalize().isin(pd.DatetimeIndex(HOLIDAYS))
    effects = pd.DataFrame({"from_calendar": -60.0 * rests, "from_weather": -4 * temperature})
    drift = pd.Series(rng.normal(0, 60, len(HOURS)), HOURS).ewm(halflife=60).mean()
    drift[start - pd.Timedelta(days=3) :] = lately
    load = 300 + 40 * np.cos(2 * np.pi * (HOURS.hour - 18) / 24) + effects.sum(axis=1) + drift
    load += rng.normal(0, 2, len(HOURS))
    before = start > HOURS
    usual = effects[before].resample("D").mean().ewm(halflife=10).mean().iloc[-1]
    return load[before].rename("a"), temperature.rename("t"), effects.loc[day].mean() - usual


def explained(load, weather, **options):
    options = {"horizon": 24, "holidays": HOLIDAYS, "screen": False} | options
    return feedercast.forecast(load, weather=weather, explain=True, **options)


@pytest.mark.parametrize(
    ("day", "options"),
    [
        ("2024-04-24", {"colder": 6}),  # a cold Wednesday
        ("2024-04-24", {"colder": 6, "cold_days": 4}),
        ("2024-04-27", {"colder": -4}),  # a warm Saturday
        ("2024-04-29", {}),  # a Monday
        ("2024-05-01", {}),  # a holiday
    ],
)
def test_the_calendar_and_the_weather_get_their_own_parts(day, options):
    load, weather, truth = made_up(day, **options)
    parts = explained(load, weather)[PARTS].mean()
    np.testing.assert_allclose(parts[truth.index], truth, rtol=0.25, atol=4)


def test_a_rise_of_the_last_days_is_put_down_to_them():
    usual, risen = (explained(*made_up("2024-04-25", lately=x)[:2])[PARTS].mean() for x in (0, 25))
    moved = risen - usual
    assert moved["from_recent"] > 10 and moved[["from_calendar", "from_weather"]].abs().max() < 3


def test_the_parts_add_up_change_no_forecast_and_take_no_second_fit(monkeypatch):
    load, weather, _ = made_up("2024-02-01")
    loads = pd.DataFrame({"a": load, "b": load / 2 + 30}).resample("30min").interpolate()
    fits, fit = [], ahead.Members.__init__
    monkeypatch.setattr(ahead.Members, "__init__", lambda *x: fits.append(fit(*x)))
    options = {"step": "30min", "day": 1, "at": "10:00", "days": 2, "weather": weather}
    with pytest.warns(feedercast.FeedercastWarning):
        plain = feedercast.backtest(loads, total=True, **options)
        count = len(fits)
        table = feedercast.backtest(loads, total=True, explain=True, **options)
    assert len(fits) == 2 * count > 0
    pd.testing.assert_frame_equal(table.drop(columns=PARTS), plain)
    np.testing.assert_allclose(table[PARTS].sum(axis=1, skipna=False), table["forecast"])
    sums = table.groupby("customer")["from_weather"].sum()
    assert sums["total"] == pytest.approx(sums["a"] + sums["b"]) and sums["a"] != 0


def test_a_backtests_parts_use_no_later_reading():
    load, _, _ = made_up("2024-02-01")
    options = {"start": "2024-01-28", "days": 4, "horizon": 24, "explain": True, "screen": False}
    later = load.where(load.index < "2024-01-29", 3 * load)
    one, other = (feedercast.backtest(x, **options)[PARTS][:48] for x in (load, later))
    np.testing.assert_allclose(one, other, atol=1e-2)
    assert not one["from_weather"].any()


@pytest.mark.parametrize("options", [{"models": "yesterday"}, {"horizon": 1}])
def test_a_model_that_cannot_explain_itself_says_so(options):
    with pytest.warns(feedercast.FeedercastWarning, match="cannot explain"):
        table = explained(*made_up("2024-02-01")[:2], **options)
    assert table[PARTS].isna().all(axis=None) and table["forecast"].notna().all()
