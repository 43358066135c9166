"""The pretrained network's forecasts, which it makes for a file's meters together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from feedercast.forecasting.knowledge import Knowledge
from feedercast.forecasting.request import Request
from feedercast.models.base import QUANTILES
from feedercast.models.bounds import winsorised
from feedercast.models.chronos_network import network_version, run_network
from feedercast.models.forecaster import FromNetwork, Network
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import Array

_MOST_METERS = 64  # in one pass. The network's makers advise about a hundred series.


class _Call(NamedTuple):
    pretrained: str
    context: int
    issue: int


class NetworkBatch:
    """Runs the network once for each issue, whichever models ask for it."""

    def __init__(self, request: Request, knowledge: Knowledge, blocks: list[np.ndarray]) -> None:
        self._request, self._knowledge, schedule = request, knowledge, request.schedule
        asked = [x for model in request.forecasters.values() if (x := model.network())]
        self._versions = {each.pretrained: network_version(each.pretrained) for each in asked}
        self._earlier: dict[tuple[Network, int], np.ndarray] = {}
        calls: dict[_Call, Outlook] = {}
        for block, network in product(blocks, asked):
            outlook = knowledge.outlook(block, schedule)
            for issue in block:
                calls[_Call(network.pretrained, network.context, issue)] = outlook
                earlier = _earlier_issues(outlook, issue, network.earlier_days)
                self._earlier[network, issue] = earlier
                for row in earlier[earlier >= 0]:
                    calls.setdefault(_earlier_call(network, row), outlook)

        shape = request.readings.shape[1], request.grid.steps(schedule.horizon), len(QUANTILES)
        self._none = np.full(shape[1:], np.nan)
        self._found = {call: np.full(shape, np.nan) for call in calls}
        passes = [(call, meters) for call in calls for meters in self._groups(call)]
        tasks = (self._task(call, meters, calls[call]) for call, meters in passes)
        # One network on all cores, since each worker would hold a copy.
        runner = replace(request.workers.runner(len(passes)), jobs=1, threads=None)
        for (call, meters), done in zip(passes, runner.run(tasks) if passes else (), strict=True):
            self._found[call][meters] = done.value[:, -shape[1] :]

    def of(self, network: Network | None, customer: str, issues: np.ndarray) -> FromNetwork | None:
        if network is None:
            return None
        meter = self._request.readings.columns.get_loc(customer)
        now = [self._found[_Call(network.pretrained, network.context, x)][meter] for x in issues]
        rows = np.array([self._earlier[network, issue] for issue in issues])
        earlier = [
            self._found[_earlier_call(network, row)][meter] if row >= 0 else self._none
            for row in rows.ravel()
        ]
        shape = *rows.shape, *self._none.shape
        return FromNetwork(np.array(now), rows, np.reshape(earlier, shape))

    def _groups(self, call: _Call) -> Iterator[np.ndarray]:
        """Of the meters with a reading in the context."""
        start, known = self._context(call)
        seen = self._knowledge.screening.frame(known).iloc[start:known].notna().any()
        if len(meters := np.flatnonzero(seen)):
            yield from np.array_split(meters, -(-len(meters) // _MOST_METERS))

    def _context(self, call: _Call) -> tuple[int, int]:
        """Its first row, and the row after its last."""
        known = call.issue - self._request.schedule.delay
        return max(known - int(self._request.grid.hours_in(call.context)), 0), known

    def _believed(self, customer: str, issue: int) -> Array:
        known = int(self._request.known(customer, np.array([issue]))[0])
        readings = self._request.believed(customer, known)
        return np.where(np.arange(len(readings))[:, None] < known, readings, np.nan)

    def _task(self, call: _Call, meters: np.ndarray, outlook: Outlook) -> partial:
        loads, issue, horizon = self._request.loads, call.issue, self._request.schedule.horizon
        (start, known), grid = self._context(call), loads.grid
        believed = (self._believed(x, issue)[:known] for x in loads.hourly.columns[meters])
        readings = np.column_stack([winsorised(x, grid)[start:].ravel() for x in believed])
        coming = outlook.forecasts[np.searchsorted(outlook.issues, issue), :horizon]
        weather = np.vstack([outlook.settled[start:issue], coming])
        resting = self._knowledge.resting[start : issue + horizon]
        observed = self._knowledge.observed[start:known]
        series: list[Array] = [
            x[:, np.isfinite(x[: known - start]).any(axis=0)].repeat(grid.steps_per_hour, axis=0)
            for x in (observed, np.column_stack([weather, resting]))
        ]
        name = call.pretrained
        return partial(run_network, name, self._versions[name], readings, *series)


def _earlier_issues(outlook: Outlook, issue: int, days: int) -> np.ndarray:
    """The latest at this time of day with a known outcome, and -1 for any that are lacking."""
    at = np.searchsorted(outlook.issues, issue)
    is_earlier = (outlook.clock == outlook.clock[at]) & (outlook.issues <= outlook.last[at])
    return np.append(outlook.issues[is_earlier][::-1], np.full(days, -1))[:days]


def _earlier_call(network: Network, issue: int) -> _Call:
    return _Call(network.pretrained, network.earlier_context, issue)
