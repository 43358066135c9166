"""Forecasts for every customer, on one line: screen, what an issue knows, model, table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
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
from feedercast.forecasting.loads import Loads, longer
from feedercast.forecasting.notes import Events, block_notes, gap_notes, late_notes, named
from feedercast.forecasting.period import Start, backtest_rows
from feedercast.forecasting.plan import Part, parts_of
from feedercast.forecasting.runner import Done, Runner
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.table import forecast_table, level_columns
from feedercast.forecasting.together import Together
from feedercast.forecasting.weather import Weather
from feedercast.meters.variables import ISSUED
from feedercast.models.base import History, Model
from feedercast.models.block import forecast_issues, goes_hour_by_hour
from feedercast.models.bounds import no_further_than, sign_limits
from feedercast.models.fallback import Fallback
from feedercast.models.levels import at_chances
from feedercast.models.registry import MODELS, Models, check_models, is_pretrained, looks_ahead
from nngp_nigp.arrays import Array

_UNITS_WITHOUT_WORKERS = 2  # starting worker processes would cost more than it saves
_SPARSE_HOURS = 6  # between issues. In a denser backtest, a fit for each late one costs too much.


class Unit(NamedTuple):
    customer: str
    model: str
    block: int  # its first issue
    part: Part


@dataclass(frozen=True)
class Job(Loads):
    """The loads, other series and the models to run. `notes` collects what a user should know."""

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
    safeguards: bool = True  # bounded inputs, a late meter's own delay, and the fallback
    levels: tuple[float, ...] = ()  # of further intervals

    def backtest(self, start: Start | None, days: int | None) -> pd.DataFrame:
        loads = self.until_the_end(self.notes)
        rows = backtest_rows(loads, start, days, self.notes, self.schedule)
        self._note_gaps(rows.stop)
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
                f"Forecast {self._rows} without a reading, not scored: {len(unseen):,} "
                f"(in {names})."
            )
        return table

    def forecast(self) -> pd.DataFrame:
        """The first issue that knows all the loads."""
        loads = self.until_the_end(self.notes)
        self._note_gaps(len(loads))
        issue = self.schedule.next_issue(self.hours[: len(loads)])
        job = self.issuing(np.array([issue]))
        job = replace(job, loads=longer(loads, job.schedule.delay + job.schedule.horizon))
        table = job.over([range(issue, issue + 1)])
        believed = job.screening.frame(len(loads)).iloc[: len(loads)]
        filling = [name for name, model in self._asked.items() if not looks_ahead(model)]
        self.notes.extend(late_notes(believed[table["customer"].unique()], filling))
        return table

    next_hour = forecast

    def issuing(self, issues: np.ndarray) -> "Job":
        """With the horizon that a calendar day needs, and the delay until a gate time."""
        schedule = self.schedule.reaching(self.hours, issues)
        if schedule.at is not None:
            end = len(self.until_the_end([]))
            schedule = replace(schedule, delay=max(schedule.delay, int(issues[0]) - end))
        return self if schedule == self.schedule else replace(self, schedule=schedule)

    def over(self, periods: Sequence[range]) -> pd.DataFrame:
        """The forecasts issued in these periods, which are ranges of rows."""
        blocks = self._blocks(periods)
        job = self.issuing(np.concatenate(blocks)) if blocks else self
        if not any(job._pairs(block)[2].any() for block in blocks):
            raise InputError("No issue of this period has its day within the data. Start earlier.")
        return pd.concat([job.table(*each) for each in job.results(periods)], ignore_index=True)

    def results(self, periods: Sequence[range]) -> Iterator[tuple[str, str, np.ndarray, Array]]:
        """The same as arrays: a customer, a model, a block's issues, and (issues, steps, 7)."""
        hours, schedule, asked = self.hours, self.schedule, self._asked
        blocks = self._blocks(periods)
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
        together = self._together(models, knowledge, blocks)

        def task(unit: Unit) -> partial:
            part, horizon = unit.part, self.schedule.horizon
            model = Fallback() if part.fallback else models[unit.model]
            own = getattr(model, "partner", model) if is_pretrained(model) else model
            way = goes_hour_by_hour(own, horizon, part.schedule.delay)
            outlook = knowledge.outlook(part.fitted, part.schedule, own, self.steps > 1)
            if history_of:
                history = history_of(unit.customer)
            else:
                history = knowledge.history(unit.customer, part.known, way)
            bounded = self.safeguards and getattr(model, "is_bounded", False)
            history = history[: len(outlook.holidays)]
            fine = None if self.fine is None else self.readings(unit.customer, history.load)
            given = model, history, outlook, part.issues, horizon, bounded, fine
            if together and is_pretrained(model):
                return partial(
                    forecast_issues, *given, together.of(model, unit.customer, part.issues)
                )
            return partial(forecast_issues, *given)

        results = self._runner(len(units)).suited_to(models).run(map(task, units))
        return zip(units, results, strict=True)

    def table(self, customer: str, model: str, block: np.ndarray, found: Array) -> pd.DataFrame:
        return self.table_of(customer, self.readings(customer), model, block, found)

    def table_of(
        self, name: str, readings: Array, model: str, block: np.ndarray, found: Array
    ) -> pd.DataFrame:
        """For a customer or a total, with these readings."""
        issues, hours, inside = (x.repeat(self.steps, axis=-1) for x in self._pairs(block))
        rows = hours * self.steps + np.arange(len(hours)) % self.steps
        quantiles, readings = found[inside], readings.ravel()
        table = forecast_table(self.stamps[rows], name, model, readings[rows], quantiles)
        if self.schedule.has_leads:
            table = table.assign(issued=self.hours[issues], lead=hours - issues + 1)
        if self.levels and len(table):
            columns, known = level_columns(self.levels), (issues - self.schedule.delay) * self.steps
            limits = (limit[known - 1] for limit in sign_limits(readings))
            more = at_chances(quantiles, list(columns.values()))
            table[list(columns)] = no_further_than(more, quantiles, *limits)
        return table

    @property
    def _rows(self) -> str:
        return "hours" if self.fine is None else "steps"

    def _note_gaps(self, hours: int) -> None:
        loads = self.loads if self.fine is None else self.fine
        self.notes.extend(gap_notes(loads.iloc[: hours * self.steps], "loads", self._rows))

    def _blocks(self, periods: Sequence[range]) -> list[np.ndarray]:
        issues = (self.schedule.issues(self.hours, rows) for rows in periods)
        return [block for each in issues if len(each) for block in self.schedule.blocks(each)]

    @property
    def _asked(self) -> dict[str, Model]:
        return check_models(self.models, self.angles is not None, self.schedule.next_hour_only)

    def _units(self, models: Mapping[str, Model], blocks: list[np.ndarray]) -> Iterator[Unit]:
        schedule = self.schedule
        is_sparse = schedule.spacing >= _SPARSE_HOURS or sum(map(len, blocks)) == 1
        for customer, name, block in product(self.loads.columns, models, blocks):
            own_delays = self.safeguards and is_sparse and looks_ahead(models[name])
            for part in parts_of(self.screening, customer, block, schedule, own_delays):
                part = part if self.safeguards else part._replace(fallback="")
                yield Unit(customer, name, block[0], part)

    def _knowledge(self, blocks: list[np.ndarray]) -> Knowledge:
        schedule, issues = self.schedule, np.concatenate(blocks)
        loads = longer(self.screening.frame(issues[0] - schedule.delay), padding(schedule))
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

    def _together(
        self, models: Mapping[str, Model], knowledge: Knowledge, blocks: list[np.ndarray]
    ) -> Together | None:
        if not (pretrained := [model for model in models.values() if is_pretrained(model)]):
            return None

        def runner(passes: int) -> Runner:
            """One network on all cores, since each worker would hold a copy."""
            return replace(self._runner(passes), jobs=1, threads=None)

        return Together(self, knowledge, self.schedule, pretrained, blocks, runner)

    def _pairs(self, issues: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each forecast's issue and row, and which of all leads those are: none past the loads."""
        targets = issues[:, None] + np.arange(self.schedule.horizon)
        inside = (targets < len(self.loads)) & self.schedule.wanted(self.hours, issues)
        return issues[inside.nonzero()[0]], targets[inside], inside

    def _runner(self, units: int) -> Runner:
        # A study runs many jobs, and they share the workers once those have started.
        report, few = self.progress, 1 if self.kept_units else _UNITS_WITHOUT_WORKERS
        return Runner(
            self.scheduler,
            self.kept_units,
            jobs=1 if units <= few else -1,
            progress=(lambda done: report(done, units)) if report else None,
        )
