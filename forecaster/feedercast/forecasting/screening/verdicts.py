"""The one screening step, for every model.

A reading that is plainly wrong becomes a gap. After a lasting change, the history is restated.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import TimeGrid
from feedercast.core.wording import listing, quoted, stamp
from feedercast.forecasting.screening.changes import Verdict, restated, verdicts_of
from feedercast.forecasting.screening.doubt import in_doubt, without_familiar_levels
from feedercast.forecasting.screening.evidence import Change
from feedercast.forecasting.screening.expectation import Conditions
from feedercast.forecasting.screening.faults import LASTING, WILD, Fault, faults_of, without
from feedercast.forecasting.screening.transfers import SWITCHED_OFF, with_transfers
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import WEEK
from nngp_study.wording import plural

_SPANS_LISTED = 5
FRESH_HOURS = 2 * DAY  # a fault that ended before them needs no more attention
_FRESH_CHANGE = 7 * DAY  # and a change that came before these
_STRAY_ROWS = 2  # at most, after more than a day without any reading


class Screening:
    """`known` is always the number of rows that an issue knows.

    `named` has the rows of the changes that the user knows of. They hold without `is_on` too.
    Unless it `believes_flat` meters, one that is stuck stays a fault however long it lasts.
    """

    def __init__(
        self,
        loads: pd.DataFrame,
        is_on: bool = True,
        conditions: Conditions | None = None,
        named: Mapping[str, Sequence[int]] | None = None,
        believes_flat: bool = True,
    ) -> None:
        self._loads, self._is_on, self._believes_flat = loads, is_on, believes_flat
        self._named = named = named or {}
        conditions = conditions or Conditions.of(TimeGrid(pd.DatetimeIndex(loads.index)))
        self._verdicts = {
            x: verdicts_of(loads[x].to_numpy(float), conditions, named.get(x, ()), search=is_on)
            for x in loads
        }
        self._verdicts = {
            x: without_familiar_levels(verdicts, loads[x].to_numpy(float))
            for x, verdicts in with_transfers(self._verdicts, loads, conditions).items()
        }
        self._found: dict[tuple[str, int], list[Fault]] = {}

    def verdict(self, customer: str, known: int) -> Verdict:
        verdicts = self._verdicts[customer]
        return verdicts[max(bisect_right(verdicts, known, key=lambda each: each.since) - 1, 0)]

    def next_verdict(self, customer: str, known: int) -> int:
        """The rows with which a change is next found or reviewed, or else more than there are."""
        later = (each.since for each in self._verdicts[customer] if each.since > known)
        return next(later, len(self._loads) + 1)

    def believed(self, customer: str, known: int) -> Array:
        """The load as that issue judges it. Each later row is judged as it arrives."""
        return without(self._restated(customer, known), self._faults(customer, known), known)

    def at_the_step(self, customer: str, known: int, readings: Array) -> Array:
        """The same for its finer readings, (hours, steps), which share their hour's verdict."""
        hourly = self.believed(customer, known)[:, None]
        readings = restated(readings, self.verdict(customer, known).changes)
        is_zero = (hourly == 0) & np.isnan(self._loads[[customer]].to_numpy(float))
        return np.where(np.isnan(hourly) | is_zero, hourly, readings)

    def frame(self, known: int) -> pd.DataFrame:
        return pd.DataFrame({x: self.believed(x, known) for x in self._loads}, self._loads.index)

    def versions(self, customer: str, known: np.ndarray) -> np.ndarray:
        """Issues with the same number agree on all rows that both know."""
        since = np.array([self.verdict(customer, rows).since for rows in known])
        revisions = list(since)
        for start in np.unique(since):
            faults, rows = self._faults(customer, start), known[since == start]
            own = [x.until for x in faults] + [x.since for x in faults if x.since > x.rows[0] + 1]
            revisions += [each for each in own if rows.min() < each <= rows.max()]
        return np.searchsorted(np.unique(revisions), known, side="right")

    def notes(self, known: int | np.ndarray) -> list[Note]:
        """Of all that was screened at any of these issues."""
        known, notes = np.unique(known), list[Note]()
        for customer in self._loads:
            notes += [*self._fault_notes(customer, known), *self._change_notes(customer, known)]
        return notes

    def _restated(self, customer: str, known: int) -> Array:
        changes = self.verdict(customer, known).changes
        load = restated(self._loads[customer].to_numpy(float), changes)
        if changes and changes[-1].scale == SWITCHED_OFF:  # it may send zeros, or nothing
            load[changes[-1].row :] = np.nan_to_num(load[changes[-1].row :])
        return load

    def _faults(self, customer: str, known: int) -> list[Fault]:
        """They are judged at the latest level."""
        key = customer, self.verdict(customer, known).since
        if key not in self._found:
            load = self._restated(customer, known)
            self._found[key] = faults_of(load, self._believes_flat) if self._is_on else []
        return self._found[key]

    def _fault_notes(self, customer: str, known: np.ndarray) -> Iterator[Note]:
        hours, screened = self._loads.index, defaultdict[str, set[int]](set)
        verdicts = np.array([self.verdict(customer, rows).since for rows in known])
        for own in (known[verdicts == since] for since in np.unique(verdicts)):
            for rows, reason, since, until in self._faults(customer, own[0]):
                if len(held := own[(since <= own) & (own < until)]):
                    screened[reason].update(rows[rows < held[-1]])
        for reason, found in screened.items():
            text = (
                f"{quoted(customer)} is {reason} {_spans(hours, np.array(sorted(found)))}. "
                "Forecasts treat that as a gap. If it is real, give --no-screen."
            )
            note = warning if max(found) >= known[0] - FRESH_HOURS else info
            yield note("screened", text, [customer])
        is_gap = np.isnan(self.believed(customer, known[-1]))
        for rows, reason, since, until in self._faults(customer, known[-1]):
            if (
                reason != WILD
                and since < until <= known[-1] <= rows[-1] + 1
                and not is_gap[rows[0]]
            ):
                text = (
                    f"{quoted(customer)} has been {reason} since {stamp(hours[rows[0]])}. After "
                    f"{LASTING // DAY} days that is believed, so check that the meter works."
                )
                yield warning("flat_meter", text, [customer])

    def _change_notes(self, customer: str, known: np.ndarray) -> Iterator[Note]:
        load, hours = self._loads[customer], self._loads.index
        latest = {x.row: (x, rows) for rows in known for x in self.verdict(customer, rows).changes}
        edges = sorted({0, *latest, *(change.start for change, _ in latest.values())})
        for row, (change, rows) in sorted(latest.items()):
            earlier = max(row - WEEK, *(x for x in edges if x < row))
            later = min([rows, *(x for x in edges if x > row)])
            before, since = _kw(load.iloc[earlier:row].mean()), _kw(load.iloc[row:later].mean())
            if change.start:
                text = (
                    f"{quoted(customer)} had a mean load of {before} from "
                    f"{stamp(hours[change.start])} to {stamp(hours[row])}, and has had {since} "
                    "since. Forecasts restate that episode at its usual level."
                )
                yield info("episode", text, [customer])
                continue
            text = (
                f"{quoted(customer)} changed at {stamp(hours[row])}: its mean load was {before} "
                f"before, and has been {since} since. {_consequence(change, rows)}"
            )
            is_named = row in self._named.get(customer, ())
            text += f" If it is wrong, {'correct --changes' if is_named else 'give --no-screen'}."
            note = warning if row >= known[0] - _FRESH_CHANGE else info
            yield note("change", text, [customer, *filter(None, [change.partner])])


