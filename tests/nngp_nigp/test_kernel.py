"""The NNGP kernel against the networks that it describes, and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from nngp_nigp.kernel import NONLINEARITIES, NNGPKernel, lag_products, relu_overlap


def network_covariance(kernel, x, rng, width=1000, networks=24):
    """Covariance of the outputs of finite networks with random weights and biases."""
    total = np.zeros((len(x), len(x)))
    for _ in range(networks):
        layer = x
        for _ in range(kernel.depth):
            fan_in = layer.shape[1]
            weights = rng.standard_normal((fan_in, width), dtype=np.float32) / np.sqrt(fan_in)
            inner = kernel.sigma_w * layer @ weights + kernel.sigma_b * rng.normal(size=width)
            layer = NONLINEARITIES[kernel.nonlinearity](inner)
        total += kernel.sigma_w**2 * layer @ layer.T / width + kernel.sigma_b**2
    return total / networks


def padded(x, norm):
    """Rows with one more coordinate and a mean square of `norm`, as the table sees them."""
    squares = np.column_stack([x**2 / x.shape[1], norm - (x**2).mean(1)])
    signs = np.column_stack([np.sign(x), np.ones(len(x))])
    return signs * np.sqrt(squares * squares.shape[1])


@pytest.fixture
def x():
    return np.random.default_rng(0).normal(size=(6, 4))


@pytest.mark.parametrize("depth", [1, 2])
def test_relu_kernel_is_the_covariance_of_wide_networks(x, depth):
    kernel = NNGPKernel(depth, sigma_w=1.4, sigma_b=0.5)
    simulated = network_covariance(kernel, x, np.random.default_rng(1))
    np.testing.assert_allclose(kernel(x, x), simulated, rtol=0.05)


def test_tanh_table_is_the_covariance_of_wide_networks(x):
    kernel = NNGPKernel(2, sigma_w=1.4, sigma_b=0.5, nonlinearity="tanh", table_norm=3.0)
    simulated = network_covariance(kernel, padded(x, 3.0), np.random.default_rng(1))
    np.testing.assert_allclose(kernel(x, x), simulated, atol=0.025)


@pytest.mark.parametrize("depth", [1, 3])
def test_relu_table_matches_the_closed_form(x, depth):
    closed = NNGPKernel(depth, sigma_w=1.3, sigma_b=0.4)
    table, full = replace(closed, table_norm=3.0), padded(x, 3.0)
    np.testing.assert_allclose(table(x, x), closed(full, full), rtol=1e-3)


def test_erf_table_matches_the_arcsine_form(x):
    weight, bias, full = 1.2**2, 0.3**2, padded(x, 3.0)
    expected = weight * full @ full.T / full.shape[1] + bias
    for _ in range(2):
        expected = weight * 2 / np.pi * np.arcsin(2 * expected / (1 + 2 * expected[0, 0])) + bias
    np.testing.assert_allclose(NNGPKernel(2, 1.2, 0.3, "erf", 3.0)(x, x), expected, atol=1e-4)


def test_table_shrinks_an_input_that_is_too_long(x):
    kernel, unit = NNGPKernel(table_norm=1.0), x / np.sqrt((x**2).mean(1, keepdims=True))
    np.testing.assert_allclose(kernel(5 * unit, x), kernel(unit, x), atol=1e-7)


def test_only_relu_works_without_a_table():
    with pytest.raises(ValueError, match="table_norm"):
        NNGPKernel(nonlinearity="tanh")


def test_zero_input_without_bias_has_zero_covariance(x):
    np.testing.assert_allclose(NNGPKernel(sigma_b=0.0)(0 * x, x), 0, atol=1e-100)


@pytest.mark.parametrize("band", [None, 150])
def test_tiled_gram_matches_the_whole_kernel(band):
    x, kernel = np.random.default_rng(0).normal(size=(500, 5)), NNGPKernel()
    inside = np.triu(np.tri(len(x), dtype=bool), -(band or len(x)))
    gram = kernel.gram(np.tril(x @ x.T / 5), band)
    np.testing.assert_allclose(gram[inside], kernel(x, x)[inside], atol=1e-12)


@pytest.mark.parametrize(("hours", "columns", "lags"), [(300, 3, 72), (70, 1, 1), (24, 2, 24)])
def test_lag_products_match_products_of_stacked_lags(hours, columns, lags):
    series = np.random.default_rng(0).normal(size=(hours, columns))
    x = np.array([series[t : t + lags].ravel() for t in range(hours - lags + 1)])
    np.testing.assert_allclose(
        lag_products(series, lags), np.tril(x @ x.T) / x.shape[1], atol=1e-12
    )


def test_the_polynomial_is_the_closed_form_within_single_precisions_rounding():
    cosine = np.linspace(-1, 1, 10_001).astype(np.float32)
    angle = np.arccos(cosine.astype(float))
    expected = np.sin(angle) + (np.pi - angle) * np.cos(angle)
    np.testing.assert_allclose(relu_overlap(cosine), expected, rtol=0, atol=5e-7)
