"""The backtest that every model stage of the study runs, and its scores by day."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.forecasting.backtesting import Job
from feedercast.forecasting.scores import interval_score, score
from feedercast.models.base import History, Model
from feedercast.study.cases import Case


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
    customers, blocks = customers or list(case.customers.index), blocks or case.blocks
    job = Job(
        case.study.table("loads", case.name)[customers], models, screen=False, safeguards=False
    )
    job, seasons = case.study.job(f"forecasts, {case.name}", job), {x[1]: x[0] for x in blocks}
    issues, tables, log = [np.arange(start, end) for _, start, end in blocks], [], []
    history_of = lru_cache(1)(history_of or case.history)
    for (customer, name, first, part), (value, seconds) in job.outcomes(models, issues, history_of):
        skipped = value if isinstance(value, str) else ""
        log.append((customer, seasons[first], name, seconds, skipped))
        if not isinstance(value, str):
            tables.append(job.table(customer, name, part.issues, value))
    if not tables:
        raise InputError(f"No customer of {case.name} could be forecast: {log[0][-1]}.")
    columns = ["customer", "season", "model", "seconds", "skipped"]
    return pd.concat(tables, ignore_index=True), pd.DataFrame(log, columns=columns).assign(
        case=case.name
    )


def with_calendar(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """A forecast table with each row's season, day and hour."""
    seasons, starts, _ = zip(*case.blocks, strict=True)
    stamps = pd.DatetimeIndex(table["timestamp"])
    block = case.histories.hours[list(starts)].searchsorted(stamps, side="right") - 1
    season = pd.Categorical.from_codes(block, list(seasons))
    return table.assign(season=season, day=stamps.tz_localize(None).normalize(), hour=stamps.hour)


def daily_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Of each customer-day that has a reading, from a table with a calendar."""
    keys = ["season", "day", "customer", "model"]
    days = table.assign(interval_95=interval_score(table)).groupby(keys, observed=True)
    daily = score(table, keys).join(days["interval_95"].mean()).reset_index()
    return daily[daily["hours"] > 0]
