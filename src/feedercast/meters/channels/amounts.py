"""What the numbers of several channels show: that they take turns, or that one is their sum."""

import numpy as np

from feedercast.meters.channels.channel import Channel
from feedercast.meters.time.clock import Clock

_OVERLAP = 0.65  # of what chance would give: an interval can hold some of both directions
_ALONE = 0.08  # of the intervals in which one counts, the least in which no other does
_NEARLY_ALL = 0.9


def amounts(values: np.ndarray) -> np.ndarray:
    """What each row adds: its value, or its rise if the values run one way like a register's."""
    changes = np.diff(values, prepend=values[:1])
    may_be_register = len(values) > 8 and abs(values[0]) > 0
    is_register = may_be_register and not ((changes > 0).any() and (changes < 0).any())
    return np.fmax(np.abs(changes if is_register else values), 0)


def aligned(members: list[list[Channel]], clock: Clock) -> np.ndarray:
    """A row for each member, with its amounts at each of the file's stamps within their span."""
    places = [[clock.places[x.rows] for x in channels] for channels in members]
    first = min(x.min() for own in places for x in own)
    sizes = np.zeros((len(members), max(x.max() for own in places for x in own) - first + 1))
    for size, channels, own in zip(sizes, members, places, strict=True):
        for channel, place in zip(channels, own, strict=True):
            size += np.bincount(place - first, amounts(channel.values), len(size))
    return sizes


def are_exclusive(sizes: np.ndarray) -> bool:
    counting = sizes > 0
    alone = (counting & (counting.sum(0) == 1)).sum(1) > _ALONE * counting.sum(1)
    damped = np.sqrt(sizes)  # so that a few peaks do not decide
    shuffled = np.random.default_rng(0).permuted(damped, axis=1)
    return bool(alone.all() and overlap(damped) < _OVERLAP * overlap(shuffled))


def overlap(sizes: np.ndarray) -> float:
    """The share of the amounts that count beside a larger one."""
    return 1 - sizes.max(0).sum() / sizes.sum()


def take_turns(sizes: np.ndarray) -> bool:
    """One of them nearly always counts, seldom two, and none as a lamp that is just on or off."""
    if sizes.any(0).mean() < _NEARLY_ALL or not are_exclusive(sizes):
        return False
    changes = np.count_nonzero(np.diff(sizes.argmax(0)[sizes.any(0)]))
    steady = (np.isclose(x[x > 0], np.median(x[x > 0]), 0.1).mean() for x in sizes)
    return bool(changes > 1 and max(steady) < _NEARLY_ALL)


def is_sum(sizes: np.ndarray) -> bool:
    """Whether the first row adds up the others."""
    close = np.isclose(sizes[0], sizes[1:].sum(0), 0.01, 0.002)[sizes.any(0)]
    return bool(sizes[0].any() and close.mean() > _NEARLY_ALL)
