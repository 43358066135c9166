"""Averaging intervals into hours or shorter steps, and a customer's channels into net load."""

from typing import NamedTuple

import numpy as np

from feedercast.meters import variables
from feedercast.meters.hours.checks import sum_of_the_others
from feedercast.meters.hours.intervals import Intervals
from feedercast.meters.hours.result_rows import Grid
from feedercast.meters.summary import Notes
from feedercast.meters.time.dates import DAY
from feedercast.meters.words import OUTWARD, Flow

_WHOLE = 1 - 1e-9
_ENOUGH = 0.5 - 1e-9  # of an hour, for the mean of its readings to stand for it


class Hours(NamedTuple):
    total: np.ndarray  # of value times the share of the hour that it lasts
    covered: np.ndarray  # the share of each hour that has readings


def into_hours(readings: Intervals, grid: Grid) -> Hours:
    """No interval exceeds a step, so each touches two steps at most."""
    row, into = np.divmod(readings.start - grid.first, grid.step)
    inside = np.minimum(readings.length, grid.step - into)
    rows = np.r_[row, row + 1].astype(np.int64)
    shares = np.r_[inside, readings.length - inside] / grid.step
    total = np.bincount(rows, shares * np.tile(readings.value, 2), grid.size + 1)
    return Hours(total[: grid.size], np.bincount(rows, shares, grid.size + 1)[: grid.size])


def mean(hours: Hours, grid: Grid, name: str, notes: Notes) -> np.ndarray:
    enough = hours.covered >= _ENOUGH
    partial, scant = enough & (hours.covered < _WHOLE), ~enough & (hours.covered > 0)
    topic = grid.worded("Partial hours")
    notes.count(topic, "{} [holds|hold] the mean of the readings present", name, partial.sum())
    notes.count(topic, "{} less than half covered [counts|count] as missing", name, scant.sum())
    return np.where(enough, hours.total / np.where(enough, hours.covered, 1), np.nan)


def mean_angle(readings: Intervals, grid: Grid, name: str, notes: Notes) -> np.ndarray:
    """The mean around each hour's first angle, so that 179 and -179 degrees do not cancel."""
    _, starts, hour = np.unique((readings.start - grid.first) // grid.step, True, True)
    turns = np.round((readings.value - readings.value[starts][hour]) / (2 * np.pi))
    unwrapped = readings._replace(value=readings.value - 2 * np.pi * turns)
    return mean(into_hours(unwrapped, grid), grid, name, notes)


def weather(readings: Intervals, grid: Grid, name: str, notes: Notes) -> np.ndarray:
    """For a code, the first of each hour. For a direction, the mean on the circle."""
    plain = mean(into_hours(readings, grid), grid, name, notes)
    opening = np.searchsorted(
        readings.start + readings.length, grid.first + grid.step * np.arange(grid.size), "right"
    )
    earliest = np.where(np.isnan(plain), np.nan, np.r_[readings.value, np.nan][opening])
    if variables.is_code(name):
        return earliest
    waves = (readings._replace(value=x(np.radians(readings.value))) for x in (np.sin, np.cos))
    sine, cosine = (into_hours(wave, grid).total for wave in waves)
    return variables.mean_direction(sine, cosine, earliest) + 0 * plain


def net_load(
    channels: list[tuple[Flow | None, Intervals]], grid: Grid, name: str, notes: Notes
) -> np.ndarray:
    """What flows in minus what flows out."""
    sides: dict[bool, list[Hours]] = {False: [], True: []}
    for flow, readings in channels:
        if not len(readings.value):
            if len(channels) > 1 and flow not in (*OUTWARD, Flow.CONTROLLED):
                notes.count(
                    "Gaps", "{} [channel|channels] of consumption [has|have] no readings", name, 1
                )
            continue
        if flow in OUTWARD:
            notes.say("Columns", f"{flow.value} is subtracted to give net load")
            if readings.value.max() > 0:  # otherwise the file has already given it its sign
                readings = readings._replace(value=-readings.value)
        sides[flow in OUTWARD].append(into_hours(readings, grid))
    if len(channels) > 1 and all(flow is Flow.PART for flow, _ in channels) and sides[False]:
        parts = _interleaved(sides[False])
        if np.median(np.sum([x.covered > 0 for x in parts], axis=0)) == len(parts):
            return np.sum([mean(x, grid, name, notes) for x in parts], axis=0)  # each is needed
    inward, outward = (_interleaved(_once(sides[side], name, notes)) for side in (False, True))
    expects_inward = any(flow not in OUTWARD for flow, _ in channels)
    if not inward and (expects_inward or not outward):
        return np.full(grid.size, np.nan)
    inward.sort(key=lambda hours: -hours.covered.sum())
    main, *others = _interleaved(_with_successors(inward, DAY // grid.step) + outward)
    net = mean(main, grid, name, notes)
    for other in others:
        net = net + _beside(other, main, grid, name, notes)
    return net


def _interleaved(parts: list[Hours]) -> list[Hours]:
    """Join channels that take turns, as day and night registers do."""
    if len(parts) < 2:
        return parts
    covered = np.sum([part.covered for part in parts], axis=0)
    overlaps = (covered > 1.001).sum() > 0.01 * (covered > 0).sum()
    return parts if overlaps else [_joined(parts)]


def _joined(parts: list[Hours]) -> Hours:
    total, covered = (np.sum(field, axis=0) for field in zip(*parts, strict=True))
    return Hours(total, np.minimum(covered, 1))


def _with_successors(parts: list[Hours], day: int) -> list[Hours]:
    """Join to the first channel the meters before and after it. They share a day at most."""
    for at, part in enumerate(parts[1:], start=1):
        (first, last), (start, end) = (np.flatnonzero(x.covered)[[0, -1]] for x in (parts[0], part))
        if (start >= last - day and end > last) or (end <= first + day and start < first):
            return _with_successors(
                [_joined([parts[0], part]), *parts[1:at], *parts[at + 1 :]], day
            )
    return parts


def _once(parts: list[Hours], name: str, notes: Notes) -> list[Hours]:
    """A channel that totals the others, as one for all tariffs does, stands for them."""
    at = sum_of_the_others(np.array([part.total for part in parts])) if len(parts) > 1 else None
    if at is None:
        return parts
    notes.count("Ignored", "{} [channel|channels] that another one totals", name, len(parts) - 1)
    return [parts[at]]


def _beside(part: Hours, main: Hours, grid: Grid, name: str, notes: Notes) -> np.ndarray:
    """A further channel's hours. It counts as zero before and after its own readings."""
    seen = np.flatnonzero(part.covered)
    within = np.zeros(len(part.covered), bool)
    within[seen[0] : seen[-1] + 1] = True
    idle = (part.covered == 0) & (main.covered > 0)
    template = grid.worded(
        "{} [hour|hours] without a row for export or a second channel [counts|count] it as zero"
    )
    # A channel that never reads zero and is often absent is written only when it is active.
    if part.total[seen].all() and idle.sum() > 0.2 * (main.covered > 0).sum():
        notes.count("Gaps", template, name, idle.sum())
        return part.total / np.maximum(np.maximum(main.covered, part.covered), _ENOUGH)
    # A few hours at either end are a gap like any other.
    for end in (slice(seen[0]), slice(seen[-1] + 1, None)):
        within[end] = idle[end].sum() < DAY // grid.step
    notes.count("Gaps", template, name, (idle & ~within).sum())
    return np.where(within, mean(part, grid, name, notes), 0)
