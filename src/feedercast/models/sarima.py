"""SARIMA with multi-model partitioning: a bank of filters, weighted by posterior probability."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import softmax
from statsmodels.tsa.statespace.sarimax import SARIMAX

from feedercast.arrays import DAY, Array, fill_from_past, location_and_scale, shifted
from feedercast.models.base import History, gaussian_quantiles


@dataclass(frozen=True)
class Sarima:
    """Members are SARIMA(p,0,q)(P,1,Q) with a daily season, given as [p, q, P, Q].

    Each is fitted once and then filtered hour by hour. Old evidence fades by `forgetting` each
    hour, or one member would take all the weight for good. The interval is Gaussian with the
    mixture's mean and variance.
    """

    window_days: int = 60
    members: tuple[tuple[int, ...], ...] = ((1, 0, 0, 1), (2, 1, 0, 1), (3, 1, 1, 1))
    forgetting: float = 0.99

    def predict(self, history: History, start: int) -> Array:
        history, start = history.recent(start, self.window_days * DAY)
        scale = location_and_scale(history.load[:start])[1]
        yesterday = shifted(fill_from_past(history.load), DAY)[DAY:]
        change, start = (history.load[DAY:] - yesterday) / scale, start - DAY
        filtered = np.array([_filter(change, start, order) for order in self.members])
        means, variances = filtered[:, 0], filtered[:, 1]
        evidence = np.nan_to_num(-(np.log(variances) + (change - means) ** 2 / variances) / 2)
        weights = softmax(lfilter([0, 1], [1, -self.forgetting], evidence), axis=0)
        mean = (weights * means).sum(0)
        variance = (weights * (variances + (means - mean) ** 2)).sum(0)
        return gaussian_quantiles(yesterday + scale * mean, scale**2 * variance)[start:]


def member(change: Array, order: tuple[int, ...]) -> SARIMAX:
    """statsmodels' model of a series that is already differenced by a day."""
    p, q, seasonal_p, seasonal_q = order
    seasonal = (seasonal_p, 0, seasonal_q, DAY)
    return SARIMAX(change, order=(p, 0, q), seasonal_order=seasonal)


def _filter(change: Array, start: int, order: tuple[int, ...]) -> Array:
    """One member's one-step means and variances."""
    coefficients = fit_member(change[:start], order)
    result = member(change, order).filter(np.append(coefficients, 1.0), return_ssm=True)
    mean, variance = result.forecasts[0], result.forecasts_error_cov[0, 0]
    size = np.nanmean(((change - mean) ** 2 / variance)[:start])
    return np.array([mean, variance * max(size, 1e-18)])


def fit_member(change: Array, order: tuple[int, ...]) -> Array:
    """Maximum-likelihood coefficients, in statsmodels' order.

    With the autoregression filtered out, what remains is a moving average, whose covariance is
    banded. A banded Cholesky factor then gives the likelihood (given the first few points) far
    faster than a Kalman filter. Gaps break the band, so statsmodels fits those series itself.
    """
    model = member(change, order)
    if not np.nansum(change**2):
        return np.zeros(sum(order))
    if np.isnan(change).any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its starting values and iteration limit
            start = np.append(np.zeros(sum(order)), np.nanmean(change**2))
            return model.fit(start, disp=False, return_params=True)[:-1]

    def coefficients(free: Array) -> Array:
        return model.transform_params(np.append(free, 1.0))[:-1]

    def residuals(free: Array) -> Array:
        ar, ma, seasonal_ar, seasonal_ma = np.split(coefficients(free), np.cumsum(order)[:-1])
        moving = np.convolve(change, _polynomial(-ar, -seasonal_ar), mode="valid")
        weights = _polynomial(ma, seasonal_ma)
        band = np.correlate(weights, weights, mode="full")[len(weights) - 1 :]
        factor, _ = lapack.dpbtrf(np.tile(band, (len(moving), 1)).T, lower=True)
        whitened, _ = lapack.dtbtrs(factor, moving, uplo="L")
        return whitened * np.exp(np.log(factor[0]).mean())

    # Bounds keep the roots off the unit circle, where the filter's start is undefined.
    fit = least_squares(residuals, np.zeros(sum(order)), bounds=(-20, 20), ftol=1e-6, max_nfev=40)
    return coefficients(fit.x)


def _polynomial(hourly: Array, daily: Array) -> Array:
    seasonal = np.zeros(len(daily) * DAY + 1)
    seasonal[::DAY] = np.append(1.0, daily)
    return np.convolve(np.append(1.0, hourly), seasonal)
