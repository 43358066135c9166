"""One model's forecasts as arrays, after those of earlier issues whose errors are to be learnt."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.ensemble.marginals import excesses, normal_scores
from feedercast.errors import InputError
from feedercast.forecasting.backtesting import Job
from feedercast.forecasting.table import QUANTILE_COLUMNS
from nngp_nigp.arrays import DAY, Array

_EARLIER_DAYS = 60
_MANY_SERIES = 500  # beyond which the record is most of the memory, and is kept in single precision


@dataclass(frozen=True)
class Record:
    issues: np.ndarray  # rows of the loads, rising
    quantiles: Array  # (issues, leads, customers, 7), NaN where there is none. A lead is one step.
    observed: Array  # (issues, leads, customers)
    believed: Array  # the same, without what screening took out

    @cached_property
    def scores(self) -> Array:
        return np.array([*map(normal_scores, self.quantiles, self.believed)], self.quantiles.dtype)

    @cached_property
    def excesses(self) -> Array:
        return excesses(self.quantiles, self.believed)


def earlier_issues(job: Job, first: int, is_single: bool) -> tuple[Job, range]:
    """A backtest of up to 60 days that ends at the row `first`, and issues at its time of day."""
    schedule, hours = job.schedule, pd.DatetimeIndex(job.loads.index)
    spacing = DAY if is_single and not schedule.next_hour_only else min(schedule.spacing, DAY)
    begun = int(job.loads.notna().any(axis=1).argmax())
    # A day's slack, so that a few gaps do not cost the whole first block.
    oldest = max(first - _EARLIER_DAYS * DAY, begun + (schedule.history_days + 1) * DAY)
    rows = np.arange(oldest + schedule.delay * (oldest > first - _EARLIER_DAYS * DAY), first)
    rows = rows[hours.hour[rows] == hours[first].hour]
    period = range(rows[0] if len(rows) else first, first)
    return replace(job, schedule=replace(schedule, every=spacing)), period


def forecasts_of(job: Job, period: range) -> list[tuple[str, np.ndarray, Array]]:
    """Each customer's blocks of issues with their quantiles. Nothing, if the data are too few."""
    # An archive of weather forecasts may begin after the period does.
    for each in [job, *[replace(job, weather=None)] * (job.weather is not None)]:
        with suppress(InputError):
            found = replace(each, notes=[]).results([period]) if period else ()
            return [(name, block, x.astype(_precision(job))) for name, _, block, x in found]
    return []


def table_parts(table: pd.DataFrame, job: Job) -> Iterable[tuple[str, np.ndarray, Array]]:
    """The same from one model's forecast table."""
    for customer, rows in table.groupby("customer", sort=False):
        steps = job.stamps.get_indexer(rows["timestamp"])
        issued = (
            job.loads.index.get_indexer(rows["issued"]) if "issued" in rows else steps // job.steps
        )
        issues, place = np.unique(issued, return_inverse=True)
        leads = steps - issued * job.steps
        quantiles = np.full((len(issues), leads.max() + 1, len(QUANTILE_COLUMNS)), np.nan)
        quantiles[place, leads] = rows[QUANTILE_COLUMNS]
        yield str(customer), issues, quantiles


def record_of(
    parts: Iterable[tuple[str, np.ndarray, Array]],
    issues: np.ndarray,
    job: Job,
    observed: pd.DataFrame | None = None,
) -> Record:
    """The job's readings are those believed. `observed` has them all, if they differ."""
    believed, leads = job.frame(), job.schedule.horizon * job.steps
    quantiles = np.full(
        (len(issues), leads, believed.shape[1], len(QUANTILE_COLUMNS)), np.nan, _precision(job)
    )
    for customer, block, found in parts:
        column = believed.columns.get_loc(customer)
        quantiles[np.searchsorted(issues, block), : found.shape[1], column] = np.sort(found)
    rows = job.steps * issues[:, None] + np.arange(leads)

    def at_rows(frame: pd.DataFrame) -> Array:
        values = frame.to_numpy(float)[np.minimum(rows, len(frame) - 1)]
        values[rows >= len(frame)] = np.nan
        return values.astype(_precision(job), copy=False)

    return Record(
        issues, quantiles, at_rows(believed if observed is None else observed), at_rows(believed)
    )


def _precision(job: Job) -> type:
    return np.float32 if job.loads.shape[1] * job.steps > _MANY_SERIES else np.float64
