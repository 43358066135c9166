"""The pieces of several layouts as one record. Where they overlap, the newer file wins."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from feedercast.core.wording import quoted
from feedercast.meters import size_limits
from feedercast.meters.application import Piece
from feedercast.meters.cells.files import File
from feedercast.meters.hours.intervals import show_length
from feedercast.meters.hours.result_rows import Grid
from feedercast.meters.summary import Notes
from feedercast.meters.time import zones
from feedercast.meters.time.clock import YEAR
from nngp_study.errors import InputError


def merged(pieces: list[Piece], files: Sequence[File], step: int) -> Piece:
    """They are joined at their finest step, so that two files can share an hour."""
    named = {
        files[piece.deliveries.index.get_level_values("rank").min()]: piece for piece in pieces
    }
    zone = common_zone({file: piece.values.index for file, piece in named.items()})
    _check_intervals(named)
    grid, names = _whole_grid([x.grid for x in pieces], zone, step), _all_meters(pieces)
    size_limits.check(grid.size * len(names), size_limits.CUSTOMER_HOURS, "steps times customers")
    fine, coarse = (extreme(piece.grid.step for piece in pieces) for extreme in (min, max))

    # Corrections count at the coarsest step, so the last axis runs through one of those.
    values = np.full((len(names), grid.size * step // coarse, coarse // fine), np.nan)
    corrections = [piece.corrections for piece in pieces]
    for at, piece in enumerate(pieces):
        meters, lead = names.get_indexer(piece.values.columns), int(piece.grid.first - grid.first)
        new = piece.values.to_numpy().T.repeat(piece.grid.step // fine, axis=1)
        before = lead % coarse // fine
        padding = (0, 0), (before, -(before + new.shape[1]) % (coarse // fine))
        new = np.pad(new, padding, constant_values=np.nan).reshape(len(new), -1, coarse // fine)
        steps = slice(lead // coarse, lead // coarse + new.shape[1])
        old = values[meters, steps]
        new = np.where(np.isnan(new), old, new)
        differ = np.isfinite(old).all(axis=2) & ~np.isclose(
            old.mean(axis=2), new.mean(axis=2), 1e-9, 0
        )
        for meter in np.flatnonzero(differ.any(axis=1)):
            name, places = piece.values.columns[meter], np.flatnonzero(differ[meter])
            times = grid.first + (steps.start + places) * coarse
            own = _rank_at(piece, name, times, coarse)
            other = np.max([_rank_at(x, name, times, coarse) for x in pieces[:at]], axis=0)
            new[meter, places[own < other]] = old[meter, places[own < other]]
            older, newer = np.sort([own, other], axis=0)
            corrections.append(pd.DataFrame({"older": older, "newer": newer, "meter": name}))
        values[meters, steps] = new

    values = values.reshape(len(names), grid.size, -1)
    counts = np.isfinite(values).sum(axis=2)
    means = np.nansum(values, axis=2) / np.where(2 * counts >= step // fine, counts, np.nan)
    table = pd.DataFrame(means.T, grid.stamps(zone), names)
    deliveries = pd.concat(piece.deliveries for piece in pieces)
    lengths = pd.DataFrame([piece.lengths for piece in pieces]).min().to_dict()
    return Piece(table, grid, {}, lengths, deliveries, pd.concat(corrections))


def _all_meters(pieces: list[Piece]) -> pd.Index:
    return pd.Index(list(dict.fromkeys(name for piece in pieces for name in piece.values)))


def _whole_grid(grids: list[Grid], zone: tzinfo | None, step: int) -> Grid:
    first, end = min(x.first for x in grids), max(x.first + x.size * x.step for x in grids)
    size_limits.check((end - first) / YEAR, size_limits.YEARS, "years from first to last")
    first -= (first if zone is None else zones.to_wall(np.array([first]), zone)[0]) % step
    return Grid(first, int(np.ceil((end - first) / step)), step)


def _rank_at(piece: Piece, meter: str, times: np.ndarray, length: int) -> np.ndarray:
    """The newest of its files whose readings reach each of these intervals, or else -1."""
    if meter not in piece.deliveries.index:
        return np.full(len(times), -1)
    files = piece.deliveries.loc[meter]
    start, end = files["start"].to_numpy(), files["end"].to_numpy()
    reaches = (start < times[:, None] + length) & (end > times[:, None])
    return np.where(reaches, files.index, -1).max(axis=1)


def fit(earlier: Piece, later: Piece) -> tuple[int, float]:
    """How many varying readings the two share, and the seconds from one to the other."""
    gap = later.grid.first - (earlier.grid.first + earlier.grid.size * earlier.grid.step)
    if (earlier.values.index.tz is None) != (later.values.index.tz is None):
        return 0, gap
    means = later.values.resample(f"{max(earlier.grid.step, later.grid.step)}s").mean()
    known, means = earlier.values.align(means, "inner")
    return int((np.isclose(known, means, 1e-9, 0) & (known.diff() != 0).to_numpy()).sum()), gap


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


def _check_intervals(pieces: dict[File, Piece]) -> None:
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
