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

from feedercast.cli.status_file import is_status_file, write_status
from feedercast.core.notes import Note, warning
from feedercast.core.output_paths import check_output
from nngp_study.errors import InputError

if TYPE_CHECKING:
    from feedercast.forecasting.result import Result


@dataclass
class Status:
    """A command fills it in as it goes, so that a failed run can say how far it came."""

    path: Path | None = None
    issued: dt.datetime | None = None
    states: Mapping[str, str] = field(default_factory=dict)
    alarms: list[dict[str, Any]] | None = None  # None unless a risk has been judged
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
        self._claim(path, [*files, *(x for x in values if isinstance(x, Path))])

    def after_misuse(self, words: list[str]) -> None:
        """Find `--status` in a command line that cannot be parsed. Any other word may be a file."""
        parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        parser.add_argument("--status", type=Path)
        with suppress(ArgumentError, InputError, OSError):
            args, others = parser.parse_known_args(words)
            if args.status is not None:
                names = [*others, *(word.partition("=")[2] for word in others)]
                self._claim(args.status, [Path(x) for x in names if os.path.exists(x)])

    def _claim(self, path: Path, inputs: list[Path]) -> None:
        """Write the first status there, unless that would harm another file."""
        is_ours = is_status_file(path)
        if is_ours and path.stat().st_size and os.access(path, os.W_OK):
            self.path = path  # so that even a refusal replaces an earlier run's status
        check_output(path, inputs)
        if path.exists() and not is_ours:
            raise InputError(
                f"{path} is no status file, and would be overwritten. Give --status another name."
            )
        self.path = path
        self._write(None, "The run has not finished.")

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
        # Cron mails only the end of the log, so an alarm follows all other warnings.
        for note in sorted(self.warnings, key=lambda note: note.kind == "alarm"):
            _say(f"warning: {note.text}")
        if message:
            _say(f"feedercast: {message}")
        try:
            self._write(code, message.removeprefix("error: ") or None)
        except OSError as error:
            if str(error.strerror) not in message:
                _say(f"feedercast: error: {error.strerror}")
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
            "alarms": self.alarms,
            "notes": [note.as_dict() for note in notes],
        }
        write_status(self.path, content)


def _say(line: str) -> None:
    with suppress(OSError):  # a log on a full disk must not keep the status from being written
        print(line, file=sys.stderr)
