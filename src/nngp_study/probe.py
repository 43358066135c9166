"""A check that a user's model forecasts each hour from earlier hours alone."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from nngp_nigp.arrays import Array
from nngp_study.backtest import check_model
from nngp_study.cases import Case
from nngp_study.daily_scores import STUDY_MODELS
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.units.forecast import forecast_block

_ROUNDING = 0.02  # of the load's mean hourly change: single precision moves a forecast by less


def refuse_peeking(case: Case, models: Mapping[str, Any]) -> None:
    """Probe each model that is not the study's own, on the first block that it can forecast."""
    for name in (name for name in models if name not in STUDY_MODELS):
        check_model(name, models[name])
        for customer, (_, start, end) in product(case.customers.index, case.blocks):
            if probed(name, models[name], case.history(customer)[:end], start):
                break


def probed(name: str, model: Any, history: History, start: int) -> bool:
    """Spoil the data from the block's start on, and from its middle on. False if it cannot run."""
    if (usual := _forecasts(model, history, start)) is None:
        return False
    tolerance = _ROUNDING * np.nanmean(np.abs(np.diff(history.load)))
    for hour in (0, (len(history.load) - start) // 2):
        other = _forecasts(model, _spoilt(history, start + hour), start)
        if other is None or np.abs(other - usual)[: hour + 1].max() > tolerance:
            raise InputError(
                f"The model {name!r} peeks: its forecasts up to {history.hours[start + hour]} "
                "moved when the data from that hour on were changed. Use only earlier rows for "
                "each hour, also for any scaling, and seed any random numbers."
            )
    return True


def _forecasts(model: Any, history: History, start: int) -> Array | None:
    found = forecast_block(model, history, start)
    if isinstance(found, str):
        return None
    return np.hstack([*found.values()]) if isinstance(found, dict) else found


def _spoilt(history: History, row: int) -> History:
    def spoilt(values: Array) -> Array:
        later = values[row:][::-1] + 3 * np.nanstd(values[:row], axis=0)
        return np.concatenate([values[:row], later])

    angles = None if history.angles is None else spoilt(history.angles)
    return replace(
        history, load=spoilt(history.load), context=spoilt(history.context), angles=angles
    )
