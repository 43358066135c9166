"""The blocks of test days."""

import numpy as np
import pandas as pd

from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError
from nngp_study.param_rules import Params
from nngp_study.wording import plural

_LEAST_HISTORY_DAYS = 21
_FULL_HISTORY_DAYS = 107  # the paper's longest window, its lags and the validation days
_SEASONS = ("winter", "spring", "summer", "autumn")


def plan_blocks(hours: pd.DatetimeIndex, dataset: str, settings: Params) -> pd.DataFrame:
    """Each block's name, first row, the row after its last, and its dates."""
    length, starts = settings["days"] * DAY, settings["starts"][dataset]
    if starts:
        rows = [int(hours.tz_localize(None).searchsorted(pd.Timestamp(day))) for day in starts]
    else:
        rows, length = _spread(hours, length)
    for day, row in zip(starts, rows, strict=False):
        if row < _LEAST_HISTORY_DAYS * DAY or row + length > len(hours):
            raise InputError(
                f"Parameter test.starts.{dataset} has {day}. A block needs {_LEAST_HISTORY_DAYS} "
                f"days before it and test.days after, and the data cover {hours[0]:%Y-%m-%d} to "
                f"{hours[-1]:%Y-%m-%d}."
            )
    names = [_SEASONS[hours[row].month % 12 // 3] for row in rows]
    if dataset == "own" or len(set(names)) < len(names):
        names = [f"{hours[row]:%Y-%m-%d}" for row in rows]
    days = [f"{hours[row]:%Y-%m-%d} to {hours[row + length - 1]:%Y-%m-%d}" for row in rows]
    return pd.DataFrame({"season": names, "start": rows, "end": np.add(rows, length), "days": days})


def _spread(hours: pd.DatetimeIndex, length: int) -> tuple[list[int], int]:
    """Up to four blocks from midnight, the last at the end. Short data get one shorter block."""
    midnights = np.flatnonzero(hours.hour == 0)
    days = len(midnights) - 1 + (hours[-1].hour == DAY - 1)
    if days <= _LEAST_HISTORY_DAYS:
        raise InputError(
            plural(max(days, 0), "The meters cover {} whole [day|days]. ")
            + f"The study needs {_LEAST_HISTORY_DAYS} "
            "days of history and one to test on; `feedercast backtest` needs only 7 of history."
        )
    block = min(length // DAY, days // 3, days - _LEAST_HISTORY_DAYS)
    count = int(np.clip((days - _FULL_HISTORY_DAYS) // (block + 1), 1, 4))
    firsts = np.linspace(days - block, _FULL_HISTORY_DAYS, count).astype(int)[::-1]
    return [min(int(midnights[day]), len(hours) - block * DAY) for day in firsts], block * DAY
