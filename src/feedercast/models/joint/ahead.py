"""`joint` for days ahead: the members' forecasts, combined into quantiles by their past losses.

Every forecast, of a past issue too, comes from the outcomes that its issue knew.
"""

import numpy as np

from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import History
from feedercast.models.bounds import within_signs
from feedercast.models.joint.analogs import analog_quantiles
from feedercast.models.joint.combination import combine, tracked, widened
from feedercast.models.joint.members import Members
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from nngp_nigp.arrays import DAY, Array


def hindcast_ahead(history: History, outlook: Outlook, propagate: bool = True) -> Array:
    """For the issues of the warm-up, and then those of the block."""
    inputs = Inputs(history, outlook)
    warm = outlook.issues[outlook.first] - HINDCAST_DAYS * DAY
    wanted = slice(max(int(np.searchsorted(outlook.issues, warm)), outlook.first // 2), None)
    members = Members(inputs, wanted)
    forecasts = outlook.forecasts[wanted]
    quantiles = combine(inputs, members.settled, members.predict(forecasts), wanted)
    if propagate:
        quantiles = widened(quantiles, members.weather_variance())
    quantiles = tracked(quantiles, inputs.observed[wanted], outlook, wanted)
    quantiles = inputs.centre + inputs.scale * quantiles
    return within_signs(quantiles, history.load, outlook.last[wanted])


def members_of(history: History, outlook: Outlook) -> dict[str, Array]:
    """What each member says at the first issue, in the load's unit. The analogs give QUANTILES."""
    inputs, wanted = Inputs(history, outlook), slice(outlook.first, None)
    members = Members(inputs, wanted)
    means, earlier = members.predict(outlook.forecasts[wanted]), members.settled.mixed
    found = dict(zip(means._fields[:-1], means[:-1], strict=True))
    found["analogs"] = analog_quantiles(inputs, wanted, means.mixed, inputs.by_row(earlier))
    return {name: inputs.centre + inputs.scale * x[0] for name, x in found.items()}
