"""Stage `timing`: the paper's Table II, as processor seconds for one customer-day on one core."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from feedercast.arrays import DAY
from feedercast.runner import Runner
from feedercast.study.cases import Case, cases
from feedercast.study.tuned import tuned_model
from feedercast.study.workspace import Study, Tables

# The paper's seconds on a laptop: without GSA, then the least and the most with it.
PAPER_TABLE_2 = {
    "ieee8": (53.694, 2.469, 4.228),
    "ieee14": (75.387, 2.247, 12.375),
    "ieee24": (136.736, 3.104, 43.583),
    "ieee123": (241.381, 3.617, 176.736),
}


def compute(study: Study) -> Tables:
    first = study.table("loads", "cases")["dataset"].iloc[0]
    rows = [
        _time(case, customer)
        for case in cases(study)
        if case.dataset == first
        for customer in case.customers.index[: study.params["timing"]["customers"]]
    ]
    yield "seconds", pd.DataFrame(rows)


def _time(case: Case, customer: str) -> dict[str, object]:
    """Without GSA, one factorisation serves all differences here, where the paper fits each apart.

    Those fits all cost the same, so `separate` times one of them and multiplies.
    """
    model, start = tuned_model(case), case.blocks[0][1]
    history = case.history(customer)[: start + DAY]
    angles, selection = history.require_angles()
    tasks: list[partial] = [
        partial(model.predict, history, start),
        partial(replace(model, gsa=False).predict, history, start),
        partial(model.stage1.forecast, angles[:, selection.usable], [0], start),
    ]
    twice = [done.seconds for done in Runner(jobs=1).run(2 * tasks)]
    with_gsa, shared, one = np.reshape(twice, (2, -1)).min(0)
    return {
        "feeder": case.feeder,
        "customer": customer,
        "with_gsa": with_gsa,
        "shared": shared,
        "separate": shared + one * (len(selection.usable) - 1),
        "selection": case.customers.loc[customer, "seconds"],
    }


def timing_table(seconds: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for feeder, times in seconds.groupby("feeder", sort=False):
        without, least, most = PAPER_TABLE_2.get(str(feeder), (np.nan,) * 3)
        rows.append(
            {
                "feeder": feeder,
                "paper, no GSA (s)": without,
                "paper, GSA, least (s)": least,
                "paper, GSA, most (s)": most,
                "no GSA, separate fits (s)": times["separate"].mean(),
                "no GSA, one shared fit (s)": times["shared"].mean(),
                "GSA, least (s)": times["with_gsa"].min(),
                "GSA, most (s)": times["with_gsa"].max(),
                "choosing inputs, once (s)": times["selection"].mean(),
            }
        )
    return pd.DataFrame(rows)
