"""SARIMA with multi-model partitioning: a bank of filters, weighted by posterior probability."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import softmax
from statsmodels.tsa.statespace.sarimax import SARIMAX

from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.quantiles import gaussian_quantiles
from nngp_study.baselines.arma import likelihood_residuals, one_step
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.series import shifted, wall_clock_hours

_SEARCH = {"ftol": 1e-6, "max_nfev": 40, "diff_step": 1e-6}
Fit = Callable[[Array, Sequence[int]], Array]


@dataclass(frozen=True)
class Sarima:
    """Members are SARIMA(p,0,q)(P,1,Q) with a daily season, given as [p, q, P, Q].

    Each is fitted once and then filtered hour by hour. Old evidence fades by `forgetting` each
    hour, or one member would take all the weight for good. The interval is Gaussian with the
    mixture's mean and variance.

    With `fitter="statsmodels"` that library fits the members too: the same likelihood, far slower.
    """

    window_days: int = 60
    members: Sequence[Sequence[int]] = ((1, 0, 0, 1), (2, 1, 0, 1), (3, 1, 1, 1))
    forgetting: float = 0.99
    fitter: str = "banded"

    def __post_init__(self) -> None:
        if self.fitter not in ("banded", "statsmodels"):
            raise InputError(f"SARIMA's fitter must be banded or statsmodels, not {self.fitter!r}.")

    @property
    def fit_of_member(self) -> Fit:
        return fit_member if self.fitter == "banded" else _fit_by_statsmodels

    def without_seasonal_ma(self) -> "Sarima":
        """The same bank with Q = 0. A member that had no other term gets one autoregressive lag."""
        orders = [(*order[:3], 0) if any(order[:3]) else (1, 0, 0, 0) for order in self.members]
        return replace(self, members=tuple(dict.fromkeys(orders)))

    def predict(self, history: History, start: int) -> Array:
        history, start = history.recent(start, self.window_days * DAY)
        scale = location_and_scale(history.load[:start])[1]
        load, wall = on_the_wall_clock(history.load, history.hours)
        yesterday = shifted(fill_from_past(load), DAY)[DAY:]
        change, wanted = (load[DAY:] - yesterday) / scale, wall[start:] - DAY
        start = int(wall[start - 1]) + 1 - DAY
        filtered = np.array(
            [_filter(change, start, order, self.fit_of_member) for order in self.members]
        )
        means, variances = filtered[:, 0], filtered[:, 1]
        evidence = np.nan_to_num(-(np.log(variances) + (change - means) ** 2 / variances) / 2)
        weights = softmax(lfilter([0, 1], [1, -self.forgetting], evidence), axis=0)
        mean = (weights * means).sum(0)
        variance = (weights * (variances + (means - mean) ** 2)).sum(0)
        return gaussian_quantiles(yesterday + scale * mean, scale**2 * variance)[wanted]


def on_the_wall_clock(values: Array, hours: pd.DatetimeIndex) -> tuple[Array, np.ndarray]:
    """The series with 24 places a day, as people keep their hours, and each row's place in it.

    The hour that spring skips is a gap, and the one that autumn repeats has its first value.
    """
    wall = wall_clock_hours(hours)
    wall, first_rows = wall - wall[0], np.flatnonzero(np.diff(wall, prepend=-1))
    series = np.full(wall[-1] + 1, np.nan)
    series[wall[first_rows]] = values[first_rows]
    return series, wall


def member(change: Array, order: Sequence[int]) -> SARIMAX:
    """statsmodels' model of a series that is already differenced by a day."""
    p, q, seasonal_p, seasonal_q = order
    seasonal = (seasonal_p, 0, seasonal_q, DAY)
    return SARIMAX(change, order=(p, 0, q), seasonal_order=seasonal)


def _filter(change: Array, start: int, order: Sequence[int], fit: Fit) -> Array:
    """One member's one-step means and variances."""
    mean, variance = one_step(change, order, fit(change[:start], order))
    size = float(np.nanmean(((change - mean) ** 2 / variance)[:start]))
    return np.array([mean, variance * max(size, 1e-18)])


def _fit_by_statsmodels(change: Array, order: Sequence[int]) -> Array:
    if not np.nansum(change**2):
        return np.zeros(sum(order))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*starting")  # it then starts from zeros
        try:
            return member(change, order).fit(disp=False, maxiter=500, return_params=True)[:-1]
        except np.linalg.LinAlgError as error:
            raise FitError(f"statsmodels could not fit the member {list(order)}: {error}") from None


def fit_member(change: Array, order: Sequence[int]) -> Array:
    """Maximum-likelihood coefficients, in statsmodels' order."""
    model = member(change, order)
    if not np.nansum(change**2):
        return np.zeros(sum(order))

    def coefficients(free: Array) -> Array:
        return model.transform_params(np.append(free, 1.0))[:-1]

    def residuals(free: Array) -> Array:
        return likelihood_residuals(change, order, coefficients(free))

    # From zero, the AR and MA terms can settle on roots that cancel, so start persistent.
    guess = np.concatenate(
        [first * (np.arange(n) == 0) for first, n in zip((0.9, -0.3, 0, 0), order, strict=True)]
    )
    start = model.untransform_params(np.append(guess, 1.0))[:-1]
    # Bounds keep the roots off the unit circle, where the filter's start is undefined.
    return coefficients(least_squares(residuals, start, bounds=(-20, 20), **_SEARCH).x)
