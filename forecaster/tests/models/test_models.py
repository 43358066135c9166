"""What every forecaster must do."""

from dataclasses import replace

import numpy as np
import pytest

from feedercast.models.base import MEDIAN, pinball
from feedercast.models.boosting import LightGBM
from feedercast.models.registry import MODELS, NEED_ANGLES
from nngp_study.units.forecast import forecast_block

START = 30 * 24
ON_LOADS = [name for name in MODELS if name not in NEED_ANGLES]


def alone(history, load):
    return replace(history, load=load, context=np.empty((len(load), 0)), angles=None)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("known", [0, 181])
def test_changing_the_future_leaves_earlier_forecasts_unchanged(name, known, interior_history):
    def spoilt(values):
        values = values.copy()
        values[START + known :] = -3 * values[START + known :][::-1]
        values[START + known + 5 : START + known + 9] = np.nan
        return values

    parts = {
        part: spoilt(getattr(interior_history, part)) for part in ("load", "context", "angles")
    }
    before = MODELS[name].predict(interior_history, START)
    after = MODELS[name].predict(replace(interior_history, **parts), START)
    # The first changed hour's own forecast must not move either.
    np.testing.assert_allclose(after[: known + 1], before[: known + 1], rtol=1e-6)
    assert not np.allclose(after[known + 1 :], before[known + 1 :], rtol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_gaps_give_finite_ordered_quantiles(name, interior_history):
    load, angles = interior_history.load.copy(), interior_history.angles.copy()
    for gap in (slice(0, 30), slice(400, 460), slice(START - 2, START + 3), slice(800, 830)):
        load[gap], angles[gap] = np.nan, np.nan
    quantiles = forecast_block(
        MODELS[name], replace(interior_history, load=load, angles=angles), START
    )
    assert quantiles.shape == (240, 7)
    assert (np.diff(quantiles) >= 0).all()
    assert np.nanmean(np.abs(quantiles[:, MEDIAN] - load[START:])) < 1.5 * np.nanstd(load)


@pytest.mark.parametrize("name", ON_LOADS)
@pytest.mark.parametrize("level", [0.0, 3.5, -2e6])
def test_a_constant_meter_is_forecast_as_that_constant(name, level, interior_history):
    quantiles = MODELS[name].predict(alone(interior_history, np.full(960, level)), START)
    np.testing.assert_allclose(quantiles, level, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["joint", "sarima", "persistence"])
@pytest.mark.parametrize("factor", [1e-5, 1e7])
def test_forecasts_scale_with_the_load(name, factor, interior_history):
    load = interior_history.load
    plain, scaled = (
        MODELS[name].predict(alone(interior_history, f * load), START) for f in (1, factor)
    )
    np.testing.assert_allclose(scaled / factor, plain, rtol=1e-4)


@pytest.mark.parametrize("name", ["joint", "nngp_nigp", "sarima", "lightgbm"])
def test_learning_models_beat_yesterday(name, interior_history):
    observed = interior_history.load[START:]
    medians = [MODELS[n].predict(interior_history, START)[:, MEDIAN] for n in (name, "yesterday")]
    assert np.abs(medians[0] - observed).mean() < np.abs(medians[1] - observed).mean()


def test_persistence_repeats_the_last_reading(interior_history):
    quantiles = MODELS["persistence"].predict(interior_history, START)
    np.testing.assert_allclose(quantiles[:, MEDIAN], interior_history.load[START - 1 : -1])


@pytest.mark.parametrize("name", ON_LOADS)
def test_a_week_of_history_is_enough_and_less_is_explained(name, interior_history):
    history = alone(interior_history, interior_history.load)[: 9 * 24]
    quantiles = forecast_block(MODELS[name], history, 7 * 24)
    assert pinball(history.load[7 * 24 :], quantiles).mean() < history.load.std()
    assert "167 hourly readings" in forecast_block(MODELS[name], history, 167)


def test_lightgbm_learns_a_new_habit_at_its_weekly_refit(interior_history):
    history, start = alone(interior_history, interior_history.load), 19 * 24
    habit = (history.hours.hour % 3 == 0) & (np.arange(960) >= start)
    history = replace(history, load=history.load + 5 * history.load.std() * habit)
    weekly, once = (LightGBM(refit_days=days).predict(history, start) for days in (7, 30))
    np.testing.assert_array_equal(weekly[:168], once[:168])
    losses = [pinball(history.load[-168:], each[-168:]).mean() for each in (weekly, once)]
    assert losses[0] < 0.7 * losses[1]
