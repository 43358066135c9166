"""How many readings a model needs, and how long one fit serves."""

import numpy as np

from nngp_nigp.arrays import DAY, Array
from nngp_study.units.forecast import MIN_HISTORY_DAYS, too_few_readings

BLOCK_DAYS = 30  # a longer backtest refits its models this often


def history_days(horizon: int, delay: int) -> int:
    """Beyond the next hour, each lead also needs some forecasts whose outcomes are known."""
    if horizon + delay == 1:
        return MIN_HISTORY_DAYS
    return MIN_HISTORY_DAYS + int(np.ceil((horizon + delay) / DAY))


def shortfall(known: Array, horizon: int, delay: int) -> str:
    """Why these hourly readings are too few for a model, or nothing."""
    return too_few_readings(known, history_days(horizon, delay))
