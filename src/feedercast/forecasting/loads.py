"""The customers' readings: by the hour and by the step, as they came and as screened."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from feedercast.forecasting.screening import Screening, without_stray_rows
from nngp_nigp.arrays import Array

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Loads:
    loads: pd.DataFrame  # hourly
    _: KW_ONLY
    fine: pd.DataFrame | None = None  # the same by the quarter or half hour, from the same start
    screen: bool = True

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.loads.index).as_unit("us")  # as the reader gives them

    @property
    def steps(self) -> int:
        """In an hour."""
        return 1 if self.fine is None else HOUR // (self.fine.index[1] - self.fine.index[0])

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        """Of each step of the loads' hours."""
        hours, within = self.hours, np.arange(self.steps) * (HOUR / self.steps)
        stamps = hours.repeat(self.steps) + pd.TimedeltaIndex(np.tile(within, len(hours)))
        return stamps.as_unit(hours.unit)

    def readings(self, customer: str, believed: Array | None = None) -> Array:
        """(hours, steps), without the hours that `believed` lacks."""
        hourly = self.loads[customer].to_numpy(float) if believed is None else believed
        if self.fine is None:
            return hourly[:, None]
        fine = self.fine[customer].to_numpy(float)[: len(hourly) * self.steps]
        fine = np.append(fine, np.full(len(hourly) * self.steps - len(fine), np.nan))
        fine = fine.reshape(len(hourly), -1)
        return fine if believed is None else np.where(np.isnan(hourly)[:, None], np.nan, fine)

    def frame(self, known: int | None = None) -> pd.DataFrame:
        """All readings at the step: as they are, or as screened with so many hours known."""
        believed = None if known is None else self.screening.frame(known)
        columns = {
            x: self.readings(x, None if believed is None else believed[x].to_numpy(float)).ravel()
            for x in self.loads
        }
        return pd.DataFrame(columns, self.stamps)

    @cached_property
    def screening(self) -> Screening:
        return Screening(self.loads, self.screen)

    def on(self, readings: pd.DataFrame) -> Self:
        """With other loads, which have a row for each step."""
        hours, fine = by_the_hour(readings)
        return replace(self, loads=hours, fine=fine)

    def extended(self, hours: int) -> Self:
        """With rows for hours to come."""
        return replace(self, loads=longer(self.loads, hours))

    def until_the_end(self, notes: list[str]) -> pd.DataFrame:
        return without_stray_rows(self.loads, notes) if self.screen else self.loads


def longer(loads: pd.DataFrame, hours: int) -> pd.DataFrame:
    added = loads.index[-1] + pd.to_timedelta(np.arange(1, hours + 1), "h")
    return loads.reindex(loads.index.append(added.as_unit(loads.index.unit)))


def by_the_hour(readings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Hourly means, and the readings over those whole hours if their step is shorter.

    As in the reader, an hour that is less than half covered has no mean.
    """
    stamps = pd.DatetimeIndex(readings.index)
    if len(stamps) < 2 or (step := stamps[1] - stamps[0]) == HOUR:
        return readings, None
    steps, start = HOUR // step, stamps[0] - pd.Timedelta(minutes=stamps[0].minute)
    rows = ((stamps[-1] - start) // HOUR + 1) * steps
    fine = readings.reindex(
        pd.date_range(start, periods=rows, freq=step, name=stamps.name, unit=stamps.unit)
    )
    hours = fine.groupby(np.arange(rows) // steps)
    return hours.mean().where(2 * hours.count() >= steps).set_axis(fine.index[::steps]), fine
