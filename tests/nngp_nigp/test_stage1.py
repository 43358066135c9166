"""Stage 1 in single precision, against double."""

from dataclasses import replace

import numpy as np
import pytest

from nngp_nigp import Stage1

START = 30 * 24


@pytest.fixture
def series():
    hours = np.arange(START + 5 * 24)[:, None]
    return np.sin(hours * np.pi / 12 + [0, 1]) + np.random.default_rng(0).normal(
        0, 0.3, (len(hours), 2)
    )


def both(settings, series):
    return [
        replace(settings, precision=x).forecast(series, [0], START) for x in ("single", "double")
    ]


@pytest.mark.parametrize("settings", [Stage1(), Stage1(depth=4), Stage1(nonlinearity="tanh")])
@pytest.mark.parametrize("gaps", [[], [100, *range(300, 340), START + 9, -1]])
def test_single_precision_rounds_far_below_the_forecasts_own_error(settings, series, gaps):
    series[gaps, 0] = np.nan
    (mean, variance), (exact_mean, exact_variance) = both(settings, series)
    assert 0 < np.abs((mean - exact_mean) / np.sqrt(exact_variance)).max() < 0.02
    np.testing.assert_allclose(variance, exact_variance, rtol=0.01)


@pytest.mark.parametrize(("noise", "value"), [(0.1, 1e4), (0.003, 0.0)])
def test_a_wild_value_or_little_noise_keeps_double_precision(series, noise, value):
    series[START + 9, 0] = value
    np.testing.assert_array_equal(*both(Stage1(noise=noise), series))
