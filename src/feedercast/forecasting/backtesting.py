"""Forecasts for every customer, on one line: screen, what an issue knows, model, table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.forecasting.angles import select_angles
from feedercast.forecasting.histories import Histories, align
from feedercast.forecasting.holidays import Holidays, days_of_week, holiday_notes, on_holiday
from feedercast.forecasting.knowledge import Knowledge, padding
from feedercast.forecasting.notes import Events, block_notes, gap_notes, late_notes, named
from feedercast.forecasting.period import Start, backtest_rows
from feedercast.forecasting.plan import Part, parts_of
from feedercast.forecasting.runner import Done, Runner
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.screening import Screening, without_stray_rows
from feedercast.forecasting.table import forecast_table
from feedercast.forecasting.weather import Weather
from feedercast.meters.weather import ISSUED
from feedercast.models.base import History, Model
from feedercast.models.block import forecast_issues, goes_hour_by_hour
from feedercast.models.fallback import Fallback
from feedercast.models.registry import MODELS, Models, check_models
from nngp_nigp.arrays import Array

_UNITS_WITHOUT_WORKERS = 2  # starting worker processes would cost more than it saves
_SPARSE_HOURS = 6  # between issues. In a denser backtest, a fit for each late one costs too much.


class Unit(NamedTuple):
    customer: str
    model: str
    block: int  # its first issue
    part: Part


@dataclass(frozen=True)
class Job:
    """Hourly frames and the models to run on them. `notes` collects what a user should know."""

    loads: pd.DataFrame
    models: Models
    angles: pd.DataFrame | None = None
    extra: pd.DataFrame | None = None
    scheduler: str | None = None
    baselines: tuple[str, ...] = ()  # also run, but no success on their own
    progress: Callable[[int, int], None] | None = None  # units finished, and their total
    notes: list[str] = field(default_factory=list)
    schedule: Schedule = Schedule()
    weather: pd.DataFrame | None = None  # known ahead, as `read_weather` gives it
    holidays: Holidays | None = None
    kept_units: Path | None = None
    screen: bool = True
    safeguards: bool = True  # bounded inputs, a late meter's own delay, and the fallback

    @cached_property
    def screening(self) -> Screening:
        return Screening(self.loads, self.screen)

    def backtest(self, start: Start | None, days: int | None) -> pd.DataFrame:
        loads = self._until_the_end()
        rows = backtest_rows(loads, start, days, self.notes, self.schedule)
        self.notes.extend(gap_notes(loads.iloc[: rows.stop], "loads"))
        table = replace(self, loads=loads).over([rows])
        if self.weather is not None and ISSUED not in self.weather:
            self.notes.append(
                "The weather has no `issued` column, so every forecast saw it as it stands. If it "
                "is observed weather, it flatters the backtest: real weather forecasts are worse."
            )
        unseen = table.loc[table["observed"].isna(), ["customer", "timestamp"]].drop_duplicates()
        if len(unseen):
            names = named(unseen["customer"].unique())
            self.notes.append(
                f"Forecast hours without a reading, not scored: {len(unseen):,} (in {names})."
            )
        return table

    def forecast(self) -> pd.DataFrame:
        """One issue, the delay after the end of the loads."""
        loads, schedule = self._until_the_end(), self.schedule
        self.notes.extend(gap_notes(loads, "loads"))
        issue = len(loads) + schedule.delay
        job = replace(self, loads=loads).extended(schedule.delay + schedule.horizon)
        table = job.over([range(issue, issue + 1)])
        believed = job.screening.frame(len(loads)).iloc[: len(loads)]
        filling = [name for name, model in self._asked.items() if not _looks_ahead(model)]
        self.notes.extend(late_notes(believed[table["customer"].unique()], filling))
        return table

    next_hour = forecast

    def extended(self, hours: int) -> "Job":
        """With rows for hours to come."""
        return replace(self, loads=_longer(self.loads, hours))

    def over(self, periods: Sequence[range]) -> pd.DataFrame:
        """The forecasts issued in these periods, which are ranges of rows."""
        return pd.concat([self.table(*each) for each in self.results(periods)], ignore_index=True)

    def results(self, periods: Sequence[range]) -> Iterator[tuple[str, str, np.ndarray, Array]]:
        """The same as arrays: a customer, a model, a block's issues, and (issues, horizon, 7)."""
        hours, schedule, asked = pd.DatetimeIndex(self.loads.index), self.schedule, self._asked
        blocks = [x for rows in periods for x in schedule.blocks(schedule.issues(hours, rows))]
        models = asked | {name: MODELS[name] for name in self.baselines if name not in asked}
        self.notes.extend(self.screening.notes(max(x[-1] for x in blocks) - schedule.delay))
        skipped: Events = defaultdict(dict)
        plain: Events = defaultdict(dict)
        is_any_forecast = False
        for (customer, model, block), outcomes in groupby(
            self.outcomes(models, blocks), lambda outcome: outcome[0][:3]
        ):
            made = []
            for unit, done in outcomes:
                if isinstance(done.value, str):
                    skipped[customer, model].setdefault(block, done.value)
                    continue
                made.append((unit.part.issues, done.value))
                if unit.part.fallback:
                    plain[customer, model].setdefault(block, unit.part.fallback)
            if made:
                is_any_forecast |= model in asked
                issues, quantiles = map(np.concatenate, zip(*made, strict=True))
                yield customer, model, np.sort(issues), quantiles[issues.argsort()]
        reasons = block_notes("No forecast by {} for {}.", skipped, hours, len(blocks))
        if not is_any_forecast:
            raise InputError("\n".join(["No customer could be forecast.", *reasons[:5]]))
        fallback = "A plain, wide fallback forecast stands in for {} for {}."
        self.notes.extend(reasons + block_notes(fallback, plain, hours, len(blocks)))

    def outcomes(
        self,
        models: Mapping[str, Model],
        blocks: list[np.ndarray],
        history_of: Callable[[str], History] | None = None,
    ) -> Iterator[tuple[Unit, Done]]:
        """Run every unit. With `history_of`, the caller says what the models see of a customer."""
        knowledge, units = self._knowledge(blocks), list(self._units(models, blocks))

        def task(unit: Unit) -> partial:
            part, horizon = unit.part, self.schedule.horizon
            model = Fallback() if part.fallback else models[unit.model]
            way = goes_hour_by_hour(model, horizon, part.schedule.delay)
            outlook = knowledge.outlook(part.fitted, part.schedule, bare=way or bool(part.fallback))
            if history_of:
                history = history_of(unit.customer)
            else:
                history = knowledge.history(unit.customer, part.known, way)
            bounded = self.safeguards and getattr(model, "is_bounded", False)
            history = history[: len(outlook.holidays)]
            return partial(forecast_issues, model, history, outlook, part.issues, horizon, bounded)

        results = self._runner(len(units)).suited_to(models).run(map(task, units))
        return zip(units, results, strict=True)

    def table(self, customer: str, model: str, block: np.ndarray, found: Array) -> pd.DataFrame:
        hours, (issues, rows, inside) = pd.DatetimeIndex(self.loads.index), self._pairs(block)
        observed = self.loads[customer].to_numpy()[rows]
        table = forecast_table(hours[rows], customer, model, observed, found[inside])
        if self.schedule.has_leads:
            return table.assign(issued=hours[issues], lead=rows - issues + 1)
        return table

    @property
    def _asked(self) -> dict[str, Model]:
        return check_models(self.models, self.angles is not None, self.schedule.next_hour_only)

    def _until_the_end(self) -> pd.DataFrame:
        return without_stray_rows(self.loads, self.notes) if self.screen else self.loads

    def _units(self, models: Mapping[str, Model], blocks: list[np.ndarray]) -> Iterator[Unit]:
        schedule = self.schedule
        is_sparse = schedule.spacing >= _SPARSE_HOURS or sum(map(len, blocks)) == 1
        for customer, name, block in product(self.loads.columns, models, blocks):
            own_delays = self.safeguards and is_sparse and _looks_ahead(models[name])
            for part in parts_of(self.screening, customer, block, schedule, own_delays):
                part = part if self.safeguards else part._replace(fallback="")
                yield Unit(customer, name, block[0], part)

    def _knowledge(self, blocks: list[np.ndarray]) -> Knowledge:
        schedule, issues = self.schedule, np.concatenate(blocks)
        loads = _longer(self.screening.frame(issues[0] - schedule.delay), padding(schedule))
        hours, angles = pd.DatetimeIndex(loads.index), self.angles
        if angles is not None and not schedule.next_hour_only:
            self.notes.append("The angles are not used: they help only with the next hour.")
            angles = None
        aligned = {"angles": angles, "extra series": self.extra}
        for what, frame in aligned.items():
            if frame is not None:
                aligned[what] = frame = align(frame, hours, what)
                self.notes.extend(gap_notes(frame.iloc[: issues[-1] - schedule.delay], what))
        angles, extra = aligned.values()
        histories = Histories(loads, angles, extra, bounded=self.safeguards)
        known = Knowledge(histories, self.screening, issues[0])
        if angles is not None:
            chosen = select_angles(histories, loads.columns, issues[0], self._runner, self.notes)
            known.selections = chosen
        if self.weather is not None:
            known.weather = Weather(self.weather, hours, extra)
            known.weather.check(*self._pairs(issues)[:2], schedule, self.notes)
        if self.holidays is not None:
            known.holidays = on_holiday(self.holidays, hours)
            known.weekdays = days_of_week(self.holidays, hours)
            self.notes.extend(holiday_notes(self.holidays, known.holidays, hours[issues[0]].year))
        return known

    def _pairs(self, issues: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each forecast's issue and row, and which of all leads those are: none past the loads."""
        targets = issues[:, None] + np.arange(self.schedule.horizon)
        inside = targets < len(self.loads)
        return issues[inside.nonzero()[0]], targets[inside], inside

    def _runner(self, units: int) -> Runner:
        report = self.progress
        return Runner(
            self.scheduler,
            self.kept_units,
            jobs=1 if units <= _UNITS_WITHOUT_WORKERS else -1,
            progress=(lambda done: report(done, units)) if report else None,
        )


def _longer(loads: pd.DataFrame, hours: int) -> pd.DataFrame:
    added = loads.index[-1] + pd.to_timedelta(np.arange(1, hours + 1), "h")
    return loads.reindex(loads.index.append(added.as_unit(loads.index.unit)))


def _looks_ahead(model: Model) -> bool:
    return callable(getattr(model, "predict_ahead", None))
