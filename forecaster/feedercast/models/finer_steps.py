"""From any model's hourly quantiles to those of each quarter or half hour.

The hour's quantile gets the usual shape within that hour, and the roughness that a shorter step
adds. That alone serves a short history. For each level, a quantile regression on known errors then
weighs further regressors: the ramp between hours, the step's own quantiles and the last reading.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from feedercast.core.quantiles import Quantiles
from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import MEDIAN, QUANTILES
from feedercast.models.bounds import winsorised
from feedercast.models.calibration import (
    FARTHEST,
    Tracking,
    quantile_regression,
    refit_periods,
    tracked,
)
from feedercast.models.forecaster import Forecasts, Known
from feedercast.models.lags import running_mean, same_hour_average
from feedercast.models.outlook import over_leads
from nngp_nigp.arrays import DAY, Array

_SHAPE_DAYS, _LATELY_DAYS = 14, 3  # half-lives of the shape within an hour
_LEAST_SHAPE = 0.1  # of it is kept, so that the regression can weigh it
_OWN_DAYS = 42  # whose readings give a step's own quantiles
_FADING_HOURS = (0.25, 3)  # half-lives of what the last reading says about a step
_REFIT_DAYS, _HALFLIFE_DAYS = 10, 30
_MOST_ROWS = 6000  # of known errors in one fit
_PENALTY = 30.0
_CORNER = 0.12  # a rounder pinball loss would widen the intervals of a spiky load's quiet steps
_TRACKING = Tracking(rate=0.7, median_share=1 / 4)  # for a day of misses
_TRUSTED = 2  # the factor on regressors that are small or seldom, which penalises them less
_SMOOTHED_LEADS = 3  # on either side: a model's leads each have noise of their own
_LEAST_SCALE = 0.1  # of an issue's mean width, so that a quiet step does not decide the fit


def in_steps(hourly: Forecasts, known: Known) -> Forecasts:
    """The same issues at the readings' step. Those before the block are there to learn from."""
    grid, issues = known.grid, hourly.issues
    readings, first = winsorised(known.readings, grid), int(issues.searchsorted(known.first_issue))
    targets, last = issues[:, None] + np.arange(known.horizon), issues - known.outlook.delay - 1
    plain, regressors, scale, rough = _regressors(hourly.quantiles, targets, last, grid, readings)
    observed = readings[targets]
    errors, quantiles = (observed[..., None] - plain) / scale, plain.copy()
    slopes = np.zeros((regressors.shape[-1], len(QUANTILES)))
    for refit, served in refit_periods(issues, first, _REFIT_DAYS):
        past = np.nonzero((targets <= last[refit])[..., None] & np.isfinite(errors[..., 0]))
        past = tuple(x[-_MOST_ROWS:] for x in past)
        if len(past[0]) < grid.steps(DAY):
            continue
        age, sizes = (last[refit] - targets[past[:2]]) / DAY, scale[past][:, 0]
        weights = 0.5 ** (age / _HALFLIFE_DAYS) * (sizes / sizes.mean()) ** 0.5
        x = np.moveaxis(regressors[past], 1, 0)
        slopes = quantile_regression(x, errors[past].T, weights, slopes, _PENALTY, _CORNER)
        quantiles[served] += scale[served] * np.einsum("...qc,cq->...q", regressors[served], slopes)

    quantiles = np.sort(quantiles).reshape(len(issues), -1, len(QUANTILES))
    unit = rough**2 * Quantiles(quantiles).spread
    lead_hours = grid.row_of(np.arange(quantiles.shape[1]))
    known_from = np.searchsorted(last, targets)[:, lead_hours]
    rates = _TRACKING.rates() / len(np.unique(grid.hour_of_day[issues[first:]]))
    outcomes = observed.reshape(len(issues), -1)
    moved = tracked(quantiles, outcomes, known_from, unit, rates, lead_hours // DAY)
    return Forecasts(issues, moved, grid.steps_per_hour)


def _regressors(
    hourly: Array, targets: np.ndarray, last: np.ndarray, grid: TimeGrid, readings: Array
) -> tuple[Array, Array, Array, Array]:
    """The plain quantiles, (issues, horizon, steps, 7), what may mend them, and their scale.

    Last comes the share of each issue's spread that lies within the hours.
    """
    steps, same = grid.steps_per_hour, grid.latest_alike(targets, last[:, None])
    means = pd.DataFrame(readings).mean(axis=1).to_numpy()
    within = readings - means[:, None]
    place = (np.arange(steps) + 0.5) / steps - 0.5  # a step's middle, from its hour's

    def usual(values: Array, days: float) -> Array:
        return np.nan_to_num(same_hour_average(values, grid, days))[same]

    median, level = hourly[..., [MEDIAN]], usual(means, _SHAPE_DAYS)[..., None]
    shape = usual(within, _SHAPE_DAYS)
    roughness = np.sqrt(np.maximum(usual(within**2, _SHAPE_DAYS) - shape**2, 0))
    # After a few days, most of that shape is noise.
    days = np.clip(np.isfinite(means).cumsum()[last] / DAY - 1, 0.5, 3 * _SHAPE_DAYS)
    noise, seen = ((x**2).mean(axis=(1, 2)) for x in (roughness, shape))
    shape = shape * np.maximum(1 - noise / days / (seen + 1e-300), _LEAST_SHAPE)[:, None, None]
    offsets, centre = (hourly - median)[:, :, None], median + shape
    widened = np.sign(QUANTILES - 0.5) * np.hypot(offsets, roughness[..., None] * ndtri(QUANTILES))
    plain = centre[..., None] + widened
    width = Quantiles(plain).spread[..., None]
    mean_width = width.mean(axis=(1, 2), keepdims=True) + 1e-12
    scale = width + _LEAST_SCALE * mean_width

    # The shape has the usual ramp between neighbouring hours, so only the unusual one counts.
    unusual = hourly - level
    ramp = np.gradient(median - level, axis=1) if targets.shape[1] > 1 else 0 * median
    own, own_hourly = (_own_quantiles(x, grid, same) for x in (readings, means[:, None]))
    for_all_levels = [
        ramp * place,
        usual(within, _LATELY_DAYS) - shape,
        np.nan_to_num(running_mean(within, _LATELY_DAYS * DAY))[last, None],
        roughness,
        np.sqrt(usual(within**2, _LATELY_DAYS).mean(axis=-1, keepdims=True)),
        np.nan_to_num(running_mean(abs(within).mean(axis=1), DAY))[last, None, None],
    ]
    smoothed = (over_leads(unusual, _SMOOTHED_LEADS) - unusual)[:, :, None]
    by_level = [widened - offsets, own - own_hourly, _TRUSTED * smoothed]
    # What the hourly model has weighed already is reopened only as far as the steps are rough.
    rough = np.minimum(roughness.mean(axis=(1, 2))[:, None, None, None] / mean_width, 1)
    medians = [x[..., None] for x in (own[..., MEDIAN] - centre, median - level)]
    by_level += [rough * x for x in (*medians, offsets, own - plain, scale)]

    latest = pd.Series(readings.ravel()).ffill().to_numpy().reshape(readings.shape)[last, -1]
    usual_end = np.nan_to_num(same_hour_average(within, grid, _SHAPE_DAYS))[last, -1]
    surprises = latest - means[last] - usual_end, latest - centre[:, 0, 0]
    since = (targets - last[:, None] - 1)[..., None] + np.arange(steps) / steps
    for fading in (_TRUSTED * 0.5 ** (since / halflife) for halflife in _FADING_HOURS):
        for_all_levels += [fading * surprise[:, None, None] for surprise in surprises]
        by_level.append(fading[..., None] * widened)

    # The shape comes last, where its weight is free.
    columns = [*by_level, *(x[..., None] for x in (*for_all_levels, shape))]
    regressors = np.empty((len(columns), *plain.shape), np.float32)
    for regressor, column in zip(regressors, columns, strict=True):
        regressor[:] = np.clip(np.nan_to_num(column / scale), -FARTHEST, FARTHEST)
    return plain, np.moveaxis(regressors, 0, -1), scale, rough[:, 0, 0]


def _own_quantiles(readings: Array, grid: TimeGrid, same: np.ndarray) -> Array:
    """Of each step's readings at the rows `same`, and on the days before those."""
    rows, where = np.unique(same, return_inverse=True)
    earlier = grid.days_later(rows[:, None], -np.arange(_OWN_DAYS))
    values = np.sort(np.where((earlier > 0)[..., None], readings[earlier], np.nan).swapaxes(1, 2))
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    places = np.clip((QUANTILES * counts).astype(int), 0, np.maximum(counts - 1, 0))
    return np.take_along_axis(values, places, -1)[where.reshape(same.shape)]
