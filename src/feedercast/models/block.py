"""The unit of work of every forecast: one model, one customer, one block of issues."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from feedercast.errors import InputError
from feedercast.models.base import QUANTILES, History, Model
from feedercast.models.bounds import reined_in, within_signs
from feedercast.models.fallback import Fallback
from feedercast.models.outlook import HINDCAST_DAYS, Outlook
from feedercast.models.steps import in_steps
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
    readings: Array | None = None,
    network: Any = None,
) -> Array | str:
    """These issues' quantiles, (issues, horizon, 7), or the reason why this customer has none.

    With `readings`, (hours, steps), each hour of the horizon has that many steps. A pretrained
    model comes with its `network`'s forecasts.
    """
    known = history.load[: outlook.last[outlook.first] + 1]
    if not isinstance(model, Fallback) and (reason := shortfall(known, horizon, outlook.delay)):
        return reason
    read = history.load[:, None] if readings is None else readings
    history = replace(history, load=reined_in(history.load)) if bounded else history
    given = history, outlook, issues, horizon, readings
    try:
        if network is None:
            made, quantiles = _forecasts(model, *given)
            quantiles = quantiles[np.searchsorted(made, issues)]
        elif hasattr(model, "partner"):
            made, own = _, exact = _forecasts(model.partner, *given, with_earlier=True)
            if outlook.spread.any():
                partner = replace(model.partner, propagate=False)
                _, exact = _forecasts(partner, *given, with_earlier=True)
            quantiles = model.combined(made, own, exact, network, issues, read, outlook.delay)
        else:
            quantiles = network.quantiles
    except _NoForecast as error:
        return str(error)
    if not np.isfinite(quantiles).all():
        return "the model gave no finite forecast"
    if bounded or (readings is not None and not hasattr(model, "predict_steps")):
        return within_signs(quantiles, read.ravel(), (issues - outlook.delay) * read.shape[1] - 1)
    return quantiles


def _forecasts(
    model: Any,
    history: History,
    outlook: Outlook,
    issues: np.ndarray,
    horizon: int,
    readings: Array | None,
    with_earlier: bool = False,
) -> tuple[np.ndarray, Array]:
    """As `_run`, at the readings' step."""
    run, last = partial(_run, model, history, horizon=horizon), issues[-1] - outlook.delay - 1
    if readings is None and not with_earlier:
        return run(outlook, issues)
    if readings is not None and hasattr(model, "predict_steps"):
        made, shown = outlook.issues[outlook.first :], outlook.after_start_of(history)
        quantiles = model.predict_steps(history, shown, _until(readings, last))[:, :horizon]
        return made, quantiles.reshape(len(made), -1, len(QUANTILES))
    made, hourly = _with_hindcasts(run, model, history, outlook, issues)
    if readings is None:
        return made, hourly
    first = int(np.searchsorted(made, outlook.issues[outlook.first]))
    steps = _until(reined_in(readings.ravel()).reshape(readings.shape), last)
    return made, in_steps(hourly, made, first, outlook.delay, history.hours, steps)


class _NoForecast(Exception):
    """For one customer, which does not stop the others."""


def _run(
    model: Any,
    history: History,
    outlook: Outlook,
    issues: np.ndarray,
    horizon: int,
    verb: str = "predict",
) -> tuple[np.ndarray, Array]:
    """The issues that the model forecasts, which include those wanted, and their quantiles."""
    given: tuple[History, int | Outlook]
    # Copies, so that a user's model cannot alter what the next one is given.
    if goes_hour_by_hour(model, horizon, outlook.delay):
        start, every = int(outlook.issues[outlook.first]), np.arange(issues[-1] + 1)
        method, given = verb, (deepcopy(history[: len(every)]), start)
        shape: tuple[int, ...] = (len(every) - start, len(QUANTILES))
    else:
        history, outlook = deepcopy(history), deepcopy(outlook.after_start_of(history))
        history.load[issues[-1] - outlook.delay :] = np.nan
        history.context[issues[-1] - outlook.delay :] = np.nan
        method, given, every = f"{verb}_ahead", (history, outlook), outlook.issues.copy()
        shape = (len(every) - outlook.first, outlook.horizon, len(QUANTILES))
    try:
        quantiles = np.asarray(getattr(model, method)(*given), float)
    except (InputError, FitError) as error:
        raise _NoForecast(str(error)) from None
    name = f"{type(model).__name__}.{method}"
    if verb == "predict" and quantiles.shape != shape:
        raise InputError(
            f"{name} returned the shape {quantiles.shape}, not {shape}. Return the quantiles "
            f"{', '.join(map(str, QUANTILES))} for each hour that is to be forecast."
        )
    made = every[-len(quantiles) :]
    quantiles = quantiles.reshape(len(made), -1, len(QUANTILES))[:, :horizon]
    wanted = quantiles[np.searchsorted(made, issues)]
    if (np.diff(wanted) < -1e-9 * np.abs(wanted).max()).any():
        raise _NoForecast(f"{name} gave quantiles that cross. Sort each row")
    return made, quantiles


def _with_hindcasts(
    run: partial, model: Any, history: History, outlook: Outlook, issues: np.ndarray
) -> tuple[np.ndarray, Array]:
    """The block's forecasts after some weeks of earlier ones, whose errors can be learnt from."""
    if hasattr(model, "hindcast_ahead"):
        return run(outlook, issues, verb="hindcast")
    found, first, horizon = [run(outlook, issues)], outlook.first, run.keywords["horizon"]
    counts = np.isfinite(history.load).cumsum()[outlook.last[:first]]
    usable = counts >= history_days(horizon, outlook.delay) * DAY
    usable &= outlook.issues[:first] >= outlook.issues[first] - HINDCAST_DAYS * DAY
    if usable.any():
        earlier = outlook.between(0, first, int(usable.argmax()))
        with suppress(_NoForecast):
            found.insert(0, run(earlier, earlier.issues[earlier.first :]))
    made, quantiles = map(np.concatenate, zip(*found, strict=True))
    return made, quantiles


def _until(values: Array, last: int) -> Array:
    """With NaN in the rows after the last one that is known."""
    return np.concatenate([values[: last + 1], np.full_like(values[last + 1 :], np.nan)])


def forecast_block(model: Model, history: History, start: int) -> Array | str:
    """The same for the next hour, (rows, 7), from each row from `start` on."""
    issues = np.arange(start, len(history.load))
    found = forecast_issues(model, history, Outlook.of(history.hours, issues), issues, 1)
    return found if isinstance(found, str) else found[:, 0]


def forecast_each(family: Any, history: History, start: int) -> dict[str, Array] | str:
    """The same for models that share their work, by name."""
    if reason := shortfall(history.load[:start], horizon=1, delay=0):
        return reason
    try:
        found = family.predict_each(history, start)
    except (InputError, FitError) as error:
        return str(error)
    return found if np.isfinite([*found.values()]).all() else "the model gave no finite forecast"
