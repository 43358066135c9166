"""IGP, reconstructed from the few sentences that the paper spends on it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from nngp_nigp.ard import ArdGP
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_nigp.quantiles import MEDIAN, QUANTILES, pinball
from nngp_nigp.selection import Selection, best_head, counts_up_to, validation_start
from nngp_nigp.stage2 import fit_stage2, training_pairs
from nngp_study.history import History
from nngp_study.series import WEEK, shifted


@dataclass(frozen=True)
class Igp:
    """k-means predicts the next input, and an ARD GP maps it to the load.

    Past hours are clustered by the inputs that led up to them and by the time of day. The next
    input is the mean of what followed in the present hour's cluster. The interval is the spread
    of those followers through the GP. The validation days choose the clusters and lags.

    The clusters and the GP's window are renewed each week. The GP's hyperparameters are fitted
    once, before the validation days: refitting them does not lower the loss.
    """

    window_days: int = 60
    stage2_days: int = 14
    validation_days: int = 14
    clusters: tuple[int, ...] = (16, 32, 64)
    lags: tuple[int, ...] = (1, 3, 24)

    def predict(self, history: History, start: int) -> Array:
        history, start = history.recent(start, (self.window_days + self.validation_days) * DAY)
        angles, selection = history.require_angles()
        inputs = angles[:, selection.by_ard]
        settings = product(self.clusters, self.lags)
        gp, losses = self._validate(history[:start], inputs[:start], settings)
        clusters, lags = min(losses, key=losses.__getitem__)
        weeks = []
        for first in range(start, len(inputs), WEEK):
            gp = gp.moved(*training_pairs(inputs, history.load, first, self.stage2_days))
            states, past = _states(history, inputs, lags, first), self._past(inputs, first)
            known = inputs[past], gp.mean(inputs[past]), states[past]
            weeks.append(cluster_forecasts(gp, *known, states[first : first + WEEK], clusters))
        return np.concatenate(weeks)

    def shorten(self, history: History) -> Selection:
        """Cut `by_ard` as `by_sobol` is cut: by the whole forecast's loss on the last days."""
        angles, selection = history.require_angles()
        ranked, losses = selection.by_ard, {}
        middle = self.clusters[len(self.clusters) // 2], self.lags[len(self.lags) // 2]
        for count in counts_up_to(len(ranked)) if len(ranked) > 1 else []:
            _, validated = self._validate(history, angles[:, ranked[:count]], [middle])
            losses[count] = validated[middle]
        return replace(selection, by_ard=best_head(ranked, losses))

    def _validate(
        self, history: History, inputs: Array, settings: Iterable[tuple[int, int]]
    ) -> tuple[ArdGP, dict[tuple[int, int], float]]:
        """The GP from before the last days, and their pinball loss for each setting."""
        end = validation_start(len(inputs), self.validation_days)
        gp, past = fit_stage2(inputs, history.load, end, self.stage2_days), self._past(inputs, end)
        known, losses = (gp, inputs[past], gp.mean(inputs[past])), {}
        states_of = cache(lambda lags: _states(history, inputs, lags, end))
        for clusters, lags in settings:
            states = states_of(lags)
            quantiles = cluster_forecasts(*known, states[past], states[end:], clusters)
            losses[clusters, lags] = pd.Series(pinball(history.load[end:], quantiles)).mean()
        return gp, losses

    def _past(self, inputs: Array, end: int) -> np.ndarray:
        """The rows that are clustered."""
        return np.flatnonzero(np.isfinite(inputs[:end]).all(1))[-self.window_days * DAY :]


def _states(history: History, inputs: Array, lags: int, end: int) -> Array:
    """What k-means sees of each hour: the lags, scaled on the rows before `end`, and the clock."""
    centre, scale = location_and_scale(inputs[:end])
    standard = fill_from_past((inputs - centre) / scale) / np.sqrt(lags * len(centre))
    lagged = [shifted(standard, lag) for lag in range(1, lags + 1)]
    clock = 2 * np.pi * history.hours.hour.to_numpy() / DAY
    return np.column_stack([*lagged, np.sin(clock), np.cos(clock)])


def cluster_forecasts(
    gp: ArdGP, inputs: Array, loads: Array, states: Array, ahead: Array, clusters: int
) -> Array:
    """QUANTILES of the load for each state in `ahead`.

    Past `inputs` followed past `states`, and the GP maps them to `loads`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer states than clusters
        kmeans = KMeans(min(clusters, len(states) // 8), n_init=1, random_state=0)
        labels = kmeans.fit_predict(states)
    members = labels == np.arange(kmeans.n_clusters)[:, None]
    members[~members.any(1)] = True
    point = gp.mean(members @ inputs / members.sum(1, keepdims=True))[:, None]
    table = np.array([_quantiles(loads[chosen]) for chosen in members])
    lower, upper = table[:, :MEDIAN], table[:, MEDIAN + 1 :]
    table = np.hstack([np.minimum(lower, point), point, np.maximum(upper, point)])
    return table[kmeans.predict(ahead)]


def _quantiles(values: Array) -> Array:
    """Weibull's rule: the k-th smallest of n values exceeds a new one with chance k / (n + 1)."""
    return np.interp(QUANTILES * (len(values) + 1) - 1, np.arange(len(values)), np.sort(values))
