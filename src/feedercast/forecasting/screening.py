"""The one screening step: a reading that is plainly wrong becomes a gap, for every model."""

from collections import defaultdict

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import listing, plural, quoted, stamp
from feedercast.forecasting.faults import LASTING, WILD, faults_of
from nngp_nigp.arrays import DAY, Array

_SPANS_LISTED = 5
_FRESH_HOURS = 2 * DAY  # a fault that ended before them needs no more attention
_STRAY_ROWS = 2  # at most, after more than a day without any reading


class Screening:
    """`known` is always the number of rows that an issue knows."""

    def __init__(self, loads: pd.DataFrame, is_on: bool = True) -> None:
        self._loads = loads
        self._faults = {x: faults_of(loads[x].to_numpy(float)) if is_on else [] for x in loads}

    def believed(self, customer: str, known: int) -> Array:
        """The load as that issue judges it. Each later row is judged as it arrives."""
        load = np.array(self._loads[customer], float)
        for rows, _, since, until in self._faults[customer]:
            judged = np.maximum(rows + 1, known)
            load[rows[(since <= judged) & (judged < until)]] = np.nan
        return load

    def frame(self, known: int) -> pd.DataFrame:
        if not any(self._faults.values()):
            return self._loads
        return pd.DataFrame({x: self.believed(x, known) for x in self._faults}, self._loads.index)

    def versions(self, customer: str, known: np.ndarray) -> np.ndarray:
        """Issues with the same number agree on all rows that both know."""
        faults = self._faults[customer]
        revisions = [x.until for x in faults] + [x.since for x in faults if x.since > x.rows[0] + 1]
        return np.searchsorted(np.sort(revisions), known, side="right")

    def notes(self, known: int) -> list[Note]:
        hours, notes = self._loads.index, []
        for customer, faults in self._faults.items():
            screened: dict[str, list[int]] = defaultdict(list)
            for rows, reason, since, until in faults:
                if since <= known < until:
                    screened[reason].extend(rows[rows < known])
            for reason, found in screened.items():
                text = (
                    f"{quoted(customer)} is {reason} {_spans(hours, np.unique(found))}. Forecasts "
                    "treat that as a gap. If it is real, give --no-screen."
                )
                note = warning if max(found) >= known - _FRESH_HOURS else info
                notes.append(note("screened", text, [customer]))
            gaps = {row for found in screened.values() for row in found}
            for rows, reason, since, until in faults:
                if (
                    reason != WILD
                    and since < until <= known <= rows[-1] + 1
                    and rows[0] not in gaps
                ):
                    text = (
                        f"{quoted(customer)} has been {reason} since {stamp(hours[rows[0]])}. "
                        f"After {LASTING // DAY} days that is believed, so check that the meter "
                        "works."
                    )
                    notes.append(warning("flat_meter", text, [customer]))
        return notes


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
