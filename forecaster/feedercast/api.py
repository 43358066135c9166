"""The Python functions, on DataFrames."""

from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from feedercast.core.notes import warn
from feedercast.ensemble.tables import COUNT, scenario_table, with_totals
from feedercast.forecasting import engine
from feedercast.forecasting.columns import Levels
from feedercast.forecasting.covariates.holidays import Holidays
from feedercast.forecasting.from_inputs import Readings, request_of
from feedercast.forecasting.groups import Pairs
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.timing.backtest_period import Start
from feedercast.forecasting.timing.schedule import ClockTime, Schedule
from feedercast.meters.cells.folders import Paths
from feedercast.models.registry import Models
from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError
from nngp_study.units.runner import Workers

if TYPE_CHECKING:
    from feedercast.ensemble.grid_risk import CaseSource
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
    weather: Readings | Paths | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
    changes: Pairs | None = None,
    weather_timezone: str | None = None,
    explain: bool = False,
) -> pd.DataFrame:
    """Forecast each hour of a past period from the hours before it. Returns the forecast table.

    `loads` are in kW, one column per customer, with a DatetimeIndex or a `timestamp` column.
    The period is `days` days from `start`. By default it is the last 30 days, or the second half
    of a shorter record. `angles` are in radians, with columns named like the customers. `extra`
    holds other observed series, such as weather. `scheduler` is the address of a Dask scheduler.

    Each issue forecasts `horizon` hours (1), without the loads of the last `delay` hours. They are
    `every` hours apart: by default the horizon, and at most 24. `weather` is a frame or a file of
    series known ahead, and with a column `issued` an archive of forecasts. So is a folder or a list
    of files with the time of issue in their names. `weather_timezone` is the zone of its stamps,
    and of `extra`'s. `holidays` is a code such as "AU-VIC", a file of dates, or a list of dates,
    which may hold those too.

    `step` is "15min", "30min" or "1h". `day` replaces the horizon by the calendar day so many days
    after the issue's, and `at`, as in "10:00", is the time of each day's issue. `level`, one or
    several in percent, adds intervals such as `lower_99` and `upper_99`.

    `total` adds a customer of that name, the sum of all. `groups` adds one for each group: it maps
    customers to groups, or is a frame or a file with those two columns.

    `models` are names of built-in models, or a mapping from names of your choice to such names or
    to your own objects, as in `{"joint": "joint", "mine": RecentMean()}`. See `models.base.Model`.
    "chronos" and "blend" need the extra `pretrained`, and `pretrained` names another network for
    them: one on Hugging Face, or a folder.

    `explain` adds the columns `usual`, `from_calendar`, `from_weather` and `from_recent`, which add
    up to `forecast`. They describe `joint` beyond the next hour, and are blank for other models.

    With `screen`, readings that are plainly wrong count as gaps. They stay in `observed`. After
    a lasting change, the history is restated at the new level. `changes` names those that you know
    of: it maps customers to times, or is a frame or a file with the columns customer and time.

    Those, gaps and skipped customers each give a `FeedercastWarning`, and the table's
    `attrs["notes"]` has the same as dicts. If nothing can be forecast, `InputError`.
    """
    request = _request(locals() | {"needs_weather": True}, usual_horizon=1)
    return _delivered(with_totals(engine.backtest(request, start, days)))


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
    weather: Readings | Paths | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
    changes: Pairs | None = None,
    weather_timezone: str | None = None,
    issued: Start | None = None,
    explain: bool = False,
) -> pd.DataFrame:
    """The forecast table for one issue, `delay` hours after the loads end, or next `at` that time.

    `issued` names that issue's time, as in "2024-06-01 10:00", or its date or "today" with `at`.
    Later readings are then not used, and missing ones are a delay.

    The other arguments are those of `backtest`. With one issue, `every` changes no forecast.
    """
    return _delivered(with_totals(engine.forecast(_request(locals(), usual_horizon=1))))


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
    weather: Readings | Paths | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str = "1h",
    day: int | None = None,
    at: ClockTime | None = None,
    pretrained: str | Path | None = None,
    changes: Pairs | None = None,
    weather_timezone: str | None = None,
    issued: Start | None = None,
) -> pd.DataFrame:
    """`count` equally likely paths of all customers, over the steps that `forecast` gives.

    The columns are `scenario`, from 1, `timestamp`, and kW for each customer and total. The other
    arguments are those of `forecast`, with one model, and a default horizon of 24.
    """
    return _delivered(scenario_table(_request(locals(), usual_horizon=DAY), count, seed))


