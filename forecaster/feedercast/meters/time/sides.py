"""Whether a stamp starts or ends its interval, judged for each meter from its own rows."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from feedercast.meters import words
from feedercast.meters.summary import Misfit, Notes
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY, HOUR, MINUTE

_USUAL_STEPS = [minutes * MINUTE for minutes in (1, 5, 10, 15, 30, 60)]


def settle_sides(
    clock: Clock,
    meters: Sequence[np.ndarray],
    closing: np.ndarray,
    by_other_means: Callable[[int], tuple[bool, str] | None],
    given: str | None,
    is_metered: bool,
    notes: Notes,
) -> list[bool]:
    """Whether each meter's stamps are ends. `meters` has the rows of each.

    `closing` marks the midnights that close their day. `by_other_means` may give the side of the
    meter at a place, and the reason, where its own stamps do not show it.
    """
    says_start, says_end = (words.has(clock.name, side) for side in (words.START, words.END))
    if clock.lengths is not None:
        at_end, reason = [False], "as the file shows"
    elif given:
        at_end, reason = [given == "end"], "as given"
    elif says_start != says_end:
        at_end, reason = [says_end], "as the header says"
    elif clock.has_hour_24:
        at_end, reason = [True], "as days close at midnight; --stamps start if not"
    elif not (is_metered or closing.any()):  # weather may begin at any hour
        at_end, reason = [False], "assumed; --stamps end if not"
    else:
        why = (
            "days close at midnight" if closing.any() else "the first is one interval past midnight"
        )
        shown = [bool(closing[rows].any()) or _shown_side(clock.wall[rows]) for rows in meters]
        for at in (at for at, side in enumerate(shown) if side is None):
            shown[at], why = by_other_means(at) or (None, why)
        lead = shown.count(True) - shown.count(False)
        usual = lead > 0 if lead else _opens_late(clock.wall)
        (notes.shown if lead else notes.guessed)["stamps"] = "end" if usual else "start"
        at_end = [usual if side is None else side for side in shown]
        reason = (
            f"as {why}; --stamps start if not" if any(at_end) else "assumed; --stamps end if not"
        )
    side = "end" if all(at_end) else "end for some meters" if any(at_end) else "start"
    notes.say("Time", f"stamps mark each interval's {side} ({reason})")
    return at_end if len(at_end) == len(meters) else at_end * len(meters)


def side_of_files(clock: Clock, ranks: np.ndarray, is_given: bool) -> bool | None:
    """The side that files of whole days show. Those of another side or interval are misfits."""
    opens = np.flatnonzero(np.diff(ranks, prepend=-1))
    first, last = (x.reduceat(clock.wall, opens) for x in (np.minimum, np.maximum))
    gaps = np.abs(np.diff(clock.wall, prepend=np.inf))
    gaps[opens] = np.inf
    step = np.minimum.reduceat(np.where(gaps > 0, gaps, np.inf), opens)
    is_regular = np.isin(step, _USUAL_STEPS) & (last - first >= 3 * step)
    if len(steps := np.unique(step[is_regular])) > 1:
        raise Misfit("Their intervals differ.", ranks[opens][is_regular & (step == steps[0])])
    extents = zip(first[is_regular], last[is_regular], step[is_regular], strict=True)
    sides = [] if is_given else [_side_of_days(*extent) for extent in extents]
    if True in sides and False in sides:
        raise Misfit(
            "Their stamps differ.", ranks[opens][is_regular][[bool(side) for side in sides]]
        )
    return next((side for side in sides if side is not None), None)


def closing_midnights(wall: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Some files end a day with 00:00 under that day's date. Only the rows' order shows that."""
    changes = np.diff(wall)
    is_new = np.r_[True, changes != 0]
    runs, files = wall[is_new], ranks[is_new]
    if len(runs) < 3 or not ((abs(changes) >= DAY - HOUR) & (abs(changes) < DAY)).any():
        return np.zeros(len(wall), bool)
    at_midnight = runs % DAY == 0
    steps = np.diff(runs)[~at_midnight[1:] & ~at_midnight[:-1]]
    if (steps < 0).sum() > (steps > 0).sum():
        runs, files, at_midnight, steps = runs[::-1], files[::-1], at_midnight[::-1], -steps
    # Days may come in any order, but the rows of one day must run through it.
    is_ordered = (steps[np.abs(steps) < DAY / 2] > 0).sum() >= 0.9 * len(steps)
    back = -np.diff(runs)[at_midnight[1:] & (np.diff(files) == 0)]
    late = ((back >= DAY - HOUR) & (back < DAY)).sum()
    return (wall % DAY == 0) & is_ordered & (late > 0.9 * at_midnight.sum())


def _shown_side(wall: np.ndarray) -> bool | None:
    return _side_of_days(*_extent(wall))


def _side_of_days(first: float, last: float, step: float) -> bool | None:
    """True if the stamps cover whole days as ends, False if as starts, and else None."""
    if first % DAY == step and last % DAY == 0:
        return True
    return False if first % DAY == 0 and (last + step) % DAY == 0 else None


def _opens_late(wall: np.ndarray) -> bool:
    first, last, step = _extent(wall)
    return bool(first % DAY == step and (last % DAY == 0 or (step < HOUR and (last + step) % DAY)))


def _extent(wall: np.ndarray) -> tuple[float, float, float]:
    stamps = wall if (wall[1:] > wall[:-1]).all() else np.sort(pd.unique(wall))
    return stamps[0], stamps[-1], np.diff(stamps[:9]).min() if len(stamps) > 2 else np.nan
