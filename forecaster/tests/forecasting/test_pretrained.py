"""`chronos` and `blend` on the one path, with a stand-in for the network. No extra is needed."""

import sys

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest, forecast, scenarios, score
from feedercast.cli import main
from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting import chronos_batch
from feedercast.models.base import History, gaussian_quantiles, pinball
from feedercast.models.forecaster import Forecasts, FromNetwork, Known
from feedercast.models.outlook import Outlook
from feedercast.models.pretrained import Blend, Chronos, blended
from nngp_study.table import QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR = pd.Timedelta(hours=1)
BOTH = ["chronos", "blend"]


@pytest.fixture
def calls(monkeypatch):
    """What the network is given. It answers with the last day's mean plus some inputs."""
    given = []

    def network(name, as_of, loads, observed, known):
        given.append({"name": name, "loads": loads, "observed": observed, "known": known})
        level = pd.DataFrame(loads).ffill().tail(24).mean().to_numpy()[:, None]
        mean = level + known[len(loads) :, 0] + np.nansum(observed[-1:])
        return gaussian_quantiles(mean.ravel(), np.full(mean.size, 1.0)).reshape(*mean.shape, -1)

    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(chronos_batch, "run_network", network)
    monkeypatch.setattr(chronos_batch, "network_version", str)
    return given


def street(days=24, step="1h"):
    rng = np.random.default_rng(0)
    stamps = pd.date_range("2021-03-01", f"2021-03-{days + 1}", freq=step, inclusive="left")
    loads = pd.DataFrame(rng.normal([20, 30], size=(len(stamps), 2)), stamps, ["a", "b"])
    hours = pd.date_range(stamps[0], periods=24 * (days + 4), freq="h")
    return loads, pd.DataFrame({"wind": rng.normal(size=len(hours)) / 10}, hours)


def test_the_network_gets_all_meters_the_weather_and_the_days_of_rest(calls):
    loads, weather = street()
    sun = weather.rename(columns={"wind": "sun"})[: len(loads)] ** 2
    options = {"weather": weather, "extra": sun, "holidays": ["2021-03-26"], "pretrained": "my/own"}
    table = forecast(loads, models={"c": Chronos(context=300)}, horizon=72, delay=5, **options)
    (call,) = calls
    assert call["name"] == "my/own"
    np.testing.assert_allclose(call["loads"], loads[-300:], atol=1)  # but for reined-in records
    np.testing.assert_array_equal(call["observed"], sun[-300:])
    rows = weather[len(loads) - 300 :][: 300 + 5 + 72]
    resting = (rows.index.day_of_week >= 5) | (rows.index.day == 26)
    np.testing.assert_array_equal(call["known"], np.column_stack([rows, resting]))
    level = call["loads"][-24:, 1].mean() + sun["sun"].iloc[-1]
    np.testing.assert_allclose(
        table.query("customer == 'b'")["forecast"], level + rows["wind"][-72:]
    )


@pytest.mark.parametrize(
    "options",
    [{"horizon": 30, "delay": 7}, {"day": 1, "at": "10:00", "step": "30min"}, {"every": 12}],
)
def test_nothing_unknown_at_an_issue_changes_its_forecasts(calls, options):
    loads, weather = street(step=options.get("step", "1h"))
    options = options | {"extra": weather + np.cos(np.arange(len(weather)))[:, None] / 20}
    issue = pd.Timestamp(f"2021-03-21 {options.get('at', '00:00')}")

    def run(loads):
        return backtest(loads, start="2021-03-20", days=3, models=BOTH, weather=weather, **options)

    before, changed = run(loads), loads.copy()
    changed[issue - options.get("delay", 0) * HOUR :] += 3
    early, after = before["issued"] <= issue, run(changed)
    assert set(before["model"]) == set(BOTH)
    np.testing.assert_allclose(
        after[early][QUANTILE_COLUMNS], before[early][QUANTILE_COLUMNS], 1e-6
    )
    assert (
        (after["forecast"] - before["forecast"])[~early].groupby(before["model"]).max() > 1
    ).all()


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_forecast_is_a_backtests_first_issue_and_its_cost_is_bounded(calls, horizon):
    loads, _ = street()
    models = {"chronos": Chronos(), "blend": Blend(earlier_context=100)}
    table = forecast(loads[:-24], models=models, horizon=horizon)
    assert sorted(len(call["loads"]) for call in calls) == [100] * 8 + [len(loads) - 24]
    expected = backtest(loads, days=1, models=models, horizon=horizon)
    expected = expected[expected["timestamp"].isin(table["timestamp"])]
    np.testing.assert_allclose(table[QUANTILE_COLUMNS], expected[QUANTILE_COLUMNS], 1e-5)


