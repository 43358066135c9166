"""Which meters are late at an issue or have just had an outage, and whether that is unusual."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import stamp
from feedercast.forecasting.engine_notes import named
from feedercast.forecasting.request import Request
from feedercast.forecasting.screening.verdicts import FRESH_HOURS
from feedercast.meters.arrivals import Deliveries
from nngp_nigp.arrays import DAY
from nngp_study.wording import plural

_NOTABLE_HOURS = 3  # later than usual
_RECENT_DAYS, _HABIT = 14, 3  # so many deliveries or outages in those days show what is usual
_USUAL_QUANTILE = 0.75
_OUTAGE_HOURS = 6


def late_notes(
    request: Request, believed: pd.DataFrame, issued: pd.Timestamp, asked_delay: int
) -> Iterator[Note]:
    """`believed` has the hours that the issue knows, of the meters that have a forecast."""
    groups = defaultdict(list)
    for customer in believed:
        if (last := believed[customer].last_valid_index()) is None:
            continue
        delay, behind = (issued - last) // ONE_HOUR - 1, (believed.index[-1] - last) // ONE_HOUR
        usual = _usual_delay(request.deliveries, customer, issued)
        if usual is None:  # a daily export can be up to a day old
            is_unusual = behind >= _NOTABLE_HOURS or delay >= asked_delay + DAY
        else:
            is_unusual = delay >= max(usual, asked_delay) + _NOTABLE_HOURS
        if is_unusual or behind:
            groups[last, delay, is_unusual, bool(behind)].append(customer)

    for (last, delay, is_unusual, is_behind), names in groups.items():
        hours = plural(delay, "{} [hour|hours]")
        text = plural(len(names), "The [meter is|meters are] late. ") if is_unusual else ""
        text += f"The last reading of {named(names)} is at {stamp(last)}, "
        text += f"and the forecast allows for a delay of {hours}."
        if not is_behind:
            text += f" Check the export, or if it is always so late, give --delay {delay}."
        yield (warning if is_unusual else info)("late_meter", text, names)


def _usual_delay(
    deliveries: Deliveries | None, customer: str, issued: pd.Timestamp
) -> float | None:
    """In hours, at the same clock time on the days before. Only several files can show it."""
    if deliveries is None or customer not in deliveries.ends:
        return None
    now, day = issued.tz_localize(None), DAY * ONE_HOUR
    ends = deliveries.ends[customer].set_axis(deliveries.came).dropna()
    days_ago = (now - ends.index) // day  # of the first issue that each file can have reached
    newest = ends.groupby(days_ago).max().loc[1:_RECENT_DAYS]
    if len(newest) < _HABIT - 1:
        return None
    delays = (now - newest.index * day - pd.DatetimeIndex(newest)) / ONE_HOUR
    return float(np.quantile(delays, _USUAL_QUANTILE))


def outage_notes(loads: pd.DataFrame) -> Iterator[Note]:
    """Long gaps that ended in the last two days, in meters that do not often have one."""
    recent, groups = loads.iloc[-_RECENT_DAYS * DAY :], defaultdict(list)
    for customer in recent:
        rows = np.flatnonzero(recent[customer].notna())
        gaps = np.flatnonzero(np.diff(rows) > _OUTAGE_HOURS)
        if 0 < len(gaps) <= _HABIT and rows[gaps[-1] + 1] > len(recent) - FRESH_HOURS:
            groups[rows[gaps[-1]] + 1, rows[gaps[-1] + 1] - 1].append(customer)
    for (first, last), names in groups.items():
        span = f"from {stamp(recent.index[first])} to {stamp(recent.index[last])}"
        yield warning("outage", f"The readings of {named(names)} are missing {span}.", names)
