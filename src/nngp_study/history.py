"""One customer's history, which is all that a model sees."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from nngp_nigp.arrays import Array
from nngp_nigp.selection import Selection
from nngp_study.errors import InputError

WEEKEND = 5


@dataclass(frozen=True)
class History:
    """One customer's hourly record. Gaps are NaN."""

    hours: pd.DatetimeIndex
    load: Array
    context: Array  # (hours, series): the other customers' total and extras such as weather
    angles: Array | None = None  # (hours, buses): this bus's angle minus each other's, eq. (1)
    selection: Selection | None = None
    weekdays: np.ndarray | None = None  # where a calendar gives them: see `day_of_week`

    @property
    def day_of_week(self) -> np.ndarray:
        """0 is the first working day and 4 the last. 5 and 6 are the weekend, wherever it falls."""
        return self.hours.day_of_week.to_numpy() if self.weekdays is None else self.weekdays

    @property
    def is_weekend(self) -> np.ndarray:
        return self.day_of_week >= WEEKEND

    def __getitem__(self, rows: slice) -> "History":
        angles = None if self.angles is None else self.angles[rows]
        return replace(
            self,
            hours=self.hours[rows],
            load=self.load[rows],
            context=self.context[rows],
            angles=angles,
            weekdays=None if self.weekdays is None else self.weekdays[rows],
        )

    def recent(self, start: int, hours: int) -> tuple["History", int]:
        """Drop all but `hours` rows before `start`. Returns the rest, and `start` within it."""
        first = max(start - hours, 0)
        return self[first:], start - first

    def require_angles(self) -> tuple[Array, Selection]:
        if self.angles is None or self.selection is None:
            raise InputError("this model needs phase angles, and this customer has none")
        return self.angles, self.selection


class Model(Protocol):
    """Any object with this method is a model of the next hour."""

    def predict(self, history: History, start: int) -> Array:
        """Hour-ahead QUANTILES, (hours, 7), for each row from `start`, from earlier rows only."""
        ...
