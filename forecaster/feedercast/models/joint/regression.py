"""`joint`'s regression for days ahead, which each issue brings up to date."""

from copy import copy

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.joint.settings import RegressionSettings
from feedercast.models.lags import USUAL_DAYS
from feedercast.models.outlook import Outlook, over_leads
from nngp_nigp.arrays import DAY, Array

UNKNOWN_SIZE = 0.5  # of an error before any is known, in the load's standard deviations
_LEAST_UNIT = 0.2  # in typical errors: an input that hardly varies is still penalised
_OUTLIER_WEIGHT = 0.6  # of an hour's own error beside the usual one: both make it count less
_BEND, _FAR_BEND = 0.4, 1.2  # standard deviations from the mean weather: heating and cooling set in
_WEATHER = ("lagged", "lately", "for a day")
# Earlier issues share a fit until they know this share more, or are so many.
_SHARED_FIT, _MOST_SHARING = 0.15, 30


def error_size(outlook: Outlook, errors: Array, days: float, reach: int) -> Array:
    """The mean size of the known errors around each lead, with a half-life in days."""
    size = over_leads(outlook.known_average(np.abs(errors), days), reach)
    return np.nan_to_num(size, nan=UNKNOWN_SIZE) + 1e-3


def robust_weights(y: Array, size: Array, typical: float | Array) -> Array:
    """typical / sqrt(size^2 + 0.6 y^2): restless hours and outliers count less, and gaps not."""
    return np.nan_to_num(typical / np.sqrt(size**2 + _OUTLIER_WEIGHT * y**2))


def unit_of(x: Array, typical: float | Array, axis: int | tuple[int, ...]) -> Array:
    """Each input's size, by which its penalty is scaled."""
    return np.maximum(np.sqrt((x**2).mean(axis)), _LEAST_UNIT * typical)


def running_ridge(
    x: Array, y: Array, weights: Array, penalty: Array, known: np.ndarray, first: int, memory: float
) -> Array:
    """Each issue's slopes, (X'WX + penalty)^-1 X'Wy, from the first `known` issues' rows.

    `x` is (issues, fits, rows, columns), and `penalty` (fits, columns). An issue counts half after
    `memory` more. Before the `first`, where only the errors matter, several issues share a fit.
    """
    fits, width = penalty.shape
    kept, y = 0.5 ** (1 / memory), np.nan_to_num(y)
    sums = np.zeros((fits, width + 1, width + 1))  # of products of the inputs and the outcome
    slopes, prior, done = np.zeros((len(x), fits, width)), penalty[..., None] * np.eye(width), 0
    issue = 0
    while issue < len(x):
        new, done = slice(done, known[issue]), known[issue]
        fading = kept ** np.arange(new.stop - new.start)[::-1, None, None]
        roots = np.sqrt(weights[new] * fading)[..., None]
        rows = np.empty((fits, len(fading), x.shape[2], width + 1))
        np.multiply(x[new], roots, out=rows.swapaxes(0, 1)[..., :-1])
        np.multiply(y[new, ..., None], roots, out=rows.swapaxes(0, 1)[..., -1:])
        rows = rows.reshape(fits, -1, width + 1)
        sums = kept ** len(fading) * sums + rows.swapaxes(1, 2) @ rows
        until = max(min(issue + min(int(_SHARED_FIT * issue), _MOST_SHARING), first), issue + 1)
        slopes[issue:until] = np.linalg.solve(sums[:, :-1, :-1] + prior, sums[:, :-1, -1:])[..., 0]
        issue = until
    return slopes


