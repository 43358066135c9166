"""Applying a `Timing`: each row's stamp, its clock, and how long it lasts."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.meters import size_limits
from feedercast.meters.layout import Places, Timing
from feedercast.meters.summary import Misfit, Notes
from feedercast.meters.table.store import Column, Table, once_per_table
from feedercast.meters.time import preamble, zones
from feedercast.meters.time.candidates import Candidate, candidates_among
from feedercast.meters.time.dates import DAY, HOUR, MINUTE, duration, parse_offset
from feedercast.meters.time.totals import rows_of_readings
from nngp_study.errors import InputError

YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Clock:
    columns: list[Column]
    name: str  # of the columns that give the stamps
    stamps: np.ndarray  # seconds since 1970: in UTC if `absolute`, else on the wall clock
    wall: np.ndarray  # as the file writes them
    lengths: np.ndarray | None  # of each row's interval, where the file gives it
    absolute: bool
    zone: tzinfo | None  # of the file's clock
    shown: tzinfo | None  # of the result
    has_hour_24: bool

    @cached_property
    def distinct(self) -> np.ndarray:
        """The stamps in order, each once."""
        return np.sort(pd.unique(self.stamps))

    @cached_property
    def hours(self) -> np.ndarray:
        """Each row's hour of day."""
        return self.wall.astype(np.int64) % DAY // HOUR

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's place among those."""
        return np.searchsorted(self.distinct, self.stamps).astype(np.int32)


@once_per_table
def read_clock(table: Table, timing: Timing, notes: Notes) -> tuple[Table, Clock]:
    """The clock, and the table without its totals, footers and repeated headers."""
    start = _stamps_in(table, timing.stamps, timing)
    wall, offset, lengths = start.wall, _offsets(table, start, timing), start.length
    if timing.ends:
        lengths = lengths_until(start, _stamps_in(table, timing.ends, timing))
    places = range(len(table.columns)) if timing.describing is None else timing.describing
    describing = [table.columns[at] for at in places]
    rows, totals = rows_of_readings(table, start, lengths, describing, notes)
    if len(rows) < len(wall):
        table, wall, offset, lengths = table.take(rows), wall[rows], offset[rows], lengths[rows]
    distinct = np.sort(pd.unique(wall))
    _check_span(table, table.columns[timing.stamps[0]], wall, distinct)
    absolute = _is_absolute(table, offset, notes)
    wall = _on_grid(wall, distinct, notes)
    stamps, zone = wall - offset if absolute else wall, timing.zone
    if absolute:
        zone = timing.shown or table.zone or _zone_in_preamble(table, stamps, offset)
        zone = zone or zones.zone_of(stamps, offset, notes)
    shown = timing.shown or (table.zone if table.service and zone else None) or zone
    notes.say("Clock", _describe(shown, bool(timing.shown)))

    known = _usual(lengths) if np.isfinite(lengths).any() else None
    if table.cleaned:  # it has a row for every step
        known = np.full(len(wall), np.diff(np.unique(stamps)).min(initial=HOUR))
    columns = [table.columns[at] for at in timing.others]
    clock = Clock(
        columns, start.name, stamps, wall, known, absolute, zone, shown, start.has_hour_24
    )
    return replace(table, totals=totals), clock


def _stamps_in(table: Table, places: Places, timing: Timing) -> Candidate:
    columns = [table.columns[at] for at in places]
    form = timing.date_order, timing.time_format, timing.zone
    found = candidates_among(table, columns, True, *form, Notes())
    return next((x for x in found if list(x.columns) == columns), found[0])


def lengths_until(start: Candidate, end: Candidate) -> np.ndarray:
    return duration(start.wall, end.wall - np.nan_to_num(end.offset - start.offset))


def offsets_beside(stamps: Candidate, twin: Candidate, twin_offset: float) -> np.ndarray:
    return stamps.wall - twin.wall + np.where(np.isnan(twin.offset), twin_offset, twin.offset)


