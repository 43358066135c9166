"""From a request to a result: screen, what each issue knows, fit, quantiles, table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.errors import InputError
from feedercast.core.notes import Note, info
from feedercast.forecasting.notes import gap_notes, late_notes, unscored_notes
from feedercast.forecasting.period import Start, backtest_rows
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result, table_of
from feedercast.forecasting.screening import rows_before_strays
from feedercast.forecasting.units import Units
from feedercast.meters.variables import ISSUED
from feedercast.models.registry import check_models

_FLATTERED = (
    "The weather has no `issued` column, so every forecast saw it as it stands. If it is observed "
    "weather, it flatters the backtest: real weather forecasts are worse."
)
_REASONS_SHOWN = 5


def backtest(request: Request, start: Start | None, days: int | None, baseline: str = "") -> Result:
    """A `baseline` is also run, but is no success on its own."""
    notes = list(request.input_notes)
    request = _without_strays(request, notes)
    rows = backtest_rows(request.loads.hourly, start, days, notes, request.schedule)
    notes += _gap_notes(request, rows.stop)
    result = run(request, [rows], baseline=baseline)
    notes += result.notes
    if (weather := request.covariates.weather) is not None and ISSUED not in weather:
        notes.append(info("observed_weather", _FLATTERED))
    return replace(result, notes=(*notes, *unscored_notes(result.table, request.grid)))


def forecast(request: Request, with_past: bool = False) -> Result:
    """The first issue that knows all the readings."""
    notes = list(request.input_notes)
    request = _without_strays(request, notes)
    known, issue = len(request.grid.hours), request.schedule.next_issue(request.grid)
    notes += _gap_notes(request, known)
    # The hours from the last reading to a gate time count as a delay.
    schedule = replace(
        request.schedule.reaching(request.grid, np.array([issue])), delay=issue - known
    )
    request = replace(request.resized(issue + schedule.horizon), schedule=schedule)
    result = run(request, [range(issue, issue + 1)], with_past)
    believed = request.screening.frame(known).iloc[:known]
    filling = [name for name, model in request.forecasters.items() if not model.looks_ahead()]
    late = late_notes(believed[result.table["customer"].unique()], filling)
    return replace(result, notes=(*notes, *result.notes, *late))


def run(
    request: Request, periods: Sequence[range], with_past: bool = False, baseline: str = ""
) -> Result:
    """The forecasts issued in these periods, which are ranges of rows."""
    schedule, grid, asked = request.schedule, request.grid, request.forecasters
    blocks = [block for rows in periods for block in schedule.blocks(schedule.issues(grid, rows))]
    if blocks and (settled := schedule.reaching(grid, np.concatenate(blocks))) != schedule:
        request = replace(request, schedule=settled)
    if not any(len(request.targets(block)[0]) for block in blocks):
        raise InputError("No issue of this period has its day within the data. Start earlier.")
    if baseline and baseline not in asked:
        request = replace(request, models=asked | check_models(baseline, has_angles=False))

    notes = request.screening.notes(np.concatenate(blocks) - schedule.delay)
    units, tables, past, served = Units(request, blocks, notes), [], {}, set()
    for customer, model, forecasts in units.forecasts(with_past or bool(request.groups)):
        if (is_past := forecasts.issues < units.first_issue).any():
            past[customer, model] = forecasts.only(is_past)
        tables.append(table_of(request, customer, model, forecasts.only(~is_past)))
        served.add(model)
    if served.isdisjoint(asked):
        reasons = [note.text for note in notes if note.kind == "skipped"]
        raise InputError("\n".join(["No customer could be forecast.", *reasons[:_REASONS_SHOWN]]))
    return Result(request, pd.concat(tables, ignore_index=True), tuple(notes), past)


def _without_strays(request: Request, notes: list[Note]) -> Request:
    if not request.screen:
        return request
    return request.resized(rows_before_strays(request.loads.hourly, notes))


def _gap_notes(request: Request, rows: int) -> list[Note]:
    grid = request.grid
    return gap_notes(request.loads.by_step.iloc[: grid.steps(rows)], "loads", grid.step_name)
