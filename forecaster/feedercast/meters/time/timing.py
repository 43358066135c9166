"""Inferring a table's `Timing`: which columns are its stamps, and on which clock."""

import re
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters import words
from feedercast.meters.layout import Timing
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time import preamble, zones
from feedercast.meters.time.candidates import Candidate, find_candidates
from feedercast.meters.time.clock import lengths_until, offsets_beside
from feedercast.meters.time.dates import HOUR, date_order_of, parse_offset

_UTC = frozenset({"utc", "gmt"})


def infer_timing(table: Table, options: Options, notes: Notes) -> Timing:
    given = zones.zone_named(options.timezone) if options.timezone else None
    own = zones.zone_named(options.weather_timezone) if options.weather_timezone else None
    above = None if own else preamble.stated_zone(table.preamble, given)
    candidates = find_candidates(table, options, own or above or given, notes)
    chosen = _choose(candidates)
    notes.say("Time", f"from {listing(column.name for column in chosen.columns)}")
    end = _end_of(chosen, candidates) if np.isnan(chosen.length).all() else None
    has_offsets = bool(np.isfinite(chosen.offset).any())
    offsets = twin = None
    if has_offsets:
        cells = " ".join(cell for column in chosen.columns for cell in column.sample())
        has_offsets = not zones.names_local_time(cells, own or given)
    elif not table.cleaned:
        named = table.named(options.time_column, "--time-column")
        offsets = next(
            filter(_holds_offsets, named if options.is_declared else table.columns), None
        )
        twin = None if offsets else _twin_of(table, chosen, candidates)
    stated = None if own else above or preamble.zone_in_header(chosen.name, given)
    orders = (date_order_of(column) for column in chosen.columns if not options.time_format)
    twin_offset = _stated_offset(table, twin) if twin else np.nan
    return Timing(
        stamps=table.places(chosen.columns),
        ends=table.places(end.columns if end else ()),
        offsets=table.places([offsets])[0] if offsets else None,
        twin=table.places(twin.columns if twin else ()),
        twin_offset=None if np.isnan(twin_offset) else twin_offset,
        has_own_offsets=has_offsets,
        others=table.places([column for x in candidates for column in x.columns]),
        describing=_describing(table, options),
        date_order=options.date_order or next(filter(None, orders), None),
        time_format=None if table.cleaned else options.time_format,
        zone=own or (None if has_offsets else _if_it_fits(stated, chosen.wall, notes)) or given,
        shown=given,
    )


def _describing(table: Table, options: Options) -> tuple[int, ...] | None:
    if not (table.cleaned or options.is_declared):
        return None
    labels = [x for x in table.columns if options.told.get(x.name, ("",))[0] == "label"]
    return table.places(table.named(options.customer_column, "--customer-column") + labels)


def _if_it_fits(stated: tzinfo | None, wall: np.ndarray, notes: Notes) -> tzinfo | None:
    """People write "CET" for a clock that also shows summer time. The stamps give that away."""
    if stated is None:
        return None
    if isinstance(stated, timezone) and stated.utcoffset(None) and zones.changes_clock(wall):
        notes.say("Clock", f"the file says {stated}, but the stamps change to summer time")
        return None
    notes.say("Clock", f"the file puts the stamps in {stated}")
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


def _end_of(start: Candidate, candidates: list[Candidate]) -> Candidate | None:
    for end in candidates:
        clocks = [(_UTC | {"local"}).intersection(words.words(x.name)) for x in (start, end)]
        are_ends = words.has(start.name, words.END) and not words.has(start.name, words.START)
        if end is start or clocks[0] != clocks[1] or are_ends:
            continue
        lengths = lengths_until(start, end)
        steady = (lengths == np.nanmedian(lengths)).mean() > 0.9 and np.nanmedian(lengths) <= HOUR
        is_fine = bool(((lengths > 0) & (lengths <= HOUR)).mean() > 0.3)
        is_end = words.has(end.name, words.END) and (is_fine or not _varies(start, end))
        if (is_end or steady) and np.nanmedian(lengths) > 0:
            return end
    return None


def _varies(start: Candidate, end: Candidate) -> bool:
    """Whether many starts share an end, as they do with the end of a billing period."""
    return 2 * len(pd.unique(end.wall)) < len(pd.unique(start.wall))


def _holds_offsets(column: Column) -> bool:
    if not words.has(column.name, frozenset({"offset", "timezone", "tz"})):
        return False
    cells = column.distinct.to_pylist() if column.has_at_most(20) else []
    return bool(np.isfinite([parse_offset(cell) for cell in cells]).any())


def _twin_of(table: Table, chosen: Candidate, candidates: list[Candidate]) -> Candidate | None:
    """Stamps of the same times whose offset is known, as in a column "UTC". It may be `chosen`."""
    for other in sorted(candidates, key=lambda candidate: candidate is not chosen):
        stated = _stated_offset(table, other)
        is_same_side = words.has(other.name, words.END) == words.has(chosen.name, words.END)
        if not is_same_side or (other is chosen and np.isnan(stated)):
            continue
        offset = offsets_beside(chosen, other, stated)
        known = offset[np.isfinite(offset)]
        if len(known) and (known % 900 == 0).all() and (abs(known) < 15 * HOUR).all():
            return other
    return None


def _stated_offset(table: Table, candidate: Candidate) -> float:
    if preamble.named_zone([[candidate.name]]):
        return np.nan
    if found := re.search(r"(?i)(?:utc|gmt) ?[-+]\d[\d:]*", candidate.name):
        return parse_offset(found[0])
    lines = "\n".join(" ".join(row) for row in table.preamble)
    pattern = rf"(?i)(?:(?<!\w){re.escape(candidate.name)} in|time ?zone\W*) ?UTC(?!_| ?[-+])"
    is_utc = words.has(candidate.name, _UTC) and "bst" not in words.words(candidate.name)
    is_local = "local" in words.words(candidate.name)
    return 0 if is_utc or (re.search(pattern, lines) and not is_local) else np.nan
