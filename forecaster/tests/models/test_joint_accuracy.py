"""The accuracy of `joint` days ahead, on made-up loads for each of which one part matters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from feedercast import backtest, score
from feedercast.models.joint import Joint, Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def calendar(days):
    hours = pd.date_range("2021-01-04", periods=24 * (days + 3), freq="h")
    return hours, np.random.default_rng(0)


def wandering(rng, count, hours):
    """A series of unit variance that forgets its past within about so many hours."""
    series = pd.Series(rng.normal(size=count + 10 * hours)).ewm(span=hours).mean()[-count:]
    return (series / series.std()).to_numpy()


def office():
    """It heats only while it is open, so the weather's effect depends on the hour and the day."""
    hours, rng = calendar(200)
    cold = wandering(rng, len(hours), 72)
    is_open = (hours.day_of_week < 5) & (abs(hours.hour - 12) < 5)
    load = 20 + is_open * (30 + 20 * cold.clip(0)) + rng.normal(size=len(hours))
    return pd.Series(load, hours)[:-72], pd.DataFrame({"cold": cold}, hours)


def growing_wind_farm():
    """Its answer to the wind changes from week to week."""
    hours, rng = calendar(120)
    wind, capacity = wandering(rng, len(hours), 12), 10 * wandering(rng, len(hours), 500)
    load = 100 + 10 * np.sin(hours.hour * np.pi / 12) - capacity * wind
    load = load + rng.normal(size=len(hours))
    return pd.Series(load, hours)[:-72], pd.DataFrame({"wind": wind}, hours)


def smooth_process():
    """Its slope lasts for some hours, so the last readings tell much about the first leads."""
    hours, rng = calendar(120)
    load = pd.Series(wandering(rng, len(hours), 12), hours).ewm(span=12).mean()
    return 100 + 10 * load[:-72], None


def car_charger():
    """On two evenings in five it draws 11 kW, and else nothing."""
    hours, rng = calendar(120)
    is_on = (rng.random(len(hours) // 24) < 0.4).repeat(24) & (hours.hour >= 19)
    return pd.Series(1 + 11 * is_on + rng.gamma(2, 0.05, len(hours)), hours)[:-72], None


def loss(series, leads, model):
    load, weather = series()
    table = backtest(load, days=28, horizon=24, weather=weather, models={"joint": model})
    return score(table[table["lead"] <= leads])["pinball"].item()


# The series, how many leads are scored, and the pinball loss in kW that `joint` has had there.
FROZEN = [
    (office, 24, 0.3329),
    (growing_wind_farm, 24, 1.1796),
    (smooth_process, 3, 0.3318),
    (car_charger, 24, 0.2437),
]
SLACK = 1.02  # for another processor's rounding


@pytest.mark.parametrize(("series", "leads", "frozen"), FROZEN)
def test_joint_is_as_accurate_as_it_was(series, leads, frozen):
    assert loss(series, leads, Joint()) < SLACK * frozen


def without(name):
    return Settings(members=tuple(x for x in Settings().members if x.name != name))


def combined_with(**changes):
    return replace(Settings(), combination=Settings().combination._replace(**changes))


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        (0, without("lead_gps")),
        (1, without("recent_gp")),
        (2, without("first_hours")),
        (0, combined_with(share_prior_days=1e9)),  # no share is learnt
        (
            3,
            combined_with(errors=Settings().combination.errors._replace(largest_shift=0)),
        ),  # analogs
    ],
)
def test_those_limits_notice_a_part_that_is_lost(case, settings):
    series, leads, frozen = FROZEN[case]
    assert loss(series, leads, Joint(settings=settings)) > SLACK * frozen
