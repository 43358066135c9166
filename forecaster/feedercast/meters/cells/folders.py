"""The files that names, folders and archives stand for. A zip is a folder like any other."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from feedercast.core.wording import listing
from feedercast.meters import size_limits
from feedercast.meters.cells.files import File, oldest_first
from feedercast.meters.summary import NoReadings, Notes
from nngp_study.errors import InputError

Paths: TypeAlias = str | Path | Iterable[str | Path]
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX)")
_NO_READINGS = re.compile(
    r"(?i)(^|/)~\$|~$|\.(tmp|part|partial|filepart|crdownload|lock)$"  # unfinished
    r"|\.(ini|db|lnk|url|md5|sha\d*|sfv|asc\.sig|sig)$"  # of the system, and checksums
    r"|\.(pdf|docx?|rtf|md|png|jpe?g|ddy|stat|clm|wea|rain|pvsyst)$"  # documents
    r"|(^|/)(read.?me|licen[cs]e|meta.?data)(\.\w+)?$|(^|/)Metadaten_"
)
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DAMAGE = zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError
_DEEPEST = 3  # archives within archives


class _Entry(NamedTuple):
    """A file that has not been read yet."""

    path: str
    name: str
    size: int
    open: Callable[[], IO[bytes]]


def files_in(paths: Paths, notes: Notes) -> list[File]:
    """Each file once, unpacked, and the oldest first."""
    given = [paths] if isinstance(paths, str | Path) or not isinstance(paths, Iterable) else paths
    entries: dict[str, _Entry] = {}
    for path in given:
        if not isinstance(path, str | Path):
            raise InputError(f"Give the name of a file or a folder, not {type(path).__name__}.")
        path = Path(path)
        found = _in_folder(path, notes) if path.is_dir() else [_entry(path, path.name)]
        entries |= {os.path.realpath(entry.path): entry for entry in found}
    if not entries:
        raise InputError("No file was given.")
    return oldest_first(_Unpacker(notes).files(list(entries.values())))


def one_file(path: str | Path) -> File:
    """For an input that is a single table."""
    file, *others = files_in(path, Notes())
    if others:
        raise InputError(f"It holds {listing(x.name for x in [file, *others])}. Give one file.")
    return file


def _entry(path: Path, name: str) -> _Entry:
    size = path.stat().st_size if os.path.isfile(path) else 0  # opening it says what is wrong
    return _Entry(str(path), name, size, lambda: path.open("rb"))


def _in_folder(top: Path, notes: Notes) -> list[_Entry]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: Cannot open it: {error.strerror}.")

    entries: list[_Entry] = []
    visited: set[str] = set()
    for folder, inner, names in os.walk(top, onerror=refuse, followlinks=True):
        visited.add(os.path.realpath(folder))  # a link may lead back up
        inner[:] = [x for x in inner if os.path.realpath(Path(folder, x)) not in visited]
        inner[:] = [name for name in inner if not _HIDDEN.search(name)]
        within = Path(folder).relative_to(top)
        paths = (Path(folder, name) for name in names)
        entries += [_entry(x, (within / x.name).as_posix()) for x in paths if not x.is_fifo()]
    return _without_litter(entries, str(top), notes)


def _without_litter(entries: list[_Entry], folder: str, notes: Notes) -> list[_Entry]:
    entries = [entry for entry in entries if not _HIDDEN.search(entry.name)]
    if litter := sorted(entry.name for entry in entries if _NO_READINGS.search(entry.name)):
        notes.say("Ignored", f"{listing(litter)} in {folder}")
    if len(litter) == len(entries):
        raise NoReadings(f"{folder}: It holds no file of data.")
    return [entry for entry in entries if not _NO_READINGS.search(entry.name)]


class _Unpacker:
    """Counts the bytes of all files together, and refuses before it reads more than the limit."""

    def __init__(self, notes: Notes) -> None:
        self._notes, self._bytes = notes, 0

    def files(self, entries: list[_Entry], depth: int = 0) -> list[File]:
        self._check(sum(entry.size for entry in entries))
        files = []
        for entry in entries:
            try:
                files += self._unpacked(entry, depth)
            except (*_DAMAGE, OSError) as error:
                cause = "The archive is damaged or locked. Export it again."
                if not isinstance(error, _DAMAGE):
                    cause = f"Cannot open it: {error.strerror}."
                files.append(File(entry.path, entry.name, InputError(cause)))
        return files

    def _unpacked(self, entry: _Entry, depth: int) -> list[File]:
        with entry.open() as stream:
            data = self._read(stream)
        if data.startswith(b"\x1f\x8b"):
            data = self._read(gzip.GzipFile(fileobj=io.BytesIO(data)))
        size = len(data)
        if data.startswith(b"PK\x03\x04") and depth < _DEEPEST:
            archive = zipfile.ZipFile(io.BytesIO(data))
            if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                return self.files(self._members(archive, entry), depth + 1)
            size = sum(member.file_size for member in archive.infolist())
        self._check(size)
        self._bytes += size
        return [File(entry.path, entry.name, data)]

    def _members(self, archive: zipfile.ZipFile, outer: _Entry) -> list[_Entry]:
        members = [
            _Entry(f"{outer.path}/{x.filename}", x.filename, x.file_size, partial(archive.open, x))
            for x in archive.infolist()
            if not x.is_dir()
        ]
        kept = _without_litter(members, outer.path, self._notes)
        return [entry._replace(name=f"{outer.name}/{entry.name}") for entry in kept]

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        blocks, size = [], 0
        while block := stream.read(1 << 20):
            blocks.append(block)
            self._check(size := size + len(block))
        return b"".join(blocks)

    def _check(self, more: int) -> None:
        size_limits.check(self._bytes + more, size_limits.BYTES, "bytes")
