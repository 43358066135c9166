"""`joint` for the next hour: one NNGP for the load and the angles, with calibrated quantiles.

It predicts the change since last hour, from a window that grows through the block. With angles,
the outputs are the selected differences and what stage 2 leaves unexplained, and NIGP propagates
their full covariance. Without, the load is the only output.
"""

from typing import NamedTuple

import numpy as np

from feedercast.models.base import History, gaussian_quantiles
from feedercast.models.bounds import within_signs
from feedercast.models.calibration import (
    Refit,
    Regressors,
    error_quantiles,
    refit_periods,
    standardised,
    tracked,
)
from feedercast.models.history_needs import BLOCK_DAYS
from feedercast.models.joint.analogs import next_hour_analogs
from feedercast.models.joint.features import LOG_FLOOR, mean_features, recent_size, spread_features
from feedercast.models.joint.pilot import linear_pilot
from feedercast.models.joint.settings import NextHourSettings
from feedercast.models.joint.shared_kernel import fit_input_weights, one_step, precision_for
from feedercast.models.lags import USUAL_DAYS, past_average
from feedercast.models.outlook import HINDCAST_DAYS
from feedercast.models.support import Support, trust_in
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.moments import nigp_moments
from nngp_nigp.stage2 import fit_stage2
from nngp_study.series import WEEK, running_covariance, shifted


class _Problem(NamedTuple):
    history: History
    load: Array  # in units of its mean hourly change, as is all that follows from it
    training: np.ndarray  # rows
    start: int
    settings: NextHourSettings


def next_hour_quantiles(
    history: History, start: int, settings: NextHourSettings, window_days: int, calibrated: bool
) -> Array:
    """For each row from `start`, and if `calibrated` also for some weeks before it."""
    history, start = history.recent(start, (window_days + settings.warm_up_days) * DAY)
    training = np.flatnonzero(np.isfinite(history.load[:start]))[DAY:][-window_days * DAY :]
    smallest = 1e-6 * location_and_scale(history.load[:start])[1]
    unit = max(np.abs(_changes(history.load)[training]).mean(), float(smallest))
    load, angles = history.load / unit, np.empty((len(history.load), 0))
    if history.angles is not None and history.selection is not None:
        angles = history.angles[:, history.selection.explaining]

    problem = _Problem(history, load, training, start, settings)
    known = history.context[:start]
    support = Support.of(known, trust_in(known, load[:start]))
    context = np.hstack([support.clip(history.context), angles[:, : settings.angles_as_inputs]])
    stage1 = _fit_stage1(problem, context)
    change = _through_angles(problem, stage1, angles) if angles.size else _alone(stage1, load)
    if calibrated:
        changes = _calibrate(problem, change, stage1.pilot)
    else:
        changes = gaussian_quantiles(change.mean, change.variance)[start - training[0] :]
    rows = np.arange(len(load) - len(changes), len(load))
    quantiles = unit * (fill_from_past(load)[rows - 1, None] + changes)
    return within_signs(quantiles, history.load, rows - 1) if calibrated else quantiles


class _Stage1(NamedTuple):
    """`pilot` has every row. The others start with the first training row."""

    pilot: Array
    points: Array
    noise: Array
    expected_noise: Array
    trained: int  # how many of them come before the block
    halflife: float  # in hours, of the errors that give the covariance

    def forecast(self, targets: Array) -> tuple[Array, Array]:
        """Each row's means and full covariance, from earlier rows."""
        targets = targets[-len(self.points) :]
        # Filled up to a whole block, so that no row's rounding depends on how many follow.
        count, past = len(targets), slice(self.trained)
        rows = np.minimum(np.arange(max(self.trained + BLOCK_DAYS * DAY, count)), count - 1)
        points, noise = self.points[rows], self.noise[rows]
        padded = np.where((np.arange(len(rows)) < count)[:, None], targets[rows], np.nan)
        try:
            found = one_step(points.astype(precision_for(points[past], noise[past])), padded, noise)
        except FitError:
            found = one_step(points, padded, noise)
        means, variances = (each[:count] for each in found)
        variances = variances + self.expected_noise
        return means, running_covariance(targets - means, variances, self.halflife)


class _Change(NamedTuple):
    """Forecasts of the load's change, from the first training row on."""

    mean: Array
    variance: Array
    direct: Array  # the mean without the detour through the angles


