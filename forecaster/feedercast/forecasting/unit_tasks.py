"""A request's units of work: what each is given, and what came of them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial, reduce
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from feedercast.core.notes import Note
from feedercast.forecasting.chronos_batch import NetworkBatch
from feedercast.forecasting.engine_notes import Events, block_notes
from feedercast.forecasting.knowledge import Knowledge
from feedercast.forecasting.mixture import hedged
from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.filled_hours import widened_if_late
from feedercast.forecasting.unit_plan import Part, parts_of
from feedercast.models.fallback import Fallback
from feedercast.models.forecaster import Forecasts, Known
from feedercast.models.outlook import Outlook
from feedercast.models.unit_of_work import run_unit
from nngp_study.units.runner import Done

_SPARSE_HOURS = 6  # between issues. In a denser backtest, a fit for each late one costs too much.


class Unit(NamedTuple):
    customer: str
    model: str
    block: int  # its first issue
    part: Part


class Units:
    """One for each customer, model and block of issues. They add to the `notes` as they run."""

    def __init__(
        self,
        request: Request,
        blocks: list[np.ndarray],
        notes: list[Note],
        weather_series: tuple[str, ...] | None = None,
    ) -> None:
        self._request, self._blocks, self._notes = request, blocks, notes
        self.first_issue = min(block[0] for block in blocks)
        self._knowledge = Knowledge(request, np.concatenate(blocks), notes, weather_series)
        self._batch = NetworkBatch(request, self._knowledge, blocks)

    def forecasts(self, with_past: bool) -> Iterator[tuple[str, str, Forecasts]]:
        """Of each customer, model and block. With `with_past`, the first has earlier issues too."""
        events: dict[str, Events] = defaultdict(lambda: defaultdict(dict))
        by_block = groupby(self._outcomes(with_past), lambda outcome: outcome[0][:3])
        for (customer, model, block), outcomes in by_block:
            made = []
            for unit, (outcome, _) in outcomes:
                if isinstance(outcome, str):
                    reasons = {"skipped": outcome}
                else:
                    reasons = {"fallback": unit.part.fallback, "no_past": outcome.why_no_past}
                    made.append(self._allowing_for_gaps(unit, outcome.forecasts))
                for kind in filter(reasons.get, reasons):
                    events[kind][customer, model].setdefault(block, reasons[kind])
            if made:
                joined = reduce(Forecasts.then, made)
                joined = joined.only(joined.issues.argsort())
                yield customer, model, hedged(self._request, customer, joined, self.first_issue)
        self._notes += block_notes(events, self._request.grid.hours, len(self._blocks))

    def _allowing_for_gaps(self, unit: Unit, forecasts: Forecasts) -> Forecasts:
        request, part = self._request, unit.part
        has_live_angles = request.covariates.angles is not None and part.schedule.next_hour_only
        if not request.safeguards or part.fallback or has_live_angles:
            return forecasts
        load = request.screening.believed(unit.customer, part.known)
        return widened_if_late(forecasts, load, part.schedule.delay, part.issues[0])

    def _outcomes(self, with_past: bool) -> Iterator[tuple[Unit, Done]]:
        units, request = list(self._units()), self._request
        runner = request.workers.runner(len(units)).suited_to(request.forecasters)
        tasks = (self._task(unit, with_past) for unit in units)
        return zip(units, runner.run(tasks), strict=True)

    def _units(self) -> Iterator[Unit]:
        request, schedule = self._request, self._request.schedule
        is_sparse = schedule.spacing >= _SPARSE_HOURS or sum(map(len, self._blocks)) == 1
        for customer, name, block in product(request.readings, request.forecasters, self._blocks):
            may_wait = request.safeguards and is_sparse and request.forecasters[name].looks_ahead()
            for part in parts_of(request, customer, block, may_wait):
                part = part if request.safeguards else part._replace(fallback="")
                yield Unit(customer, name, block[0], part)

    def _task(self, unit: Unit, with_past: bool) -> partial:
        request, knowledge, part = self._request, self._knowledge, unit.part
        model = Fallback() if part.fallback else request.forecasters[unit.model]
        horizon, delay = part.schedule.horizon, part.schedule.delay
        hour_by_hour = part.schedule.next_hour_only and model.goes_hour_by_hour(request.grid)
        if part.fallback:  # which learns from no earlier issue
            hours = knowledge.hours[: part.fitted[-1] + horizon]
            outlook = Outlook.of(hours, part.fitted, 0, horizon, delay)
        else:
            outlook = knowledge.outlook(part.fitted, part.schedule, hour_by_hour)
        history = knowledge.history(unit.customer, part.known, hour_by_hour)
        history = history[: len(outlook.holidays)]
        readings = history.load[:, None]
        if request.grid.steps_per_hour > 1:
            readings = request.believed(unit.customer, part.known)[: len(readings)]
            to_come = len(history.load) - len(readings)
            readings = np.pad(readings, ((0, to_come), (0, 0)), constant_values=np.nan)
        network = self._batch.of(model.network(), unit.customer, part.issues)
        known = Known(history, readings, outlook, part.issues, horizon, hour_by_hour, network)
        with_past = bool(with_past and part.issues[0] == self.first_issue)
        bounded = request.safeguards and model.is_bounded
        return partial(run_unit, model, known, bounded, with_past, request.explain)
