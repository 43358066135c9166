"""One model's forecasts as arrays, after those of earlier issues whose errors are to be learnt."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.core.quantiles import Quantiles
from feedercast.core.time_grid import TimeGrid
from feedercast.ensemble.tails import Tails
from feedercast.forecasting.request import Request
from feedercast.models.forecaster import Forecasts
from nngp_nigp.arrays import DAY, Array
from nngp_study.table import QUANTILE_COLUMNS

_MANY_SERIES = 500  # beyond which the record is most of the memory, and is kept in single precision
_RECENT_DAYS = 90  # a record that has not been tested by readings this recent binds little
Parts = Iterable[tuple[str, Forecasts]]  # each with its customer


class Record:
    """Arrays are (issues, leads, customers), with NaN for what is lacking. A lead is one step."""

    def __init__(
        self, request: Request, believed: pd.DataFrame, issues: np.ndarray, parts: Parts
    ) -> None:
        """Forecasts at other `issues` are left out. `believed` are the readings as screened."""
        steps = request.grid.steps_from(issues, request.schedule.horizon)
        is_large = believed.shape[1] * request.grid.steps_per_hour > _MANY_SERIES
        precision = np.float32 if is_large else np.float64
        shape = *steps.shape, believed.shape[1], len(QUANTILE_COLUMNS)
        self.issues, self.quantiles = issues, np.full(shape, np.nan, precision)
        for customer, forecasts in parts:
            own, found, *_ = forecasts.only(np.isin(forecasts.issues, issues))
            column = believed.columns.get_loc(customer)
            self.quantiles[issues.searchsorted(own), : found.shape[1], column] = np.sort(found)

        def at_steps(readings: pd.DataFrame) -> Array:
            values = readings.to_numpy(float)[np.minimum(steps, len(readings) - 1)]
            values[steps >= len(readings)] = np.nan
            return values.astype(precision, copy=False)

        self.observed, self.believed = at_steps(request.loads.by_step), at_steps(believed)
        self._readings, self._grid = believed.to_numpy(float), request.grid
        self._delay = request.schedule.delay

    def tails(self, issue: int, past: slice, known: np.ndarray) -> Tails:
        """As the `issue` can learn them, from the outcomes of the `past` issues that it knows."""
        readings, day = (
            self._readings[: self._grid.steps(issue - self._delay)],
            self._grid.steps(DAY),
        )
        records = np.array([-np.fmin.reduce(readings), np.fmax.reduce(readings)])
        days = np.isfinite(readings[-_RECENT_DAYS * day :]).sum(axis=0) / day
        observed = np.where(known[..., None], self.believed[past], np.nan)
        quantiles = self.quantiles[past]
        return Tails.learnt(records, days, quantiles, observed, self._grid.steps_per_hour)

    @cached_property
    def scores(self) -> Array:
        """The outcomes' normal scores. An issue at a time, since that takes much memory."""
        pairs = zip(self.quantiles, self.believed, strict=True)
        return np.array([Quantiles(x).normal_scores(y) for x, y in pairs], self.quantiles.dtype)


def table_parts(table: pd.DataFrame, grid: TimeGrid) -> Iterator[tuple[str, Forecasts]]:
    """One model's forecast table as arrays, with NaN at the leads that it lacks."""
    for customer, rows in table.groupby("customer", sort=False):
        steps = grid.stamps.get_indexer(rows["timestamp"])
        issued = grid.hours.get_indexer(rows["issued"]) if "issued" in rows else grid.row_of(steps)
        (issues, place), leads = np.unique(issued, return_inverse=True), steps - grid.steps(issued)
        quantiles = np.full((len(issues), leads.max() + 1, len(QUANTILE_COLUMNS)), np.nan)
        quantiles[place, leads] = rows[QUANTILE_COLUMNS]
        yield str(customer), Forecasts(issues, quantiles, grid.steps_per_hour)
