"""Telling the user how far a long run is, and how long it has left."""

import sys
import time
from collections.abc import Callable

from nngp_study.wording import plural

PROGRESS_MARK = "... "  # lines that start so are left out of an executed notebook
_QUIET_SECONDS = 10


def tell(text: str) -> None:
    print(PROGRESS_MARK + text, file=sys.stderr, flush=True)


def in_words(seconds: float) -> str:
    if seconds < 45:
        return "under a minute"
    return plural(round(seconds / 60), "about {} [minute|minutes]")


def reporter(label: str, clock: Callable[[], float] = time.monotonic) -> Callable[..., None]:
    """A function of the units finished and their total, which prints a line now and then.

    The pace counts from the first line, since the units that an earlier run kept come before it.
    """
    last, first = clock(), None

    def report(count: int, total: int) -> None:
        nonlocal last, first
        if (now := clock()) - last < _QUIET_SECONDS:
            return
        text, last = f"{label}: {count:,} of {total:,}", now
        if first is None:
            first = now, count
        else:
            pace = (now - first[0]) / (count - first[1])
            text += f", {in_words(pace * (total - count))} left"
        tell(text)

    return report
