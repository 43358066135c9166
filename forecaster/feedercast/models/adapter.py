"""A `Forecaster` from a model that has plain methods on arrays. Only here are those looked for.

| Method | Gives |
| --- | --- |
| `predict(history, start)` | The next hour, for each row from `start` |
| `predict_ahead(history, outlook)` | The horizon, for each issue from `outlook.first` |
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import QUANTILES
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known
from feedercast.models.history_needs import history_days
from feedercast.models.outlook import HINDCAST_DAYS
from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError
from nngp_study.units.forecast import check_shape

_PLAIN_METHODS = ("predict", "predict_ahead")


def as_forecaster(model: Any, name: str = "") -> Forecaster:
    """A `Forecaster` stays as it is, unless a subclass has overridden one of the plain methods."""
    if isinstance(model, Forecaster) and _fit_is_in_charge(model):
        return model
    if not any(_has(model, method) for method in _PLAIN_METHODS):
        name = name or type(model).__name__
        raise InputError(f"The model {name!r} needs a method predict(history, start).")
    return Adapter(model)


def _has(model: Any, method: str) -> bool:
    return callable(getattr(model, method, None))


def _fit_is_in_charge(model: Forecaster) -> bool:
    """Whether no class below the one that defines `fit` defines a plain method."""
    for owner in (model, *type(model).__mro__):
        if "fit" in vars(owner):
            break
        if any(method in vars(owner) for method in _PLAIN_METHODS):
            return False
    return True


@dataclass(frozen=True)
class Adapter(Forecaster):
    model: Any

    @property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return getattr(self.model, "is_bounded", False)

    def fit(self, known: Known) -> Fitted:
        return TwoPasses(self._call, known)

    def looks_ahead(self) -> bool:
        return _has(self.model, "predict_ahead")

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        return _has(self.model, "predict")

    def _call(self, known: Known) -> Forecasts:
        # On a copy, so that a model cannot alter what its next call is given.
        known = deepcopy(known)
        history, outlook = known.history, known.outlook
        shape: tuple[int, ...]
        if known.hour_by_hour:
            method, issues = "predict", np.arange(known.first_issue, len(history.load))
            shape = len(issues), len(QUANTILES)
            found = self.model.predict(history, known.first_issue)
        else:
            method, issues = "predict_ahead", outlook.issues[outlook.first :].copy()
            shape = len(issues), outlook.horizon, len(QUANTILES)
            found = self.model.predict_ahead(history, outlook)
        found = np.asarray(found, float)
        check_shape(found, shape, f"{type(self.model).__name__}.{method}")
        return Forecasts(issues, found.reshape(len(found), -1, len(QUANTILES)))


@dataclass(frozen=True)
class TwoPasses:
    """A `Fitted` whose `forecast` fits anew, once for the block and once for the weeks before."""

    forecast: Callable[[Known], Forecasts]
    known: Known

    def predict(self) -> Forecasts:
        return self.forecast(self.known)

    def past(self) -> Forecasts:
        known, outlook = self.known, self.known.outlook
        before = outlook.issues[: outlook.first]
        readings = np.isfinite(known.history.load).cumsum()[outlook.last[: outlook.first]]
        usable = readings >= history_days(known.horizon, outlook.delay) * DAY
        usable &= before >= known.first_issue - HINDCAST_DAYS * DAY
        if not usable.any():
            return Forecasts(before[usable], np.empty((0, known.horizon, len(QUANTILES))))
        earlier = outlook.between(0, outlook.first, int(usable.argmax()))
        known = replace(known, outlook=earlier, issues=before[usable])
        return self.forecast(known.without_the_future())
