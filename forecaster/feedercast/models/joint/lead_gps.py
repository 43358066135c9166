"""`joint`'s GPs for days ahead: one for each lead."""

from copy import copy

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs, stacked
from feedercast.models.calibration import FARTHEST
from feedercast.models.joint.gp import SequentialGp, diagonal_of, likelihood_and_slope
from feedercast.models.joint.pilot import noise_shape
from feedercast.models.joint.regression import Regression, error_size
from feedercast.models.joint.settings import LeadGpSettings
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError

_ADAM_BETA1, _ADAM_BETA2, _ADAM_EPSILON = 0.5, 0.8, 0.1  # short memories, for a dozen steps
_CHUNK = 96  # columns of a kernel's lower triangle that are built at once
_LEAST_SCALE = 0.1  # an input that hardly varies is not blown up


class LeadGps:
    """One GP for each clock hour and lead, with a Matern and a linear kernel on weighted inputs."""

    def __init__(
        self, inputs: Inputs, settings: LeadGpSettings, regression: Regression, wanted: slice
    ) -> None:
        """`predict` will be asked for the `wanted` issues."""
        self._inputs, self._settings, self._regression = inputs, settings, regression
        outlook, errors = inputs.outlook, inputs.observed - regression.settled
        size = error_size(outlook, errors, settings.noise_halflife_days, reach=2)
        noise = noise_shape(size, errors, outlook.known_at(outlook.first), settings.noise_tempering)
        x, prior_mean = self._points(inputs.settled_weather, regression.settled, slice(None))
        self._centre = x[: outlook.first].mean(axis=(0, 1))
        self._scale = np.maximum(x[: outlook.first].std(axis=(0, 1)), _LEAST_SCALE)
        x, y = self._standard(x), inputs.observed - prior_mean
        weights = weights_by_lead(outlook, x, y, noise, settings)
        self._posteriors = Posteriors(outlook, x, y, noise, weights, wanted.start)
        self.settled = prior_mean + self._posteriors.settled

    def predict(self, weather: Columns, issues: slice) -> Array:
        x, prior_mean = self._points(weather, self._regression.predict(weather, issues), issues)
        return prior_mean + self._posteriors.predict(self._standard(x))

    def given(self, inputs: Inputs, regression: Regression) -> "LeadGps":
        """The same posteriors, to `predict` from other inputs."""
        other = copy(self)
        other._inputs, other._regression = inputs, regression
        return other

    def _points(self, weather: Columns, linear: Array, issues: slice) -> tuple[Array, Array]:
        inputs, usual = self._inputs, self._inputs.usual[issues]
        columns = {name: x[issues] for name, x in (inputs.own | inputs.calendar).items()}
        columns["time"] = inputs.outlook.targets[issues] / (365 * DAY)
        columns["regression"] = linear - usual
        prior_mean = usual + self._settings.regression_in_mean * (linear - usual)
        return stacked(columns | weather), prior_mean

    def _standard(self, x: Array) -> Array:
        return np.clip((x - self._centre) / self._scale, -FARTHEST, FARTHEST)


class Posteriors:
    """`weights` has, by clock hour and lead, those of the inputs, the linear kernel and noise."""

    def __init__(
        self, outlook: Outlook, x: Array, y: Array, noise: Array, weights: dict, wanted: int
    ) -> None:
        self.settled = np.zeros(y.shape)
        self._parts: list[tuple] = []
        for issues, known in outlook.by_clock():
            for lead in np.flatnonzero(np.isfinite(y[issues]).any(axis=0)):
                own, seen = weights[outlook.clock[issues[0]], lead], np.isfinite(y[issues, lead])
                counts, rows = np.append(0, seen.cumsum())[known[:, lead]], issues[seen]
                points = (x[rows, lead] * own[:-2]).astype(np.float32)
                covariance = np.empty((len(rows), len(rows)), order="F")
                for start in range(0, len(rows), _CHUNK):
                    chunk = slice(start, start + _CHUNK)
                    covariance[start:, chunk] = _kernel(points[chunk], points[start:], own[-2]).T
                diagonal_of(covariance)[:] += own[-1] * noise[rows, lead]
                gp, asked = SequentialGp(covariance, y[rows, lead]), issues >= wanted
                self.settled[rows, lead] = gp.means(counts[seen])
                duals = gp.duals(counts[asked])
                self._parts.append((issues[asked] - wanted, lead, own, points, duals))

    def predict(self, x: Array) -> Array:
        means = np.zeros(x.shape[:2])
        for issues, lead, weights, points, duals in self._parts:
            cross = _kernel(x[issues, lead] * weights[:-2], points, weights[-2])
            means[issues, lead] = np.einsum("ij,ij->i", cross, duals)
        return means


