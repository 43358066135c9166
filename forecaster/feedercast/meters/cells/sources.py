"""From a file to rows of text: archives, encodings and separators."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.time.dates import looks_like_date
from nngp_study.errors import InputError

Rows = Iterator[list[str]]
Lines = list[list[str]]
SAMPLE_ROWS = 400
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
DOCUMENTS = r"(?i)\.(pdf|docx?|rtf|md|png|jpe?g|ddy|stat|clm|wea|rain|pvsyst)$|read.?me|licen[cs]e"
_WORKBOOK_PART = "[Content_Types].xml"
_FEWEST_NUMBERS = 100  # in the first 64 kB of a file of data
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Member(NamedTuple):
    """One of several files of data in a zip archive."""

    archive: Path
    name: str

    def __str__(self) -> str:
        return f"{self.archive}/{self.name}"


File = Path | Member
_DAMAGE = zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError


def load(file: File, notes: Notes | None = None) -> bytes:
    """The bytes of a file, or of the one file of data in a gzip or zip archive."""
    try:
        if isinstance(file, Member):
            with zipfile.ZipFile(file.archive) as archive, archive.open(file.name) as member:
                data = _bounded(member)
        else:
            size_limits.check(file.stat().st_size, size_limits.BYTES, "bytes")
            with file.open("rb") as opened:
                data = _bounded(opened)
        if data.startswith(b"\x1f\x8b"):
            return _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        return _unzipped(data, notes or Notes()) if is_zip(data) else data
    except _DAMAGE as error:
        raise InputError("The archive is damaged or locked. Export it again.") from error
    except OSError as error:
        raise InputError(f"Cannot open it: {error.strerror}.") from error


def members_of(path: Path, notes: Notes) -> list[Member]:
    """The files of data in a zip archive that has several. Any other file has none."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return []
        with zipfile.ZipFile(path) as archive:
            found = _data_files(archive, notes)
    except (*_DAMAGE, OSError, InputError):  # `load` says what is wrong
        return []
    return [Member(path, name) for name in found] if len(found) > 1 else []


def _bounded(file: IO[bytes] | gzip.GzipFile) -> bytes:
    data = io.BytesIO()
    while block := file.read(1 << 24):
        data.write(block)
        size_limits.check(data.tell(), size_limits.BYTES, "bytes")
    return data.getvalue()


def _unzipped(data: bytes, notes: Notes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        found = _data_files(archive, notes)
        if _WORKBOOK_PART in archive.namelist():
            return data
        if len(found) != 1:
            names = listing(found or archive.namelist())
            raise InputError(f"It is an archive of {names}. Unpack it, and give one file.")
        return archive.read(found[0])


def _data_files(archive: zipfile.ZipFile, notes: Notes) -> list[str]:
    """Those that are binary or full of numbers, and short ones under the same first line."""
    size_limits.check(
        sum(item.file_size for item in archive.infolist()), size_limits.BYTES, "bytes"
    )
    names = [x for x in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", x)]
    if _WORKBOOK_PART in names or "mimetype" in names:
        return []
    first_lines, found = {}, []
    for name in (x for x in names if len(names) == 1 or not re.search(DOCUMENTS, x)):
        with archive.open(name) as file:
            head = file.read(1 << 16)
        first_lines[name] = head.partition(b"\n")[0]
        if b"\0" in head or len(re.findall(rb"\d+", head)) >= _FEWEST_NUMBERS:
            found.append(name)
    found = [x for x in found if not re.search("(?i)meta.?dat", x)] or found
    heads = {first_lines[name] for name in found or first_lines}
    found = [name for name, line in first_lines.items() if line in heads]
    if others := [name for name in names if name not in found]:
        notes.say("Ignored", f"{listing(others)}, beside {listing(found)} in the archive")
    return found


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def decode(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """The text as UTF-8, without a byte-order mark."""
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
        notes.say("File", f"{(chosen or 'utf-8').upper()} text")
    except LookupError as error:
        raise InputError(f"--encoding {encoding!r} is not known. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        if chosen:
            raise InputError(f"It is not valid {chosen} text. Check --encoding.") from error
        # Byte by byte, so that one stray letter does not garble the rest of a UTF-8 file.
        text = re.sub("[\udc80-\udcff]+", _as_latin, data.decode("utf-8", "surrogateescape"))
        notes.say("File", "not UTF-8, so read as Latin-1 (--encoding if names look wrong)")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("It is not text, xlsx or Parquet. Export it as CSV, or give --encoding.")
    if re.match(r'\s*\{(?=.*"error": ?true)', text[:1000]):
        raise NoReadings(f"It is a service's error message: {quoted(text.strip())}.")
    if re.match(r'\s*(\[\s*[{\[]|\{\s*")', text):
        raise InputError("It is JSON. Export it as CSV, xlsx or Parquet.")
    return text.encode("utf-8", errors="replace")


def _as_latin(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, digits betray a wide encoding by where their zero bytes fall.
    head = data[:4096]
    zeros = tuple(head[at::4].count(0) > len(head) / 8 for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def find_separator(text: bytes, notes: Notes) -> str:
    lines = list(islice((line for line in _lines(text) if line.strip()), SAMPLE_ROWS))

    def score(separator: str) -> tuple[bool, int]:
        rows = [next(csv.reader([line[:2000]], delimiter=separator)) for line in lines]
        rows = [[cell.strip() for cell in row[:20]] for row in rows if len(row) > 1]
        dated = [any(map(looks_like_date, row)) for row in rows]
        valued = [any(map(looks_like_number, row)) for row in rows]
        splits_most = separator != " " and 2 * len(rows) > len(lines)
        return splits_most, sum(dated) + sum(valued)

    separator = max(_SEPARATORS, key=score)
    notes.say("File", f"separated by {_SEPARATORS[separator]}")
    return separator


def _lines(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")


def text_rows(text: bytes, separator: str) -> Rows:
    lines = _lines(text)
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and line and _swallows_rows(row, separator):
                raise csv.Error
            yield row
            for _ in range(reader.line_num - line - 1):
                yield []  # keeps later line numbers true after a cell with line breaks
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {line + 1} opens a quote that it does not close.") from error


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line for cell in row for line in cell.splitlines()[1:3])
    return any(separator in x and any(map(looks_like_date, x.split(separator))) for x in inner)
