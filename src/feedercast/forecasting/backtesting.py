"""Forecasts for every customer, cut into independent units of work."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.forecasting.histories import Histories, align
from feedercast.forecasting.holidays import Holidays, on_holiday
from feedercast.forecasting.knowledge import Knowledge, padding
from feedercast.forecasting.period import Start, backtest_rows, stamp
from feedercast.forecasting.runner import Done, Runner
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.table import forecast_table
from feedercast.forecasting.weather import Weather
from feedercast.meters.notes import listing
from feedercast.meters.weather import ISSUED
from feedercast.models.base import History, Model
from feedercast.models.block import MIN_HISTORY_DAYS, forecast_issues, goes_hour_by_hour
from feedercast.models.registry import MODELS, Models, check_models
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError
from nngp_nigp.selection import Selection, Selector

_NAMES_LISTED = 30
_UNITS_WITHOUT_WORKERS = 2  # starting worker processes would cost more than it saves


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

    def backtest(self, start: Start | None, days: int | None) -> pd.DataFrame:
        rows = backtest_rows(self.loads, start, days, self.notes, self.schedule)
        self._note_gaps(self.loads.iloc[: rows.stop], "loads")
        table = self.over([rows])
        if self.weather is not None and ISSUED not in self.weather:
            self.notes.append(
                "The weather has no `issued` column, so every forecast saw it as it stands. If it "
                "is observed weather, it flatters the backtest: real weather forecasts are worse."
            )
        unseen = table.loc[table["observed"].isna(), ["customer", "timestamp"]].drop_duplicates()
        if len(unseen):
            names = listing(unseen["customer"].unique(), _NAMES_LISTED)
            self.notes.append(
                f"Forecast hours without a reading, not scored: {len(unseen):,} (in {names})."
            )
        return table

    def forecast(self) -> pd.DataFrame:
        """One issue, the delay after the end of the loads."""
        hours, schedule = self.loads.index, self.schedule
        self._note_gaps(self.loads, "loads")
        issue = len(hours) + schedule.delay
        table = self.extended(schedule.delay + schedule.horizon).over([range(issue, issue + 1)])
        stopped = defaultdict(list)
        for customer in table["customer"].unique():
            if (last := self.loads[customer].last_valid_index()) != hours[-1]:
                stopped[last].append(customer)
        self.notes.extend(
            f"The last reading of {listing(names, _NAMES_LISTED)} is at {stamp(last)}. The "
            "forecast rests on filled hours since then, and its intervals are too narrow."
            for last, names in stopped.items()
        )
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
        hours, schedule = pd.DatetimeIndex(self.loads.index), self.schedule
        blocks = [x for rows in periods for x in schedule.blocks(schedule.issues(hours, rows))]
        asked = check_models(self.models, self.angles is not None, schedule.next_hour_only)
        models = asked | {name: MODELS[name] for name in self.baselines if name not in asked}
        is_any_forecast = False
        skipped: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
        for (customer, model, issues), (value, _) in self.outcomes(models, blocks):
            if isinstance(value, str):
                skipped[customer, model].append((issues[0], value))
            else:
                is_any_forecast |= model in asked
                yield customer, model, issues, value
        reasons = _skip_notes(skipped, hours, len(blocks))
        if not is_any_forecast:
            raise InputError("\n".join(["No customer could be forecast.", *reasons[:5]]))
        self.notes.extend(reasons)

    def outcomes(
        self,
        models: Mapping[str, Model],
        blocks: list[np.ndarray],
        history_of: Callable[[str], History] | None = None,
    ) -> Iterator[tuple[tuple[str, str, np.ndarray], Done]]:
        """Each customer, model and block, with its unit's result.

        With `history_of`, the caller says what the models see of a customer.
        """
        schedule, knowledge = self.schedule, self._knowledge(blocks)
        ways = {x: goes_hour_by_hour(models[x], schedule.horizon, schedule.delay) for x in models}
        outlooks = {
            way: [knowledge.outlook(x, schedule, way) for x in blocks] for way in set(ways.values())
        }

        def units() -> Iterator[partial]:
            for customer, (name, model) in product(self.loads.columns, models.items()):
                way = ways[name]
                history = history_of(customer) if history_of else knowledge.history(customer, way)
                for block, outlook in zip(blocks, outlooks[way], strict=True):
                    known = history[: len(outlook.holidays)]
                    yield partial(forecast_issues, model, known, outlook, block, schedule.horizon)

        keys = list(product(self.loads.columns, models, blocks))
        return zip(keys, self._runner(len(keys)).suited_to(models).run(units()), strict=True)

    def _knowledge(self, blocks: list[np.ndarray]) -> Knowledge:
        schedule, issues = self.schedule, np.concatenate(blocks)
        loads, known = _longer(self.loads, padding(schedule)), issues[-1] - schedule.delay
        hours, angles = pd.DatetimeIndex(loads.index), self.angles
        if angles is not None and not schedule.next_hour_only:
            self.notes.append("The angles are not used: they help only with the next hour.")
            angles = None
        aligned = {"angles": angles, "extra series": self.extra}
        for what, frame in aligned.items():
            if frame is not None:
                aligned[what] = frame = align(frame, hours, what)
                self._note_gaps(frame.iloc[:known], what)
        angles, extra = aligned.values()
        histories = Histories(loads, angles, extra)
        selections = {} if angles is None else self._select(histories, issues[0])
        weather = None if self.weather is None else Weather(self.weather, hours, extra)
        if weather is not None:
            weather.check(*self._pairs(issues)[:2], schedule, self.notes)
        holidays = None if self.holidays is None else on_holiday(self.holidays, hours)
        if holidays is not None and not holidays.any():
            self.notes.append("None of the holidays falls within the data or the forecasts.")
        return Knowledge(histories, issues[0], weather, holidays, selections)

    def _pairs(self, issues: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each forecast's issue and row, and which of all leads those are: none past the loads."""
        targets = issues[:, None] + np.arange(self.schedule.horizon)
        inside = targets < len(self.loads)
        return issues[inside.nonzero()[0]], targets[inside], inside

    def table(self, customer: str, model: str, block: np.ndarray, found: Array) -> pd.DataFrame:
        hours, (issues, rows, inside) = pd.DatetimeIndex(self.loads.index), self._pairs(block)
        observed = self.loads[customer].to_numpy()[rows]
        table = forecast_table(hours[rows], customer, model, observed, found[inside])
        if self.schedule.has_leads:
            return table.assign(issued=hours[issues], lead=rows - issues + 1)
        return table

    def _select(self, histories: Histories, start: int) -> dict[str, Selection]:
        """Each customer's inputs among the angles, chosen once, before the first forecast."""
        customers = [name for name in self.loads.columns if histories.other_buses(name)]
        if not customers:
            raise InputError(
                "The angles need a column named like a customer, and one more bus. The customers "
                f"are {listing(self.loads.columns)}."
            )
        without = defaultdict(list)
        for name in self.loads.columns.difference(customers, sort=False):
            without["no column of the angles has that name"].append(name)
        units = (partial(_selection, histories.of(name)[:start]) for name in customers)
        selections = {}
        for name, done in zip(customers, self._runner(len(customers)).run(units), strict=True):
            if isinstance(done.value, str):
                without[done.value].append(name)
            else:
                selections[name] = done.value
        self.notes.extend(
            f"No angles are used for {listing(names, _NAMES_LISTED)}: {reason}."
            for reason, names in without.items()
        )
        return selections

    def _note_gaps(self, frame: pd.DataFrame, what: str) -> None:
        present = frame.count()
        if what == "loads":  # a dead meter is not filled, and gets a note of its own
            present = present[present > 0]
        missing = len(frame) - present
        if missing.any():
            self.notes.append(
                f"Missing hours in the {what}: {missing.sum():,} (in "
                f"{listing(missing.index[missing > 0], _NAMES_LISTED)}). Where a model needs one "
                "as an input, it is filled from earlier hours."
            )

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


