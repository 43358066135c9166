"""The first of `joint`'s members for days ahead: a regression that each issue brings up to date."""

import numpy as np
from scipy.linalg import cho_solve

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.lags import USUAL_DAYS
from feedercast.models.outlook import Outlook, over_leads
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.linalg import cholesky

UNKNOWN_SIZE = 0.5  # of an error before any is known, in the load's standard deviations
_PENALTY = 60  # as strong as so many hours that show no effect
_LEAST_UNIT = 0.2  # in typical errors: an input that hardly varies is still penalised
_MEMORY_DAYS = 200  # after which a day counts half
_OUTLIER_WEIGHT = 0.6  # of an hour's own error beside the usual one: both make it count less
_FADING_HOURS = (1, 5)  # half-lives of what the last readings say about a lead
_BEND = 0.4  # standard deviations from the mean weather, where heating and cooling set in


def error_size(outlook: Outlook, errors: Array, days: float, reach: int) -> Array:
    size = over_leads(outlook.known_average(np.abs(errors), days), reach)
    return np.nan_to_num(size, nan=UNKNOWN_SIZE) + 1e-3


class Regression:
    """Ridge regression of the departure from the usual load, over all leads of a day at once.

    It pools 24 times the rows that a GP has, so it carries a short history.
    """

    def __init__(self, inputs: Inputs, weather: Columns) -> None:
        self._inputs, outlook = inputs, inputs.outlook
        self._fixed = self._without_weather()
        self._bent: dict[tuple[str, int], tuple[Array, Array]] = {}
        x, y = self._design(weather, slice(None)), inputs.observed - inputs.usual
        size = error_size(outlook, y, USUAL_DAYS, reach=3)
        typical = size[: outlook.first].mean()
        weights = np.nan_to_num(typical / np.sqrt(size**2 + _OUTLIER_WEIGHT * y**2))
        unit = np.sqrt((x[: outlook.first] ** 2).mean((0, 1)))
        penalty = np.diag(_PENALTY * np.maximum(unit, _LEAST_UNIT * typical) ** 2)
        self._day = np.arange(outlook.horizon) // DAY
        self._slopes = np.zeros((len(x), self._day[-1] + 1, x.shape[2]))
        kept = 0.5 ** (1 / (_MEMORY_DAYS * len(np.unique(outlook.clock))))
        for day in np.unique(self._day):
            own = self._day == day
            weighted = (x[:, own] * weights[:, own, None]).swapaxes(1, 2)
            known = np.searchsorted(outlook.targets[:, own][:, -1], outlook.last, side="right")
            gram, moment = np.zeros_like(penalty), np.zeros(len(penalty))
            rows, outcomes, done = x[:, own], np.nan_to_num(y[:, own]), 0
            for issue, count in enumerate(known):
                for new in range(done, count):
                    gram = kept * gram + weighted[new] @ rows[new]
                    moment = kept * moment + weighted[new] @ outcomes[new]
                done = count
                factor = cholesky(gram + penalty, overwrite=True)
                self._slopes[issue, day] = cho_solve((factor.T, False), moment, check_finite=False)
        self.settled = self._mean(x, slice(None))

    def predict(self, weather: Columns, issues: slice) -> Array:
        return self._mean(self._design(weather, issues), issues)

    def _mean(self, x: Array, issues: slice) -> Array:
        mean = np.array(self._inputs.usual[issues])
        for day in np.unique(self._day):
            own = self._day == day
            mean[:, own] += (x[:, own] @ self._slopes[issues, day, :, None])[:, :, 0]
        return mean

    def _without_weather(self) -> Array:
        inputs, outlook = self._inputs, self._inputs.outlook
        own, gap = inputs.own, np.arange(outlook.horizon) + outlook.delay
        columns = [x for name, x in own.items() if name != "usual"]
        for name in ("last hour", "last step", "since yesterday", "last hours", "last day"):
            columns += [own[name] * 0.5 ** (gap / hours) for hours in _FADING_HOURS]
        columns += [own[name] * 0.5 ** (gap / 3) for name in ("a day back", "this kind of day")]
        columns += [x for name, x in inputs.calendar.items() if "holiday" in name or "day " in name]
        if "holiday" in inputs.calendar:
            columns += [inputs.calendar["holiday"] * own[x] for x in ("this weekday", "usual")]
        alike = inputs.calendar["resting"] == inputs.calendar["rested a day back"]
        columns += [alike * own["a day back"], alike * own["surprise a day back"]]
        return np.stack(columns, axis=-1)

    def _design(self, weather: Columns, issues: slice) -> Array:
        """The weather enters by its distance from the usual, with bends for heating and cooling."""
        inputs, columns = self._inputs, []
        same, last = inputs.same_hour[issues], inputs.last[issues]
        for name in ("now", "lately", "for a day"):
            for number, settled in enumerate(inputs.smooth_weather(name).T):
                if (name, number) not in self._bent:
                    bent = _bends(settled)
                    self._bent[name, number] = bent, inputs.clock.average(bent, USUAL_DAYS)
                bent, usual = self._bent[name, number]
                columns.append(_bends(weather[f"weather {number} {name}"]) - usual[same])
                if name == "lately":
                    columns.append((bent - usual)[same])
                    near = 0.5 ** (np.arange(same.shape[1]) / _FADING_HOURS[-1])
                    columns.append((bent - usual)[last] * near[:, None])
                if name == "for a day":
                    columns.append(np.broadcast_to((bent - usual)[last], columns[-1].shape))
        return np.concatenate([self._fixed[issues], *columns], axis=-1)


def _bends(weather: Array) -> Array:
    return np.stack([weather, (weather + _BEND).clip(max=0), (weather - _BEND).clip(0)], axis=-1)
