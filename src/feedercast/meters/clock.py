"""Settling a table's time: which stamps, on which clock, at which end of their intervals."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.meters import limits, words, zones
from feedercast.meters.dates import DAY, HOUR, MINUTE, parse_offset
from feedercast.meters.notes import Notes, listing, quoted
from feedercast.meters.numbers import looks_like_number
from feedercast.meters.options import Options
from feedercast.meters.table import Column, Table
from feedercast.meters.time_columns import Candidate, find_candidates

_UTC = frozenset({"utc", "gmt"})
_YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Clock:
    columns: list[Column]
    stamps: np.ndarray  # seconds since 1970: in UTC if `absolute`, else on the wall clock
    lengths: np.ndarray | None  # of each row's interval, where the file gives it
    at_end: bool
    absolute: bool
    zone: tzinfo | None


def read_clock(table: Table, options: Options, notes: Notes) -> tuple[Table, Clock]:
    """The clock, and the table without its totals, footers and repeated headers."""
    zone = zones.zone_named(options.timezone) if options.timezone else None
    candidates = find_candidates(table, options, zone, notes)
    chosen = _choose(candidates)
    notes.say("Time", f"from {listing(column.name for column in chosen.columns)}")
    offset = _offsets(table, chosen, candidates)
    wall, late_midnights = _midnights_in_order(chosen.wall)
    lengths = chosen.length
    if np.isnan(lengths).all():
        lengths = _lengths(chosen, candidates)

    rows = _rows_with_stamps(table, chosen, notes)
    _check_span(table, chosen, rows)
    used = [table.columns.index(column) for x in candidates for column in x.columns]
    if len(rows) < len(wall):
        table, wall, offset, lengths = table.take(rows), wall[rows], offset[rows], lengths[rows]
    absolute = bool(np.isfinite(offset).all())
    if np.isfinite(offset).any() and not absolute:
        notes.say("Clock", "only some stamps name an offset, so all are read as local time")
    stamps = _on_grid(wall, notes) - (offset if absolute else 0)
    if absolute:
        zone = zone or table.zone or _zone_in_preamble(table, stamps, offset)
        zone = zone or zones.zone_of(stamps, offset, notes)
    notes.say("Clock", _describe(zone, bool(options.timezone)))

    ranged = bool(np.isfinite(lengths).any())
    if table.cleaned or ranged:
        at_end, reason = False, "as the file shows"
    elif options.stamps:
        at_end, reason = options.stamps == "end", "as given"
    else:
        at_end, reason = _side(chosen, _on_grid(wall, Notes()), late_midnights)
    notes.say("Time", f"stamps mark each interval's {'end' if at_end else 'start'} ({reason})")
    known = np.full(len(wall), HOUR) if table.cleaned else _usual(lengths) if ranged else None
    return table, Clock([table.columns[at] for at in used], stamps, known, at_end, absolute, zone)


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
        if end is start or words.has(end.name, _UTC | {"local"}) != words.has(
            start.name, _UTC | {"local"}
        ):
            continue
        lengths = (end.wall - start.wall - np.nan_to_num(end.offset - start.offset)) % DAY
        steady = (lengths == np.nanmedian(lengths)).mean() > 0.9 and np.nanmedian(lengths) <= HOUR
        if (words.has(end.name, words.END) or steady) and np.nanmedian(lengths) > 0:
            return lengths
    return start.length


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
    preamble = "\n".join(" ".join(row) for row in table.preamble)
    pattern = rf"(?i)(?:(?<!\w){re.escape(candidate.name)} in|time ?zone\W*) ?UTC(?! ?[-+])"
    is_utc = words.has(candidate.name, _UTC) and "bst" not in words.words(candidate.name)
    is_local = "local" in words.words(candidate.name)
    return 0 if is_utc or (re.search(pattern, preamble) and not is_local) else np.nan


def _zone_in_preamble(table: Table, instants: np.ndarray, offsets: np.ndarray) -> tzinfo | None:
    text = " ".join(cell for row in table.preamble for cell in row)
    for name in re.findall(r"\b[A-Z][a-z]+/[A-Z][\w/]+", text)[:3]:
        try:
            zone = zones.zone_named(name)
        except InputError:
            continue
        if (zones.to_wall(instants, zone) - instants == offsets).all():
            return zone
    return None


def _describe(zone: tzinfo | None, given: bool) -> str:
    if zone is None:
        return "the file's own, with no zone (--timezone places clock changes exactly)"
    hint = " (--timezone gives local hours)" if str(zone) == "UTC" and not given else ""
    return f"hours are in {zone}{hint}"


def _midnights_in_order(wall: np.ndarray) -> tuple[np.ndarray, bool]:
    """Some files end a day with 00:00 under that day's date."""
    midnight = wall % DAY == 0
    step = pd.Series(wall).diff().replace(0, np.nan).ffill().to_numpy()
    late = midnight & (step > -DAY) & (step <= HOUR - DAY)
    is_habit = late.sum() > 0.9 * midnight.sum()
    return (wall + DAY * midnight, True) if is_habit else (wall, False)


