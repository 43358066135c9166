"""Several files as one record. Each is read on its own, and the later one wins an overlap."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits
from feedercast.meters.cells.folders import time_in_name
from feedercast.meters.cells.sources import File
from feedercast.meters.hours.intervals import show_length
from feedercast.meters.hours.registers import LastReadings
from feedercast.meters.hours.result_rows import Grid
from feedercast.meters.options import Options
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.time import zones
from nngp_study.errors import InputError
from nngp_study.wording import plural

_NEARLY_ALL = 0.9  # of a meter's readings: a file that replaces as many is no correction


class Piece(NamedTuple):
    """What one file holds."""

    values: pd.DataFrame  # with a row for each step of the grid
    grid: Grid
    intervals: dict[str, set[float]]  # the lengths of each meter's readings, unless it was cleaned
    notes: Notes


Pieces = dict[File, Piece]


def read_each(
    files: Sequence[File], read: Callable[[File, Options, LastReadings], Piece], options: Options
) -> tuple[Pieces, list[Note]]:
    """What a short file leaves open, such as the order of its dates, is taken from the others."""
    pieces: Pieces = {}
    registers: LastReadings = {}
    for file in files:
        try:
            pieces[file] = read(file, options, registers)
        except InputError:
            continue  # it gets a second try below
    settled, empty, registers = _settled_options(pieces), [], {}
    for file in files:
        guessed = pieces[file].notes.guessed if file in pieces else dict.fromkeys(settled)
        told = {name: settled[name] for name, x in guessed.items() if settled.get(name, x) != x}
        # A register's first step starts in the file before it.
        if told or file not in pieces or settled.get("readings") == "cumulative":
            told = {name: x for name, x in told.items() if getattr(options, name) is None}
            try:
                pieces[file] = read(file, replace(options, **told), registers)  # type: ignore[arg-type]
            except NoReadings:
                empty.append(file)
    if not pieces:
        raise NoReadings(f"None of the files holds a reading: {listing(map(str, files))}.")
    for name in set.intersection(*(set(piece.notes.absent) for piece in pieces.values())):
        raise InputError(f"No file has a column or a label {name!r}. Correct that option.")
    note = warning if files[-1] in empty else info  # the newest is this morning's
    text = f"These files hold no readings, and are left out: {listing(map(str, empty))}."
    return {x: pieces[x] for x in files if x in pieces}, [note("empty_file", text)] if empty else []


def _settled_options(pieces: Pieces) -> dict[str, str]:
    """What all files that show an option agree on, or else the first file's guess."""
    settled, witnesses = dict[str, str](), dict[str, dict[str, File]]()
    for file, piece in pieces.items():
        settled = piece.notes.guessed | settled
        for name, value in piece.notes.shown.items():
            witnesses.setdefault(name, {}).setdefault(value, file)
    if len(sides := witnesses.get("stamps", {})) > 1:
        raise InputError(
            f"The stamps seem to start their intervals in {sides['start']}, and to end them in "
            f"{sides['end']}. Give --stamps, or clean each kind on its own first."
        )
    settled |= {name: next(iter(values)) for name, values in witnesses.items()}
    return {name: x for name, x in settled.items() if len(witnesses.get(name, ())) <= 1}


def common_zone(stamps: dict[File, pd.DatetimeIndex]) -> tzinfo | None:
    """The clock that all these files show. A winter's offset and a summer's make one zone."""
    zoned = {file: x for file, x in stamps.items() if x.tz is not None}
    if not zoned:
        return None
    first = next(iter(zoned))
    if local := [file for file in stamps if file not in zoned]:
        raise InputError(
            f"The stamps of {first} have a time zone, and those of {local[0]} have none. "
            "Give --timezone."
        )
    instants = np.concatenate([zones.as_seconds(x) for x in zoned.values()])
    wall = np.concatenate([zones.as_seconds(x.tz_localize(None)) for x in zoned.values()])
    for zone in dict.fromkeys(x.tz for x in zoned.values()):
        if (zones.to_wall(instants, zone) == wall).all():
            return zone
    zone = zones.zone_of(instants, wall - instants, Notes())
    if (zones.to_wall(instants, zone) != wall).any():
        other = next(file for file, x in zoned.items() if x.tz != zoned[first].tz)
        raise InputError(
            f"{first} is on the clock of {zoned[first].tz}, and {other} on that of "
            f"{zoned[other].tz}. Give --timezone, to convert both to one."
        )
    return zone


