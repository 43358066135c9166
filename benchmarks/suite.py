"""Each benchmark's data and size."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from benchmarks import files, fits, models, peer_flow, power_flow, scaling, stage1
from benchmarks.inputs import DOWNLOADS, feeder_and_loads, histories, homes, matpower_case
from benchmarks.timing import Result
from feedercast.core.time_grid import TimeGrid
from feedercast.forecasting.covariates.holidays import on_holiday
from feedercast.forecasting.covariates.known_weather import Weather
from feedercast.forecasting.knowledge import outlook_of
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.models.boosting import LightGBM
from feedercast.models.joint import Joint
from feedercast.models.registry import MODELS
from feedercast.models.sarima import Sarima
from feedercast.study.regions import REGIONS, read_regions
from nngp_nigp.arrays import DAY
from nngp_nigp.selection import Selector
from nngp_nigp.stage1 import Stage1
from nngp_study.data.profiles import read_districts
from nngp_study.data.sources import SOURCES, fetch
from nngp_study.histories import Histories


class Benchmark(NamedTuple):
    run: Callable[[], Result]
    compares: str


def _lowest(cases: dict[str, Result], pick: Callable = min) -> Result:
    lowest = pick(cases.values(), key=lambda case: case["ratio"])
    return {key: lowest[key] for key in ("ratio", "seconds", "baseline_seconds")} | {"cases": cases}


def _month_of_stage1() -> stage1.Problem:
    settings = Stage1()
    hours = (settings.lag_days + settings.window_days + 30) * DAY
    return stage1.Problem(settings, histories("ieee8").of("1").angles[:hours, : 1 + settings.n_j])


def _gp_fit() -> Result:
    customers, cases = feeder_and_loads("ieee14")[0].customers, {}
    for bus in (customers[0], customers[len(customers) // 2], customers[-1]):
        history = histories("ieee14").of(bus)[:500]
        cases[f"bus {bus}"] = fits.gp_fit(history.angles, history.load)
    return _lowest(cases)


def _power_flow() -> Result:
    names = ("ieee14", "ieee123")
    return _lowest({name: power_flow.measure(*feeder_and_loads(name)) for name in names})


def _power_flow_vs_pgm() -> Result:
    scenarios = {"case33bw": 24_000, "case141": 24_000, "case1197": 4_000}
    return _lowest({x: peer_flow.measure(matpower_case(x), n) for x, n in scenarios.items()})


def _gsa_speedup() -> Result:
    feeder, selector = feeder_and_loads("ieee123")[0], Selector(Stage1(window_days=90, n_j=2))
    start = (
        selector.stage1.lag_days + selector.stage1.window_days + selector.validation_days
    ) * DAY
    cases = {}
    for position in ("end", "interior"):
        buses = [bus for bus in feeder.customers if feeder.position(bus) == position]
        bus = buses[len(buses) // 2]
        history = histories("ieee123").of(bus)[: start + DAY]
        cases[f"{position} bus {bus}"] = models.gsa_speedup(selector, history, start)
    return _lowest(cases)


def _joint_vs_lightgbm() -> Result:
    history, start = Histories(homes().net).of(homes().net.columns[0]), 180 * DAY
    one_fit = LightGBM(refit_days=30, leaf_factors=())
    return models.race(MODELS["joint"], one_fit, history[: start + 30 * DAY], start)


def _ahead_vs_lightgbm() -> Result:
    loads, observed, _ = read_regions(fetch(REGIONS, DOWNLOADS))
    hours, schedule = pd.DatetimeIndex(loads.index), Schedule(DAY)
    start = hours.get_loc("2017-06-01 00:00")
    issues = schedule.issues(TimeGrid(hours), range(start, start + 30 * DAY))
    outlook = outlook_of(hours, issues, schedule, on_holiday("US", hours), Weather(observed, hours))
    history = Histories(loads).of(loads.columns[0])[: len(outlook.holidays)]
    return models.race_ahead(Joint(), LightGBM(), history, outlook)


def _daily_vs_chronos() -> Result:
    return models.daily_against_chronos(
        feeder_and_loads("ieee123")[1].iloc[:, :50], homes().weather
    )


def _steps_vs_hours() -> Result:
    quarters = read_districts(fetch(SOURCES["districts"], DOWNLOADS), 0.4, "15min").net.iloc[:, :1]
    period = {"start": "2016-07-10", "days": 30}  # one unit of work, which runs in this process
    cases = {"tomorrow at 10:00": {"day": 1, "at": "10:00"}, "24 hours": {"horizon": 24}}
    cases["next hour"] = {}
    found = {name: models.steps_against_hours(quarters, **period, **x) for name, x in cases.items()}
    return _lowest(found, pick=max)


def _total_vs_plain() -> Result:
    quarters = read_districts(fetch(SOURCES["districts"], DOWNLOADS), 0.4, "15min").net
    return models.option_against_plain(quarters.iloc[:, :4].loc[:"2016-07-10 09:45"], "total")


def _explain_vs_plain() -> Result:
    loads, observed, _ = read_regions(fetch(REGIONS, DOWNLOADS))
    quarters = loads.iloc[:, :2].loc[:"2017-06-01 09:00"].resample("15min").interpolate()
    return models.option_against_plain(quarters, "explain", weather=observed)


def _sarima_fit() -> Result:
    sarima = Sarima()
    return fits.sarima_fit(homes().net.to_numpy()[: sarima.window_days * DAY, 0], sarima.members)


BENCHMARKS = {
    "sliding_window": Benchmark(
        lambda: stage1.against_refitting(_month_of_stage1()),
        "720 forecasts from 1,440-point windows, against a refit each hour (timed on a sample)",
    ),
    "gp_fit": Benchmark(_gp_fit, "ARD fit, 500 points and 13 inputs, against scikit-learn"),
    "power_flow": Benchmark(
        _power_flow, "a year, against PYPOWER's runpf each hour (timed on a sample)"
    ),
    "power_flow_vs_pgm": Benchmark(
        _power_flow_vs_pgm, "scenarios on radial feeders, against power-grid-model's batch mode"
    ),
    "gsa_speedup": Benchmark(
        _gsa_speedup,
        "a customer-day on the 123-bus feeder, against no GSA with one shared factorisation",
    ),
    "joint_vs_lightgbm": Benchmark(
        _joint_vs_lightgbm, "a 30-day backtest of one home, against a single fit of LightGBM"
    ),
    "ahead_vs_lightgbm": Benchmark(
        _ahead_vs_lightgbm, "a 30-day, day-ahead backtest of a utility, against weekly LightGBM"
    ),
    "daily_vs_chronos": Benchmark(
        _daily_vs_chronos, "one forecast of 24 hours for 50 meters, against Chronos-2"
    ),
    "steps_vs_hours": Benchmark(
        _steps_vs_hours,
        "a quarter-hourly backtest's time over the hourly one's (lower is better)",
    ),
    "total_vs_plain": Benchmark(
        _total_vs_plain,
        "the morning's job for four meters, with a total over without (lower is better)",
    ),
    "explain_vs_plain": Benchmark(
        _explain_vs_plain,
        "the morning's job for two utilities, with --explain over without (lower is better)",
    ),
    "reading": Benchmark(
        lambda: files.measure(days=120, meters=(10, 1000)),
        "reading tidy files, over pandas with an hourly mean; the worst form (lower is better)",
    ),
    "sarima_fit": Benchmark(_sarima_fit, "the bank's fits on 60 days, against statsmodels"),
    "stage1_vs_cholesky": Benchmark(
        lambda: stage1.against_cholesky(_month_of_stage1()),
        "stage 1's time over that of one Cholesky factorisation (lower is better)",
    ),
    "scaling": Benchmark(
        lambda: scaling.measure(homes().net, (10, 100, 1000)),
        "time per customer at 1,000 customers over that at 100 (1 is linear)",
    ),
}