def _rows_with_stamps(table: Table, chosen: Candidate, notes: Notes) -> np.ndarray:
    stamped = np.isfinite(chosen.wall)
    rows, others = np.flatnonzero(stamped), np.flatnonzero(~stamped)
    if not len(others):
        return rows
    names = [column.name for column in table.columns]
    _, distinct = np.unique([x.codes[others] for x in table.columns], axis=1, return_index=True)
    for row in others[np.sort(distinct)]:
        cells = [column.cell(row) for column in table.columns]
        stamp = [column.cell(row) for column in chosen.columns[: 1 if table.by_day else None]]
        if stamp[0] == chosen.columns[0].name:
            if cells != names and not table.by_day:
                raise InputError(f"Line {table.lines[row]} starts another table. Split the file.")
            continue
        has_value = any(looks_like_number(cell) for cell in cells if cell not in stamp)
        is_total = any(words.has(cell, words.TOTAL) for cell in cells[:3] + stamp)
        is_footer = len(rows) and row > rows[-1] and not stamp[0][:1].isdigit()
        if has_value and not (is_total or is_footer or cells[0].startswith("#")):
            raise InputError(
                f"Line {table.lines[row]} has no readable stamp in {quoted(' '.join(stamp))}. "
                "Correct it, or check --date-order and --time-column."
            )
    if not len(rows):
        raise InputError("No row has a readable date and time. Check --date-order.")
    lines = np.unique(table.lines[others])
    notes.say("Ignored", f"{len(lines):,} lines with no stamp, the first at line {lines[0]}")
    return rows


def _check_span(table: Table, chosen: Candidate, rows: np.ndarray) -> None:
    stamps = np.sort(pd.unique(chosen.wall[rows]))
    years = 1970 + stamps[[0, -1]] / _YEAR
    middle = stamps[len(stamps) // 2]
    far = stamps[0] if middle - stamps[0] > stamps[-1] - middle else stamps[-1]
    if years[0] < limits.FIRST_YEAR or years[1] > limits.LAST_YEAR:
        problem = f"is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
    elif years[1] - years[0] > limits.YEARS:
        problem = f"makes the file span more than {limits.YEARS} years, the limit"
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


def _side(chosen: Candidate, wall: np.ndarray, late_midnights: bool) -> tuple[bool, str]:
    says_start, says_end = (words.has(chosen.name, side) for side in (words.START, words.END))
    if says_start != says_end:
        return says_end, "as the header says"
    if chosen.has_hour_24 or late_midnights:
        return True, "as days close at midnight; --stamps start if not"
    stamps = np.sort(pd.unique(wall))
    step = np.diff(stamps[:9]).min() if len(stamps) > 2 else np.nan
    closes = stamps[-1] % DAY == 0 or (step < HOUR and (stamps[-1] + step) % DAY != 0)
    if stamps[0] % DAY == step and closes:
        return True, "as the first is one interval past midnight; --stamps start if not"
    return False, "assumed; --stamps end if not"
