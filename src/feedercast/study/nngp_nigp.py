"""Stage `nngp_nigp`: tune stage 1, then backtest the paper's model with and without GSA."""

from dataclasses import asdict, replace

import pandas as pd

from feedercast.models.base import Model
from feedercast.models.nngp_nigp import NngpNigp
from feedercast.study.cases import Case
from feedercast.study.forecasting import backtests
from feedercast.study.tuning import tune
from feedercast.study.workspace import Study, Tables


def compute(study: Study) -> Tables:
    settings, trials = [], []

    def models(case: Case) -> dict[str, Model]:
        stage1, tried = tune(case)
        model = NngpNigp(stage1, study.params["nigp"]["window_days"])
        settings.append({"case": case.name, "stage2_days": model.stage2_days} | asdict(stage1))
        trials.append(tried.assign(case=case.name))
        return {"nngp_nigp": model, "nngp_nigp_no_gsa": replace(model, gsa=False)}

    yield from backtests(study, models)
    yield "settings", pd.DataFrame(settings)
    yield "tuning", pd.concat(trials, ignore_index=True)
