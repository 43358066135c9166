"""The backtest that every model stage of the study runs, and its scores by day."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from feedercast.core.errors import InputError
from feedercast.forecasting.scores import interval_score, mean_scores
from feedercast.forecasting.table import forecast_table
from feedercast.models.base import History, Model
from feedercast.models.block import forecast_each
from feedercast.study.cases import Case

_LOG = ["customer", "season", "model", "seconds", "skipped"]
STUDY_MODELS = (  # any other in the scores was added by the user
    "nngp_nigp", "plain_gp", "igp", "sarima", "sarima_no_seasonal_ma", "persistence", "yesterday"
)  # fmt: skip
NEAR_ZERO = 0.1  # of a customer's mean absolute load: the trimmed MAPE leaves out hours under it


def backtest_case(
    case: Case,
    models: dict[str, Model],
    customers: list[str] | None = None,
    blocks: list[tuple[str, int, int]] | None = None,
    history_of: Callable[[str], History] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecast table, and each unit's time or why it was skipped. By default, all of them.

    This is the paper's protocol: the models get the readings as they are.
    """
    # Here, so that a stage that only scores does not depend on the whole engine.
    from feedercast.forecasting.request import Request
    from feedercast.forecasting.result import table_of
    from feedercast.forecasting.units import Units

    customers, blocks = customers or list(case.customers.index), blocks or case.blocks
    workers = case.study.workers(f"forecasts, {case.name}")
    request = Request(
        case.loads[customers], models, screen=False, safeguards=False, workers=workers
    )
    units = Units(request, [np.arange(start, end) for _, start, end in blocks], notes=[])
    seasons, tables, log = {start: season for season, start, _ in blocks}, [], []
    outcomes = units.outcomes(history_of=lru_cache(1)(history_of or case.history))
    for (customer, name, first, _), (outcome, seconds) in outcomes:
        skipped = outcome if isinstance(outcome, str) else ""
        log.append((customer, seasons[first], name, seconds, skipped))
        if not skipped:
            tables.append(table_of(request, customer, name, outcome.forecasts))
    return _joined(case, tables, log)


def backtest_family(
    case: Case,
    family: Any,
    customers: list[str] | None = None,
    blocks: list[tuple[str, int, int]] | None = None,
    history_of: Callable[[str], History] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same for models that share their work: `predict_each` gives each one's quantiles."""
    units = list(product(customers or case.customers.index, blocks or case.blocks))
    loads, history_of = case.loads, lru_cache(1)(history_of or case.history)
    tasks = (
        partial(forecast_each, family, history_of(customer)[:end], start)
        for customer, (_, start, end) in units
    )
    tables, log = [], []
    results = case.study.work(f"forecasts, {case.name}", tasks, len(units))
    for (customer, (season, start, end)), (value, seconds) in zip(units, results, strict=True):
        skipped, load = value if isinstance(value, str) else "", loads[customer].iloc[start:end]
        log.append((customer, season, type(family).__name__, seconds, skipped))
        for name, quantiles in () if skipped else value.items():
            tables.append(forecast_table(load.index, customer, name, load.to_numpy(), quantiles))
    return _joined(case, tables, log)


def _joined(case: Case, tables: list[pd.DataFrame], log: list) -> tuple[pd.DataFrame, pd.DataFrame]:
    if not tables:
        raise InputError(f"No customer of {case.name} could be forecast: {log[0][-1]}.")
    units = pd.DataFrame(log, columns=_LOG).assign(case=case.name)
    return pd.concat(tables, ignore_index=True), units


def common_forecasts(case: Case, stages: list[str], without: str) -> pd.DataFrame:
    """These stages' models but one, with a calendar, on the blocks that all of them forecast."""
    table = pd.concat([case.study.table(name, case.name) for name in stages], ignore_index=True)
    table = with_calendar(case, table[table["model"] != without])
    models = table.groupby(["customer", "season"], observed=True)["model"].transform("nunique")
    return table[models == table["model"].nunique()]


def with_calendar(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """A forecast table with each row's season, day and hour."""
    seasons, starts, _ = zip(*case.blocks, strict=True)
    stamps = pd.DatetimeIndex(table["timestamp"])
    block = case.histories.hours[list(starts)].searchsorted(stamps, side="right") - 1
    season = pd.Categorical.from_codes(block, list(seasons))
    return table.assign(season=season, day=stamps.tz_localize(None).normalize(), hour=stamps.hour)


def daily_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Of each customer-day that has a reading, from a table with a calendar.

    Beside those of `score` are the interval score, and the MAPE without the hours near zero load.
    """
    keys, size = ["season", "day", "customer", "model"], table["observed"].abs()
    is_clear = size > NEAR_ZERO * size.groupby(table["customer"], observed=True).transform("mean")
    percent = 100 * (table["observed"] - table["forecast"]).abs() / size.where(is_clear)
    more = {"interval_95": interval_score(table), "trimmed_mape": percent}
    days = table.assign(**more).groupby(keys, observed=True)
    daily = mean_scores(table, keys).join(days[list(more)].mean()).reset_index()
    return daily[daily["hours"] > 0]


def score_views(case: Case, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A case's scores by day and by model, and one day to draw, each labelled with the case.

    A model's MAPE is the median over its customer-days, since one hour near zero load would decide
    a mean. The day is the first customer's median day, by the MAE of the paper's model.
    """
    daily = daily_scores(table).join(case.customers["position"], on="customer")
    mape, customer = daily.groupby("model")["mape"].median(), daily["customer"].iloc[0]
    own = daily[(daily["customer"] == customer) & (daily["model"] == "nngp_nigp")]
    own = own[own["hours"] >= min(own["hours"].max(), 23)]
    day = own.sort_values("mae")["day"].iloc[len(own) // 2]
    example = table[(table["customer"] == customer) & (table["day"] == day)]
    views = {
        "daily": daily,
        "summary": mean_scores(table, "model").assign(mape=mape).reset_index(),
        "example": example.drop(columns="season"),
    }
    return {name: case.labelled(view) for name, view in views.items()}