def weights_by_lead(
    outlook: Outlook, x: Array, y: Array, noise: Array, settings: LeadGpSettings
) -> dict[tuple[int, int], Array]:
    """Neighbouring hours share one search, which starts from that of the hours before."""
    known = outlook.known_at(outlook.first) & np.isfinite(y)
    gap = np.digitize(outlook.gaps, settings.gaps_sharing_weights)
    is_long = bool(outlook.first / outlook.issues_per_day >= settings.long_history_days)
    days = settings.search_days[is_long]
    groups: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for clock in np.unique(outlook.clock):
        for lead in range(outlook.horizon):
            part_of_day = (clock + lead) % DAY // settings.hours_sharing_weights
            groups.setdefault((part_of_day, gap[lead]), []).append((clock, lead))
    weights: dict[tuple[int, int], Array] = {}
    logs = None
    for _, group in sorted(groups.items()):
        cells = [(np.flatnonzero(known[:, at] & (outlook.clock == hour)), at) for hour, at in group]
        sample = _sample(cells, settings.search_steps[logs is not None], days)
        blocks = [(x[cell], y[cell], noise[cell]) for cell in sample]
        logs = fit_weights(blocks, x.shape[2], logs, settings)
        weights |= dict.fromkeys(group, np.exp(logs))
    return weights


def _sample(cells: list[tuple[np.ndarray, int]], steps: int, days: int) -> list[tuple]:
    """For each step of the search, one lead with days from all over the history."""
    cells, rng = [cell for cell in cells if len(cell[0]) > 1], np.random.default_rng(0)
    order = np.resize(rng.permutation(len(cells)), steps) if cells else ()
    return [(np.sort(rng.permutation(cells[at][0])[:days]), cells[at][1]) for at in order]


def _kernel(a: Array, b: Array, linear: float) -> Array:
    """Single precision is twice as fast here, and rounds far less than any load's noise."""
    a, b = np.asarray(a, np.float32), np.asarray(b, np.float32)
    products = a @ b.T
    distance = _distances(products, a, b)
    return _matern_and_linear(distance, np.exp(-distance), products, float(linear))


def _distances(products: Array, a: Array, b: Array) -> Array:
    squares = -2 * products
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern_and_linear(distance: Array, near: Array, products: Array, linear: float) -> Array:
    """(1 + r) exp(-r) + linear x'y, in the place of its arguments: new arrays cost the most."""
    products *= linear
    distance += 1
    distance *= near
    return np.add(products, distance, out=products)


def fit_weights(
    blocks: list[tuple], width: int, start: Array | None, settings: LeadGpSettings
) -> Array:
    """Logs of each input's weight, of the linear kernel's share and of the noise.

    Adam takes one step on each block's likelihood. That sees more leads than a full search on a
    few of them, in a fraction of the time.
    """
    lengths = np.full(width, settings.first_length / np.sqrt(width))
    prior = np.log([*lengths, settings.first_linear, settings.first_noise])
    logs = prior if start is None else prior + settings.inherited * (start - prior)
    slope, square = np.zeros((2, len(logs)))
    rates = np.linspace(*settings.search_rates, len(blocks))
    for step, (rate, (x, y, noise)) in enumerate(zip(rates, blocks, strict=True), start=1):
        try:
            gradient = likelihood(logs, x.astype(np.float32), y, noise)[1]
        except FitError:  # too little noise for single precision
            gradient = likelihood(logs, x, y, noise)[1]
        gradient = gradient + settings.prior_weight * (logs - prior)
        slope = _ADAM_BETA1 * slope + (1 - _ADAM_BETA1) * gradient
        square = _ADAM_BETA2 * square + (1 - _ADAM_BETA2) * gradient**2
        size = np.sqrt(square / (1 - _ADAM_BETA2**step)) + _ADAM_EPSILON
        logs = logs - rate * slope / (1 - _ADAM_BETA1**step) / size
    return logs


def likelihood(logs: Array, x: Array, y: Array, noise: Array) -> tuple[float, Array]:
    """The negative log marginal likelihood, and its gradient in the logs."""
    weights = np.exp(logs).astype(x.dtype)
    points, linear, noise, y = x * weights[:-2], weights[-2], noise * weights[-1], y.astype(x.dtype)
    products = points @ points.T
    distance = _distances(products, points, points)
    near = np.exp(-distance)
    matrix = _matern_and_linear(distance, near, products, linear)
    diagonal_of(matrix)[:] += noise
    value, slope = likelihood_and_slope(matrix, y)
    near *= slope
    by_linear, by_distance = (np.einsum("ij,ij->j", points, x @ points) for x in (slope, near))
    by_linear *= linear
    by_weight = by_distance - (near @ np.ones_like(y)) @ points**2 + by_linear
    return value, np.append(by_weight, [by_linear.sum() / 2, slope.diagonal() @ noise / 2])
