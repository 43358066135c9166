import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from feedercast.ensemble.marginals import sorted_draws, strata
from feedercast.models.base import QUANTILES


def test_the_draws_within_the_interval_lie_on_scipy_s_monotone_cubic():
    rng = np.random.default_rng(0)
    rises = rng.exponential(size=(200, 7)) ** 3 * (rng.random((200, 7)) < 0.8)
    quantiles = np.vstack([rises.cumsum(axis=1) - 5, np.full(7, 0.1)])
    draws = sorted_draws(quantiles, np.zeros((2, 201)), np.full(201, -np.inf), 500)
    scores = ndtri(np.clip(strata(500), QUANTILES[0], QUANTILES[-1]))
    expected = PchipInterpolator(ndtri(QUANTILES), quantiles, axis=1)(scores)
    np.testing.assert_allclose(draws, expected, atol=1e-11)
    assert (draws[-1] == 0.1).all()
