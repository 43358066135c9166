"""What the engine answers: a table, and notes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from feedercast.core.notes import Note
from feedercast.core.quantiles import Quantiles
from feedercast.forecasting.columns import level_columns, with_parts
from feedercast.forecasting.request import Request
from feedercast.models.bounds import sign_limits
from feedercast.models.forecaster import Forecasts
from nngp_nigp.arrays import Array
from nngp_study.table import forecast_table

State: TypeAlias = Literal["forecast", "fallback", "skipped"]


@dataclass(frozen=True)
class Result:
    request: Request  # as it was run: its readings reach the last forecast, and its horizon is set
    table: pd.DataFrame
    notes: tuple[Note, ...]
    # By customer and model, where totals or scenarios need them: those before the first issue.
    past: Mapping[tuple[str, str], Forecasts] = field(default_factory=dict)
    states: Mapping[str, State] = field(default_factory=dict)  # of each customer and total
    issued: pd.Timestamp | None = None  # if there is one issue, as there is outside a backtest


def states_of(request: Request, served: set[str], notes: list[Note]) -> dict[str, State]:
    """`served` are the customers that have a forecast. A total has its worst member's state."""
    plain = {name for note in notes if note.kind == "fallback" for name in note.customers}

    def worst(names: list[str]) -> State:
        if not served.issuperset(names):
            return "skipped"
        return "forecast" if plain.isdisjoint(names) else "fallback"

    members = {name: [name] for name in request.readings} | dict(request.groups)
    return {name: worst(names) for name, names in members.items()}


def table_of(
    request: Request, name: str, model: str, forecasts: Forecasts, readings: Array | None = None
) -> pd.DataFrame:
    """The rows of the forecast table for a customer, or for a total with these readings."""
    grid, schedule = request.grid, request.schedule
    readings = (request.loads.readings(name) if readings is None else readings).ravel()
    issues, hours, wanted = request.targets(forecasts.issues)
    steps, issues = grid.steps_from(hours, 1).ravel(), issues.repeat(grid.steps_per_hour)
    wanted = wanted.repeat(grid.steps_per_hour, axis=1)
    quantiles = forecasts.quantiles[wanted]
    table = forecast_table(grid.stamps[steps], name, model, readings[steps], quantiles)
    if schedule.has_leads:
        table = table.assign(issued=grid.hours[issues], lead=grid.row_of(steps) - issues + 1)
    if request.levels and len(table):
        columns, last = level_columns(request.levels), grid.steps(issues - schedule.delay) - 1
        floor, ceiling = (limit[last] for limit in sign_limits(readings))
        table[list(columns)] = Quantiles(quantiles, floor, ceiling).at(
            np.array([*columns.values()])
        )
    return table if forecasts.parts is None else with_parts(table, forecasts.parts[wanted])
