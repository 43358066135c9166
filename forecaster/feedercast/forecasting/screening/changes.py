"""One meter's lasting changes, as each issue knows them, and its history at the latest level."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from feedercast.forecasting.screening.evidence import SPANS, Change, Evidence
from feedercast.forecasting.screening.expectation import Conditions
from nngp_nigp.arrays import DAY, Array

_REVIEWS = (1, 2, 3, 5, 7)  # the midnights after a change at which its size is estimated again
_MEMORY_DAYS = 90  # of readings before a change, that it is judged against
_FIRST_HOURS = 3  # that give the size of a change which the user has named


class Verdict(NamedTuple):
    """It holds from `since` known rows until the next one, and depends on no later row."""

    since: int
    changes: tuple[Change, ...]  # the oldest first


def restated(readings: Array, changes: Iterable[Change]) -> Array:
    """Every row at the latest level. `readings` is (hours,) or (hours, steps)."""
    readings = np.array(readings, float)
    for change in changes:
        rows = slice(change.start, change.row)
        readings[rows] = (change.scale * readings[rows] + change.offset).clip(
            change.lowest, change.highest
        )
    return readings


def verdicts_of(
    load: Array, conditions: Conditions, named: Sequence[int] = (), search: bool = True
) -> list[Verdict]:
    """One for each time that a change is found or reviewed. Those at the `named` rows are known."""
    if not (search or named):
        return [Verdict(0, ())]
    midnights = np.flatnonzero(conditions.grid.hour_of_day == DAY - 1) + 1
    verdicts = [Verdict(0, ())]

    def reviews(row: int) -> list[int]:
        later = midnights[midnights >= row + SPANS[0]]
        return [later[number - 1] for number in _REVIEWS if number <= len(later)]

    def evidence(changes: Iterable[Change], row: int, stop: int) -> tuple[Evidence, int]:
        """On the rows from some months before this one, and the first of those."""
        start = max(row // DAY - _MEMORY_DAYS, 0) * DAY
        return Evidence(restated(load, changes)[start:stop], conditions.between(start, stop)), start

    while True:
        since, changes = verdicts[-1]
        rows = {change.row for change in changes}
        due = [row + _FIRST_HOURS for row in named] + [x for row in rows for x in reviews(row)]
        known = min((x for x in due if x > since), default=len(load) + 1)
        earliest = max((row + _FIRST_HOURS for row in rows), default=0)
        if search:
            judge, start = evidence(changes, since, known)
            if found := judge.first_change(since - start, max(earliest - start, 0)):
                known, rows = start + found[0], rows | {start + found[1]}
        if known > len(load):
            return verdicts

        # Each is estimated from the readings up to the next. Those long past stay as they were.
        ordered = sorted(rows | {row for row in named if row + _FIRST_HOURS <= known})
        settled = [x for x in changes if x.row + (_REVIEWS[-1] + 1) * DAY < since]
        for row, stop in list(zip(ordered, [*ordered[1:], known], strict=True))[len(settled) :]:
            judge, start = evidence(settled, row, stop)
            change = judge.estimate(row - start, stop - start, is_certain=row in named)
            settled.append(change._replace(row=int(row)))
        verdicts.append(Verdict(int(known), tuple(settled)))
