"""Cross-validation of stage 1 on the validation days, which end where the first block starts."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from feedercast.arrays import DAY
from feedercast.models.stage1 import Stage1
from feedercast.study.cases import Case
from feedercast.study.sensitivity import stage1_settings
from feedercast.study.validation import validation_loss

_LEAST_GAIN = 0.005  # a smaller one is noise, and a deeper kernel costs time


def tune(case: Case) -> tuple[Stage1, pd.DataFrame]:
    """One pass of coordinate search, and the loss of every value tried.

    The settings in `tuning.adopt` come first and take their best value. The others are only scored.
    """
    params = case.study.params
    grid, adopt = params["tuning"]["grid"], params["tuning"]["adopt"]
    end = case.blocks[0][1]
    start = max(end - params["test"]["validation_days"] * DAY, 2 * end // 3)
    histories = [
        case.history(c)[:end] for c in case.customers.index[: params["tuning"]["customers"]]
    ]
    best, rows = stage1_settings(params, case.feeder), []
    for names in [*([name] for name in adopt), [name for name in grid if name not in adopt]]:
        trials = [(n, v) for n in names for v in dict.fromkeys([*grid[n], getattr(best, n)])]
        candidates = [replace(best, **{name: value}) for name, value in trials]
        distinct = list(dict.fromkeys(candidates))
        tasks = [partial(validation_loss, each, h, start) for each in distinct for h in histories]
        losses = [done.value for done in case.study.work(f"tuning, {case.name}", tasks, len(tasks))]
        loss = dict(zip(distinct, np.reshape(losses, (-1, len(histories))).mean(1), strict=True))
        if names and names[0] in adopt:
            winner = min(loss, key=loss.__getitem__)
            best = winner if loss[winner] < (1 - _LEAST_GAIN) * loss[best] else best
        for (name, value), candidate in zip(trials, candidates, strict=True):
            rows.append((name, str(value), loss[candidate] / loss[best], candidate == best))
    return best, pd.DataFrame(rows, columns=["setting", "value", "relative_loss", "used"])
