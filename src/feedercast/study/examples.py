"""The small worked examples that the notebooks draw, all from the study's first case."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from feedercast.arrays import DAY, Array, fill_from_past, location_and_scale
from feedercast.gp.nigp import nigp_moments
from feedercast.models.base import History
from feedercast.models.nngp_nigp import NngpNigp
from feedercast.models.stage2 import fit_stage2
from feedercast.sensitivity import daily_curves, sample_curves
from feedercast.study.cases import Case, cases
from feedercast.study.workspace import Study

_DRAWS = 20_000


class Example(NamedTuple):
    case: Case
    customer: str
    history: History  # up to the end of the first block
    start: int
    buses: list[str]  # the other ends of the selected angle differences


def example(study: Study, several_inputs: bool = False) -> Example:
    """The first sampled customer, or the first with several selected inputs if there is one."""
    case = next(cases(study))
    has_several = case.customers["by_sobol"].map(len) > 1
    customer = has_several.idxmax() if several_inputs else case.customers.index[0]
    _, start, end = case.blocks[0]
    buses = list(case.customers.loc[customer, "sobol_buses"])
    return Example(case, customer, case.history(customer)[:end], start, buses)


def real_and_drawn_days(chosen: Example, days: int = 60) -> tuple[Array, Array]:
    """Daily curves of the leading difference, as GSA's sampler sees them and draws them."""
    angles, selection = chosen.history[: chosen.start].require_angles()
    angles = angles[-days * DAY :, selection.usable]
    centre, scale = location_and_scale(angles)
    real = daily_curves(fill_from_past((angles - centre) / scale))
    drawn = sample_curves(real, len(real), np.random.default_rng(0))
    leading = selection.usable.index(selection.by_sobol[0])
    return (centre + scale * real)[..., leading], (centre + scale * drawn)[..., leading]


class Stage1Run(NamedTuple):
    """Each is (hours of the first block, selected differences)."""

    observed: Array
    means: Array
    variances: Array

    def coverage(self) -> float:
        """Of the leading difference's 95% interval."""
        z = ((self.observed - self.means) / np.sqrt(self.variances))[:, 0]
        return float(np.mean(np.abs(z[np.isfinite(z)]) <= ndtri(0.975)))

    def error_correlation(self) -> float:
        """Between the two leading differences."""
        return float(pd.DataFrame(self.observed - self.means).corr().iloc[0, 1])


def run_stage1(chosen: Example, model: NngpNigp) -> Stage1Run:
    inputs, means, variances = model.forecast_inputs(chosen.history, chosen.start)
    return Stage1Run(inputs[chosen.start :], means, variances)


class Propagation(NamedTuple):
    grid: Array  # values of the leading difference
    curve: Array  # the GP's mean there, with the other inputs at their forecasts
    inputs: Array  # Monte Carlo draws of the leading difference
    outputs: Array  # and of the load
    mean: float  # exact
    deviation: float


def propagate_one_hour(chosen: Example, model: NngpNigp, run: Stage1Run) -> Propagation:
    """The block's first hour: exact moments, and draws of the input and then of the GP."""
    angles, selection = chosen.history.require_angles()
    inputs, rng = angles[:, selection.by_sobol], np.random.default_rng(0)
    gp = fit_stage2(inputs, chosen.history.load, chosen.start, model.stage2_days)
    mean, variance = nigp_moments(gp, run.means[:1], run.variances[:1], correct_training=False)
    draws = rng.normal(run.means[0], np.sqrt(run.variances[0]), (_DRAWS, inputs.shape[1]))
    at_draws, spread = nigp_moments(gp, draws, 0 * draws, correct_training=False)
    line = np.tile(run.means[0], (200, 1))
    line[:, 0] = np.linspace(draws[:, 0].min(), draws[:, 0].max(), len(line))
    outputs = rng.normal(at_draws, np.sqrt(spread))
    return Propagation(line[:, 0], gp.mean(line), draws[:, 0], outputs, mean[0], variance[0] ** 0.5)


def first_days(chosen: Example, stage: str, days: int = 3) -> pd.DataFrame:
    """The example customer's first rows in a stage's forecast table."""
    table = chosen.case.study.table(stage, chosen.case.name)
    own = table[table["customer"] == chosen.customer]
    return own[own["timestamp"] < own["timestamp"].min() + pd.Timedelta(days=days)]
