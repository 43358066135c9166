"""The unit of work in tuning stage 1."""

import numpy as np

from feedercast.models.base import History, gaussian_quantiles, pinball
from feedercast.models.stage1 import Stage1


def validation_loss(stage1: Stage1, history: History, start: int) -> float:
    """Pinball loss for the customer's leading angle difference, in mean hourly changes of it."""
    angles, selection = history.require_angles()
    leading = selection.by_sobol[0]
    series = angles[:, [leading, *selection.helpers[leading][: stage1.n_j]]]
    mean, variance = stage1.forecast(series, [0], start)
    loss = pinball(series[start:, 0], gaussian_quantiles(mean[:, 0], variance[:, 0]))
    return float(np.nansum(loss) / np.nansum(np.abs(np.diff(series[start - 1 :, 0]))).clip(1e-300))
