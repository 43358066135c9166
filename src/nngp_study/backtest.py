"""The paper's protocol: each model forecasts every test hour from the readings as they are."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, islice, product
from typing import Any, NamedTuple

import pandas as pd

from nngp_study.cases import Case
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.table import forecast_table
from nngp_study.units.forecast import forecast_block
from nngp_study.units.runner import Done

Block = tuple[str, int, int]  # its season, first row and the row after its last
# A customer's units follow each other and share one history, which is sent once for each batch.
_BATCH, _FEW_UNITS = 8, 400  # with few units, a last batch would leave a core idle too long
_LOG = ["customer", "season", "model", "seconds", "skipped"]


class Backtest(NamedTuple):
    """By default it covers all the case's sampled customers and test blocks.

    A model that has `predict_each` names its own forecasts, so its name here is only for the log.
    """

    case: Case
    models: Mapping[str, Any]
    customers: list[str] | None = None
    blocks: list[Block] | None = None
    history_of: Callable[[str], History] | None = None


class Outcome(NamedTuple):
    forecasts: pd.DataFrame
    log: pd.DataFrame  # each unit's time, or why it was skipped


def backtest_case(case: Case, models: Mapping[str, Any], *sample: Any, **named: Any) -> Outcome:
    """One backtest, from the fields of a `Backtest`."""
    backtest = Backtest(case, models, *sample, **named)
    (outcome,) = run_backtests(f"forecasts, {case.name}", [backtest])
    return outcome


def run_backtests(label: str, backtests: Iterable[Backtest]) -> Iterator[Outcome]:
    """Each one's outcome in turn. Their units share one queue, so no core waits between them."""
    planned = [(backtest, _units(backtest)) for backtest in backtests]
    if not planned:
        return
    total = sum(len(units) for _, units in planned)
    runner = planned[0][0].case.study.workers(label).runner(total)
    for backtest, _ in planned:
        for name, model in backtest.models.items():
            check_model(name, model)
        runner = runner.suited_to(backtest.models)
    runner = replace(runner, batch=_BATCH if total > _FEW_UNITS else 1)
    finished = runner.run(chain.from_iterable(_tasks(*each) for each in planned))
    for backtest, units in planned:
        yield _outcome(backtest.case, zip(units, islice(finished, len(units)), strict=True))
    next(finished, None)  # lets the runner end


def _units(backtest: Backtest) -> list[tuple[str, str, Block]]:
    case, customers = backtest.case, backtest.customers or backtest.case.customers.index
    return list(product(customers, backtest.models, backtest.blocks or case.blocks))


def _tasks(backtest: Backtest, units: list[tuple[str, str, Block]]) -> Iterator[partial]:
    history_of = lru_cache(1)(backtest.history_of or backtest.case.history)
    for customer, name, (_, start, end) in units:
        yield partial(forecast_block, backtest.models[name], history_of(customer), start, end)


def _outcome(case: Case, finished: Iterable[tuple[tuple[str, str, Block], Done]]) -> Outcome:
    tables, log = [], []
    for (customer, name, (season, start, end)), (found, seconds) in finished:
        if isinstance(found, str):
            log.append((customer, season, name, seconds, found))
            continue
        log.append((customer, season, name, seconds, ""))
        load = case.loads[customer].iloc[start:end]
        by_model = found if isinstance(found, dict) else {name: found}
        for model, quantiles in by_model.items():
            tables.append(forecast_table(load.index, customer, model, load.to_numpy(), quantiles))
    log_table = pd.DataFrame(log, columns=_LOG).assign(case=case.name)
    for name, reasons in log_table.groupby("model", sort=False)["skipped"]:
        if (reasons != "").all():
            raise InputError(
                f"The model {name!r} could forecast no customer of {case.name}: {reasons.iloc[0]}."
            )
    return Outcome(pd.concat(tables, ignore_index=True), log_table)


def check_model(name: str, model: Any) -> None:
    if isinstance(model, type):
        raise InputError(f"The model {name!r} is a class. Give an object: {model.__name__}().")
    if not hasattr(model, "predict") and not hasattr(model, "predict_each"):
        raise InputError(f"The model {name!r} needs a method predict(history, start).")
