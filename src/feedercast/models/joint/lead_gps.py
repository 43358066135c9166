"""The second of `joint`'s members for days ahead: a GP for each lead."""

import numpy as np
from scipy.linalg import solve_triangular

from feedercast.models.calibration import FARTHEST
from feedercast.models.joint.shared_kernel import likelihood_and_slope, most_likely
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import DAY, Array, location_and_scale
from nngp_nigp.linalg import cholesky

_HOURS_SHARING_WEIGHTS = 6
_GAPS_SHARING_WEIGHTS = (6, 30)  # hours since the last known load at which its weight changes
_FIT_DAYS, _FIT_POINTS = 250, 750  # of one lead, and of all those that share their weights
_STEPS = 16  # of L-BFGS
_FIRST_LENGTH, _FIRST_SHARES = 0.7, (0.3, 0.3)  # at its start: of a point; linear kernel and noise
_LEAST_SCALE = 0.1  # an input that hardly varies is not blown up


class LeadGps:
    """One GP for each clock hour and lead, with a Matern and a linear kernel on weighted inputs.

    The points are in the order of time, so the first n rows of one Cholesky factor condition on
    the first n points. One factorisation thus serves every issue.
    """

    def __init__(self, outlook: Outlook, x: Array, y: Array, noise: Array, wanted: int) -> None:
        """`predict` will be asked for the issues from `wanted` on."""
        known = outlook.known_at(outlook.first) & np.isfinite(y)
        self._centre, scale = location_and_scale(x[: outlook.first].reshape(-1, x.shape[2]))
        self._scale = np.maximum(scale, _LEAST_SCALE)
        x, self._wanted = self._standard(x), wanted
        gap = np.digitize(np.arange(outlook.horizon) + outlook.delay, _GAPS_SHARING_WEIGHTS)
        hour = (outlook.clock[:, None] + np.arange(outlook.horizon)) % DAY
        shared = 3 * (hour // _HOURS_SHARING_WEIGHTS) + gap
        slots = [
            (own, lead, n[:, lead]) for own, n in outlook.by_clock() for lead in range(len(gap))
        ]
        logs = {}
        for key in np.unique(shared):
            cells = [(own[known[own, at]], at) for own, at, _ in slots if shared[own[0], at] == key]
            blocks = [(x[cell], y[cell], noise[cell]) for cell in _sample(cells)]
            logs[key] = fit_weights(blocks, x.shape[2])
        self.settled = np.zeros(y.shape)
        self._parts: list[tuple[np.ndarray, int, Array, Array, Array]] = []
        for own, lead, counts in slots:
            weights = np.exp(logs[shared[own[0], lead]])
            seen = np.isfinite(y[own, lead])
            if not seen.any():
                continue
            counts, rows = np.append(0, seen.cumsum())[counts], own[seen]
            points = x[rows, lead] * weights[:-2]
            matrix = _kernel(points, points, weights[-2])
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


def _sample(cells: list[tuple[np.ndarray, int]]) -> list[tuple[np.ndarray, int]]:
    """A few leads, with days from all over the history, to fit their shared weights on."""
    cells, most = [cell for cell in cells if len(cell[0]) > 1], _FIT_DAYS
    if not cells:
        return []
    count = min(len(cells), max(_FIT_POINTS // min(len(cells[0][0]), most), 1))
    chosen = [cells[at] for at in ((np.arange(count) + 0.5) * len(cells) / count).astype(int)]
    rng = np.random.default_rng(0)
    return [(np.sort(rng.permutation(days)[:most]), lead) for days, lead in chosen]


def _kernel(a: Array, b: Array, linear: float) -> Array:
    products = a @ b.T
    distance = (a**2).sum(1)[:, None] + (b**2).sum(1)
    distance -= products
    distance -= products
    np.sqrt(np.abs(distance, out=distance), out=distance)
    products *= linear
    near = np.exp(-distance)
    distance += 1
    distance *= near
    return np.add(products, distance, out=products)


def fit_weights(blocks: list[tuple[Array, Array, Array]], width: int) -> Array:
    """Logs of each input's weight, of the linear kernel's share and of the noise."""
    start = np.log(np.append(np.full(width, _FIRST_LENGTH / np.sqrt(width)), _FIRST_SHARES))
    return most_likely(
        lambda logs: [likelihood(logs, *block) for block in blocks], start, _STEPS, 5, scale=30
    )


def likelihood(logs: Array, x: Array, y: Array, noise: Array) -> tuple[float, Array]:
    """Negative log likelihood, at its best output scale, and its gradient in the logs."""
    points, linear, noise = x * np.exp(logs[:-2]), np.exp(logs[-2]), noise * np.exp(logs[-1])
    products, lengths = points @ points.T, (points**2).sum(1)
    distance = np.sqrt(np.abs(lengths[:, None] + lengths - 2 * products))
    near = np.exp(-distance)
    matrix = (1 + distance) * near + linear * products
    matrix[np.diag_indices_from(matrix)] += noise
    value, slope = likelihood_and_slope(matrix, y)
    near *= slope
    by_linear = linear * (points * (slope @ points)).sum(0)
    by_weight = (points * (near @ points)).sum(0) - near.sum(1) @ points**2 + by_linear
    return value, np.append(by_weight, [by_linear.sum() / 2, slope.diagonal() @ noise / 2])
