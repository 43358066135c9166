"""Who is forecast, and what chooses their inputs. The study and its alternatives share these."""

from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from nngp_nigp.selection import Selector
from nngp_nigp.stage2 import fit_stage2
from nngp_study.baselines.igp import Igp
from nngp_study.cases import Case
from nngp_study.history import History
from nngp_study.param_rules import Params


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
