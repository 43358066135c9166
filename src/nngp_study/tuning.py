"""Choosing stage 1's settings on the validation days, one setting after another."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nngp_nigp.quantiles import gaussian_quantiles, pinball
from nngp_nigp.selection import validation_start
from nngp_nigp.stage1 import Stage1
from nngp_study.cases import Case
from nngp_study.history import History

LEAST_GAIN = 0.005  # a smaller one is noise, and a deeper kernel costs time
_TRIALS = ["setting", "value", "relative_loss", "used", "case"]


def validation_loss(stage1: Stage1, history: History, start: int) -> float:
    """The leading difference's pinball loss over its hourly changes, so that customers compare."""
    angles, selection = history.require_angles()
    leading = selection.by_sobol[0]
    series = angles[:, [leading, *selection.helpers[leading][: stage1.n_j]]]
    mean, variance = stage1.forecast(series, [0], start)
    loss = pinball(series[start:, 0], gaussian_quantiles(mean[:, 0], variance[:, 0]))
    return np.nansum(loss) / np.nansum(np.abs(np.diff(series[start - 1 :, 0]))).clip(1e-300)


def validate(case: Case, candidates: Iterable[Stage1]) -> dict[Stage1, float]:
    """Each candidate's mean loss over the case's first customers, on the days before any test."""
    study, end, distinct = case.study, case.blocks[0][1], list(dict.fromkeys(candidates))
    start = validation_start(end, study.params["test"]["validation_days"])
    names = case.customers.index[: study.params["tuning"]["customers"]]
    histories = [case.history(name)[:end] for name in names]
    tasks = [partial(validation_loss, each, past, start) for each in distinct for past in histories]
    losses = [done.value for done in study.work(f"tuning, {case.name}", tasks, len(tasks))]
    return dict(zip(distinct, np.reshape(losses, (-1, len(names))).mean(1), strict=True))


def tune(
    case: Case, names: list[str], start_from: Stage1, adopt: bool = True
) -> tuple[Stage1, pd.DataFrame]:
    """The best settings, and a row for each value tried. Without `adopt`, all stay as given."""
    best, rows = start_from, []
    for name in names:
        values = [*case.study.params["tuning"]["grid"][name], getattr(best, name)]
        tried = {value: replace(best, **{name: value}) for value in values}
        loss = validate(case, tried.values())
        if adopt and min(loss.values()) < (1 - LEAST_GAIN) * loss[best]:
            best = min(loss, key=loss.__getitem__)
        for value, each in tried.items():
            rows.append((name, str(value), loss[each] / loss[best], each == best, case.name))
    return best, pd.DataFrame(rows, columns=_TRIALS)
