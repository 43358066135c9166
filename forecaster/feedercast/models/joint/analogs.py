"""`joint`'s analogs: the loads of similar earlier hours."""

import numpy as np

from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import QUANTILES
from feedercast.models.joint.settings import AnalogSettings
from nngp_nigp.arrays import DAY, Array

_OTHER_KIND = 0.2  # the weight of a working day for a day of rest, and the reverse
_BESIDE = 0.25  # and that of the hour before or after
_SAME_DAY = 1.5  # and that of the same day of the week
_WEEKDAYS = 7
_CHUNK = 25_000  # analogs that are sorted at once, which stay in the processor's cache
_WEIGHT_BITS = 12  # of 32. The others can rank sixty years of hours.


def analog_quantiles(
    inputs: Inputs, issues: slice, mean: Array, earlier: Array, settings: AnalogSettings
) -> Array:
    """Weighted QUANTILES of the known loads around the same hour, on recent and similar days.

    Unlike a mean, they follow a load that is either on or off. A day is similar by its kind, and
    if its own forecast, which `earlier` has for each row, was near this `mean`.
    """
    targets, days = inputs.outlook.targets[issues], np.arange(settings.days)
    rows = inputs.grid.days_later(inputs.same_hour[issues][..., None], -days)
    rests, weekday = np.divmod(np.arange(2 * _WEEKDAYS), _WEEKDAYS)
    alike = np.where(rests[:, None] == rests, 1, _OTHER_KIND)
    alike *= np.where(weekday[:, None] == weekday, _SAME_DAY, 1)
    kind = inputs.weekday + _WEEKDAYS * inputs.resting
    weights = alike.astype(np.float32).take(kind.take(rows) + len(alike) * kind[targets][..., None])
    weights *= (0.5 ** (days / settings.halflife_days)).astype(np.float32) * (rows > 0)

    earlier = np.where(np.isnan(earlier), np.nan_to_num(inputs.load), earlier).astype(np.float32)
    apart = (earlier.take(rows) - mean[..., None].astype(np.float32)) ** 2
    weights = _nearer(weights, apart, settings.reach)

    found = weighted_quantiles(inputs.load, rows, weights, inputs.last[issues, None])
    return np.where(np.isnan(found), inputs.usual[issues, :, None], found)


def next_hour_analogs(
    load: Array, last: Array, forecast: Array, first: int, settings: AnalogSettings
) -> Array:
    """The same for each row from `first`, by days on which the hour before was alike too."""
    rows, days = np.arange(first, len(load))[:, None], np.arange(1, settings.days + 1)
    earlier = np.maximum(rows - DAY * days, 0)
    apart = (forecast[earlier] - forecast[rows]) ** 2 + (last[earlier] - last[rows]) ** 2 / 2
    weights = _nearer(0.5 ** (days / settings.halflife_days) * (earlier > 0), apart, settings.reach)
    found = weighted_quantiles(load, earlier, weights, rows - 1)
    return np.where(np.isnan(found), forecast[rows], found)


def _nearer(weights: Array, apart: Array, reach: float) -> Array:
    """Each weight over (1 + d / (reach mean d))^2, for the squared distances d."""
    usual = np.einsum("...i,...i", apart, weights) / (weights.sum(axis=-1) + 1e-9)
    return weights / (1 + apart / (reach * usual[..., None] + 1e-9)) ** 2


def weighted_quantiles(load: Array, rows: np.ndarray, weights: Array, last: np.ndarray) -> Array:
    """Along the last axis: of the loads at and beside `rows`, up to the `last`. NaN without any.

    A load's rank and its weight share one integer, since a sort is far quicker than an argsort.
    """
    order, largest = np.argsort(load), 2**_WEIGHT_BITS - 1
    ranks, seen = np.empty(len(load), np.int32), np.isfinite(load)
    ranks[order] = np.arange(len(load)) << _WEIGHT_BITS

    def of_chunk(rows: np.ndarray, weights: Array, last: np.ndarray) -> Array:
        weights = weights * (largest / (weights.max(axis=-1, keepdims=True) + 1e-30))
        own, beside = ((share * weights + 0.5).astype(np.int32) for share in (1, _BESIDE))
        keys = []
        for near, whole in ((rows - 1, beside), (rows, own), (rows + 1, beside)):
            usable = seen.take(near, mode="clip") & (near <= last)
            keys.append(ranks.take(near, mode="clip") + whole * usable)
        ordered = np.sort(np.concatenate(keys, axis=-1))
        below = (ordered & largest).cumsum(dtype=np.int32)
        ends = below.reshape(-1, ordered.shape[-1])[:, -1:]
        totals = np.diff(ends, axis=0, prepend=np.int32(0))
        places = below.searchsorted(ends - (totals * (1 - QUANTILES)).astype(np.int32))
        found = np.where(totals > 0, load[order[ordered.take(places) >> _WEIGHT_BITS]], np.nan)
        return found.reshape(*rows.shape[:-1], len(QUANTILES))

    count = min(rows.size // _CHUNK + 1, len(rows))
    chunks = (np.array_split(each, count) for each in (rows, weights, last))
    return np.concatenate([*map(of_chunk, *chunks)])