def _selection(history: History) -> Selection | str:
    """The selection, or the reason why there is none."""
    if np.isfinite(history.load).sum() < MIN_HISTORY_DAYS * DAY:
        return f"choosing among them needs {MIN_HISTORY_DAYS} days of earlier readings"
    from feedercast.models.igp import Igp  # here, since scikit-learn is slow to load

    assert history.angles is not None
    try:
        selection = Selector().analyse(history.angles, history.load).selection
        return Igp().shorten(replace(history, selection=selection))
    except FitError as error:
        return str(error)


def _skip_notes(
    skipped: dict[tuple[str, str], list[tuple[int, str]]], hours: pd.DatetimeIndex, blocks: int
) -> list[str]:
    """One line for each reason, however many customers and models share it."""
    models_of = defaultdict(list)
    for (customer, model), failures in skipped.items():
        (first, reason), when = failures[0], ""
        if len(failures) < blocks:
            when = f" in {len(failures)} of {blocks} blocks, first from {stamp(hours[first])}"
        reason = re.sub(r"\b1 ((?:hourly )?reading)s\b", r"1 \1", reason)
        models_of[customer, f"{when}: {reason}"].append(model)
    customers_of = defaultdict(list)
    for (customer, why), models in models_of.items():
        customers_of[", ".join(models), why].append(customer)
    return [
        f"No forecast by {models} for {listing(names, _NAMES_LISTED)}{why.rstrip('.')}."
        for (models, why), names in customers_of.items()
    ]
