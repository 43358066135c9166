"""The unit of work of every forecast: one model, one meter, one block of issues, one fit."""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import QUANTILES
from feedercast.models.bounds import winsorised, within_signs
from feedercast.models.finer_steps import in_steps
from feedercast.models.forecaster import Explaining, Forecaster, Forecasts, Known
from feedercast.models.history_needs import shortfall
from feedercast.models.lags import USUAL_DAYS, same_hour_average
from nngp_nigp.arrays import Array
from nngp_nigp.errors import FitError
from nngp_study.errors import InputError
from nngp_study.units.forecast import NOT_FINITE, WrongShape, check_order


class Outcome(NamedTuple):
    """The forecasts of one fit, at the meter's step. The past ones come first."""

    forecasts: Forecasts
    was_refined: bool = False  # from hourly ones
    why_no_past: str = ""  # if it was asked for, and the model failed at it
    effects: Array | None = None  # (wanted issues, hours, 2), if asked of a model that has them


def run_unit(
    model: Forecaster,
    known: Known,
    bounded: bool = False,
    with_past: bool = False,
    explain: bool = False,
) -> Outcome | str:
    """For the wanted issues, or else the reason why this meter has no forecast."""
    known = known.without_the_future()
    history, delay = known.history, known.outlook.delay
    reason = shortfall(history.load[: known.first_issue - delay], known.horizon, delay)
    if reason and model.needs_history:
        return reason
    if bounded:
        history = replace(history, load=winsorised(history.load, TimeGrid(history.hours)))
    try:
        outcome = fit_and_forecast(model, replace(known, history=history), with_past, explain)
    except (InputError, FitError) as error:
        return str(error)
    except WrongShape as error:
        raise InputError(str(error)) from None

    issues = outcome.forecasts.issues
    is_wanted = np.isin(issues, known.issues)
    if not np.isfinite(outcome.forecasts.quantiles[is_wanted]).all():
        return NOT_FINITE
    kept = outcome.forecasts.only(is_wanted | (with_past & (issues < known.first_issue)))
    if bounded or outcome.was_refined:
        last = known.grid.steps(kept.issues - delay) - 1
        kept = kept._replace(quantiles=within_signs(kept.quantiles, known.readings.ravel(), last))
    if explain:
        kept = kept._replace(parts=_parts(kept, known, outcome.effects))
    return outcome._replace(forecasts=kept)


def _parts(forecasts: Forecasts, known: Known, effects: Array | None) -> Array:
    """At the readings' step. NaN for past issues, and for a model that cannot explain itself."""
    parts = np.full((*forecasts.quantiles.shape[:2], 3), np.nan)
    if effects is not None:
        grid, issues = known.grid, known.issues[:, None]
        same_hour = grid.latest_alike(
            issues + np.arange(known.horizon), issues - known.outlook.delay - 1
        )
        readings = winsorised(known.readings, grid)
        usual = same_hour_average(readings, grid, USUAL_DAYS)[same_hour].reshape(len(issues), -1, 1)
        usual = np.nan_to_num(
            usual, nan=float(np.nanmean(readings[: known.first_issue - known.outlook.delay]))
        )
        at_steps = effects.repeat(grid.steps_per_hour, axis=1)
        parts[np.isin(forecasts.issues, issues)] = np.concatenate([usual, at_steps], axis=-1)
    return parts


def fit_and_forecast(
    model: Forecaster, known: Known, with_past: bool, explain: bool = False
) -> Outcome:
    """Hourly forecasts are refined to a finer step by the errors of the same fit's past ones."""
    fitted = model.fit(deepcopy(known))  # other units share the outlook
    forecasts, why_no_past = fitted.predict().over(known.horizon), ""
    wanted = forecasts.only(is_wanted := np.isin(forecasts.issues, known.issues))
    shape = len(known.issues), known.horizon * forecasts.steps_per_hour, len(QUANTILES)
    if (found := wanted.quantiles.shape) != shape:
        raise WrongShape(f"{type(model).__name__} gave the shape {found} where {shape} is wanted.")
    check_order(wanted.quantiles)

    effects = None
    if explain and isinstance(fitted, Explaining):
        effects = fitted.effects()[is_wanted, : known.horizon]
    is_coarse = forecasts.steps_per_hour < known.grid.steps_per_hour
    if with_past or is_coarse:
        try:
            if len((past := fitted.past()).issues):
                forecasts = past.over(known.horizon).then(forecasts)
        except (InputError, FitError) as error:
            why_no_past = str(error)
    forecasts = in_steps(forecasts, known) if is_coarse else forecasts
    return Outcome(forecasts, is_coarse, why_no_past, effects)
