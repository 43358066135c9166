"""`joint`'s GP over all hours of the last weeks, which follows a load that is changing."""

import numpy as np
from scipy.linalg import solve_triangular

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.joint.regression import UNKNOWN_SIZE, bends
from feedercast.models.lags import USUAL_DAYS, shifted
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.linalg import cholesky

_DAYS = 28  # before the first issue
_FEWEST_DAYS = 5  # that an issue must know
_LATELY = 0.3  # the share of the smoothed weather beside the weather as felt
_HOUR_WIDTH = 0.35  # of the periodic kernel: hours two apart have a correlation of 0.7
# The variances of the parts. A pair fades: its second number is the hours in which it does.
_DISTURBANCES = (0.12, 3), (0.03, 3 * DAY)
_LEVEL, _PROFILE, _REST_PROFILE = 1, (0.3, 60 * DAY), 0.05
_SLOPE, _SLOPE_BY_HOUR, _SLOPE_DRIFT = 0.2, 0.02, (0.02, 2 * DAY)
_NOISE, _JUMP_NOISE = 0.02, 0.1  # the second for a jump of the usual size, so spikes count less
_SIZE_DAYS, _CALMEST, _TEMPERING = 14, 0.05, 0.7  # of how restless each hour of the day is
_CHUNK = 64  # rows of the matrix that are built at once, which stay in the processor's cache
_IGNORED = 1e9  # the noise of an hour without a reading


class RecentGp:
    """The load is a sum of four parts, each a GP in time whose value multiplies some inputs.

    They are a disturbance that fades within hours, a daily profile that drifts, another for days
    of rest, and the slopes in the weather. The variances are fixed: the members are weighed later.
    """

    def __init__(self, inputs: Inputs, weather: Columns) -> None:
        self._inputs, outlook = inputs, inputs.outlook
        known = outlook.last[outlook.first] + 1
        rows = np.arange(max(known - _DAYS * DAY, outlook.issues[0] - DAY, 0), outlook.last[-1] + 1)
        past = rows[rows < known]
        departure = inputs.load - inputs.usual_before(inputs.load, USUAL_DAYS)
        size = np.nan_to_num(inputs.clock.average(abs(departure), _SIZE_DAYS), nan=UNKNOWN_SIZE)
        typical = size[past].mean() + 1e-9
        self._restless = (size / typical + _CALMEST) ** _TEMPERING
        settled = self._bent(inputs.smooth_weather("felt"), inputs.smooth_weather("lately"))
        self._centre = np.nanmean(settled[past], axis=0)
        x = self._parts(
            rows, inputs.clock.moved(rows, -1), np.nan_to_num(settled[rows] - self._centre)
        )

        self._rows, self._by_lag = rows, _by_lag(outlook.targets.max() + 1 - rows[0])
        clock = np.pi * (np.arange(DAY)[:, None] - inputs.clock.hour[rows]) / DAY
        self._daily = np.exp(-2 * np.sin(clock) ** 2 / _HOUR_WIDTH)
        jumps = np.nan_to_num(departure - shifted(departure, 1))[rows] / typical
        noise = _NOISE * x[0][:, 0] ** 2 + _JUMP_NOISE * jumps**2
        self._slopes = self._conditioned(x, inputs.load[rows], noise)
        self.settled = self.predict(weather, slice(None))

    def predict(self, weather: Columns, issues: slice) -> Array:
        """NaN for issues before those weeks."""
        inputs, targets = self._inputs, self._inputs.outlook.targets[issues]
        felt, lately = np.empty((2, *targets.shape, inputs.groups.shape[1]))
        for number in range(felt.shape[-1]):
            felt[..., number] = weather[f"weather {number} felt"]
            lately[..., number] = weather[f"weather {number} lately"]
        x = self._parts(targets, inputs.same_hour[issues], self._bent(felt, lately) - self._centre)
        return (np.concatenate(x, axis=-1) * self._slopes[issues]).sum(axis=-1)

    def _conditioned(self, x: list[Array], load: Array, noise: Array) -> Array:
        """(issues, horizon, inputs): each input's expected slope, by what each issue knows."""
        rows, outlook = self._rows, self._inputs.outlook
        matrix = np.diag(np.where(np.isnan(load), _IGNORED, noise))
        for start in range(0, len(rows), _CHUNK):
            chunk, stop = slice(start, start + _CHUNK), start + _CHUNK
            for kernel, own in zip(self._kernels(rows[chunk], stop), x, strict=True):
                matrix[chunk, :stop] += kernel * (own[chunk] @ own[:stop].T)
        factor = cholesky(matrix, overwrite=True)
        whitened = solve_triangular(factor, np.nan_to_num(load), lower=True, check_finite=False)

        # As in `LeadGps`, the first rows of the factor condition on the first hours alone.
        counts = outlook.last + 1 - rows[0]
        served = np.flatnonzero(counts >= _FEWEST_DAYS * DAY)
        usable = whitened[:, None] * (np.arange(len(rows))[:, None] < counts[served])
        duals = solve_triangular(factor.T, usable, check_finite=False).T
        slopes = np.full((*outlook.targets.shape, sum(own.shape[1] for own in x)), np.nan)
        for issue, dual in zip(served, duals, strict=True):
            kernels = self._kernels(outlook.targets[issue], counts[issue])
            weighted = ((own * dual[:, None])[: counts[issue]] for own in x)
            slopes[issue] = np.hstack([*map(np.matmul, kernels, weighted)])
        return slopes

    def _bent(self, felt: Array, lately: Array) -> Array:
        bent = bends((1 - _LATELY) * felt + _LATELY * lately, far=True)
        return bent.reshape(*felt.shape[:-1], felt.shape[-1] * bent.shape[-1])

    def _parts(self, rows: np.ndarray, same_hour: np.ndarray, weather: Array) -> list[Array]:
        series = self._restless[same_hour], np.ones(rows.shape), 1.0 * self._inputs.resting[rows]
        return [*(x[..., None] for x in series), weather]

    def _kernels(self, rows: np.ndarray, count: int) -> list[Array]:
        """Each part's covariance between these rows and the first hours of those weeks."""
        apart = abs(rows[:, None] - self._rows[:count])
        disturbance, profile, slope = (by_lag.take(apart) for by_lag in self._by_lag)
        daily = self._daily[self._inputs.clock.hour[rows], :count]
        return [
            disturbance,
            _LEVEL + daily * profile,
            _REST_PROFILE * daily,
            slope + _SLOPE_BY_HOUR * daily,
        ]


def _by_lag(count: int) -> tuple[Array, Array, Array]:
    """The covariances of the disturbance, the profile and a slope, at lags up to this count."""

    def fading(size: float, hours: float) -> Array:
        return size * np.exp(-np.arange(count) / hours)

    quick, slow = (fading(*each) for each in _DISTURBANCES)
    return quick + slow, fading(*_PROFILE), _SLOPE + fading(*_SLOPE_DRIFT)
