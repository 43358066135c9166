"""Which changes count at all, and how likely one is to last. Most jumps of real meters do not."""

from collections.abc import Sequence

import numpy as np

from feedercast.forecasting.screening.changes import Verdict, restated
from feedercast.forecasting.screening.evidence import Change
from feedercast.forecasting.screening.transfers import cancel
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import WEEK

IN_DOUBT = 14 * DAY  # a change that has lasted so long is taken as sure
_MEMORY_DAYS, _OFTEN = 90, 5  # a level is familiar if so many of those days had it
_NEAR, _SLIGHT = 0.3, 0.04  # of the move from the day before, and of the mean load
_RESTING = 0.25  # of those days' hours on zero
_LARGEST_SCALE = 10
_BEYOND_READINGS = 3  # times the largest, since a rise may so far have shown only at night
_HAZARD, _LATEST_HOURS = 1.2, 6


def without_familiar_levels(verdicts: list[Verdict], load: Array) -> list[Verdict]:
    """A move to a level that the meter has often had is no change. It ends those since then."""
    had_since: dict[tuple[int, int], int | None] = {}
    found: list[Verdict] = []
    for since, changes in verdicts:
        kept: list[Change] = []
        for change in (change for change in changes if change != Change(change.row)):
            if kept and kept[-1].partner and cancel(kept[-1], change):  # it is switched back
                change = change._replace(is_sure=True)
            key = change.row, min(since, change.row + DAY)
            if not change.is_sure and key not in had_since:
                sure = [x for x in kept if x.is_sure]
                had_since[key] = _often_had_since(restated(load[: key[1]], sure), change)
            if change.is_sure or (row := had_since[key]) is None:
                kept.append(change)
                continue
            ended = [x for x in kept if not x.is_sure and x.row > row]
            kept = [x for x in kept if x not in ended]
            if len(ended) == 1 and _is_undone(ended[0], change):
                kept.append(change._replace(start=ended[0].row))
        kept = _credible(_rebased(kept, changes), load[:since])
        if not found or tuple(kept) != found[-1].changes:
            found.append(Verdict(since, tuple(kept)))
    return found


def _rebased(kept: list[Change], found: Sequence[Change]) -> list[Change]:
    """Each was measured from the level that those just before it left, also if they are dropped.

    So it takes those in: after x -> s x + o, its own x -> a x + b is x -> a s x + a o + b.
    """
    lasting = {x.row for x in kept if not x.start}
    rebased = []
    for change in kept:
        if not (change.is_sure or change.start):
            for earlier in reversed([x for x in found if x.row < change.row]):
                is_old = earlier.row < change.row - WEEK
                if earlier.row in lasting or is_old or np.isnan(earlier.scale + change.scale):
                    break
                offset = change.scale * earlier.offset + change.offset
                change = change._replace(scale=change.scale * earlier.scale, offset=offset)
        rebased.append(change)
    return rebased


def _credible(changes: list[Change], load: Array) -> list[Change]:
    """Without those that are not sure, and would restate a load far beyond any reading."""
    credible, largest = [], np.fmax.reduce(np.abs(load), initial=0)
    for change in changes:
        after = restated(load, [change])
        size = np.fmax.reduce(np.abs(after), initial=0)
        if change.is_sure:
            largest = max(largest, size)
        if size <= _BEYOND_READINGS * largest:
            credible.append(change)
            load = after
    return credible


def _is_undone(first: Change, second: Change) -> bool:
    are_reversible = is_reversible(first) and is_reversible(second)
    return are_reversible and not first.start and first.kw * second.kw < 0


def _often_had_since(load: Array, change: Change) -> int | None:
    """If the hours from its row are like those of many earlier days, where the latest begin."""
    row = change.row
    rows = row + np.flatnonzero(np.isfinite(load[row:]))
    days = np.arange(1, min(row // DAY, _MEMORY_DAYS) + 1)
    earlier = load[rows - DAY * days[:, None]]
    if not np.isfinite(earlier).any():
        return None
    distances = np.abs((earlier - load[rows]).mean(axis=1))
    latest = distances[np.isfinite(distances)][:1].sum()
    if (earlier == 0).mean() > _RESTING and latest < _NEAR * abs(change.kw):
        return row  # a machine that often rests has run at this level since it last started
    near = max(_NEAR * latest, _SLIGHT * np.nanmean(np.abs(earlier)))
    alike = days[distances < near]
    return row - DAY * int(alike[_OFTEN - 1]) if len(alike) >= _OFTEN else None


def in_doubt(changes: Sequence[Change], known: int) -> list[Change]:
    return [x for x in changes if not (x.is_sure or x.start) and known - x.row < IN_DOUBT]


def is_reversible(change: Change) -> bool:
    """Whether readings at one of its levels say what they would have been at the other."""
    return 1 / _LARGEST_SCALE < abs(change.scale) < _LARGEST_SCALE


def chance_of_lasting(change: Change, load: Array, known: int, hours_ahead: np.ndarray) -> Array:
    """That the new level still holds so many hours after the `known` rows of `load`.

    The longer an episode has lasted, the longer it goes on: (age / (age + hours ahead))^a.
    It is up to a third lower where the latest readings are back at the old level.
    """
    age, latest = known - change.row, np.arange(max(known - _LATEST_HOURS, change.row), known)
    first_day = latest - (latest - change.row) // DAY * DAY
    before = load[np.maximum(first_day - DAY * np.arange(1, 8)[:, None], 0)]
    at_first, now = (np.nansum(load[rows] - before) for rows in (first_day, latest))
    is_telling = abs(at_first) > _NEAR * abs(change.kw) * before.size
    share_left = np.clip(now / at_first, 0, 1) if is_telling else 1.0
    return (age / (age + hours_ahead)) ** _HAZARD * (2 + share_left) / 3
