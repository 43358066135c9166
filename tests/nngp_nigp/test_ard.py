"""The ARD GP against scikit-learn, and its gradients against finite differences."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from nngp_nigp.ard import LENGTH_BOUNDS, NOISE_BOUNDS, ArdGP, _Likelihood, fit_ard
from nngp_nigp.linalg import cholesky, lower_inverse


def negative_log_likelihood(logs, x, y):
    at = _Likelihood(logs, x, y)
    return at.value, at.gradient(), at.signal


@pytest.fixture
def data():
    """A curved input, a straight one and an idle one."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 3))
    return x, np.sin(1.5 * x[:, 0]) + 0.5 * x[:, 1] + 0.05 * rng.normal(size=len(x))


def reference(gp):
    kernel = ConstantKernel(gp.signal_variance) * (RBF(gp.lengths) + WhiteKernel(gp.noise_ratio))
    return GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(gp.x, gp.y - gp.y.mean())


def central_differences(function, point, step=1e-5):
    moves = step * np.eye(point.shape[-1])
    return np.array([function(point + m) - function(point - m) for m in moves]).T / (2 * step)


def test_mean_matches_scikit_learn(data):
    gp = ArdGP(*data, np.array([1.0, 3.0, 9.0]), 2.0, 0.01)
    new = np.random.default_rng(1).normal(size=(20, 3))
    np.testing.assert_allclose(gp.mean(new), gp.y.mean() + reference(gp).predict(new), atol=1e-9)


def test_likelihood_matches_scikit_learn_at_the_best_signal_variance(data):
    (x, y), lengths = data, np.array([1.0, 3.0, 9.0])
    value, _, signal = negative_log_likelihood(np.log([*lengths, 0.01]), x, y - y.mean())
    below, best, above = (
        reference(ArdGP(x, y, lengths, factor * signal, 0.01)).log_marginal_likelihood()
        for factor in (0.99, 1, 1.01)
    )
    assert -value == pytest.approx(best, rel=1e-9)
    assert best > max(below, above)


def test_likelihood_gradient_matches_finite_differences(data):
    logs = np.log([0.8, 2.0, 5.0, 0.02])
    expected = central_differences(lambda at: negative_log_likelihood(at, *data)[0], logs)
    np.testing.assert_allclose(negative_log_likelihood(logs, *data)[1], expected, rtol=1e-6)


def test_training_gradients_match_finite_differences(data):
    gp = ArdGP(*data, np.array([1.0, 3.0, 9.0]), 2.0, 0.01)
    expected = central_differences(gp.mean, gp.x)
    np.testing.assert_allclose(gp.training_gradients(), expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_fit_is_as_likely_as_scikit_learns_and_finds_the_idle_input(data):
    x, y = data
    kernel = ConstantKernel() * RBF(np.ones(3), (0.1, 1e4)) + WhiteKernel(0.1)
    theirs = GaussianProcessRegressor(kernel).fit(x, y - y.mean())
    gp = fit_ard(x, y)
    assert reference(gp).log_marginal_likelihood() > theirs.log_marginal_likelihood() - 0.1
    assert gp.relevance()[2] < 0.1 * gp.relevance()[:2].min()


def test_no_local_search_improves_a_fit_among_many_idle_inputs():
    x = np.random.default_rng(0).normal(size=(120, 15))
    y = x[:, 0] - 0.8 * x[:, 1] + 0.01 * x[:, 0] * x[:, 2]
    x, y = (x - x.mean(0)) / x.std(0), (y - y.mean()) / y.std()
    gp, bounds = fit_ard(x, y), np.log([LENGTH_BOUNDS] * 15 + [NOISE_BOUNDS])
    logs = np.log([*gp.lengths, gp.noise_ratio])
    best = minimize(lambda at: negative_log_likelihood(at, x, y)[:2], logs, jac=True, bounds=bounds)
    assert negative_log_likelihood(logs, x, y)[0] < best.fun + 0.05
    assert set(np.argsort(gp.relevance())[-3:]) == {0, 1, 2}


def test_fit_does_not_depend_on_units(data):
    x, y = data
    rescaled = fit_ard(1e-4 * x + 1, 1e6 * y).mean(1e-4 * x + 1) / 1e6
    np.testing.assert_allclose(rescaled, fit_ard(x, y).mean(x), atol=1e-3)


def test_constant_output_and_constant_input_are_harmless(data):
    x = np.column_stack([data[0], np.ones(len(data[0]))])
    np.testing.assert_allclose(fit_ard(x, np.full(len(x), 3.0)).mean(x + 1), 3.0)


def test_inverse_from_the_lower_triangle(data):
    matrix = data[0].T @ data[0]
    np.testing.assert_allclose(
        lower_inverse(cholesky(np.tril(matrix))), np.tril(np.linalg.inv(matrix))
    )


@pytest.mark.parametrize(
    "rows", [slice(0, 50), slice(7, 57), slice(0, 60), slice(7, 40), slice(50, 90)]
)
def test_a_moved_window_is_the_gp_of_its_own_points(rows):
    x = np.random.default_rng(0).normal(size=(90, 2))
    y, settings = np.sin(x).sum(1), (np.array([1.0, 3.0]), 1.0, 0.01)
    moved, fresh = (
        ArdGP(x[:50], y[:50], *settings).moved(x[rows], y[rows]),
        ArdGP(x[rows], y[rows], *settings),
    )
    np.testing.assert_allclose(moved.training_correlation, fresh.training_correlation, atol=1e-12)
    np.testing.assert_allclose(moved.mean(x), fresh.mean(x), atol=1e-9)
