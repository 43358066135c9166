"""Quantiles of a forecast's error, learnt from its earlier errors only, at any horizon."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from feedercast.models.base import MEDIAN, QUANTILES
from nngp_nigp.arrays import DAY, Array, location_and_scale

FARTHEST = 8  # standard deviations: an input beyond that counts as that
_LEAST_SCALE = 0.02  # an input that hardly varies is not blown up
_SMOOTHING = 0.2  # of the pinball loss's corner, in mean errors
_FIRST_ROUNDS, _LATER_ROUNDS = 10, 4  # a refit starts near its answer
_MANY_ROWS, _THINNING = 4000, 7  # seven shares no factor with a day's leads
_LOG_BIAS = 0.4  # about how far an error's mean log size lies below the log of its mean size


class ErrorModel(NamedTuple):
    """The settings of `error_quantiles`."""

    scale_penalty: float  # of the ridge on the gamma regression
    quantile_penalty: float  # and on the quantile regression
    scale_range: tuple[float, float]  # in logs, around the recent errors' size
    largest_shift: float | tuple[float, ...]  # in scales: a wild guess must not decide the fit
    weight: float  # of the spread's regressors beside the shifts. Less penalises them more.


class Tracking(NamedTuple):
    rate: float  # in units of spread
    median_share: float  # of that rate, since a restless median costs accuracy

    def rates(self) -> Array:
        """For each level p: rate / sqrt(4 p (1 - p)), since outer quantiles are seldom missed."""
        shares = np.where(np.arange(len(QUANTILES)) == MEDIAN, self.median_share, 1)
        return self.rate * shares / np.sqrt(4 * QUANTILES * (1 - QUANTILES))


class Regressors(NamedTuple):
    """What tells of each forecast's error."""

    size: Array  # the recent errors' mean size
    of_spread: Array  # standardised, with a constant as the last column
    shifts: Array  # other guesses at the error: (rows, guesses), or (7, rows, guesses)

    def at(self, rows: np.ndarray) -> "Regressors":
        return Regressors(self.size[rows], self.of_spread[rows], self.shifts[..., rows, :])


class Refit(NamedTuple):
    """The known errors with their weights and regressors, and the regressors of those to come."""

    errors: Array
    weights: Array
    known: Regressors
    coming: Regressors


def refit_periods(issues: np.ndarray, first: int, days: int) -> Iterator[tuple[int, slice]]:
    """Every so many days from `issues[first]`: the issue that refits, and those that it serves.

    Both are places in `issues`. The first fit also serves all earlier issues.
    """
    period = np.maximum(issues - issues[first], 0) // (days * DAY)
    starts = np.flatnonzero(np.diff(period, prepend=-1))
    for start, stop in zip(starts, [*starts[1:], len(issues)], strict=True):
        yield max(int(start), first), slice(start, stop)


def error_quantiles(refits: Iterable[Refit], model: ErrorModel) -> tuple[Array, Array]:
    """QUANTILES of the coming errors, and their scales, for one refit after another.

    A gamma regression gives an error's scale, s = size exp(b'x). A quantile regression of e / s
    then gives the skew and the tails: q = s (c'shifts / s + d'x), with c and d for each level.
    """

    def design(regressors: Regressors, b: Array) -> tuple[Array, Array]:
        scale = regressors.size * np.exp(np.clip(regressors.of_spread @ b, *model.scale_range))
        largest = np.array(model.largest_shift)
        shifts = np.clip(regressors.shifts / scale[:, None], -largest, largest)
        x = regressors.of_spread * np.append(np.full(len(b) - 1, model.weight), 1)
        # Column by column and in single precision, as the regression wants them.
        columns = np.empty((*shifts.shape[:-2], shifts.shape[-1] + x.shape[1], len(x)), np.float32)
        columns[..., : shifts.shape[-1], :] = np.swapaxes(shifts, -1, -2)
        columns[..., shifts.shape[-1] :, :] = x.T.astype(np.float32, order="C")
        return np.swapaxes(columns, -1, -2), scale

    quantiles, scales, slopes = [], [], None
    for errors, weights, known, coming in refits:
        b = log_scale(known.of_spread, abs(errors) / known.size, weights, model.scale_penalty)
        x, scale = design(known, b)
        weights = weights * (scale / scale.mean()) ** 0.5  # large errors weigh more in kW
        slopes = quantile_regression(x, errors / scale, weights, slopes, model.quantile_penalty)
        x, scale = design(coming, b)
        quantiles.append(np.sort((x @ slopes.T[..., None])[..., 0].T) * scale[:, None])
        scales.append(scale)
    return np.concatenate(quantiles), np.concatenate(scales)


