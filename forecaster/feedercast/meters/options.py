"""The choices that settle what a file leaves open, as keywords and as command-line flags."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from nngp_study.errors import InputError

STEPS = {"15min": 4, "30min": 2, "1h": 1}  # steps in an hour
_METER_ROLES = ("import", "export", "generation", "part")
READING_ROLES = (*_METER_ROLES, "customer")
_ROLES = (*READING_ROLES, "multiplier", "quality", "ignore")
_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "readings": ("interval", "cumulative"),
    "duplicates": ("mean", "sum", "first", "last"),
}
_REPEATABLE = ("columns", "time_column", "customer_column")
_HELP = {
    "unit": "unit of the values: W, kW, MW, GW, Wh, kWh, MWh or GWh, or with a scale, '1000 kW'",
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


class Told(NamedTuple):
    """The role that the user gave a column or a label."""

    role: str
    meter: str  # that it belongs to, if they said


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
    roles: Mapping[str, str] | Sequence[str] | None = None
    weather_timezone: str | None = None  # of a weather file's stamps, which `timezone` converts

    @cached_property
    def told(self) -> dict[str, Told]:
        """`roles` is a mapping, or texts such as "Fed back=export" and "L1=part:Mill"."""
        given = self.roles or ()
        if isinstance(given, Mapping):
            pairs = [(str(name), str(role)) for name, role in given.items()]
        else:
            texts = given if isinstance(given, list | tuple) else [given]
            pairs = [str(text).rpartition("=")[::2] for text in texts]
        found: dict[str, Told] = {}
        for name, text in pairs:
            role, _, meter = text.partition(":")
            told = Told(role.strip().lower(), meter.strip())
            if not name or told.role not in (_METER_ROLES if meter else _ROLES):
                raise InputError(
                    f"--role takes COLUMN=ROLE, not {f'{name}={text}'.lstrip('=')!r}. The roles "
                    f"are {', '.join(_ROLES)}; the first four may end in :METER."
                )
            if found.setdefault(name.strip(), told) != told:
                raise InputError(f"--role gives {name!r} two roles. Keep one.")
        return found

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
    text = f"what a column or a label of rows is: {', '.join(_ROLES)} (repeatable)"
    group.add_argument("--role", dest="roles", action="append", metavar="COLUMN=ROLE", help=text)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `read_meters`."""
    given = {field.name: getattr(args, field.name, None) for field in fields(Options)}
    return {name: x for name, x in given.items() if x is not None and name != "weather_timezone"}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
