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


@dataclass(frozen=True)
class Record:
    issues: np.ndarray  # rows of the loads, rising
    quantiles: Array  # (issues, leads, customers, 7), NaN where there is none. A lead is one step.
    observed: Array  # (issues, leads, customers)
    believed: Array  # the same, without what screening took out

    @cached_property
    def scores(self) -> Array:
        return np.array(list(map(normal_scores, self.quantiles, self.believed)))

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
            return [(customer, block, quantiles) for customer, _, block, quantiles in found]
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
    quantiles = np.full((len(issues), leads, believed.shape[1], len(QUANTILE_COLUMNS)), np.nan)
    for customer, block, found in parts:
        column = believed.columns.get_loc(customer)
        quantiles[np.searchsorted(issues, block), : found.shape[1], column] = np.sort(found)
    rows, after = (
        job.steps * issues[:, None] + np.arange(leads),
        np.full((leads, believed.shape[1]), np.nan),
    )
    frames = believed if observed is None else observed, believed
    return Record(issues, quantiles, *(np.vstack([x, after])[rows] for x in frames))
