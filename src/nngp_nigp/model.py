"""The two stages together: the paper's figure 1."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nngp_nigp.arrays import DAY, Array
from nngp_nigp.errors import FitError
from nngp_nigp.repair import best_ridge, first_component, forecast_series, rotated
from nngp_nigp.selection import Selection, Selector
from nngp_nigp.stage1 import Stage1
from nngp_nigp.stage2 import fit_stage2, propagate

_LEAST_HOURS = 3 * DAY


@dataclass(frozen=True)
class TwoStage:
    """One NNGP for each angle difference, then NIGP with their variances as a diagonal Sigma.

    `angles` is (hours, buses): the customer's phase angle minus each other bus's, eq. (1). `load`
    is (hours,). Rows are consecutive hours, and NaN is a gap.

    Without `gsa` every difference is an input to both stages. All the NNGPs then have the same
    inputs, so one factorisation serves them all.

    The defaults are the paper's model. `rotate` and the three options after it are the steps of our
    repair, in `repair`. Stage 1 then forecasts one combination of all differences, and GSA need
    not choose among them.
    """

    stage1: Stage1 = Stage1()
    stage2_days: int = 14
    gsa: bool = True
    selection: Selection | None = None  # from `fit`, or from a `Selector` with your own settings
    rotate: bool = False
    weigh_lags: bool = False  # by their Sobol' indices
    common_mode: bool = False  # a day of the differences' first principal component is an input
    half_life_days: float | None = None  # of each hour of day's mean and spread, which standardise
    ridge: float | None = None  # of the rotation. `fit` chooses it.

    def __post_init__(self) -> None:
        if not self.rotate and (self.weigh_lags or self.common_mode or self.half_life_days):
            raise FitError("weigh_lags, common_mode and half_life_days need rotate=True")
        if not (self.half_life_days is None or self.half_life_days > 0) or (self.ridge or 0) < 0:
            raise FitError("half_life_days must be above zero, and ridge cannot be negative")

    def fit(self, angles: ArrayLike, load: ArrayLike) -> "TwoStage":
        """A copy with its inputs chosen by GSA. The GPs train on the hours before each forecast."""
        selector, known = Selector(self.stage1, self.stage2_days), _checked(angles, load)
        if self.rotate:
            return replace(
                self, ridge=best_ridge(*known, self.stage2_days, selector.validation_days)
            )
        return replace(self, selection=selector.analyse(*known).selection)

    def forecast(
        self, angles: ArrayLike, load: ArrayLike, clock: np.ndarray | None = None
    ) -> tuple[float, float]:
        """The load's mean and variance for the hour after the last row, where any `clock` ends."""
        angles, load = _checked(angles, load)
        longer = np.vstack([angles, np.full(angles.shape[1], np.nan)]), np.append(load, np.nan)
        mean, variance = self.predict(*longer, len(load), clock)
        return float(mean[0]), float(variance[0])

    def predict(
        self, angles: ArrayLike, load: ArrayLike, start: int, clock: np.ndarray | None = None
    ) -> tuple[Array, Array]:
        """The load's mean and variance for each row from `start`, from earlier rows only.

        `clock` is each row's hour of day, which step 4 needs if the clocks change within the rows.
        """
        angles, load = _checked(angles, load)
        inputs, means, variances = self.forecast_inputs(angles, start, load, clock)
        gp = fit_stage2(inputs, load, start, self.stage2_days)
        return propagate(gp, inputs, load, means, variances)

    def forecast_inputs(
        self, angles: Array, start: int, load: Array | None = None, clock: np.ndarray | None = None
    ) -> tuple[Array, Array, Array]:
        """Stage 2's input series, with their forecast means and variances: eqs. (4), (5)."""
        _check_start(start, len(angles))
        if self.rotate:
            return self._forecast_rotated(angles, start, load, clock)
        if (selection := self.selection) is None:
            raise FitError("the inputs are not chosen yet: use the model that `fit` returns")
        if max(selection.usable) >= angles.shape[1]:
            raise FitError("the angles have fewer columns than the model was fitted on")
        if not self.gsa:
            inputs = angles[:, selection.usable]
            return inputs, *self.stage1.forecast(inputs, list(range(inputs.shape[1])), start)
        return angles[:, selection.by_sobol], *selection.forecast(self.stage1, angles, start)

    def _forecast_rotated(
        self, angles: Array, start: int, load: Array | None, clock: np.ndarray | None
    ) -> tuple[Array, Array, Array]:
        if self.ridge is None:
            raise FitError("the ridge is not chosen yet: use the model that `fit` returns")
        if load is None:
            raise FitError("the rotation is fitted to the load, so give `load` too")
        series = rotated(angles, load, start, self.stage2_days, self.ridge)
        days = self.stage1.window_days
        helper = first_component(angles, start, days) if self.common_mode else None
        steps = self.weigh_lags, helper, self.half_life_days, clock
        mean, variance = forecast_series(self.stage1, series, start, *steps)
        return series[:, None], mean[:, None], variance[:, None]


def _check_start(start: int, hours: int) -> None:
    if not _LEAST_HOURS <= start < hours:
        raise FitError(f"start is {start}, and must be {_LEAST_HOURS} to {hours - 1}")


def _checked(angles: ArrayLike, load: ArrayLike) -> tuple[Array, Array]:
    angles, load = np.asarray(angles, float), np.asarray(load, float)
    if angles.ndim != 2 or load.shape != (len(angles),):
        raise FitError(
            f"angles must be (hours, buses) and load (hours,), not {angles.shape} and {load.shape}"
        )
    if len(load) < _LEAST_HOURS:
        raise FitError(f"there are {len(load)} hours, and {_LEAST_HOURS} are needed")
    if np.isinf(angles).any() or np.isinf(load).any():
        raise FitError("a value is infinite: mark a gap with NaN")
    return angles, load
