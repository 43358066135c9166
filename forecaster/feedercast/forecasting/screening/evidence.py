"""Whether one meter's readings show a lasting change, and of what size.

After a change, the load is `scale` times what was expected, plus `offset`. An hour's evidence for
that is a log likelihood ratio, with Laplace errors of the meter's usual size u:

    |y - expected| / u  -  |y - scale expected - offset| / (|scale| u)  -  log |scale|
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.forecasting.screening.expectation import Conditions, Expectation
from feedercast.forecasting.screening.faults import APPLIANCE_KW, faults_of, without
from feedercast.models.bounds import sign_limits
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import shifted

SPANS = (10, 14, 18, 24, 36, 48, 72, 96, 120)  # hours after a jump, at which it is judged
_FEWEST_READINGS = 8  # that move, in a span
_JUMP, _JUMP_DAYS = 2, 28  # a start is a jump of so many times those days' mean one
_MOST_EVIDENCE = 8  # of one hour, either way, so that a spike decides nothing
_EVIDENCE, _FIRST_EVIDENCE = 1.2, 55  # that is asked of each hour, and of the whole span on top
_SIGN_SHARE = 0.4  # of that is enough for a flipped sign, which no weather brings
_WITH_JUMP = 20  # or else a day's mean evidence times the jump, in mean ones, must reach this
_LEAST_SIZE = 0.25  # of the load
_CLEAR_JUMP, _LEAST_CLEAR_SIZE = 4, 0.12  # or this much, if it came at once in so many mean jumps
_AT_ONCE, _SLACK = 0.72, 1.5  # that share must come as a step, give or take so many mean jumps
_SPIKE = 3  # a jump of so many times the change that follows it belongs to a spike
_FADED = 0.09  # of the load: a change that has shrunk to less is withdrawn
_ERRATIC = 0.3  # usual error over load, of a home. Only a new unit or sign is a change there.
_WILD_HOURS = 12  # over more than a day are a change, even if no scale or offset fits
_NEW_SHAPE = 8  # usual errors, if left after the best of those. The history is then dropped.
_KEPT_SHAPE = 0.8  # of the load, at most, is left unexplained by a new unit or sign
_EXACT_SCALES, _NEAR_EXACT = np.array([-1, 1e-6, 1e-3, 1e3, 1e6]), 0.25  # a sign, or a unit
_TELLING, _SIZE_HOURS = 0.25, 28 * DAY  # of the mean load in those hours, to learn a ratio from


class Change(NamedTuple):
    row: int  # the first at the new level
    scale: float = 1.0  # NaN if the load has a new shape
    offset: float = 0.0
    kw: float = 0.0  # by which the mean load has moved
    partner: str = ""  # the meter at the other end of a transfer
    is_sure: bool = False  # a new unit or sign, a transfer, or a change that the user named
    lowest: float = -np.inf  # of the loads that the meter can have
    highest: float = np.inf
    start: int = 0  # if it ends an episode, the first row of that. Earlier rows stay as they are.


class Evidence:
    """One meter's hourly readings, at the level of the changes that are already known."""

    def __init__(self, load: Array, conditions: Conditions) -> None:
        believed = without(load, faults_of(load), known=0)
        self.expectation = Expectation(believed, conditions)
        # A stuck meter is a fault, and a holiday may be like no other day.
        is_flat = (load == 0) | (load == shifted(load, 1))
        self._load, self._moving = load, np.where(is_flat | conditions.holidays, np.nan, load)
        self._is_wild = np.isnan(believed) & np.isfinite(self._moving)

    @np.errstate(all="ignore")
    def first_change(self, known: int, earliest: int) -> tuple[int, int] | None:
        """The fewest rows, beyond `known`, that show a change from `earliest` on, and its row."""
        starts, jumps = self._starts()
        found = [*self._lasting_wildness(known, earliest)]
        for span in SPANS:
            chosen = (starts >= earliest) & (known < starts + span)
            chosen &= starts + span <= len(self._load)
            chosen[chosen] = self._is_suspicious(starts[chosen], jumps[chosen], span)
            if chosen.any():
                found += self._change_among(starts[chosen], jumps[chosen], span, earliest)
        return min(found, default=None)

    def _starts(self) -> tuple[np.ndarray, Array]:
        """The rows at which the load jumps, collapses, turns or resumes, and the usual jump.

        A start from zero is none, since a pump does that.
        """
        load, before = self._moving, shifted(self._moving, 1)
        jumps = np.abs(np.diff(self._load - self.expectation.day_ahead, prepend=np.nan))
        usual = pd.Series(np.where(self._is_wild, np.nan, jumps)).rolling(_JUMP_DAYS * DAY, DAY)
        usual = shifted(usual.mean().to_numpy(), 1)
        is_start = (jumps > _JUMP * usual) | ~(load / before > 0.1)
        starts = np.flatnonzero(is_start & np.isfinite(load) & (shifted(self._load, 1) != 0))
        return starts, usual[starts]

    @cached_property
    def _running_sums(self) -> Array:
        load, expected = self._moving, self.expectation.day_ahead
        seen = np.isfinite(load + expected)
        terms = [*np.abs([load - expected, load, expected]), load * expected, seen]
        return np.pad(np.where(seen, terms, 0), ((0, 0), (1, 0))).cumsum(axis=1)

    def _is_suspicious(self, starts: np.ndarray, usual_jumps: Array, span: int) -> np.ndarray:
        """A quick look, which takes the evidence to be that of a change that fits perfectly."""
        sums = self._running_sums
        missed, size, usual, product, count = sums[:, starts + span] - sums[:, starts]
        evidence = missed / count / self.expectation.usual_error(starts)
        evidence += np.log(usual / size).clip(0)
        errors = self._load - self.expectation.day_ahead
        jump = np.abs(errors[starts] + errors[starts + 1] - errors[starts - 1] - errors[starts - 2])
        is_enough = evidence > _evidence_asked(count, product < 0)
        is_enough |= evidence * np.sqrt(count / DAY) * jump / 2 / usual_jumps > _WITH_JUMP
        return is_enough & (count >= max(_FEWEST_READINGS, span / 3))

    def _change_among(
        self, starts: np.ndarray, usual_jumps: Array, span: int, earliest: int
    ) -> Iterator[tuple[int, int]]:
        """The first of these starts whose span bears a change out. Arrays are (starts, hours)."""
        rows, known = starts[:, None] + np.arange(span), starts[:, None]
        error, expected = self.expectation.usual_error(known), self.expectation.at(rows, known)
        load = self._moving[rows]
        scale, offset = _best_fit(load, expected, error)
        moves = np.where(np.isnan(load), np.nan, (scale - 1) * expected + offset)

        # A switch takes a moment, where a cold snap or a wind takes many hours to build.
        first_move, usual_jumps = _mean(moves[:, :2]), usual_jumps[:, None]
        jump = np.sign(first_move) * self._jump_at(known) / usual_jumps
        move = np.abs(first_move) / usual_jumps
        ramp = np.sign(first_move) * self._ramp_around(known) / usual_jumps
        jump = jump - np.fmax(ramp, 0)
        is_gradual = jump < _AT_ONCE * move - _SLACK * np.fmax(np.abs(scale), 1)
        # A spike jumps much further than the load then stays, which shows no change.
        jump = np.where(jump > _SPIKE * (move + _JUMP), 0, jump)

        missed = np.abs(load - expected)
        hourly = missed / error - _misfit(load, expected, scale, offset, error)
        is_shown = _is_enough(hourly.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE), scale, jump)
        level = _mean(np.abs(expected))
        clear = np.fmax(_CLEAR_JUMP, _LEAST_CLEAR_SIZE * np.abs(expected[:, :1]) / usual_jumps)
        least = np.where(jump > clear, _LEAST_CLEAR_SIZE, _LEAST_SIZE)
        is_large = np.fmin(_mean(np.abs(moves)), _mean(missed)) > least * level
        # A home's appliances come and go, and so do the people in it.
        is_small = ~(np.abs(moves) > APPLIANCE_KW).any(axis=1, keepdims=True)
        is_erratic = (error > _ERRATIC * level) & (scale > 0.01) & (scale < 100)
        is_homely = is_small & (is_erratic | (span < DAY))
        is_ordinary = is_gradual | is_homely
        for at in np.flatnonzero(is_shown & is_large & ~is_ordinary)[:1]:
            yield starts[at] + span, self._best_start(rows[at], scale[at], offset[at], earliest)

    def _jump_at(self, starts: np.ndarray) -> Array:
        """Of the error, from the two hours before each start to the two from it."""
        rows = starts + np.arange(-2, 2)
        errors = self._load[rows] - self.expectation.at(rows, starts)
        return _mean(errors[:, 2:]) - _mean(errors[:, :2])

    def _ramp_around(self, starts: np.ndarray) -> Array:
        """How far the error moves in two hours on either side of each start."""
        before, after = starts + np.array([-4, -2]), starts + np.array([1, 3])
        earlier = self._load[before] - self.expectation.at(before, starts)
        later = self._load[after] - self.expectation.at(after, starts)
        return _mean(np.hstack([np.diff(earlier), np.diff(later)]))

    def _best_start(self, span: np.ndarray, scale: Array, offset: Array, earliest: int) -> int:
        """The row, up to a day earlier, from which this change has the most evidence."""
        rows = np.arange(max(span[0] - DAY, earliest), span[-1] + 1)
        load, expected = self._moving[rows], self.expectation.at(rows, rows[0])
        error = self.expectation.usual_error(span[0])
        hourly = np.abs(load - expected) / error - _misfit(load, expected, scale, offset, error)
        # Less a little, so that an hour without evidence does not join the change.
        hourly = np.nan_to_num(hourly).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE) - 0.25
        is_open = rows <= span[-1] - _FEWEST_READINGS
        return int(rows[np.where(is_open, hourly[::-1].cumsum()[::-1], -np.inf).argmax()])

    def _lasting_wildness(self, known: int, earliest: int) -> list[tuple[int, int]]:
        wild = earliest + np.flatnonzero(self._is_wild[earliest:])
        for last in wild[wild >= known]:
            near = wild[(wild <= last) & (wild > last - SPANS[-1])]
            if len(near) >= _WILD_HOURS and last - near[0] > DAY:
                return [(last + 1, near[0])]
        return []

    @np.errstate(all="ignore")
    def estimate(self, row: int, stop: int, is_certain: bool) -> Change:
        """A ratio or an offset, whichever fits better, or both if that halves the squared error.

        One that has all but gone again changes nothing, unless it `is_certain`.
        """
        rows = np.arange(row, stop)
        load = self._moving[rows] if np.isfinite(self._moving[rows]).any() else self._load[rows]
        expected = self.expectation.at(rows, row)
        if not (seen := np.isfinite(load + expected)).any():
            return Change(row, np.nan if np.isfinite(load).any() else 1.0)
        load, expected = load[seen], expected[seen]
        error = np.fmax(self.expectation.usual_error(row), 0.01 * np.abs(expected).mean()) + 1e-12
        left = np.abs(load - np.polyval(np.ravel(_best_fit(load, expected, error)), expected))
        load, expected = (x[left <= 5 * left.mean()] for x in (load, expected))  # without spikes
        line = np.ravel(_best_fit(load, expected, error))
        if len(load) >= DAY and np.ptp(expected) > error:
            both = np.polyfit(expected, load, 1)
            squares = [((load - np.polyval(x, expected)) ** 2).sum() for x in (line, both)]
            line = both if 2 * squares[1] < squares[0] and abs(both[0]) > 0.1 else line
        (scale, offset), kw = map(float, line), float((load - expected).mean())
        left = np.abs(load - np.polyval(line, expected)).mean()
        if left > _NEW_SHAPE * max(abs(scale), 1) * error:
            return Change(row, np.nan, 0.0, kw, is_sure=is_certain)
        moves = np.abs(np.polyval(line, expected) - expected)
        if not is_certain and moves.sum() < _FADED * np.abs(expected).sum():
            return Change(row)

        doubt = np.fmin(error / np.abs(expected).mean(), _NEAR_EXACT)
        exact = _EXACT_SCALES[np.abs(scale / _EXACT_SCALES - 1) < 1.5 * doubt]
        before, since = sign_limits(self._load[:row]), sign_limits(self._load[row:stop])
        has_one_sign = np.isfinite([before[0][-1], before[1][-1]]).any()
        keeps_its_shape = left < _KEPT_SHAPE * np.abs(load).mean()
        if len(exact) and not offset and keeps_its_shape and (exact[0] > 0 or has_one_sign):
            return Change(row, float(exact[0]), 0.0, kw, is_sure=True)
        if np.abs(expected).mean() < _TELLING * np.nanmean(np.abs(self._load[:row][-_SIZE_HOURS:])):
            scale, offset = 1.0, kw  # a ratio of loads near zero says nothing of the others
        lowest, highest = min(before[0][-1], since[0][-1]), max(before[1][-1], since[1][-1])
        if is_certain and scale < 0:
            lowest, highest = since[0][-1], since[1][-1]
        return Change(row, scale, offset, kw, "", is_certain, float(lowest), float(highest))


