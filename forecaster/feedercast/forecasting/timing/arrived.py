"""What each issue of a backtest would have had from a folder of daily files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.schedule import LONGEST_DELAY


def as_delivered(request: Request, rows: range, notes: list[Note]) -> Request:
    """With the rows that had arrived by each issue, if the issues have a time of day."""
    schedule, deliveries, grid = request.schedule, request.deliveries, request.grid
    if deliveries is None or not schedule.is_daily or schedule.next_hour_only:
        return request
    issues, wall = schedule.issues(grid, rows), grid.hours.tz_localize(None)
    ends = deliveries.ends.reindex(columns=request.readings.columns)
    for meter, successor in request.successors.items():
        if meter in deliveries.ends:
            ends[successor] = deliveries.ends[[meter, successor]].max(axis=1)
    newest = np.array([ends.drop(deliveries.lacking(wall[x])).max() for x in issues], "M8[us]")
    newest = newest.reshape(len(issues), ends.shape[1])
    arrived = np.minimum(wall.searchsorted(newest), issues[:, None] - schedule.delay)
    delays = issues[:, None] - arrived
    is_live = delays <= LONGEST_DELAY  # a longer silence is in the readings themselves
    if not (is_held := is_live & (delays > schedule.delay)).any():
        return request
    text = (
        f"At {is_held.any(axis=1).sum():,} of {len(issues):,} issues, some earlier readings are "
        "not used, since the names of their files show that they came later."
    )
    notes.append(info("later_readings", text))
    return replace(
        request,
        schedule=replace(schedule, delay=int(delays[is_live].min())),
        arrived=pd.DataFrame(arrived, issues, ends.columns).where(is_live),
    )
