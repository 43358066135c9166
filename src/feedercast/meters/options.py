"""The choices that settle what a file leaves open, as keywords and as command-line flags."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from feedercast.errors import InputError

STEPS = {"15min": 4, "30min": 2, "1h": 1}  # steps in an hour
_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "readings": ("interval", "cumulative"),
    "duplicates": ("mean", "sum", "first", "last"),
}
_REPEATABLE = ("columns", "time_column", "customer_column")
_HELP = {
    "unit": "unit of the values: W, kW, MW, GW, Wh, kWh, MWh or GWh",
    "stamps": "whether a stamp marks the start or the end of its interval",
    "date_order": "order of day, month and year in dates such as 01/02/2024",
    "timezone": "zone of the file's clock, such as Europe/Paris; UTC stamps are converted to it",
    "decimal": "the decimal mark",
    "encoding": "text encoding, such as cp1250",
    "sheet": "the sheet of a workbook",
    "columns": "a column of readings to use, leaving out the others (repeatable)",
    "time_column": "the column of stamps (repeat it for a date and a time)",
    "customer_column": "the column that names each row's customer (repeatable)",
    "readings": "whether values cover one interval each or are a running total",
    "duplicates": "how to merge different values for one customer and time",
}


@dataclass(frozen=True)
class Options:
    """None means: detect it."""

    unit: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: str | Sequence[str] | None = None
    time_column: str | Sequence[str] | None = None
    customer_column: str | Sequence[str] | None = None
    readings: str | None = None
    duplicates: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"{_flag(name)} must be {allowed}, not {value!r}.")


def steps_per_hour(step: str) -> int:
    if not isinstance(step, str) or step not in STEPS:
        raise InputError(f"--step must be {' or '.join(map(repr, STEPS))}, not {step!r}.")
    return STEPS[step]


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `read_meters`."""
    group = parser.add_argument_group("reading the file (detected unless given)")
    for name, text in _HELP.items():
        if name in _REPEATABLE:
            group.add_argument(_flag(name), action="append", metavar="NAME", help=text)
        else:
            metavar = "{. ,}" if name == "decimal" else None
            group.add_argument(_flag(name), choices=_CHOICES.get(name), metavar=metavar, help=text)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `read_meters`."""
    given = {field.name: getattr(args, field.name) for field in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