def tracked(
    quantiles: Array,
    observed: Array,
    known_from: np.ndarray,
    unit: Array,
    rates: Array,
    groups: np.ndarray,
) -> Array:
    """Online quantile tracking: after each outcome y, offset += rate (level - [y <= q]).

    So each quantile's coverage tends to its level. `quantiles` are (issues, leads, 7), and
    `known_from` has the first issue that knows each outcome. Leads with the same number in
    `groups` share an offset, which is in multiples of their `unit`.
    """
    moved, offsets = np.empty_like(quantiles), np.zeros((groups.max() + 1, len(QUANTILES)))
    when = np.where(np.isnan(observed), len(moved), known_from).ravel()
    order, rates = np.argsort(when, kind="stable"), rates / np.bincount(groups)[:, None]
    firsts = np.searchsorted(when[order], np.arange(len(moved) + 1))
    issues, leads = np.divmod(order, observed.shape[1])
    for issue in range(len(moved)):
        new = issues[firsts[issue] : firsts[issue + 1]], leads[firsts[issue] : firsts[issue + 1]]
        misses, group = QUANTILES - (observed[new][:, None] <= moved[new]), groups[new[1]]
        np.add.at(offsets, group, rates[group] * misses)
        moved[issue] = np.sort(quantiles[issue] + unit[issue][:, None] * offsets[groups])
    return moved


def standardised(x: Array, training: np.ndarray) -> Array:
    """Columns on one scale, with outliers winsorised, and a constant as the last."""
    centre, scale = location_and_scale(x[training])
    standard = np.clip((x - centre) / np.maximum(scale, _LEAST_SCALE), -FARTHEST, FARTHEST)
    return np.column_stack([standard, np.ones(len(x))])


def penalty_matrix(x: Array, penalty: float) -> Array:
    """The last column is the constant, which is barely penalised."""
    return np.diag(np.append(np.full(x.shape[1] - 1, penalty), 1e-3))


def log_scale(x: Array, size: Array, weights: Array, penalty: float) -> Array:
    """Slopes of log E[size]: a gamma regression, by Fisher scoring."""
    size, weighted, prior = size + 0.01, x.T * weights, penalty_matrix(x, penalty)
    solve = np.linalg.inv(weighted @ x + prior)
    slopes = solve @ (weighted @ (np.log(size) + _LOG_BIAS))
    for _ in range(5):
        ratio = np.minimum(size * np.exp(-np.clip(x @ slopes, -FARTHEST, FARTHEST)), FARTHEST)
        slopes = slopes + solve @ (weighted @ (ratio - 1) - prior @ slopes)
    return slopes


def quantile_regression(
    x: Array,
    y: Array,
    weights: Array,
    start: Array | None = None,
    penalty: float = 0.0,
    corner: float = _SMOOTHING,
) -> Array:
    """Slopes, (columns, 7), that minimise a slightly smoothed pinball loss plus a ridge penalty.

    Each round minimises a parabola that touches the loss from above (Hunter and Lange's MM).
    `x` is (rows, columns) and `y` (rows,), with 7 in front if each level has its own.
    """
    y = np.broadcast_to(y, (len(QUANTILES), len(weights)))
    rounds = _LATER_ROUNDS if start is not None and start.any() else _FIRST_ROUNDS
    if start is None and len(weights) > _MANY_ROWS:  # a sample finds the way as well
        few = slice(None, None, _THINNING)
        sample = x[..., few, :], y[:, few], _THINNING * weights[few]
        start = quantile_regression(*sample, None, penalty, corner)
    slopes = np.zeros((x.shape[-1], len(QUANTILES))) if start is None else start.copy()
    if start is None:
        slopes[-1] = [np.quantile(*each) for each in zip(y, QUANTILES, strict=True)]
    # Only the large products are in single precision, which halves their time.
    single = np.ascontiguousarray(np.swapaxes(x, -1, -2), np.float32)
    single = np.broadcast_to(single, (len(QUANTILES), *single.shape[-2:]))
    y, weights = y.astype(np.float32), weights.astype(np.float32)
    prior = penalty_matrix(single[0].T, penalty)
    is_near = start is not None and start.any() and len(weights) > _MANY_ROWS
    for own, level, columns, target in zip(slopes.T, QUANTILES, single, y, strict=True):
        pull = (2 * level - 1) * (columns @ weights)
        for done in range(rounds):
            errors = target - own.astype(np.float32) @ columns
            steepness = weights / np.sqrt(errors**2 + corner**2)
            if not (done and is_near):  # else the curvature hardly changes
                factors = lapack.dgetrf((columns * steepness) @ columns.T + prior)[:2]
            own += lapack.dgetrs(*factors, columns @ (steepness * errors) + pull - prior @ own)[0]
    return slopes
