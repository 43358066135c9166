"""Sobol' indices on problems with known answers, and the sampler against its data."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

from nngp_nigp.ard import fit_ard
from nngp_nigp.arrays import DAY
from nngp_nigp.sensitivity import (
    daily_curves,
    principal_components,
    sample_curves,
    stage1_indices,
    stage2_indices,
    total_indices,
)
from nngp_nigp.stage1 import Stage1


def test_ishigami():
    def ishigami(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([first + joint, second, joint]) / (first + second + joint)
    rng = np.random.default_rng(0)
    runs = [total_indices(ishigami, rng.uniform(-np.pi, np.pi, (3072, 3)), rng) for _ in range(100)]
    total, low, high = np.transpose(runs, (1, 0, 2))
    np.testing.assert_allclose(total.mean(0), exact, atol=0.015)
    assert 0.88 < np.mean((low < exact) & (exact < high)) < 0.99


def test_sampled_curves_keep_means_and_covariances():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(300, 4))
    factors[:100, 0] += 5  # two kinds of day
    flat = 3 + factors @ rng.normal(size=(4, 2 * DAY))
    drawn = sample_curves(flat.reshape(-1, DAY, 2), 6000, rng)
    assert drawn.shape == (6000, DAY, 2)
    # Each third becomes one of Jansen's matrices, so each must be a fair sample.
    for third in np.split(drawn.reshape(6000, -1), 3):
        assert (np.abs(third.mean(0) - flat.mean(0)) < 0.1 * flat.std(0)).all()
        error = np.cov(third.T) - np.cov(flat.T)
        assert np.linalg.norm(error) < 0.12 * np.linalg.norm(np.cov(flat.T))


def test_identical_curves_are_returned_as_they_are():
    curve = np.arange(2.0 * DAY).reshape(DAY, 2)
    drawn = sample_curves(np.array([curve] * 5), 7, np.random.default_rng(0))
    np.testing.assert_array_equal(drawn, [curve] * 7)


def test_daily_curves_end_with_the_series():
    np.testing.assert_array_equal(daily_curves(np.arange(50.0)), np.arange(2, 50).reshape(2, DAY))


def test_stage2_indices_of_a_linear_load_are_its_variance_shares():
    rng, slopes = np.random.default_rng(0), np.array([2.0, 1.0, 0.0])
    angles = rng.normal(size=(100 * DAY, 3))
    gp = fit_ard(angles[:100], angles[:100] @ slopes)
    found = stage2_indices(gp, angles, 4096, rng)
    np.testing.assert_allclose(found.total, slopes**2 / (slopes**2).sum(), atol=0.06)


@pytest.fixture(scope="module")
def followers():
    """Series 0 follows series 2 an hour later, and series 1 follows series 3."""
    series = np.random.default_rng(0).normal(size=(16 * DAY, 6))
    series[1:, :2] = 0.2 * series[1:, :2] + series[:-1, 2:4]
    series[100:103] = np.nan
    return series


@pytest.mark.parametrize("nonlinearity", ["relu", "erf"])
def test_gradient_screening_agrees_with_exact_swaps(followers, nonlinearity):
    stage1 = Stage1(nonlinearity=nonlinearity)
    screened, exact = (
        stage1_indices(stage1, followers, [0, 1], 48, swapped, np.random.default_rng(1))
        for swapped in (0, followers.shape[1])
    )
    for quick, slow, leader in zip(screened, exact, [2, 3], strict=True):
        np.testing.assert_allclose(quick.total, slow.total, rtol=0.01, atol=1e-3)
        assert slow.total.argmax() == leader


def test_exact_swaps_match_the_general_estimator(followers):
    series, stage1 = followers[103:, [0, 2]], Stage1()
    standard = (series - series.mean(0)) / series.std(0)
    x = np.array([standard[t : t + DAY].ravel() for t in range(len(series) - DAY)])
    kernel = stage1.network((x**2).mean(1))
    noisy = kernel(x, x) + stage1.noise_variance(kernel) * np.eye(len(x))
    weights, rng = np.linalg.solve(noisy, standard[DAY:, 0]), np.random.default_rng(1)
    samples = sample_curves(daily_curves(standard, stride=7), 3 * 32, rng).reshape(3 * 32, -1)
    by_lag = total_indices(lambda inputs: kernel(inputs, x) @ weights, samples, rng).total
    (found,) = stage1_indices(stage1, series, [0], 32, 2, np.random.default_rng(1))
    np.testing.assert_allclose(found.total, by_lag.reshape(DAY, 2).sum(0), rtol=1e-6)


def test_the_principal_components_are_scikit_learns():
    curves = np.random.default_rng(0).normal(size=(30, 200)).cumsum(1).cumsum(1)
    coefficients, components = principal_components(curves - curves.mean(0))
    theirs = PCA(0.999, whiten=True, svd_solver="full").fit(curves)
    np.testing.assert_allclose(coefficients, theirs.transform(curves), atol=1e-8)
    rebuilt = theirs.inverse_transform(coefficients)
    np.testing.assert_allclose(curves.mean(0) + coefficients @ components, rebuilt, atol=1e-8)
