"""Scenarios and risk on DataFrames."""

from pathlib import Path

import pandas as pd

from feedercast.ensemble.groups import Pairs, groups_of
from feedercast.ensemble.risk import CaseSource, feeder_of, next_risk
from feedercast.ensemble.totals import COUNT, scenario_table
from feedercast.forecasting.api import Readings, job_of, warned
from feedercast.forecasting.backtesting import Models
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.schedule import Schedule
from feedercast.grid.elements import Elements, Ratings


def scenarios(
    loads: Readings,
    *,
    horizon: int = 24,
    count: int = COUNT,
    seed: int = 0,
    models: Models = "joint",
    angles: Readings | None = None,
    extra: Readings | None = None,
    scheduler: str | None = None,
    every: int | None = None,
    delay: int = 0,
    weather: Readings | str | Path | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
) -> pd.DataFrame:
    """`count` equally likely paths of all customers, over the hours that `forecast` gives.

    The columns are `scenario`, from 1, `timestamp`, and kW for each customer and total. The other
    arguments are those of `forecast`, with one model.
    """
    schedule = Schedule(horizon, every, delay)
    job = job_of(loads, models, angles, extra, scheduler, schedule, weather, holidays)
    sums = groups_of(job.loads.columns, total, groups)
    return warned(scenario_table(job, sums, count, seed), job.notes)


def risk(
    loads: Readings,
    case: CaseSource,
    *,
    buses: Pairs | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    rating: Ratings | None = None,
    power_factor: float | None = None,
    unmetered: str = "fixed",
    horizon: int = 24,
    count: int = COUNT,
    seed: int = 0,
    models: Models = "joint",
    angles: Readings | None = None,
    extra: Readings | None = None,
    scheduler: str | None = None,
    every: int | None = None,
    delay: int = 0,
    weather: Readings | str | Path | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
) -> pd.DataFrame:
    """Each bus's voltage and each line's loading in those scenarios, and the chance of a violation.

    `case` is a pandapower network, a pandapower, MATPOWER or PYPOWER file, or a built-in feeder's
    name. `buses` maps the customers that are not named after their load, generator or bus. `vmin`
    and `vmax`, in per unit, and `rating`, in MVA for all lines or as in {"1-2": 4.5}, replace the
    case's limits, and `power_factor` that of its metered loads. With `unmetered="follow"`, the
    other loads rise and fall with the metered ones.

    The table's `attrs` hold `any_violation`, the chance of one anywhere in the period, `unsolved`,
    the number of scenarios whose power flow does not converge, and a `summary`.
    """
    schedule, feeder = Schedule(horizon, every, delay), feeder_of(case)
    elements = Elements(feeder, vmin, vmax, rating)
    job = job_of(loads, models, angles, extra, scheduler, schedule, weather, holidays)
    sums = groups_of(job.loads.columns, total, groups)
    found, summary = next_risk(
        job,
        sums,
        feeder,
        elements,
        buses,
        count,
        seed,
        power_factor=power_factor,
        unmetered=unmetered,
    )
    found.table.attrs = dict(
        any_violation=found.any_violation, unsolved=found.unsolved, summary=summary
    )
    return warned(found.table, job.notes)
