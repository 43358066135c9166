"""`joint`'s GPs for days ahead: one for each lead."""

import numpy as np
from scipy.linalg import solve_triangular

from feedercast.models.calibration import FARTHEST
from feedercast.models.joint.shared_kernel import likelihood_and_slope
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError
from nngp_nigp.linalg import cholesky

_HOURS_SHARING_WEIGHTS = 6
_GAPS_SHARING_WEIGHTS = (6, 30)  # hours since the last known load at which its weight changes
_FIRST_STEPS, _LATER_STEPS = 12, 8  # of the search for the weights: later hours start near theirs
_FIT_DAYS = 200  # of one lead, that each step sees
_FIRST_RATE, _LAST_RATE = 0.4, 0.1  # how far a step moves a weight's logarithm
_SLOPE_KEPT, _SQUARE_KEPT, _LEAST_SLOPE = 0.5, 0.8, 0.1  # Adam's two memories, and its floor
_PRIOR = 1 / 3  # the pull of a standard normal prior on the logs, which three leads share
_INHERITED = 0.85  # of what the hours before have learnt
_FIRST_LENGTH, _FIRST_SHARES = 0.7, (0.3, 0.3)  # at its start: of a point; linear kernel and noise
_CHUNK = 96  # rows of a kernel's lower triangle that are built at once
_LEAST_SCALE = 0.1  # an input that hardly varies is not blown up


