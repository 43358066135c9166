"""The customer that the notebooks take as their example, from the study's first case."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from nngp_nigp.arrays import Array
from nngp_study.cases import Case, cases
from nngp_study.history import History
from nngp_study.paper_model import NngpNigp
from nngp_study.workspace import Study


class Example(NamedTuple):
    case: Case
    customer: str
    history: History  # up to the end of the first block
    start: int
    buses: list[str]  # the other ends of the selected angle differences


def example(study: Study, several_inputs: bool = False) -> Example:
    """The first sampled customer. Or the first whose load has several terms, with all of them."""
    case = next(cases(study))
    terms = case.customers["helpers"].map(len)
    customer = (terms > 1).idxmax() if several_inputs else case.customers.index[0]
    _, start, end = case.blocks[0]
    history = case.history(customer)[:end]
    selection = history.require_angles()[1]
    selection = selection.with_every_term() if several_inputs else selection
    buses = [case.histories.other_buses(customer)[column] for column in selection.by_sobol]
    return Example(case, customer, replace(history, selection=selection), start, buses)


class Stage1Run(NamedTuple):
    """Each is (hours of the first block, selected differences)."""

    observed: Array
    means: Array
    variances: Array


def run_stage1(chosen: Example, model: NngpNigp) -> Stage1Run:
    inputs, means, variances = model.forecast_inputs(chosen.history, chosen.start)
    return Stage1Run(inputs[chosen.start :], means, variances)


def first_days(chosen: Example, stage: str, days: int = 3) -> pd.DataFrame:
    """The example customer's first rows in a stage's forecast table."""
    table = chosen.case.study.table(stage, chosen.case.name)
    own = table[table["customer"] == chosen.customer]
    return own[own["timestamp"] < own["timestamp"].min() + pd.Timedelta(days=days)]
