"""The one interface between the engine and a model: `Forecaster.fit(Known)` gives a `Fitted`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import History
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import Array


class Forecasts(NamedTuple):
    """One meter's forecasts at several issues. A lead is an hour, or a step within an hour."""

    issues: np.ndarray  # rows, rising
    quantiles: Array  # (issues, leads, 7)
    steps_per_hour: int = 1
    parts: Array | None = None  # (issues, leads, 3): usual, from the calendar, from the weather

    def only(self, chosen: np.ndarray) -> "Forecasts":
        """`chosen` indexes the issues to keep."""
        parts = None if self.parts is None else self.parts[chosen]
        return Forecasts(self.issues[chosen], self.quantiles[chosen], self.steps_per_hour, parts)

    def over(self, hours: int) -> "Forecasts":
        """Only the leads of the first hours."""
        return self._replace(quantiles=self.quantiles[:, : hours * self.steps_per_hour])

    def then(self, later: "Forecasts") -> "Forecasts":
        issues, quantiles = (np.concatenate([self[at], later[at]]) for at in (0, 1))
        parts = [x.parts for x in (self, later) if x.parts is not None]
        joined = np.concatenate(parts) if len(parts) == 2 else None
        return Forecasts(issues, quantiles, self.steps_per_hour, joined)


class Network(NamedTuple):
    """What a model asks of a pretrained network. The engine runs that for all meters together."""

    pretrained: str  # a name on Hugging Face, or a folder
    context: int  # in steps
    earlier_days: int = 0  # whose issues are wanted too, to learn from
    earlier_context: int = 0


class FromNetwork(NamedTuple):
    """One meter's forecasts by the network, NaN where it has none."""

    quantiles: Array  # (issues, steps, 7)
    earlier_issues: np.ndarray  # (issues, days): the rows of those that each issue learns from
    earlier: Array  # (issues, days, steps, 7)


@dataclass(frozen=True)
class Known:
    """What one fit is given: one meter, as far as the last issue of a block knows it.

    Each earlier issue may use only its own part of that. `Outlook` says which.
    """

    history: History  # by the hour
    readings: Array  # (hours, steps): the same load at the meter's own step
    outlook: Outlook
    issues: np.ndarray  # the rows that are wanted, among the outlook's from its `first` on
    horizon: int  # the hours that are wanted. The outlook may have more, to learn from.
    hour_by_hour: bool = False  # the next hour alone, with its weather among the context
    network: FromNetwork | None = None

    @cached_property
    def grid(self) -> TimeGrid:
        return TimeGrid(self.history.hours, self.readings.shape[1])

    @property
    def first_issue(self) -> int:
        """The row at which the block starts. A model is fitted on what that issue knows."""
        return int(self.outlook.issues[self.outlook.first])

    def without_the_future(self) -> "Known":
        """With no reading that the last issue lacks, and no issue from before the meter began."""
        history, end = self.history, self.issues[-1] - self.outlook.delay

        def hidden(values: Array) -> Array:
            return np.concatenate([values[:end], np.full(values[end:].shape, np.nan)])

        history = replace(history, load=hidden(history.load), context=hidden(history.context))
        if self.hour_by_hour:  # whose forecasts run to the history's last row
            rows = slice(end + 1)
            return replace(self, history=history[rows], readings=hidden(self.readings)[rows])
        outlook = self.outlook.after_start_of(history)
        return replace(self, history=history, readings=hidden(self.readings), outlook=outlook)


class Fitted(Protocol):
    """Either method may raise `InputError` or `FitError`. Only this meter then goes without."""

    def predict(self) -> Forecasts:
        """For at least the wanted issues, each from what it knows."""
        ...

    def past(self) -> Forecasts:
        """For the issues of up to `HINDCAST_DAYS` before the block.

        The finer steps, the totals and the copula learn from the errors of these.
        """
        ...


class Explaining:
    """A `Fitted` that can say why."""

    def effects(self) -> Array:
        """(issues of `predict`, hours, 2): the kW that the calendar and the weather add."""
        raise NotImplementedError


class Forecaster:
    """A model as the engine sees it. `adapter` makes one of any object with a `predict` method."""

    is_bounded: ClassVar[bool] = False  # its inputs are winsorised, and it keeps the meter's sign
    needs_history: ClassVar[bool] = True  # or else it also serves a meter with few readings

    def fit(self, known: Known) -> Fitted:
        raise NotImplementedError(f"{type(self).__name__} needs a method fit(known).")

    def looks_ahead(self) -> bool:
        """Whether it takes a horizon beyond the next hour, and a delay."""
        return True

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        """Whether it wants a `Known` that is `hour_by_hour`, when only the next hour is asked."""
        return False

    def network(self) -> Network | None:
        return None


class OnePass:
    """A `Fitted` whose fit has given all its forecasts, the past ones too."""

    def __init__(self, forecasts: Forecasts, first_issue: int) -> None:
        self.forecasts, self._is_past = forecasts, forecasts.issues < first_issue

    def predict(self) -> Forecasts:
        return self.forecasts.only(~self._is_past)

    def past(self) -> Forecasts:
        return self.forecasts.only(self._is_past)
