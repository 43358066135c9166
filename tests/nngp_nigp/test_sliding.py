"""Sliding windows against a fresh fit for every hour."""

import numpy as np
import pytest

from nngp_nigp import FitError
from nngp_nigp.arrays import DAY, fill_from_past
from nngp_nigp.kernel import NNGPKernel
from nngp_nigp.sliding import sliding_forecasts
from nngp_nigp.stage1 import Stage1


@pytest.mark.parametrize(
    ("window", "count"), [(5, 9), (40, 1), (40, 2), (40, 40), (40, 41), (30, 170), (160, 140)]
)
def test_sliding_matches_refitting(window, count):
    rng = np.random.default_rng(0)
    x, targets = rng.normal(size=(window + count, 4)), rng.normal(size=(window + count, 2))
    covariance = NNGPKernel()(x, x) + 0.01 * np.eye(len(x))
    in_band = np.triu(np.tri(len(x), dtype=bool), -window)
    step = sliding_forecasts(np.where(in_band, covariance, 99.0), targets, window)
    assert len(step.mean) == count
    for hour, point in enumerate(range(window, len(x))):
        past = slice(hour, point)
        precision, cross = np.linalg.inv(covariance[past, past]), covariance[point, past]
        weights = precision @ targets[past]
        np.testing.assert_allclose(step.mean[hour], cross @ weights, atol=1e-9)
        variance = covariance[point, point] - cross @ precision @ cross
        np.testing.assert_allclose(step.variance[hour], variance, rtol=1e-8)
        np.testing.assert_allclose(step.quadratic[hour], (targets[past] * weights).sum(0))


def test_singular_covariance_names_the_setting_to_change():
    with pytest.raises(FitError, match="noise"):
        sliding_forecasts(np.ones((50, 50)), np.ones((50, 1)), 40)


def refitted(stage1, series, outputs, start):
    """Eqs. (4) and (5) for each hour in turn, with missing targets really left out."""
    window, lags = stage1.window_days * DAY, stage1.lag_days * DAY
    training, first = series[start - window : start], start - window - lags
    centre, scale = np.nanmean(training, axis=0), np.nanstd(training, axis=0)
    standard = (series[first:] - centre) / scale
    filled, targets = fill_from_past(standard), standard[lags:, outputs]
    x = np.array([filled[t : t + lags].ravel() for t in range(len(targets))])
    kernel = stage1.network((x[:window] ** 2).mean(1))
    covariance = kernel(x, x) + stage1.noise_variance(kernel) * np.eye(len(x))
    means, variances = [], []
    for point in range(window, len(x)):
        past = [t for t in range(point - window, point) if np.isfinite(targets[t]).all()]
        precision, cross = np.linalg.inv(covariance[np.ix_(past, past)]), covariance[point, past]
        weights = precision @ targets[past]
        means.append(cross @ weights)
        output_scale = (targets[past] * weights).mean(0)
        variances.append(output_scale * (covariance[point, point] - cross @ precision @ cross))
    return centre[outputs] + scale[outputs] * means, scale[outputs] ** 2 * variances


def daily_series(hours):
    noise = np.random.default_rng(0).normal(size=(hours, 3))
    return 5 + np.sin(2 * np.pi * np.arange(hours)[:, None] / DAY + np.arange(3)) + 0.3 * noise


@pytest.mark.parametrize("nonlinearity", ["relu", "tanh"])
@pytest.mark.parametrize(("gaps", "tolerance"), [([], 1e-8), ([60, 61, 62, 63, 205, 206], 1e-5)])
def test_stage1_matches_refitting(nonlinearity, gaps, tolerance):
    series = daily_series(240)
    series[gaps] = np.nan
    stage1 = Stage1(window_days=6, lag_days=1, nonlinearity=nonlinearity)
    found = stage1.forecast(series, [0, 2], 190)
    np.testing.assert_allclose(found, refitted(stage1, series, [0, 2], 190), rtol=tolerance)


def test_stage1_variance_matches_its_errors_on_a_short_history():
    series = daily_series(700)  # noisier than the default `noise` assumes
    mean, variance = Stage1(noise=0.5).forecast(series, [0, 1, 2], 400)
    assert np.std(series[400:] - mean) < 0.35
    assert np.mean((series[400:] - mean) ** 2 / variance) == pytest.approx(1, abs=0.2)


def test_without_its_noise_the_variance_is_that_of_the_signal():
    series = daily_series(700)
    mean, measured = Stage1(noise=0.5).forecast(series, [0], 400)
    same, latent = Stage1(noise=0.5, noise_in_variance=False).forecast(series, [0], 400)
    np.testing.assert_array_equal(same, mean)
    assert latent.min() >= 0
    assert np.mean(measured - latent) == pytest.approx(0.3**2, rel=0.3)
