"""A change is a bet. Also successors, and meters that are stuck or late."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from feedercast import backtest, forecast, risk
from feedercast.forecasting.mixture import mixed
from feedercast.forecasting.screening.changes import Verdict
from feedercast.forecasting.screening.doubt import _rebased, without_familiar_levels
from feedercast.forecasting.screening.evidence import Change
from feedercast.forecasting.screening.verdicts import Screening
from nngp_nigp.quantiles import QUANTILES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAY = {"horizon": 24, "models": "last_week"}


def meters(days=50, names=("north",)):
    hours = pd.date_range("2024-01-01", periods=24 * days, freq="h", name="timestamp")
    shape = 100 + 30 * np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24)
    noise = np.random.default_rng(0).normal(1, 0.03, (len(hours), len(names)))
    return pd.DataFrame(shape * noise, hours, list(names))


def kinds(table):
    return [note["kind"] for note in table.attrs["notes"]]


@pytest.mark.parametrize("weight", [0.2, 0.6, 0.9])
def test_the_mixture_has_the_quantiles_of_two_gaussians_together(weight):
    def excess(x, chance):
        return weight * norm.cdf(x, 3) + (1 - weight) * norm.cdf(x, 0, 2) - chance

    found = mixed(norm.ppf([QUANTILES], 3), norm.ppf([QUANTILES], 0, 2), np.array([weight]))
    np.testing.assert_allclose(found[0], [brentq(excess, -9, 9, x) for x in QUANTILES], atol=0.08)


@pytest.mark.parametrize("factor", [2.0, 0.5, 0.02])
def test_both_levels_are_likely_until_a_change_has_lasted_or_is_named(factor):
    usual = meters()["north"][-24:].to_numpy()

    def covered(hours, **options):
        loads = meters()
        loads.iloc[-hours:] *= factor
        table = forecast(loads, **DAY, **options)[-12:]
        levels = (x * usual[-12:] for x in (1, factor))
        return [np.mean((table["lower_95"] < x) & (x < table["upper_95"])) for x in levels]

    assert min(covered(30)) > 0.6
    assert covered(24 * 15)[0] == covered(30, changes={"north": meters().index[-30]})[0] == 0


def test_a_total_allows_for_its_members_return():
    loads = meters(names=["north", "south"])
    usual = loads[-12:].sum(axis=1).to_numpy()
    loads.iloc[-30:, 0] *= 3
    total = forecast(loads, total=True, **DAY)[-12:]
    assert (total["lower_95"] < 1.05 * usual).all() and (total["upper_95"] > 1.9 * usual).all()


def test_a_level_that_the_meter_has_often_had_is_no_change():
    loads = meters(60)
    loads[(loads.index.day_of_year % 10 >= 8) | (loads.index.day_of_year == 60)] *= 0.3
    assert "change" not in kinds(forecast(loads, **DAY))


def test_an_episode_that_has_ended_is_restated_and_nothing_else():
    loads = meters()
    loads.iloc[-24 * 9 : -24 * 4] *= 2
    believed = Screening(loads).frame(len(loads))
    pd.testing.assert_frame_equal(believed[: -24 * 10], loads[: -24 * 10])
    np.testing.assert_allclose(believed[-24 * 8 : -24 * 5], meters()[-24 * 8 : -24 * 5], rtol=0.06)


def test_no_restatement_makes_a_meter_export_that_only_draws():
    loads = meters()
    loads[loads.index.day_of_week >= 5] -= 60
    loads, row = loads[:"2024-02-16"].clip(1), 24 * 44  # Wednesday to Friday are lower
    loads.iloc[row:] -= 60
    assert Screening(loads, named={"north": [row]}).frame(len(loads)).min().item() == 0


def test_a_meter_that_stays_on_zero_gives_no_all_clear():
    loads = meters(60)
    loads.iloc[-24 * 16 :] = 0
    assert not risk(loads, limits={"north": 110}, summary=True)["probability"].item() < 0.5


@pytest.mark.parametrize("days", [2, 35])
@pytest.mark.parametrize("factor", [1, 3])
def test_a_successor_inherits_the_history_the_groups_and_the_rating(days, factor):
    both = meters(70, ["old", "other"])
    is_new = np.arange(len(both)) >= len(both) - 24 * days
    loads = both.assign(new=factor * both["old"].where(is_new), old=both["old"].mask(is_new))
    named = None if factor == 1 else {"old": "new"}
    table = forecast(loads, groups={"old": "all", "other": "all"}, changes=named, **DAY)
    means = table.groupby("customer")["forecast"].mean()
    assert set(means.index) == {"new", "other", "all"} and "successor" in kinds(table)
    assert means["all"] == pytest.approx(100 + 100 * factor, rel=0.15)
    assert risk(loads, limits={"old": 110}, summary=True, changes=named)["probability"][0] > 0.9
    assert ("successor" in kinds(forecast(loads, **DAY))) == (factor == 1)


def test_a_file_names_times_and_successors(tmp_path):
    loads = meters(names=["old", "new", "other"])
    loads.iloc[:-48, 1] = loads.iloc[-48:, 0] = np.nan
    for text in (
        "customer,time,successor\nold,,new\nother,2024-02-15,",
        "customer,successor\nold,new",
    ):
        (tmp_path / "changes.csv").write_text(text)
        table = forecast(loads, changes=tmp_path / "changes.csv", screen=False, **DAY)
        assert set(table["customer"]) == {"new", "other"}
        assert ("change" in kinds(table)) == ("other" in text)


def test_next_hours_intervals_grow_while_a_meter_is_late():
    loads = meters(30)
    loads["north"] += np.random.default_rng(1).normal(0, 5, len(loads)).cumsum()
    loads.iloc[-14:-1] = np.nan
    table = backtest(loads, days=1, models="persistence")
    widths = (table["upper_95"] - table["lower_95"]).to_numpy()
    # A random walk's variance over ten hours and over one, each with that of two readings' noise.
    assert widths[-5] / widths[0] == pytest.approx(np.sqrt((10 * 25 + 18) / (25 + 18)), rel=0.15)


def test_a_change_takes_in_a_dropped_one_that_it_was_measured_against():
    idle, resumed = Change(900, 0.01), Change(940, 120.0, 5.0)
    assert _rebased([resumed], [idle, resumed]) == [Change(940, pytest.approx(1.2), 5.0)]
    assert _rebased([idle, resumed], [idle, resumed]) == [idle, resumed]
    assert _rebased([resumed], [idle._replace(row=100), resumed]) == [resumed]


@pytest.mark.parametrize("is_sure", [False, True])
def test_only_a_sure_change_restates_far_beyond_the_readings(is_sure):
    load = meters()["north"].to_numpy(copy=True)
    load[-24:] *= 7
    verdict = Verdict(len(load), (Change(len(load) - 24, 850.0, is_sure=is_sure),))
    assert len(without_familiar_levels([verdict], load)[0].changes) == is_sure


def test_a_pump_that_runs_a_little_lower_after_a_rest_has_not_changed():
    load = meters(days=73)["north"].to_numpy(copy=True)
    load[np.arange(len(load)) // 24 % 7 >= 3] = 0
    load[70 * 24 :] *= 0.8
    verdict = Verdict(len(load), (Change(71 * 24, 0.8, kw=-20.0),))
    assert not without_familiar_levels([verdict], load)[0].changes
