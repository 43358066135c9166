"""`joint`'s GP over all hours of the last weeks, which follows a load that is changing."""

import numpy as np

from feedercast.models.ahead_inputs import Columns, Inputs
from feedercast.models.joint.gp import SequentialGp
from feedercast.models.joint.regression import UNKNOWN_SIZE, bends
from feedercast.models.joint.settings import Fading, RecentGpSettings
from nngp_nigp.arrays import DAY, Array
from nngp_study.series import shifted

_CHUNK = 64  # rows of the matrix that are built at once, which stay in the processor's cache
_IGNORED = 1e9  # the noise of an hour without a reading


class RecentGp:
    """A varying-coefficient model: load = amplitude f1 + f2 + resting f3 + weather' f4 + noise.

    Each f is a GP in time: a disturbance that fades within hours, a daily profile that drifts,
    another for days of rest, and the slopes in the weather. Their variances are fixed.
    """

    def __init__(self, inputs: Inputs, settings: RecentGpSettings) -> None:
        self._inputs, self._settings, outlook = inputs, settings, inputs.outlook
        known = outlook.last[outlook.first] + 1
        oldest = max(known - settings.days * DAY, outlook.issues[0] - DAY, 0)
        self._rows = rows = np.arange(oldest, outlook.last[-1] + 1)
        departure = inputs.departure
        size = inputs.average(abs(departure), settings.amplitude_halflife_days)
        size = np.nan_to_num(size, nan=UNKNOWN_SIZE)
        typical = size[oldest:known].mean() + 1e-9
        amplitude = size / typical + settings.least_amplitude
        self._amplitude = amplitude**settings.amplitude_tempering
        weather = self._bent(inputs.smooth_weather("lagged"), inputs.smooth_weather("lately"))
        self._centre = np.nanmean(weather[oldest:known], axis=0)
        weather = np.nan_to_num(weather[rows] - self._centre)
        x = self._factors(rows, inputs.grid.days_later(rows, -1), weather)

        self._by_lag = self._kernels_by_lag(np.arange(outlook.targets.max() + 1 - oldest))
        clock = np.pi * (np.arange(DAY)[:, None] - inputs.grid.hour_of_day[rows]) / DAY
        self._periodic = np.exp(-2 * np.sin(clock) ** 2 / settings.hour_width)
        jumps = np.nan_to_num(departure - shifted(departure, 1))[rows] / typical
        noise = settings.noise * x[0][:, 0] ** 2 + settings.jump_noise * jumps**2
        self._coefficients = self._posterior_means(x, inputs.load[rows], noise)
        self.settled = self.predict(inputs.settled_weather, slice(None))

    def predict(self, weather: Columns, issues: slice) -> Array:
        """NaN for issues before those weeks."""
        inputs, targets = self._inputs, self._inputs.outlook.targets[issues]
        lagged, lately = np.empty((2, *targets.shape, inputs.groups.shape[1]))
        for number in range(lagged.shape[-1]):
            lagged[..., number] = weather[f"weather {number} lagged"]
            lately[..., number] = weather[f"weather {number} lately"]
        bent = self._bent(lagged, lately) - self._centre
        x = self._factors(targets, inputs.same_hour[issues], bent)
        return (np.concatenate(x, axis=-1) * self._coefficients[issues]).sum(axis=-1)

    def _posterior_means(self, x: list[Array], load: Array, noise: Array) -> Array:
        """(issues, horizon, factors): each f, by what each issue knows."""
        rows, outlook = self._rows, self._inputs.outlook
        covariance = np.diag(np.where(np.isnan(load), _IGNORED, noise))
        for start in range(0, len(rows), _CHUNK):
            chunk, stop = slice(start, start + _CHUNK), start + _CHUNK
            for kernel, own in zip(self._kernels(rows[chunk], stop), x, strict=True):
                covariance[chunk, :stop] += kernel * (own[chunk] @ own[:stop].T)
        counts = outlook.last + 1 - rows[0]
        served = np.flatnonzero(counts >= self._settings.fewest_days * DAY)
        duals = SequentialGp(covariance, np.nan_to_num(load)).duals(counts[served])
        means = np.full((*outlook.targets.shape, sum(own.shape[1] for own in x)), np.nan)
        for issue, dual in zip(served, duals, strict=True):
            kernels = self._kernels(outlook.targets[issue], counts[issue])
            weighted = ((own * dual[:, None])[: counts[issue]] for own in x)
            means[issue] = np.hstack([*map(np.matmul, kernels, weighted)])
        return means

    def _bent(self, lagged: Array, lately: Array) -> Array:
        share = self._settings.smoothed_weather
        bent = bends((1 - share) * lagged + share * lately, far=True)
        return bent.reshape(*lagged.shape[:-1], lagged.shape[-1] * bent.shape[-1])

    def _factors(self, rows: np.ndarray, same_hour: np.ndarray, weather: Array) -> list[Array]:
        series = self._amplitude[same_hour], np.ones(rows.shape), 1.0 * self._inputs.resting[rows]
        return [*(x[..., None] for x in series), weather]

    def _kernels(self, rows: np.ndarray, count: int) -> list[Array]:
        """The covariance of each f, between these rows and the first hours of those weeks."""
        apart, settings = abs(rows[:, None] - self._rows[:count]), self._settings
        disturbance, profile, slope = (by_lag.take(apart) for by_lag in self._by_lag)
        periodic = self._periodic[self._inputs.grid.hour_of_day[rows], :count]
        return [
            disturbance,
            settings.level + periodic * profile,
            settings.rest_profile * periodic,
            slope + settings.slope_by_hour * periodic,
        ]

    def _kernels_by_lag(self, lags: np.ndarray) -> tuple[Array, Array, Array]:
        """Those of the disturbance, the profile and a slope, without their periodic parts."""

        def fading(kernel: Fading) -> Array:
            return kernel.variance * np.exp(-lags / kernel.hours)

        own = self._settings
        disturbance = fading(own.quick_disturbance) + fading(own.slow_disturbance)
        return disturbance, fading(own.profile), own.slope + fading(own.slope_drift)
