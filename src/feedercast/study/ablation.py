"""Stage `ablation`: from the paper's model to `joint` one change at a time, and noisy angles."""

from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.models.base import Model
from feedercast.models.joint import Joint
from feedercast.models.naive import Repeat
from feedercast.models.variants import LoadsAlone, NoisyAngles, PlainGp, SharedKernel
from feedercast.scores import score
from feedercast.study.cases import Case, cases
from feedercast.study.forecasting import backtest_case
from feedercast.study.tuned import tuned_model
from feedercast.study.workspace import Study, Tables


def compute(study: Study) -> Tables:
    joint, levels = Joint(**study.params["joint"]), study.params["ablation"]["angle_noise"]
    first_feeder = study.table("loads", "cases")["feeder"].iloc[0]
    steps, noisy = [], []
    for case in cases(study):
        paper = tuned_model(case)
        models: dict[str, Model] = {
            "no input uncertainty": PlainGp(paper),
            "the paper's model": paper,
            "one shared kernel": SharedKernel(paper),
            "full covariance": SharedKernel(paper, full_covariance=True),
            "on the test input only": SharedKernel(paper, True, correct_training=False),
            "richer, weighted inputs": replace(joint, calibrated=False),
            "calibrated quantiles: joint": joint,
            "joint on loads alone": LoadsAlone(joint),
            "true future angles": PlainGp(paper, true_future=True),
        }
        steps.append(_scored(case, models))
        for level in levels if case.feeder == first_feeder else []:
            pair: dict[str, Model] = {"nngp_nigp": paper, "plain_gp": PlainGp(paper)}
            models = {name: NoisyAngles(m, level) if level else m for name, m in pair.items()}
            noisy.append(_scored(case, models).assign(level=level))
    yield "steps", pd.concat(steps, ignore_index=True)
    yield "noise", pd.concat(noisy, ignore_index=True)


def means_by(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    columns = ["pinball", "mae", "width_95", "coverage_50", "coverage_80", "coverage_95"]
    return scores.groupby(keys, sort=False)[columns].mean().reset_index()


def _scored(case: Case, models: dict[str, Model]) -> pd.DataFrame:
    """Each customer's scores. Those in kW are divided by persistence's, so customers compare."""
    settings = case.study.params["ablation"]
    customers = list(case.customers.index[: settings["customers"]])
    count = min(settings["blocks"], len(case.blocks))
    blocks = [case.blocks[i] for i in np.arange(count) * len(case.blocks) // count]
    table, _ = backtest_case(case, models | {"persistence": Repeat()}, customers, blocks)
    scores, in_kw = score(table), ["mae", "pinball", "width_95"]
    scores[in_kw] = scores[in_kw].div(
        scores[in_kw].xs("persistence", level="model"), level="customer"
    )
    scores = scores.drop(index="persistence", level="model").reset_index()
    return scores.join(case.customers["position"], on="customer").assign(
        case=case.name, dataset=case.dataset
    )
