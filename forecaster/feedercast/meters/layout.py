"""A frozen description of one kind of file. `inference` makes it, and `application` reads by it.

Columns are given by their places in the table, since names may repeat or be empty.
"""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal, NamedTuple

from feedercast.meters.options import Options
from feedercast.meters.words import Flow, Unit

Kind = Literal["load", "pv", "angles", "series"]
Places = tuple[int, ...]


@dataclass(frozen=True)
class Timing:
    """When each row's reading was taken."""

    stamps: Places  # such as a date and a time
    ends: Places  # of each interval, if they stand apart
    offsets: int | None  # a column of UTC offsets
    twin: Places  # the same times on a clock whose offset is known
    twin_offset: float | None  # unless those stamps give it
    has_own_offsets: bool  # whether a zone within the stamps counts
    others: Places  # further times, which are not used
    describing: Places | None  # the columns that may call a row a total; None for all
    date_order: str | None
    time_format: str | None
    zone: tzinfo | None  # of stamps without an offset
    shown: tzinfo | None  # that the user wants the result in


@dataclass(frozen=True)
class Values:
    """A column of numbers, and the columns that describe them."""

    place: int
    decimal: str
    labels: Places = ()  # each row's direction, tariff or unit
    multiplier: "Values | None" = None
    flags: tuple[tuple[int, frozenset[str]], ...] = ()  # columns, with the cells that mean "bad"


@dataclass(frozen=True)
class Columns:
    """How the table splits into channels."""

    timing: Timing
    values: tuple[Values, ...]
    customers: Places  # together they name a row's customer
    carried: Places  # a cell of these holds for the blank ones below it
    blank_is_zero: bool
    may_hold_codes: bool  # as a weather file's occasional columns do


class Key(NamedTuple):
    """A channel: one column of numbers, in the rows of one customer and label."""

    place: int
    customer: tuple[str, ...]
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Source:
    """How a channel counts in its meter."""

    key: Key
    label: str
    flow: Flow | None
    unit: Unit | None  # None for hourly values that are kW or kWh alike, and for weather
    at_end: bool  # whether a stamp ends its interval
    is_register: bool = False
    is_preceding: bool = False  # weather that covers the interval before its stamp
    finer: Key | None = None  # it only counts where that channel has no readings
    length: float | None = None  # of each reading then, which its stamps no longer show


@dataclass(frozen=True)
class Layout:
    kind: Kind
    stated: Options  # by the user
    columns: Columns
    meters: dict[str, tuple[Source, ...]]

    @property
    def sources(self) -> list[Source]:
        return [source for sources in self.meters.values() for source in sources]
