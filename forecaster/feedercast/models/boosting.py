"""LightGBM quantile regression, built as a practitioner would."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from feedercast.models.ahead_inputs import Columns, Inputs, stacked
from feedercast.models.base import QUANTILES, History
from feedercast.models.calibration import refit_periods
from feedercast.models.lags import lag_matrix, past_average
from feedercast.models.outlook import Outlook, recent_quantiles
from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_study.errors import InputError
from nngp_study.series import WEEK, shifted

_HELD_OUT_EVERY = 6  # days; not seven, so that every weekday is held out in turn
_ANCHOR_INPUTS = ("a day back", "since yesterday", "this kind of day", "last hour", "last step")
_ANCHOR_HOURS = 4  # after the last reading, when half of an anchor still comes from it


@dataclass(frozen=True)
class LightGBM:
    """One boosted model for each quantile, refitted weekly, with rolling conformal calibration.

    Every sixth past day is held out. Those days choose what the trees predict (the change since
    last hour, the departure from the usual profile, or the load), the leaves, and each quantile's
    number of trees. They also start off the calibration, which then moves on to the errors of the
    forecasts already made. Each refit keeps those choices, and learns from all days so far.

    Further ahead, one set of trees serves all leads. It has the inputs and the history of `joint`,
    and may grow twice as many trees, since the weather leaves more to learn. They predict the
    departure from an anchor that starts at the last reading.
    """

    history_days: int = 365
    learning_rate: float = 0.08
    leaves: int = 12
    max_trees: int = 400
    calibration_days: int = 28
    refit_days: int = 7
    leaf_factors: tuple[float, ...] = (0.5, 2.0)  # other multiples of `leaves` to try
    is_bounded: ClassVar[bool] = True

    def predict(self, history: History, start: int) -> Array:
        history, start = history.recent(start, self.history_days * DAY)
        centre, scale = location_and_scale(history.load[:start])
        load = (history.load - centre) / scale
        features = _features(history, fill_from_past(load))
        x, seen = features.to_numpy(), np.flatnonzero(np.isfinite(load))[DAY:]
        past = seen[seen < start]
        held_out = (np.arange(len(past))[::-1] // DAY) % _HELD_OUT_EVERY == 1
        check, step = past[held_out], self.refit_days * DAY
        anchors = [features[name].to_numpy() for name in ("lag 1", "usual continuation")]
        trees = _Trees(self, x, past[~held_out], check)
        anchor, leaves, boosters = self._tune(trees, load, [*anchors, np.zeros(len(load))])

        raw = [_predicted(boosters, x[check]), _predicted(boosters, x[start : start + step])]
        for first in range(start + step, len(load), step):
            trees = _Trees(self, x, seen[seen < first][-self.history_days * DAY :])
            refitted = trees.grow_like(boosters, load - anchor, leaves)
            raw.append(_predicted(refitted, x[first : first + step]))
        wanted = np.concatenate([check, np.arange(start, len(load))])
        quantiles = anchor[wanted, None] + np.sort(np.concatenate(raw))
        return centre + scale * self._calibrate(quantiles, load[wanted], len(check))

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        inputs, horizon = Inputs(history, outlook), outlook.horizon
        load, targets = inputs.observed.ravel(), outlook.targets.ravel()
        usable, last = np.isfinite(load), outlook.last[outlook.first]
        held_out = ((last - targets) // DAY) % _HELD_OUT_EVERY == 1
        past = np.flatnonzero(usable & (targets <= last))
        check = past[held_out[past]]
        if not len(check) or held_out[past].all():
            raise InputError("too few recent readings to hold some out")
        training = (usable & ~held_out & (targets <= last)).reshape(-1, horizon)
        anchors, unit = _ahead_anchors(inputs, training)
        x, issued = (
            _ahead_features(inputs, weather | {"anchor": anchors[0] - inputs.usual})
            for weather in (inputs.settled_weather, inputs.weather(outlook.forecasts))
        )
        load = (inputs.observed / unit).ravel()
        trees = _Trees(self, x, past[~held_out[past]], check)
        anchor, leaves, boosters = replace(self, max_trees=2 * self.max_trees)._tune(
            trees, load, [(anchor / unit).ravel() for anchor in anchors]
        )
        raw = np.full((len(x), len(QUANTILES)), np.nan)
        raw[check] = _predicted(boosters, issued[check])

        for refit, served in refit_periods(outlook.issues, outlook.first, self.refit_days):
            trees = _Trees(self, x, np.flatnonzero(usable & outlook.known_at(refit).ravel()))
            rows = slice(refit * horizon, served.stop * horizon)
            raw[rows] = _predicted(trees.grow_like(boosters, load - anchor, leaves), issued[rows])
        raw = (anchor[:, None] + np.sort(raw)).reshape(-1, horizon, len(QUANTILES))
        width = raw[..., [-2]] - raw[..., [1]]
        width = np.maximum(width, 0.1 * width.ravel()[check].mean() + 1e-12)
        raw, width = raw * unit[..., None], width * unit[..., None]
        errors, wanted = (inputs.observed[..., None] - raw) / width, slice(outlook.first, None)
        shift = recent_quantiles(errors, outlook, 2 * self.calibration_days, reach=6)
        return inputs.in_kw(np.sort(raw[wanted] + shift * width[wanted]))

    def _tune(self, trees: "_Trees", load: Array, anchors: list[Array]) -> tuple[Array, int, list]:
        """The anchor, then the leaves, by the median's held-out loss; and each quantile's trees."""

        @cache
        def median(anchor: int, leaves: int) -> Any:
            return trees.grow(load - anchors[anchor], 0.5, leaves, self.max_trees)

        def loss(anchor: int, leaves: int) -> float:
            return median(anchor, leaves).best_score["valid_0"]["quantile"]

        best = min(range(len(anchors)), key=lambda anchor: loss(anchor, self.leaves))
        sizes = [max(round(self.leaves * factor), 2) for factor in (1, *self.leaf_factors)]
        leaves, target = min(sizes, key=partial(loss, best)), load - anchors[best]
        boosters = [
            median(best, leaves)
            if level == 0.5
            else trees.grow(target, level, leaves, self.max_trees)
            for level in QUANTILES
        ]
        return anchors[best], leaves, boosters

    def _calibrate(self, raw: Array, observed: Array, first: int) -> Array:
        """Each day, move each quantile by that quantile of its recent errors, in widths."""
        width = raw[:, -2] - raw[:, 1]
        width = np.maximum(width, 0.1 * width[:first].mean() + 1e-12)[:, None]
        errors = (observed[:, None] - raw) / width
        days = []
        for day in range(first, len(raw), DAY):
            recent = errors[:day][np.isfinite(observed[:day])][-self.calibration_days * DAY :]
            shift = np.quantile(recent, QUANTILES, axis=0, method="weibull").diagonal()
            days.append(raw[day : day + DAY] + shift * width[day : day + DAY])
        return np.sort(np.concatenate(days))


class _Trees:
    """The inputs of the `train` rows, binned once for many fits. `check` rows stop them early."""

    def __init__(
        self, model: LightGBM, x: Array, train: np.ndarray, check: np.ndarray | None = None
    ) -> None:
        import lightgbm  # here, so that the other models work where its OpenMP library is absent

        self._settings = {
            "objective": "quantile",
            "learning_rate": model.learning_rate,
            "min_data_in_leaf": min(30, len(train) // 10),
            "feature_fraction": 0.5,
            "max_bin": 63,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        }
        data = lightgbm.Dataset(x[train], np.zeros(len(train)), params=self._settings).construct()
        self._sets = [(train, data)]
        if check is not None:
            held_out = data.create_valid(x[check], np.zeros(len(check)), params=self._settings)
            self._sets.append((check, held_out.construct()))

    def grow_like(self, tuned: list, target: Array, leaves: int) -> list:
        fits = zip(QUANTILES, tuned, strict=True)
        return [self.grow(target, level, leaves, each.best_iteration) for level, each in fits]

    def grow(self, target: Array, level: float, leaves: int, most_trees: int) -> Any:
        import lightgbm

        train, *checks = (data.set_label(target[rows]) for rows, data in self._sets)
        stops: list = [lightgbm.early_stopping(20, verbose=False) for _ in checks]
        settings = self._settings | {"alpha": level, "num_leaves": leaves}
        # Kept as it is, since a trip through its text form costs a twentieth of the time.
        return lightgbm.train(
            settings, train, most_trees, checks, callbacks=stops, keep_training_booster=True
        )


def _predicted(boosters: list, x: Array) -> Array:
    return np.column_stack([booster.predict(x, num_threads=1) for booster in boosters])


def _features(history: History, load: Array) -> pd.DataFrame:
    last, step = shifted(load, 1), load - shifted(load, 1)
    columns = {f"lag {lag}": shifted(load, lag) for lag in (1, 2, 3, DAY, 2 * DAY, WEEK)}
    columns |= {f"step {lag}": shifted(step, lag) for lag in (1, 2, DAY - 1, DAY, WEEK)}
    for days in (3, 14):
        usual = np.nan_to_num(past_average(load, days, DAY))
        columns[f"usual {days}"] = usual
        columns[f"to usual {days}"] = usual - last
        columns[f"usual step {days}"] = np.nan_to_num(past_average(step, days, DAY))
        columns[f"last departure {days}"] = shifted(load - usual, 1)
    columns["usual continuation"] = last + columns["usual step 14"]
    columns["to yesterday"] = shifted(load, DAY) - last
    columns["weekly step"] = past_average(step, 4, WEEK)
    columns["weekly gap"] = past_average(load, 4, WEEK) - last
    columns["usual swing"] = past_average(np.abs(step), 7, DAY)
    for hours in (6, DAY):
        window = pd.Series(last).rolling(hours, min_periods=1)
        columns |= {
            f"{name} {hours}": window.agg(name).to_numpy() for name in ("mean", "std", "min")
        }
    columns["hour"] = history.hours.hour.to_numpy()
    columns["weekday"] = history.day_of_week
    others = history.context
    if history.angles is not None and history.selection is not None:
        others = np.hstack([others, history.angles[:, history.selection.explaining[:3]]])
    for number, series in enumerate(fill_from_past(others).T):
        one, two, day_before = lag_matrix(series, [1, 2, DAY + 1]).T
        columns |= {f"other {number}": one, f"other {number} step": one - two}
        columns[f"other {number} against yesterday"] = one - day_before
    return pd.DataFrame(columns, dtype=float)


def _ahead_anchors(inputs: Inputs, training: np.ndarray) -> tuple[list[Array], Array]:
    """What the trees may start from, and the share of the usual error that is left to them.

    Each anchor, (issues, horizon), begins as the last reading plus that lead's ridge regression
    of the change, and fades to a profile or to the mean.
    """
    own, outlook = inputs.own, inputs.outlook
    last = fill_from_past(inputs.load)[inputs.last] - inputs.usual
    usual_change = inputs.usual - inputs.expected[inputs.last]
    x = np.stack(
        [last, np.nan_to_num(usual_change), *map(own.__getitem__, _ANCHOR_INPUTS)], axis=-1
    )
    y = inputs.observed - inputs.usual
    known, outcomes = (x * training[..., None]).swapaxes(0, 1), np.where(training, y - last, 0).T
    gram = known.swapaxes(1, 2) @ known
    gram += ((x[training] ** 2).mean(axis=0) + 1e-9) * np.eye(x.shape[2])
    slopes = np.linalg.solve(gram, known.swapaxes(1, 2) @ outcomes[..., None])[..., 0]
    share = 0.5 ** ((outlook.gaps / _ANCHOR_HOURS) ** 2)
    levels = (0, own["this kind of day"], own["a day back"], -inputs.usual)
    anchors = [level + share * (last + (x * slopes).sum(axis=-1) - level) for level in levels]
    left, whole = (
        np.where(training, abs(y - each), 0).sum(axis=0) + 1e-9 for each in (anchors[0], 0)
    )
    unit = np.broadcast_to(np.clip(left / whole, 0.05, 1), y.shape)
    return [inputs.usual + anchor for anchor in anchors], unit


def _ahead_features(inputs: Inputs, weather: Columns) -> Array:
    """Trees cannot add, so they also get the weather's changes and the loads' levels."""
    targets, own = inputs.outlook.targets, inputs.own
    columns = own | inputs.calendar | weather
    columns = {name: x for name, x in columns.items() if not name.startswith("weekday")}
    for name in ("a day back", "a week back", "this kind of day"):
        columns[f"level {name}"] = own[name] + inputs.usual
    for number in range(inputs.groups.shape[1]):
        lately = weather[f"weather {number} lately"]
        for name in ("a day back", "usual"):
            columns[f"{number} against {name}"] = lately - weather[f"weather {number} {name}"]
    columns["hour"], columns["weekday"] = inputs.grid.hour_of_day[targets], inputs.weekday[targets]
    columns["lead"] = targets - inputs.last
    return stacked(columns).reshape(targets.size, -1)
