"""`chronos`, a pretrained network, and `blend`, which weighs it against `joint`.

The network sees a file's meters together, so `forecasting.network_batch` runs it beforehand.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from feedercast.core.quantiles import Quantiles
from feedercast.core.time_grid import TimeGrid
from feedercast.models.adapter import as_forecaster
from feedercast.models.base import MEDIAN, QUANTILES, pinball
from feedercast.models.bounds import winsorised
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known, Network, OnePass
from feedercast.models.joint import Joint
from feedercast.models.outlook import over_leads
from feedercast.models.unit_of_work import fit_and_forecast
from nngp_nigp.arrays import DAY, Array

_TODAY = 0.5  # the weight of this issue's widths, beside those of the earlier ones
_PRIOR_HOURS = 450  # of known outcomes, with which losses count as much as widths
_DECISIVE = 10  # a member whose loss should be a third higher gets no weight
_WIDTH_PRIOR_HOURS = 77  # of known outcomes, that speak for leaving the width alone
_LEAST_SPREAD = 0.1  # of an issue's mean one, since a PV meter's is zero at night
_FACTORS = np.exp(np.linspace(-0.4, 0.4, 33))  # on the width


@dataclass(frozen=True)
class Chronos(Forecaster):
    """`pretrained` is a name on Hugging Face or a folder. `context` is in steps."""

    pretrained: str = "amazon/chronos-2"
    context: int = 4096
    is_bounded = True

    def fit(self, known: Known) -> Fitted:
        return _NetworkAlone(known)

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        return True  # for `joint`, which gives the past

    def network(self) -> Network:
        return Network(self.pretrained, self.context)


@dataclass(frozen=True)
class _NetworkAlone:
    known: Known

    def predict(self) -> Forecasts:
        known = self.known
        assert known.network is not None
        return Forecasts(known.issues, known.network.quantiles, known.grid.steps_per_hour)

    def past(self) -> Forecasts:
        """Those of `joint` stand in, since weeks of the network's own would take hours."""
        forecasts = fit_and_forecast(Joint(), self.known, with_past=True).forecasts
        return forecasts.only(forecasts.issues < self.known.first_issue)


@dataclass(frozen=True)
class Blend(Chronos):
    """A weighted mean of the quantiles of `partner` and the network, with its width calibrated.

    It learns from the last `earlier_days` issues at that time of day. For those the network gets
    only `earlier_context` steps, so that together they cost about as much as one forecast.
    """

    partner: Any = field(default_factory=Joint)
    earlier_days: int = 8
    earlier_context: int = 512

    def fit(self, known: Known) -> Fitted:
        """The past forecasts are the partner's alone."""

        def forecasts_of(partner: Any) -> Forecasts:
            return fit_and_forecast(as_forecaster(partner), known, with_past=True).forecasts

        own = exact = forecasts_of(self.partner)
        if known.outlook.spread.any():
            exact = forecasts_of(replace(self.partner, propagate=False))
        blend = own._replace(issues=known.issues, quantiles=self.combined(own, exact, known))
        return OnePass(own.only(own.issues < known.first_issue).then(blend), known.first_issue)

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        return as_forecaster(self.partner).goes_hour_by_hour(grid)

    def network(self) -> Network:
        return Network(self.pretrained, self.context, self.earlier_days, self.earlier_context)

    def combined(self, own: Forecasts, exact: Forecasts, known: Known) -> Array:
        """The quantiles at the wanted issues, from the partner's `own` and the network's.

        The network takes the weather forecast for right. `exact` is what the partner gives if it
        does so too, and the network is widened as much as the partner is from there.
        """
        assert known.network is not None
        grid, found = known.grid, []
        readings, spread = winsorised(known.readings, grid).ravel(), _spread(own.quantiles)
        least = _LEAST_SPREAD * spread.mean(axis=1, keepdims=True) + 1e-300
        inflation = np.maximum(spread / np.maximum(_spread(exact.quantiles), least), 1)[..., None]

        def both(rows: np.ndarray, theirs: Array) -> Array:
            at = np.searchsorted(own.issues, rows)
            return np.array([own.quantiles[at], Quantiles(theirs).widened(inflation[at])])

        for issue, theirs, rows, earlier in zip(known.issues, *known.network, strict=True):
            kept = np.isin(rows, own.issues)
            earlier = both(rows[kept], earlier[kept])
            targets = grid.steps_from(rows[kept], known.horizon)
            observed = readings.take(targets, mode="clip")
            seen = targets < grid.steps(issue - known.outlook.delay)
            seen &= np.isfinite(observed + earlier.sum((0, 3)))
            found.append(blended(both(issue, theirs), earlier[:, seen], observed[seen], grid))
        return np.array(found)


def blended(now: Array, earlier: Array, observed: Array, grid: TimeGrid) -> Array:
    """One issue's quantiles from both members', (2, leads, 7), the network's last.

    `earlier`, (2, outcomes, 7), are their forecasts of what was `observed`.
    """
    hours = grid.hours_in(len(observed))
    share = network_share(now, earlier, observed, hours, reach=grid.steps(DAY // 2))
    quantiles = now[0] + share[:, None] * (now[1] - now[0])
    if not hours:
        return quantiles
    past = earlier[0] + share.mean() * (earlier[1] - earlier[0])
    losses = np.array([pinball(observed, Quantiles(past).widened(x)).mean() for x in _FACTORS])
    prior = _WIDTH_PRIOR_HOURS / hours * np.log(_FACTORS) ** 2
    return Quantiles(quantiles).widened(_FACTORS[np.argmin(np.log(losses + 1e-300) + prior)])


def network_share(now: Array, earlier: Array, observed: Array, hours: float, reach: int) -> Array:
    """Each lead's weight on the network, from the log of its expected loss over the partner's.

    A few days' losses are noisy. A member's width also tells what loss it expects, and knows of a
    holiday or a heat wave to come. The losses say how far each width can be believed.
    """

    def log_ratio(both: Array) -> Array:
        both = both + 1e-9 * both.mean() + 1e-300
        return np.log(both[1] / both[0])

    worse = log_ratio(over_leads(_spread(now), reach))
    if hours:
        widths = log_ratio(_spread(earlier).mean(axis=1))
        losses = log_ratio(np.array([pinball(observed, x).mean() for x in earlier]))
        trust = hours / (hours + _PRIOR_HOURS)
        worse = _TODAY * worse + (1 - _TODAY) * widths + trust * (losses - widths)
    return np.clip(0.5 - worse - _DECISIVE * worse**3, 0, 1)


def _spread(quantiles: Array) -> Array:
    """The standard deviation that the three intervals imply, on average."""
    widths = quantiles[..., :MEDIAN:-1] - quantiles[..., :MEDIAN]
    return (widths / (-2 * ndtri(QUANTILES[:MEDIAN]))).mean(axis=-1)
