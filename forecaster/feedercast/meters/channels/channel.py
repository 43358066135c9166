"""A channel: one customer's readings in one direction and one unit."""

from dataclasses import dataclass

import numpy as np

from feedercast.meters.options import Told
from feedercast.meters.table.store import Column
from feedercast.meters.words import Flow, Unit


@dataclass(frozen=True, eq=False)
class Channel:
    column: Column
    rows: np.ndarray
    values: np.ndarray
    label: str  # what the column's name and the rows' labels call it
    flow: Flow | None = None
    unit: Unit | None = None
    row_label: str = ""
    part_of: Column | None = None  # the column whose customer it belongs to, if not its own
    length: float | None = None  # of each reading, where the stamps that are left do not show it
    told: Told | None = None
