"""Choosing a customer's inputs, by GSA for NNGP-NIGP and by ARD for IGP, from earlier hours."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY, Array, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.quantiles import gaussian_quantiles, pinball
from nngp_nigp.sensitivity import Indices, stage1_indices, stage2_indices
from nngp_nigp.stage1 import Stage1
from nngp_nigp.stage2 import fit_stage2, propagate

_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
SAME_SERIES = 1e-6  # columns whose correlation is this close to +-1 count as copies


@dataclass(frozen=True)
class Selection:
    """Which angle differences a model uses, as column numbers of the angles."""

    usable: list[int]  # neither constant nor a copy of another
    by_sobol: list[int]  # stage 2's inputs: a head of `explaining`
    helpers: dict[int, list[int]]  # for each of `explaining`, the other series by falling H
    by_ard: list[int]  # IGP's inputs

    @property
    def explaining(self) -> list[int]:
        """All the differences that the load depends on, by falling index."""
        return list(dict.fromkeys([*self.by_sobol, *self.helpers]))

    def with_every_term(self) -> "Selection":
        return replace(self, by_sobol=self.explaining)

    def forecast(self, stage1: Stage1, angles: Array, start: int) -> tuple[Array, Array]:
        """Means and variances of `by_sobol`, each from its own lags and its helpers'."""
        groups: dict[frozenset[int], list[int]] = {}
        for column in self.by_sobol:
            series = frozenset([column, *self.helpers[column][: stage1.n_j]])
            groups.setdefault(series, []).append(column)
        # Two differences that help each other have the same inputs, and share a factorisation.
        moments = np.empty((2, len(angles) - start, angles.shape[1]))
        for series, outputs in groups.items():
            columns = sorted(series)
            positions = [columns.index(output) for output in outputs]
            moments[:, :, outputs] = stage1.forecast(angles[:, columns], positions, start)
        means, variances = moments[:, :, self.by_sobol]
        return means, variances


@dataclass(frozen=True)
class Analysis:
    """A selection and the evidence for it. Indices and relevance follow `selection.usable`."""

    selection: Selection
    stage2: Indices
    stage1: dict[int, Indices]
    relevance: Array


