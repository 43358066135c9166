"""NNGP-NIGP, as the paper states it."""

from dataclasses import dataclass

import numpy as np

from feedercast.arrays import Array
from feedercast.models.base import History, gaussian_quantiles
from feedercast.models.stage1 import Stage1
from feedercast.models.stage2 import fit_stage2, propagate


@dataclass(frozen=True)
class NngpNigp:
    """One NNGP for each angle difference, then NIGP with their variances as a diagonal Sigma.

    Without GSA every difference is an input to both stages. All the NNGPs then have the same
    inputs, so one factorisation serves them all.
    """

    stage1: Stage1 = Stage1()
    stage2_days: int = 14
    gsa: bool = True

    def forecast_inputs(self, history: History, start: int) -> tuple[Array, Array, Array]:
        """Stage 2's input series, with their forecast means and variances."""
        angles, selection = history.require_angles()
        if not self.gsa:
            inputs = angles[:, selection.usable]
            return inputs, *self.stage1.forecast(inputs, list(range(inputs.shape[1])), start)
        groups: dict[frozenset[int], list[int]] = {}
        for column in selection.by_sobol:
            series = frozenset([column, *selection.helpers[column][: self.stage1.n_j]])
            groups.setdefault(series, []).append(column)
        # Two differences that help each other have the same inputs, and share a factorisation.
        moments = np.empty((2, len(angles) - start, angles.shape[1]))
        for series, outputs in groups.items():
            columns = sorted(series)
            positions = [columns.index(output) for output in outputs]
            moments[:, :, outputs] = self.stage1.forecast(angles[:, columns], positions, start)
        means, variances = moments[:, :, selection.by_sobol]
        return angles[:, selection.by_sobol], means, variances

    def predict(self, history: History, start: int) -> Array:
        inputs, means, variances = self.forecast_inputs(history, start)
        gp = fit_stage2(inputs, history.load, start, self.stage2_days)
        return gaussian_quantiles(*propagate(gp, inputs, history.load, means, variances))
