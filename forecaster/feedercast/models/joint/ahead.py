"""`joint` for days ahead: the members' forecasts, combined into quantiles by their past errors.

A forecast's mean, at a past issue too, comes from the outcomes that its issue knew.
"""

import numpy as np

from feedercast.core.quantiles import Quantiles
from feedercast.models.ahead_inputs import Inputs
from feedercast.models.base import History
from feedercast.models.bounds import within_signs
from feedercast.models.calibration import tracked
from feedercast.models.forecaster import Explaining, Forecasts, OnePass
from feedercast.models.joint.analogs import analog_quantiles
from feedercast.models.joint.combination import combine, widened
from feedercast.models.joint.explanation import effects
from feedercast.models.joint.members import Members
from feedercast.models.joint.settings import Settings
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from nngp_nigp.arrays import DAY, Array


class DaysAhead(OnePass, Explaining):
    """The fitted model. Its `members` can be asked again, with other weather."""

    def __init__(
        self, history: History, outlook: Outlook, settings: Settings, propagate: bool
    ) -> None:
        inputs, first_issue = Inputs(history, outlook), outlook.issues[outlook.first]
        oldest = int(np.searchsorted(outlook.issues, first_issue - HINDCAST_DAYS * DAY))
        wanted = slice(max(oldest, outlook.first // 2), None)
        self.members = members = Members(inputs, wanted, settings)
        issued = members.predict(outlook.forecasts[wanted])
        quantiles = combine(inputs, members.settled, issued, wanted, settings.combination)
        if propagate:
            quantiles = widened(quantiles, members.weather_variance())

        # Each day of lead is tracked apart.
        known_from = np.searchsorted(outlook.last[wanted], outlook.targets[wanted])
        rates = settings.combination.tracking.rates() / outlook.issues_per_day
        observed, unit = inputs.observed[wanted], Quantiles(quantiles).spread
        day = np.arange(outlook.horizon) // DAY
        quantiles = tracked(quantiles, observed, known_from, unit, rates, day)
        quantiles = within_signs(inputs.in_kw(quantiles), history.load, outlook.last[wanted])
        super().__init__(Forecasts(outlook.issues[wanted], quantiles), first_issue)

    def effects(self) -> Array:
        return effects(self.members)[~self._is_past]


def members_of(history: History, outlook: Outlook) -> dict[str, np.ndarray]:
    """What each member says at the first issue, in the load's unit. The analogs give QUANTILES."""
    inputs, wanted, settings = Inputs(history, outlook), slice(outlook.first, None), Settings()
    members = Members(inputs, wanted, settings)
    means, earlier = members.predict(outlook.forecasts[wanted]), members.settled.mixed
    analogs = analog_quantiles(
        inputs, wanted, means.mixed, inputs.by_row(earlier), settings.combination.analogs
    )
    found = means.by_member | {"mixed": means.mixed, "analogs": analogs}
    return {name: inputs.in_kw(values[0]) for name, values in found.items()}
