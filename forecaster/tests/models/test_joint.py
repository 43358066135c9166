from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import gamma
from sklearn.linear_model import GammaRegressor, QuantileRegressor

from feedercast.models.base import QUANTILES, History, pinball
from feedercast.models.calibration import (
    Tracking,
    log_scale,
    quantile_regression,
    tracked,
)
from feedercast.models.joint import Joint, shared_kernel
from feedercast.models.joint.shared_kernel import block_likelihood, one_step
from feedercast.models.naive import Repeat
from nngp_nigp.kernel import NNGPKernel
from nngp_study.series import running_covariance


def meter(load):
    hours = pd.date_range("2021-01-04", periods=len(load), freq="h")
    return History(hours, load, np.empty((len(load), 0)))


def test_one_factorisation_equals_a_refit_for_each_row():
    rng = np.random.default_rng(0)
    points, targets = rng.normal(size=(40, 5)), rng.normal(size=(40, 2))
    noise = rng.uniform(0.1, 1, 40)
    targets[[7, 30, 39], 0] = np.nan
    means, variances = one_step(points, targets, noise)
    full = NNGPKernel(2, np.sqrt(2), 0.0)(points * np.sqrt(2.5), points * np.sqrt(2.5))
    for row in range(1, 40):
        past = np.flatnonzero(np.isfinite(targets[:row, 0]))
        solved = np.linalg.solve(full[np.ix_(past, past)] + np.diag(noise[past]), full[past, row])
        np.testing.assert_allclose(means[row], solved @ targets[past], atol=1e-7)
        assert variances[row] == pytest.approx(full[row, row] - solved @ full[past, row])


def test_the_weights_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(30, 4)), rng.normal(size=30), rng.uniform(0.5, 2, 30)
    logs = rng.normal(size=5) / 2
    numeric = approx_fprime(logs, lambda at: block_likelihood(at, *data)[0], 1e-6)
    np.testing.assert_allclose(block_likelihood(logs, *data)[1], numeric, atol=1e-4)


def test_the_running_covariance_recovers_the_errors_covariance():
    rng, truth = np.random.default_rng(2), np.array([[1.0, -1.8], [-1.8, 4.0]])
    variances = rng.uniform(0.5, 2, 8000)
    errors = rng.multivariate_normal([0, 0], truth, 8000) * np.sqrt(variances)[:, None]
    found = running_covariance(errors, variances, 1e5)[-1]
    np.testing.assert_allclose(found, truth * variances[-1], rtol=0.06)


def test_the_regressions_agree_with_scikit_learn():
    rng = np.random.default_rng(3)
    u = rng.uniform(-1, 1, (1500, 1))
    x, size = np.hstack([u, np.ones_like(u)]), 10 * np.exp(0.7 * u[:, 0]) * rng.gamma(2, size=1500)
    expected = GammaRegressor(alpha=0).fit(u, size)
    slopes = log_scale(x, size, np.ones(1500), 0.0)
    np.testing.assert_allclose(slopes, [*expected.coef_, expected.intercept_], atol=0.01)
    exact = [QuantileRegressor(quantile=q, alpha=0).fit(u, size).predict(u) for q in QUANTILES]
    slopes = None
    for _ in range(8):
        slopes = quantile_regression(x, size, np.ones(1500), slopes, penalty=0.0)
    assert pinball(size, x @ slopes).mean() < 1.003 * pinball(size, np.transpose(exact)).mean()


def test_tracking_repairs_quantiles_that_are_too_narrow():
    observed = np.random.default_rng(4).normal(size=6000)
    narrow, known_from = np.tile(np.linspace(-0.5, 0.5, 7), (6000, 1, 1)), np.arange(1, 6001)
    rates, unit = Tracking(0.015, 1 / 3).rates(), np.ones((6000, 1))
    moved = tracked(narrow, observed[:, None], known_from[:, None], unit, rates, np.zeros(1, int))[
        :, 0
    ]
    np.testing.assert_allclose((observed[:, None] <= moved)[2000:].mean(0), QUANTILES, atol=0.01)


def test_joint_comes_close_to_the_true_quantiles_of_a_skewed_load():
    size = np.tile(1.2 + np.sin(2 * np.pi * np.arange(24) / 24), 100)
    load, start = size * np.random.default_rng(5).gamma(2, size=2400), 70 * 24
    quantiles = Joint().predict(meter(load), start)
    truth, observed = size[start:, None] * gamma(2).ppf(QUANTILES), load[start:]
    assert pinball(observed, quantiles).mean() < 1.06 * pinball(observed, truth).mean()
    np.testing.assert_allclose((observed[:, None] <= quantiles).mean(0), QUANTILES, atol=0.035)
    assert quantiles.min() >= 0


@pytest.mark.parametrize("asleep", [slice(0, 800), slice(500, 800), slice(740, 800)])
def test_joint_recovers_after_a_run_of_zeros(asleep, interior_history):
    load = interior_history.load.copy()
    load[asleep] = 0
    ours, naive = (model.predict(meter(load), 720)[-100:] for model in (Joint(), Repeat()))
    assert pinball(load[-100:], ours).mean() < 1.3 * pinball(load[-100:], naive).mean()
    assert ((ours[:, 0] <= load[-100:]) & (load[-100:] <= ours[:, -1])).mean() > 0.85


def test_an_extra_series_that_leads_the_load_is_used(interior_history):
    weather = np.random.default_rng(6).normal(size=960)
    history = meter(interior_history.load + 10 * np.roll(weather, 1))
    cases = [history, replace(history, context=weather[:, None]), meter(interior_history.load)]
    blind, told, bound = (pinball(h.load[720:], Joint().predict(h, 720)).mean() for h in cases)
    assert told < (blind + bound) / 2


def test_on_a_linear_grid_the_two_stages_give_the_loads_own_variance(interior_history):
    gaussian = Joint(calibrated=False)
    widths = [
        np.ptp(gaussian.predict(history, 720), axis=1).mean()
        for history in (interior_history, replace(interior_history, angles=None))
    ]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)


def test_single_precision_changes_no_forecast_that_matters(interior_history, monkeypatch):
    single = Joint().predict(interior_history, 720)
    monkeypatch.setattr(shared_kernel, "_NOISE_FOR_SINGLE", np.inf)
    double = Joint().predict(interior_history, 720)
    assert 0 < np.abs(single - double).max() < 1e-3 * np.ptp(double, axis=1).mean()