def _kw(mean: float) -> str:
    return f"{mean:,.0f} kW" if abs(mean) >= 100 else f"{np.nan_to_num(mean):.3g} kW"


def _consequence(change: Change, known: int) -> str:
    text = "Forecasts restate its history at the new level."
    if np.isnan(change.scale):
        text = "It has a new shape, so its earlier readings are not used."
    if change.partner:
        direction = "from" if change.kw > 0 else "to"
        return f"That is a transfer {direction} {quoted(change.partner)}. {text}"
    if in_doubt([change], known):
        text += " They also allow for a return to the old one, unless you name it in --changes."
    return text


def rows_before_strays(loads: pd.DataFrame, notes: list[Note]) -> int:
    """A lone row, days after the readings end, must not decide when the next issue is."""
    rows = np.flatnonzero(loads.notna().any(axis=1))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > DAY) + 1)
    whole = [run for run in runs if len(run) > _STRAY_ROWS]
    if not whole or whole[-1] is runs[-1]:
        return len(loads)
    last = whole[-1][-1]
    names = loads.columns[loads.iloc[last + 1 :].notna().any()]
    text = (
        f"The readings end at {stamp(loads.index[last])}. What stands alone days later, "
        f"{_spans(loads.index, rows[rows > last])} (in {listing(names)}), is left out as stray. If "
        "the meters have resumed, give --no-screen."
    )
    notes.append(warning("stray_readings", text, names))
    return last + 1


def _spans(hours: pd.Index, rows: np.ndarray) -> str:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    texts = [
        f"from {stamp(hours[run[0]])} to {stamp(hours[run[-1]])}"
        if len(run) > 1
        else f"at {stamp(hours[run[0]])}"
        for run in runs[-_SPANS_LISTED:]
    ]
    earlier = [f"in {len(runs) - len(texts):,} earlier spans"] * (len(runs) > len(texts))
    return ", ".join(earlier + texts) + plural(len(rows), "[| ({} hours)]")
