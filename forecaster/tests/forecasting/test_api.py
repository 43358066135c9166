import subprocess
import sys
import threading
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError, backtest, forecast

HOUR = pd.Timedelta(hours=1)
# The reader would leave "Gas Works" out of a file. A frame keeps it, with a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:'Gas Works' may be no load")


@pytest.fixture
def loads():
    hours = pd.date_range("2024-03-01", periods=20 * 24, freq="h", name="timestamp")
    return pd.DataFrame(np.random.default_rng(0).random((480, 2)), hours, ["shop", "Gas Works"])


def test_the_public_names():
    names = {"InputError", "__version__", "backtest", "forecast", "read_meters", "score"}
    names |= {"risk", "scenarios", "FeedercastWarning"}
    assert set(feedercast.__all__) == names <= set(dir(feedercast))
    assert all(callable(getattr(feedercast, name)) for name in names - {"__version__"})
    assert feedercast.__version__ == version("feedercast")


def test_importing_the_package_and_the_command_loads_no_heavy_library():
    script = "import sys, feedercast.cli; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_persistence_repeats_the_hour_before(loads):
    table = backtest(loads, days=2, models="persistence")
    found = table.pivot(index="timestamp", columns="customer", values="forecast")
    np.testing.assert_allclose(found[loads.columns], loads.shift(1).tail(48))


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
def test_forecast_is_the_backtest_of_the_next_hour(loads, zone):
    loads = loads.tz_localize(zone)
    table = forecast(loads.iloc[:-1])
    assert table["timestamp"].tolist() == [loads.index[-1]] * 2
    assert table["model"].tolist() == ["joint"] * 2
    assert table["observed"].isna().all()
    pd.testing.assert_frame_equal(
        table, backtest(loads, start=loads.index[-1]).assign(observed=np.nan)
    )


@pytest.mark.parametrize(
    "reshape",
    [
        lambda loads: loads.reset_index(),
        lambda loads: loads.astype("Float64"),
        lambda loads: feedercast.read_meters(loads, columns=list(loads)),
    ],
)
def test_other_hourly_forms_give_the_same_table(loads, reshape):
    expected = forecast(loads, models="yesterday")
    pd.testing.assert_frame_equal(forecast(reshape(loads), models="yesterday"), expected)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda loads: loads.iloc[::-1],
        lambda loads: pd.concat([loads, loads.shift(freq="30min")]),
        lambda loads: loads.reset_index().melt("timestamp", var_name="customer", value_name="kW"),
    ],
)
def test_other_layouts_go_through_the_reader(loads, reshape):
    with pytest.warns(UserWarning, match="converted to one row an hour"):
        table = forecast(reshape(loads), models="yesterday")
    pd.testing.assert_frame_equal(table, forecast(loads, models="yesterday"))


@pytest.mark.parametrize(("name", "customer"), [(None, "load"), (17, "17")])
def test_a_series_is_one_customer(loads, name, customer):
    table = forecast(loads["shop"].rename(name), models=["yesterday", "yesterday"])
    assert table["customer"].tolist() == [customer]


def test_gaps_are_reported_and_not_scored(loads):
    loads.iloc[[10, -5], 0], loads.iloc[-6, 0] = np.nan, np.inf
    given = loads.copy()
    with pytest.warns(UserWarning) as caught:
        table = backtest(loads, days=1, models="persistence")
    said = " ".join(str(each.message) for each in caught)
    assert "taken as missing: 1" in said
    assert "Missing hours in the loads: 3 (in 'shop')" in said
    assert "not scored: 2 (in 'shop')" in said
    assert {each.filename for each in caught} == {__file__}
    assert feedercast.score(table)["hours"].tolist() == [22, 24]
    pd.testing.assert_frame_equal(loads, given)


def test_a_dead_meter_does_not_stop_the_others(loads):
    with pytest.warns(UserWarning, match="No forecast by persistence for 'dead'"):
        table = forecast(loads[["shop"]].assign(dead=np.nan), models="persistence")
    assert table["customer"].tolist() == ["shop"]


