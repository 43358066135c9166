"""The pretrained network's forecasts, which it makes for a file's meters together."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from feedercast.forecasting.knowledge import Knowledge
from feedercast.forecasting.loads import Loads
from feedercast.forecasting.runner import Runner
from feedercast.forecasting.schedule import Schedule
from feedercast.models.base import QUANTILES
from feedercast.models.bounds import reined_in
from feedercast.models.network import network_version, run_network
from feedercast.models.outlook import Outlook
from feedercast.models.pretrained import Blend, Chronos, FromNetwork
from nngp_nigp.arrays import Array

_MOST_METERS = 64  # in one pass. The network's makers advise about a hundred series.


class _Call(NamedTuple):
    pretrained: str
    context: int
    issue: int


class Together:
    """Runs the network once for each issue, whichever models ask for it."""

    def __init__(
        self,
        loads: Loads,
        knowledge: Knowledge,
        schedule: Schedule,
        models: Sequence[Chronos],
        blocks: list[np.ndarray],
        runner: Callable[[int], Runner],
    ) -> None:
        self._loads, self._knowledge, self._schedule = loads, knowledge, schedule
        self._versions = {model.pretrained: network_version(model.pretrained) for model in models}
        self._earlier: dict[tuple[Chronos, int], np.ndarray] = {}
        calls: dict[_Call, Outlook] = {}
        for block in blocks:
            outlook = knowledge.whole_outlook(block, schedule)
            for model in models:
                for issue in block:
                    calls[_Call(model.pretrained, model.context, issue)] = outlook
                    self._earlier[model, issue] = earlier = _earlier_issues(model, outlook, issue)
                    for row in earlier[earlier >= 0]:
                        calls.setdefault(_earlier_call(model, row), outlook)

        shape = loads.loads.shape[1], schedule.horizon * loads.steps, len(QUANTILES)
        self._none = np.full(shape[1:], np.nan)
        self._found = {call: np.full(shape, np.nan) for call in calls}
        passes = [(call, meters) for call in calls for meters in self._groups(call)]
        tasks = (self._task(call, meters, calls[call]) for call, meters in passes)
        for (call, meters), done in zip(passes, runner(len(passes)).run(tasks), strict=True):
            self._found[call][meters] = done.value[:, -shape[1] :]

    def of(self, model: Chronos, customer: str, issues: np.ndarray) -> FromNetwork:
        meter = self._loads.loads.columns.get_loc(customer)
        now = [self._found[_Call(model.pretrained, model.context, x)][meter] for x in issues]
        rows = np.array([self._earlier[model, issue] for issue in issues])
        earlier = [
            self._found[_earlier_call(model, row)][meter] if row >= 0 else self._none
            for row in rows.ravel()
        ]
        return FromNetwork(
            np.array(now), rows, np.reshape(earlier, (*rows.shape, *self._none.shape))
        )

    def _groups(self, call: _Call) -> Iterator[np.ndarray]:
        """Of the meters with a reading in the context."""
        known = call.issue - self._schedule.delay
        seen = self._loads.screening.frame(known).iloc[self._start(call) : known].notna().any()
        if len(meters := np.flatnonzero(seen)):
            yield from np.array_split(meters, -(-len(meters) // _MOST_METERS))

    def _start(self, call: _Call) -> int:
        return max(call.issue - self._schedule.delay - call.context // self._loads.steps, 0)

    def _task(self, call: _Call, meters: np.ndarray, outlook: Outlook) -> partial:
        loads, issue, horizon = self._loads, call.issue, self._schedule.horizon
        start, known = self._start(call), issue - self._schedule.delay
        believed = (
            loads.readings(x, loads.screening.believed(x, known)[:known])
            for x in loads.loads.columns[meters]
        )
        readings = np.column_stack([reined_in(x.ravel())[start * loads.steps :] for x in believed])
        coming = outlook.forecasts[np.searchsorted(outlook.issues, issue), :horizon]
        weather = np.vstack([outlook.settled[start:issue], coming])
        resting = self._knowledge.resting[start : issue + horizon]
        observed = self._knowledge.observed[start:known]
        series: list[Array] = [
            x[:, np.isfinite(x[: known - start]).any(axis=0)].repeat(loads.steps, axis=0)
            for x in (observed, np.column_stack([weather, resting]))
        ]
        name = call.pretrained
        return partial(run_network, name, self._versions[name], readings, *series)


def _earlier_issues(model: Chronos, outlook: Outlook, issue: int) -> np.ndarray:
    """The latest at this time of day with a known outcome, and -1 for any that are lacking."""
    days = model.earlier_days if isinstance(model, Blend) else 0
    at = np.searchsorted(outlook.issues, issue)
    rows = outlook.issues[
        (outlook.clock == outlook.clock[at]) & (outlook.issues <= outlook.last[at])
    ]
    return np.append(rows[::-1], np.full(days, -1))[:days]


def _earlier_call(model: Chronos, issue: int) -> _Call:
    assert isinstance(model, Blend)
    return _Call(model.pretrained, model.earlier_context, issue)
