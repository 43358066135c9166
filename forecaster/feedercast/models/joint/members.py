"""`joint`'s means for days ahead: regressions and GPs, mixed by their known errors at each lead."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.joint.first_hours import FirstHours
from feedercast.models.joint.lead_gps import LeadGps
from feedercast.models.joint.recent_gp import RecentGp
from feedercast.models.joint.regression import Regression, error_size
from feedercast.models.joint.settings import CombinationSettings, Member, Settings
from feedercast.models.outlook import over_leads
from nngp_nigp.arrays import Array


class Means(NamedTuple):
    """Each is (issues, horizon), in the unit of `Inputs`, and NaN where a member is silent."""

    by_member: Columns
    mixed: Array
    weather: Columns  # that they were made with

    @property
    def disagreement(self) -> Array:
        """How far the lead GPs are from the regression."""
        regression = self.by_member["regression"]
        return self.by_member.get("lead_gps", regression) - regression

    def at(self, issues: slice) -> "Means":
        by_member, weather = (
            {name: x[issues] for name, x in each.items()} for each in (self.by_member, self.weather)
        )
        return Means(by_member, self.mixed[issues], weather)


class Members:
    """They learn from the weather as it turned out.

    Each has `settled`, its forecasts at all issues with that weather, and `predict` for other.
    """

    def __init__(self, inputs: Inputs, wanted: slice, settings: Settings) -> None:
        self.inputs, self.wanted = inputs, wanted
        regression = Regression(inputs, settings.regression)
        kinds: dict[str, Any] = {
            "lead_gps": partial(LeadGps, regression=regression, wanted=wanted),
            "recent_gp": RecentGp,
            "first_hours": FirstHours,
        }
        self._fitted: dict[str, Any] = {"regression": regression}
        self._shares, mixed = {}, regression.settled
        for member in settings.members:
            name = member.name
            self._fitted[name] = fitted = kinds[name](inputs, getattr(settings, name))
            share = best_share(inputs, mixed, fitted.settled, member, settings.combination)
            self._shares[name], mixed = share, _towards(mixed, fitted.settled, share)
        means = {name: each.settled for name, each in self._fitted.items()}
        self.settled = Means(means, mixed, inputs.settled_weather)

    def predict(self, paths: Array) -> Means:
        """For the wanted issues, with this weather."""
        return self.with_weather(self.inputs.weather(paths, self.wanted))

    def with_weather(self, weather: Columns) -> Means:
        wanted = self.wanted
        means = {name: each.predict(weather, wanted) for name, each in self._fitted.items()}
        mixed = means["regression"]
        for name, share in self._shares.items():
            mixed = _towards(mixed, means[name], share[wanted])
        return Means(means, mixed, weather)

    def level_with(self, inputs: Inputs) -> Array:
        """The mix of the regression and the lead GPs, from other inputs for the wanted issues.

        The other members follow the latest readings, which are part of their fit.
        """
        wanted, regression = self.wanted, self._fitted["regression"].given(inputs)
        weather = inputs.weather(inputs.outlook.forecasts[wanted], wanted)
        mean = regression.predict(weather, wanted)
        if (gps := self._fitted.get("lead_gps")) is None:
            return mean
        other = gps.given(inputs, regression).predict(weather, wanted)
        return _towards(mean, other, self._shares["lead_gps"][wanted])

    def weather_variance(self) -> Array:
        """NIGP's term ((f(w + s) - f(w - s)) / 2)^2, for each group of weather w with error s."""
        outlook = self.inputs.outlook
        paths, spread = outlook.forecasts[self.wanted], outlook.spread[self.wanted]
        variance = np.zeros(paths.shape[:2])
        for in_group in self.inputs.groups.T > 0:
            if (step := spread * in_group).any():
                above, below = (self.predict(paths + x).mixed for x in (step, -step))
                variance += ((above - below) / 2) ** 2
        return variance


def _towards(mean: Array, other: Array, share: Array) -> Array:
    return mean + share * np.nan_to_num(other - mean)


def best_share(
    inputs: Inputs, mean: Array, other: Array, member: Member, settings: CombinationSettings
) -> Array:
    """How far from `mean` towards `other` would have served best, by what each issue knows.

    With d = other - mean and e the error at the prior share, least squares adds sum(w d e) /
    sum(w d d) to that share. The weight w makes large errors count less.
    """
    outlook, apart, days = inputs.outlook, other - mean, settings.share_halflife_days
    prior = member.prior_share * 0.5 ** (outlook.gaps / member.fading_hours)
    missed = inputs.observed - mean - prior * apart
    weighted = apart / (2 * abs(missed) + abs(apart) + error_size(outlook, missed, 20, reach=0))
    gain = outlook.known_average(weighted * missed, days, settings.share_prior_days)
    scale = outlook.known_average(weighted * apart, days)
    gain, scale = over_leads(gain, member.reach), over_leads(scale, member.reach)
    return np.clip(prior + np.nan_to_num(gain / (scale + 1e-12)), 0, 1)