def _offsets(table: Table, start: Candidate, timing: Timing) -> np.ndarray:
    if timing.offsets is not None:
        column = table.columns[timing.offsets]
        return np.array([parse_offset(x) for x in column.distinct.to_pylist()])[column.codes]
    if timing.twin:
        stated = np.nan if timing.twin_offset is None else timing.twin_offset
        return offsets_beside(start, _stamps_in(table, timing.twin, timing), stated)
    return start.offset if timing.has_own_offsets else np.broadcast_to(np.nan, len(start.wall))


def _is_absolute(table: Table, offset: np.ndarray, notes: Notes) -> bool:
    is_known = np.isfinite(offset)
    if is_known.any() and not is_known.all():
        if len(local := np.setdiff1d(table.ranks, table.ranks[is_known])):
            raise Misfit("Only some files have offsets.", local)
        notes.say("Clock", "only some stamps name an offset, so all are read as local time")
    return bool(is_known.all())


def _usual(lengths: np.ndarray) -> np.ndarray:
    """Round up ends such as 00:59, and mend the intervals that span a change of the clock."""
    lengths = np.where(lengths > 50, np.ceil(lengths / MINUTE) * MINUTE, lengths)
    lengths = lengths + MINUTE * (lengths % (5 * MINUTE) == 4 * MINUTE)
    odd = ~((lengths > 0) & (lengths <= HOUR))
    if odd.mean() > 0.1 and odd.sum() > 2:
        raise InputError("Its intervals are longer than an hour. Export hourly or finer readings.")
    return pd.Series(np.where(odd, np.nan, lengths)).ffill().bfill().fillna(HOUR).to_numpy()


def _zone_in_preamble(table: Table, instants: np.ndarray, offsets: np.ndarray) -> tzinfo | None:
    zone = preamble.named_zone(table.preamble)
    return zone if zone and (zones.to_wall(instants, zone) - instants == offsets).all() else None


def _describe(zone: tzinfo | None, given: bool) -> str:
    if zone is None:
        return "the file's own, with no zone (--timezone places clock changes exactly)"
    hint = " (--timezone gives local hours)" if str(zone) == "UTC" and not given else ""
    return f"hours are in {zone}{hint}"


def _check_span(table: Table, column: Column, wall: np.ndarray, stamps: np.ndarray) -> None:
    """`stamps` are the distinct times of `wall`, in order."""
    years = 1970 + stamps[[0, -1]] / YEAR
    middle = stamps[len(stamps) // 2]
    far = stamps[0] if middle - stamps[0] > stamps[-1] - middle else stamps[-1]
    if years[0] < size_limits.FIRST_YEAR or years[1] > size_limits.LAST_YEAR:
        problem = f"is outside the years {size_limits.FIRST_YEAR} to {size_limits.LAST_YEAR}"
    elif years[1] - years[0] > size_limits.YEARS:
        problem = f"makes the readings span more than {size_limits.YEARS} years, the limit"
    elif len(stamps) > 3 and np.sort(np.abs(stamps - far))[1] > YEAR:
        problem = "is more than a year from every other stamp"
    else:
        return
    raise table.fault(column, wall == far, f"{problem}. Correct or remove it.")


def _on_grid(wall: np.ndarray, distinct: np.ndarray, notes: Notes) -> np.ndarray:
    """Move stamps such as 00:29:59 or 00:30:02 to the half hour that they stand for."""
    steps, whole = np.diff(distinct), distinct.astype(np.int64)
    if not (whole % MINUTE).any() and (whole % (5 * MINUTE) != 4 * MINUTE).any():
        return wall
    for grid in (5 * MINUTE, MINUTE):
        miss = np.abs(distinct - np.round(distinct / grid) * grid)
        slack = grid / 5 if (steps[steps > grid / 2.5] >= 2.5 * grid).all() else grid / 12
        if (miss <= slack).mean() > 0.95 and len(steps) and (steps > grid / 2).mean() > 0.02:
            nearest = np.round(wall / grid) * grid
            moved = np.where(np.abs(wall - nearest) <= slack, nearest, wall)
            if (moved != wall).any():
                notes.say("Time", f"stamps up to {slack:.0f} s off their interval were rounded")
            return moved
    return wall
