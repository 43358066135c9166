"""The study's unit of work: one model forecasts each hour of one block, for one customer."""

from copy import deepcopy
from typing import Any

import numpy as np

from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError
from nngp_nigp.quantiles import QUANTILES
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.wording import plural

MIN_HISTORY_DAYS = 7
RECENT_DAYS, _RECENT_READINGS = 30, 3 * DAY  # so many of the readings must be that recent
NOT_FINITE = "the model gave no finite forecast"
_ROUNDING = 1e-9  # of the largest quantile: by so little, two of them may cross


def forecast_block(
    model: Any, history: History, start: int, end: int | None = None
) -> Array | dict[str, Array] | str:
    """The quantiles, (hours, 7), of the rows `start` to `end`, or else why there are none.

    Models that share their work are one object, whose `predict_each` gives each one's by name.
    """
    if reason := too_few_readings(history.load[:start]):
        return reason
    history = _without_the_last_reading(history[:end])
    hours = len(history.load) - start
    try:
        if hasattr(model, "predict_each"):
            found = model.predict_each(history, start)
            return {name: _checked(each, hours, name) for name, each in found.items()}
        return _checked(model.predict(history, start), hours, f"{type(model).__name__}.predict")
    except (InputError, FitError) as error:
        return str(error)
    except WrongShape as error:
        raise InputError(str(error)) from None


def too_few_readings(known: Array, days: int = MIN_HISTORY_DAYS) -> str:
    """Why these hourly readings are too few for a model that needs so many days, or nothing."""
    seen = np.isfinite(known)
    if seen.sum() < days * DAY:
        count = plural(seen.sum(), "{} hourly [reading is|readings are]")
        return f"{count} known at the first forecast, and {days * DAY} are needed ({days} days)"
    if (recent := seen[-RECENT_DAYS * DAY :].sum()) < _RECENT_READINGS:
        count = plural(recent, "{} [reading|readings]")
        return f"only {count} in the {RECENT_DAYS} days before the first forecast"
    return ""


def _without_the_last_reading(history: History) -> History:
    """No forecast of the block may know it. A model that alters this copy harms no other."""
    hidden = deepcopy(history)
    hidden.load[-1] = hidden.context[-1] = np.nan
    return hidden


def _checked(quantiles: Array, hours: int, source: str) -> Array:
    quantiles = np.asarray(quantiles, float)
    check_shape(quantiles, (hours, len(QUANTILES)), source)
    check_order(quantiles)
    if not np.isfinite(quantiles).all():
        raise FitError(NOT_FINITE)
    return quantiles


class WrongShape(Exception):
    """A fault in the model's code, which unlike a lack of data stops the whole run."""


def check_shape(quantiles: Array, shape: tuple[int, ...], source: str) -> None:
    if quantiles.shape != shape:
        raise WrongShape(
            f"{source} returned the shape {quantiles.shape}, not {shape}. Return the quantiles "
            f"{', '.join(map(str, QUANTILES))} for each hour that is to be forecast."
        )


def check_order(quantiles: Array) -> None:
    if (np.diff(quantiles) < -_ROUNDING * np.abs(quantiles).max()).any():
        raise FitError("the model gave quantiles that cross. Sort each row")
