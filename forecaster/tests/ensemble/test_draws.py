"""Scenarios and totals, on Gaussian loads whose joint distribution is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import feedercast
from feedercast import InputError
from feedercast.forecasting.groups import groups_of
from feedercast.models.base import QUANTILES
from nngp_study.table import QUANTILE_COLUMNS
from nngp_study.units import runner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Z = stats.norm.ppf(QUANTILES)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 10_000)


@dataclass(frozen=True)
class Climate:
    """The mean and spread of the known loads. `bias` spoils it for single customers alone."""

    bias: float = 0.0

    def predict_ahead(self, history, outlook):
        known = history.load[: outlook.last[outlook.first] + 1]
        mean = np.nanmean(known) + self.bias * (np.nanmean(known) < 15)
        shape = len(outlook.issues) - outlook.first, outlook.horizon, 7
        return np.broadcast_to(mean + np.nanstd(known) * Z, shape)


def gaussian(customers=4, shared=0.5, persistence=0.6, days=90):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(24 * days, customers + 1))
    for hour in range(1, len(noise)):
        noise[hour] = persistence * noise[hour - 1] + np.sqrt(1 - persistence**2) * noise[hour]
    values = 10 + np.sqrt(shared) * noise[:, :1] + np.sqrt(1 - shared) * noise[:, 1:]
    hours = pd.date_range("2024-01-01", periods=len(values), freq="h")
    return pd.DataFrame(values, hours, [f"m{number}" for number in range(customers)])


OPTIONS = {"models": {"climate": Climate()}, "horizon": 24}


def test_draws_keep_the_quantiles_and_recover_the_dependence():
    loads = gaussian()
    paths = feedercast.scenarios(loads, count=2000, total=True, **OPTIONS)
    table = feedercast.forecast(loads, total=True, **OPTIONS)
    pd.testing.assert_frame_equal(table[:96], feedercast.forecast(loads, **OPTIONS))
    np.testing.assert_allclose(paths["total"], paths[list(loads)].sum(axis=1))
    for name, rows in table.groupby("customer"):
        drawn = paths[name].to_numpy().reshape(2000, 24, 1)
        below = (drawn <= rows[QUANTILE_COLUMNS].to_numpy()).mean(axis=0)
        assert abs(below - QUANTILES).max() < (0.04 if name == "total" else 0.001)
    assert paths["m0"].corr(paths["m1"]) == pytest.approx(0.5, abs=0.07)
    later = paths.groupby("scenario")["m0"].shift
    for hours in (1, 3, 8):
        seen = loads["m0"][-60 * 24 :].autocorr(hours)  # near 0.6**hours
        assert paths["m0"].corr(later(hours)) == pytest.approx(seen, abs=0.04)


@pytest.mark.parametrize("shared", [0.0, 0.3])
def test_a_large_total_has_its_closed_form_width(shared):
    table = feedercast.forecast(gaussian(40, shared), total=True, **OPTIONS)
    total = table.query("customer == 'total'")
    exact = np.ptp(Z) * np.sqrt(40 + 40 * 39 * shared)
    assert (total["upper_95"] - total["lower_95"]).mean() == pytest.approx(exact, rel=0.08)


def test_the_direct_forecast_mends_a_bias_that_adds_up():
    loads = gaussian(40, shared=0)
    table = feedercast.forecast(loads, total=True, models={"biased": Climate(0.2)}, horizon=24)
    assert abs(table.query("customer == 'total'")["forecast"].mean() - 400) < 0.3 * (40 * 0.2)


def test_the_seed_decides_and_totals_change_no_draw():
    loads, options = gaussian(days=20), OPTIONS | {"count": 50}
    paths = feedercast.scenarios(loads, **options)
    assert paths.equals(feedercast.scenarios(loads, total=True, **options).drop(columns="total"))
    assert not paths.equals(feedercast.scenarios(loads, seed=1, **options))


@pytest.mark.parametrize(
    "schedule", [{"horizon": 1}, {"horizon": 36, "delay": 5}, {"horizon": 6, "every": 7}]
)
def test_a_total_knows_nothing_after_its_issue(schedule):
    loads = gaussian(3, days=24).tz_localize("UTC").tz_convert("Europe/Paris")
    cut, changed = loads.index[22 * 24], loads.copy()
    changed.loc[cut - pd.Timedelta(hours=schedule.get("delay", 0)) :, "m0"] *= -3
    options = {"models": "yesterday", "groups": {"m0": "g", "m1": "g"}, "total": True} | schedule
    one, other = (
        feedercast.backtest(x, start=x.index[21 * 24], **options) for x in (loads, changed)
    )
    early = one.get("issued", one["timestamp"]) <= cut
    assert set(one.loc[early, "customer"]) == {*loads, "g", "total"}
    pd.testing.assert_frame_equal(*(x.loc[early, QUANTILE_COLUMNS] for x in (one, other)))
    assert not one.loc[~early, "forecast"].equals(other.loc[~early, "forecast"])


def test_a_missing_hour_leaves_the_total_unobserved_and_a_dead_member_leaves_none():
    loads = gaussian(3, days=20)
    loads.iloc[-5, 0] = np.nan
    with pytest.warns(UserWarning, match="has no observed value"):
        total = feedercast.backtest(loads, days=2, total=True, **OPTIONS)[-48:]
    np.testing.assert_allclose(total["observed"], loads.sum(axis=1, skipna=False)[-48:])
    assert total["forecast"].notna().all()
    loads["m2"], options = np.nan, OPTIONS | {"total": True, "groups": {"m0": "g", "m1": "g"}}
    with pytest.warns(UserWarning, match="'total' has no forecast .* 'm2'"):
        assert set(feedercast.forecast(loads, **options)["customer"]) == {"m0", "m1", "g"}
    with pytest.warns(UserWarning, match="'total' has no forecast .* 'm2'"):
        assert list(feedercast.scenarios(loads, count=3, **options))[2:] == ["m0", "m1", "g"]


def test_the_shortest_history_and_awkward_meters_give_sound_draws():
    loads = gaussian(2, days=8).assign(off=0.0, level=3.0)
    loads["pump"] = 5.0 * (loads["m0"] > 11)
    with pytest.warns(UserWarning, match="partly assumed"):
        paths = feedercast.scenarios(loads, count=200)
    assert paths.notna().all(axis=None) and (paths["pump"] >= 0).all()
    np.testing.assert_allclose(paths["level"], 3, atol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "customer,group\n007,north\nb c,north\nd,\n",
        '\ufeffsep=;\r\nGroup;Street;Customer\r\nnorth;x;007\r\n"north";y, z; b c\r\n\r\n',
        "007\tnorth\nb c\tnorth\n007\tnorth",
        "meter,transformer,\n007,north,\nb c,north,\n",
    ],
)
def test_groups_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "g.csv").write_bytes(text.encode())
    found = groups_of(pd.Index(["007", "b c", "d"]), False, tmp_path / "g.csv")
    assert found == {"north": ["007", "b c"]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": {"m0": "M1"}}, "name of a customer"),
        ({"groups": {"m0": "total"}, "total": True}, "name of a group"),
        ({"groups": pd.DataFrame({"customer": ["m9"], "group": [1]})}, "'m9', which the loads"),
        ({"groups": {"north": ["m0", "m1"]}}, "each customer to one group"),
        ({"groups": {"m0": "scenario"}}, "column 'scenario'"),
        ({"groups": "absent.csv"}, "absent.csv: Cannot open"),
        ({"count": 0}, "count of scenarios"),
        ({"count": 10**9}, "fewer scenarios"),
        ({"seed": -1}, "seed"),
        ({"models": ["joint", "sarima"]}, "one model"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        feedercast.scenarios(gaussian(days=10), **options)
