"""While a change is in doubt, a forecast is a mixture of the distributions with and without it."""

import numpy as np
import pandas as pd

from feedercast.core.quantiles import Quantiles, strata
from feedercast.forecasting.request import Request
from feedercast.forecasting.screening.doubt import chance_of_lasting, in_doubt, is_reversible
from feedercast.forecasting.screening.evidence import Change
from feedercast.models.forecaster import Forecasts
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.quantiles import QUANTILES

_STRATA = strata(400)
_DAYS_BEFORE = 28


def hedged(request: Request, customer: str, forecasts: Forecasts, first_issue: int) -> Forecasts:
    """The model has seen the history at the new level, so its forecast is that with the change."""
    known, steps = request.known(customer, forecasts.issues), forecasts.steps_per_hour
    load, quantiles = request.loads.hourly[customer].to_numpy(float), forecasts.quantiles.copy()
    for at in np.flatnonzero(forecasts.issues >= first_issue):
        issue = forecasts.issues[at]
        hours_ahead = issue - known[at] + 1 + np.arange(quantiles.shape[1]) // steps
        changes = request.screening.verdict(customer, known[at]).changes
        for change in in_doubt(changes, known[at])[-1:]:
            if is_reversible(change):
                without = np.sort((quantiles[at] - change.offset) / change.scale)
                without = without.clip(change.lowest, change.highest)
            else:
                without = _as_before(request.loads.readings(customer), change, issue, hours_ahead)
            weight = chance_of_lasting(change, load, known[at], hours_ahead)
            quantiles[at] = mixed(
                quantiles[at], np.where(np.isnan(without), quantiles[at], without), weight
            )
    return forecasts._replace(quantiles=quantiles)


def _as_before(readings: Array, change: Change, issue: int, leads: np.ndarray) -> Array:
    """(leads, 7): the quantiles at each time of day in the weeks before the change."""
    rows = change.row - DAY * _DAYS_BEFORE + np.arange(DAY * _DAYS_BEFORE)
    days = np.where(rows[:, None] >= 0, readings[np.maximum(rows, 0)], np.nan)
    by_step = pd.DataFrame(days.reshape(_DAYS_BEFORE, -1)).quantile(list(QUANTILES)).to_numpy().T
    return by_step[
        ((issue - change.row) * readings.shape[1] + np.arange(len(leads))) % len(by_step)
    ]


def mixed(first: Array, second: Array, weight: Array) -> Array:
    """The quantiles of `weight` times the first distribution plus the rest times the second.

    Both have the shape (leads, 7), and `weight` has one value for each lead.
    """
    loads = np.hstack([Quantiles(first).at(_STRATA), Quantiles(second).at(_STRATA)])
    masses = np.column_stack([weight, 1 - weight]).repeat(len(_STRATA), axis=1) / len(_STRATA)
    order = loads.argsort(axis=1)
    loads, masses = (np.take_along_axis(x, order, axis=1) for x in (loads, masses))
    below = masses.cumsum(axis=1)[:, None, :] < np.array(QUANTILES)[:, None]
    found = np.take_along_axis(loads, below.sum(axis=2), axis=1)
    # A mixture's quantile lies between those of its parts.
    return found.clip(np.minimum(first, second), np.maximum(first, second))