@dataclass(frozen=True)
class Selector:
    """Settings of the paper's section III."""

    stage1: Stage1 = Stage1()
    stage2_days: int = 14
    validation_days: int = 14
    stage1_samples: int = 128
    stage2_samples: int = 512
    exact_series: int = 8
    max_inputs: int = 12
    tolerance: float = 0.1
    seed: int = 0
    through_nigp: bool = True  # stage 2's indices, as in the paper; or else through the plain GP

    def analyse(self, angles: Array, load: Array) -> Analysis:
        """Find the differences that explain the load, and keep those that are worth forecasting."""
        analysis = self.explain(angles, load)
        losses = self.count_losses(angles, load, analysis.selection)
        kept = best_head(analysis.selection.explaining, losses)
        return replace(analysis, selection=replace(analysis.selection, by_sobol=kept))

    def count_losses(self, angles: Array, load: Array, selection: Selection) -> dict[int, float]:
        """The whole forecast's pinball loss on the validation days, for each count of inputs.

        Each input explains more of the load, but also brings its stage-1 error and variance.
        """
        ranked, end = selection.explaining, validation_start(len(load), self.validation_days)
        if len(ranked) == 1:
            return {}
        means, variances = selection.with_every_term().forecast(self.stage1, angles, end)
        losses = {}
        for count in counts_up_to(len(ranked)):
            inputs = angles[:, ranked[:count]]
            gp = fit_stage2(inputs, load, end, self.stage2_days)
            moments = propagate(gp, inputs, load, means[:, :count], variances[:, :count])
            losses[count] = pd.Series(pinball(load[end:], gaussian_quantiles(*moments))).mean()
        return losses

    def explain(self, angles: Array, load: Array) -> Analysis:
        """Rank the inputs on the training days, and keep all that the load needs, given angles."""
        rng = np.random.default_rng(self.seed)
        end = validation_start(len(load), self.validation_days)
        training = slice(max(end - self.stage1.window_days * DAY, 0), end)
        usable = distinct_columns(angles[training])
        angles = angles[:, usable]
        gp = fit_stage2(angles, load, end, self.stage2_days)
        variances = None
        if self.through_nigp:  # Sigma is that of stage 1 on all series, over the last training day
            every = list(range(len(usable)))
            variances = self.stage1.forecast(angles[:end], every, end - DAY)[1].mean(0)
        stage2 = stage2_indices(gp, angles[training], self.stage2_samples, rng, variances)

        errors: dict[frozenset[int], float] = {}
        by_sobol, by_ard = (
            self._keep(np.argsort(-strength, kind="stable").tolist(), angles, load, end, errors)
            for strength in (stage2.total, gp.relevance())
        )
        stage1 = stage1_indices(
            self.stage1, angles[training], by_sobol, self.stage1_samples, self.exact_series, rng
        )
        helpers = {
            usable[output]: [usable[j] for j in np.argsort(-h.total, kind="stable") if j != output]
            for output, h in zip(by_sobol, stage1, strict=True)
        }
        selection = Selection(usable, list(helpers), helpers, [usable[j] for j in by_ard])
        return Analysis(selection, stage2, dict(zip(helpers, stage1, strict=True)), gp.relevance())

    def _keep(
        self,
        ranking: list[int],
        angles: Array,
        load: Array,
        end: int,
        errors: dict[frozenset[int], float],
    ) -> list[int]:
        """The shortest head of the ranking whose error on the true angles is close to the best.

        A threshold on the indices would not do: an interior bus's load is a small difference of
        large terms. "Close enough" is `tolerance` times the mean hourly change of the load.
        """
        enough = self.tolerance * pd.Series(load[:end]).diff().abs().mean()
        limit = min(self.max_inputs, len(ranking))
        tried = {}
        for count in counts_up_to(limit):
            columns = sorted(ranking[:count])
            if (key := frozenset(columns)) not in errors:
                gp = fit_stage2(angles[:, columns], load, end, self.stage2_days)
                errors[key] = pd.Series(gp.mean(angles[end:, columns]) - load[end:]).abs().mean()
            tried[count] = errors[key]
            if errors[key] <= enough:
                return ranking[:count]
        close = [count for count, error in tried.items() if error <= min(tried.values()) + enough]
        return ranking[: min(close, default=limit)]


def validation_start(hours: int, days: int) -> int:
    """The first validation row. A short record gives its last third at most."""
    return max(hours - days * DAY, 2 * hours // 3)


def counts_up_to(limit: int) -> list[int]:
    return sorted({min(count, limit) for count in _COUNTS})


def best_head(ranked: list[int], losses: dict[int, float]) -> list[int]:
    """The head of `ranked` whose length has the least loss. With no loss to go by, all of it."""
    known = [count for count, loss in losses.items() if np.isfinite(loss)]
    return ranked[: min(known, key=losses.__getitem__, default=len(ranked))]


def distinct_columns(angles: Array) -> list[int]:
    """Columns that vary, are mostly present, and do not copy an earlier one.

    Buses without load give constant or repeated differences.
    """
    present = (~np.isnan(angles)).sum(0)
    centred = np.nan_to_num(angles - location_and_scale(angles)[0])
    varies = np.sqrt((centred**2).sum(0) / np.maximum(present, 1)) > 1e-12
    columns = np.flatnonzero(varies & (present >= max(present.max() / 2, DAY)))
    if not len(columns):
        raise FitError("no angle difference varies over the training days")
    likeness = np.abs(np.atleast_2d(np.corrcoef(centred[:, columns].T)))
    copies = np.tril(likeness > 1 - SAME_SERIES, -1).any(1)
    return columns[~copies].tolist()
