"""The seven quantiles of a forecast, and the loss that judges them."""

import numpy as np
from scipy.special import ndtri

from nngp_nigp.arrays import Array

QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
MEDIAN = 3  # its place among the QUANTILES


def gaussian_quantiles(mean: Array, variance: Array) -> Array:
    return mean[:, None] + np.sqrt(variance)[:, None] * ndtri(QUANTILES)


def pinball(observed: Array, quantiles: Array) -> Array:
    """Pinball loss of each hour, averaged over the seven quantiles."""
    error = observed[:, None] - quantiles
    return np.maximum(QUANTILES * error, (QUANTILES - 1) * error).mean(1)
