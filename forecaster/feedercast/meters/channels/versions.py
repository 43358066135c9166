"""Files that overlap give several versions of a reading. The newest one with a value counts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.meters.time import zones
from feedercast.meters.time.clock import Clock


class Spans(NamedTuple):
    """What each file delivered of a channel. A file without a reading has no times."""

    ranks: np.ndarray
    first: np.ndarray
    last: np.ndarray
    readings: np.ndarray


class Versions:
    """Of the rows that one customer and label have in all files."""

    def __init__(self, rows: np.ndarray, ranks: np.ndarray, clock: Clock) -> None:
        self._rows, self._clock = rows, clock
        self._ranks, self._stamps = ranks[rows], clock.stamps[rows]
        self._opens = np.flatnonzero(np.diff(self._ranks, prepend=-1))  # each file's first row
        self._may_overlap = len(self._opens) > 1 and (np.diff(self._stamps) <= 0).any()

    def spans(self, values: np.ndarray) -> Spans:
        is_read = np.isfinite(values)
        stamps = np.where(is_read, self._stamps, np.nan)
        first, last = (x.reduceat(stamps, self._opens) for x in (np.fmin, np.fmax))
        return Spans(self._ranks[self._opens], first, last, np.add.reduceat(is_read, self._opens))

    def newest(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that count and their values, and the older and newer file of each correction."""
        if not self._may_overlap:
            return self._rows, values, np.empty((2, 0), int)
        order, slots, opens = self._by_time
        values, ranks = values[order], self._ranks[order]
        is_read = np.isfinite(values)
        standing = np.where(is_read, ranks + ranks.max() + 1, ranks)  # a blank corrects nothing
        counts = standing == np.maximum.reduceat(standing, opens)[slots]
        read = np.flatnonzero(is_read)
        older, newer = read[:-1], read[1:]
        is_replaced = (slots[older] == slots[newer]) & (ranks[older] != ranks[newer])
        is_corrected = is_replaced & (values[older] != values[newer])
        corrections = np.array([ranks[older[is_corrected]], ranks[newer[is_corrected]]])
        return self._rows[order[counts]], values[counts], corrections

    @cached_property
    def _by_time(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows in order of time, the number of each one's time, and where each time begins."""
        times = 2 * self._stamps + self._second_passes()
        order = np.argsort(times, kind="stable")
        is_new = np.diff(times[order], prepend=-np.inf) > 0
        return order, np.cumsum(is_new) - 1, np.flatnonzero(is_new)

    def _second_passes(self) -> np.ndarray:
        """The rows of an autumn hour's second pass, which are no versions of its first."""
        zone, wall = self._clock.zone, self._stamps
        is_second = np.zeros(len(wall), bool)
        if self._clock.absolute:
            return is_second
        if zone is None:
            rows = np.flatnonzero(zones.may_change_clock(wall))
            is_second[rows] = pd.MultiIndex.from_arrays(
                [self._ranks[rows], wall[rows]]
            ).duplicated()
            return is_second
        for stamps in (wall, wall - 1):  # an end may be written on the old clock
            early, late = np.sort(
                [zones.to_instants(stamps, zone, x) for x in (True, False)], axis=0
            )
            for rank in np.unique(self._ranks[early < late]):
                own = np.flatnonzero(self._ranks == rank)
                is_second[own] |= zones.localize(stamps[own], own, zone) > early[own]
        return is_second
