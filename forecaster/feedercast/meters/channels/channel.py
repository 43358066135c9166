"""A channel: one customer's readings in one direction and one unit."""

from dataclasses import dataclass

import numpy as np

from feedercast.meters.layout import Key
from feedercast.meters.options import Told
from feedercast.meters.table.store import Column
from feedercast.meters.words import Flow, Unit


@dataclass(frozen=True, eq=False)
class Channel:
    key: Key
    column: Column
    rows: np.ndarray
    values: np.ndarray
    label: str  # what the column's name and the rows' labels call it
    flow: Flow | None = None
    unit: Unit | None = None
    row_label: str = ""
    at_end: bool = False  # whether its stamps end their intervals
    is_reversed: bool = False  # it counts what flows in as negative
    finer: "Channel | None" = None  # the same meter in shorter intervals, which it only fills in
    length: float | None = None  # of each reading, where the stamps that are left do not show it
    told: Told | None = None

    @property
    def main_column(self) -> Column:
        """The column whose customer it belongs to."""
        return (self.finer or self).column
