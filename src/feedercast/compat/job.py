"""The `Job` of earlier releases' notebooks, and what took one, on today's `Request`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from feedercast.core.time_grid import ONE_HOUR
from feedercast.ensemble import tables
from feedercast.ensemble.scenarios import Scenarios
from feedercast.forecasting import engine
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.request import Covariates, Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.runner import Workers
from feedercast.forecasting.schedule import Schedule
from feedercast.models.registry import Models, check_models


@dataclass(frozen=True)
class Job:
    loads: pd.DataFrame
    models: Models
    angles: pd.DataFrame | None = None
    extra: pd.DataFrame | None = None
    scheduler: str | None = None
    baselines: tuple[str, ...] = ()
    progress: Callable[[int, int], None] | None = None
    notes: list[str] = field(default_factory=list)
    schedule: Schedule = Schedule()
    weather: pd.DataFrame | None = None
    holidays: Holidays | None = None
    kept_units: Path | None = None
    safeguards: bool = True
    levels: tuple[float, ...] = ()
    screen: bool = True

    def request(self) -> Request:
        covariates = Covariates(self.angles, self.extra, self.weather, self.holidays)
        models: Any = check_models(self.models, has_angles=self.angles is not None)
        models |= {name: name for name in self.baselines if name not in models}
        request = Request(self.loads, models, self.schedule, covariates, self.levels)
        workers = Workers(self.scheduler, self.kept_units, self.progress)
        return replace(request, screen=self.screen, safeguards=self.safeguards, workers=workers)

    def on(self, readings: pd.DataFrame) -> "Job":
        return replace(self, loads=readings)

    def over(self, periods: Sequence[range]) -> pd.DataFrame:
        return self._table(engine.run(self.request(), periods))

    def backtest(self, start: Any, days: int | None) -> pd.DataFrame:
        return self._table(engine.backtest(self.request(), start, days))

    def forecast(self) -> pd.DataFrame:
        return self._table(engine.forecast(self.request()))

    next_hour = forecast

    def _table(self, result: Result) -> pd.DataFrame:
        self.notes.extend(note.text for note in result.notes)
        return result.table


def _result(job: Job, table: pd.DataFrame, groups: Any) -> Result:
    """A table has no past forecasts, so its issues are fitted once more."""
    request = replace(job.request(), groups=groups or {})
    hours, issued = request.grid.hours, table.get("issued", table["timestamp"])
    first, last = (issued.agg(["min", "max"]) - hours[0]) // ONE_HOUR
    if first >= len(hours):
        return replace(engine.forecast(request, with_past=True), table=table)
    return replace(engine.run(request, [range(first, last + 1)], with_past=True), table=table)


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