def test_a_meter_that_stopped_is_forecast_for_the_same_hour_as_the_rest(loads):
    loads.iloc[-30:, 0] = np.nan
    with pytest.warns(UserWarning) as caught:
        table = forecast(loads, models="persistence")
    assert "last reading of 'shop' is at 2024-03-19 17:00" in str(caught[-1].message)
    assert table["timestamp"].tolist() == [loads.index[-1] + HOUR] * 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda loads: forecast("meters.csv"), "read_meters"),
        (lambda loads: forecast(loads.iloc[:0]), "no readings"),
        (lambda loads: forecast(loads.iloc[:20]), "No customer could be forecast"),
        (lambda loads: forecast(loads.set_axis([1, "1"], axis=1)), "two columns named '1'"),
        (lambda loads: forecast(loads, models="arima"), "Choose from: joint, "),
        (lambda loads: forecast(loads, models=[]), "at least one model"),
        (lambda loads: forecast(loads, models="igp"), "needs phase angles"),
        (lambda loads: forecast(loads, angles=loads.add_prefix("x")), "named like a customer"),
        (lambda loads: forecast(loads, extra=loads.tz_localize("UTC")), "time zone"),
    ],
)
def test_unusable_input_is_refused(loads, call, message):
    with pytest.raises(InputError, match=message):
        call(loads)


class RecentMean:
    def predict(self, history, start):
        means = pd.Series(history.load).shift().rolling(6).mean().to_numpy()
        return means[start:, None] + np.arange(-3, 4)


class Returns:
    def __init__(self, values):
        self.values = values

    def predict(self, history, start):
        history.load[:] = 0
        return self.values


def test_a_users_own_model_runs_beside_a_built_in_one(loads):
    table = backtest(loads, days=2, models={"mine": RecentMean(), "naive": "persistence"})
    found = table.pivot(index="timestamp", columns=["model", "customer"], values="forecast")
    expected = loads.shift().rolling(6).mean().tail(48)
    np.testing.assert_allclose(found["mine"][loads.columns], expected)
    np.testing.assert_allclose(found["naive"][loads.columns], loads.shift().tail(48))
    ahead = forecast(loads, models={"mine": RecentMean()})
    np.testing.assert_allclose(ahead["forecast"], loads.tail(6).mean())


def test_a_model_that_cannot_be_pickled_runs_here_and_spoils_no_other(loads):
    rude = Returns(np.zeros((24, 7)))
    rude.lock = threading.Lock()
    table = backtest(loads, days=1, models={"rude": rude, "persistence": "persistence"})
    np.testing.assert_allclose(table["forecast"].tail(24), loads["Gas Works"].shift().tail(24))


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (RecentMean(), "a name"),
        ([RecentMean()], "a name"),
        ({"mine": RecentMean}, r"RecentMean\(\)"),
        ({"mine": 3}, "needs a method predict"),
        ({"mine": "igp"}, "needs phase angles"),
        ({"mine": Returns(np.zeros(24))}, r"shape \(24,\), not \(24, 7\)"),
        ({"mine": Returns(-np.arange(24 * 7).reshape(24, 7))}, "quantiles that cross"),
    ],
)
def test_a_wrong_model_is_explained(loads, models, words):
    with pytest.raises(InputError, match=words):
        backtest(loads, days=1, models=models)


def test_a_forecast_loads_only_the_libraries_of_its_model(loads, tmp_path):
    loads[["shop"]].to_csv(tmp_path / "in.csv")
    heavy = {"sklearn", "statsmodels", "lightgbm", "matplotlib", "scipy.stats", "joblib"}
    script = (
        "import sys; from feedercast.cli import main; "
        "assert not main('forecast in.csv --out out.csv'.split()); "
        f"print({heavy} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path)
    assert printed.splitlines()[-1] == "set()"


def test_the_example_of_a_model_in_the_docs_runs(tmp_path, monkeypatch, feeder_loads):
    page = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    feeder_loads.iloc[: 10 * 24, :1].to_csv("readings.csv")
    names = {"__name__": "__main__"}
    exec(page.split("```python")[1].split("```")[0], names)
    mine = names["table"].query("model == 'mine'").set_index("timestamp")["forecast"]
    np.testing.assert_allclose(mine, feeder_loads.iloc[:, 0].shift().rolling(6).mean()[mine.index])
