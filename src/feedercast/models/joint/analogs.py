"""The third of `joint`'s members for days ahead: the loads of similar earlier hours."""

import numpy as np

from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import QUANTILES
from nngp_nigp.arrays import Array

_ANALOG_DAYS, _ANALOG_HALFLIFE = 56, 9
_OTHER_KIND = 0.2  # the weight of a working day for a day of rest, and the reverse
_NEXT_HOUR = 0.25  # and that of the hour before or after
_SAME_DAY = 1.5  # and that of the same day of the week


def analog_quantiles(inputs: Inputs, issues: slice) -> Array:
    """Weighted QUANTILES of the known loads around the same hour, on recent and similar days.

    Unlike a mean, they follow a load that is either on or off.
    """
    clock, last = inputs.clock, inputs.last[issues]
    targets, days = inputs.outlook.targets[issues], np.arange(_ANALOG_DAYS)
    earlier = clock.moved(np.arange(len(inputs.load))[:, None], -days)
    same = earlier[inputs.same_hour[issues]]
    weights = 0.5 ** (days / _ANALOG_HALFLIFE) * (same > 0)
    weights *= np.where(inputs.resting[same] == inputs.resting[targets][..., None], 1, _OTHER_KIND)
    weights *= np.where(inputs.weekday[same] == inputs.weekday[targets][..., None], _SAME_DAY, 1)
    rows = np.concatenate([same - 1, same, same + 1], axis=-1)
    weights = np.concatenate([_NEXT_HOUR * weights, weights, _NEXT_HOUR * weights], axis=-1)
    loads = inputs.load[np.minimum(rows, last[..., None])]
    weights *= (rows <= last[..., None]) & np.isfinite(loads)
    order = np.argsort(np.where(weights > 0, loads, np.inf), axis=-1)
    below = np.take_along_axis(weights, order, -1).cumsum(-1)
    places = np.stack([(below < level * below[..., -1:]).sum(-1) for level in QUANTILES], axis=-1)
    found = np.take_along_axis(loads, np.take_along_axis(order, places, -1), -1)
    return np.where(below[..., -1:] > 0, found, inputs.usual[issues, :, None])
