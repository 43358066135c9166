"""Writing files so that a failure harms nothing, and a name never turns into a formula."""

import json
import os
import re
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nngp_study.errors import InputError

# Leading apostrophes count too, so that `escape_text` can be undone for any name.
FORMULA_START = re.compile(r"'*[\s=+\-@]")
_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def file_to_write(path: str | Path) -> Path:
    """Where a write to `path` lands: after links, and after `..` in folders that do not exist."""
    target = Path(os.path.realpath(path))
    if any(each.exists() and not each.is_file() for each in (Path(path), target)):
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    return target


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block succeeds."""
    target = file_to_write(path)
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _removed_at_the_end(temporary):
            yield temporary
            os.replace(temporary, target)
    except OSError as error:
        if error.errno is None or isinstance(error, ConnectionError | TimeoutError):
            raise  # not of the disk
        # A full disk's error names no file, and others name the temporary one.
        raise type(error)(
            error.errno, f"Cannot write {path}: {os.strerror(error.errno)}."
        ) from None


@contextmanager
def _removed_at_the_end(path: Path) -> Iterator[None]:
    """Also at the end of the process: a signal that terminates it runs no `finally`."""

    def terminate(number: int, frame: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()  # only it may set a handler
    fatal = [x for x in _TERMINATING if is_main and signal.getsignal(x) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def escape_text(name: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{name}" if FORMULA_START.match(name) else name
