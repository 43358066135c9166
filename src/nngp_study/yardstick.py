"""Scores over those of persistence, so that customers of any size compare."""

import pandas as pd

from nngp_study.backtest import backtest_case
from nngp_study.baselines.naive import Repeat
from nngp_study.cases import Case
from nngp_study.scores import mean_scores

_IN_KW = ["mae", "pinball", "width_95"]


def over_persistence(
    case: Case, table: pd.DataFrame, customers: list[str], blocks: list[tuple[str, int, int]]
) -> pd.DataFrame:
    """Each model's scores for each of these customers, on these blocks. Coverage is in percent."""
    persistence, _ = backtest_case(case, {"persistence": Repeat()}, customers, blocks)
    table = table.merge(persistence[["customer", "timestamp"]])
    scores = mean_scores(pd.concat([table, persistence]))
    yardstick = scores[_IN_KW].xs("persistence", level="model")
    scores[_IN_KW] = scores[_IN_KW].div(yardstick, level="customer")
    scores = scores.drop(index="persistence", level="model").reset_index()
    return case.labelled(scores.join(case.customers["position"], on="customer"))


def means_by(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    columns = ["pinball", "mae", "width_95", "coverage_50", "coverage_80", "coverage_95"]
    return scores.groupby(keys, sort=False)[columns].mean().reset_index()
