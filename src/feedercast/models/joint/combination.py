"""From the members' forecasts for days ahead to quantiles, learnt from their known errors."""

import numpy as np

from feedercast.errors import InputError
from feedercast.models import calibration
from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import MEDIAN, QUANTILES
from feedercast.models.calibration import (
    WIDTH_80,
    Clues,
    Tuning,
    error_quantiles,
    standardised,
)
from feedercast.models.joint.analogs import analog_quantiles
from feedercast.models.joint.members import Means
from feedercast.models.joint.regression import UNKNOWN_SIZE
from feedercast.models.lags import USUAL_DAYS, running_mean, shifted
from feedercast.models.outlook import Outlook, over_leads
from nngp_nigp.arrays import DAY, Array

_REFIT_DAYS = 10
_STACK_ROWS = 16_000  # about so many of the latest forecasts are learnt from
_FEWEST_DAYS = 60  # but those of at least so many days
_HALFLIFE_DAYS = 200
_YOUNG_DAYS = 21  # the members' first days say little about their later errors
# A level's own analog is the first shift. On a spiky load it is rightly far out.
_TUNING = Tuning(600.0, 80.0, (-4, 3), np.array([15, 10, 10, 10, 10]), spread_weight=0.15)
_TRACKING = calibration.tracking_rates(0.08, median_share=1 / 2)  # for a day of misses
_SIZE_SPANS = ((25, 1), (60, 0), (7, 1), (1, 8), (4, DAY))  # half-lives in days, and leads around
_RESTLESS_HOURS = 3  # the half-life of the last hours' swings, and of what they say
_LOG_FLOOR = 0.2  # of a span over the recent errors


def combine(inputs: Inputs, settled: Means, issued: Means, wanted: slice) -> Array:
    """QUANTILES around the members' forecasts, as if the weather forecast were right."""
    outlook = inputs.outlook
    count = max(_STACK_ROWS // outlook.horizon, _FEWEST_DAYS * len(np.unique(outlook.clock)))
    oldest = max(min(outlook.first - count, wanted.start), 0)
    recent, ahead = slice(oldest, None), slice(wanted.start - oldest, None)
    errors, earlier = inputs.observed - settled.mixed, inputs.by_row(settled.mixed)
    settled = settled.at(recent)
    analogs = analog_quantiles(inputs, recent, settled.mixed, earlier)
    own_analogs = analog_quantiles(inputs, wanted, issued.mixed, earlier)
    sizes = _error_sizes(outlook, errors)[recent]
    errors, size = errors[recent], sizes[..., 0]
    young = min(outlook.first // 4, _YOUNG_DAYS * len(np.unique(outlook.clock)))
    learnt = np.isfinite(errors) & (np.arange(oldest, len(outlook.issues)) >= young)[:, None]
    before = learnt & outlook.known_at(outlook.first)[recent]
    if before.sum() < DAY:
        raise InputError("too few known outcomes of earlier forecasts to learn the intervals from")
    raw = _spread_inputs(inputs, recent, settled, analogs, sizes)
    now = _spread_inputs(inputs, wanted, issued, own_analogs, sizes[ahead])
    flat = np.concatenate([raw, now]).reshape(-1, raw.shape[2])
    x = standardised(flat, np.flatnonzero(before))
    clues = _clues(inputs, recent, settled, analogs, size, x[: size.size])
    coming = _clues(inputs, wanted, issued, own_analogs, size[ahead], x[size.size :])
    since = np.maximum(outlook.issues[wanted] - outlook.issues[outlook.first], 0)
    period, refits = since // (_REFIT_DAYS * DAY), []
    for number in np.unique(period):
        issue = max(wanted.start + np.argmax(period == number), outlook.first)
        past = learnt & outlook.known_at(issue)[recent]
        age = (outlook.issues[issue] - outlook.targets[recent][past]) / DAY
        own = coming.at(np.repeat(period == number, outlook.horizon))
        refits.append((errors[past], 0.5 ** (age / _HALFLIFE_DAYS), clues.at(past.ravel()), own))
    found = error_quantiles(refits, _TUNING)[0]
    return issued.mixed[..., None] + found.reshape(*issued.mixed.shape, -1)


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
        over_leads(np.abs(means.regression - means.lead_gps), 3),
        over_leads(np.abs(lean), 2),
        own["last hours"],
        own["surprise a day back"],
    ]
    columns = [np.log(np.abs(x) / unit + _LOG_FLOOR) for x in spans]
    gap = np.broadcast_to(np.log(outlook.gaps + 1), unit.shape)
    columns += [np.arcsinh(lean / unit), gap, np.log(unit), inputs.calendar["resting"][issues]]
    columns += [x[issues] for name, x in inputs.calendar.items() if "holiday" in name]
    for number in range(inputs.groups.shape[1]):  # a windy or a hot day is harder to tell
        felt, usual = (means.weather[f"weather {number} {x}"] for x in ("felt", "usual"))
        columns += [felt, felt - usual, np.maximum(felt - usual, 0)]
    restless = np.broadcast_to(_restlessness(inputs)[inputs.last[issues]], unit.shape)
    columns += [restless, restless * 0.5 ** (outlook.gaps / _RESTLESS_HOURS)]
    return np.stack(columns, axis=-1)


def _restlessness(inputs: Inputs) -> Array:
    """The log of the last hours' swings over those that are usual at that time of day."""
    departure = inputs.load - inputs.usual_before(inputs.load, USUAL_DAYS)
    swings = running_mean(abs(departure - shifted(departure, 1)), _RESTLESS_HOURS) + 1e-3
    return np.nan_to_num(np.log(swings / inputs.clock.average(swings, USUAL_DAYS)))


def _clues(
    inputs: Inputs, issues: slice, means: Means, analogs: Array, size: Array, x: Array
) -> Clues:
    """A level's shifts are where its own analog, and other guesses, differ from the mean."""
    mean, later = means.mixed, 1 - 0.5**inputs.outlook.gaps
    lean = mean - inputs.usual[issues]
    shifts = np.broadcast_arrays(
        np.moveaxis(analogs, -1, 0) - mean,
        analogs[..., MEDIAN] - mean,
        analogs.mean(-1) - mean,
        later * (means.lead_gps - means.regression) / 2,
        later * (over_leads(lean, 2) - lean),  # each lead's GP has noise of its own
    )
    return Clues(size.ravel(), x, np.stack(shifts, axis=-1).reshape(len(QUANTILES), size.size, -1))


def widened(quantiles: Array, variance: Array) -> Array:
    """Add a variance to the one that the 80% interval implies, and keep the shape."""
    median = quantiles[..., [MEDIAN]]
    own = ((quantiles[..., -2] - quantiles[..., 1]) / WIDTH_80) ** 2
    return median + (quantiles - median) * np.sqrt(1 + variance / (own + 1e-12))[..., None]


def tracked(quantiles: Array, observed: Array, outlook: Outlook, wanted: slice) -> Array:
    """With each day of lead tracked apart."""
    unit = (quantiles[..., -2] - quantiles[..., 1]) / WIDTH_80
    day, rates = np.arange(outlook.horizon) // DAY, _TRACKING / len(np.unique(outlook.clock))
    known_from = np.searchsorted(outlook.last[wanted], outlook.targets[wanted])
    return calibration.tracked(quantiles, observed, known_from, unit, rates, day)
