"""Wider intervals for a late meter whose missing hours were filled, and not taken as a delay."""

import numpy as np

from feedercast.core.quantiles import Quantiles
from feedercast.models.bounds import within_signs
from feedercast.models.forecaster import Forecasts
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import WEEK


def widened_if_late(forecasts: Forecasts, load: Array, delay: int, first_issue: int) -> Forecasts:
    """By how much further the load moves in the hours since its last reading than in the lead."""
    latest = np.maximum.accumulate(np.where(np.isfinite(load), np.arange(len(load)), -1))
    last = np.maximum(forecasts.issues - delay - 1, 0)
    quantiles = forecasts.quantiles.copy()
    leads = delay + 1 + np.arange(quantiles.shape[1]) // forecasts.steps_per_hour
    is_late = (latest[last] < last) & (latest[last] >= WEEK)
    for at in np.flatnonzero(is_late & (forecasts.issues >= first_issue)):
        row = latest[last[at]]
        moves = _moves(load[max(row + 1 - 4 * WEEK, 0) : row + 1])
        with_gap, without = (moves[np.minimum(x, DAY) - 1] for x in (leads + last[at] - row, leads))
        wider = Quantiles(quantiles[at]).widened((with_gap / without)[:, None])
        signed = within_signs(wider[None], load, last[[at]])[0]
        quantiles[at] = Quantiles(quantiles[at], signed[:, 0], signed[:, -1]).within_limits(wider)
    return forecasts._replace(quantiles=quantiles)


def _moves(load: Array) -> Array:
    """The mean size of the change in the load's daily difference, over 1 to 24 hours."""
    unusual = load[DAY:] - load[:-DAY]
    changes = (np.abs(unusual[hours:] - unusual[:-hours]) for hours in range(1, DAY + 1))
    sizes = [np.nansum(x) / max(np.isfinite(x).sum(), 1) for x in changes]
    # Over a whole day the two differences share a reading, which would overstate the change.
    return np.maximum.accumulate([*sizes[:-1], 0]) + 1e-12
