"""A robust linear forecast, which tells the GPs how noisy each hour is."""

from typing import NamedTuple

import numpy as np

from feedercast.models.calibration import log_scale, penalty_matrix
from nngp_nigp.arrays import Array

_MEAN_PENALTY, _SCALE_PENALTY = 20.0, 50.0  # as strong as a day or two of hours
_FREEDOM = 6  # of Student's t, under which an outlier counts as noisy
_TEMPERING = 0.75  # the noise is itself a guess, so hours differ by less than it says


class Pilot(NamedTuple):
    """The forecast, and each row's noise variance compared with a typical row's."""

    forecast: Array
    expected_noise: Array  # before the row is seen
    noise: Array  # after: an outlier counts as noisy, and so misleads later forecasts less


def linear_pilot(x: Array, y: Array, spread_x: Array, training: np.ndarray) -> Pilot:
    """Ridge regression with Student-t errors whose scale follows `spread_x`."""
    noise, prior = np.ones(len(y)), penalty_matrix(x, _MEAN_PENALTY)
    for _ in range(3):
        weighted = x[training].T / noise[training]
        forecast = x @ np.linalg.solve(weighted @ x[training] + prior, weighted @ y[training])
        size = np.abs(y - forecast)
        size = size / max(size[training].mean(), 1e-9)
        even = np.ones(len(training))
        slopes = log_scale(spread_x[training], size[training], even, _SCALE_PENALTY)
        scale = np.exp(np.clip(spread_x @ slopes, -3, 3))
        noise = noise_shape(scale, size, training, _TEMPERING)
    return Pilot(forecast, scale**2 / np.mean(scale[training] ** 2), noise)


def noise_shape(usual_error: Array, error: Array, known: np.ndarray, tempering: float) -> Array:
    """Each point's noise over a known one's: large in restless hours, and for outliers."""
    noise = (_FREEDOM * usual_error**2 + np.nan_to_num(error) ** 2) ** tempering
    return noise / np.exp(np.log(noise[known]).mean())
