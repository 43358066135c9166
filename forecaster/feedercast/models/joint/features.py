"""The inputs of `joint`. Row t is built from rows before t, and from t's place in the calendar."""

import numpy as np
import pandas as pd

from feedercast.models.base import History
from feedercast.models.lags import USUAL_DAYS, past_average
from nngp_nigp.arrays import DAY, Array, fill_from_past
from nngp_study.series import WEEK, shifted

LOG_FLOOR = 0.05  # of a size over the recent errors, so that a size of zero has a logarithm
_SIZE_HOURS = 4 * DAY  # half-life of the recent errors


def mean_features(history: History, load: Array, context: Array) -> Array:
    """What helps to predict the change since last hour. The series are standardised, with gaps."""
    filled = fill_from_past(load)
    last = shifted(filled, 1)
    step, known_step = load - last, filled - last
    weekend = history.is_weekend

    def gap_to(level: Array) -> Array:
        return np.nan_to_num(level - last)

    columns = [last, *(shifted(known_step, lag) for lag in (1, 2, 3, 23, 24, 25, 48))]
    columns.append(shifted(filled, DAY) - last)
    for days in (2, USUAL_DAYS):
        usual, usual_step = past_average(load, days, DAY), past_average(step, days, DAY)
        columns += [gap_to(usual), usual_step]
    departure, surprise = load - usual, step - usual_step
    columns += [shifted(departure, 1), shifted(surprise, 1), shifted(surprise, 2)]
    columns += [past_average(departure, 3), past_average(departure, DAY)]
    columns.append(_rolling(last, DAY).min().to_numpy() - last)

    columns += [past_average(surprise, weeks, WEEK) for weeks in (0.5, 4)]
    weekly = past_average(departure, 4, WEEK)
    columns += [weekly, shifted(weekly, 1)]
    # The profile of days of the same kind, working or weekend.
    level, change = (
        np.where(
            weekend,
            past_average(np.where(weekend, series, np.nan), 14, DAY),
            past_average(np.where(weekend, np.nan, series), 7, DAY),
        )
        for series in (load, step)
    )
    columns += [gap_to(level), np.where(np.isnan(change), usual_step, change)]
    columns += [*_harmonics(history.hours, 3), *(history.day_of_week == day for day in (5, 6, 0))]
    for series in fill_from_past(context).T:
        departure = series - past_average(series, USUAL_DAYS, DAY)
        columns += [shifted(series, 1), shifted(departure, 1)]
        columns.append(shifted(departure, 1) - shifted(departure, 2))
    return np.nan_to_num(np.column_stack(columns))


def spread_features(history: History, load: Array, change: Array, errors: Array) -> Array:
    """What helps to predict the size and the lean of an error.

    `change` is the predicted change since last hour, and `errors` are that prediction's. Sizes
    are relative to recent errors, so what is learnt carries over when the load's swings change.
    """
    filled = fill_from_past(load)
    last, size, unit = shifted(filled, 1), np.abs(errors), recent_size(errors)
    forecast = last + change

    def log(values: Array) -> Array:
        return np.log(np.nan_to_num(np.abs(values) / unit, nan=1.0) + LOG_FLOOR)

    at_this_hour = past_average(size, 14, DAY)
    around = (shifted(at_this_hour, 1) + 2 * at_this_hour + shifted(at_this_hour, DAY - 1)) / 4
    columns = [log(past_average(size, halflife)) for halflife in (0.5, 3, DAY, 3 * WEEK)]
    columns += [log(at_this_hour), log(around), log(past_average(size, 2, DAY))]
    columns += [log(past_average(size, 4, WEEK)), log(shifted(size, 1))]
    columns += [log(change), log(last - shifted(filled, 2)), np.arcsinh(change / unit)]
    floor, ceiling = _rolling(last, WEEK).min().to_numpy(), _rolling(last, WEEK).max().to_numpy()
    usual = past_average(load, USUAL_DAYS, DAY)
    columns += [log(np.maximum(room, 0)) for room in (forecast - floor, ceiling - forecast)]
    columns += [log(last - _rolling(last, DAY).min().to_numpy()), log(last)]
    columns += [log(forecast - usual), np.arcsinh((forecast - usual) / unit)]
    columns += [log(shifted(load - usual, 1)), *_harmonics(history.hours, 2), history.is_weekend]
    columns.append(np.isnan(shifted(load, 1)))
    return np.nan_to_num(np.column_stack(columns))


def recent_size(errors: Array) -> Array:
    """The weighted mean size of earlier errors, with a floor for a meter that never moves."""
    return np.nan_to_num(past_average(np.abs(errors), _SIZE_HOURS), nan=1.0) + 1e-3


def _rolling(values: Array, hours: int) -> "pd.api.typing.Rolling":
    return pd.Series(values).rolling(hours, min_periods=1)


def _harmonics(hours: pd.DatetimeIndex, count: int) -> list[Array]:
    clock = 2 * np.pi * hours.hour.to_numpy() / DAY
    return [wave(k * clock) for k in range(1, count + 1) for wave in (np.sin, np.cos)]
