"""Two models of the first release's ablation, whose work today's notebooks do in other ways."""

from dataclasses import dataclass, replace

import numpy as np

from feedercast.models.base import History, Model, gaussian_quantiles
from feedercast.models.nngp_nigp import NngpNigp, WithAndWithoutPropagation
from nngp_nigp.arrays import Array, fill_from_past
from nngp_nigp.stage2 import fit_stage2, propagate


@dataclass(frozen=True)
class PlainGp:
    """Stage 1's means taken as exact, or with `true_future` the real value of every term."""

    paper: NngpNigp
    true_future: bool = False

    def predict(self, history: History, start: int) -> Array:
        if not self.true_future:
            return WithAndWithoutPropagation(self.paper).predict_each(history, start)["plain_gp"]
        angles, selection = history.require_angles()
        inputs = angles[:, selection.explaining]
        gp = fit_stage2(inputs, history.load, start, self.paper.stage2_days)
        means = fill_from_past(inputs)[start:]
        moments = propagate(gp, inputs, history.load, means, 0 * means, correct_training=False)
        return gaussian_quantiles(*moments)


@dataclass(frozen=True)
class NoisyAngles:
    """`level` is the noise's standard deviation over that of the leading difference."""

    model: Model
    level: float

    def predict(self, history: History, start: int) -> Array:
        angles, selection = history.require_angles()
        size = self.level * np.nanstd(angles[:start, selection.by_sobol[0]])
        noise = size * np.random.default_rng(0).standard_normal(angles.shape)
        return self.model.predict(replace(history, angles=angles + noise), start)
