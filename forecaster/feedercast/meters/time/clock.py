"""Settling a table's time: which stamps, on which clock, and how long each row lasts."""

import re
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters import size_limits, words
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time import preamble, zones
from feedercast.meters.time.candidates import Candidate, find_candidates
from feedercast.meters.time.dates import DAY, HOUR, MINUTE, duration, parse_offset
from feedercast.meters.time.totals import rows_of_readings
from nngp_study.errors import InputError

_UTC = frozenset({"utc", "gmt"})
_YEAR = 365.25 * DAY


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
    at_end: np.ndarray  # whether each row's stamp ends its interval, once `sides` has judged it

    @cached_property
    def distinct(self) -> np.ndarray:
        """The stamps in order, each once."""
        return np.sort(pd.unique(self.stamps))

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's place among those."""
        return np.searchsorted(self.distinct, self.stamps).astype(np.int32)


def read_clock(table: Table, options: Options, notes: Notes) -> tuple[Table, Clock]:
    """The clock, and the table without its totals, footers and repeated headers."""
    given = zones.zone_named(options.timezone) if options.timezone else None
    own = zones.zone_named(options.weather_timezone) if options.weather_timezone else None
    stated = None if own else preamble.stated_zone(table.preamble)
    candidates = find_candidates(table, options, own or stated or given, notes)
    chosen = _choose(candidates)
    notes.say("Time", f"from {listing(column.name for column in chosen.columns)}")
    wall, offset, lengths = chosen.wall, _offsets(table, chosen, candidates), chosen.length
    if np.isnan(lengths).all():
        lengths = _lengths(chosen, candidates)

    rows, totals = rows_of_readings(table, chosen, lengths, notes)
    _check_span(table, chosen, rows)
    used = [table.columns.index(column) for x in candidates for column in x.columns]
    if len(rows) < len(wall):
        table, wall, offset, lengths = table.take(rows), wall[rows], offset[rows], lengths[rows]
    absolute = bool(np.isfinite(offset).all())
    if np.isfinite(offset).any() and not absolute:
        notes.say("Clock", "only some stamps name an offset, so all are read as local time")
    wall = _on_grid(wall, notes)
    stamps = wall - offset if absolute else wall
    if absolute:
        zone = given or table.zone or _zone_in_preamble(table, stamps, offset)
        zone = zone or zones.zone_of(stamps, offset, notes)
    else:
        zone = own or _if_it_fits(stated, wall, notes) or given
    shown = given or (table.zone if table.service and zone else None) or zone
    notes.say("Clock", _describe(shown, bool(given)))

    ranged = bool(np.isfinite(lengths).any())
    known = _usual(lengths) if ranged else None
    if table.cleaned:  # it has a row for every step
        known = np.full(len(wall), np.diff(np.unique(stamps)).min(initial=HOUR))
    columns, at_end = [table.columns[at] for at in used], np.zeros(len(wall), bool)
    return replace(table, totals=totals), Clock(
        columns,
        chosen.name,
        stamps,
        wall,
        known,
        absolute,
        zone,
        shown,
        chosen.has_hour_24,
        at_end,
    )


def _if_it_fits(stated: tzinfo | None, wall: np.ndarray, notes: Notes) -> tzinfo | None:
    """People write "CET" for a clock that also shows summer time. The stamps give that away."""
    if stated is None:
        return None
    if isinstance(stated, timezone) and stated.utcoffset(None) and zones.changes_clock(wall):
        notes.say("Clock", f"the preamble says {stated}, but the stamps change to summer time")
        return None
    notes.say("Clock", f"the preamble puts the stamps in {stated}")
    return stated


def _choose(candidates: list[Candidate]) -> Candidate:
    if len(candidates) == 1:
        return candidates[0]
    counts = [len(pd.unique(candidate.wall)) for candidate in candidates]
    rich = [x for x, count in zip(candidates, counts, strict=True) if count >= 0.9 * max(counts)]

    def rank(candidate: Candidate) -> tuple[bool, ...]:
        is_utc = words.has(candidate.name, _UTC) or bool((candidate.offset == 0).all())
        is_log = words.has(candidate.name, frozenset({"created", "updated", "published"}))
        is_local = "local" in words.words(candidate.name)
        return is_log, words.has(candidate.name, words.END), is_utc, not is_local

    best = min(rich, key=rank)
    for other in rich:  # of a start and an end that the names do not tell apart, the earlier
        if rank(other) == rank(best) and 0 < np.nanmedian(best.wall - other.wall) <= HOUR:
            best = other
    return best


def _lengths(start: Candidate, candidates: list[Candidate]) -> np.ndarray:
    for end in candidates:
        clocks = [(_UTC | {"local"}).intersection(words.words(x.name)) for x in (start, end)]
        are_ends = words.has(start.name, words.END) and not words.has(start.name, words.START)
        if end is start or clocks[0] != clocks[1] or are_ends:
            continue
        lengths = duration(start.wall, end.wall - np.nan_to_num(end.offset - start.offset))
        steady = (lengths == np.nanmedian(lengths)).mean() > 0.9 and np.nanmedian(lengths) <= HOUR
        is_fine = bool(((lengths > 0) & (lengths <= HOUR)).mean() > 0.3)
        is_end = words.has(end.name, words.END) and (is_fine or not _varies(start, end))
        if (is_end or steady) and np.nanmedian(lengths) > 0:
            return lengths
    return start.length


