"""One meter given twice: as a register beside its energy, or by the hour beside its quarters."""

from dataclasses import replace
from itertools import permutations, product
from typing import Literal, NamedTuple

import numpy as np

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.channels.channel import Channel
from feedercast.meters.summary import Notes
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR
from nngp_study.errors import InputError

_NEIGHBOURS = 8  # channels to either side that may be the same meter
_AGREEING = 0.8  # of the steps; gaps and clock changes spoil some
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


class _Series(NamedTuple):
    stamps: np.ndarray  # sorted, of the readings present
    values: np.ndarray
    step: float
    rises: bool


def counted_once(
    channels: list[Channel], clock: Clock, unit_given: bool, notes: Notes
) -> list[Channel]:
    """Without what only sums up another channel. The two must agree to be taken as one."""
    if len(channels) < 2:
        return channels
    shapes = [_series(channel, clock.stamps)[2:] for channel in channels]
    if len(set(shapes)) == 1:
        return channels
    kept: dict[int, Channel] = dict(enumerate(channels))
    for at, (step, rises) in enumerate(shapes):
        near = range(max(at - _NEIGHBOURS, 0), min(at + _NEIGHBOURS + 1, len(channels)))
        for other in sorted(near, key=lambda other: abs(other - at)):
            may_sum_up = (rises and not shapes[other][1]) or step >= 1.5 * shapes[other][0]
            if not ({at, other} <= kept.keys() and may_sum_up and shapes[other][0] > 0):
                continue
            whole, parts = channels[at], channels[other]
            a, b = _series(whole, clock.stamps), _series(parts, clock.stamps)
            if not (
                _agreeing_sides(a, b, whole, parts, unit_given) or _named_alike(whole, parts, a, b)
            ):
                continue
            if rises and step <= HOUR and 2 * np.ptp(b.stamps) < np.ptp(a.stamps):
                whole, parts = kept.pop(other), whole  # the register has far more
            elif rises or step > HOUR or (rest := _rest(whole, parts, step, b, clock)) is None:
                del kept[at]
            else:
                kept[at] = rest
            same = f"where {quoted(parts.label)} gives the same meter"
            notes.say("Ignored", f"{quoted(whole.label)}, {same}")
            break
    return list(kept.values())


def side_shown(channels: list[Channel], clock: Clock) -> bool | None:
    """True if amounts are a register's rises up to their own stamps, False if from them on."""
    series = [(x, _series(x, clock.stamps)) for x in channels[:_NEIGHBOURS] if len(channels) > 1]
    for (whole, a), (parts, b) in permutations(series, 2):
        if a.rises and not b.rises and b.step > 0:
            sides = _agreeing_sides(a, b, whole, parts, unit_given=True)
            if len(sides) == 1:
                return sides == {"right"}
    return None


def is_register_of(whole: Channel, parts: Channel, clock: Clock) -> bool:
    a, b = _series(whole, clock.stamps), _series(parts, clock.stamps)
    may_be = a.rises and not b.rises and b.step > 0
    return bool(may_be and _agreeing_sides(a, b, whole, parts, unit_given=True))


def _rest(whole: Channel, parts: Channel, step: float, b: _Series, clock: Clock) -> Channel | None:
    """The coarse readings for the times that the fine ones lack."""
    own = clock.stamps[whole.rows]
    alone = uncovered(own, step, whole.at_end, b.stamps) & np.isfinite(whole.values)
    if not alone.any():
        return None
    rows, values = whole.rows[alone], whole.values[alone]
    return replace(whole, rows=rows, values=values, flow=parts.flow, finer=parts, length=step)


def uncovered(stamps: np.ndarray, length: float, at_end: bool, finer: np.ndarray) -> np.ndarray:
    """Whether each interval holds none of the sorted stamps `finer`."""
    edges = (stamps - length, stamps) if at_end else (stamps, stamps + length)
    first, last = (np.searchsorted(finer, edge, _SIDES[at_end]) for edge in edges)
    return first == last


