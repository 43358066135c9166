"""The file of `--status` on the disk: it replaces only its own kind, and is never left stale."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from nngp_study.files import file_to_write, write_json

_OPENING = re.compile(rb'\s*\{\s*("ok":\s*(true|false)\s*(,\s*"exit_code"|\})|\})')
_OPENING_BYTES = 200


def is_status_file(path: Path) -> bool:
    """Whether it exists and opens as a status does. An empty file has nothing to lose either."""
    if not os.path.isfile(path):
        return False
    with path.open("rb") as file:
        opening = file.read(_OPENING_BYTES)
    return opening in (b"", b"\n") or bool(_OPENING.match(opening))


def write_status(path: Path, content: Mapping[str, object]) -> None:
    """If the write fails, as on a full disk, no status is better than an earlier one."""
    try:
        write_json(path, content)
    except OSError:
        if not _discard(file_to_write(path)):
            raise
        write_json(path, content)  # the old one may have made room


def _discard(path: Path) -> bool:
    """Remove the file, or empty it where its folder is read-only. False if neither can be done."""
    try:
        path.unlink()
    except OSError:
        try:
            os.truncate(path, 0)
        except OSError:
            return False
    return True
