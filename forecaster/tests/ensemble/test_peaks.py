"""The chances for a whole day, on loads whose true chances can be counted or derived."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import feedercast
from feedercast.core.quantiles import Quantiles
from feedercast.ensemble.tails import Tails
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
    """The quantiles of the known loads, with their distances from the median times `width`."""

    width: float = 1.0

    def predict_ahead(self, history, outlook):
        known = Quantiles(
            np.nanquantile(history.load[: outlook.last[outlook.first] + 1], QUANTILES)
        )
        shape = len(outlook.issues) - outlook.first, outlook.horizon, 7
        return np.broadcast_to(known.widened(self.width), shape)


def frame(values):
    hours = pd.date_range("2024-01-01", periods=len(values), freq="h")
    return pd.DataFrame(values, hours).add_prefix("m")


def drawn_peaks(loads, width=1.0):
    """(scenarios, meters)."""
    paths = feedercast.scenarios(loads, models={"climate": Climate(width)}, screen=False)
    return paths.groupby("scenario")[list(loads)].max().to_numpy()


@pytest.mark.parametrize(("width", "tolerance"), [(1.0, 0.07), (1.2, 0.12)])
def test_half_the_days_pass_the_true_median_peak(width, tolerance):
    """Of 24 independent Gaussian hours. Alone, intervals 1.2 times too wide would say 72%."""
    loads = frame(np.random.default_rng(0).normal(10, 1, (90 * 24, 8)))
    median_peak = 10 + stats.norm.ppf(0.5 ** (1 / 24))
    assert (drawn_peaks(loads, width) > median_peak).mean() == pytest.approx(0.5, abs=tolerance)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_load_with_a_ceiling_is_drawn_little_beyond_it(sign):
    """A tenth of its readings lie within 17% of the ceiling. An exponential tail reaches 175."""
    values = sign * 100 * np.random.default_rng(0).uniform(size=(90 * 24, 1)) ** 1.8
    paths = feedercast.scenarios(frame(values), models={"climate": Climate()}, screen=False)
    assert 100 < (sign * paths["m0"]).max() < 120


def test_a_heavy_tail_is_learnt_and_a_short_record_is_no_ceiling():
    rng, truths = np.random.default_rng(0), [stats.norm, stats.t(3)]
    quantiles = np.array([truth.ppf(QUANTILES) for truth in truths])
    observed = np.stack([x.rvs(size=(2000, 24), random_state=rng) for x in truths], axis=-1)
    past = np.broadcast_to(quantiles, (*observed.shape, 7))
    records = np.array([-observed.min(axis=(0, 1)), observed.max(axis=(0, 1))])
    tails = Tails.learnt(records, np.full(2, 90), past, observed, 1)
    drawn = tails.draws(Quantiles(quantiles), 10_000)
    for truth, own in zip(truths, drawn, strict=True):
        assert own[-250:].mean() == pytest.approx(truth.expect(lb=truth.ppf(0.975)) / 0.025, 0.05)
        assert own[:250].mean() == pytest.approx(-own[-250:].mean(), 0.05)

    young = Tails.learnt(np.ones((2, 2)), np.ones(2), past[:0], observed[:0], 1)
    assert young.draws(Quantiles(quantiles), 1000)[0, -1] > stats.norm.ppf(0.9995)


def test_forecast_scenarios_and_risk_give_one_total_and_it_is_wider_on_a_holiday():
    loads = frame(np.random.default_rng(0).normal(10, 1, (60 * 24, 6)))
    options = {"models": {"climate": Climate()}, "horizon": 24, "total": True}
    holiday = options | {"holidays": ["2024-03-01"]}
    columns = [*QUANTILE_COLUMNS, "upper_99"]
    table = feedercast.forecast(loads, level=99, **holiday)
    total = table.query("customer == 'total'")
    risk = feedercast.risk(loads, limits={"total": 70}, level=99, **holiday)
    np.testing.assert_allclose(risk[columns], total[columns])

    paths = feedercast.scenarios(loads, **holiday)
    np.testing.assert_allclose(paths.groupby("timestamp")["total"].quantile(0.9), total["upper_80"])
    below = paths["m0"].to_numpy().reshape(-1, 24, 1) <= table[QUANTILE_COLUMNS][:24].to_numpy()
    np.testing.assert_allclose(below.mean(axis=(0, 1)), QUANTILES, atol=0.002)
    width = (total["upper_95"] - total["lower_95"]).mean()
    assert width == pytest.approx(1.3**1.1 * np.ptp(Z) * np.sqrt(6), rel=0.07)


def test_a_change_in_doubt_holds_for_a_whole_scenario_and_shows_in_the_total():
    hours = np.arange(60 * 24 + 10)
    shape = 100 + 20 * np.cos(2 * np.pi * (hours - 18) / 24)
    usual = frame(shape[:, None] + np.random.default_rng(0).normal(0, 3, (len(hours), 2)))
    loads = usual.copy()
    loads.iloc[-26:, 0] *= 2.1
    paths = feedercast.scenarios(loads, day=1, at="10:00", total=True)
    at_new_level = paths["m0"].to_numpy().reshape(-1, 24) > 1.55 * shape[:24]
    by_hour = at_new_level.mean(axis=0)
    assert 0.15 < by_hour.min() < by_hour.max() < 0.7
    assert at_new_level.any(axis=1).mean() < by_hour.max() + 0.15  # with free hours it would be 1
    totals = paths["total"].to_numpy().reshape(-1, 24) / shape[:24]
    np.testing.assert_allclose(np.quantile(totals, [0.1, 0.9]), [2, 3.1], rtol=0.07)
