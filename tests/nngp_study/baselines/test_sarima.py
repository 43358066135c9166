"""The banded SARIMA fit against statsmodels' own, and the bank against a known process."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from nngp_nigp.arrays import DAY
from nngp_nigp.quantiles import MEDIAN
from nngp_study.baselines.arma import one_step
from nngp_study.baselines.sarima import Sarima, fit_member, member
from nngp_study.errors import InputError
from nngp_study.history import History

START = 30 * DAY


@pytest.fixture(scope="module")
def process():
    """A load that is SARIMA(1,0,1)(0,1,1), and the shocks that no forecast can know."""
    shocks = np.random.default_rng(0).normal(size=START + 20 * DAY)
    moving = np.convolve([1, 0.3], np.r_[1, np.zeros(DAY - 1), -0.7])
    change = lfilter(moving, [1, -0.6], shocks)
    return 50 + change.reshape(-1, DAY).cumsum(0).ravel(), shocks


def history_of(load):
    hours = pd.date_range("2016-01-04", periods=len(load), freq="h")
    return History(hours, load, np.empty((len(load), 0)))


def likelihood(change, order, coefficients):
    """statsmodels' exact log likelihood, at the best variance for these coefficients."""
    model = member(change, order)
    errors = model.filter(np.append(coefficients, 1.0)).standardized_forecasts_error[0]
    return model.loglike(np.append(coefficients, np.mean(errors**2)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [*Sarima().members, (0, 2, 0, 0), (2, 0, 1, 0)])
def test_banded_fit_is_as_likely_as_statsmodels(process, order):
    change = (process[0][DAY:] - process[0][:-DAY])[:START]
    theirs = member(change, order).fit(disp=False, cov_type="none")
    assert likelihood(change, order, fit_member(change, order)) > theirs.llf - 0.01


@pytest.mark.filterwarnings("ignore")
def test_the_fit_with_gaps_is_as_likely_as_statsmodels(process):
    change, order = (process[0][DAY:] - process[0][:-DAY])[: 15 * DAY], (1, 1, 0, 1)
    change[[0, 1, 9, 100, *range(200, 250), -1]] = np.nan
    theirs = member(change, order).fit(disp=False, cov_type="none")
    ours = np.append(fit_member(change, order), theirs.params[-1])
    assert member(change, order).loglike(ours) > theirs.llf - 0.01


def test_bank_follows_the_member_that_is_right(process):
    load, shocks = process
    quantiles = Sarima(members=((0, 0, 0, 1), (1, 1, 0, 1))).predict(history_of(load), START)
    assert np.std(quantiles[:, MEDIAN] - (load - shocks)[START:]) < 0.15
    np.testing.assert_allclose(quantiles[:, -1] - quantiles[:, MEDIAN], 1.96, rtol=0.1)


def test_gaps_barely_move_the_forecasts(process):
    load, model = process[0].copy(), Sarima(members=((1, 0, 0, 1),))
    complete = model.predict(history_of(load), START)
    load[[200, 201, 202, START + 30]] = np.nan
    gapped = model.predict(history_of(load), START)
    assert np.abs(gapped - complete).mean() < 0.1
    assert np.ptp(gapped[31]) > np.ptp(complete[31])


def test_constant_meter_is_forecast_as_constant():
    quantiles = Sarima().predict(history_of(np.full(6 * DAY, 2.0)), 5 * DAY)
    np.testing.assert_allclose(quantiles, 2.0, atol=1e-6)


def test_the_bank_without_seasonal_ma_has_no_empty_or_repeated_member():
    bank = Sarima(members=[[1, 0, 0, 1], [0, 0, 0, 1], [2, 1, 1, 1]])
    assert bank.without_seasonal_ma().members == ((1, 0, 0, 0), (2, 1, 1, 0))


def test_statsmodels_can_do_the_fitting_and_gives_the_same_forecasts(process, monkeypatch):
    history, bank = history_of(process[0][: 16 * DAY]), ((1, 0, 0, 1),)
    banded = Sarima(members=bank).predict(history, 14 * DAY)
    monkeypatch.delattr("nngp_study.baselines.sarima.fit_member")
    theirs = Sarima(members=bank, fitter="statsmodels").predict(history, 14 * DAY)
    np.testing.assert_allclose(theirs, banded, atol=0.01)
    with pytest.raises(InputError, match="banded or statsmodels"):
        Sarima(fitter="r")


@pytest.mark.parametrize("gaps", [[], [0, 1, 9, 100, *range(200, 250), -1]])
@pytest.mark.parametrize(
    ("order", "coefficients"),
    [
        ((1, 0, 0, 1), [0.8, -0.95]),
        ((3, 1, 1, 1), [0.9, -0.2, 0.1, -0.4, 0.3, -0.8]),
        ((0, 2, 0, 0), [0.5, 0.2]),
        ((2, 0, 1, 0), [0.5, 0.2, -0.4]),
    ],
)
def test_the_banded_factor_forecasts_as_the_kalman_filter(process, order, coefficients, gaps):
    change = (process[0][DAY:] - process[0][:-DAY])[: 15 * DAY]
    change[gaps] = np.nan
    theirs = member(change, order).filter([*coefficients, 1.0], return_ssm=True)
    mean, variance = one_step(change, order, np.array(coefficients))
    np.testing.assert_allclose(mean, theirs.forecasts[0], atol=1e-3)
    np.testing.assert_allclose(variance, theirs.forecasts_error_cov[0, 0], rtol=1e-3)