def _fit_stage1(problem: _Problem, context: Array) -> _Stage1:
    history, load, training, start, settings = problem
    centre, scale = location_and_scale(context[: training[-1] + 1])
    x = mean_features(history, load - load[training].mean(), (context - centre) / scale)
    x, change = standardised(x, training), _changes(load)
    usual = np.nan_to_num(past_average(change, USUAL_DAYS, DAY))
    spread_x = standardised(spread_features(history, load, usual, change - usual), training)
    pilot = linear_pilot(x, change, spread_x, training, settings)
    rows, window = training[-settings.search_days * DAY :], slice(training[0], None)
    hour = history.hours.hour.to_numpy()[rows]
    weights, noise = fit_input_weights(x[rows], change[rows], pilot.noise[rows], hour, settings)
    return _Stage1(
        pilot.forecast,
        x[window] * weights,
        settings.noise_share * noise * pilot.noise[window],
        noise * pilot.expected_noise[window],
        start - training[0],
        settings.covariance_halflife_days * DAY,
    )


def _alone(stage1: _Stage1, load: Array) -> _Change:
    means, covariances = stage1.forecast(_changes(load)[:, None])
    return _Change(means[:, 0], covariances[:, 0, 0], means[:, 0])


def _through_angles(problem: _Problem, stage1: _Stage1, angles: Array) -> _Change:
    load = problem.load
    gp = fit_stage2(angles, load, problem.start, problem.settings.stage2_days)
    window, filled = slice(-len(stage1.points), None), fill_from_past(angles)
    explained = gp.mean(filled)
    # Stand-ins for missing angles do no harm: the remainder makes up what they leave out.
    remainder = _changes(load) - _changes(explained)
    targets = np.column_stack([_changes(filled), remainder, _changes(load)])
    means, covariances = stage1.forecast(targets)
    inputs = shifted(filled, 1)[window] + means[:, :-2]
    mean, variance = nigp_moments(gp, inputs, covariances[:, :-2, :-2], correct_training=False)
    mean += means[:, -2] - shifted(explained, 1)[window]
    return _Change(mean, np.maximum(variance, 0) + covariances[:, -2, -2], means[:, -1])


def _calibrate(problem: _Problem, change: _Change, pilot: Array) -> Array:
    """Quantiles of the change for each row from `start`, and for some weeks before."""
    history, load, training, start, settings = problem
    # The GP's first days say little about its later errors, so the pilot stands in for them.
    warm = training[min(WEEK, len(training) // 3)]
    mean, variance, direct = (values[warm - training[0] :] for values in change)
    predicted = np.concatenate([pilot[:warm], mean])
    errors = _changes(load) - predicted
    size, first = recent_size(errors)[warm:], start - warm
    spread_x = spread_features(history, load, predicted, errors)[warm:]
    spread_x = np.column_stack([spread_x, np.log(np.sqrt(variance) / size + LOG_FLOOR)])
    last_error = np.nan_to_num(shifted(errors, 1))[warm:]
    shifts = np.column_stack([pilot[warm:] - mean, direct - mean, -mean, last_error])
    last = shifted(fill_from_past(load), 1)
    forecast = last + predicted
    analogs = next_hour_analogs(load, last, forecast, warm, settings.analogs).T - forecast[warm:]
    shifts = np.dstack([np.broadcast_to(shifts, (len(analogs), *shifts.shape)), analogs])

    errors = errors[warm:] / size
    seen, refits = np.flatnonzero(np.isfinite(errors)), []
    x = standardised(spread_x, seen[seen < first])
    regressors = Regressors(np.ones(len(x)), x, shifts / size[:, None])
    early = min(first, HINDCAST_DAYS * DAY)
    wanted = np.arange(first - early, len(x))
    for refit, served in refit_periods(wanted, early, settings.refit_days):
        past = seen[seen < wanted[refit]]
        weights = 0.5 ** (np.arange(len(past))[::-1] / (settings.halflife_days * DAY))
        weights *= np.minimum(settings.calm_ratio * size[past] / size[wanted[refit]], 1)
        known, coming = regressors.at(past), regressors.at(wanted[served])
        refits.append(Refit(errors[past], weights, known, coming))
    raw, scale = (each[:, None] for each in error_quantiles(refits, settings.errors))

    known_from, rates = np.arange(len(x) - first)[:, None] + 1, settings.tracking.rates()
    outcomes, one_group = errors[first:, None], np.zeros(1, int)
    raw[early:] = tracked(raw[early:], outcomes, known_from, scale[early:], rates, one_group)
    return mean[wanted, None] + size[wanted, None] * raw[:, 0]


def _changes(series: Array) -> Array:
    return series - shifted(fill_from_past(series), 1)
