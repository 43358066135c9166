"""The steps between the paper's model and `joint`, for the ablation."""

from dataclasses import dataclass, replace

import numpy as np

from feedercast.arrays import WEEK, Array, fill_from_past
from feedercast.models.base import History, Model, gaussian_quantiles
from feedercast.models.nngp_nigp import NngpNigp
from feedercast.models.shared_kernel import running_covariance
from feedercast.models.stage2 import fit_stage2, propagate


@dataclass(frozen=True)
class PlainGp:
    """The paper's two stages, with stage 1's forecast taken as exact.

    With `true_future`, stage 2 gets the hour's real angles. That is a bound, not a forecast.
    """

    paper: NngpNigp
    true_future: bool = False

    def predict(self, history: History, start: int) -> Array:
        angles, selection = history.require_angles()
        inputs = angles[:, selection.by_sobol]
        if self.true_future:
            means = fill_from_past(inputs)[start:]
        else:
            means = self.paper.forecast_inputs(history, start)[1]
        gp = fit_stage2(inputs, history.load, start, self.paper.stage2_days)
        moments = propagate(gp, inputs, history.load, means, 0 * means, correct_training=False)
        return gaussian_quantiles(*moments)


@dataclass(frozen=True)
class SharedKernel:
    """The paper's model with one NNGP, on the lags of all its series, for all differences."""

    paper: NngpNigp
    full_covariance: bool = False
    correct_training: bool = True

    def predict(self, history: History, start: int) -> Array:
        angles, selection = history.require_angles()
        stage1, chosen = self.paper.stage1, selection.by_sobol
        helpers = [j for column in chosen for j in selection.helpers[column][: stage1.n_j]]
        series, inputs = angles[:, list(dict.fromkeys(chosen + helpers))], angles[:, chosen]
        early = min(WEEK, start // 3)  # forecasts before the block, whose errors start the estimate
        means, spread = stage1.forecast(series, list(range(len(chosen))), start - early)
        if self.full_covariance:
            spread = running_covariance(inputs[start - early :] - means, spread[:, 0], 2 * WEEK)
        gp = fit_stage2(inputs, history.load, start, self.paper.stage2_days)
        forecasts = inputs, history.load, means[early:], spread[early:]
        return gaussian_quantiles(
            *propagate(gp, *forecasts, correct_training=self.correct_training)
        )


@dataclass(frozen=True)
class LoadsAlone:
    model: Model

    def predict(self, history: History, start: int) -> Array:
        return self.model.predict(replace(history, angles=None, selection=None), start)


@dataclass(frozen=True)
class NoisyAngles:
    """A model that measures each angle difference with independent Gaussian noise.

    `level` is the noise's standard deviation over that of the leading selected difference.
    """

    model: Model
    level: float

    def predict(self, history: History, start: int) -> Array:
        angles, selection = history.require_angles()
        size = self.level * np.nanstd(angles[:start, selection.by_sobol[0]])
        noise = size * np.random.default_rng(0).standard_normal(angles.shape)
        return self.model.predict(replace(history, angles=angles + noise), start)
