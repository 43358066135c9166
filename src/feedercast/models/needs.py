"""How many readings a model needs, and how long one fit serves."""

import numpy as np

from feedercast.core.wording import plural
from nngp_nigp.arrays import DAY, Array

BLOCK_DAYS = 30  # a longer backtest refits its models this often
MIN_HISTORY_DAYS = 7
_RECENT_READINGS = 3 * DAY  # at least, in the BLOCK_DAYS before a block


def history_days(horizon: int, delay: int) -> int:
    """Beyond the next hour, each lead also needs some forecasts whose outcomes are known."""
    if horizon + delay == 1:
        return MIN_HISTORY_DAYS
    return MIN_HISTORY_DAYS + int(np.ceil((horizon + delay) / DAY))


def shortfall(known: Array, horizon: int, delay: int) -> str:
    """Why these hourly readings are too few for a model, or nothing."""
    seen, days = np.isfinite(known), history_days(horizon, delay)
    if seen.sum() < days * DAY:
        count = plural(seen.sum(), "{} hourly [reading is|readings are]")
        return f"{count} known at the first forecast, and {days * DAY} are needed ({days} days)"
    if (recent := seen[-BLOCK_DAYS * DAY :].sum()) < _RECENT_READINGS:
        count = plural(recent, "{} [reading|readings]")
        return f"only {count} in the {BLOCK_DAYS} days before the first forecast"
    return ""