def merged(pieces: Pieces, step: int, found: list[Note]) -> tuple[pd.DataFrame, Grid]:
    """They are joined at their finest step, so that two files can share an hour."""
    zone = common_zone({file: piece.values.index for file, piece in pieces.items()})
    _check_intervals(pieces)
    grids = [piece.grid for piece in pieces.values()]
    first, fine = min(x.first for x in grids), min(x.step for x in grids)
    first -= (first if zone is None else zones.to_wall(np.array([first]), zone)[0]) % step
    grid = Grid(
        first, int(-((first - max(x.first + x.size * x.step for x in grids)) // step)), step
    )
    names = pd.Index(dict.fromkeys(name for x in pieces.values() for name in x.values).keys())
    size_limits.check(grid.size * len(names), size_limits.CUSTOMER_HOURS, "steps times customers")

    values = np.full((grid.size * step // fine, len(names)), np.nan)
    corrected = np.zeros(len(names), int)
    per_reading = max(x.step for x in grids) // fine  # corrections count at the coarsest step
    for file, piece in pieces.items():
        columns, start = names.get_indexer(piece.values.columns), int(piece.grid.first - first)
        new = piece.values.to_numpy().repeat(piece.grid.step // fine, axis=0)
        lead = start // fine % per_reading
        new = np.pad(
            new, ((lead, -(lead + len(new)) % per_reading), (0, 0)), constant_values=np.nan
        )
        rows = slice(start // fine - lead, start // fine - lead + len(new))
        old = values[rows, columns]
        values[rows, columns] = new = np.where(np.isnan(new), old, new)
        before, after = (x.reshape(-1, per_reading, len(columns)).mean(axis=1) for x in (old, new))
        changed = (np.isfinite(before) & ~np.isclose(before, after, 1e-9, 0)).sum(axis=0)
        corrected[columns] += changed
        if (changed > _NEARLY_ALL * len(before)).any():
            held = np.isfinite(values[:, columns]).sum(axis=0) / per_reading
            found += _replacement_notes(file, names[columns[changed > _NEARLY_ALL * held]])
    if corrected.any():
        text = plural(corrected.sum(), "{} [reading was|readings were] corrected by a later file")
        text += f" (in {listing(names[corrected > 0])})."
        found.append(info("corrected", text, names[corrected > 0]))

    by_step = pd.DataFrame(values, columns=names).groupby(np.arange(len(values)) * fine // step)
    means = by_step.mean().where(2 * by_step.count() >= step // fine)
    return means.set_axis(grid.stamps(zone)), grid


def _replacement_notes(file: File, names: pd.Index) -> list[Note]:
    text = (
        f"{file} replaces nearly every reading of {listing(names)}. If the files are of "
        "different meters, give their columns different names."
    )
    return [warning("corrected", text, names)] if len(names) else []


def _check_intervals(pieces: Pieces) -> None:
    latest: dict[str, File] = {}
    for file, piece in pieces.items():
        for name, lengths in piece.intervals.items():
            earlier = latest.get(name, file)
            if lengths.isdisjoint(before := pieces[earlier].intervals[name]):
                raise InputError(
                    f"{quoted(name)} has a reading every {show_length(min(before))} in {earlier}, "
                    f"and every {show_length(min(lengths))} in {file}. If its interval did "
                    "change, clean each kind to the same --step first, and give the results."
                )
            latest[name] = file


def deliveries(pieces: Pieces) -> pd.DataFrame:
    """Where each file's readings of each meter end, by the earliest time that it can have come."""
    ends, arrivals = [], []
    for file, (values, grid, *_) in pieces.items():
        clock = values.index.tz_localize(None) + pd.Timedelta(seconds=grid.step)
        seen = values.notna().to_numpy()
        ends.append(pd.Series(clock[-1 - seen[::-1].argmax(0)], values.columns)[seen.any(0)])
        named = time_in_name(file) or clock[0]
        arrivals.append(max(ends[-1].max(), named.normalize().tz_localize(None)))
    return pd.DataFrame(ends, pd.DatetimeIndex(arrivals))
