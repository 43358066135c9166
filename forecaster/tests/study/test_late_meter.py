"""What each model of the late meter's notebook may know."""

from dataclasses import replace

import numpy as np
import pytest

from feedercast.models.joint import Joint
from nngp_nigp.stage1 import Stage1
from nngp_study.paper_model import NngpNigp

PAPER = NngpNigp(Stage1(window_days=14, lag_days=1, n_j=0, noise=0.5), stage2_days=5)
START = 30 * 24


@pytest.fixture(scope="module")
def late(defined_by):
    return defined_by("forecaster/notebooks/05_late_meter.ipynb")


@pytest.mark.parametrize("estimates_first", [False, True])
def test_a_late_meters_day_is_unknown_until_midnight_and_angles_until_their_hour(
    estimates_first, late, with_downstream_load
):
    model = late.EstimateThenForecast(Joint(10), 5) if estimates_first else PAPER
    history, midnight, noon = with_downstream_load(2, days=33), 24, 36
    history.angles[:] += 2e-4 * np.random.default_rng(1).standard_normal(history.angles.shape)
    usual = model.predict(history, START)

    load = history.load + 3 * (np.arange(len(history.load)) >= START + midnight)
    changed = model.predict(replace(history, load=load), START)
    np.testing.assert_allclose(changed[:48], usual[:48], rtol=1e-6)
    assert not np.allclose(changed[48:], usual[48:], rtol=1e-3)

    history.angles[START + noon :] *= 1.2
    changed = model.predict(history, START)
    np.testing.assert_allclose(changed[: noon + 1], usual[: noon + 1], rtol=1e-4)
    assert not np.allclose(changed[noon + 1], usual[noon + 1], rtol=1e-4)


def test_exact_angles_give_the_present_load_and_a_gap_stays_a_gap(late, with_downstream_load):
    history = with_downstream_load(2)
    history.angles[START + 5] = np.nan
    estimate = late.estimated_load(history, START, days=5)[START:]
    assert list(np.flatnonzero(np.isnan(estimate))) == [5]
    assert np.nanmax(np.abs(estimate - history.load[START:])) < 0.01
