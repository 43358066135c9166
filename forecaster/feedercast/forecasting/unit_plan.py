"""The one place that decides what a short, late or screened meter gets: its units of work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.schedule import LONGEST_DELAY, Schedule
from feedercast.models.history_needs import BLOCK_DAYS, shortfall
from nngp_nigp.arrays import DAY

_FALLBACK_READINGS = DAY  # at least, and one of them in the last BLOCK_DAYS


class Part(NamedTuple):
    """Those issues of a block that one run of a model serves."""

    issues: np.ndarray
    fitted: np.ndarray  # the issues that the run is set up for
    schedule: Schedule
    known: int  # rows that the last issue knows, and screens
    fallback: str = ""  # why the model cannot serve, if the fallback does


def parts_of(
    request: Request, customer: str, block: np.ndarray, own_delays: bool
) -> Iterator[Part]:
    """Mostly the whole block. A verdict that changes, and each late issue, take a run more."""
    delays = block - request.known(customer, block)
    for delay in np.unique(delays):
        schedule = replace(request.schedule, delay=int(delay))
        yield from _parts(request, customer, block[delays == delay], schedule, own_delays)


def _parts(
    request: Request, customer: str, block: np.ndarray, schedule: Schedule, own_delays: bool
) -> Iterator[Part]:
    screening = request.screening
    known = block - schedule.delay
    versions = screening.versions(customer, known)
    for version in np.unique(versions):
        issues, rows = block[versions == version], known[versions == version]
        load = screening.believed(customer, rows[-1])
        latest = np.maximum.accumulate(np.where(np.isfinite(load), np.arange(len(load)), -1))
        latest = latest[np.maximum(rows - 1, 0)]
        late = np.where(own_delays & (latest >= 0), rows - 1 - latest, 0)
        is_gone = schedule.delay + late > LONGEST_DELAY

        fitted = block[known >= screening.verdict(customer, rows[-1]).since]  # anew after a change
        parts = [Part(issues[late == 0], fitted, schedule, rows[-1])]
        for at in np.flatnonzero((late > 0) & ~is_gone):
            delayed = replace(schedule, delay=int(schedule.delay + late[at]))
            parts.append(Part(issues[[at]], issues[[at]], delayed, rows[-1]))
        silence = f"it has sent no reading for {LONGEST_DELAY // DAY} days"
        for at in np.flatnonzero(is_gone):
            parts.append(Part(issues[[at]], issues[[at]], schedule, rows[-1], silence))
        for part in filter(lambda part: len(part.issues), parts):
            before = load[: max(part.fitted[0] - schedule.delay, 0)]
            reason = part.fallback or shortfall(before, schedule.horizon, part.schedule.delay)
            seen = np.isfinite(before)
            is_recent = request.old_fallback or seen[-BLOCK_DAYS * DAY :].any()
            if seen.sum() < _FALLBACK_READINGS or not is_recent:
                reason = ""  # the unit then says what is lacking
            yield part._replace(fallback=reason)
