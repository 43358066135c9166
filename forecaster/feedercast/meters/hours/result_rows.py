"""The rows of the result, and whether readings are fine enough to fill them."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters.hours.intervals import SETTLED, Intervals, show_length, show_time
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.time import zones
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR
from feedercast.meters.words import Flow
from nngp_study.errors import InputError

Readings = dict[str, list[tuple[Flow | None, Intervals]]]
_NAMES = {HOUR: "hour", HOUR // 2: "half hour", HOUR // 4: "quarter hour"}
_SHARED = 1 / 3  # of a step: a reading no longer than this may be shared between two steps


class TooCoarse(InputError):
    """The readings cannot make up steps that short."""


class Grid(NamedTuple):
    first: float
    size: int
    step: int  # in seconds

    def worded(self, text: str) -> str:
        """A message about hours, for these steps."""
        return text.replace("hour", _NAMES[self.step])

    def stamps(self, zone: tzinfo | None) -> pd.DatetimeIndex:
        start = pd.Timestamp(int(self.first), unit="s", tz="UTC").tz_convert(zone)
        step = pd.Timedelta(seconds=self.step)
        return pd.date_range(start, periods=self.size, freq=step, name="timestamp", unit="us")


def grid_for(readings: Readings, clock: Clock, at_end: list[bool], step: int) -> Grid:
    """From the local step of the first row to the end of the last, with or without a value."""
    parts = [part for channels in readings.values() for _, part in channels if len(part.start)]
    if not parts:
        raise NoReadings("It has no usable readings: every value is missing.")
    first = min(part.start[0] for part in parts)
    last = max(part.start[-1] + part.length[-1] for part in parts)
    ends = clock.distinct[[0, -1]]
    if clock.zone is not None and not clock.absolute:
        ends = zones.to_instants(ends, clock.zone)
    if not all(part.from_register for part in parts):  # whose last row only closes an interval
        ends = ends - np.array([all(at_end) * parts[0].length[0], any(at_end)])
        first, last = np.fmin(first, ends[0]), np.fmax(last, ends[1] + 1)
    first -= _wall(first, clock) % step
    return Grid(first, int(np.ceil((last - first) / step)), step)


def finest_grid(readings: Readings, clock: Clock, at_end: list[bool], step: int) -> Grid:
    """The shortest steps that the readings fill, up to `step`."""
    parts = [part for channels in readings.values() for _, part in channels]
    for finer in (x for x in sorted(_NAMES) if x < step):
        grid = grid_for(readings, clock, at_end, finer)
        if not any(_unfit(part, grid).any() for part in parts):
            return grid
    return grid_for(readings, clock, at_end, step)


def _wall(instant: float, clock: Clock) -> float:
    return instant if clock.shown is None else zones.to_wall(np.array([instant]), clock.shown)[0]


def keep_fitting(readings: Readings, grid: Grid, clock: Clock, notes: Notes) -> None:
    """Refuse meters that are too coarse for the step. A stray long reading becomes a gap."""
    coarse: dict[str, Intervals] = {}
    for name, channels in readings.items():
        for at, (flow, part) in enumerate(channels):
            unfit = _unfit(part, grid)
            if not unfit.any():
                continue
            longest_run = np.bincount(np.cumsum(~unfit), unfit * part.length).max()
            if longest_run >= SETTLED or 2 * part.length[unfit].sum() > part.length.sum():
                coarse[name] = part.take(np.flatnonzero(unfit))
            channels[at] = flow, part.take(np.flatnonzero(~unfit))
            template = "{} [reading that spans|readings that span] several steps [is|are] left out"
            notes.count("Gaps", template, name, unfit.sum())
    if coarse:
        raise _too_coarse(coarse, readings, grid, clock)


def is_straddled(readings: Readings, grid: Grid) -> bool:
    """Whether most readings of a channel last a whole step, and cross the edge of one."""
    parts = (part for channels in readings.values() for _, part in channels)
    parts = (
        x for x in parts if len(x.start) and (x.start[len(x.start) // 2] - grid.first) % grid.step
    )
    return any(2 * (_unfit(x, grid) & (x.length == grid.step)).sum() > len(x.start) for x in parts)


def _unfit(part: Intervals, grid: Grid) -> np.ndarray:
    """Readings that would have to be spread over steps whose own means are unknown."""
    if part.uneven:  # samples of power, each of which holds until the next
        return part.length > grid.step
    steps, parts = (part.start - grid.first) / grid.step, grid.step / part.length
    crosses = steps - np.floor(steps) + part.length / grid.step > 1 + 1e-9
    return (crosses | (parts > np.floor(parts))) & (part.length > _SHARED * grid.step)


def _too_coarse(
    coarse: dict[str, Intervals], readings: Readings, grid: Grid, clock: Clock
) -> TooCoarse:
    lengths = sorted({float(np.median(part.length)) for part in coarse.values()})
    first = min(part.start[0] for part in coarse.values())
    last = max(part.start[-1] + part.length[-1] for part in coarse.values())
    since, until = (show_time(_wall(moment, clock)) for moment in (first, last))
    is_off_grid = lengths[-1] <= grid.step
    remedies = ["Give --step 1h"]
    if len(coarse) < len(readings):
        remedies.append("leave them out with --role NAME=ignore")
    if all(len(part.start) for name in coarse for _, part in readings[name]):
        remedies.append("remove the rows of that time")
    return TooCoarse(
        f"The readings of {listing(coarse, 30)} cover {' or '.join(map(show_length, lengths[:3]))} "
        f"each from {since} to {until}{', across the edges of steps' * is_off_grid}, so they "
        f"cannot make up steps of {show_length(grid.step)}. {', '.join(remedies)}, or export "
        "finer readings."
    )
