"""`joint` for days ahead: the members' forecasts, combined into quantiles by their past losses.

Every forecast, of a past issue too, comes from the outcomes that its issue knew.
"""

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs, stacked
from feedercast.models.base import History
from feedercast.models.bounds import within_signs
from feedercast.models.joint.combination import combine, tracked, widened
from feedercast.models.joint.lead_gps import LeadGps
from feedercast.models.joint.pilot import noise_shape
from feedercast.models.joint.regression import Regression, error_size
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from nngp_nigp.arrays import DAY, Array

_REGRESSION_IN_PRIOR = 0.5  # the GPs' prior mean lies between the usual load and the regression
_NOISE_DAYS, _TEMPERING = 14, 0.6  # a lead has one error a day, so its noise is a rough guess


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


class Members:
    """The two means, (2, issues, horizon). They learn from the weather as it turned out."""

    def __init__(self, inputs: Inputs, wanted: slice) -> None:
        self._inputs, self._wanted, outlook = inputs, wanted, inputs.outlook
        weather = inputs.settled_weather()
        self._regression = Regression(inputs, weather)
        linear = self._regression.settled
        errors = inputs.observed - linear
        size = error_size(outlook, errors, _NOISE_DAYS, reach=2)
        noise = noise_shape(size, errors, outlook.known_at(outlook.first), _TEMPERING)
        x, prior = self._points(weather, linear, slice(None))
        self._gps = LeadGps(outlook, x, inputs.observed - prior, noise, wanted.start)
        self.settled = np.array([linear, prior + self._gps.settled])

    def predict(self, paths: Array) -> Array:
        weather = self._inputs.weather(paths, self._wanted)
        linear = self._regression.predict(weather, self._wanted)
        x, prior = self._points(weather, linear, self._wanted)
        return np.array([linear, prior + self._gps.predict(x)])

    def weather_variance(self) -> Array:
        """NIGP's term: the forecast's slope times the weather's error, squared, for each group."""
        outlook = self._inputs.outlook
        paths, spread = outlook.forecasts[self._wanted], outlook.spread[self._wanted]
        variance = np.zeros(paths.shape[:2])
        for members in self._inputs.groups.T > 0:
            if (step := spread * members).any():
                variance += ((self.predict(paths + step) - self.predict(paths - step))[1] / 2) ** 2
        return variance

    def _points(self, weather: Columns, linear: Array, issues: slice) -> tuple[Array, Array]:
        inputs = self._inputs
        fixed = {name: x[issues] for name, x in (inputs.own | inputs.calendar).items()}
        usual = inputs.usual[issues]
        fixed["time"] = inputs.outlook.targets[issues] / (365 * DAY)
        fixed["regression"] = linear - usual
        return stacked(fixed | weather), usual + _REGRESSION_IN_PRIOR * (linear - usual)
