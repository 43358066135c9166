"""The four steps of the repair, and a kernel of one's own, against independent answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from nngp_nigp import FitError, Stage1, TwoStage
from nngp_nigp.repair import (
    best_ridge,
    first_component,
    forecast_series,
    rotated,
    usual_mean,
    usual_variance,
)
from nngp_nigp.sensitivity import input_indices

STAGE1, START = Stage1(window_days=14, lag_days=1, n_j=0, noise=0.5), 30 * 24
STEPS = [{"rotate": True}]
STEPS += [STEPS[-1] | {"weigh_lags": True}]
STEPS += [STEPS[-1] | {"common_mode": True}]
STEPS += [STEPS[-1] | {"half_life_days": 7}]


@pytest.fixture
def interior(with_downstream_load):
    history = with_downstream_load(3)
    return history.angles, history.load


def test_the_rotation_is_ridge_regression(interior):
    angles, load = interior
    rows = slice(START - 5 * 24, START)
    theirs = make_pipeline(StandardScaler(), Ridge(0.01 * 5 * 24)).fit(angles[rows], load[rows])
    np.testing.assert_allclose(rotated(angles, load, START, 5, 0.01), theirs.predict(angles))


def test_noisy_angles_get_a_larger_ridge(interior):
    angles, load = interior
    copies = np.tile(angles, 30)
    noisy = copies + 1e-3 * np.random.default_rng(0).normal(size=copies.shape)
    assert best_ridge(angles, load, 5, 7) <= 1e-6 and best_ridge(noisy, load, 5, 7) >= 1e-3


def test_rotating_gives_an_interior_bus_the_forecast_of_its_load(interior):
    angles, load = interior
    model = TwoStage(STAGE1, 5, rotate=True).fit(angles[:START], load[:START])
    mean, variance = model.predict(angles, load, START)
    on_load = STAGE1.forecast(load[:, None], [0], START)
    # NIGP's correction to its training noise flattens the map a little. The load's spread is 1.
    assert np.std(mean - on_load[0][:, 0]) < 0.1
    assert np.sqrt(variance.mean() / on_load[1].mean()) == pytest.approx(1, abs=0.2)
    assert model.forecast(angles[:START], load[:START]) == pytest.approx((mean[0], variance[0]))


def test_without_a_step_it_is_stage_1(interior):
    load = interior[1]
    expected = np.array(STAGE1.forecast(load[:, None], [0], START))[..., 0]
    np.testing.assert_allclose(forecast_series(STAGE1, load, START), expected, rtol=1e-6)


def test_the_indices_of_a_linear_function_are_its_squared_slopes():
    x = np.random.default_rng(0).normal(size=(1400, 4))
    indices = input_indices(replace(STAGE1, noise=0.01), x, x @ [0.8, 0, 0.6, 0], samples=2000)
    np.testing.assert_allclose(indices, [0.64, 0, 0.36, 0], atol=0.1)


def test_weighing_helps_where_one_lag_matters():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=START + 500))
    stage1, best = replace(STAGE1, lag_days=3), 0.8 * series[START - 1 : -1]
    plain, weighed = (forecast_series(stage1, series, START, x)[0] for x in (False, True))
    assert np.std(weighed - best) < 0.8 * np.std(plain - best)


def test_the_first_component_is_what_the_differences_share_and_helps_to_forecast():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=START + 240)
    angles = np.outer(shared, [1, -2, 3, 1]) + 0.2 * rng.normal(size=(len(shared), 4))
    component = first_component(angles, START, 14)
    assert abs(np.corrcoef(component, shared)[0, 1]) > 0.98
    follower = np.roll(shared, 1)
    alone, helped = (
        forecast_series(STAGE1, follower, START, True, x)[0] for x in (None, component)
    )
    assert np.std(helped - follower[START:]) < 0.4 * np.std(alone - follower[START:])


def test_each_hour_of_day_gets_its_own_width():
    spread = np.tile(np.repeat([1.0, 4.0], 12), 100)
    errors = spread * np.random.default_rng(0).normal(size=len(spread))
    for variance in (
        usual_variance(errors, 28)[-240:],
        forecast_series(STAGE1, errors, len(errors) - 240, half_life_days=28)[1],
    ):
        calm, erratic = np.sqrt(variance.reshape(-1, 2, 12).mean((0, 2)))
        assert (calm, erratic) == pytest.approx((1, 4), rel=0.2)


@pytest.mark.parametrize("options", STEPS, ids=lambda options: [*options][-1])
def test_no_step_sees_the_future_and_gaps_do_no_harm(interior, options):
    angles, load = interior
    angles[400:430] = load[600:610] = np.nan
    model = TwoStage(STAGE1, 5, **options).fit(angles[:START], load[:START])
    usual = np.array(model.predict(angles, load, START))
    angles[START + 50 :], load[START + 50 :] = 2 * angles[START + 50 :][::-1], np.nan
    changed = np.array(model.predict(angles, load, START))
    np.testing.assert_allclose(changed[:, :51], usual[:, :51], rtol=1e-6)
    assert np.isfinite(changed).all() and not np.allclose(changed[:, 51], usual[:, 51], rtol=1e-3)


def test_a_constant_series_is_forecast_as_that_constant():
    series = np.full(START + 24, 3.0)
    mean, variance = forecast_series(STAGE1, series, START, True, series, half_life_days=7)
    np.testing.assert_allclose([mean, variance], [[3] * 24, [0] * 24], atol=1e-6)


def test_options_that_cannot_work_say_why(interior):
    with pytest.raises(FitError, match="need rotate=True"):
        TwoStage(weigh_lags=True)
    with pytest.raises(FitError, match="ridge is not chosen yet"):
        TwoStage(rotate=True).predict(*interior, START)
    with pytest.raises(FitError, match="such as RBF"):
        Stage1(kernel=RBF)


def test_a_kernel_of_scikit_learns_gives_that_librarys_forecast(interior):
    load, window, kernel = interior[1][: START + 1], 14 * 24, RBF(6.0)
    mean, variance = replace(STAGE1, kernel=kernel).forecast(load[:, None], [0], START)

    centre, scale = load[START - window : START].mean(), load[START - window : START].std()
    standard = (load - centre) / scale
    x = np.array([standard[hour - 24 : hour] for hour in range(START - window, START + 1)])
    y, noise = standard[START - window : START], STAGE1.noise * (1 - kernel(x[:-1]).mean())
    theirs = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x[:-1], y)
    their_mean, deviation = theirs.predict(x[-1:], return_std=True)
    size = y @ theirs.alpha_ / window  # the output scale of greatest likelihood
    assert mean.item() == pytest.approx(centre + scale * their_mean.item())
    assert variance.item() == pytest.approx(scale**2 * size * (deviation.item() ** 2 + noise))


def test_the_usual_load_follows_the_clock_when_it_changes():
    clock = pd.date_range("2024-03-01", "2024-11-10", freq="h", tz="Europe/Berlin").hour.to_numpy()
    load = np.where(clock == 18, 5.0, 1.0)
    np.testing.assert_allclose(usual_mean(load, 14, clock)[24:], load[24:])
    mean, _ = forecast_series(
        STAGE1, load[: 33 * 24], START, half_life_days=14, clock=clock[: 33 * 24]
    )
    np.testing.assert_allclose(mean, load[START : 33 * 24], atol=1e-6)


def test_the_rotated_models_one_input_is_the_combination(interior):
    angles, load = interior
    model = TwoStage(STAGE1, 5, rotate=True, ridge=1e-6)
    inputs, means, _ = model.forecast_inputs(angles, START, load)
    np.testing.assert_allclose(inputs[:, 0], load, atol=1e-3)
    assert means.shape == (len(load) - START, 1)
    with pytest.raises(FitError, match="give `load` too"):
        model.forecast_inputs(angles, START)
