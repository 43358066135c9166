"""What a user should know about a result, as data."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Note:
    """Code decides by `kind` and `severity`. The `text` is for people, and may be reworded."""

    kind: str
    severity: Literal["info", "warning"]  # a warning is about something that needs attention
    text: str
    customers: tuple[str, ...] = ()  # that it is about

    @property
    def customer(self) -> str | None:
        """None if the note is about several customers, or about none."""
        return self.customers[0] if len(self.customers) == 1 else None

    def as_dict(self) -> dict[str, Any]:
        """Of plain values, which JSON and Parquet can hold."""
        return vars(self) | {"customer": self.customer, "customers": list(self.customers)}


class FeedercastWarning(UserWarning):
    """How the Python functions tell of a note. Its attribute `note` is that `Note`."""

    note: Note


def warn(notes: Iterable[Note], stacklevel: int) -> None:
    """Give each as a `FeedercastWarning`."""
    for note in notes:
        message = FeedercastWarning(note.text)
        message.note = note
        warnings.warn(message, stacklevel=stacklevel)


def info(kind: str, text: str, customers: Iterable[str] = ()) -> Note:
    return Note(kind, "info", text, tuple(map(str, customers)))


def warning(kind: str, text: str, customers: Iterable[str] = ()) -> Note:
    return Note(kind, "warning", text, tuple(map(str, customers)))
