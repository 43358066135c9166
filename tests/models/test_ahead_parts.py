"""The numerical parts of the forecasts for days ahead, against slow and obvious versions."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern
from statsmodels.tsa.statespace.sarimax import SARIMAX

from feedercast.forecasting.knowledge import outlook_of
from feedercast.forecasting.schedule import Schedule
from feedercast.models.base import QUANTILES, History
from feedercast.models.joint import lead_gps
from feedercast.models.lags import running_mean
from feedercast.models.outlook import recent_quantiles
from feedercast.models.sarima import Sarima, fit_member
from nngp_nigp.kernel import NNGPKernel

HOURS = pd.date_range("2021-01-04", periods=40 * 24, freq="h")


def outlook(horizon=30, delay=5):
    block = 24 * np.arange(30, 34)
    return outlook_of(HOURS, block, Schedule(horizon, 24, delay), np.zeros(len(HOURS), bool), None)


@pytest.mark.parametrize("halflife", [0.5, 20])
def test_the_running_mean_is_pandas(halflife):
    values = np.random.default_rng(0).normal(size=(1500, 3))
    values[:5], values[100:1000, 1], values[::7, 2] = np.nan, np.nan, np.nan
    expected = pd.DataFrame(values).ewm(halflife=halflife).mean()
    np.testing.assert_allclose(running_mean(values, halflife), expected, atol=1e-12)


def test_the_kernel_is_the_same_in_single_precision():
    points, kernel = np.random.default_rng(0).normal(size=(300, 4)), NNGPKernel(2, 2**0.5, 0.0)
    found = kernel.gram((points @ points.T / 4).astype(np.float32))
    assert found.dtype == np.float32
    np.testing.assert_allclose(np.tril(found), np.tril(kernel(points, points)), rtol=5e-6)


def test_one_factorisation_equals_a_gp_on_what_each_issue_knew(monkeypatch):
    rng, view = np.random.default_rng(0), outlook()
    x, y = rng.normal(size=(*view.targets.shape, 3)), rng.normal(size=view.targets.shape)
    noise, y[[3, 20, -2]] = rng.uniform(0.5, 2, y.shape), np.nan
    monkeypatch.setattr(lead_gps, "fit_weights", lambda *_: np.log([1, 1, 1, 0.2, 0.3]))
    monkeypatch.setattr(lead_gps, "location_and_scale", lambda _: (0.0, 1.0))
    gps = lead_gps.LeadGps(view, x, y, noise, view.first)
    issued = gps.predict(x[view.first :] + 0.5)

    def kernel(a, b):
        return Matern(np.sqrt(3), nu=1.5)(a, b) + 0.2 * a @ b.T

    for issue, lead in [(view.first, 0), (view.first + 1, 19), (len(y) - 1, 29)]:
        past = view.known_at(issue)[:, lead] & np.isfinite(y[:, lead])
        points, own = x[past, lead], x[issue, [lead]]
        duals = np.linalg.solve(
            kernel(points, points) + 0.3 * np.diag(noise[past, lead]), y[past, lead]
        )
        found = gps.settled[issue, lead], issued[issue - view.first, lead]
        np.testing.assert_allclose(found, kernel(np.vstack([own, own + 0.5]), points) @ duals, 1e-6)


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(30, 4)), rng.normal(size=30), rng.uniform(0.5, 2, 30)
    logs = rng.normal(size=6) / 2
    numeric = approx_fprime(logs, lambda at: lead_gps.likelihood(at, *data)[0], 1e-6)
    np.testing.assert_allclose(lead_gps.likelihood(logs, *data)[1], numeric, atol=1e-4)


def test_recent_quantiles_are_numpys_on_the_known_errors():
    view = outlook()
    errors = np.random.default_rng(2).normal(size=view.targets.shape)
    found = recent_quantiles(errors[..., None], view, days=100, reach=2)
    known = errors[:, 17:22][view.known_at(view.first + 1)[:, 17:22]]
    np.testing.assert_allclose(found[1, 19], np.quantile(known, QUANTILES, method="weibull"))


def test_sarima_days_ahead_is_statsmodels(monkeypatch):
    load = np.sin(np.arange(len(HOURS)) * np.pi / 12) + np.random.default_rng(3).normal(size=960)
    monkeypatch.setattr("feedercast.models.sarima._regression", lambda *_: (0.0, 0.0))
    view, history = outlook(), History(HOURS, load, np.empty((len(HOURS), 0)))
    quantiles = Sarima(members=[(1, 1, 0, 0)]).predict_ahead(history, view)[0]
    known = load[: view.last[view.first] + 1]
    model = SARIMAX(known, order=(1, 0, 1), seasonal_order=(0, 1, 0, 24), concentrate_scale=True)
    expected = model.filter(fit_member(known[24:] - known[:-24], (1, 1, 0, 0))).get_forecast(35)
    np.testing.assert_allclose(quantiles[:, 3], expected.predicted_mean[5:], atol=1e-3)
    np.testing.assert_allclose(np.ptp(quantiles, axis=1), 3.92 * expected.se_mean[5:], rtol=0.01)
