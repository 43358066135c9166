"""One forecast from several runs, where some of its hours lack weather that the others have."""

from collections.abc import Iterator

import numpy as np

from feedercast.core.notes import Note
from feedercast.forecasting.request import Request
from feedercast.forecasting.unit_tasks import Units
from feedercast.models.forecaster import Forecasts


class SplicedUnits:
    """As `Units`. An hour that lacks a series comes from a run of the models that never saw it.

    That run's intervals are calibrated on its own errors, so they allow for what it cannot know.
    """

    def __init__(self, request: Request, blocks: list[np.ndarray], notes: list[Note]) -> None:
        self._request, self._blocks, self._notes = request, blocks, notes
        self._units = Units(request, blocks, notes)
        self.first_issue = self._units.first_issue

    def forecasts(self, with_past: bool) -> Iterator[tuple[str, str, Forecasts]]:
        """Of each customer, model and block that every run could forecast."""
        given, their_notes = self._request.covariates, list[Note]()
        runs = {}
        for series in dict.fromkeys(
            [*given.fewer_series, *([()] if given.without_weather else [])]
        ):
            units = Units(self._request, self._blocks, their_notes, series)
            runs[series] = {(name, model): x for name, model, x in units.forecasts(with_past)}
        for customer, model, forecasts in self._units.forecasts(with_past):
            if not all((customer, model) in run for run in runs.values()):
                continue
            if customer in given.without_weather:
                yield customer, model, runs[()][customer, model]
                continue
            for series, rows in given.fewer_series.items():
                hours = np.array(rows) - self.first_issue
                forecasts = _spliced(forecasts, runs[series][customer, model], hours)
            yield customer, model, forecasts
        for note in their_notes:
            if note.kind == "skipped" and note not in self._notes:
                self._notes.append(note)


def _spliced(forecasts: Forecasts, other: Forecasts, hours: np.ndarray) -> Forecasts:
    """With the `other`'s values so many hours after each issue.

    Earlier issues are spliced alike, since totals and scenarios learn from their errors how far
    this one can be off.
    """
    issues = np.intersect1d(forecasts.issues, other.issues)
    own, other = (x.only(np.isin(x.issues, issues)) for x in (forecasts, other))
    is_other = np.isin(np.arange(own.quantiles.shape[1]) // own.steps_per_hour, hours)[:, None]
    own = own._replace(quantiles=np.where(is_other, other.quantiles, own.quantiles))
    if own.parts is None or other.parts is None:
        return own
    return own._replace(parts=np.where(is_other, other.parts, own.parts))
