"""From frames of loads, angles and extra series to what a model sees of one customer."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from nngp_nigp.arrays import Array, fill_from_past
from nngp_study.history import History


class Histories:
    """Builds each customer's `History` on demand, so that only the frames are held in memory.

    The frames share one hourly index. Columns of `angles`, in radians, are named like the
    customers, and may include other buses. No row of a history depends on a later row.
    """

    def __init__(
        self,
        loads: pd.DataFrame,
        angles: pd.DataFrame | None = None,
        extra: pd.DataFrame | None = None,
    ) -> None:
        if any(each is not None and not each.index.equals(loads.index) for each in (angles, extra)):
            raise ValueError("The frames must share one index.")
        self.hours = pd.DatetimeIndex(loads.index)
        self._loads = dict(zip(map(str, loads.columns), loads.to_numpy(float).T, strict=True))
        self._total = sum(map(self._share_of_total, self._loads.values()))
        self._buses = [] if angles is None else [str(bus) for bus in angles.columns]
        self._angles = None if angles is None else angles.to_numpy(float)
        self._extra = {} if extra is None else {x: extra[x].to_numpy(float) for x in extra}

    def of(self, customer: str, without: Iterable[str] = ()) -> History:
        """`without` names extra series to leave out. `angles` are None if the customer has none."""
        load = np.array(self._loads[customer])
        others = [self._total - self._share_of_total(load)] if len(self._loads) > 1 else []
        context = np.column_stack([*others, self.extra(without)])
        return History(self.hours, load, context, self._differences(customer))

    def extra(self, without: Iterable[str] = ()) -> Array:
        kept = [series for name, series in self._extra.items() if name not in without]
        return np.column_stack([np.empty((len(self.hours), 0)), *kept])

    def other_buses(self, customer: str) -> list[str]:
        """The names of the columns of this customer's `History.angles`."""
        return [bus for bus in self._buses if bus != customer] if customer in self._buses else []

    def _differences(self, customer: str) -> Array | None:
        if self._angles is None or not self.other_buses(customer):
            return None
        own = self._buses.index(customer)
        differences = self._angles[:, [own]] - np.delete(self._angles, own, axis=1)
        # A measured angle jumps by a full turn at +-pi. Stay on the turn of the first reading.
        first = np.take_along_axis(differences, np.isfinite(differences).argmax(0)[None], axis=0)
        return differences - 2 * np.pi * np.round((differences - first) / (2 * np.pi))

    def as_counted(self, load: Array) -> Array:
        """A meter's readings as they count in the other customers' total."""
        return load

    def _share_of_total(self, load: Array) -> Array:
        """One meter's term in it, such that its gaps and a late start cause no jump there."""
        share = np.array(fill_from_past(self.as_counted(load)))
        if (first := int(np.isfinite(load).argmax())) > 0:
            share[first:] -= load[first]
        return share