class Regression:
    """Ridge regression of the departure from the usual load, over all leads of a day at once.

    It pools 24 times the rows that a GP has, so it carries a short history.
    """

    def __init__(self, inputs: Inputs, settings: RegressionSettings) -> None:
        self._fading_hours, outlook = settings.fading_hours, inputs.outlook
        self._take(inputs)
        x, y = self._design(inputs.settled_weather, slice(None)), inputs.observed - inputs.usual
        size = error_size(outlook, y, USUAL_DAYS, reach=3)
        typical = size[: outlook.first].mean()
        weights = robust_weights(y, size, typical)
        penalty = settings.penalty * unit_of(x[: outlook.first], typical, axis=(0, 1)) ** 2
        self._day = np.arange(outlook.horizon) // DAY
        self._slopes = np.zeros((len(x), self._day[-1] + 1, x.shape[2]))
        memory = settings.halflife_days * outlook.issues_per_day
        for day in np.unique(self._day):
            own = slice(day * DAY, (day + 1) * DAY)
            known = np.searchsorted(outlook.targets[:, own][:, -1], outlook.last, side="right")
            data = x[:, None, own], y[:, None, own], weights[:, None, own]
            self._slopes[:, [day]] = running_ridge(
                *data, penalty[None], known, outlook.first, memory
            )
        self.settled = self._mean(x, slice(None))

    def predict(self, weather: Columns, issues: slice) -> Array:
        return self._mean(self._design(weather, issues), issues)

    def given(self, inputs: Inputs) -> "Regression":
        """The same slopes, to `predict` from other inputs."""
        other = copy(self)
        other._take(inputs)
        return other

    def _take(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._fixed = self._without_weather()
        self._usual: dict[str, tuple[Array, Array]] = {}
        for number in range(inputs.groups.shape[1]):
            steps = inputs.by_row(inputs.settled_weather[f"weather {number} step"])[:, None]
            series = {
                x: bends(inputs.smooth_weather(x)[:, number], x == "lagged") for x in _WEATHER
            }
            for name, settled in (series | {"step": steps}).items():
                usual = np.nan_to_num(inputs.average(settled, USUAL_DAYS))
                self._usual[f"weather {number} {name}"] = usual, settled - usual

    def _mean(self, x: Array, issues: slice) -> Array:
        mean = np.array(self._inputs.usual[issues])
        for day in np.unique(self._day):
            own = self._day == day
            mean[:, own] += (x[:, own] @ self._slopes[issues, day, :, None])[:, :, 0]
        return mean

    def _without_weather(self) -> Array:
        inputs, outlook = self._inputs, self._inputs.outlook
        own, gap = inputs.own, outlook.gaps
        columns = [x for name, x in own.items() if name != "usual"]
        for name in ("last hour", "last step", "since yesterday", "last hours", "last day"):
            columns += [own[name] * 0.5 ** (gap / hours) for hours in self._fading_hours]
        columns += [own[name] * 0.5 ** (gap / 3) for name in ("a day back", "this kind of day")]
        columns += [x for name, x in inputs.calendar.items() if "holiday" in name or "day " in name]
        if "holiday" in inputs.calendar:
            columns += [inputs.calendar["holiday"] * own[x] for x in ("this weekday", "usual")]
        alike = inputs.calendar["resting"] == inputs.calendar["rested a day back"]
        columns += [alike * own["a day back"], alike * own["surprise a day back"]]
        return np.stack(columns, axis=-1)

    def _design(self, weather: Columns, issues: slice) -> Array:
        """The weather enters by its distance from the usual, with bends for heating and cooling."""
        inputs, columns = self._inputs, [self._fixed[issues]]
        same, last = inputs.same_hour[issues], inputs.last[issues]
        clock = 2 * np.pi * inputs.grid.hour_of_day[inputs.outlook.targets[issues], None] / DAY
        near = 0.5 ** (np.arange(same.shape[1]) / self._fading_hours[-1])[:, None]
        for key, (usual, departure) in self._usual.items():
            name = key.split(maxsplit=2)[-1]
            own = (
                weather[key][..., None] if name == "step" else bends(weather[key], name == "lagged")
            )
            columns.append(own - usual[same])
            if name == "lagged":  # the sun and the heat count for more at some hours
                columns += [columns[-1][..., :1] * wave(clock) for wave in (np.sin, np.cos)]
            if name == "lately":
                columns += [departure[same], departure[last] * near]
            if name == "for a day":
                columns.append(np.broadcast_to(departure[last], own.shape))
        return np.concatenate(columns, axis=-1)


def bends(weather: Array, far: bool = False) -> Array:
    """The weather, and how far it is beyond each bend, along a new last axis."""
    columns = [weather]
    for bend in (_BEND, _FAR_BEND)[: 1 + far]:
        columns += [(weather + bend).clip(max=0), (weather - bend).clip(0)]
    return np.stack(columns, axis=-1)
