"""Refusing, before any work, an output that cannot be written or that would replace an input."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from nngp_study.errors import InputError
from nngp_study.files import file_to_write


def check_output(path: Path, inputs: Sequence[Path | None]) -> None:
    """Refuse a path that cannot be written, or that is among these files and folders."""
    target = file_to_write(path)
    for source in filter(None, inputs):
        if same_file(target, source):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        if any(same_file(folder, source) for folder in target.parents if folder.is_dir()):
            raise InputError(
                f"{path} is in the folder {source}, so the next run would read it as an input. "
                "Choose another folder."
            )
    _check_writable(path, target)


def same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _check_writable(path: Path, target: Path) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
    folder = next(parent for parent in target.parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
