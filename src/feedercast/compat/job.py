"""The `Job` of earlier releases' notebooks, and what took one, on today's `Request`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from feedercast.ensemble import tables
from feedercast.ensemble.scenarios import Scenarios
from feedercast.forecasting.engine import run
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.request import Covariates, Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.runner import Workers
from feedercast.forecasting.schedule import Schedule
from feedercast.models.registry import Models


@dataclass(frozen=True)
class Job:
    loads: pd.DataFrame
    models: Models
    angles: pd.DataFrame | None = None
    extra: pd.DataFrame | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None
    schedule: Schedule = Schedule()
    weather: pd.DataFrame | None = None
    holidays: Holidays | None = None
    kept_units: Path | None = None
    safeguards: bool = True
    levels: tuple[float, ...] = ()
    screen: bool = True

    def request(self) -> Request:
        covariates = Covariates(self.angles, self.extra, self.weather, self.holidays)
        request = Request(self.loads, self.models, self.schedule, covariates, self.levels)
        workers = Workers(self.scheduler, self.kept_units, self.progress)
        return replace(request, screen=self.screen, safeguards=self.safeguards, workers=workers)

    def on(self, readings: pd.DataFrame) -> "Job":
        return replace(self, loads=readings)

    def over(self, periods: Sequence[range]) -> pd.DataFrame:
        return run(self.request(), periods).table


def _result(job: Job, table: pd.DataFrame, groups: Any) -> Result:
    """A table has no past forecasts, so its first issue is fitted once more."""
    request = replace(job.request(), groups=groups or {})
    first = request.grid.hours.get_loc(table.get("issued", table["timestamp"]).min().floor("h"))
    return replace(run(request, [range(first, first + 1)], with_past=True), table=table)


def Ensemble(job: Job, table: pd.DataFrame, groups: Any = None) -> Scenarios:
    return Scenarios(_result(job, table, groups))


def with_totals(job: Job, table: pd.DataFrame, groups: Any) -> pd.DataFrame:
    return tables.with_totals(_result(job, table, groups)).table


class DataSet(NamedTuple):
    job: Job
    periods: list[range]

    def backtest(self, models: Models, **changes: Any) -> pd.DataFrame:
        return replace(self.job, models=models, **changes).over(self.periods)


def data_sets(study: Any, **sample: int) -> dict[str, DataSet]:
    from feedercast.study import days_ahead

    found = {}
    for name, (request, periods) in days_ahead.data_sets(study, **sample).items():
        given = vars(request.covariates) | vars(request.workers)
        found[name] = DataSet(
            Job(request.readings, {}, schedule=request.schedule, **given), periods
        )
    return found
