"""Quantiles at other levels than the seven that a model gives."""

import numpy as np
from scipy.special import ndtri

from feedercast.models.base import QUANTILES
from nngp_nigp.arrays import Array

# Beyond the 95% interval, each fourfold drop in chance takes a step like the one from 90 to 97.5%,
# times this. An exponential tail has 1. Real loads need about that of Student's t with 3 degrees.
_HEAVINESS = 1.5


def at_chances(quantiles: Array, chances: list[float]) -> Array:
    """(rows, chances) from (rows, 7): a monotone cubic in the normal score, with heavy tails."""
    from scipy.interpolate import PchipInterpolator  # slow to load, and seldom needed

    wanted, (tail, next_in) = np.array(chances), QUANTILES[:2]
    inner = ndtri(np.clip(wanted, tail, 1 - tail))
    found = PchipInterpolator(ndtri(QUANTILES), quantiles, axis=1)(inner)
    drops = np.log(tail / np.array([wanted, 1 - wanted])).clip(0) / np.log(next_in / tail)
    steps = quantiles[:, [0, -1]] - quantiles[:, [1, -2]]
    return found + _HEAVINESS * steps @ drops
