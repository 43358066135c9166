"""How a run of the `feedercast` command ends. See also `arguments` and `commands`."""

import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from feedercast.cli.arguments import UsageError, build_parser
from feedercast.cli.status import Status
from nngp_study.errors import InputError

FAILED, MISUSED, WARNED, INTERRUPTED, TERMINATED = 1, 2, 3, 130, 143  # the exit codes


class _Terminated(BaseException):
    """A scheduler has asked the run to stop."""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    status = Status()
    try:
        args = build_parser().parse_args(words)
    except UsageError as error:
        status.after_misuse(words)
        sys.exit(status.finish(MISUSED, f"error: {error}"))
    try:
        with _stopping_in_order():
            code, message = _run(args, status)
    except Exception as error:  # a fault of ours, whose traceback is wanted
        status.finish(FAILED, f"error: {error!r}")
        raise
    return status.finish(code, message)


def _run(args: Namespace, status: Status) -> tuple[int, str]:
    """The exit code, and what to say if the run did not finish."""
    try:
        status.start(args)
        from feedercast.cli import commands  # only now, so that --help is quick

        getattr(commands, args.command)(args, status)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED, "interrupted"
    except _Terminated:
        return TERMINATED, "terminated"
    except BrokenPipeError:  # as after `| head`; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED, ""
    except MemoryError:
        return FAILED, "error: Out of memory. Try fewer customers, days or scenarios (--count)."
    except InputError as error:
        return FAILED, f"error: {error}"
    except OSError as error:
        return FAILED, f"error: {error if error.filename else error.strerror or error}"
    return WARNED if status.warnings and getattr(args, "strict", False) else 0, ""


@contextmanager
def _stopping_in_order() -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, which stops the workers and lets the status be written."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise _Terminated

    is_main = threading.current_thread() is threading.main_thread()  # only it may set a handler
    is_ours = is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if is_ours:
        signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
