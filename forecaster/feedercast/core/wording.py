"""The parts of a message: names and times."""

import datetime as dt
from collections.abc import Iterable


def quoted(text: str) -> str:
    """Text from a file, cut short and with control characters made visible."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(name: str) -> str:
    """A name for a table or a title, in quotes only if it has control characters."""
    name = name if name.isprintable() else repr(name)
    return name if len(name) <= 70 else name[:67] + "..."


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def stamp(hour: dt.datetime) -> str:
    return hour.isoformat(" ", "minutes")
