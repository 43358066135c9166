"""What the numbers of several channels show: turns, sums, and things that are no load."""

import numpy as np
import pandas as pd

from feedercast.meters.channels.channel import Channel
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY

RESTING = 0.01  # the share of its energy at night, of a series that follows the sun
_DUSK, _DAWN = 22, 3  # hours
_OVERLAP = 0.65  # of what chance would give: an interval can hold some of both directions
_ALONE = 0.08  # of the intervals in which one counts, the least in which no other does
_NEARLY_ALL = 0.9
_OPPOSED = 0.3  # the least rank correlation, in size
_BEYOND_CHANCE = 3  # standard errors
_SMOOTH = 0.8  # correlation from one reading to the next
_FEWEST = 12  # distinct values, for a shape to show
_NARROW = 0.02  # spread over mean, as of a voltage or the air's pressure
_LARGEST_WEATHER = 1400  # radiation in W/m², or pressure in hPa
_DIM_SUN = 100  # W/m²
_WARMEST_AIR = 110  # in Fahrenheit
_AFTERNOON = (13.5, 17.5)  # hours between which the air is warmest
_ONE_WAVE = 0.75  # the share of a mean day's variance that one sine explains
_WANDERING = 0.3  # spread of the days' lowest values, over that of all


def amounts(values: np.ndarray) -> np.ndarray:
    """What each row adds: its value, or its rise if the values run one way like a register's."""
    changes = np.diff(values, prepend=values[:1])
    may_be_register = len(values) > 8 and abs(values[0]) > 0
    is_register = may_be_register and not ((changes > 0).any() and (changes < 0).any())
    return np.fmax(np.abs(changes if is_register else values), 0)


def share_at_night(channels: list[Channel], clock: Clock) -> float:
    hours = np.concatenate([clock.hours[x.rows] for x in channels])
    sizes = np.concatenate([amounts(x.values) for x in channels])
    return sizes[(hours < _DAWN) | (hours >= _DUSK)].sum() / max(sizes.sum(), np.finfo(float).tiny)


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
    return bool(changes > 1) and not any(map(_is_steady, sizes))


def displaces(sizes: np.ndarray) -> bool:
    """Whether the first row falls as the second rises, around the times when that one counts.

    Import and export do so even where the mean of an hour holds some of both.
    """
    if any(map(_is_steady, sizes)):
        return False
    around = np.convolve(sizes[1] > 0, np.ones(3))[1:-1] > 0
    correlation = pd.DataFrame(sizes.T[around]).corr("spearman").iloc[0, 1]
    return -correlation > max(_OPPOSED, _BEYOND_CHANCE / np.sqrt(around.sum()))


def _is_steady(sizes: np.ndarray) -> bool:
    counting = sizes[sizes > 0]
    return not len(counting) or np.isclose(counting, np.median(counting), 0.1).mean() >= _NEARLY_ALL


def agree(stated: np.ndarray, found: np.ndarray, where: np.ndarray) -> bool:
    """Whether these are equal but for rounding, at nearly all of the places `where`."""
    close = np.isclose(stated, found, 0.01, 0.002)[where]
    return bool(stated[where].any() and close.mean() > _NEARLY_ALL)


def is_sum(sizes: np.ndarray) -> bool:
    """Whether the first row adds up the others."""
    return agree(sizes[0], sizes[1:].sum(0), sizes.sum(0) > 0)


def is_in_tenths(values: np.ndarray) -> bool:
    """As thermometers and voltmeters give them, while meters mostly give more decimals."""
    return not (np.abs(values - values.round(1)) > 1e-8).any()


def is_like_a_sensor(channel: Channel, clock: Clock, beside_finer: bool) -> bool:
    """Whether values move like the air's temperature: one wave a day, and no base load.

    Beside readings with more decimals, either sign will do. So will hardly changing, as a voltage
    does, or running from zero to hundreds, as sunshine does.
    """
    present = np.isfinite(channel.values)
    values, wall = channel.values[present], clock.wall[channel.rows][present]
    hours = clock.hours[channel.rows][present]
    if not is_in_tenths(values) or len(pd.unique(hours)) < 24 or len(pd.unique(values)) < _FEWEST:
        return False
    is_smooth = np.corrcoef(values[1:], values[:-1])[0, 1] > _SMOOTH
    waves = np.fft.rfft(np.bincount(hours, values) / np.bincount(hours))[1:]
    peak_hour = -np.angle(waves[0]) / (2 * np.pi) * 24 % 24
    is_one_wave = abs(waves[0]) ** 2 > _ONE_WAVE * (abs(waves) ** 2).sum()
    is_one_wave &= _AFTERNOON[0] < peak_hour < _AFTERNOON[1] and values.max() <= _WARMEST_AIR
    wanders = pd.Series(values).groupby(wall // DAY).min().std() > _WANDERING * values.std()
    if not beside_finer or values.max() > _LARGEST_WEATHER:
        return bool(is_smooth and is_one_wave and wanders)
    is_narrow = values.std() < _NARROW * values.mean()
    is_like_sun = not values[hours == 0].any() and values.max() > _DIM_SUN
    return bool(is_narrow or (is_smooth and (is_one_wave or wanders or is_like_sun)))
