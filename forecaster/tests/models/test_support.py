"""What history supports: no input moves `joint` wildly, and a forecast keeps the meter's sign."""

import numpy as np
import pandas as pd
import pytest

from feedercast import backtest
from feedercast.models.base import gaussian_quantiles
from feedercast.models.bounds import within_signs
from feedercast.models.support import trust_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOURS = pd.date_range("2023-02-01", periods=24 * 45, freq="h")
CLOCK = 2 * np.pi * HOURS.hour.to_numpy() / 24
SUN = np.cos(CLOCK - np.pi).clip(0) ** 2


def wandering(seed, hours):
    noise = pd.Series(np.random.default_rng(seed).normal(size=len(HOURS) + 500))
    series = noise.ewm(span=hours).mean().to_numpy()[500:]
    return series / series.std()


LOAD = 80 + 20 * np.sin(CLOCK) + 3 * wandering(0, 60) + 2 * wandering(1, 1)
TEMPERATURE = 12 + 4 * wandering(2, 100) - 3 * np.cos(CLOCK)


def last_day(load, horizon=24, kind="weather", **series):
    given = {kind: pd.DataFrame(series, HOURS)} if series else {}
    load = pd.Series(load, HOURS)
    return backtest(load, start=HOURS[-24], days=1, horizon=horizon, screen=False, **given)


def error(table):
    return (table["forecast"] - table["observed"]).abs().mean()


@pytest.mark.parametrize("kind", ["weather", "extra"])
@pytest.mark.parametrize("horizon", [1, 24])
def test_series_that_have_hardly_moved_do_no_harm_when_they_do(horizon, kind):
    still, blip, noise = np.zeros(len(HOURS)), np.zeros(len(HOURS)), 0.001 * wandering(3, 1)
    blip[500:503] = 0.01
    series = {"still": still, "blip": blip, "noise": noise, "drift": 0.001 * wandering(4, 300)}
    for values in series.values():
        values[-27:] = 5
    assert error(last_day(LOAD, horizon, kind, **series)) < 1.4 * error(last_day(LOAD, horizon))


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_series_that_matters_moves_the_forecast_only_so_far(horizon):
    load, kelvin = LOAD + 3 * TEMPERATURE, TEMPERATURE.copy()
    kelvin[-27:] += 273
    assert last_day(load, horizon, heat=kelvin)["forecast"].max() < load.max() + np.ptp(load)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_heat_wave_or_cold_snap_beyond_the_record_moves_the_forecast(sign):
    record = (sign * TEMPERATURE).max()
    means = []
    for beyond in (0, 5):
        heat = sign * TEMPERATURE
        heat[-24:] += record + beyond - heat[-24:].max()
        means.append(last_day(LOAD + 3 * heat, heat=sign * heat)["forecast"].max())
    assert means[1] - means[0] > 0.7 * 3 * 5


def test_a_rare_event_that_the_load_has_answered_is_forecast():
    event = np.zeros(len(HOURS))
    event[-24 * 9 - 7 : -24 * 9 - 3] = event[-7:-3] = 1
    table = last_day(LOAD + 40 * event, event=event)
    assert error(table[-7:-3]) < 15


def test_trust_goes_to_what_the_load_follows_even_late_or_on_both_sides():
    series = np.column_stack([wandering(seed, 12) for seed in (5, 6, 7)])
    load = LOAD + 5 * np.roll(series[:, 0], 4) + 8 * abs(series[:, 1])
    assert trust_in(series, load).tolist() == [1, 1, 0]


def kept(load, median):
    """The lowest and the highest quantile of a forecast with that median."""
    quantiles = gaussian_quantiles(np.array([median]), np.array([0.01]))
    return within_signs(quantiles, load, np.array([len(load) - 1]))[0, [0, -1]]


def test_a_meter_that_has_come_close_to_zero_may_cross_it():
    light = SUN * np.random.default_rng(0).uniform(0.3, 1, 45).repeat(24)
    home = 5 + 0.1 * wandering(1, 1) - 4.5 * light
    assert kept(home, -1).max() < 0 < kept(-home, 1).min()
    assert kept(np.append(home, np.full(5, 0.0)), -1).max() < 0  # after an outage too
    light[-24:] = 1.3 * SUN[-24:]
    noon = last_day(5 + 0.1 * wandering(1, 1) - 4.5 * light, radiation=light).iloc[12]
    assert noon["lower_95"] < noon["upper_95"] < 0


def test_a_meter_with_a_base_load_or_that_rests_on_zero_may_not():
    rng = np.random.default_rng(0)
    standby = 0.1 + rng.exponential(1, len(HOURS)) ** 2
    pump = np.where(rng.random(len(HOURS)) < 0.3, 0, 10 * rng.random(len(HOURS)))
    outage = LOAD.copy()
    outage[-30:-20] = [20, *[0] * 8, 5]
    for load in (LOAD, standby, pump, outage):
        assert kept(load, -1).tolist() == kept(-load, 1).tolist() == [0, 0]
