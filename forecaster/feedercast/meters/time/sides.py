"""Whether a stamp starts or ends its interval, judged for each meter from its own rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.meters import words
from feedercast.meters.summary import Notes
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY, HOUR


def settle_sides(
    clock: Clock,
    meters: Sequence[Sequence[np.ndarray]],
    by_register: Callable[[int], bool | None],
    given: str | None,
    is_metered: bool,
    notes: Notes,
) -> Clock:
    """`meters` has the rows of each channel of each meter, in the file's order.

    `by_register` says whether the register of the meter at a place shows ends, if it has one.
    """
    closing = np.zeros(len(clock.wall), bool)
    for rows in (rows for channels in meters for rows in channels):
        closing[rows[_closing_midnights(clock.wall[rows])]] = True
    if closing.any():
        clock = replace(clock, stamps=clock.stamps + DAY * closing, wall=clock.wall + DAY * closing)

    says_start, says_end = (words.has(clock.name, side) for side in (words.START, words.END))
    at_end = np.zeros(len(clock.wall), bool)
    if clock.lengths is not None:
        reason = "as the file shows"
    elif given:
        at_end[:], reason = given == "end", "as given"
    elif says_start != says_end:
        at_end[:], reason = says_end, "as the header says"
    elif clock.has_hour_24:
        at_end[:], reason = True, "as days close at midnight; --stamps start if not"
    elif not (is_metered or closing.any()):  # weather may begin at any hour
        reason = "assumed; --stamps end if not"
    else:
        rows_of = [np.concatenate(channels) for channels in meters]
        shown = [closing[rows].any() or _shown_side(clock.wall[rows]) for rows in rows_of]
        proved = {at: by_register(at) for at, side in enumerate(shown) if side is None}
        shown = [proved.get(at, side) for at, side in enumerate(shown)]
        lead = shown.count(True) - shown.count(False)
        usual = lead > 0 if lead else _opens_late(clock.wall)
        (notes.shown if lead else notes.guessed)["stamps"] = "end" if usual else "start"
        for rows, side in zip(rows_of, shown, strict=True):
            at_end[rows] = usual if side is None else side
        why = (
            "days close at midnight" if closing.any() else "the first is one interval past midnight"
        )
        why = "the register rises up to them" if True in proved.values() else why
        reason = (
            f"as {why}; --stamps start if not" if at_end.any() else "assumed; --stamps end if not"
        )
    side = "end" if at_end.all() else "end for some meters" if at_end.any() else "start"
    notes.say("Time", f"stamps mark each interval's {side} ({reason})")
    return replace(clock, at_end=at_end)


def _closing_midnights(wall: np.ndarray) -> np.ndarray:
    """Some files end a day with 00:00 under that day's date. Only the rows' order shows that."""
    midnight = wall % DAY == 0
    runs = wall[np.r_[True, np.diff(wall) != 0]]
    if not midnight.any() or len(runs) < 3:
        return np.zeros(len(wall), bool)
    at_midnight = runs % DAY == 0
    steps = np.diff(runs)[~at_midnight[1:] & ~at_midnight[:-1]]
    if (steps < 0).sum() > (steps > 0).sum():
        runs, at_midnight, steps = runs[::-1], at_midnight[::-1], -steps
    # Days may come in any order, but the rows of one day must run through it.
    is_ordered = (steps[np.abs(steps) < DAY / 2] > 0).sum() >= 0.9 * len(steps)
    back = -np.diff(runs)[at_midnight[1:]]
    late = ((back >= DAY - HOUR) & (back < DAY)).sum()
    return midnight & is_ordered & (late > 0.9 * at_midnight.sum())


def _shown_side(wall: np.ndarray) -> bool | None:
    """True if the stamps cover whole days as ends, False if as starts, and else None."""
    first, last, step = _extent(wall)
    if first % DAY == step and last % DAY == 0:
        return True
    return False if first % DAY == 0 and (last + step) % DAY == 0 else None


def _opens_late(wall: np.ndarray) -> bool:
    first, last, step = _extent(wall)
    return bool(first % DAY == step and (last % DAY == 0 or (step < HOUR and (last + step) % DAY)))


def _extent(wall: np.ndarray) -> tuple[float, float, float]:
    stamps = np.sort(pd.unique(wall))
    return stamps[0], stamps[-1], np.diff(stamps[:9]).min() if len(stamps) > 2 else np.nan
