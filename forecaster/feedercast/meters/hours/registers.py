"""Running totals: recognising a meter's register, and the energy between its readings."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.channels.channel import Channel
from feedercast.meters.hours.intervals import Intervals, TooSparse
from feedercast.meters.summary import Notes
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR, MINUTE
from nngp_study.errors import InputError

# "still" has never fallen, but has not risen enough to tell: it is a register among registers.
Evidence = Literal["yes", "no", "doubt", "still"]
LastReadings = dict[tuple[str, str], Intervals]  # of the earlier files, by meter and channel
_LONGEST = HOUR + 10 * MINUTE  # a job that reads a register every hour may run a little late


def find_registers(
    meters: dict[str, list[Channel]],
    units: Mapping[Channel, words.Unit | None],
    clock: Clock,
    given: str | None,
    notes: Notes,
) -> set[Channel]:
    """The channels that are running totals."""
    names = {channel: name for name, channels in meters.items() for channel in channels}
    of_power = {channel for channel, unit in units.items() if unit and not unit.is_energy}
    if given == "cumulative" and of_power:
        raise InputError(
            "A running total is energy, not power. Give --unit kWh, or kW=kWh if it says kW."
        )
    if given:
        return set(names) if given == "cumulative" else set()
    shown = {}
    for channel in names:
        is_named = words.has(channel.label, words.REGISTER) or ".8." in channel.label
        is_named = is_named and channel not in of_power
        shown[channel] = _evidence(clock.stamps[channel.rows], channel.values, is_named)
    has_register = any(shown[x] == "yes" for x in names if x not in of_power)
    for channel, name in names.items():
        is_power = channel in of_power
        if shown[channel] == "yes" if is_power else shown[channel] == "doubt" and not has_register:
            unit_too = " with an energy --unit, such as kW=kWh," if is_power else ""
            raise InputError(
                f"The values of {quoted(name)} keep rising, like a meter's register. Give "
                f"--readings cumulative{unit_too} if they are a running total, or else "
                "--readings interval."
            )
    if of_power or "no" in shown.values():
        notes.shown["readings"] = "interval"
    elif has_register:
        notes.shown["readings"] = "cumulative"
    else:  # all stand still, as a register does on an idle day
        notes.guessed["readings"] = "interval"
    return {x for x in names if has_register and shown[x] != "no" and x not in of_power}


def _evidence(stamps: np.ndarray, values: np.ndarray, named: bool) -> Evidence:
    """Whether readings only rise, as a meter's register does. `named`: the header says so."""
    order = np.argsort(stamps, kind="stable")
    order = order[np.isfinite(values[order])]
    changes = np.diff(values[order])
    falls = np.count_nonzero(changes < 0)
    if falls > 0.05 * np.count_nonzero(changes) or not len(changes):
        return "no"
    rises = changes[changes > 0]
    if named:
        return "yes"
    if not len(rises):
        return "still"
    span = stamps[order[-1]] - stamps[order[0]]
    is_ramp = np.isclose(rises, np.median(rises), rtol=0.01).mean() > 0.8
    height = values[order].min() / rises.mean()
    is_slow = not falls and len(changes) >= max(23, 2 * len(rises)) and height > 10
    if is_slow and len(rises) < 12:  # it stands still but for now and then, as a pump's does
        return "yes" if len(rises) >= 3 else "doubt"
    if not is_ramp and len(rises) >= 7 and height > 2000 and not falls:
        return "yes"
    if not is_ramp and len(rises) >= 12 and span >= 47 * HOUR and falls <= 0.002 * len(rises):
        return "yes"
    if len(rises) >= 12 and (is_slow or height > 200 or (span >= 23 * HOUR and not is_ramp)):
        return "doubt"
    if not is_ramp and len(rises) >= (2 if height > 2000 else 5) and height > 200:
        return "doubt"
    return "no" if falls else "still"


def continued(readings: Intervals, key: tuple[str, str], last: LastReadings) -> Intervals:
    """After the reading with which the file before ended, so that no step is lost between them."""
    before, last[key] = last.get(key), readings.take(np.arange(len(readings.start))[-1:])
    if before is None or not 0 < readings.start[0] - before.start[0] <= _LONGEST:
        return readings
    start, length, value = (np.append(before[at], readings[at]) for at in range(3))
    return Intervals(start, length, value)


def differences(readings: Intervals, name: str, notes: Notes) -> Intervals:
    """The energy between a register's readings."""
    readings = readings.take(np.flatnonzero(np.isfinite(readings.value)))
    length, energy = np.diff(readings.start), np.diff(readings.value)
    fell = energy < 0
    if len(length) and length.min() > _LONGEST:
        raise TooSparse(
            f"Its readings of a running total are {np.median(length) / HOUR:g} hours apart. "
            "Export hourly or finer readings."
        )
    astray = _astray(readings.value)
    apart = (length > _LONGEST) & ~astray
    notes.say("Unit", "values are running totals, so differences were taken (--readings chooses)")
    notes.count(
        "Gaps",
        "{} [fall|falls] of a register [was left as a gap|were left as gaps]",
        name,
        fell.sum(),
    )
    notes.count(
        "Gaps",
        "{} [step|steps] of over an hour in a register [was|were] left out",
        name,
        apart.sum(),
    )
    is_uneven = len(np.unique(length[:100])) > 8
    steps = Intervals(readings.start[:-1], length, energy, from_register=True, uneven=is_uneven)
    return _in_halves_if_long(steps.take(np.flatnonzero(~(astray | apart))))


def _in_halves_if_long(steps: Intervals) -> Intervals:
    """No interval may last over an hour."""
    parts = 1 + (steps.length > HOUR)
    halves = steps._replace(length=steps.length / parts, value=steps.value / parts)
    halves = halves.take(np.repeat(np.arange(len(parts)), parts))
    is_second = np.diff(halves.start, prepend=np.nan) == 0
    return halves._replace(start=halves.start + halves.length * is_second)


def _astray(values: np.ndarray) -> np.ndarray:
    """The falls, with the way back up after a dropout or the way up to a false peak."""
    rises = np.diff(values)
    astray = rises < 0
    edges = np.r_[0, np.flatnonzero(astray) + 1, len(values)]  # values only rise between these
    for first, after, last in zip(edges, edges[1:], edges[2:], strict=False):
        fall = after - 1
        back = after + np.searchsorted(values[after:last], values[fall])
        left = first + np.searchsorted(values[first:after], values[after], "right") - 1
        # A register that was reset climbs back little by little, and those steps are real.
        jumps = [x for x in (back - 1, left) if first <= x < last - 1 and x != fall]
        jumps = [x for x in jumps if 2 * rises[x] >= -rises[fall]]
        jump = min(jumps, key=lambda x: abs(x - fall), default=fall)
        astray[min(jump, fall) : max(jump, fall) + 1] = True
    return astray
