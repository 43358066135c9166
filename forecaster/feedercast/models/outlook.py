"""Forecasts of many hours at once: when they are issued, and what each issue knows ahead."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from feedercast.models.base import QUANTILES, History
from feedercast.models.lags import running_mean
from nngp_nigp.arrays import DAY, Array

HINDCAST_DAYS = 28  # of forecasts before a block, whose errors a calibration starts from
FIRST_ISSUE = 2 * DAY  # readings that the earliest issue to learn from needs


@dataclass(frozen=True)
class Outlook:
    """The issues of one block, after earlier ones at the same clock hours to learn from.

    An issue is the row of a `History` that its forecast starts with. It may use the loads and the
    context up to its `last` row, `settled` before its own row, and its own entry of `forecasts`.
    """

    issues: np.ndarray
    clock: np.ndarray  # each issue's hour of the day
    first: int  # the issues from this one on are to be forecast
    horizon: int
    delay: int
    holidays: np.ndarray  # (rows,): whether the hour is on a holiday
    settled: Array  # (rows, series): the weather, as known once the hour is over
    forecasts: Array  # (issues, horizon, series): the weather, as known at each issue
    spread: Array  # the standard deviation of those forecasts' errors, or 0 if it is unknown

    @classmethod
    def of(
        cls,
        hours: pd.DatetimeIndex,
        issues: np.ndarray,
        first: int = 0,
        horizon: int = 1,
        delay: int = 0,
    ) -> "Outlook":
        """With neither holidays nor weather."""
        clock, nothing = hours.hour.to_numpy()[issues], np.empty((len(issues), horizon, 0))
        known = np.zeros(len(hours), bool), np.empty((len(hours), 0)), nothing, nothing
        return cls(issues, clock, first, horizon, delay, *known)

    def after_start_of(self, history: History) -> "Outlook":
        """Without the issues from before a meter's first readings."""
        begun = np.isfinite(history.load).cumsum()[self.last[: self.first]] >= FIRST_ISSUE
        return self.between(int((~begun).sum()), len(self.issues), self.first)

    def between(self, start: int, stop: int, first: int) -> "Outlook":
        """Only those issues, to be forecast from the one that is now the `first`."""
        names = ("issues", "clock", "forecasts", "spread")
        return replace(
            self, first=first - start, **{x: getattr(self, x)[start:stop] for x in names}
        )

    @cached_property
    def targets(self) -> np.ndarray:
        """(issues, horizon): the row that each issue and lead is about."""
        return self.issues[:, None] + np.arange(self.horizon)

    @cached_property
    def last(self) -> np.ndarray:
        """The last row whose load each issue knows."""
        return self.issues - self.delay - 1

    @property
    def gaps(self) -> np.ndarray:
        """The unknown hours before each lead."""
        return np.arange(self.horizon) + self.delay

    @property
    def issues_per_day(self) -> int:
        return len(np.unique(self.clock))

    def known_at(self, issue: int) -> np.ndarray:
        """(issues, horizon): which forecasts' outcomes the issue with this number knows."""
        return self.targets <= self.last[issue]

    def by_clock(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The issues of each clock hour, and how many of them each one knows at each lead."""
        groups = [np.flatnonzero(self.clock == hour) for hour in np.unique(self.clock)]
        latest = self.last[:, None] - np.arange(self.horizon)
        return [(own, self.issues[own].searchsorted(latest[own], side="right")) for own in groups]

    def known_average(self, values: Array, halflife: float, prior: float = 0.0) -> Array:
        """For each issue and lead, the weighted mean of that lead's values that it knows.

        `halflife` is in days, and `prior` is a number of zeros among them. With none it is NaN.
        """
        average, leads = np.empty(values.shape), np.arange(self.horizon)
        for own, known in self.by_clock():
            earlier = np.concatenate([np.full_like(values[:1], np.nan), values[own]])
            average[own] = running_mean(earlier, halflife, prior)[known, leads]
        return average


class AheadModel(Protocol):
    """A `Model` with this method too can look further than the next hour."""

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        """QUANTILES, (issues from `outlook.first`, horizon, 7), from what each issue knows."""
        ...


def over_leads(values: Array, reach: int) -> Array:
    """Each lead's mean with `reach` leads on either side, skipping gaps."""
    leads = np.arange(values.shape[1])
    near = np.maximum(reach + 1 - np.abs(leads[:, None] - leads), 0).astype(float)
    seen = np.isfinite(values)
    total, weight = (np.moveaxis(x, 1, -1) @ near for x in (np.where(seen, values, 0), seen))
    mean = np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
    return np.moveaxis(mean, -1, 1)


def recent_quantiles(errors: Array, outlook: Outlook, days: int, reach: int) -> Array:
    """For each issue to be forecast, QUANTILES of the known errors within `reach` of each lead.

    `errors` is (issues, horizon, 1), or has each level's own errors in place of the 1.
    """
    found = np.zeros((len(errors) - outlook.first, outlook.horizon, len(QUANTILES)))
    leads, width = np.arange(outlook.horizon), min(2 * reach + 1, outlook.horizon)
    near = np.clip(leads - reach, 0, outlook.horizon - width)[:, None] + np.arange(width)
    for issue, own in enumerate(found, start=outlook.first):
        known = outlook.known_at(issue)[:issue, :, None] & np.isfinite(errors[:issue])
        usable = known.any((1, 2)) & (outlook.clock[:issue] == outlook.clock[issue])
        recent = np.flatnonzero(usable)[-days:]
        if not len(recent):
            continue
        values = np.where(known[recent], errors[recent], np.nan)[:, near]
        values = np.sort(values.transpose(1, 0, 2, 3).reshape(len(leads), -1, errors.shape[2]), 1)
        counts = np.isfinite(values).sum(1)
        # Weibull's positions, at which a new error falls below with the level's probability.
        place = np.clip(QUANTILES * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
        values = np.broadcast_to(values, (*values.shape[:2], len(QUANTILES)))
        low, high = (
            np.take_along_axis(values, side(place).astype(int)[:, None], 1)[:, 0]
            for side in (np.floor, np.ceil)
        )
        own[:] = pd.DataFrame(low + (high - low) * (place % 1)).ffill().bfill()
    return found
