"""The exact likelihood and forecasts of a seasonal ARMA model, by a banded Cholesky factor.

With the autoregression filtered out, what remains is a moving average, whose covariance is banded.
Its factor gives the same innovations as a Kalman filter, far faster. A gap counts as an outlier of
unknown size (Gomez, Maravall and Pena, 1999). Here that is a huge variance, which keeps the band.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError

_GAP_VARIANCE = 1e6  # in shocks' variances. Much more would round the likelihood's slopes.


def one_step(series: Array, order: Sequence[int], coefficients: Array) -> tuple[Array, Array]:
    """Each point's mean and variance given the earlier ones, if the shocks' variance is one."""
    errors, deviations = _innovations(series, order, coefficients)
    variance = deviations**2 - _GAP_VARIANCE * np.isnan(series)
    return np.nan_to_num(series) - errors * deviations, variance


def likelihood_residuals(series: Array, order: Sequence[int], coefficients: Array) -> Array:
    """Their sum of squares falls as the likelihood rises, at the shocks' best variance."""
    try:
        errors, deviations = _innovations(series, order, coefficients)
    except FitError:  # a search then takes a shorter step
        return np.full(len(series), np.inf)
    gaps = np.isnan(series).sum()
    log_size = np.log(deviations).sum() - gaps * np.log(_GAP_VARIANCE) / 2
    return errors * np.exp(log_size / (len(series) - gaps))


def _innovations(series: Array, order: Sequence[int], coefficients: Array) -> tuple[Array, Array]:
    """The one-step errors over their standard deviations, and those deviations."""
    p, q, seasonal_p, _ = np.cumsum(order)
    ar = lag_polynomial(-coefficients[:p], -coefficients[q:seasonal_p])
    ma = lag_polynomial(coefficients[p:q], coefficients[seasonal_p:])
    gaps = np.isnan(series)
    band = _covariance_band(ar, ma, gaps)
    factor, failed = lapack.dpbtrf(band.T, lower=True, overwrite_ab=True)
    if failed:
        raise FitError("a member of SARIMA's bank is too near a unit root")
    filtered = np.convolve(np.where(gaps, 0, series), ar)[: len(series)]
    return lapack.dtbtrs(factor, filtered, uplo="L")[0], factor[0]


def _covariance_band(ar: Array, ma: Array, gaps: np.ndarray) -> Array:
    """Of the series after the filter `ar`. Entry (t, h) pairs point t with point t + h."""
    lags = np.arange(max(len(ar), len(ma)))
    ar, ma = (np.concatenate([each, np.zeros(len(lags) - len(each))]) for each in (ar, ma))
    # Rows past the end take what is added to the last points, and are then dropped.
    band = np.empty((len(gaps) + len(lags), len(lags)))
    band[:] = _lagged_products(ma, ma)

    # The first points lack a past to filter, so their covariance is A Gamma A'.
    apart, later, earlier = _pairs(len(lags))
    a = np.zeros(apart.shape)
    a[later, earlier] = ar[later - earlier]
    head = a @ _autocovariances(ar, ma)[apart] @ a.T
    band[earlier, later - earlier] = head[later, earlier]

    # An outlier at t enters point t + k with the weight ar[k].
    spread = np.zeros(head.shape)
    spread[earlier, later - earlier] = _GAP_VARIANCE * ar[earlier] * ar[later]
    for gap in np.flatnonzero(gaps):
        band[gap : gap + len(lags)] += spread
    return band[: len(gaps)]


def _autocovariances(ar: Array, ma: Array) -> Array:
    """By the Yule-Walker equations, from two polynomials of one length."""
    lags = np.arange(len(ar))
    equations = np.zeros((len(ar), len(ar)))
    np.add.at(equations, (lags[:, None], _pairs(len(ar))[0]), ar)
    with_shocks = _lagged_products(ma, lfilter(ma, ar, lags == 0))
    return np.linalg.solve(equations, with_shocks).astype(float)


@cache
def _pairs(count: int) -> tuple[np.ndarray, ...]:
    """How far apart any two of so many points are, and the later and the earlier of each pair."""
    return np.abs(np.arange(count)[:, None] - np.arange(count)), *np.tril_indices(count)


def _lagged_products(one: Array, other: Array) -> Array:
    """The sum over j of one[j + h] other[j], for each h from zero."""
    return np.correlate(one, other, mode="full")[len(one) - 1 :]


def lag_polynomial(hourly: Array, daily: Array) -> Array:
    seasonal = np.zeros(len(daily) * DAY + 1)
    seasonal[::DAY] = 1.0, *daily
    return np.convolve([1.0, *hourly], seasonal)
