"""NIGP's moments against Monte Carlo, and against the paper's equations taken literally."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular
from scipy.stats import qmc

from nngp_nigp.ard import ArdGP, correlation, fit_ard
from nngp_nigp.moments import nigp_mean, nigp_moments
from nngp_nigp.stage2 import propagate

CORRELATED = np.array([[1.0, 0.8, -0.3], [0.8, 1.0, 0.0], [-0.3, 0.0, 0.5]])


@pytest.fixture(scope="module")
def nearly_linear():
    """Like power flow: huge length scales and weights, where the textbook variance cancels."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 3))
    y = x @ [3.0, -2.0, 0.5] + 0.01 * x[:, 0] * x[:, 1] + 1e-4 * rng.normal(size=len(x))
    return fit_ard(x, y)


@pytest.fixture(scope="module")
def curved():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 3))
    return ArdGP(x, 4 + np.sin(x[:, 0]) + x[:, 1] * x[:, 2], np.array([1.2, 2.0, 1.7]), 1.5, 0.02)


def simulated_moments(gp, mean, covariance):
    """The law of total variance over sampled inputs, each put through the ordinary GP."""
    x = qmc.MultivariateNormalQMC(mean, covariance, seed=0).random(2**12)
    factor = np.linalg.cholesky(gp.training_correlation + gp.noise_ratio * np.eye(len(gp.y)))
    cross = solve_triangular(factor, correlation(gp.scaled(gp.x), gp.scaled(x)), lower=True)
    own = gp.signal_variance * (1 + gp.noise_ratio - (cross**2).sum(0))
    return gp.mean(x).mean(), gp.mean(x).var() + own.mean()


def literal_moments(gp, mean, sigma):
    """Eqs. (13) and (14) as printed, plus the output noise."""
    lam, identity, slopes = np.diag(gp.lengths**2), np.eye(len(mean)), gp.training_gradients()
    inv, det, signal = np.linalg.inv, np.linalg.det, gp.signal_variance

    def form(vectors, matrix):
        return np.einsum("...i,ij,...j->...", vectors, inv(matrix), vectors)

    noise, offsets = signal * gp.noise_ratio, gp.x - mean
    c = signal * np.exp(-form(gp.x[:, None] - gp.x, lam) / 2)
    precision = inv(c + np.diag(noise + np.diag(slopes @ sigma @ slopes.T)))
    alpha = precision @ (gp.y - gp.y.mean())
    q = signal * det(sigma @ inv(lam) + identity) ** -0.5 * np.exp(-form(offsets, sigma + lam) / 2)
    at_mean, z = signal * np.exp(-form(offsets, lam) / 2), (offsets[:, None] + offsets) / 2
    big_q = np.outer(at_mean, at_mean) / det(2 * sigma @ inv(lam) + identity) ** 0.5
    big_q *= np.exp(form(z, lam + lam @ inv(sigma) @ lam / 2))
    variance = signal + alpha @ big_q @ alpha - (alpha @ q) ** 2 - np.trace(precision @ big_q)
    return gp.y.mean() + alpha @ q, variance + noise


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("deviation", [1e-4, 1e-3, 1e-2, 1e-1, 1.0])
def test_moments_match_monte_carlo(nearly_linear, deviation, full):
    at, covariance = np.array([0.4, -0.7, 0.2]), deviation**2 * CORRELATED
    given = covariance if full else covariance.diagonal()
    mean, variance = nigp_moments(nearly_linear, at[None], given[None], correct_training=False)
    expected = simulated_moments(nearly_linear, at, covariance if full else np.diag(given))
    assert mean[0] == pytest.approx(expected[0], abs=0.02 * np.sqrt(expected[1]))
    assert variance[0] == pytest.approx(expected[1], rel=0.02)


@pytest.mark.parametrize("name", ["nearly_linear", "curved"])
def test_exact_inputs_take_a_short_cut_to_the_same_moments(name, request):
    gp, means = request.getfixturevalue(name), np.random.default_rng(1).normal(size=(5, 3))
    short, general = (
        nigp_moments(gp, means, np.full(means.shape, variance), correct_training=False)
        for variance in (0.0, 1e-30)
    )
    np.testing.assert_allclose(short, general, rtol=1e-4)


@pytest.mark.parametrize("full", [False, True])
def test_corrected_moments_match_the_papers_equations(curved, full):
    means = np.random.default_rng(1).normal(size=(5, 3))
    shape = CORRELATED if full else np.diag(CORRELATED.diagonal())
    sigmas = np.array([0.3, 1e-3, 0.05, 1.0, 0.1])[:, None, None] * shape
    found = nigp_moments(curved, means, sigmas if full else sigmas.diagonal(axis1=1, axis2=2))
    expected = [literal_moments(curved, *hour) for hour in zip(means, sigmas, strict=True)]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-5)


@pytest.mark.parametrize("deviations", [(1.0, 0.03), (0.03, 1.0), (3.0, 0.1)])
def test_short_basis_matches_the_papers_equations(nearly_linear, deviations):
    """Long length scales cut the basis to a few points, and the first hour decides how few."""
    means, variances = np.array([[0.4, -0.7, 0.2], [2.0, 1.0, -1.5]]), np.square(deviations)
    found = nigp_moments(nearly_linear, means, variances[:, None] * np.ones(3))
    hours = zip(means, variances, strict=True)
    expected = [literal_moments(nearly_linear, mean, v * np.eye(3)) for mean, v in hours]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-2)


def test_far_from_the_data_the_prior_returns(curved):
    mean, variance = nigp_moments(curved, np.full((1, 3), 500.0), np.ones((1, 3)))
    assert mean[0] == pytest.approx(curved.y.mean())
    assert variance[0] == pytest.approx(curved.signal_variance * (1 + curved.noise_ratio))


def test_propagation_through_a_linear_map_skips_gaps():
    rng, slopes = np.random.default_rng(0), np.array([2.0, -1.0])
    angles = rng.normal(size=(200, 2))
    load = angles @ slopes + 1e-3 * rng.normal(size=200)
    gp, means = fit_ard(angles[:96], load[:96]), angles[140:].copy()
    load[[120, 150]], angles[155] = np.nan, np.nan
    variances = np.full((60, 2), 0.01)
    mean, variance = propagate(gp, angles, load, means, variances, correct_training=False)
    np.testing.assert_allclose(mean, means @ slopes, atol=0.01)
    np.testing.assert_allclose(variance, variances @ slopes**2, rtol=0.02)


@pytest.mark.parametrize("name", ["curved", "nearly_linear"])
def test_the_mean_that_gsa_samples_is_the_forecasts(name, request):
    gp, variances = request.getfixturevalue(name), np.array([0.3, 0.05, 0.1])
    x = np.random.default_rng(1).normal(size=(20, 3))
    expected, _ = nigp_moments(gp, x, np.tile(variances, (20, 1)))
    np.testing.assert_allclose(nigp_mean(gp, variances)(x), expected, atol=1e-3)
    assert np.abs(gp.mean(x) - expected).max() > 0.02