def _varies(start: Candidate, end: Candidate) -> bool:
    """Whether many starts share an end, as they do with the end of a billing period."""
    return 2 * len(pd.unique(end.wall)) < len(pd.unique(start.wall))


def _usual(lengths: np.ndarray) -> np.ndarray:
    """Round up ends such as 00:59, and mend the intervals that span a change of the clock."""
    lengths = np.where(lengths > 50, np.ceil(lengths / MINUTE) * MINUTE, lengths)
    lengths = lengths + MINUTE * (lengths % (5 * MINUTE) == 4 * MINUTE)
    odd = ~((lengths > 0) & (lengths <= HOUR))
    if odd.mean() > 0.1 and odd.sum() > 2:
        raise InputError("Its intervals are longer than an hour. Export hourly or finer readings.")
    return pd.Series(np.where(odd, np.nan, lengths)).ffill().bfill().fillna(HOUR).to_numpy()


def _offsets(table: Table, chosen: Candidate, candidates: list[Candidate]) -> np.ndarray:
    """From the stamps, a column of offsets, a second column in UTC, or the word UTC."""
    if np.isfinite(chosen.offset).any() or table.cleaned:
        return chosen.offset
    for column in table.columns:
        if words.has(column.name, frozenset({"offset", "timezone", "tz"})):
            offsets = np.array([parse_offset(x) for x in column.distinct[:20].to_pylist()])
            if len(column.distinct) < 20 and np.isfinite(offsets).any():
                return offsets[column.codes]
    for other in sorted(candidates, key=lambda candidate: candidate is not chosen):
        stated = _stated_offset(table, other)
        offset = chosen.wall - other.wall + np.where(np.isnan(other.offset), stated, other.offset)
        same_side = words.has(other.name, words.END) == words.has(chosen.name, words.END)
        known = offset[np.isfinite(offset)]
        if same_side and len(known) and (known % 900 == 0).all() and (abs(known) < 15 * HOUR).all():
            return offset
    return chosen.offset


def _stated_offset(table: Table, candidate: Candidate) -> float:
    if found := re.search(r"(?i)(?:utc|gmt) ?[-+]\d[\d:]*", candidate.name):
        return parse_offset(found[0])
    lines = "\n".join(" ".join(row) for row in table.preamble)
    pattern = rf"(?i)(?:(?<!\w){re.escape(candidate.name)} in|time ?zone\W*) ?UTC(?!_| ?[-+])"
    is_utc = words.has(candidate.name, _UTC) and "bst" not in words.words(candidate.name)
    is_local = "local" in words.words(candidate.name)
    return 0 if is_utc or (re.search(pattern, lines) and not is_local) else np.nan


def _zone_in_preamble(table: Table, instants: np.ndarray, offsets: np.ndarray) -> tzinfo | None:
    zone = preamble.named_zone(table.preamble)
    return zone if zone and (zones.to_wall(instants, zone) - instants == offsets).all() else None


def _describe(zone: tzinfo | None, given: bool) -> str:
    if zone is None:
        return "the file's own, with no zone (--timezone places clock changes exactly)"
    hint = " (--timezone gives local hours)" if str(zone) == "UTC" and not given else ""
    return f"hours are in {zone}{hint}"


def _check_span(table: Table, chosen: Candidate, rows: np.ndarray) -> None:
    stamps = np.sort(pd.unique(chosen.wall[rows]))
    years = 1970 + stamps[[0, -1]] / _YEAR
    middle = stamps[len(stamps) // 2]
    far = stamps[0] if middle - stamps[0] > stamps[-1] - middle else stamps[-1]
    if years[0] < size_limits.FIRST_YEAR or years[1] > size_limits.LAST_YEAR:
        problem = f"is outside the years {size_limits.FIRST_YEAR} to {size_limits.LAST_YEAR}"
    elif years[1] - years[0] > size_limits.YEARS:
        problem = f"makes the file span more than {size_limits.YEARS} years, the limit"
    elif len(stamps) > 3 and np.sort(np.abs(stamps - far))[1] > _YEAR:
        problem = "is more than a year from every other stamp"
    else:
        return
    where = table.locate(chosen.columns[0], int((chosen.wall == far).argmax()))
    raise InputError(f"{where} {problem}. Correct or remove it.")


def _on_grid(wall: np.ndarray, notes: Notes) -> np.ndarray:
    """Move stamps such as 00:29:59 or 00:30:02 to the half hour that they stand for."""
    distinct = np.sort(pd.unique(wall))
    steps = np.diff(distinct)
    if not (distinct % MINUTE).any() and (distinct % (5 * MINUTE) != 4 * MINUTE).any():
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
