"""What a run tells a scheduler and a person: its notes, and the file of `--status`."""

import datetime as dt
import os
import sys
from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedercast.core.notes import Note, warning
from feedercast.core.output_paths import check_output
from nngp_study.errors import InputError
from nngp_study.files import write_json

if TYPE_CHECKING:
    from feedercast.forecasting.result import Result


@dataclass
class Status:
    """A command fills it in as it goes, so that a failed run can say how far it came."""

    path: Path | None = None
    issued: dt.datetime | None = None
    states: Mapping[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)  # the reader's summaries

    @property
    def warnings(self) -> list[Note]:
        return [note for note in self.notes if note.severity == "warning"]

    def start(self, args: Namespace) -> None:
        """A run that is killed outright must not leave yesterday's good news behind."""
        if (path := getattr(args, "status", None)) is None:
            return
        given = (value for name, value in vars(args).items() if name != "status")
        values = [x for value in given for x in (value if isinstance(value, list) else [value])]
        files = [Path(x) for x in values if isinstance(x, str) and os.path.isfile(x)]  # as --case
        check_output(path, [*files, *(x for x in values if isinstance(x, Path))])
        self.path = path
        self._write(None, "The run has not finished.")

    def after_misuse(self, words: list[str]) -> None:
        """Find `--status` in a command line that cannot be parsed. Any other word may be a file."""
        parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        parser.add_argument("--status", type=Path)
        with suppress(ArgumentError, InputError, OSError):
            args, others = parser.parse_known_args(words)
            self.start(Namespace(status=args.status, others=[x.split("=")[-1] for x in others]))

    def read(self, summary: str) -> None:
        print("\n" * bool(self.understood) + summary, flush=True)
        self.understood.append(summary)

    def take(self, result: "Result") -> None:
        self.issued, self.states = result.issued, result.states
        self.tell(result.notes)

    def tell(self, notes: Iterable[Note]) -> None:
        """Information is printed now. Warnings wait for the end, where a person looks."""
        for note in notes:
            self.notes.append(note)
            if note.severity == "info":
                print(f"note: {note.text}", file=sys.stderr)

    def finish(self, code: int, message: str) -> int:
        """`message` says why the run did not finish, if it did not. Returns the exit code."""
        with suppress(OSError):
            sys.stdout.flush()  # so that the warnings come last in a log of both streams
        for note in self.warnings:
            print(f"warning: {note.text}", file=sys.stderr)
        if message:
            print(f"feedercast: {message}", file=sys.stderr)
        try:
            self._write(code, message.removeprefix("error: ") or None)
        except OSError as error:
            print(f"feedercast: error: {error.strerror}", file=sys.stderr)
            return code if message else 1
        return code

    def _write(self, code: int | None, error: str | None) -> None:
        if self.path is None:
            return
        notes = [note for note in self.notes if note.severity == "info"]
        for note in self.warnings:  # one for each customer, so that a program finds each by name
            notes += [replace(note, customers=(name,)) for name in note.customers] or [note]
        if error:
            notes.append(warning("error", error))
        content: dict[str, Any] = {
            "ok": code == 0 and not self.warnings,
            "exit_code": code,
            "error": error,
            "issued": self.issued and self.issued.isoformat(" ", "seconds"),
            "customers": dict(self.states),
            "notes": [note.as_dict() for note in notes],
        }
        write_json(self.path, content)
