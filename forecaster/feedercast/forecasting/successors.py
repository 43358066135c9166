"""A meter that replaces another inherits its history, so that their load counts once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import quoted, stamp
from nngp_study.errors import InputError

_DAY = pd.Timedelta(days=1)
_OVERLAP, _PAUSE = _DAY, 3 * _DAY  # at most, between the old meter's end and the new one's start
_SHORTEST = _DAY / 2  # for which the new meter must have been the only one of the two
_WEEK, _LIKE = 7 * _DAY, 1.5  # their means over a week differ by this factor at most


def with_successors(
    readings: pd.DataFrame, named: Mapping[str, str], search: bool, notes: list[Note]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The readings without the replaced meters, and the latest successor of each of those."""
    if len(set(named.values())) < len(named):
        raise InputError("The changes give one successor to several meters. Keep one.")
    pairs = dict(named) | (_found_pairs(readings, named) if search else {})
    if not pairs:
        return readings, {}
    starts = {x: readings[x].first_valid_index() or readings.index[-1] for x in pairs.values()}
    readings, successors = readings.copy(), dict[str, str]()
    for old, new in sorted(pairs.items(), key=lambda pair: starts[pair[1]]):
        if new in successors or new == old:
            raise InputError(f"The changes make {quoted(new)} its own successor. Correct that.")
        readings[new] = readings[new].fillna(readings.pop(old).where(readings.index < starts[new]))
        successors = {x: new if y == old else y for x, y in successors.items()} | {old: new}
        text = (
            f"{quoted(new)} replaces {quoted(old)} from {stamp(starts[new])}, and inherits its "
            "history, groups, rating and bus."
        )
        is_news = old not in named and readings.index[-1] - starts[new] < _WEEK
        text += "" if old in named else " If they are different meters, give --no-screen."
        notes.append((warning if is_news else info)("successor", text, [new]))
    return readings, successors


def _found_pairs(readings: pd.DataFrame, named: Mapping[str, str]) -> dict[str, str]:
    """A meter that starts as another ends, at a like level. The most alike are paired first."""
    is_read, stamps = readings.notna().to_numpy(), readings.index
    starts = pd.Series(stamps[is_read.argmax(axis=0)], readings.columns)[is_read.any(axis=0)]
    ends = pd.Series(stamps[-1 - is_read[::-1].argmax(axis=0)], readings.columns)[starts.index]
    stopped = ends[(ends - starts >= _WEEK) & (ends <= ends.max() - _SHORTEST)]
    distances = []
    for old, end in stopped.drop(list(named), errors="ignore").items():
        follows = starts.between(end - _OVERLAP, end + _PAUSE)
        lasts = (ends >= end + _SHORTEST) & (ends >= starts + _SHORTEST)
        for new in starts.index[follows & lasts].difference(list(named.values())):
            before, after = (
                readings[old][end - _WEEK : end],
                readings[new][starts[new] :][: starts[new] + _WEEK],
            )
            if (distance := _distance(before, after)) < np.log(_LIKE):
                distances.append((distance, str(old), new))
    pairs: dict[str, str] = {}
    for _, old, new in sorted(distances):
        if old not in pairs and new not in pairs.values():
            pairs[old] = new
    return pairs


def _distance(before: pd.Series, after: pd.Series) -> float:
    """The logarithm of the ratio of their mean sizes, at the hours of day that both have."""
    days = pd.concat([x.groupby(x.index.hour).mean() for x in (before, after)], axis=1).dropna()
    sizes = days.abs().mean().to_numpy()
    is_same_way = days.prod(axis=1).sum() > 0
    return float(abs(np.log(sizes[0] / sizes[1]))) if is_same_way else np.inf
