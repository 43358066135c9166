"""From a request to a result: screen, what each issue knows, fit, quantiles, table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.forecasting.engine_notes import gap_notes, unexplained_notes, unscored_notes
from feedercast.forecasting.missing_weather import with_weather_at_hand
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result, states_of, table_of
from feedercast.forecasting.spliced_units import SplicedUnits
from feedercast.forecasting.timing.arrived import as_delivered
from feedercast.forecasting.timing.backtest_period import Start, backtest_rows
from feedercast.forecasting.timing.issue_time import at_next_issue, without_loose_ends
from feedercast.forecasting.timing.lateness import late_notes, outage_notes
from feedercast.meters.variables import ALWAYS, ISSUED
from feedercast.models.registry import check_models
from nngp_study.errors import InputError

_FLATTERED = (
    "The weather has no time of issue, so every forecast saw it as it stands. If it is observed "
    "weather, it flatters the backtest: real weather forecasts are worse."
)
_REASONS_SHOWN = 5


def backtest(request: Request, start: Start | None, days: int | None, baseline: str = "") -> Result:
    """A `baseline` is also run, but is no success on its own."""
    notes = list(request.input_notes)
    request = without_loose_ends(request, notes)
    rows = backtest_rows(request.loads.hourly, start, days, notes, request.schedule)
    request = as_delivered(request, rows, notes)
    notes += _gap_notes(request, rows.stop)
    result = run(request, [rows], baseline=baseline)
    notes += result.notes
    if _is_seen_whole(request.covariates.weather, result.table["timestamp"].min()):
        notes.append(info("observed_weather", _FLATTERED))
    return replace(result, notes=(*notes, *unscored_notes(result.table, request.grid)))


def forecast(request: Request, with_past: bool = False) -> Result:
    """The issue that the request names, or else the first that knows all the readings."""
    notes, asked_delay = list(request.input_notes), request.schedule.delay
    request, issue = at_next_issue(request, notes)
    known = len(request.grid.hours)
    notes += [*_gap_notes(request, known), *outage_notes(request.loads.hourly)]
    # The hours from the last reading to the issue count as a delay.
    schedule = replace(
        request.schedule.reaching(request.grid, np.array([issue])), delay=issue - known
    )
    request = replace(request.resized(issue + schedule.horizon), schedule=schedule)
    request = with_weather_at_hand(request, issue, notes)
    result, issued = run(request, [range(issue, issue + 1)], with_past), request.grid.hours[issue]
    believed = request.screening.frame(known).iloc[:known][result.table["customer"].unique()]
    late = late_notes(request, believed, issued, asked_delay)
    return replace(result, notes=(*notes, *result.notes, *late), issued=issued)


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
    units, tables, past, served = SplicedUnits(request, blocks, notes), [], {}, set()
    for customer, model, forecasts in units.forecasts(with_past or request.needs_past):
        if (is_past := forecasts.issues < units.first_issue).any():
            past[customer, model] = forecasts.only(is_past)
        tables.append(table_of(request, customer, model, forecasts.only(~is_past)))
        if model in asked:
            served.add(customer)
    if not served:
        reasons = [note.text for note in notes if note.kind == "skipped"]
        raise InputError("\n".join(["No customer could be forecast.", *reasons[:_REASONS_SHOWN]]))
    table, states = pd.concat(tables, ignore_index=True), states_of(request, served, notes)
    if request.explain:
        notes += unexplained_notes(table[table["model"].isin(list(asked))], request.schedule)
    return Result(request, table, tuple(notes), past, states)


def _is_seen_whole(weather: pd.DataFrame | None, since: pd.Timestamp) -> bool:
    """Whether some of the weather from then on has no time of issue."""
    if weather is None or ISSUED not in weather:
        return weather is not None
    return bool((weather.loc[weather.index >= since, ISSUED].dt.year <= ALWAYS.year).any())


def _gap_notes(request: Request, rows: int) -> list[Note]:
    grid = request.grid
    return gap_notes(request.loads.by_step.iloc[: grid.steps(rows)], "loads", grid.step_name)
