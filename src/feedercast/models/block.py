"""The unit of work in every backtest: one model, one customer, one block of hours."""

import numpy as np

from feedercast.arrays import DAY, Array
from feedercast.errors import InputError
from feedercast.models.base import History, Model

BLOCK_DAYS = 30  # a longer backtest refits its models this often
MIN_HISTORY_DAYS = 7


def forecast_block(model: Model, history: History, start: int) -> Array | str:
    """The quantiles for each row from `start`, or the reason why this customer has none."""
    readings = int(np.isfinite(history.load[:start]).sum())
    if readings < MIN_HISTORY_DAYS * DAY:
        return (
            f"{readings} hourly readings before the first forecast, and "
            f"{MIN_HISTORY_DAYS * DAY} ({MIN_HISTORY_DAYS} days) are needed"
        )
    recent = int(np.isfinite(history.load[max(start - BLOCK_DAYS * DAY, 0) : start]).sum())
    if recent < 3 * DAY:
        return f"only {recent} readings in the {BLOCK_DAYS} days before the first forecast"
    try:
        quantiles = model.predict(history, start)
    except InputError as error:
        return str(error)
    return quantiles if np.isfinite(quantiles).all() else "the model gave no finite forecast"
