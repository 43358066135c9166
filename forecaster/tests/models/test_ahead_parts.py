"""The numerical parts of the forecasts for days ahead, against slow and obvious versions."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import Ridge
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tsa.statespace.sarimax import SARIMAX

from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting.covariates.known_weather import Weather
from feedercast.forecasting.knowledge import outlook_of
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import QUANTILES, History
from feedercast.models.bounds import winsorised
from feedercast.models.calibration import quantile_regression
from feedercast.models.joint import lead_gps
from feedercast.models.joint.analogs import weighted_quantiles
from feedercast.models.joint.gp import SequentialGp, likelihood_and_slope
from feedercast.models.joint.members import best_share
from feedercast.models.joint.recent_gp import RecentGp
from feedercast.models.joint.regression import running_ridge
from feedercast.models.joint.settings import Member, Settings
from feedercast.models.lags import running_mean
from feedercast.models.outlook import recent_quantiles
from feedercast.models.sarima import Sarima
from nngp_nigp.arrays import fill_from_past
from nngp_nigp.kernel import NNGPKernel
from nngp_study.baselines.sarima import fit_member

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


def test_one_factorisation_equals_a_gp_on_what_each_issue_knew():
    rng, view = np.random.default_rng(0), outlook()
    x, y = rng.normal(size=(*view.targets.shape, 3)), rng.normal(size=view.targets.shape)
    noise, y[[3, 20, -2]] = rng.uniform(0.5, 2, y.shape), np.nan
    weights = {(0, lead): np.array([1, 1, 1, 0.2, 0.3]) for lead in range(view.horizon)}
    gps = lead_gps.Posteriors(view, x, y, noise, weights, view.first)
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
        expected = kernel(np.vstack([own, own + 0.5]), points) @ duals
        np.testing.assert_allclose(found, expected, atol=1e-5)  # the kernel is in single precision


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(30, 4)), rng.normal(size=30), rng.uniform(0.5, 2, 30)
    logs = rng.normal(size=6) / 2
    numeric = approx_fprime(logs, lambda at: lead_gps.likelihood(at, *data)[0], 1e-6)
    np.testing.assert_allclose(lead_gps.likelihood(logs, *data)[1], numeric, atol=1e-4)


def test_the_search_finds_the_input_that_matters():
    rng = np.random.default_rng(0)
    blocks = [(x, np.sin(2 * x[:, 0]), np.ones(80)) for x in rng.normal(size=(12, 80, 5))]
    logs = lead_gps.fit_weights(blocks, 5, None, Settings().lead_gps)
    assert logs[0] > logs[1:5].max() + 2


def test_the_running_ridge_is_a_ridge_on_what_each_issue_knew():
    rng = np.random.default_rng(0)
    x, y, weights = (rng.uniform(size=(60, 2, 5, *more)) for more in ((3,), (), ()))
    penalty, known = rng.uniform(size=(2, 3)), np.maximum(np.arange(60) - 2, 0)
    slopes = running_ridge(x, y, weights, penalty, known, first=50, memory=20)
    for issue in (50, 59):
        past, ages = slice(known[issue]), np.arange(known[issue])[::-1, None]
        rows = x[past, 1].reshape(-1, 3) / np.sqrt(penalty[1])
        ridge = Ridge(1, fit_intercept=False).fit(
            rows, y[past, 1].ravel(), (weights[past, 1] * 0.5 ** (ages / 20)).ravel()
        )
        np.testing.assert_allclose(slopes[issue, 1], ridge.coef_ / np.sqrt(penalty[1]))


def test_the_analogs_quantiles_are_numpys():
    rng = np.random.default_rng(0)
    load, rows = rng.normal(size=400), rng.integers(1, 399, size=(50, 30))
    load[::9], weights, last = (
        np.nan,
        rng.choice([0.2, 0.4, 1.0], rows.shape),
        np.full((50, 1), 350),
    )
    weights[0] = 0
    found = weighted_quantiles(load, rows, weights, last)
    assert np.isnan(found[0]).all()
    for quantiles, own, shares in zip(found[1:], rows[1:], weights[1:], strict=True):
        own, shares = np.r_[own - 1, own, own + 1], np.r_[shares / 4, shares, shares / 4]
        seen = np.isfinite(load[own]) & (own <= 350)
        low, high = (  # the weights are rounded
            np.quantile(load[own][seen], QUANTILES + x, weights=shares[seen], method="inverted_cdf")
            for x in (-0.002, 0.002)
        )
        assert ((low <= quantiles) & (quantiles <= high)).all()


def windy(lag):
    """A load that follows the wind so many hours late, and that wind."""
    rng = np.random.default_rng(0)
    wind = running_mean(rng.normal(size=len(HOURS)), 3)
    load = np.sin(np.arange(len(HOURS)) * np.pi / 12) - 4 * np.roll(wind, lag)
    load += rng.normal(size=len(HOURS)) / 10
    weather = Weather(pd.DataFrame({"wind": wind}, HOURS), HOURS)
    view = outlook_of(HOURS, 24 * np.arange(30, 34), Schedule(24), None, weather)
    history = History(HOURS, load, np.empty((len(HOURS), 0)))[: len(view.holidays)]
    return Inputs(history, view), wind


@pytest.mark.parametrize("lag", [0, 4])
def test_the_weather_is_lagged_as_late_as_the_load_answers_it(lag):
    inputs, wind = windy(lag)
    lagged, targets = inputs.settled_weather["weather 0 lagged"], inputs.outlook.targets
    np.testing.assert_allclose(lagged, inputs.smooth_weather("lagged")[targets, 0])
    assert np.corrcoef(lagged.ravel(), wind[targets - lag].ravel())[0, 1] > 0.99


def test_the_recent_gp_learns_a_profile_and_a_slope():
    inputs, _ = windy(0)
    found, wanted = RecentGp(inputs, Settings().recent_gp).settled, slice(-4, None)
    errors = (inputs.observed - found)[wanted] * inputs.scale
    assert np.isnan(found[0]).all() and errors.std() < 0.3 * inputs.scale


def test_a_share_finds_the_best_mix_from_known_errors_only():
    inputs, _ = windy(0)
    errors = np.random.default_rng(1).normal(size=(2, *inputs.observed.shape))
    mean, other = inputs.observed + errors * np.array([3, 1])[:, None, None]
    shares = best_share(
        inputs, mean, other, Member("", prior_share=0.5, reach=24), Settings().combination
    )
    assert (shares[0] == 0.5).all()
    assert shares[-1].mean() == pytest.approx(0.5 + (0.9 - 0.5) * 0.65, abs=0.05)  # 31 days of 46


def test_a_quantile_regression_on_many_rows_is_near_statsmodels():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.uniform(size=5000), np.ones(5000)])
    y = 3 * x[:, 0] + (1 + 2 * x[:, 0]) * rng.normal(size=5000)
    expected = [QuantReg(y, x).fit(level).params for level in QUANTILES[1:-1]]
    found = quantile_regression(x, y, np.ones(5000))[:, 1:-1]
    np.testing.assert_allclose(found.T, expected, atol=0.12)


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


@pytest.mark.parametrize("order", "CF")
def test_a_sequential_gp_is_the_textbooks_on_the_first_points(order):
    rng = np.random.default_rng(0)
    points, y = rng.normal(size=(150, 2)), rng.normal(size=150)
    covariance, counts = Matern()(points) + 0.1 * np.eye(150), np.maximum(np.arange(150) - 3, 0)
    gp = SequentialGp(np.array(np.tril(covariance), order=order), y)
    duals = np.linalg.solve(covariance[:97, :97], y[:97])
    assert gp.means(counts)[100] == pytest.approx(covariance[100, :97] @ duals)
    np.testing.assert_allclose(gp.duals(counts[[100]])[0], np.append(duals, np.zeros(53)))

    inverse = np.linalg.inv(covariance)
    scale = y @ inverse @ y / 150
    value, slope = likelihood_and_slope(covariance.copy(), y)
    assert value == pytest.approx(75 * np.log(scale) + np.linalg.slogdet(covariance)[1] / 2)
    np.testing.assert_allclose(
        slope, inverse - np.outer(inverse @ y, inverse @ y) / scale, atol=1e-9
    )


def test_the_stand_ins_and_the_bounds_are_those_of_pandas():
    rng = np.random.default_rng(0)
    load = pd.Series(rng.standard_t(2, 3000)).mask(rng.random(3000) < 0.4)
    same_hour = load.groupby(load.index % 24).ffill()
    expected = load.ffill(limit=2).fillna(same_hour).ffill().fillna(0)
    np.testing.assert_array_equal(fill_from_past(load.to_numpy()), expected)

    seen, jumps = (x.shift().rolling(8 * 168, min_periods=168) for x in (load, load.diff().abs()))
    margin = 0.1 * (seen.max() - seen.min())
    lowest = np.fmax(seen.min() - margin, load.shift() - jumps.max())
    highest = np.fmin(seen.max() + margin, load.shift() + jumps.max())
    found = winsorised(load.to_numpy(), TimeGrid(HOURS))
    np.testing.assert_array_equal(found, load.clip(lowest, highest))
    assert (found != load)[load.notna()].any()
