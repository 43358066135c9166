"""`joint`'s regression for the first hours ahead, which goes on from the last reading."""

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.joint.regression import (
    bends,
    error_size,
    robust_weights,
    running_ridge,
    unit_of,
)
from feedercast.models.joint.settings import FirstHoursSettings
from feedercast.models.lags import USUAL_DAYS, running_mean
from nngp_nigp.arrays import DAY, Array, fill_from_past
from nngp_study.series import shifted

_SURPRISE_HOURS = (3, 14, 84)  # half-lives
_CONSTANT = 0.3  # about the size of the other inputs


class FirstHours:
    """A ridge regression for each clock hour and lead, of the change since the last reading.

    Its inputs are changes too: of the usual profiles and of the weather. So whatever a model of
    the level gets wrong at both hours cancels.
    """

    def __init__(self, inputs: Inputs, settings: FirstHoursSettings) -> None:
        self._inputs, outlook, weather = inputs, inputs.outlook, inputs.settled_weather
        gaps = np.arange(outlook.delay + 1, settings.hours + 1)[: outlook.horizon]
        self._leads, self._profiles = slice(len(gaps)), _profiles(inputs)
        settled = inputs.by_row(self._bent(weather, slice(None)))
        self._usual_weather = np.nan_to_num(inputs.usual_before(settled, USUAL_DAYS))
        self._rows = np.hstack([self._profiles, np.nan_to_num(settled - self._usual_weather)])
        self._state = np.column_stack([*_surprises(inputs.load, self._profiles), self._rows])

        # (issues, leads, examples)
        days = (outlook.issues[outlook.first] - outlook.issues[0]) / DAY + 1
        fading_from, dropped_from = settings.beside_days
        farthest = settings.hours_beside if days < dropped_from else 0
        beside = np.arange(-farthest, farthest + 1)
        counts = np.where(beside, min(fading_from / days, 1) * np.exp(-(beside**2) / 2), 1)
        starts = np.clip(outlook.last[:, None, None] + beside, 0, None)
        ends = np.minimum(starts + gaps[:, None], len(inputs.load) - 1)
        departure = inputs.load - self._profiles[:, 0]
        x, y = self._design(starts, self._rows[ends]), departure[ends] - departure[starts]
        changes = departure[outlook.targets] - departure[inputs.last]
        size = error_size(outlook, changes, USUAL_DAYS, reach=0)[:, self._leads, None]
        self._slopes = np.zeros((len(x), len(gaps), x.shape[-1]))
        for own, _ in outlook.by_clock() if len(gaps) else ():
            if not len(past := own[own < outlook.first]):
                continue
            typical = size[past].mean(axis=0)
            weights = counts * robust_weights(y[own], size[own], typical) ** settings.robustness
            unit = unit_of(x[past, :, farthest], typical, axis=0)
            penalty = settings.penalty * np.sqrt(gaps)[:, None] * unit**2
            known = np.searchsorted(ends[own, -1, -1], outlook.last[own], side="right")
            self._slopes[own] = running_ridge(
                x[own], y[own], weights, penalty, known, len(past), settings.halflife_days
            )
        self.settled = self.predict(weather, slice(None))

    def predict(self, weather: Columns, issues: slice) -> Array:
        """NaN at the later leads."""
        inputs, leads = self._inputs, self._leads
        targets, last = inputs.outlook.targets[issues, leads], inputs.last[issues]
        bent = self._bent(weather, issues)[:, leads] - self._usual_weather[targets]
        x = self._design(last, np.concatenate([self._profiles[targets], bent], axis=-1))
        mean = np.full(inputs.usual[issues].shape, np.nan)
        mean[:, leads] = self._profiles[targets, 0] + self._state[last, 0]
        mean[:, leads] += (x * self._slopes[issues]).sum(axis=-1)
        return mean

    def _design(self, starts: np.ndarray, at_ends: Array) -> Array:
        state = np.broadcast_to(self._state[starts], (*at_ends.shape[:-1], self._state.shape[1]))
        return np.concatenate([at_ends - self._rows[starts], state], axis=-1)

    def _bent(self, weather: Columns, issues: slice) -> Array:
        columns = [np.empty((*self._inputs.usual[issues].shape, 0))]
        for number in range(self._inputs.groups.shape[1]):
            lagged, lately, step = (
                weather[f"weather {number} {name}"] for name in ("lagged", "lately", "step")
            )
            columns += [bends(lagged), bends(lately), bends(lagged + step) - bends(lagged)]
        return np.concatenate(columns, axis=-1)


def _profiles(inputs: Inputs) -> Array:
    """Each row's usual load as known the day before, then how far other guesses lie from that."""
    load, holidays, rows = inputs.load, inputs.outlook.holidays, np.arange(len(inputs.load))
    usual = np.nan_to_num(inputs.expected)
    kind = inputs.of_its_kind(rows, inputs.grid.days_later(rows, -1))
    working, week = np.where(holidays, np.nan, load), inputs.grid.days_later(rows, -7)
    weekly = inputs.average(working, 4, 7)[week], working[week]
    guesses = [kind, *(inputs.usual_before(load, days) for days in (0.1, 2, 40))]
    guesses += [np.where(holidays, kind, x) for x in weekly]
    return np.column_stack([usual, *(np.nan_to_num(x - usual) for x in guesses)])


def _surprises(load: Array, profiles: Array) -> list[Array]:
    """The departure from the usual load, then the course of that from the same kind of day."""
    departure = fill_from_past(load) - profiles[:, 0]
    surprise = departure - profiles[:, 1]
    step = surprise - shifted(surprise, 1)
    hours, *longer = (running_mean(surprise, halflife) for halflife in _SURPRISE_HOURS)
    constant = np.full(len(load), _CONSTANT)
    return [departure, step, shifted(step, 1), surprise - hours, *longer, constant]
