"""From frames of loads, angles and extra series to what a model sees of one customer."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from feedercast.core.errors import InputError
from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import History
from feedercast.models.bounds import winsorised
from nngp_nigp.arrays import Array, fill_from_past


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
        bounded: bool = False,
    ) -> None:
        if any(each is not None and not each.index.equals(loads.index) for each in (angles, extra)):
            raise ValueError("The frames must share one index: use `align`.")
        self.hours = pd.DatetimeIndex(loads.index)
        self._loads = dict(zip(map(str, loads.columns), loads.to_numpy(float).T, strict=True))
        self._bounded = bounded  # one meter's odd reading then moves the total only so far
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

    def _share_of_total(self, load: Array) -> Array:
        """One meter's term in it, such that its gaps and a late start cause no jump there."""
        bounded = winsorised(load, TimeGrid(self.hours)) if self._bounded else load
        share = np.array(fill_from_past(bounded))
        if (first := int(np.isfinite(load).argmax())) > 0:
            share[first:] -= load[first]
        return share


def check_zones(hours: pd.DatetimeIndex, of_loads: pd.DatetimeIndex, what: str) -> None:
    if (hours.tz is None) != (of_loads.tz is None):
        zoned, local = (what, "loads") if of_loads.tz is None else ("loads", what)
        flag = "--weather-timezone" if local in ("weather", "extra series") else "--timezone"
        raise InputError(
            f"The stamps of the {zoned} have a time zone and those of the {local} have none, so "
            f"their hours cannot be matched. Give the zone of the {local} ({flag})."
        )


def align(frame: pd.DataFrame, index: pd.DatetimeIndex, what: str) -> pd.DataFrame:
    """An hourly `frame` on the loads' `index`, NaN where it has no row. `what` names it."""
    hours = pd.DatetimeIndex(frame.index)
    check_zones(hours, index, what)
    if not hours.is_unique:
        raise InputError(f"An hour occurs twice in the {what}. Keep one row for each hour.")
    aligned = (frame if index.tz is None else frame.tz_convert(index.tz)).reindex(index)
    if aligned.isna().all(axis=None):
        raise InputError(
            f"No hour of the {what} ({hours.min()} to {hours.max()}) matches an hour of the loads "
            f"({index[0]} to {index[-1]}). Give both for the same period."
        )
    return aligned
