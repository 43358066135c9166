"""The choices that settle what a file leaves open, as keywords and as command-line flags."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from nngp_study.errors import InputError

STEPS = {"15min": 4, "30min": 2, "1h": 1}  # steps in an hour
_METER_ROLES = ("import", "export", "generation", "part")
READING_ROLES = (*_METER_ROLES, "customer")
_ROLES = (*READING_ROLES, "label", "multiplier", "quality", "ignore")
ALL_OTHERS = "*"  # as a column's name in `roles`
_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "readings": ("interval", "cumulative"),
    "blank": ("zero", "missing"),
    "duplicates": ("mean", "sum", "first", "last"),
}
_REPEATABLE = ("columns", "time_column", "customer_column")
_HELP = {
    "unit": "unit of values that state none: W to GW, Wh to GWh, or with a scale, as in '-1 kW'",
    "stamps": "whether a stamp marks the start or the end of its interval",
    "date_order": "order of day, month and year in dates such as 01/02/2024",
    "time_format": "form of the stamps, in the codes of strftime, as in '%%d-%%b-%%y %%I.%%M %%p'",
    "timezone": "zone of the file's clock, such as Europe/Paris; UTC stamps are converted to it",
    "decimal": "the decimal mark",
    "encoding": "text encoding, such as cp1250",
    "sheet": "the sheet of a workbook",
    "columns": "a column of readings to use, leaving out the others (repeatable)",
    "time_column": "the column of stamps (repeat it for a date and a time)",
    "customer_column": "the column that names each row's customer (repeatable)",
    "readings": "whether values cover one interval each or are a running total",
    "blank": "whether a blank cell is a reading of zero, or a missing one",
    "duplicates": "how to merge different values for one customer and time",
}
KEYWORDS = (*_HELP, "roles")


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
    time_format: str | None = None
    blank: str | None = None
    weather_timezone: str | None = None  # of a weather file's stamps, which `timezone` converts
    usual_unit: str | None = None  # as `unit`, but it gives way to any that the data state
    skip_unreadable: bool = False  # one file of several that cannot be read is then left out

    @property
    def is_declared(self) -> bool:
        """With the stamps and the readings named, no other column counts unless it has a role."""
        return bool(self.time_column and (self.columns or ALL_OTHERS in self.told))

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
            if name == ALL_OTHERS and told.role != "customer":
                raise InputError("--role takes * for all other columns only as '*=customer'.")
            if found.setdefault(name.strip(), told) != told:
                raise InputError(f"--role gives {name!r} two roles. Keep one.")
        return found

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"{flag_of(name)} must be {allowed}, not {value!r}.")


def names_in(option: str | Sequence[str] | None) -> list[str]:
    """Of an option that takes one name or several."""
    return [option] if isinstance(option, str) else list(map(str, option or ()))


def steps_per_hour(step: str) -> int:
    if not isinstance(step, str) or step not in STEPS:
        raise InputError(f"--step must be {' or '.join(map(repr, STEPS))}, not {step!r}.")
    return STEPS[step]


def seconds_of(step: str) -> int:
    return 3600 // steps_per_hour(step)


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `read_meters`."""
    group = parser.add_argument_group("reading the file (detected unless given)")
    for name, text in _HELP.items():
        if name in _REPEATABLE:
            group.add_argument(flag_of(name), action="append", metavar="NAME", help=text)
        else:
            metavar = "{. ,}" if name == "decimal" else None
            group.add_argument(
                flag_of(name), choices=_CHOICES.get(name), metavar=metavar, help=text
            )
    text = f"what a column or a label of rows is: {', '.join(_ROLES)} (repeatable)"
    group.add_argument("--role", dest="roles", action="append", metavar="COLUMN=ROLE", help=text)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `read_meters`."""
    given = {name: getattr(args, name, None) for name in KEYWORDS}
    return {name: value for name, value in given.items() if value is not None}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
