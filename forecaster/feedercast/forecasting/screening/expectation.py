"""What a meter's earlier readings, the calendar and the weather lead one to expect of it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import WEEKEND
from feedercast.models.bounds import sign_limits
from feedercast.models.lags import decayed_sums, running_mean, same_hour_average
from nngp_nigp.arrays import DAY, Array, fill_from_past

_PROFILE_DAYS, _SLOPE_DAYS = 7, 21  # half-lives
_SMOOTHING_HOURS = (2, 12)  # half-lives
_DOUBT_DAYS = 5  # of errors are the fewest, and their size is then taken twice
_RIDGE = 0.05  # of each weather series' own sum of squares
_ERROR_DAYS, _FEWEST_DAYS, _BAD_DAY = 56, 3, 0.8  # the usual error is that quantile of those days'


class Conditions(NamedTuple):
    """For each row. Each is known once its hour is over."""

    grid: TimeGrid
    resting: np.ndarray  # on a weekend or a holiday
    holidays: np.ndarray
    weather: Array  # (rows, series), without gaps

    @classmethod
    def of(
        cls,
        grid: TimeGrid,
        resting: np.ndarray | None = None,
        holidays: np.ndarray | None = None,
        weather: Array | None = None,
    ) -> "Conditions":
        """The weather may have gaps. It is also given smoothed, since a load may answer it late."""
        holidays = np.zeros(len(grid.hours), bool) if holidays is None else holidays
        resting = np.asarray(grid.hours.day_of_week >= WEEKEND) if resting is None else resting
        series = np.empty((len(grid.hours), 0))
        if weather is not None:  # from its first value, so that the rows before that are no jump
            first = np.take_along_axis(weather, np.isfinite(weather).argmax(axis=0)[None], axis=0)
            now = fill_from_past(weather - first)
            series = np.hstack([now, *(running_mean(now, hours) for hours in _SMOOTHING_HOURS)])
        return cls(grid, resting | holidays, holidays, series)

    def between(self, start: int, stop: int) -> "Conditions":
        grid = TimeGrid(self.grid.hours[start:stop])
        return Conditions(grid, *(values[start:stop] for values in self[1:]))  # type: ignore[index]


class Expectation:
    """The usual load at that hour on that kind of day, plus slopes times the unusual weather.

    It is far rougher than a model's forecast, and cheap enough to make for every hour of a record.
    """

    def __init__(self, load: Array, conditions: Conditions) -> None:
        self._conditions, grid, rows = conditions, conditions.grid, np.arange(len(load))
        self._sign_limits = sign_limits(load)
        series = np.column_stack([load, conditions.weather])
        series[np.isnan(load)] = np.nan
        at_work, at_rest = (
            same_hour_average(np.where(kind[:, None], series, np.nan), grid, _PROFILE_DAYS)
            for kind in (~conditions.resting, conditions.resting)
        )
        self._profiles = np.array([at_work, at_rest])
        self._profiles = np.where(np.isnan(self._profiles), self._profiles[::-1], self._profiles)

        unusual = series - self._profiles[1 * conditions.resting, grid.days_later(rows, -1)]
        unusual[:DAY] = np.nan
        days = _by_day(np.nan_to_num(unusual), 0.0)
        sums = decayed_sums(days.swapaxes(1, 2) @ days, 0.5 ** (1 / _SLOPE_DAYS))
        gram = sums[:, 1:, 1:] + np.eye(series.shape[1] - 1) * (_RIDGE * sums[:, 1:, 1:] + 1e-12)
        self._slopes = np.linalg.solve(gram, sums[:, 1:, :1])[..., 0]

        self.day_ahead = self.at(rows, rows - rows % DAY)
        daily = pd.DataFrame(_by_day(np.abs(load - self.day_ahead), np.nan)).mean(axis=1).dropna()
        errors = daily.rolling(_ERROR_DAYS, min_periods=_DOUBT_DAYS).quantile(_BAD_DAY)
        errors *= 1 + _DOUBT_DAYS / np.arange(1, len(errors) + 1)  # few days may all have been good
        self._errors = errors.reindex(np.arange(-1, len(days)), method="ffill").to_numpy()

    def at(self, rows: np.ndarray, known: np.ndarray | int) -> Array:
        """By the first `known` rows."""
        conditions, last = self._conditions, np.maximum(np.asarray(known) - 1, 0)
        kind = 1 * conditions.resting[rows]
        usual = self._profiles[kind, conditions.grid.latest_alike(rows, last)]
        slopes = self._slopes[np.maximum(np.asarray(known) // DAY - 1, 0)]
        expected = usual[..., 0] + ((conditions.weather[rows] - usual[..., 1:]) * slopes).sum(-1)
        expected = expected.clip(*(limit[last] for limit in self._sign_limits))
        return np.where(np.asarray(known) >= _FEWEST_DAYS * DAY, expected, np.nan)

    def usual_error(self, known: np.ndarray | int) -> Array:
        """The mean absolute error of a rather bad day, among those in the first `known` rows."""
        return self._errors[known // DAY]


def _by_day(values: Array, padding: float) -> Array:
    rest = np.full((-len(values) % DAY, *values.shape[1:]), padding)
    return np.concatenate([values, rest]).reshape(-1, DAY, *values.shape[1:])
