"""A `Forecaster` from a model that has plain methods on arrays. Only here are those looked for.

| Method | Gives |
| --- | --- |
| `predict(history, start)` | The next hour, for each row from `start` |
| `predict_ahead(history, outlook)` | The horizon, for each issue from `outlook.first` |
| `hindcast`, `hindcast_ahead` | The same after some earlier forecasts, which saves a second fit |
| `predict_steps(history, outlook, readings)` | (issues, horizon, steps, 7), at a finer step |
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feedercast.core.errors import InputError
from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import QUANTILES
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known
from feedercast.models.needs import history_days
from feedercast.models.outlook import HINDCAST_DAYS
from nngp_nigp.arrays import DAY

_HINDCASTS = {"predict": "hindcast", "predict_ahead": "hindcast_ahead"}


class WrongShape(Exception):
    """A fault in the model's code, which unlike a lack of data stops the whole run."""


def as_forecaster(model: Any, name: str = "") -> Forecaster:
    """A `Forecaster` stays as it is, unless a subclass has overridden one of the plain methods."""
    methods = [*_HINDCASTS, *_HINDCASTS.values(), "predict_steps"]
    if isinstance(model, Forecaster) and _latest(model, "fit", *methods) == "fit":
        return model
    if not _latest(model, *_HINDCASTS):
        name = name or type(model).__name__
        raise InputError(f"The model {name!r} needs a method predict(history, start).")
    return Adapter(model)


def _latest(model: Any, *names: str) -> str | None:
    """Of these methods, the one that the most derived class defines. The first wins a tie."""
    present = [name for name in names if callable(getattr(model, name, None))]
    for owner in (model, *type(model).__mro__):
        if defined := [name for name in present if name in getattr(owner, "__dict__", ())]:
            return defined[0]
    return present[0] if present else None


@dataclass(frozen=True)
class Adapter(Forecaster):
    model: Any

    @property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return getattr(self.model, "is_bounded", False)

    def fit(self, known: Known) -> Fitted:
        method = "predict" if known.hour_by_hour else "predict_ahead"
        return _Calls(self.model, self._at_the_step(method, known.grid), known)

    def looks_ahead(self) -> bool:
        return _latest(self.model, "predict_ahead") is not None

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        has_it = _latest(self.model, "predict") is not None
        return has_it and self._at_the_step("predict", grid) == "predict"

    def _at_the_step(self, method: str, grid: TimeGrid) -> str:
        """An inherited `predict_steps` knows nothing of what a subclass does in its `method`."""
        finer = ["predict_steps"] if grid.steps_per_hour > 1 else []
        return _latest(self.model, *finer, method) or method


@dataclass(frozen=True)
class _Calls:
    """Such a model fits anew in every call."""

    model: Any
    method: str
    known: Known

    def predict(self) -> Forecasts:
        return self._call(self.method, self.known)

    def past(self) -> Forecasts:
        known, outlook = self.known, self.known.outlook
        hindcast = _HINDCASTS.get(self.method)
        if hindcast and _latest(self.model, hindcast, self.method) == hindcast:
            found = self._call(hindcast, known)
            return found.only(found.issues < known.first_issue)
        before = outlook.issues[: outlook.first]
        readings = np.isfinite(known.history.load).cumsum()[outlook.last[: outlook.first]]
        usable = readings >= history_days(known.horizon, outlook.delay) * DAY
        usable &= before >= known.first_issue - HINDCAST_DAYS * DAY
        if not usable.any():
            return Forecasts(before[usable], np.empty((0, known.horizon, len(QUANTILES))))
        earlier = outlook.between(0, outlook.first, int(usable.argmax()))
        known = replace(known, outlook=earlier, issues=before[usable])
        return self._call(self.method, known.without_the_future())

    def _call(self, method: str, known: Known) -> Forecasts:
        # On a copy, so that a model cannot alter what its next call is given.
        known, call = deepcopy(known), getattr(self.model, method)
        history, outlook, steps = known.history, known.outlook, 1
        issues, leads = outlook.issues.copy(), [outlook.horizon]
        if known.hour_by_hour:
            issues, leads = np.arange(len(history.load)), []
        shape = (int((issues >= known.first_issue).sum()), *leads, len(QUANTILES))
        if method == "predict_steps":
            found, steps = call(history, outlook, known.readings), known.grid.steps_per_hour
        else:
            found = call(history, known.first_issue if known.hour_by_hour else outlook)
        found = np.asarray(found, float)
        if method in _HINDCASTS and found.shape != shape:
            raise WrongShape(
                f"{type(self.model).__name__}.{method} returned the shape {found.shape}, not "
                f"{shape}. Return the quantiles {', '.join(map(str, QUANTILES))} for each hour "
                "that is to be forecast."
            )
        quantiles = found.reshape(len(found), -1, len(QUANTILES))
        return Forecasts(issues[-len(found) :], quantiles, steps)
