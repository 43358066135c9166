"""The paper's second stage: from uncertain angle differences to the load."""

import numpy as np

from nngp_nigp.ard import ArdGP, fit_ard
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError
from nngp_nigp.moments import nigp_moments


def training_pairs(angles: Array, load: Array, end: int, days: int) -> tuple[Array, Array]:
    """The last `days` days' worth of hours before `end` that have both angles and a load."""
    complete = np.isfinite(load[:end]) & np.isfinite(angles[:end]).all(1)
    rows = np.flatnonzero(complete)[-days * DAY :]
    if len(rows) < DAY:
        raise FitError(f"only {len(rows)} earlier hours have both angles and a load; 24 needed")
    return angles[rows], load[rows]


def fit_stage2(angles: Array, load: Array, end: int, days: int) -> ArdGP:
    return fit_ard(*training_pairs(angles, load, end, days))


def propagate(
    gp: ArdGP,
    angles: Array,
    load: Array,
    means: Array,
    covariances: Array,
    *,
    correct_training: bool = True,
) -> tuple[Array, Array]:
    """The load's mean and variance for the last len(means) rows, given stage 1's forecasts.

    The training window moves on each day. The hyperparameters stay those of `gp`.
    """
    start, days, moments = len(load) - len(means), -(-len(gp.y) // DAY), []
    for first in range(0, len(means), DAY):
        gp = gp.moved(*training_pairs(angles, load, start + first, days))
        today = slice(first, first + DAY)
        moments.append(
            nigp_moments(gp, means[today], covariances[today], correct_training=correct_training)
        )
    mean, variance = np.concatenate(moments, axis=1)
    return mean, variance
