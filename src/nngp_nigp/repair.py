"""Our repair of the paper's method. The notebook `09_repair` derives its four steps."""

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY, Array, fill_from_past, lag_rows, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.selection import distinct_columns, validation_start
from nngp_nigp.sensitivity import input_indices
from nngp_nigp.stage1 import Stage1
from nngp_nigp.stage2 import training_pairs

RIDGES = 10.0 ** np.arange(-10, 2)  # as a share of each standardised difference's variance
_LEAST_SPREAD = 0.02  # of the series' own, or the first move after calm weeks would look wild
_PRIOR_DAYS = 1.0  # an hour's variance leans on that of all hours by so many days' weight


def rotated(angles: Array, load: Array, end: int, days: int, ridge: float) -> Array:
    """Step 1: the combination of all differences that best gave the load in the days before `end`.

    Its weights are w = (X'X / n + ridge I)^-1 X'y / n, for the n standardised rows X of those days.
    """
    return _combinations(angles, load, end, days, np.array([ridge]))[:, 0]


def best_ridge(angles: Array, load: Array, days: int, validation_days: int) -> float:
    """The one whose combination, fitted before the validation days, best gives their load."""
    end = validation_start(len(load), validation_days)
    errors = (_combinations(angles, load, end, days, RIDGES) - load[:, None])[end:]
    return float(RIDGES[np.argmin(np.nansum(errors**2, axis=0))])


def _combinations(angles: Array, load: Array, end: int, days: int, ridges: np.ndarray) -> Array:
    """A column for each ridge, all from one singular value decomposition."""
    angles = angles[:, distinct_columns(angles[max(end - days * DAY, 0) : end])]
    x, y = training_pairs(angles, load, end, days)
    centre, scale = location_and_scale(x)
    left, sizes, right = np.linalg.svd((x - centre) / scale, full_matrices=False)
    shrinkage = sizes / (sizes**2 + len(y) * ridges[:, None])
    weights = shrinkage * (left.T @ (y - y.mean())) @ right
    return y.mean() + (angles - centre) @ (weights / scale).T


def first_component(angles: Array, end: int, days: int) -> Array:
    """Step 3: the first principal component of the differences, by the days before `end`."""
    training = slice(max(end - days * DAY, 0), end)
    angles = angles[:, distinct_columns(angles[training])]
    centre, scale = location_and_scale(angles[training])
    standard = (angles - centre) / scale
    known = np.nan_to_num(standard[training])
    return standard @ np.linalg.eigh(known.T @ known)[1][:, -1]


def hours_of_day(rows: int, clock: np.ndarray | None) -> np.ndarray:
    """Each row's hour on the wall clock. Without a `clock`, every day has 24 rows."""
    if clock is None:
        return np.arange(rows) % DAY
    if np.shape(clock) != (rows,):
        raise FitError(f"clock must have an hour of day for each of the {rows} rows")
    return np.asarray(clock, int) % DAY


def usual_mean(series: Array, half_life_days: float, clock: np.ndarray | None = None) -> Array:
    """Step 4: each row's weighted mean of the same hour on earlier days, or NaN if it has none."""
    hours = hours_of_day(len(series), clock)
    days = pd.Series(hours).groupby(hours).cumcount().to_numpy()
    by_day = np.full((days.max() + 1, DAY), np.nan)
    by_day[days, hours] = series
    return pd.DataFrame(by_day).ewm(halflife=half_life_days).mean().shift().to_numpy()[days, hours]


def usual_variance(errors: Array, half_life_days: float, clock: np.ndarray | None = None) -> Array:
    """The same of the squared errors. It leans on all hours', so that no calm hour gets zero."""
    squares = pd.Series(errors**2).ewm(halflife=half_life_days * DAY, min_periods=DAY)
    of_all = squares.mean().shift().to_numpy()
    of_the_hour = usual_mean(errors**2, half_life_days, clock)
    share = _PRIOR_DAYS / (_PRIOR_DAYS + half_life_days / np.log(2))
    return np.where(np.isnan(of_the_hour), of_all, share * of_all + (1 - share) * of_the_hour)


def forecast_series(
    stage1: Stage1,
    series: Array,
    start: int,
    weigh: bool = False,
    helper: Array | None = None,
    half_life_days: float | None = None,
    clock: np.ndarray | None = None,
) -> tuple[Array, Array]:
    """Stage 1's mean and variance for each row of one series from `start`, with steps 2 to 4."""
    (lags, window), hours = stage1.spans(start), hours_of_day(len(series), clock)
    standard, centre, scale = _standardised(series, start, window, half_life_days, hours)
    inputs = [lag_rows(fill_from_past(standard)[start - window - lags : -1], lags)]
    if helper is not None:
        other = fill_from_past(_standardised(helper, start, window, half_life_days, hours)[0])
        inputs.append(lag_rows(other[start - window - DAY : -1], DAY))
    if half_life_days:
        turn = 2 * np.pi * hours[start - window :] / DAY
        inputs.append(np.sqrt(2) * np.column_stack([np.sin(turn), np.cos(turn)]))
    x, y = np.hstack(inputs), standard[start - window :]
    if weigh and (indices := input_indices(stage1, x[:window], y[:window])).any():
        x = x * np.sqrt(indices / indices.mean())  # step 2
    mean, variance = stage1.forecast_from(x, y[:, None], window)
    return centre + scale * mean[:, 0], scale**2 * variance[:, 0]


def _standardised(
    series: Array, start: int, window: int, half_life_days: float | None, hours: np.ndarray
) -> tuple[Array, Array, Array]:
    """The series in standard deviations, with the centre and scale of each row from `start`."""
    centre, scale = (
        np.full(len(series), x) for x in location_and_scale(series[start - window : start])
    )
    if half_life_days:
        usual = usual_mean(series, half_life_days, hours)
        spread = np.sqrt(usual_variance(series - usual, half_life_days, hours))
        spread, is_known = np.maximum(spread, _LEAST_SPREAD * scale), np.isfinite(usual + spread)
        centre, scale = np.where(is_known, usual, centre), np.where(is_known, spread, scale)
    return (series - centre) / scale, centre[start:], scale[start:]
