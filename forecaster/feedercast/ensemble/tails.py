"""The draws beyond a forecast's 95% interval, which flatten as they near the meter's record."""

from dataclasses import dataclass

import numpy as np

from feedercast.core.quantiles import Quantiles, strata
from feedercast.models.base import MEDIAN, QUANTILES
from nngp_nigp.arrays import Array

_TAIL = QUANTILES[0]
_HEAVINESS = 2.0  # the mean excess of real loads that are far from their record, in tail units
_PRIOR_HOURS = 50  # of usual excesses among a meter's own, which its fit makes look too small
_LARGEST_RATIO = 5  # so that one wild reading does not decide the tail
_LEAST_ROOM, _ROOM_DAYS = 0.1, 5  # in tail units. The record of a few days is no ceiling.
_EXPONENTIAL = -np.log(strata(8))


@dataclass(frozen=True)
class Tails:
    """The load that is passed with a chance p under 2.5% is

    q(97.5%) + r log(1 + h u log(0.025 / p) / r).

    The tail unit u is (q(97.5%) - q(90%)) / log 4, h is the meter's heaviness, and r is the room
    up to its record. With much room the tail is exponential. With little it is short, but it
    never ends, since records do fall. The lower tail is the upper one of the negated load.
    """

    records: Array  # (2, series): the highest negated reading, and the highest reading
    least_room: Array  # (series,)
    heaviness: Array  # (2, series)

    @classmethod
    def learnt(
        cls, records: Array, days: Array, quantiles: Array, observed: Array, steps_per_hour: int
    ) -> "Tails":
        """From how far past readings went beyond their intervals, over how far they should have.

        `days` is how many days of recent readings each series has. `observed` is (issues, leads,
        series), with NaN for what is unknown, and `quantiles` are its forecasts.
        """
        least_room = np.maximum(_ROOM_DAYS / np.maximum(days, 0.1), _LEAST_ROOM)
        heaviness = np.empty(records.shape)
        prior = _PRIOR_HOURS * np.sqrt(steps_per_hour)  # an hour's steps partly miss together
        for side, sign in enumerate((-1, 1)):
            beyond = np.nonzero(sign * observed > sign * quantiles[..., -side])
            values, series = (sign * quantiles[beyond])[:, ::sign].astype(float), beyond[-1]
            unit, room = _unit_and_room(values, records[side, series], least_room[series])
            expected = _flattened(_HEAVINESS * unit * _EXPONENTIAL, room).mean(axis=1)
            excess, usable = sign * observed[beyond] - values[:, -1], expected > 0
            ratios = np.minimum(excess[usable] / expected[usable], _LARGEST_RATIO)
            total, count = (np.bincount(series[usable], x, len(days)) for x in (ratios, None))
            heaviness[side] = _HEAVINESS * (total + prior) / (count + prior)
        return cls(records, least_room, heaviness)

    def of(self, series: int) -> "Tails":
        """Those of one series alone."""
        return Tails(self.records[:, series], self.least_room[series], self.heaviness[:, series])

    def draws(self, quantiles: Quantiles, count: int) -> Array:
        """(..., series, count): equally likely loads, in rising order."""
        chances = strata(count)
        draws = quantiles.at(chances)
        for side, (sign, beyond) in enumerate(((-1, chances), (1, 1 - chances))):
            values, in_tail = (sign * quantiles.values)[..., ::sign], beyond < _TAIL
            unit, room = _unit_and_room(values, self.records[side], self.least_room)
            excess = self.heaviness[side][..., None] * unit * np.log(_TAIL / beyond[in_tail])
            draws[..., in_tail] = sign * (values[..., -1:] + _flattened(excess, room))
        return quantiles.within_limits(draws)


def _unit_and_room(values: Array, record: Array, least_room: Array) -> tuple[Array, Array]:
    """Of the upper tail, each (..., 1)."""
    unit = (values[..., -1] - values[..., -2]) / np.log(QUANTILES[1] / _TAIL)
    # A median beyond the record, as in a heat wave, says that the record no longer binds.
    room = np.fmax(np.fmax(record - values[..., -1], values[..., MEDIAN] - record), 0)
    return unit[..., None], (room + least_room * unit)[..., None]


def _flattened(excess: Array, room: Array) -> Array:
    return room * np.log1p(excess / np.where(room > 0, room, 1))
