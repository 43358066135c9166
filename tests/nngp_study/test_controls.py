"""The controls and the late meter: what each may know, and the derivation on known answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from feedercast.models.base import MEDIAN, History
from feedercast.models.joint import Joint
from nngp_nigp.selection import Selection
from nngp_nigp.stage1 import Stage1
from nngp_study.notebooks import defined_in as definitions
from nngp_study.paper_model import NngpNigp

controls, late = (SimpleNamespace(**definitions(name)) for name in ("controls", "late_meter"))
PAPER = NngpNigp(Stage1(window_days=14, lag_days=1, n_j=0, noise=0.5), stage2_days=5)
START = 30 * 24


def made_up(downstream, days=40):
    """A load P. With a load D `downstream` times as volatile, P + D comes in and D goes out."""
    rng, hours = np.random.default_rng(0), pd.date_range("2020-01-06", periods=days * 24, freq="h")
    own, other = rng.standard_normal((2, len(hours)))
    load, beyond = 10 + 0.5 * np.sin(hours.hour.to_numpy() * np.pi / 12) + own, downstream * other
    angles = 1e-3 * np.column_stack([-(load + beyond), beyond][: 1 + (downstream > 0)])
    terms = list(range(angles.shape[1]))
    selection = Selection(terms, [0], {term: [] for term in terms}, [0])
    return History(hours, load, np.empty((len(hours), 0)), angles, selection)


def widths(found):
    return {name: np.mean(each[:, -1] - each[:, 0]) for name, each in found.items()}


@pytest.fixture(scope="module")
def interior():
    return controls.Controls(PAPER).predict_each(made_up(2), START)


@pytest.mark.parametrize("downstream", [0, 1, 3])
def test_the_amplification_has_its_closed_form(downstream):
    found, explained = controls.amplification(made_up(downstream), START)
    assert found == pytest.approx(np.sqrt(1 + 2 * downstream**2), rel=0.1)
    assert explained == pytest.approx(1)


def test_at_an_end_bus_the_two_stages_are_stage_1_on_the_load():
    found = controls.Controls(PAPER).predict_each(made_up(0), START)
    np.testing.assert_allclose(found["plain_gp"][:, MEDIAN], found["nngp_on_load"][:, MEDIAN], 1e-3)
    np.testing.assert_allclose(found["test_input_only"], found["nngp_on_load"], atol=0.02)


def test_a_diagonal_covariance_widens_by_the_amplification_and_the_full_one_does_not(interior):
    width = widths(interior)
    assert width["test_input_only"] / width["nngp_on_load"] == pytest.approx(3, rel=0.15)
    assert width["full_covariance"] / width["nngp_on_load"] == pytest.approx(1, abs=0.3)


def test_true_angles_give_the_load_only_with_every_term(interior):
    load = made_up(2).load[START:]
    assert np.abs(interior["true_every_term"][:, MEDIAN] - load).max() < 0.01
    # Given only P + D, the best guess at P has the variance 1 - 1 / (1 + 4).
    assert np.std(interior["true_kept"][:, MEDIAN] - load) == pytest.approx(0.8**0.5, rel=0.15)


def test_the_controls_start_from_the_papers_model(interior):
    history = made_up(2)
    np.testing.assert_allclose(interior["nngp_nigp"], PAPER.predict(history, START))
    np.testing.assert_allclose(
        interior["recent_errors"][:, MEDIAN], interior["plain_gp"][:, MEDIAN]
    )
    low, high = interior["recent_errors"][:, [0, -1]].T
    assert 0.9 < np.mean((low < history.load[START:]) & (history.load[START:] < high)) < 0.99


def test_only_the_bounds_see_the_hour_that_they_forecast(interior):
    history, hour = made_up(2), 50
    history.load[START + hour :] += 3
    history.angles[START + hour :] *= 1.2
    for name, changed in controls.Controls(PAPER).predict_each(history, START).items():
        is_same = np.allclose(changed[: hour + 1], interior[name][: hour + 1], rtol=1e-5)
        assert is_same != name.startswith("true"), name


@pytest.mark.parametrize("model", [PAPER, late.EstimateThenForecast(Joint(10), 5)], ids=type)
def test_a_late_meters_day_is_unknown_until_midnight_and_angles_until_their_hour(model):
    history, midnight, noon = made_up(2, days=33), 24, 36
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


def test_exact_angles_give_the_present_load_and_a_gap_stays_a_gap():
    history = made_up(2)
    history.angles[START + 5] = np.nan
    estimate = late.estimated_load(history, START, days=5)[START:]
    assert list(np.flatnonzero(np.isnan(estimate))) == [5]
    assert np.nanmax(np.abs(estimate - history.load[START:])) < 0.01
