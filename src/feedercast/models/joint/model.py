"""`joint`: one NNGP for the load and the angles together, with quantiles calibrated online."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from feedercast.models.base import History, gaussian_quantiles
from feedercast.models.block import BLOCK_DAYS
from feedercast.models.bounds import within_signs
from feedercast.models.calibration import (
    Clues,
    Tuning,
    error_quantiles,
    standardised,
    tracked,
    tracking_rates,
)
from feedercast.models.joint.ahead import hindcast_ahead
from feedercast.models.joint.analogs import next_hour_analogs
from feedercast.models.joint.features import LOG_FLOOR, mean_features, recent_size, spread_features
from feedercast.models.joint.pilot import linear_pilot
from feedercast.models.joint.shared_kernel import (
    fit_input_weights,
    one_step,
    precision_for,
)
from feedercast.models.lags import USUAL_DAYS, WEEK, past_average, running_covariance, shifted
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.moments import nigp_moments
from nngp_nigp.stage2 import fit_stage2

_WARM_UP_DAYS = 35  # for the running averages among the inputs
_WEIGHT_DAYS = 56  # the most recent part of the window, on which the inputs are weighted
_STAGE2_DAYS = 7
_ANGLES_AS_INPUTS = 3
# The weights are fitted on a few hours of the day at a time, where more looks like noise.
_NOISE_SHARE = 0.3
_REFIT, _HALFLIFE = 5 * DAY, 30 * DAY  # of the calibration, in hours
_AWAKE = 3  # hours whose errors were less than a third of today's teach that much less
_TUNING = Tuning(150.0, 60.0, scale_range=(-6, 4), largest_shift=15, spread_weight=0.4)
_TRACKING = tracking_rates(0.015, median_share=1 / 3)  # for an hour's miss


@dataclass(frozen=True)
class Joint:
    """Predicts the change since last hour, from a window that grows through the block.

    With angles, the components are the selected differences and what stage 2 leaves unexplained,
    and NIGP propagates their full covariance. Without, the load is the only component.
    With `calibrated` off, the quantiles are those of the resulting Gaussian.

    Further ahead, see `ahead`. With `propagate` off, it takes weather forecasts for exact.
    """

    window_days: int = 84
    calibrated: bool = True
    propagate: bool = True
    is_bounded: ClassVar[bool] = True

    def predict(self, history: History, start: int) -> Array:
        return self.hindcast(history, start)[start - len(history.load) :]

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        return self.hindcast_ahead(history, outlook)[outlook.first - len(outlook.issues) :]

    def hindcast_ahead(self, history: History, outlook: Outlook) -> Array:
        return hindcast_ahead(history, outlook, self.propagate)

    def hindcast(self, history: History, start: int) -> Array:
        """As `predict`, after the forecasts for the weeks before that the fit gives for free."""
        history, start = history.recent(start, (self.window_days + _WARM_UP_DAYS) * DAY)
        training = np.flatnonzero(np.isfinite(history.load[:start]))[DAY:]
        training = training[-self.window_days * DAY :]
        # The unit of everything below is the mean hourly change.
        smallest = 1e-6 * location_and_scale(history.load[:start])[1]
        unit = max(np.abs(_changes(history.load)[training]).mean(), float(smallest))
        load, angles = history.load / unit, np.empty((len(history.load), 0))
        if history.angles is not None and history.selection is not None:
            angles = history.angles[:, history.selection.explaining]

        context = np.hstack([history.context, angles[:, :_ANGLES_AS_INPUTS]])
        stage1 = _fit_stage1(history, load, context, training, start)
        change = (
            _through_angles(stage1, angles, load, start) if angles.size else _alone(stage1, load)
        )
        if self.calibrated:
            steps = _calibrate(change, stage1.pilot, history, load, training, start)
        else:
            steps = gaussian_quantiles(change.mean, change.variance)[start - training[0] :]
        rows = np.arange(len(load) - len(steps), len(load))
        quantiles = unit * (fill_from_past(load)[rows - 1, None] + steps)
        return within_signs(quantiles, history.load, rows - 1) if self.calibrated else quantiles


class _Stage1(NamedTuple):
    """`pilot` has every row. The others start with the first training row."""

    pilot: Array
    points: Array
    noise: Array
    expected_noise: Array
    trained: int  # how many of them come before the block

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
        return means, running_covariance(targets - means, variances + self.expected_noise, 2 * WEEK)


class _Change(NamedTuple):
    """Forecasts of the load's change, from the first training row on."""

    mean: Array
    variance: Array
    direct: Array  # the mean without the detour through the angles


