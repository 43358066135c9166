"""Days cut into numbered periods."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from feedercast.meters.summary import Notes
from feedercast.meters.time import zones
from feedercast.meters.time.dates import DAY, HOUR
from nngp_study.errors import InputError

PER_DAY = (24, 48, 72, 96, 144, 288, 1440)


def period_starts(
    day: np.ndarray, number: np.ndarray, is_hour: bool, zone: tzinfo | None, notes: Notes
) -> tuple[np.ndarray, float]:
    """Each numbered period's start in seconds after midnight, and the length of a period."""
    known = np.isfinite(day + number)
    if not known.any():
        return number, HOUR
    first = 0 if np.nanmin(number) == 0 else 1
    count = pd.Series(number - first + 1).groupby(day).transform("max").to_numpy()
    most = np.nanmax(count)
    per_day = next((x for x in PER_DAY if x * 23 // 24 <= most <= x * 25 // 24), None)
    if is_hour and most <= 25:
        per_day = 24
        first = int(first == 1 and most >= 24)
    if per_day is None or np.nanmin(number) < 0:
        raise InputError(f"Its periods run to {most:.0f}, which does not divide a day. Add times.")
    notes.say("Time", f"{per_day} periods a day, numbered from {first}")
    length = DAY / per_day
    elapsed = (number - first) * length
    # On the days when clocks change, periods count the time since midnight and not the clock.
    extra = np.where(known, count * length - DAY, 0)
    if is_hour and first == 0:
        return elapsed, length
    rows = np.flatnonzero(np.abs(extra) == HOUR)
    if zone is not None:
        midnight = zones.to_instants(day[rows], zone)
        changes = zones.to_instants(day[rows] + DAY, zone) - midnight == DAY + extra[rows]
        rows, midnight = rows[changes], midnight[changes]
        elapsed[rows] = zones.to_wall(midnight + elapsed[rows], zone) - day[rows]
    else:
        rows = rows[zones.may_change_clock(day[rows]) & (day[rows] < np.nanmax(day) + extra[rows])]
        if len(rows):
            notes.say("Clock", "days of 23 or 25 hours are taken to change at 02:00")
        after = elapsed[rows] >= 2 * HOUR + np.maximum(extra[rows], 0)
        elapsed[rows] -= extra[rows] * after
    return np.where(elapsed < DAY, elapsed, np.nan), length
