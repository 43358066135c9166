"""`chronos`, a pretrained network, and `blend`, which weighs it against `joint`.

The network sees a file's meters together, so `forecasting.together` runs it ahead of the units.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from feedercast.models.base import MEDIAN, QUANTILES, pinball
from feedercast.models.bounds import reined_in
from feedercast.models.outlook import over_leads
from nngp_nigp.arrays import DAY, Array

_TODAY = 0.5  # the weight of this issue's widths, beside those of the earlier ones
_PRIOR_HOURS = 450  # of known outcomes, with which losses count as much as widths
_DECISIVE = 10  # a member whose loss should be a third higher gets no weight
_WIDTH_PRIOR_HOURS = 77  # of known outcomes, that speak for leaving the width alone
_LEAST_SPREAD = 0.1  # of an issue's mean one, since a PV meter's is zero at night
_FACTORS = np.exp(np.linspace(-0.4, 0.4, 33))  # on the width


class FromNetwork(NamedTuple):
    """One meter's forecasts by the network, NaN where it has none."""

    quantiles: Array  # (issues, steps, 7)
    earlier_issues: np.ndarray  # (issues, days): the rows of those that each issue learns from
    earlier: Array  # (issues, days, steps, 7)


@dataclass(frozen=True)
class Chronos:
    """`pretrained` is a name on Hugging Face or a folder. `context` is in steps."""

    pretrained: str = "amazon/chronos-2"
    context: int = 4096
    is_bounded: ClassVar[bool] = True


def _joint() -> Any:
    from feedercast.models.joint import Joint  # only now, since every job imports this module

    return Joint()


@dataclass(frozen=True)
class Blend(Chronos):
    """A weighted mean of the quantiles of `partner` and the network, with its width calibrated.

    It learns from the last `earlier_days` issues at that time of day. For those the network gets
    only `earlier_context` steps, so that together they cost about as much as one forecast.
    """

    partner: Any = field(default_factory=_joint)
    earlier_days: int = 8
    earlier_context: int = 512

    def combined(
        self,
        made: np.ndarray,
        own: Array,
        exact: Array,
        network: FromNetwork,
        issues: np.ndarray,
        readings: Array,
        delay: int,
    ) -> Array:
        """`own` has the partner's quantiles at the rows `made`. `readings` is (hours, steps).

        The network takes the weather forecast for right. `exact` is what the partner gives if it
        does so too, and the network is widened as much as the partner is from there.
        """
        steps, found = readings.shape[1], []
        leads, readings = np.arange(own.shape[1]), reined_in(readings.ravel())
        least = _LEAST_SPREAD * _spread(own).mean(axis=1, keepdims=True) + 1e-300
        doubt = np.maximum(_spread(own) / np.maximum(_spread(exact), least), 1)[..., None]

        def both(rows: np.ndarray, theirs: Array) -> Array:
            at = np.searchsorted(made, rows)
            return np.array([own[at], _widened(theirs, doubt[at])])

        for issue, theirs, rows, earlier in zip(issues, *network, strict=True):
            kept = np.isin(rows, made)
            earlier, targets = both(rows[kept], earlier[kept]), steps * rows[kept, None] + leads
            observed = readings.take(targets, mode="clip")
            known = targets < steps * (issue - delay)
            known &= np.isfinite(observed + earlier.sum((0, 3)))
            found.append(blended(both(issue, theirs), earlier[:, known], observed[known], steps))
        return np.array(found)


def blended(now: Array, earlier: Array, observed: Array, steps: int) -> Array:
    """One issue's quantiles from both members', (2, leads, 7), the network's last.

    `earlier`, (2, outcomes, 7), are their forecasts of what was `observed`.
    """
    hours = len(observed) / steps
    share = network_share(now, earlier, observed, hours, reach=DAY * steps // 2)
    quantiles = now[0] + share[:, None] * (now[1] - now[0])
    if not hours:
        return quantiles
    past = earlier[0] + share.mean() * (earlier[1] - earlier[0])
    losses = np.array([pinball(observed, _widened(past, x)).mean() for x in _FACTORS])
    doubt = _WIDTH_PRIOR_HOURS / hours * np.log(_FACTORS) ** 2
    return _widened(quantiles, _FACTORS[np.argmin(np.log(losses + 1e-300) + doubt)])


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


def _widened(quantiles: Array, factor: float | Array) -> Array:
    median = quantiles[..., [MEDIAN]]
    return median + factor * (quantiles - median)
