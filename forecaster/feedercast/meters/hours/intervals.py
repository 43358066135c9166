"""One channel's readings as intervals: their order, duplicates and lengths."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.wording import quoted
from feedercast.meters.summary import Notes
from feedercast.meters.time import zones
from feedercast.meters.time.dates import DAY, HOUR, MINUTE
from nngp_study.errors import InputError

SETTLED = 12 * HOUR  # a new spacing that lasts this long is a new interval, not missing rows


class TooSparse(InputError):
    """The readings are over an hour apart."""


class Intervals(NamedTuple):
    start: np.ndarray
    length: np.ndarray
    value: np.ndarray
    from_register: bool = False
    uneven: bool = False  # the stamps keep no interval

    def take(self, rows: np.ndarray) -> "Intervals":
        return self._replace(
            start=self.start[rows], length=self.length[rows], value=self.value[rows]
        )


def show_time(seconds: float) -> str:
    return f"{pd.Timestamp(int(seconds), unit='s'):%Y-%m-%d %H:%M}"


def show_length(seconds: float) -> str:
    return f"{seconds / MINUTE:g} min" if seconds >= MINUTE else f"{seconds:g} s"


def commonest_step(stamps: np.ndarray) -> tuple[float, int]:
    """The most frequent spacing of sorted stamps, and how often it occurs."""
    steps, counts = np.unique(np.diff(stamps), return_counts=True)
    return (steps[counts.argmax()], counts.max()) if len(steps) else (np.inf, 0)


def infer_lengths(
    stamps: np.ndarray, values: np.ndarray, at_end: bool, usual: float
) -> tuple[np.ndarray, bool]:
    """How long each reading lasts, and whether the spacing is regular.

    `usual` is the file's interval, for a meter with too few readings to show its own.
    """
    if at_end:
        return infer_lengths(-stamps, values, False, usual)
    distinct, position = np.unique(stamps, return_inverse=True)
    step, count = commonest_step(distinct)
    if np.isnan(values).mean() >= 0.45:  # perhaps a coarser meter in a table of finer ones
        present = np.unique(stamps[np.isfinite(values)])
        own, own_count = commonest_step(present)
        if own > step and own_count >= max(0.8 * (len(present) - 1), 2):
            kept, lengths = np.isin(stamps, present), np.full(len(stamps), min(own, HOUR))
            lengths[kept], regular = infer_lengths(stamps[kept], np.zeros(kept.sum()), False, own)
            return lengths, regular
    if usual <= HOUR and (len(distinct) < 2 or (count < 3 and step % usual == 0)):
        step = usual
    has_value = np.isfinite(values)
    on_grid = (stamps - stamps[has_value][0]) % step == 0
    if on_grid[has_value].all() and not on_grid.all():  # stray rows that hold no reading
        lengths = np.full(len(stamps), min(step, HOUR))
        lengths[on_grid], regular = infer_lengths(stamps[on_grid], values[on_grid], False, usual)
        return lengths, regular
    steps = np.diff(distinct)
    if not len(steps) and step > HOUR:
        raise TooSparse("One reading does not show the interval. Export a longer period.")
    if step > HOUR and (not len(steps) or np.median(steps) > HOUR):
        raise TooSparse(
            f"Its readings are {step / HOUR:g} hours apart. Export hourly or finer readings, "
            "or name the date and the time with --time-column."
        )
    lengths = np.full(len(distinct), min(step, HOUR))
    if (steps == step).all():
        return lengths[position], True
    run = np.r_[0, np.cumsum(np.diff(steps) != 0)]
    repeats = np.bincount(run)[run]
    settled = (steps <= HOUR) & (repeats * steps >= SETTLED) | (steps == step)
    if settled.any():
        lengths = pd.Series(np.r_[np.where(settled, steps, np.nan), np.nan]).ffill().bfill()
        lengths = lengths.to_numpy(copy=True)
    regular = bool((settled | (steps % step == 0) | (repeats > 2)).mean() >= 0.9) and (
        settled.mean() >= 0.3 or len(steps) < 10
    )
    if not regular:
        lengths[:-1], lengths[-1] = HOUR, min(np.median(steps), HOUR)
    valued = np.unique(position[has_value | (not regular)])
    lengths[valued[:-1]] = np.minimum(lengths[valued[:-1]], np.diff(distinct[valued]))
    return lengths[position], regular


def finest(readings: Intervals, name: str, notes: Notes) -> Intervals:
    """Without the intervals that hold shorter ones, as an hour does beside its quarters."""
    if not (readings.length != readings.length[:1]).any():
        return readings
    lengths = np.unique(readings.length)
    covers = np.zeros(len(readings.start), bool)
    for length in lengths[1:] if len(lengths) < 8 else ():
        shorter, own = np.sort(readings.start[readings.length < length]), readings.length == length
        first, last = (np.searchsorted(shorter, readings.start[own] + x) for x in (0, length))
        covers[own] = last > first
    template = "{} [reading|readings] whose time is also given in shorter intervals"
    notes.count("Ignored", template, name, covers.sum())
    return readings.take(np.flatnonzero(~covers)) if covers.any() else readings


def merge_duplicates(
    readings: Intervals, how: str | None, usual: str, wall_clock: bool, name: str, notes: Notes
) -> tuple[Intervals, Intervals]:
    """Sorted intervals with one value each, and what merging a repeated autumn hour left out."""
    if (readings.start[1:] > readings.start[:-1]).all():
        return readings, readings.take(np.arange(0))
    readings = readings.take(np.argsort(readings.start, kind="stable"))
    opens = np.flatnonzero(np.diff(readings.start, prepend=-np.inf))
    merged, copies = readings.take(opens), np.diff(opens, append=len(readings.start))
    highest, lowest, total = (x.reduceat(readings.value, opens) for x in (np.fmax, np.fmin, np.add))
    differ = highest > lowest
    autumn = np.zeros(len(copies), bool)
    if wall_clock and how is None:
        doubled = np.flatnonzero(copies > 1)
        days = np.unique(merged.start[doubled] // DAY, return_inverse=True)[1]
        seconds = np.bincount(days, merged.length[doubled])[days]
        is_one_hour = differ[doubled] | (seconds == HOUR)
        autumn[doubled] = zones.may_change_clock(merged.start[doubled]) & is_one_hour
    clashes = differ & ~autumn
    if how is None and clashes.sum() > max(0.05 * len(copies), 1):
        raise InputError(
            f"{quoted(name)} has different values for the same time at {clashes.sum():,} stamps, "
            f"such as {show_time(merged.start[clashes][0])}. If they are different meters, give "
            "--customer-column, and for directions --role COLUMN=label. Otherwise give "
            "--duplicates mean, sum, first or last."
        )
    if how == "sum":
        value = total
        notes.count(
            "Duplicates",
            "{} [stamp|stamps] with several values [was|were] summed",
            name,
            (copies > 1).sum(),
        )
    else:
        last = readings.value[opens + copies - 1]
        chosen = {"mean": total / copies, "first": merged.value, "last": last}[how or usual]
        value = np.where(differ, chosen, merged.value)
        extra = (copies - 1)[~differ & ~autumn].sum()
        notes.count(
            "Duplicates", "{} repeated [reading was|readings were] counted once", name, extra
        )
        template = f"{{}} [stamp|stamps] with different values got the {how or usual}"
        notes.count("Duplicates", f"{template} (--duplicates chooses)", name, clashes.sum())
    merged = merged._replace(value=value)
    return merged, merged.take(np.flatnonzero(autumn))
