"""The study's bank of SARIMA filters, taken beyond the next hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.signal import lfilter
from scipy.special import softmax

from feedercast.models.ahead_inputs import weather_groups
from feedercast.models.base import QUANTILES, History, gaussian_quantiles
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_study.baselines import sarima as next_hour
from nngp_study.baselines.arma import lag_polynomial
from nngp_study.baselines.sarima import Fit, member, on_the_wall_clock


@dataclass(frozen=True)
class Sarima(next_hour.Sarima):
    """Further ahead, the bank forecasts what a regression on weather and days of rest leaves."""

    is_bounded: ClassVar[bool] = True

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        last, targets = outlook.last[outlook.first :], outlook.targets[outlook.first :]
        oldest = max(last[0] + 1 - self.window_days * DAY, np.isfinite(history.load).argmax())
        window = slice(oldest, last[0] + 1)
        scale = location_and_scale(history.load[window])[1]
        explained, to_come = _regression(history, outlook, window)
        rest, wall = on_the_wall_clock(
            ((history.load - explained) / scale)[oldest:], history.hours[oldest:]
        )
        last, rest = wall[last - oldest], rest[: wall[last[-1] - oldest] + 1]
        ahead = np.maximum(wall[targets - oldest] - last[:, None] - 1, 0)  # steps after the first
        filled, steps = fill_from_past(rest), int(ahead.max()) + 1
        change = rest[DAY:] - filled[:-DAY]
        paths = [
            _paths(change, last - DAY, steps, order, self.fit_of_member) for order in self.members
        ]
        means, variances, evidence = map(np.array, zip(*paths, strict=True))
        weights = softmax(lfilter([1], [1, -self.forgetting], evidence)[:, last - DAY], axis=0)
        mean = np.einsum("mi,mis->is", weights, means)
        variance = np.einsum("mi,mis->is", weights, variances[:, None] + (means - mean) ** 2)
        levels = np.hstack([filled[last[:, None] + np.arange(1 - DAY, 1)], mean])
        for step in range(steps):
            levels[:, DAY + step] += levels[:, step]
        mean = to_come + scale * np.take_along_axis(levels[:, DAY:], ahead, axis=1)
        variance = scale**2 * np.take_along_axis(variance, ahead, axis=1)
        quantiles = gaussian_quantiles(mean.ravel(), variance.ravel())
        return quantiles.reshape(*targets.shape, len(QUANTILES))


def _regression(history: History, outlook: Outlook, window: slice) -> tuple[Array, Array]:
    """What the weather and the days of rest explain: of each row, and of each issue's leads."""
    centre, scale = location_and_scale(outlook.settled[window])
    groups = weather_groups(outlook.settled[window])
    resting = history.is_weekend | outlook.holidays
    rests = resting[:, None] & (history.hours.hour.to_numpy()[:, None] // 2 == np.arange(DAY // 2))

    def design(weather: Array, rows: np.ndarray | slice) -> Array:
        standard = (weather - centre) / scale @ groups
        return np.concatenate([standard, np.abs(standard), rests[rows]], axis=-1)

    x = design(outlook.settled, slice(None))
    steps, change = (values[window][DAY:] - values[window][:-DAY] for values in (x, history.load))
    steps, change = steps[np.isfinite(change)], change[np.isfinite(change)]
    slopes = np.linalg.solve(steps.T @ steps + 3 * np.eye(x.shape[1]), steps.T @ change)
    wanted = slice(outlook.first, None)
    return x @ slopes, design(outlook.forecasts[wanted], outlook.targets[wanted]) @ slopes


def _paths(
    change: Array, last: np.ndarray, steps: int, order: Sequence[int], fit: Fit
) -> tuple[Array, Array, Array]:
    """One member's changes after each `last` row, the load's variances, and each row's evidence."""
    known = slice(last[0] + 1)
    parameters = np.append(fit(change[known], order), 1.0)
    result = member(change, order).filter(parameters, return_ssm=True)
    errors, variance = change - result.forecasts[0], result.forecasts_error_cov[0, 0]
    size = max(np.nanmean((errors**2 / variance)[known]), 1e-18)
    states = np.hstack([result.predicted_state[:, last + 1], result.selection[:, :, 0]])
    responses = []
    for _ in range(steps):
        responses.append(result.design[0, :, 0] @ states)
        states = result.transition[:, :, 0] @ states
    means, to_a_shock = np.array(responses)[:, :-1].T, np.array(responses)[:, -1]
    summed = lfilter([1], lag_polynomial(np.empty(0), -np.ones(1)), to_a_shock)
    evidence = np.nan_to_num(-(np.log(size * variance) + errors**2 / (size * variance)) / 2)
    return means, size * np.cumsum(summed**2), evidence
