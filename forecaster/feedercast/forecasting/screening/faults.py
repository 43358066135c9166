"""Which of one meter's hourly readings are plainly wrong, and from when on that can be known.

A reading is judged against that meter's own record. Later readings can change the verdict: they
show a meter to be stuck, or a peak to be a habit. So each verdict has a span, counted in the
rows that are known, and nothing in that span depends on a later row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nngp_nigp.arrays import DAY, Array
from nngp_study.series import WEEK

NEVER = 2**62
WILD, STUCK, ZERO = "far outside its usual range", "stuck on one value", "stuck on zero"

_WINDOW_DAYS, _FEWEST_DAYS = 60, 3  # that give the usual range
_HABIT_DAYS = 4  # a peak that so many of those days reach is usual
_MARGIN = 2.0  # a real peak can top the usual one by twice its size, or by the whole usual range
_RARE, _BUSY_DAYS = 3, 8  # so many times a busy day's peak is no habit until it comes weekly
_IDLE_KW = 0.2  # on standby: a machine that is mostly off is judged by its days of work
# Any home can plug in a car or put up panels, so this much is believed even the first time.
APPLIANCE_KW, _APPLIANCE_TIMES = 25.0, 60  # but no more than so many times its mean load

_SHORTEST_FLAT = 6  # hours
_CLEAR_OF_ZERO = 0.1  # of its usual peak. For a meter that stays above it, one zero is a fault.
_FLAT_FACTOR = 2.5  # a flat run is a fault if it is this much longer than the meter's usual ones
_FLAT_HABIT, _FLAT_DAYS = 2, 90  # so many other runs, within so many days, make a length usual
_FEWEST_CHANGES = 3 * DAY  # of its value, before a meter is expected to move
LASTING = 14 * DAY  # a meter that stays flat for this long is believed until it moves again


class Fault(NamedTuple):
    """These rows are gaps to an issue that knows at least `since` rows, and fewer than `until`."""

    rows: np.ndarray
    reason: str
    since: int
    until: int = NEVER


def faults_of(load: Array, believes_flat: bool = True) -> list[Fault]:
    ranges = _Ranges.of(load)
    found = [*_wild(load, ranges), *_flat(load, ranges, believes_flat)]
    return [fault for fault in found if fault.since < fault.until]


def without(load: Array, faults: list[Fault], known: int) -> Array:
    """With gaps where an issue that knows so many rows sees a fault. Later rows, as they arrive."""
    load = np.array(load, float)
    for rows, _, since, until in faults:
        judged = np.maximum(rows + 1, known)
        load[rows[(since <= judged) & (judged < until)]] = np.nan
    return load


class _Ranges(NamedTuple):
    """For each day, what the days before it say. Arrays are (2, days): upward, and negated."""

    usual: Array
    limit: Array

    @classmethod
    def of(cls, load: Array) -> "_Ranges":
        days = np.append(load, np.full(-len(load) % DAY, np.nan)).reshape(-1, DAY)
        highs, lows = np.fmax.reduce(days, axis=1), np.fmax.reduce(-days, axis=1)
        means = np.nansum(abs(days), axis=1) / np.maximum(np.isfinite(days).sum(axis=1), 1)
        peaks = np.fmax(highs, lows)
        daily = np.array([highs, lows, peaks, means + 0 * peaks])
        padded = np.pad(daily, ((0, 0), (_WINDOW_DAYS, 0)), constant_values=np.nan)
        ranked = -np.sort(-sliding_window_view(padded, _WINDOW_DAYS, axis=1))
        count = np.isfinite(ranked[0]).sum(axis=1)

        def largest(which: int | slice, rank: np.ndarray) -> Array:
            found = ranked[which, np.arange(len(count)), rank.astype(int) - 1]
            return np.where(count >= _FEWEST_DAYS, found, np.nan)

        habit = np.clip(count // 4, 2, _HABIT_DAYS)
        working = (ranked[2] > _IDLE_KW).sum(axis=1)
        busy = largest(2, np.clip(working // 3, habit, _BUSY_DAYS))
        usual = largest(slice(2), habit)
        usual = np.where(usual > np.maximum(_RARE * busy, APPLIANCE_KW), busy, usual)
        appliance = np.minimum(APPLIANCE_KW, _APPLIANCE_TIMES * largest(3, (count + 1) // 2))
        margin = np.maximum(usual.sum(axis=0), _MARGIN * usual)
        margin = np.where(busy > 0, np.maximum(margin, appliance), margin + APPLIANCE_KW)
        return cls(usual, np.maximum(usual + margin, appliance))


def _wild(load: Array, ranges: _Ranges) -> Iterator[Fault]:
    """Readings beyond the limits, until later days' limits hold them."""
    days = ranges.limit.shape[1]
    judged = np.where(np.isfinite(ranges.limit[0]), np.arange(days), days)
    judged = np.minimum.accumulate(judged[::-1])[::-1]  # a meter's first days wait for limits
    day = judged[np.arange(len(load)) // DAY]
    for signed, limit in zip((load, -load), ranges.limit, strict=True):
        for row in np.flatnonzero(signed > np.append(limit, np.inf)[day]):
            held = np.flatnonzero(signed[row] <= limit[day[row] :][:_WINDOW_DAYS])
            until = DAY * (day[row] + held[0]) if len(held) else NEVER
            yield Fault(np.array([row]), WILD, int(max(row + 1, DAY * day[row])), until)


def _flat(load: Array, ranges: _Ranges, is_believed: bool) -> Iterator[Fault]:
    """Runs of one value that are far longer than this meter's other runs."""
    rows = np.flatnonzero(np.isfinite(load))
    values = load[rows]
    # Differences of a register carry rounding.
    firsts = np.flatnonzero(~np.isclose(values, np.append(np.nan, values[:-1]), 1e-9, 0))
    lengths, is_zero = np.diff(firsts, append=len(rows)), values[firsts] == 0
    usual = ranges.usual[:, rows[firsts] // DAY]
    is_clear = -usual.min(axis=0) > _CLEAR_OF_ZERO * usual.max(axis=0)
    shortest = np.where(is_zero & is_clear, 1, _SHORTEST_FLAT)

    def known_with(reading: int) -> int:
        return rows[reading] + 1 if reading < len(rows) else NEVER

    for run in np.flatnonzero(lengths >= shortest) if len(firsts) > _FEWEST_CHANGES else ():
        first, length, reason = firsts[run], lengths[run], ZERO if is_zero[run] else STUCK
        near = slice(*np.searchsorted(firsts, first + np.array([-1, 1]) * _FLAT_DAYS * DAY))
        others = near.start + np.flatnonzero(is_zero[near] == is_zero[run])
        earlier, later = others[others < run], others[others > run]
        habit = np.sort(np.append(lengths[earlier], [0] * _FLAT_HABIT))[-_FLAT_HABIT]
        needed = max(shortest[run], int(_FLAT_FACTOR * habit) + 1)
        # A meter that rests for whole days, as a pump does, may rest for any time.
        if length < needed or (is_zero[run] and habit >= DAY):
            continue
        alike = int(np.ceil(min(length / _FLAT_FACTOR, DAY if is_zero[run] else np.inf)))
        lacking = _FLAT_HABIT - (lengths[earlier] >= alike).sum()
        later = later[lengths[later] >= alike][lacking - 1 :]
        until = known_with(firsts[later[0]] + alike - 1) if len(later) else NEVER
        # It takes some other readings to tell what is usual.
        enough = WEEK if is_zero[run] else _FEWEST_DAYS * DAY
        since = known_with(first + needed - 1 if first >= enough else length + enough)
        since = max(since, known_with(firsts[_FEWEST_CHANGES]))
        own = rows[first : first + length]
        if length <= LASTING or not is_believed:
            yield Fault(own, reason, since, until)
        else:
            yield Fault(own, reason, since, known_with(first + LASTING))
            yield Fault(own, reason, max(since, known_with(first + length)), until)