def _series(channel: Channel, stamps: np.ndarray) -> _Series:
    present = np.isfinite(channel.values)
    own, values = stamps[channel.rows][present], channel.values[present]
    if (own[1:] <= own[:-1]).any():
        own, first = np.unique(own, return_index=True)
        values = values[first]
    changes = np.diff(values)
    rises = (changes > 0).any() and (changes < 0).sum() <= 0.02 * (changes > 0).sum()
    steps = np.diff(own)
    return _Series(own, values, _median(steps) if len(steps) else np.nan, bool(rises))


def _median(steps: np.ndarray) -> float:
    return steps[0] if 2 * np.count_nonzero(steps == steps[0]) > len(steps) else np.median(steps)


def _agreeing_sides(
    a: _Series, b: _Series, whole: Channel, parts: Channel, unit_given: bool
) -> set[str]:
    """The ends at which the stamps of `b` can be, for it to sum to the steps or values of `a`."""
    to_kilo = [channel.unit.to_kilo if channel.unit else 1.0 for channel in (whole, parts)]
    is_register = a.rises and not b.rises
    if is_register and not np.ptp(b.values):
        return set()  # any ramp is the running total of some constant
    running = np.r_[0, np.cumsum(b.values)] * to_kilo[1] / to_kilo[0]
    stated = np.diff(a.values) if is_register else a.values
    spans = (
        [(a.stamps[:-1], a.stamps[1:])]
        if is_register
        else [(a.stamps, a.stamps + a.step), (a.stamps - a.step, a.stamps)]
    )
    resolution = 1.0 if (a.values % 1 == 0).all() else 0.002
    sides: set[str] = set()
    for (first, last), side in product(spans, _SIDES):
        begin, end = (np.searchsorted(b.stamps, edge, side) for edge in (first, last))
        whole_spans = (end - begin) * b.step >= 0.9 * (last - first)
        sums, wanted = (running[end] - running[begin])[whole_spans], stated[whole_spans]
        if len(sums) < 2 or not wanted.any():
            continue
        # The parts may be energy, or power that the whole gives as energy or as a mean.
        for factor in dict.fromkeys([1.0, b.step / HOUR, 1.0 if is_register else b.step / a.step]):
            close = np.abs(factor * sums - wanted) <= resolution + 0.01 * np.abs(wanted)
            energy = np.abs(wanted[close]).sum()
            is_most = close.mean() >= _AGREEING and 2 * energy > np.abs(wanted).sum()
            if is_most and np.isclose(np.abs(factor * sums[close]).sum(), energy, 0.01, 0):
                if is_register and b.step < HOUR and parts.unit and not (unit_given or sides):
                    _check_unit(whole, parts, is_energy=factor == 1)
                sides.add(side)
                break
    return sides


def _check_unit(register: Channel, parts: Channel, is_energy: bool) -> None:
    assert parts.unit is not None
    if parts.unit.is_energy != is_energy:
        other = parts.unit.name + "h" if is_energy else parts.unit.name[:-1]
        raise InputError(
            f"{quoted(parts.label)} says {parts.unit.name}, but it adds up to the register "
            f"{quoted(register.label)} only as {other}. Give --unit {parts.unit.name}={other} if "
            f"that header is wrong, or else --unit {parts.unit.name}."
        )


def _named_alike(whole: Channel, parts: Channel, a: _Series, b: _Series) -> bool:
    """A register behind a current transformer counts a fixed share of the energy."""
    owners = [set(words.owner_in(x.label)) - words.REGISTER for x in (whole, parts)]
    if not a.rises or b.rises or owners[0] != owners[1] or len(a.stamps) != len(b.stamps):
        return False
    changes = np.diff(a.values)
    with np.errstate(all="ignore"):
        return len(changes) > 8 and any(
            np.corrcoef(changes, x)[0, 1] > 0.9 for x in (b.values[1:], b.values[:-1])
        )