def _fit_stage1(
    history: History, load: Array, context: Array, training: np.ndarray, start: int
) -> _Stage1:
    centre, scale = location_and_scale(context[: training[-1] + 1])
    x = mean_features(history, load - load[training].mean(), (context - centre) / scale)
    x, change = standardised(x, training), _changes(load)
    usual = np.nan_to_num(past_average(change, USUAL_DAYS, DAY))
    spread_x = standardised(spread_features(history, load, usual, change - usual), training)
    pilot = linear_pilot(x, change, spread_x, training)
    rows, window = training[-_WEIGHT_DAYS * DAY :], slice(training[0], None)
    hour = history.hours.hour.to_numpy()
    weights, noise = fit_input_weights(x[rows], change[rows], pilot.noise[rows], hour[rows])
    return _Stage1(
        pilot.forecast,
        x[window] * weights,
        _NOISE_SHARE * noise * pilot.noise[window],
        noise * pilot.expected_noise[window],
        start - training[0],
    )


def _alone(stage1: _Stage1, load: Array) -> _Change:
    means, covariances = stage1.forecast(_changes(load)[:, None])
    return _Change(means[:, 0], covariances[:, 0, 0], means[:, 0])


def _through_angles(stage1: _Stage1, angles: Array, load: Array, start: int) -> _Change:
    gp = fit_stage2(angles, load, start, _STAGE2_DAYS)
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


def _calibrate(
    change: _Change,
    pilot: Array,
    history: History,
    load: Array,
    training: np.ndarray,
    start: int,
) -> Array:
    """Quantiles of the change for each row from `start`, and for some weeks before."""
    # The GP's first days say little about its later errors, so the pilot stands in for them.
    warm = training[min(WEEK, len(training) // 3)]
    mean, variance, direct = (values[warm - training[0] :] for values in change)
    predicted = np.concatenate([pilot[:warm], mean])
    errors = _changes(load) - predicted
    size, ahead = recent_size(errors)[warm:], start - warm
    spread_x = spread_features(history, load, predicted, errors)[warm:]
    spread_x = np.column_stack([spread_x, np.log(np.sqrt(variance) / size + LOG_FLOOR)])
    last_error = np.nan_to_num(shifted(errors, 1))[warm:]
    shifts = np.column_stack([pilot[warm:] - mean, direct - mean, -mean, last_error])
    last = shifted(fill_from_past(load), 1)
    analogs = next_hour_analogs(load, last, last + predicted, warm).T - (last + predicted)[warm:]
    shifts = np.dstack([np.broadcast_to(shifts, (len(analogs), *shifts.shape)), analogs])
    errors = errors[warm:] / size
    seen, refits = np.flatnonzero(np.isfinite(errors)), []
    x = standardised(spread_x, seen[seen < ahead])
    clues = Clues(np.ones(len(x)), x, shifts / size[:, None])
    early = min(ahead, HINDCAST_DAYS * DAY)
    for first in range(ahead, len(x), _REFIT):
        past, coming = seen[seen < first], np.arange(first, min(first + _REFIT, len(x)))
        coming = np.arange(first - early, coming[-1] + 1) if first == ahead else coming
        weights = 0.5 ** (np.arange(len(past))[::-1] / _HALFLIFE)
        weights *= np.minimum(_AWAKE * size[past] / size[first], 1)
        refits.append((errors[past], weights, clues.at(past), clues.at(coming)))
    raw, scale = (each[:, None] for each in error_quantiles(refits, _TUNING))
    known_from = np.arange(len(x) - ahead)[:, None] + 1
    raw[early:] = tracked(
        raw[early:], errors[ahead:, None], known_from, scale[early:], _TRACKING, np.zeros(1, int)
    )
    return mean[ahead - early :, None] + size[ahead - early :, None] * raw[:, 0]


def _changes(series: Array) -> Array:
    return series - shifted(fill_from_past(series), 1)
