"""Who is forecast, and what chooses their inputs. The study and its alternatives share these."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nngp_nigp.errors import FitError
from nngp_nigp.selection import Analysis, Selection, Selector
from nngp_nigp.stage2 import fit_stage2
from nngp_study.baselines.igp import Igp
from nngp_study.cases import Case
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.params import Params


def sample_customers(
    places: pd.DataFrame, count: int | str, seed: int, leader: str | None = None
) -> pd.DataFrame:
    """End and interior buses in turn, so that a larger sample extends a smaller one."""
    shuffled = places.iloc[np.random.default_rng(seed).permutation(len(places))]
    shuffled = shuffled.sort_values("customer", key=lambda names: names != leader, kind="stable")
    kinds = [group.index for _, group in shuffled.groupby("position")]
    order = [row for row in chain(*zip_longest(*kinds)) if row is not None]
    return places.loc[order if count == "all" else order[: int(count)]]


def selector_of(case: Case) -> Selector:
    params = case.study.params
    windows = params["nigp"]["window_days"], params["test"]["validation_days"]
    return Selector(case.stage1, *windows, **params["gsa"])


def igp_of(params: Params) -> Igp:
    windows = params["nigp"]["window_days"], params["test"]["validation_days"]
    return Igp(stage2_days=windows[0], validation_days=windows[1], **params["igp"])


def own_ard(history: History, days: int) -> list[int]:
    """As many differences as GSA found, by the ARD of a GP that is fitted on the last `days`.

    GSA's GP was fitted before the validation days, so this one has seen other hours.
    """
    angles, selection = history.require_angles()
    gp = fit_stage2(angles[:, selection.usable], history.load, len(history.load), days)
    strongest = np.argsort(-gp.relevance(), kind="stable")[: len(selection.explaining)]
    return [selection.usable[column] for column in strongest]


class Choice(NamedTuple):
    """One customer's inputs, with the evidence for them."""

    analysis: Analysis
    losses: dict[int, float]  # on the validation days, by the count of inputs
    kept: Selection
    own_ard: list[int]
    seconds: float  # that GSA's choice took
    count_seconds: float  # the part of those for `losses`


def chosen_inputs(case: Case, tasks: Iterable[partial], total: int) -> list[Any]:
    """What these units of work return."""
    try:
        return [done.value for done in case.study.work(f"GSA, {case.name}", tasks, total)]
    except FitError as error:
        raise InputError(f"Cannot choose the inputs in {case.name}: {error}.") from None


def choice_tables(
    case: Case, customers: pd.DataFrame, choices: list[Choice], later_days: list[Analysis]
) -> dict[str, pd.DataFrame]:
    """Each customer's choice, every index and every count's loss. The first has `later_days`."""
    rows, indices, counts = [], [], []
    for place, (name, choice) in enumerate(zip(customers["customer"], choices, strict=True)):
        buses, key = case.histories.other_buses(name), {"case": case.name, "customer": name}
        rows.append(_choice_row(choice, buses) | key)
        counts += [(case.name, name, *each) for each in choice.losses.items()]
        for day, analysis in enumerate([choice.analysis, *later_days * (place == 0)], start=1):
            indices += [table.assign(**key, day=day) for table in _index_rows(analysis, buses)]
    losses = pd.DataFrame(counts, columns=["case", "customer", "inputs", "loss"])
    return {
        "customers": pd.DataFrame(rows).merge(customers),
        "indices": pd.concat(indices),
        "counts": losses.astype({"inputs": int, "loss": float}),
    }


def _choice_row(choice: Choice, buses: list[str]) -> dict[str, Any]:
    whole, kept = choice.analysis.selection, choice.kept
    return asdict(kept) | {
        "helpers": list(kept.helpers.values()),
        "own_ard": choice.own_ard,
        "explaining": whole.explaining,
        "ard_explaining": whole.by_ard,
        "sobol_buses": [buses[column] for column in kept.by_sobol],
        "ard_buses": [buses[column] for column in kept.by_ard],
        "seconds": choice.seconds,
        "count_seconds": choice.count_seconds,
    }


def _index_rows(analysis: Analysis, buses: list[str]) -> Iterator[pd.DataFrame]:
    usable = {"bus": [buses[column] for column in analysis.selection.usable]}
    stage2 = {"output": "load", **usable, **analysis.stage2._asdict(), "stage": 2}
    yield pd.DataFrame(stage2).assign(relevance=analysis.relevance)
    for column, indices in analysis.stage1.items():
        yield pd.DataFrame({"output": buses[column], **usable, **indices._asdict(), "stage": 1})
