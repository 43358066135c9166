"""`joint`'s means for days ahead: regressions and GPs, mixed by their known errors at each lead."""

from typing import NamedTuple

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs, stacked
from feedercast.models.joint.first_hours import FirstHours
from feedercast.models.joint.lead_gps import LeadGps
from feedercast.models.joint.pilot import noise_shape
from feedercast.models.joint.recent_gp import RecentGp
from feedercast.models.joint.regression import Regression, error_size
from feedercast.models.outlook import over_leads
from nngp_nigp.arrays import DAY, Array

_REGRESSION_IN_PRIOR = 0.5  # the GPs' prior mean lies between the usual load and the regression
_NOISE_DAYS, _TEMPERING = 14, 0.6  # a lead has one error a day, so its noise is a rough guess
_SHARE_DAYS, _PRIOR_DAYS = 90, 15  # the half-life of a share's evidence, and its prior's weight
_LEAD_GPS_SHARE, _RECENT_SHARE, _FIRST_HOUR_SHARE = 0.6, 0.3, 0.85  # before any errors are known
_REACHES = 3, 4, 0  # leads on either side whose errors each of those shares also learns from
_FIRST_HOURS_HALFLIFE = 3


class Means(NamedTuple):
    """Each is (issues, horizon), in the unit of `Inputs`, and NaN where a member is silent."""

    regression: Array
    lead_gps: Array
    recent_gp: Array
    first_hours: Array
    mixed: Array
    weather: Columns  # that they were made with

    def at(self, issues: slice) -> "Means":
        weather = {name: x[issues] for name, x in self.weather.items()}
        return Means._make([*(x[issues] for x in self[:-1]), weather])


class Members:
    """They learn from the weather as it turned out. `settled` has their forecasts with it."""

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
        self._recent, self._first = RecentGp(inputs, weather), FirstHours(inputs, weather)

        others = prior + self._gps.settled, self._recent.settled, self._first.settled
        fading = 0.5 ** (outlook.gaps / _FIRST_HOURS_HALFLIFE)
        priors: list = [_LEAD_GPS_SHARE, _RECENT_SHARE, _FIRST_HOUR_SHARE * fading]
        mixed, self._shares = linear, []
        for other, share, reach in zip(others, priors, _REACHES, strict=True):
            self._shares.append(best_share(inputs, mixed, other, share, reach))
            mixed = mixed + self._shares[-1] * np.nan_to_num(other - mixed)
        self.settled = Means(linear, *others, mixed, weather)

    def predict(self, paths: Array) -> Means:
        """For the wanted issues, with this weather."""
        wanted, weather = self._wanted, self._inputs.weather(paths, self._wanted)
        mixed = linear = self._regression.predict(weather, wanted)
        x, prior = self._points(weather, linear, wanted)
        others = (
            prior + self._gps.predict(x),
            self._recent.predict(weather, wanted),
            self._first.predict(weather, wanted),
        )
        for other, share in zip(others, self._shares, strict=True):
            mixed = mixed + share[wanted] * np.nan_to_num(other - mixed)
        return Means(linear, *others, mixed, weather)

    def weather_variance(self) -> Array:
        """NIGP's term: the forecast's slope times the weather's error, squared, for each group."""
        outlook = self._inputs.outlook
        paths, spread = outlook.forecasts[self._wanted], outlook.spread[self._wanted]
        variance = np.zeros(paths.shape[:2])
        for members in self._inputs.groups.T > 0:
            if (step := spread * members).any():
                above, below = (self.predict(paths + x).mixed for x in (step, -step))
                variance += ((above - below) / 2) ** 2
        return variance

    def _points(self, weather: Columns, linear: Array, issues: slice) -> tuple[Array, Array]:
        inputs = self._inputs
        fixed = {name: x[issues] for name, x in (inputs.own | inputs.calendar).items()}
        usual = inputs.usual[issues]
        fixed["time"] = inputs.outlook.targets[issues] / (365 * DAY)
        fixed["regression"] = linear - usual
        return stacked(fixed | weather), usual + _REGRESSION_IN_PRIOR * (linear - usual)


def best_share(
    inputs: Inputs, mean: Array, other: Array, prior: float | Array, reach: int
) -> Array:
    """How far from `mean` towards `other` would have served best, by what each issue knows.

    That is least squares over the leads within `reach`, in which large errors count less.
    """
    outlook, apart = inputs.outlook, other - mean
    missed = inputs.observed - mean - prior * apart
    weights = apart / (2 * abs(missed) + abs(apart) + error_size(outlook, missed, 20, reach=0))
    gain = over_leads(outlook.known_average(weights * missed, _SHARE_DAYS, _PRIOR_DAYS), reach)
    scale = over_leads(outlook.known_average(weights * apart, _SHARE_DAYS), reach)
    return np.clip(prior + np.nan_to_num(gain / (scale + 1e-12)), 0, 1)
