"""Averaging intervals into hours or shorter steps, and a customer's channels into net load."""

from typing import NamedTuple

import numpy as np

from feedercast.core.notes import warning
from feedercast.core.wording import quoted
from feedercast.meters import variables
from feedercast.meters.hours.checks import sum_of_the_others
from feedercast.meters.hours.intervals import Intervals
from feedercast.meters.hours.result_rows import Grid
from feedercast.meters.summary import Notes
from feedercast.meters.time.dates import DAY
from feedercast.meters.words import OUTWARD, Flow
from nngp_study.errors import InputError

_WHOLE = 1 - 1e-9
_OFTEN = 0.05  # of the hours
_ENOUGH = 0.5 - 1e-9  # of an hour, for the mean of its readings to stand for it


class Hours(NamedTuple):
    total: np.ndarray  # of value times the share of the hour that it lasts
    covered: np.ndarray  # the share of each hour that has readings


def into_hours(readings: Intervals, grid: Grid) -> Hours:
    """No interval exceeds a step, so each touches two steps at most."""
    seconds = readings.start - grid.first
    rows = (seconds / grid.step).astype(np.int64)
    inside = np.minimum(readings.length, (rows + 1) * grid.step - seconds)
    values, shares = readings.value, inside / grid.step
    if len(crossing := np.flatnonzero(inside < readings.length)):
        rows, values = np.r_[rows, rows[crossing] + 1], np.r_[values, values[crossing]]
        shares = np.r_[shares, (readings.length - inside)[crossing] / grid.step]
    total, covered = (
        np.bincount(rows, x, grid.size)[: grid.size] for x in (shares * values, shares)
    )
    return Hours(total, covered)


def mean(hours: Hours, grid: Grid, name: str, notes: Notes) -> np.ndarray:
    if (hours.covered == 1).all():
        return hours.total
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
    channels: list[tuple[Flow | None, Intervals]],
    grid: Grid,
    name: str,
    blank: str | None,
    notes: Notes,
) -> np.ndarray:
    """What flows in minus what flows out. `blank` is what the user says a missing reading is."""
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
    if len(inward) + len(outward) == 1:
        return mean((inward + outward)[0], grid, name, notes)
    inward.sort(key=lambda hours: -hours.covered.sum())
    main, *others = _interleaved(_with_successors(inward, DAY // grid.step) + outward)
    if blank is None:
        _refuse_blanks_that_may_be_zero(main, others, name)
    net = mean(main, grid, name, notes)
    for other in others:
        net = net + _beside(other, main, grid, name, blank, notes)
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


def _refuse_blanks_that_may_be_zero(main: Hours, others: list[Hours], name: str) -> None:
    """The main channel never reads zero, and is often blank while another one counts."""
    is_active = sum(other.covered for other in others) > np.zeros(len(main.covered))
    is_replaced = is_active & (main.covered < _WHOLE)
    spells = np.count_nonzero(np.diff(is_replaced.astype(int), prepend=0) > 0)
    if spells > 1 and is_replaced.mean() > _OFTEN and main.total[main.covered > 0].all():
        raise InputError(
            f"One channel of {quoted(name)} is often blank while another has readings, and is "
            "never 0. Give --blank zero if nothing flowed then, or else --blank missing."
        )


def _beside(
    part: Hours, main: Hours, grid: Grid, name: str, blank: str | None, notes: Notes
) -> np.ndarray:
    """A further channel's hours. Without a reading, it only counts as zero where that is sure."""
    seen, steps = np.flatnonzero(part.covered), np.arange(grid.size)
    idle = (part.covered == 0) & (main.covered > 0)
    # A channel that never reads zero and is often absent is written only when it is active.
    is_sparse = part.total[seen].all() and idle.sum() > 0.2 * (main.covered > 0).sum()
    is_zero = np.full(grid.size, blank == "zero")
    if blank is None:
        # Outside its span it may be missing, which shows where nothing is drawn either.
        is_inside = (steps >= seen[0]) & (steps <= seen[-1])
        starts_late = idle[: seen[0]].sum() >= DAY // grid.step
        may_be_zero = is_sparse | (starts_late & (steps < seen[0]))
        is_zero = may_be_zero & (is_inside | (main.total != 0))
    template = (
        "{} [hour|hours] without a row for export or a second channel [counts|count] it as zero"
    )
    notes.count("Gaps", grid.worded(template), name, (idle & is_zero).sum())
    if (idle & ~is_zero)[seen[-1] :].sum() >= DAY // grid.step:
        text = (
            f"A channel of {quoted(name)} stops before the others, so its net load is unknown "
            "from then on. If nothing flows in that channel any more, give --blank zero."
        )
        notes.pass_on("Gaps", warning("stopped_channel", text, [name]))
    if blank == "zero" or (is_sparse and blank is None):
        values = part.total / np.maximum(np.maximum(main.covered, part.covered), _ENOUGH)
        return np.where(idle & ~is_zero, np.nan, values)
    return np.where(idle & is_zero, 0, mean(part, grid, name, notes))
