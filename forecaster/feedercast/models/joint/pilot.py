"""A robust linear forecast, which tells the GPs how noisy each hour is."""

from typing import NamedTuple

import numpy as np

from feedercast.models.calibration import log_scale, penalty_matrix
from feedercast.models.joint.settings import NextHourSettings
from nngp_nigp.arrays import Array

_FREEDOM = 6  # of Student's t, under which an outlier counts as noisy


class Pilot(NamedTuple):
    """The forecast, and each row's noise variance compared with a typical row's."""

    forecast: Array
    expected_noise: Array  # before the row is seen
    noise: Array  # after: an outlier counts as noisy, and so misleads later forecasts less


def linear_pilot(
    x: Array, y: Array, spread_x: Array, training: np.ndarray, settings: NextHourSettings
) -> Pilot:
    """Ridge regression with Student-t errors whose scale follows `spread_x`."""
    noise, prior = np.ones(len(y)), penalty_matrix(x, settings.pilot_penalty)
    for _ in range(3):
        weighted = x[training].T / noise[training]
        forecast = x @ np.linalg.solve(weighted @ x[training] + prior, weighted @ y[training])
        size = np.abs(y - forecast)
        size = size / max(size[training].mean(), 1e-9)
        even = np.ones(len(training))
        slopes = log_scale(spread_x[training], size[training], even, settings.pilot_scale_penalty)
        scale = np.exp(np.clip(spread_x @ slopes, -3, 3))
        noise = noise_shape(scale, size, training, settings.noise_tempering)
    return Pilot(forecast, scale**2 / np.mean(scale[training] ** 2), noise)


def noise_shape(usual_error: Array, error: Array, known: np.ndarray, tempering: float) -> Array:
    """Each point's noise over a known one's. Student's t gives (freedom usual^2 + error^2)."""
    noise = (_FREEDOM * usual_error**2 + np.nan_to_num(error) ** 2) ** tempering
    return noise / np.exp(np.log(noise[known]).mean())
