"""The Python functions, on DataFrames."""

import warnings
from pathlib import Path

import pandas as pd

from feedercast.ensemble.groups import Pairs, groups_of
from feedercast.ensemble.totals import with_totals
from feedercast.forecasting.frames import Readings, job_of
from feedercast.forecasting.holidays import Holidays
from feedercast.forecasting.period import Start
from feedercast.forecasting.schedule import ClockTime, Schedule
from feedercast.forecasting.table import Levels
from feedercast.models.registry import Models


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

    With `screen`, readings that are plainly wrong count as gaps. They stay in `observed`.

    Those, gaps and skipped customers give warnings. If nothing can be forecast, `InputError`.
    """
    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=1)
    job = job_of(
        loads, models, angles, extra, scheduler, schedule, weather, holidays, screen, step, level
    )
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
) -> pd.DataFrame:
    """The forecast table for one issue, `delay` hours after the loads end, or next `at` that time.

    The arguments are those of `backtest`. With one issue, `every` changes no forecast.
    """
    schedule = Schedule.asked(horizon, every, delay, day, at, usual_horizon=1)
    job = job_of(
        loads, models, angles, extra, scheduler, schedule, weather, holidays, screen, step, level
    )
    sums = groups_of(job.loads.columns, total, groups)
    return warned(with_totals(job, job.forecast(), sums), job.notes)


def warned(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return table