def _evidence_asked(count: Array, is_flipped: np.ndarray) -> Array:
    return (_EVIDENCE + _FIRST_EVIDENCE / count) * np.where(is_flipped, _SIGN_SHARE, 1)


def _is_enough(hourly: Array, scale: Array, jump: Array) -> np.ndarray:
    """Whether each line's evidence shows a change that still lasts, alone or with its jump."""
    evidence, count = _mean(hourly), np.isfinite(hourly).sum(axis=1, keepdims=True)
    first, second, last = (_mean(third) for third in np.array_split(hourly, 3, axis=1))
    is_steady = (hourly.shape[1] >= DAY) & ~(np.fmin(first, second) < 0)
    with_jump = is_steady & (evidence * np.sqrt(count / DAY) * jump > _WITH_JUMP)
    return ((evidence > _evidence_asked(count, scale < -0.5)) | with_jump) & (last > 0)


def _best_fit(load: Array, expected: Array, error: Array) -> tuple[Array, Array]:
    """Along the last axis: least squares for a scale alone or an offset alone, the likelier."""
    ratio = _mean(load * expected) / _mean(expected**2 + 0 * load)
    offset = _mean(load - expected)
    by_ratio = _mean(_misfit(load, expected, ratio, 0, error))
    by_offset = _mean(_misfit(load, expected, 1, offset, error))
    return np.where(by_ratio <= by_offset, ratio, 1), np.where(by_ratio <= by_offset, 0, offset)


def _misfit(
    load: Array, expected: Array, scale: Array | int, offset: Array | int, error: Array
) -> Array:
    size = np.abs(scale) + 1e-12
    return np.abs(load - scale * expected - offset) / (size * error) + np.log(size)


def _mean(values: Array) -> Array:
    """Along the last axis, which stays. NaN if all are gaps."""
    return np.nansum(values, -1, keepdims=True) / np.isfinite(values).sum(-1, keepdims=True)
