"""Stage `sensitivity`: the customers and test days, and each customer's inputs by GSA and ARD."""

from dataclasses import asdict
from functools import partial

import pandas as pd

from feedercast.arrays import DAY
from feedercast.errors import InputError
from feedercast.models.stage1 import Stage1
from feedercast.selection import Analysis, Selector
from feedercast.sensitivity import Indices
from feedercast.study.cases import Case, cases
from feedercast.study.design import plan_blocks, sample_customers
from feedercast.study.params import Params
from feedercast.study.workspace import Study, Tables

TABLE_DAYS = 3  # the paper's Table I repeats the analysis on three days


def stage1_settings(params: Params, feeder: str) -> Stage1:
    settings = dict(params["nngp"])
    special = settings.pop("by_feeder").get(feeder, {})
    return Stage1(**settings | special)


def compute(study: Study) -> Tables:
    test = study.params["test"]
    parts: dict[str, list[pd.DataFrame]] = {"blocks": [], "customers": [], "indices": []}
    for case in cases(study):
        blocks = plan_blocks(case.histories.hours, case.dataset, test)
        places = sample_customers(
            case.rows("power_flow", "places"), test["customers"], test["seed"]
        )
        customers, indices = _analyse(case, places, int(blocks["start"].iloc[0]))
        for name, table in zip(parts, (blocks, customers, indices), strict=True):
            parts[name].append(table.assign(case=case.name))
    for name, tables in parts.items():
        yield name, pd.concat(tables, ignore_index=True)


def _analyse(case: Case, places: pd.DataFrame, start: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Day 1 is the first test day, and its selection serves all blocks. Later days only report."""
    params, names = case.study.params, list(places["customer"])
    selector = Selector(
        stage1_settings(params, case.feeder),
        params["nigp"]["window_days"],
        params["test"]["validation_days"],
        **params["gsa"],
    )
    units = [(name, 1) for name in names] + [(names[0], day + 1) for day in range(1, TABLE_DAYS)]
    tasks = (
        partial(Selector.analyse, selector, case.histories.of(name)[: start + (day - 1) * DAY])
        for name, day in units
    )
    selections, indices = [], []
    try:
        results = list(case.study.work(f"GSA, {case.name}", tasks, len(units)))
    except InputError as error:
        raise InputError(f"Cannot choose the inputs in {case.name}: {error}.") from None
    for (name, day), done in zip(units, results, strict=True):
        buses = case.histories.other_buses(name)
        indices.append(_indices(done.value, buses).assign(customer=name, day=day))
        if day == 1:
            chosen = asdict(done.value.selection)
            chosen["helpers"] = list(chosen["helpers"].values())
            named = {
                f"{how}_buses": [buses[j] for j in chosen[f"by_{how}"]] for how in ("sobol", "ard")
            }
            selections.append(chosen | named | {"seconds": done.seconds})
    return pd.DataFrame(selections, index=places.index).join(places), pd.concat(indices)


def _indices(analysis: Analysis, buses: list[str]) -> pd.DataFrame:
    """`output` is "load" for stage 2, and otherwise the bus whose difference stage 1 predicts."""
    usable = [buses[column] for column in analysis.selection.usable]

    def table(output: str, indices: Indices) -> pd.DataFrame:
        return pd.DataFrame({"output": output, "bus": usable} | indices._asdict())

    stage2 = table("load", analysis.stage2).assign(stage=2, relevance=analysis.relevance)
    stage1 = [table(buses[j], each).assign(stage=1) for j, each in analysis.stage1.items()]
    return pd.concat([stage2, *stage1])
