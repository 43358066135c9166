"""One meter falling as another rises by as much, in the same hour: load that was switched over."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd

from feedercast.forecasting.screening.changes import Verdict, restated
from feedercast.forecasting.screening.evidence import Change, Evidence
from feedercast.forecasting.screening.expectation import Conditions
from nngp_nigp.arrays import Array

SWITCHED_OFF = 0.0  # the scale of a meter that has lost all its load
_HOURS_APART = 2  # at most, between the two changes
_MISMATCH = 0.4  # of the larger, by which their sizes may differ
Verdicts = dict[str, list[Verdict]]


def with_transfers(verdicts: Verdicts, loads: pd.DataFrame, conditions: Conditions) -> Verdicts:
    """Each change names its partner. A meter that died as another took its load is switched off.

    Such a meter's zeros are then believed, where they would else be a fault and count twice.
    """
    found = dict(verdicts)
    rises = [(x, *each) for x in verdicts for each in _first_sights(verdicts[x])]
    for (name, since, change), (other, later, theirs) in permutations(rises, 2):
        if (
            name != other
            and abs(change.row - theirs.row) <= _HOURS_APART
            and cancel(change, theirs)
        ):
            found[name] = _with_partner(found[name], change.row, other, max(since, later))

    is_off = np.nan_to_num(loads.to_numpy(float)) == 0
    for name, since, change in rises:
        row, settled = change.row, change.row + _HOURS_APART
        has_died = is_off[settled:since].all(axis=0) & ~is_off[max(row - _HOURS_APART - 1, 0)]
        for column in np.flatnonzero(has_died):
            other = loads.columns[column]
            before = [each for each in found[other] if each.since < since]
            load = restated(loads[other].to_numpy(float), before[-1].changes)
            kw = -_expected(load, conditions, row, since)
            lost = Change(row, SWITCHED_OFF, 0.0, kw, name, is_sure=True)
            if cancel(change, lost):
                back = since + int(np.append(is_off[since:, column], False).argmin()) + 1
                resumed = [each for each in found[other] if each.since <= back][-1]
                found[other] = [
                    *before,
                    Verdict(since, (*before[-1].changes, lost)),
                    resumed._replace(since=back),
                    *(each for each in found[other] if each.since > back),
                ]
                found[name] = _with_partner(found[name], row, other, since)
    return found


def _first_sights(verdicts: list[Verdict]) -> Iterator[tuple[int, Change]]:
    seen = set()
    for since, changes in verdicts:
        yield from ((since, change) for change in changes if change.row not in seen)
        seen |= {change.row for change in changes}


def _expected(load: Array, conditions: Conditions, start: int, stop: int) -> float:
    expectation = Evidence(load[:stop], conditions.between(0, stop)).expectation
    return float(expectation.at(np.arange(start, stop), start).mean())


def cancel(one: Change, other: Change) -> bool:
    return abs(one.kw + other.kw) < _MISMATCH * max(abs(one.kw), abs(other.kw))


def _with_partner(verdicts: list[Verdict], row: int, partner: str, known: int) -> list[Verdict]:
    """From so many known rows on, which may be later than the change's own verdict."""
    current = [each for each in verdicts if each.since <= known][-1]._replace(since=known)
    later = [current, *(each for each in verdicts if each.since > known)]
    return [each for each in verdicts if each.since < known] + [
        Verdict(
            since,
            tuple(
                x._replace(partner=partner, is_sure=True) if x.row == row else x for x in changes
            ),
        )
        for since, changes in later
    ]
