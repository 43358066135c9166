import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from feedercast.core.quantiles import Quantiles, strata
from feedercast.models.base import QUANTILES

Z = ndtri(QUANTILES)


def test_within_the_interval_it_is_scipy_s_monotone_cubic():
    rng = np.random.default_rng(0)
    rises = rng.exponential(size=(200, 7)) ** 3 * (rng.random((200, 7)) < 0.8)
    values = np.vstack([rises.cumsum(axis=1) - 5, np.full(7, 0.1)])
    chances = np.clip(strata(500), QUANTILES[0], QUANTILES[-1])
    expected = PchipInterpolator(Z, values, axis=1)(ndtri(chances))
    np.testing.assert_allclose(Quantiles(values).at(chances), expected, atol=1e-11)
    assert (Quantiles(values).at(strata(500))[-1] == 0.1).all()


def test_the_tails_are_about_those_of_students_t_with_five_degrees():
    chances, truth = np.array([0.005, 0.01, 0.99, 0.995]), stats.t(5)
    found = Quantiles(truth.ppf(QUANTILES)).at(chances)
    np.testing.assert_allclose(truth.cdf(found), chances, atol=0.0015)


def test_the_mean_is_that_of_the_draws():
    skewed = Quantiles(np.exp(Z / 2))
    assert skewed.mean == pytest.approx(skewed.at(strata(100_000)).mean(), rel=2e-3)


def test_a_gaussian_has_its_own_spread_and_scores():
    assert Quantiles(3 * Z).spread == pytest.approx(3, rel=1e-3)
    scores = Quantiles(np.tile(Z, (4, 1))).normal_scores(np.array([-1.5, 0.3, 9, np.nan]))
    np.testing.assert_allclose(scores, [-1.5, 0.3, 2.34, np.nan])


def test_a_tail_passes_a_floor_only_as_far_as_the_quantiles_do():
    lowest = Quantiles(np.array([Z + 2, Z]), floor=0).at(np.array([0.001]))
    assert lowest.ravel().tolist() == [0, Z[0]]
