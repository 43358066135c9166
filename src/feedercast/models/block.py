"""The unit of work of every forecast: one model, one customer, one block of issues."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from feedercast.errors import InputError
from feedercast.models.base import QUANTILES, History, Model
from feedercast.models.bounds import reined_in, within_signs
from feedercast.models.fallback import Fallback
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError

BLOCK_DAYS = 30  # a longer backtest refits its models this often
MIN_HISTORY_DAYS = 7
_RECENT_READINGS = 3 * DAY  # at least, in the BLOCK_DAYS before a block


def history_days(horizon: int, delay: int) -> int:
    """Beyond the next hour, each lead also needs some forecasts whose outcomes are known."""
    return MIN_HISTORY_DAYS + (horizon + delay > 1) * -(-(horizon + delay) // DAY)


def goes_hour_by_hour(model: object, horizon: int, delay: int) -> bool:
    """Whether its `predict` does the work, and not its `predict_ahead`."""
    return horizon + delay == 1 and callable(getattr(model, "predict", None))


def shortfall(known: Array, horizon: int, delay: int) -> str:
    """Why these readings are too few for a model, or nothing."""
    seen, days = np.isfinite(known), history_days(horizon, delay)
    if seen.sum() < days * DAY:
        return (
            f"{seen.sum()} hourly readings are known at the first forecast, and {days * DAY} are "
            f"needed ({days} days)"
        )
    if (recent := seen[-BLOCK_DAYS * DAY :].sum()) < _RECENT_READINGS:
        return f"only {recent} readings in the {BLOCK_DAYS} days before the first forecast"
    return ""


def forecast_issues(
    model: Any,
    history: History,
    outlook: Outlook,
    issues: np.ndarray,
    horizon: int,
    bounded: bool = False,
) -> Array | str:
    """These issues' quantiles, (issues, horizon, 7), or the reason why this customer has none."""
    known, read = history.load[: outlook.last[outlook.first] + 1], history.load
    if not isinstance(model, Fallback) and (reason := shortfall(known, horizon, outlook.delay)):
        return reason
    if bounded:
        history = replace(history, load=reined_in(read))
    given: tuple[History, int | Outlook]
    # Copies, so that a user's model cannot alter what the next one is given.
    if goes_hour_by_hour(model, horizon, outlook.delay):
        made = np.arange(outlook.issues[outlook.first], issues[-1] + 1)
        method, given = "predict", (deepcopy(history[: made[-1] + 1]), int(made[0]))
        shape: tuple[int, ...] = (len(made), len(QUANTILES))
    else:
        history, unknown = deepcopy(history[: len(outlook.holidays)]), issues[-1] - outlook.delay
        history.load[unknown:] = history.context[unknown:] = np.nan
        made = outlook.issues[outlook.first :]
        method, given = "predict_ahead", (history, deepcopy(outlook.after_start_of(history)))
        shape = (len(made), outlook.horizon, len(QUANTILES))
    try:
        quantiles = np.asarray(getattr(model, method)(*given), float)
    except (InputError, FitError) as error:
        return str(error)
    name = f"{type(model).__name__}.{method}"
    if quantiles.shape != shape:
        raise InputError(
            f"{name} returned the shape {quantiles.shape}, not {shape}. Return the quantiles "
            f"{', '.join(map(str, QUANTILES))} for each hour that is to be forecast."
        )
    quantiles = quantiles.reshape(len(made), -1, shape[-1])[np.searchsorted(made, issues), :horizon]
    if not np.isfinite(quantiles).all():
        return "the model gave no finite forecast"
    if (np.diff(quantiles) < -1e-9 * np.abs(quantiles).max()).any():
        return f"{name} gave quantiles that cross. Sort each row"
    return within_signs(quantiles, read, issues - outlook.delay - 1) if bounded else quantiles


def forecast_block(model: Model, history: History, start: int) -> Array | str:
    """The same for the next hour, (rows, 7), from each row from `start` on."""
    issues = np.arange(start, len(history.load))
    found = forecast_issues(model, history, Outlook.of(history.hours, issues), issues, 1)
    return found if isinstance(found, str) else found[:, 0]
