"""Input selection against the feeder's wiring, and the models that use the selection."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from nngp_nigp import FitError
from nngp_nigp.arrays import DAY
from nngp_nigp.quantiles import MEDIAN, pinball
from nngp_nigp.selection import Selector, distinct_columns
from nngp_nigp.stage1 import Stage1
from nngp_nigp.stage2 import fit_stage2
from nngp_study.baselines.igp import Igp
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.powerflow import solve_angles
from nngp_study.history import History
from nngp_study.paper_model import NngpNigp, WithAndWithoutPropagation

FEEDER = load_feeder("ieee8")
STAGE1 = Stage1(window_days=14, lag_days=1)
SELECTOR = Selector(STAGE1, stage2_days=6, validation_days=4, stage1_samples=16, exact_series=2)
START = 20 * DAY


@pytest.fixture(scope="module")
def grid():
    hours = pd.date_range("2016-01-04", periods=START + 5 * DAY, freq="h")
    rng, count = np.random.default_rng(0), len(FEEDER.customers)
    daily = np.sin(2 * np.pi * np.arange(len(hours))[:, None] / DAY + rng.uniform(0, 6, count))
    wander = lfilter([0.07], [1, -0.6], rng.normal(size=daily.shape), axis=0)
    loads = pd.DataFrame(0.6 + 0.2 * daily + wander, hours, FEEDER.customers) * FEEDER.nominal_kw
    return loads, solve_angles(FEEDER, loads)


def select(history):
    return SELECTOR.analyse(history.angles, history.load).selection


def history_of(bus, grid):
    loads, angles = grid
    differences = angles[[bus]].to_numpy() - angles.drop(columns=bus).to_numpy()
    others = loads.drop(columns=bus).sum(axis=1).to_numpy()[:, None]
    return History(loads.index, loads[bus].to_numpy(), others, differences)


@pytest.fixture(scope="module")
def end_bus(grid):
    history = history_of("1", grid)
    return replace(history, selection=select(history[:START]))


@pytest.mark.parametrize("bus", FEEDER.customers)
def test_both_methods_find_the_electrical_neighbours(grid, bus):
    selection = select(history_of(bus, grid)[:START])
    others = grid[1].columns.drop(bus)
    assert set(others[selection.explaining]) == set(FEEDER.neighbours(bus))
    assert set(others[selection.by_ard]) == set(FEEDER.neighbours(bus))
    assert selection.by_sobol == selection.explaining[: len(selection.by_sobol)]
    for column in selection.explaining:
        assert sorted([column, *selection.helpers[column]]) == selection.usable


def test_the_count_is_the_one_whose_backtest_of_the_validation_days_is_best(grid):
    history = history_of("4", grid)[:START]
    selection, first = select(history), START - 4 * DAY
    losses = {}
    for count in (1, 2, 3):
        head = replace(selection, by_sobol=selection.explaining[:count])
        quantiles = NngpNigp(STAGE1, 6).predict(replace(history, selection=head), first)
        losses[count] = pinball(history.load[first:], quantiles).mean()
    assert SELECTOR.count_losses(history.angles, history.load, selection) == pytest.approx(losses)
    assert len(selection.by_sobol) == min(losses, key=losses.get)


@pytest.mark.parametrize(("shared_noise", "count"), [(0.0, 2), (30.0, 1)])
def test_a_term_is_given_up_if_its_error_only_cancels_anothers(shared_noise, count):
    rng, clock = np.random.default_rng(0), 2 * np.pi * np.arange(START) / DAY
    shapes = np.column_stack([np.sin(clock), np.sin(3 * clock)]) + rng.normal(0, 0.05, (START, 2))
    angles = shapes + shared_noise * rng.normal(size=(START, 1))
    selection = SELECTOR.analyse(angles, angles @ [1, -1]).selection
    assert (len(selection.explaining), len(selection.by_sobol)) == (2, count)


def test_igp_gives_up_an_input_that_only_blurs_its_clusters(end_bus):
    noise = np.random.default_rng(0).normal(size=(len(end_bus.load), 3))
    angles = np.column_stack([end_bus.angles[:, 0], noise])
    selection = replace(end_bus.selection, by_ard=[0, 1, 2, 3])
    history = replace(end_bus, angles=angles, selection=selection)[:START]
    assert Igp(14, 6, 4, (16,), (1,)).shorten(history) == replace(selection, by_ard=[0])


def test_constant_copied_and_sparse_columns_are_dropped():
    a, b, c = np.random.default_rng(0).normal(size=(3, 100))
    c[30:] = np.nan
    assert distinct_columns(np.column_stack([np.ones(100), a, 1 - 2 * a, c, b])) == [1, 4]


def test_selection_needs_angles_that_vary(end_bus):
    with pytest.raises(FitError, match="no angle difference varies"):
        select(replace(end_bus, angles=0 * end_bus.angles))


def test_each_selected_difference_is_forecast_from_itself_and_its_helper(end_bus):
    helpers = {4: [0, 1], 2: [5, 0], 0: [4, 2]}
    selection = replace(end_bus.selection, by_sobol=list(helpers), helpers=helpers)
    _, *found = NngpNigp(STAGE1).forecast_inputs(replace(end_bus, selection=selection), START)
    alone = [STAGE1.forecast(end_bus.angles[:, [c, h[0]]], [0], START) for c, h in helpers.items()]
    np.testing.assert_allclose(found, np.concatenate(alone, axis=2), rtol=1e-8)


@pytest.mark.parametrize(
    "model",
    [NngpNigp(STAGE1, 6), NngpNigp(STAGE1, 6, gsa=False), Igp(14, 6, 4, (16, 32), (1,))],
    ids=["with GSA", "without GSA", "IGP"],
)
def test_models_beat_the_same_hour_yesterday_at_an_end_bus(end_bus, model):
    quantiles, observed = model.predict(end_bus, START), end_bus.load[START:]
    yesterday = end_bus.load[START - DAY : -DAY]
    assert np.abs(quantiles[:, MEDIAN] - observed).mean() < np.abs(yesterday - observed).mean()
    assert (np.diff(quantiles) >= 0).all()
    # IGP's interval is a heuristic, and too narrow when its clusters are this small.
    covered = np.mean((quantiles[:, 0] < observed) & (observed < quantiles[:, -1]))
    assert covered > (0.75 if isinstance(model, Igp) else 0.85)


def test_the_pair_is_the_papers_model_and_one_that_takes_stage_1_as_exact(interior_history):
    paper, start = NngpNigp(), 38 * 24
    pair = WithAndWithoutPropagation(paper).predict_each(interior_history, start)
    np.testing.assert_array_equal(pair["nngp_nigp"], paper.predict(interior_history, start))
    inputs, means, _ = paper.forecast_inputs(interior_history, start)
    gp = fit_stage2(inputs, interior_history.load, start, paper.stage2_days)
    np.testing.assert_allclose(pair["plain_gp"][:24, 3], gp.mean(means[:24]), rtol=1e-3)
