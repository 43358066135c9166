"""From the members' forecasts for days ahead to quantiles, learnt from their known errors."""

import numpy as np

from feedercast.core.quantiles import Quantiles
from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import MEDIAN, QUANTILES
from feedercast.models.calibration import (
    Refit,
    Regressors,
    error_quantiles,
    refit_periods,
    standardised,
)
from feedercast.models.joint.analogs import analog_quantiles
from feedercast.models.joint.members import Means
from feedercast.models.joint.regression import UNKNOWN_SIZE
from feedercast.models.joint.settings import CombinationSettings
from feedercast.models.lags import USUAL_DAYS, running_mean
from feedercast.models.outlook import Outlook, over_leads
from nngp_nigp.arrays import DAY, Array
from nngp_study.errors import InputError
from nngp_study.series import shifted

_SIZE_SPANS = ((25, 1), (60, 0), (7, 1), (1, 8), (4, DAY))  # half-lives in days, and leads around
_RESTLESS_HOURS = 3  # the half-life of the last hours' swings, and of what they say
_LOG_FLOOR = 0.2  # of a span over the recent errors


def combine(
    inputs: Inputs, settled: Means, issued: Means, wanted: slice, settings: CombinationSettings
) -> Array:
    """The mixed mean plus QUANTILES of its error, as if the weather forecast were right."""
    outlook, errors = inputs.outlook, inputs.observed - settled.mixed
    recent, usable = _training_cells(outlook, errors, wanted, settings)
    at_first = usable & outlook.known_at(outlook.first)[recent]
    if at_first.sum() < DAY:
        raise InputError("too few known outcomes of earlier forecasts to learn the intervals from")

    sizes, earlier = _error_sizes(outlook, errors), inputs.by_row(settled.mixed)
    known, coming = (
        _regressors(inputs, issues, means, sizes[issues], earlier, settings)
        for issues, means in ((recent, settled.at(recent)), (wanted, issued))
    )
    x = standardised(np.vstack([known.of_spread, coming.of_spread]), np.flatnonzero(at_first))
    known = known._replace(of_spread=x[: len(known.size)])
    coming = coming._replace(of_spread=x[len(known.size) :])

    refits, first = [], outlook.first - wanted.start
    for refit, served in refit_periods(outlook.issues[wanted], first, settings.refit_days):
        past = usable & outlook.known_at(wanted.start + refit)[recent]
        age = (outlook.issues[wanted][refit] - outlook.targets[recent][past]) / DAY
        weights = 0.5 ** (age / settings.halflife_days)
        own = coming.at(np.arange(served.start * outlook.horizon, served.stop * outlook.horizon))
        refits.append(Refit(errors[recent][past], weights, known.at(past.ravel()), own))
    found = error_quantiles(refits, settings.errors)[0]
    return issued.mixed[..., None] + found.reshape(*issued.mixed.shape, -1)


def _training_cells(
    outlook: Outlook, errors: Array, wanted: slice, settings: CombinationSettings
) -> tuple[slice, np.ndarray]:
    """The issues whose errors are learnt from, and which of their leads can be."""
    count = max(settings.rows // outlook.horizon, settings.fewest_days * outlook.issues_per_day)
    recent = slice(max(min(outlook.first - count, wanted.start), 0), None)
    young = min(outlook.first // 4, settings.young_days * outlook.issues_per_day)
    is_mature = np.arange(len(outlook.issues)) >= young
    return recent, (np.isfinite(errors) & is_mature[:, None])[recent]


def _regressors(
    inputs: Inputs,
    issues: slice,
    means: Means,
    sizes: Array,
    earlier: Array,
    settings: CombinationSettings,
) -> Regressors:
    """A level's shifts are where its own analog, and other guesses, differ from the mean."""
    mean, later = means.mixed, 1 - 0.5**inputs.outlook.gaps
    analogs = analog_quantiles(inputs, issues, mean, earlier, settings.analogs)
    lean = mean - inputs.usual[issues]
    shifts = np.broadcast_arrays(
        np.moveaxis(analogs, -1, 0) - mean,
        analogs[..., MEDIAN] - mean,
        analogs.mean(-1) - mean,
        later * means.disagreement / 2,
        later * (over_leads(lean, 2) - lean),  # each lead's GP has noise of its own
    )
    return Regressors(
        sizes[..., 0].ravel(),
        _spread_inputs(inputs, issues, means, analogs, sizes).reshape(mean.size, -1),
        np.stack(shifts, axis=-1).reshape(len(QUANTILES), mean.size, -1),
    )


def _error_sizes(outlook: Outlook, errors: Array) -> Array:
    """Recent errors' mean sizes, over several spans of days and leads. The first is the unit."""
    averages = [over_leads(outlook.known_average(abs(errors), days), n) for days, n in _SIZE_SPANS]
    sizes = np.stack(averages, axis=-1)
    sizes[..., 0] = np.nan_to_num(sizes[..., 0], nan=UNKNOWN_SIZE)
    return np.where(np.isnan(sizes), sizes[..., :1], sizes) + 1e-4


def _spread_inputs(
    inputs: Inputs, issues: slice, means: Means, analogs: Array, sizes: Array
) -> Array:
    """What tells of an error's size and lean, relative to the recent errors."""
    unit, mean, outlook = sizes[..., 0], means.mixed, inputs.outlook
    lean = mean - inputs.usual[issues]
    own = {name: x[issues] for name, x in inputs.own.items()}
    spans = [
        *np.moveaxis(sizes[..., 1:], -1, 0),
        analogs[..., -2] - analogs[..., 1],
        analogs[..., -3] - analogs[..., 2],
        np.maximum(mean - analogs[..., 0], 0),
        over_leads(np.abs(means.disagreement), 3),
        over_leads(np.abs(lean), 2),
        own["last hours"],
        own["surprise a day back"],
    ]
    columns = [np.log(np.abs(x) / unit + _LOG_FLOOR) for x in spans]
    gap = np.broadcast_to(np.log(outlook.gaps + 1), unit.shape)
    columns += [np.arcsinh(lean / unit), gap, np.log(unit), inputs.calendar["resting"][issues]]
    columns += [x[issues] for name, x in inputs.calendar.items() if "holiday" in name]
    for number in range(inputs.groups.shape[1]):  # a windy or a hot day is harder to tell
        lagged, usual = (means.weather[f"weather {number} {x}"] for x in ("lagged", "usual"))
        columns += [lagged, lagged - usual, np.maximum(lagged - usual, 0)]
    restless = np.broadcast_to(_restlessness(inputs)[inputs.last[issues]], unit.shape)
    columns += [restless, restless * 0.5 ** (outlook.gaps / _RESTLESS_HOURS)]
    return np.stack(columns, axis=-1)


def _restlessness(inputs: Inputs) -> Array:
    """The log of the last hours' swings over those that are usual at that time of day."""
    swings = (
        running_mean(abs(inputs.departure - shifted(inputs.departure, 1)), _RESTLESS_HOURS) + 1e-3
    )
    return np.nan_to_num(np.log(swings / inputs.average(swings, USUAL_DAYS)))


def widened(quantiles: Array, variance: Array) -> Array:
    """Add a variance to the quantiles' own, s^2, and keep their shape: sqrt(1 + variance / s^2)."""
    own = Quantiles(quantiles)
    return own.widened(np.sqrt(1 + variance / (own.spread**2 + 1e-12))[..., None])