def test_the_blend_leaves_out_a_network_that_misses_the_daily_shape(calls):
    loads, _ = street()
    loads["b"] += 20 * np.sin(2 * np.pi * loads.index.hour / 24)
    table = backtest(loads, days=5, models=["joint", *BOTH], horizon=24)
    losses = score(table)["pinball"].unstack()
    assert (
        losses.loc["b", "blend"] < 1.02 * losses.loc["b", "joint"] < losses.loc["b", "chronos"] / 5
    )
    assert losses.loc["a", "blend"] < losses.loc["a", ["joint", "chronos"]].max()


def test_two_equal_members_with_errors_of_their_own_are_beaten():
    rng = np.random.default_rng(0)
    observed, errors = rng.normal(size=(2, 4192)), rng.normal(size=(2, 4192))
    members = np.array([gaussian_quantiles(x, np.full(len(x), 2.0)) for x in errors])
    found = blended(
        members[:, 192:], members[:, :192], observed[0, :192], TimeGrid(street()[0].index)
    )
    loss, *theirs = (pinball(observed[0, 192:], x).mean() for x in (found, *members[:, 192:]))
    assert loss < 0.9 * min(theirs)
    # Their mean has an error of variance 1.5, and the calibration moves the width towards that.
    assert np.sqrt(1.5) - 0.05 < np.ptp(found, axis=1).mean() / 3.92 < np.sqrt(2) - 0.02


def test_the_network_is_widened_for_the_weathers_error_as_joint_is():
    exact = gaussian_quantiles(np.zeros(24), np.ones(24))[None]
    network = FromNetwork(exact + 1, np.full((1, 0), -1), np.empty((1, 0, 24, 7)))
    issue, hours, load = np.array([48]), street()[0].index[:72], np.zeros((72, 1))
    outlook = Outlook.of(hours, issue, horizon=24)
    known = Known(History(hours, load[:, 0], load), load, outlook, issue, 24, network=network)
    found = Blend().combined(Forecasts(issue, 2 * exact), Forecasts(issue, exact), known)
    np.testing.assert_allclose(found, 2 * exact + 0.5)  # equal members, so half each

    at_night = exact * (np.arange(24) > 5)[:, None]  # a PV meter's, with no width at all
    found = Blend().combined(
        Forecasts(issue, at_night + exact / 100), Forecasts(issue, at_night), known
    )
    assert np.abs(found).max() < 3


def test_late_new_and_wild_meters(calls):
    loads, _ = street()
    loads["late"], loads["new"], loads["unread"] = loads["a"][:-5], loads["a"][-40:], np.nan
    loads.iloc[-1, 0] *= 100
    with pytest.warns(UserWarning) as notes:
        table = forecast(loads, models=BOTH, horizon=3)
    assert any("fallback" in str(note.message) and "new" in str(note.message) for note in notes)
    assert table.groupby("customer").size().to_dict() == dict.fromkeys(["a", "b", "late", "new"], 6)
    assert table["forecast"].between(15, 35).all()
    assert np.isnan(calls[0]["loads"][-1]).tolist() == [True, False, True, False]


def test_scenarios_and_totals_run_the_network_for_no_earlier_issue(calls):
    loads, _ = street()
    paths = scenarios(loads, models="chronos", total=True, count=400, horizon=4)
    assert [call["loads"].shape for call in calls] == [(len(loads), 2), (len(loads), 1)]
    np.testing.assert_allclose(paths[["a", "b", "total"]].median(), [20, 30, 50], atol=1)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "chronos", None)
    street()[0].add_suffix(" (kW)").rename_axis("timestamp").to_csv(tmp_path / "in.csv")
    files = [str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv")]
    assert main(["forecast", *files, "--model", "blend"]) == 1
    assert "pip install chronos-forecasting" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_a_network_for_no_model_is_refused():
    with pytest.raises(InputError, match="chronos or blend"):
        forecast(street()[0], pretrained="amazon/chronos-2")
