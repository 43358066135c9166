"""The Python functions, on DataFrames."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from feedercast.ensemble.groups import Pairs, groups_of
from feedercast.ensemble.totals import COUNT, scenario_table, with_totals
from feedercast.forecasting.frames import Readings, job_of
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.period import Start
from feedercast.forecasting.schedule import ClockTime, Schedule
from feedercast.forecasting.table import Levels
from feedercast.models.registry import Models
from nngp_nigp.arrays import DAY

if TYPE_CHECKING:
    from feedercast.ensemble.risk import CaseSource
    from feedercast.grid.elements import Ratings


def backtest(
    loads: Readings,
    *,
    start: Start | None = None,
    days: int | None = None,
    models: Models = "joint",
    angles: Readings | None = None,
    extra: Readings | None = None,
    scheduler: str | None = None,
    horizon: int | None = None,
    every: int | None = None,
    delay: int = 0,
    weather: Readings | str | Path | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
) -> pd.DataFrame:
    """Forecast each hour of a past period from the hours before it. Returns the forecast table.

    `loads` are in kW, one column per customer, with a DatetimeIndex or a `timestamp` column.
    The period is `days` days from `start`. By default it is the last 30 days, or the second half
    of a shorter record. `angles` are in radians, with columns named like the customers. `extra`
    holds other observed series, such as weather. `scheduler` is the address of a Dask scheduler.

    Each issue forecasts `horizon` hours (1), without the loads of the last `delay` hours. They are
    `every` hours apart: by default the horizon, and at most 24. `weather` is a frame or a file of
    series known ahead, and with a column `issued` an archive of forecasts. `holidays` is a code
    such as "AU-VIC", a file of dates, or the dates.

    `step` is "15min", "30min" or "1h". `day` replaces the horizon by the calendar day so many days
    after the issue's, and `at`, as in "10:00", is the time of each day's issue. `level`, one or
    several in percent, adds intervals such as `lower_99` and `upper_99`.

    `total` adds a customer of that name, the sum of all. `groups` adds one for each group: it maps
    customers to groups, or is a frame or a file with those two columns.

    `models` are names of built-in models, or a mapping from names of your choice to such names or
    to your own objects, as in `{"joint": "joint", "mine": RecentMean()}`. See `models.base.Model`.
    "chronos" and "blend" need `feedercast[pretrained]`, and `pretrained` names another network for
    them: one on Hugging Face, or a folder.

    With `screen`, readings that are plainly wrong count as gaps. They stay in `observed`.

    Those, gaps and skipped customers give warnings. If nothing can be forecast, `InputError`.
    """
    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=1)
    given = loads, models, angles, extra, scheduler, schedule, weather, holidays
    job = job_of(*given, screen, step, level, pretrained)
    sums = groups_of(job.loads.columns, total, groups)
    return warned(with_totals(job, job.backtest(start, days), sums), job.notes)


def forecast(
    loads: Readings,
    *,
    models: Models = "joint",
    angles: Readings | None = None,
    extra: Readings | None = None,
    scheduler: str | None = None,
    horizon: int | None = None,
    every: int | None = None,
    delay: int = 0,
    weather: Readings | str | Path | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
) -> pd.DataFrame:
    """The forecast table for one issue, `delay` hours after the loads end, or next `at` that time.

    The arguments are those of `backtest`. With one issue, `every` changes no forecast.
    """
    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=1)
    given = loads, models, angles, extra, scheduler, schedule, weather, holidays
    job = job_of(*given, screen, step, level, pretrained)
    sums = groups_of(job.loads.columns, total, groups)
    return warned(with_totals(job, job.forecast(), sums), job.notes)


def scenarios(
    loads: Readings,
    *,
    horizon: int | None = None,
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
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    pretrained: str | Path | None = None,
) -> pd.DataFrame:
    """`count` equally likely paths of all customers, over the steps that `forecast` gives.

    The columns are `scenario`, from 1, `timestamp`, and kW for each customer and total. The other
    arguments are those of `forecast`, with one model, and a default horizon of 24.
    """
    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=DAY)
    given = loads, models, angles, extra, scheduler, schedule, weather, holidays
    job = job_of(*given, screen, step, pretrained=pretrained)
    sums = groups_of(job.loads.columns, total, groups)
    return warned(scenario_table(job, sums, count, seed), job.notes)


def risk(
    loads: Readings,
    case: "CaseSource",
    *,
    buses: Pairs | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    rating: "Ratings | None" = None,
    power_factor: float | None = None,
    unmetered: str = "fixed",
    horizon: int | None = None,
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
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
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
    from feedercast.ensemble.risk import feeder_of, next_risk  # a forecast needs no grid
    from feedercast.grid.elements import Elements

    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=DAY)
    feeder = feeder_of(case)
    elements = Elements(feeder, vmin, vmax, rating)
    given = loads, models, angles, extra, scheduler, schedule, weather, holidays
    job = job_of(*given, screen, step, level, pretrained)
    sums = groups_of(job.loads.columns, total, groups)
    found, summary = next_risk(
        job, sums, feeder, elements, buses, count, seed, None, power_factor, unmetered
    )
    found.table.attrs = dict(
        any_violation=found.any_violation, unsolved=found.unsolved, summary=summary
    )
    return warned(found.table, job.notes)


def warned(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return table