class LeadGps:
    """One GP for each clock hour and lead, with a Matern and a linear kernel on weighted inputs.

    The points are in the order of time, so the first n rows of one Cholesky factor condition on
    the first n points. One factorisation thus serves every issue.
    """

    def __init__(self, outlook: Outlook, x: Array, y: Array, noise: Array, wanted: int) -> None:
        """`predict` will be asked for the issues from `wanted` on."""
        known = outlook.known_at(outlook.first) & np.isfinite(y)
        self._centre, self._scale = _centre_and_scale(x[: outlook.first])
        x, self._wanted = self._standard(x), wanted
        gap = np.digitize(outlook.gaps, _GAPS_SHARING_WEIGHTS)
        hour = (outlook.clock[:, None] + np.arange(outlook.horizon)) % DAY
        shared = 3 * (hour // _HOURS_SHARING_WEIGHTS) + gap
        slots = [
            (own, lead, n[:, lead]) for own, n in outlook.by_clock() for lead in range(len(gap))
        ]
        logs, before = {}, None
        for key in np.unique(shared):
            cells = [(own[known[own, at]], at) for own, at, _ in slots if shared[own[0], at] == key]
            steps = _FIRST_STEPS if before is None else _LATER_STEPS
            blocks = [(x[cell], y[cell], noise[cell]) for cell in _sample(cells, steps)]
            logs[key] = before = fit_weights(blocks, x.shape[2], before)
        self.settled = np.zeros(y.shape)
        self._parts: list[tuple[np.ndarray, int, Array, Array, Array]] = []
        for own, lead, counts in slots:
            weights = np.exp(logs[shared[own[0], lead]])
            seen = np.isfinite(y[own, lead])
            if not seen.any():
                continue
            counts, rows = np.append(0, seen.cumsum())[counts], own[seen]
            points = (x[rows, lead] * weights[:-2]).astype(np.float32)
            matrix = np.empty((len(rows), len(rows)))
            for start in range(0, len(rows), _CHUNK):
                chunk, stop = slice(start, start + _CHUNK), start + _CHUNK
                matrix[chunk, :stop] = _kernel(points[chunk], points[:stop], weights[-2])
            matrix[np.diag_indices_from(matrix)] += weights[-1] * noise[rows, lead]
            factor = cholesky(matrix, overwrite=True)
            whitened = solve_triangular(factor, y[rows, lead], lower=True, check_finite=False)
            # All that came before a point, less those whose outcome its issue did not yet know.
            means, place = factor @ whitened, np.arange(len(rows))
            for back in range((place - counts[seen]).max() + 1):
                at = place[place - back >= counts[seen]]
                means[at] -= factor[at, at - back] * whitened[at - back]
            self.settled[rows, lead] = means
            asked = own >= wanted
            usable = whitened[:, None] * (place[:, None] < counts[asked])
            duals = solve_triangular(factor.T, usable, check_finite=False)
            self._parts.append((own[asked] - wanted, lead, weights, points, duals.T))

    def predict(self, x: Array) -> Array:
        x, means = self._standard(x), np.zeros(x.shape[:2])
        for issues, lead, weights, points, duals in self._parts:
            cross = _kernel(x[issues, lead] * weights[:-2], points, weights[-2])
            means[issues, lead] = np.einsum("ij,ij->i", cross, duals)
        return means

    def _standard(self, x: Array) -> Array:
        return np.clip((x - self._centre) / self._scale, -FARTHEST, FARTHEST)


def _centre_and_scale(x: Array) -> tuple[Array, Array]:
    return x.mean(axis=(0, 1)), np.maximum(x.std(axis=(0, 1)), _LEAST_SCALE)


def _sample(cells: list[tuple[np.ndarray, int]], steps: int) -> list[tuple[np.ndarray, int]]:
    """For each step of the search, one lead with days from all over the history."""
    cells, rng = [cell for cell in cells if len(cell[0]) > 1], np.random.default_rng(0)
    order = np.resize(rng.permutation(len(cells)), steps) if cells else ()
    return [(np.sort(rng.permutation(cells[at][0])[:_FIT_DAYS]), cells[at][1]) for at in order]


def _kernel(a: Array, b: Array, linear: float) -> Array:
    """Single precision is twice as fast here, and rounds far less than any load's noise."""
    a, b = np.asarray(a, np.float32), np.asarray(b, np.float32)
    products = a @ b.T
    distance = _distances(products, a, b)
    return _matern_and_linear(distance, np.exp(-distance), products, float(linear))


def _distances(products: Array, a: Array, b: Array) -> Array:
    squares = -2 * products
    squares += (a**2).sum(1)[:, None]
    squares += (b**2).sum(1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern_and_linear(distance: Array, near: Array, products: Array, linear: float) -> Array:
    """(1 + r) exp(-r) + linear x'y, in the place of its arguments: new arrays cost the most."""
    products *= linear
    distance += 1
    distance *= near
    return np.add(products, distance, out=products)


def fit_weights(blocks: list[tuple[Array, Array, Array]], width: int, start: Array | None) -> Array:
    """Logs of each input's weight, of the linear kernel's share and of the noise.

    Adam takes one step on each block's likelihood. That sees more leads than a full search on a
    few of them, in a fraction of the time.
    """
    prior = np.log(np.append(np.full(width, _FIRST_LENGTH / np.sqrt(width)), _FIRST_SHARES))
    logs = prior if start is None else prior + _INHERITED * (start - prior)
    slope, square = np.zeros((2, len(logs)))
    rates = np.linspace(_FIRST_RATE, _LAST_RATE, len(blocks))
    for step, (rate, (x, y, noise)) in enumerate(zip(rates, blocks, strict=True), start=1):
        try:
            gradient = likelihood(logs, x.astype(np.float32), y, noise)[1]
        except FitError:  # too little noise for single precision
            gradient = likelihood(logs, x, y, noise)[1]
        gradient = gradient + _PRIOR * (logs - prior)
        slope = _SLOPE_KEPT * slope + (1 - _SLOPE_KEPT) * gradient
        square = _SQUARE_KEPT * square + (1 - _SQUARE_KEPT) * gradient**2
        size = np.sqrt(square / (1 - _SQUARE_KEPT**step)) + _LEAST_SLOPE
        logs = logs - rate * slope / (1 - _SLOPE_KEPT**step) / size
    return logs


def likelihood(logs: Array, x: Array, y: Array, noise: Array) -> tuple[float, Array]:
    """Negative log likelihood, at its best output scale, and its gradient in the logs."""
    weights = np.exp(logs).astype(x.dtype)
    points, linear, noise, y = x * weights[:-2], weights[-2], noise * weights[-1], y.astype(x.dtype)
    products = points @ points.T
    distance = _distances(products, points, points)
    near = np.exp(-distance)
    matrix = _matern_and_linear(distance, near, products, linear)
    matrix[np.diag_indices_from(matrix)] += noise
    value, slope = likelihood_and_slope(matrix, y)
    near *= slope
    by_linear = linear * (points * (slope @ points)).sum(0)
    by_weight = (points * (near @ points)).sum(0) - near.sum(1) @ points**2 + by_linear
    return value, np.append(by_weight, [by_linear.sum() / 2, slope.diagonal() @ noise / 2])
