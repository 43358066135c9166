"""What all benchmarks share: a stopwatch, and a check that both sides gave the same answer."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

Result = dict[str, Any]
T = TypeVar("T")


class Disagreement(Exception):
    """The fast answer is not the baseline's, so its time means nothing."""


class Unavailable(Exception):
    """The baseline cannot be had here, so the last entry stays."""


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest processor time of `repeats` runs, in seconds, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
    return min(seconds), answer


def at_most(limit: float, value: float, what: str) -> float:
    if not value <= limit:  # NaN fails too
        raise Disagreement(f"{what} is {value:.3g}, above the limit of {limit:.3g}")
    return float(value)


def speedup(seconds: float, baseline_seconds: float) -> Result:
    ratio = baseline_seconds / seconds
    return {"ratio": ratio, "seconds": seconds, "baseline_seconds": baseline_seconds}
