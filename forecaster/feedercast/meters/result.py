"""What a reader returns, which can also give its readings at a shorter step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.wording import listing
from feedercast.meters.arrivals import Deliveries
from feedercast.meters.hours.result_rows import TooCoarse
from feedercast.meters.options import STEPS, seconds_of
from nngp_study.wording import plural


class Origin(NamedTuple):
    """What a table was made of, if that has finer readings or is several files."""

    read: Callable[..., "Meters"]  # at another step, or without the files of some ranks
    lengths: dict[str, float]  # of each meter's readings, in seconds
    outline: str  # of that table


@dataclass(frozen=True, repr=False)
class Meters:
    """`hourly` has a row for every step, stamped at its start, and NaN where a reading is missing.

    `summary` says what the reader understood and what it assumed.
    """

    hourly: pd.DataFrame
    summary: str
    has_caveats: bool = False  # whether the summary has one that a user should see
    notes: tuple[Note, ...] = ()  # on several files, such as their corrections
    deliveries: Deliveries | None = None  # of several files
    options: dict[str, Any] = field(default_factory=dict)  # keywords that pin this reading
    step: str = "1h"
    origin: Origin | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return self.summary

    def as_known_at(self, issued: pd.Timestamp) -> "Meters":
        """Without the daily files that came after that time, and so without their corrections."""
        if self.deliveries is None or (origin := self._unedited_origin()) is None:
            return self
        if issued.tz is not None:
            issued = issued.tz_convert(self.hourly.index.tz).tz_localize(None)
        if (lacking := self.deliveries.lacking(issued)).empty:
            return self
        then = origin.read(self.step, lacking)
        text = plural(
            len(lacking), "{} [file came|files came] after the issue, and [is|are] not used."
        )
        notes = (*then.notes, info("later_readings", text))
        hourly = then.hourly.reindex(columns=self.hourly.columns)
        origin = then.origin and then.origin._replace(outline=outline(hourly))
        return replace(then, hourly=hourly, notes=notes, origin=origin)

    def refined(self, step: str) -> "Meters":
        """Read again at that step, if it is shorter and there are finer readings."""
        is_shorter = seconds_of(step) < seconds_of(self.step)
        return origin.read(step) if is_shorter and (origin := self._unedited_origin()) else self

    def at_finest_step(self) -> "Meters":
        """At the shortest step that all meters allow, with a note if some have finer readings."""
        if (origin := self._unedited_origin()) is None:
            return self
        longest, meters = max(origin.lengths.values()), self
        for step in (x for x in STEPS if longest <= seconds_of(x) < seconds_of(self.step)):
            with suppress(TooCoarse):  # earlier readings may be, or they cross the steps' edges
                meters = origin.read(step)
                break
        shortest = min(origin.lengths.values())
        own_step = next((x for x in STEPS if shortest <= seconds_of(x)), self.step)
        if meters.step == own_step:
            return meters
        coarse = [name for name, x in origin.lengths.items() if x > seconds_of(own_step)]
        text = (
            f"The step is {meters.step}, whose means hide shorter peaks, since some readings"
            f"{f' of {listing(coarse)}' if coarse else ''} do not allow {own_step}."
        )
        return replace(meters, notes=(*meters.notes, info("coarse_step", text, coarse)))

    def _unedited_origin(self) -> Origin | None:
        """Reading again would undo what the user has changed in `hourly`."""
        return self.origin if self.origin and self.origin.outline == outline(self.hourly) else None


def outline(table: pd.DataFrame) -> str:
    """A text that any ordinary edit of the table changes, and that is much cheaper than a copy."""
    return repr((list(table), list(table.index[:1]), len(table), np.nansum(table.to_numpy())))
