"""The controls: what each may know, and the derivation on known answers."""

import numpy as np
import pytest

from feedercast.models.base import MEDIAN
from nngp_nigp.stage1 import Stage1
from nngp_study.paper_model import NngpNigp

PAPER = NngpNigp(Stage1(window_days=14, lag_days=1, n_j=0, noise=0.5), stage2_days=5)
START = 30 * 24


def widths(found):
    return {name: np.mean(each[:, -1] - each[:, 0]) for name, each in found.items()}


@pytest.fixture(scope="module")
def controls(defined_by):
    return defined_by("notebooks/06_controls.ipynb")


@pytest.fixture(scope="module")
def interior(controls, with_downstream_load):
    return controls.Controls(PAPER).predict_each(with_downstream_load(2), START)


@pytest.mark.parametrize("downstream", [0, 1, 3])
def test_the_amplification_has_its_closed_form(downstream, controls, with_downstream_load):
    found, explained = controls.predicted(with_downstream_load(downstream), START)
    assert found == pytest.approx(np.sqrt(1 + 2 * downstream**2), rel=0.1)
    assert explained == pytest.approx(1)


def test_at_an_end_bus_the_two_stages_are_stage_1_on_the_load(controls, with_downstream_load):
    found = controls.Controls(PAPER).predict_each(with_downstream_load(0), START)
    np.testing.assert_allclose(found["plain_gp"][:, MEDIAN], found["nngp_on_load"][:, MEDIAN], 1e-3)
    np.testing.assert_allclose(found["test_input_only"], found["nngp_on_load"], atol=0.02)


def test_a_diagonal_covariance_widens_by_the_amplification_and_the_full_one_does_not(interior):
    width = widths(interior)
    assert width["test_input_only"] / width["nngp_on_load"] == pytest.approx(3, rel=0.15)
    assert width["full_covariance"] / width["nngp_on_load"] == pytest.approx(1, abs=0.3)


def test_true_angles_give_the_load_only_with_every_term(interior, with_downstream_load):
    load = with_downstream_load(2).load[START:]
    assert np.abs(interior["true_every_term"][:, MEDIAN] - load).max() < 0.01
    # Given only P + D, the best guess at P has the variance 1 - 1 / (1 + 4).
    assert np.std(interior["true_kept"][:, MEDIAN] - load) == pytest.approx(0.8**0.5, rel=0.15)


def test_the_controls_start_from_the_papers_model(interior, with_downstream_load):
    history = with_downstream_load(2)
    np.testing.assert_allclose(interior["nngp_nigp"], PAPER.predict(history, START))
    np.testing.assert_allclose(
        interior["recent_errors"][:, MEDIAN], interior["plain_gp"][:, MEDIAN]
    )
    low, high = interior["recent_errors"][:, [0, -1]].T
    assert 0.9 < np.mean((low < history.load[START:]) & (history.load[START:] < high)) < 0.99


def test_only_the_bounds_see_the_hour_that_they_forecast(interior, controls, with_downstream_load):
    history, hour = with_downstream_load(2), 50
    history.load[START + hour :] += 3
    history.angles[START + hour :] *= 1.2
    for name, changed in controls.Controls(PAPER).predict_each(history, START).items():
        is_same = np.allclose(changed[: hour + 1], interior[name][: hour + 1], rtol=1e-5)
        assert is_same != name.startswith("true"), name


def test_equation_14_as_printed_lacks_the_variance_of_the_dropped_term(
    defined_by, interior, with_downstream_load
):
    """Given only P + D, the best guess at P leaves the variance 1 - 1 / (1 + 4)."""
    as_printed = defined_by("notebooks/11_alternatives.ipynb").AsPrinted(PAPER)
    printed = as_printed.predict_each(with_downstream_load(2), START)["nngp_nigp"]
    np.testing.assert_allclose(printed[:, MEDIAN], interior["nngp_nigp"][:, MEDIAN])
    ours, theirs = ((np.ptp(x, axis=1) / (2 * 1.96)) ** 2 for x in (interior["nngp_nigp"], printed))
    assert np.mean(ours - theirs) == pytest.approx(0.8, rel=0.3)