def risk(
    loads: Readings,
    case: "CaseSource | None" = None,
    *,
    limits: Pairs | None = None,
    summary: bool = False,
    alarm: float = 10,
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
    weather: Readings | Paths | None = None,
    holidays: Holidays | None = None,
    total: bool = False,
    groups: Pairs | None = None,
    screen: bool = True,
    step: str | None = None,
    day: int | None = None,
    at: ClockTime | None = None,
    level: Levels | None = None,
    pretrained: str | Path | None = None,
    changes: Pairs | None = None,
    weather_timezone: str | None = None,
    issued: Start | None = None,
) -> pd.DataFrame:
    """Each bus's voltage and each line's loading in those scenarios, and the chance of a violation.

    `case` is a pandapower network, a pandapower, MATPOWER or PYPOWER file, or a built-in feeder's
    name. `buses` maps the customers that are not named after their load, generator or bus. `vmin`
    and `vmax`, in per unit, and `rating`, in MVA for all lines or as in {"1-2": 4.5}, replace the
    case's limits, and `power_factor` that of its metered loads. With `unmetered="follow"`, the
    other loads rise and fall with the metered ones.

    Without a case, `limits` rates customers and groups. It is a file, a frame, or a mapping to kW,
    as in {"T1": 400, "T2": "630 kVA", "T3": (400, 250)}, where a second limit is for export.

    Hourly means hide peaks, so `step` is by default the shortest that all readings allow.

    With `summary`, the table has one row for each element in place of one for each step, the worst
    first. Its `probability` is that of a violation at any time in the period.

    Where that chance reaches `alarm`, in percent, or is unknown because a meter is silent, there is
    a warning of the kind "alarm".

    The table's `attrs` hold those elements as `alarms`, `any_violation`, the chance of one anywhere
    in the period, `unsolved`, the number of scenarios whose power flow does not converge, and a
    `summary`.
    """
    from feedercast.ensemble.alarm import alarms, check_alarm, with_alarm
    from feedercast.ensemble.grid_risk import feeder_of, next_risk
    from feedercast.ensemble.rated import check_grid_or_limits, rated_risk  # a forecast needs none
    from feedercast.grid.elements import Elements

    check_grid_or_limits(locals())
    check_alarm(alarm)
    if not isinstance(summary, bool):
        raise InputError("`summary` is True or False. Save the table that it gives with to_csv.")
    if limits is not None:
        result = rated_risk(_request(locals(), DAY), limits, count, seed, power_factor)
    else:
        feeder = feeder_of(case)  # type: ignore[arg-type]
        elements, options = Elements(feeder, vmin, vmax, rating), (None, power_factor, unmetered)
        result = next_risk(_request(locals(), DAY), feeder, elements, buses, count, seed, *options)
    result = with_alarm(result, alarm)
    attrs = {
        "alarms": alarms(result, alarm),
        "any_violation": result.any_violation,
        "unsolved": result.risk.unsolved,
    }
    table = result.risk.by_element if summary else result.table
    return _delivered(replace(result, table=table), **attrs, summary=result.summary)


def _request(arguments: dict[str, Any], usual_horizon: int) -> Request:
    """From the arguments that all four functions share, which `request_of` takes by name."""
    times = (arguments[name] for name in ("horizon", "every", "delay", "day", "at"))
    schedule = Schedule.asked(*times, usual_horizon=usual_horizon)  # type: ignore[misc]
    shared = {name: x for name, x in arguments.items() if name in signature(request_of).parameters}
    return request_of(schedule=schedule, workers=Workers(arguments["scheduler"]), **shared)


def _delivered(result: Result, **attrs: Any) -> pd.DataFrame:
    warn(result.notes, stacklevel=4)
    result.table.attrs = attrs | {"notes": [note.as_dict() for note in result.notes]}
    return result.table
