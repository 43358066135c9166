"""The paper's protocol: each model forecasts every test hour from the readings as they are."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from itertools import product
from typing import Any

import pandas as pd

from nngp_study.cases import Case
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.table import forecast_table
from nngp_study.units.forecast import forecast_block

_LOG = ["customer", "season", "model", "seconds", "skipped"]


def backtest_case(
    case: Case,
    models: Mapping[str, Any],
    customers: list[str] | None = None,
    blocks: list[tuple[str, int, int]] | None = None,
    history_of: Callable[[str], History] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecast table, and a log of each unit's time or of why it was skipped.

    By default it covers all the case's sampled customers and test blocks. A model that has
    `predict_each` names its own forecasts, so its name in `models` is only for the log.
    """
    for name, model in models.items():
        check_model(name, model)
    units = list(product(customers or case.customers.index, models, blocks or case.blocks))
    history_of = lru_cache(1)(history_of or case.history)
    tasks = (
        partial(forecast_block, models[name], history_of(customer)[:end], start)
        for customer, name, (_, start, end) in units
    )
    runner = case.study.workers(f"forecasts, {case.name}").runner(len(units)).suited_to(models)

    tables, log = [], []
    for unit, (outcome, seconds) in zip(units, runner.run(tasks), strict=True):
        customer, name, (season, start, end) = unit
        if isinstance(outcome, str):
            log.append((customer, season, name, seconds, outcome))
            continue
        log.append((customer, season, name, seconds, ""))
        load = case.loads[customer].iloc[start:end]
        by_model = outcome if isinstance(outcome, dict) else {name: outcome}
        for model, quantiles in by_model.items():
            tables.append(forecast_table(load.index, customer, model, load.to_numpy(), quantiles))
    log_table = pd.DataFrame(log, columns=_LOG).assign(case=case.name)
    for name, reasons in log_table.groupby("model", sort=False)["skipped"]:
        if (reasons != "").all():
            raise InputError(
                f"The model {name!r} could forecast no customer of {case.name}: {reasons.iloc[0]}."
            )
    return pd.concat(tables, ignore_index=True), log_table


def check_model(name: str, model: Any) -> None:
    if isinstance(model, type):
        raise InputError(f"The model {name!r} is a class. Give an object: {model.__name__}().")
    if not hasattr(model, "predict") and not hasattr(model, "predict_each"):
        raise InputError(f"The model {name!r} needs a method predict(history, start).")
