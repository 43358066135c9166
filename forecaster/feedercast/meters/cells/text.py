"""From bytes to text, and from delimited text to rows or columns of cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.csv
from charset_normalizer import CharsetMatch, from_bytes

from feedercast.meters.summary import Notes
from feedercast.meters.time.dates import looks_like_date
from nngp_study.errors import InputError

Rows = Iterator[list[str]]
Lines = list[list[str]]
SAMPLE_ROWS = 400
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A table of numbers has too few words to tell other code pages apart.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_SEEN_CHARACTERS, _SNIFFED_LINES = 100_000, 16
_LONG_LINE, _FEW_LINES = 1000, 3  # of long lines, a few are enough


def decoded(data: bytes, encoding: str | None, notes: Notes) -> str:
    """The text, with a line feed at the end of each line."""
    if encoding is None:
        # A header full of symbols must not count against an encoding, hence the threshold.
        matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=10)
        encoding = min(matches, key=_oddity).encoding
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(f"--encoding {encoding!r} is not known. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        raise InputError(f"It is not valid {encoding} text. Check --encoding.") from error
    name = encoding.upper().replace("_", "-")
    hint = "" if name.startswith("UTF") else " (--encoding if names look wrong)"
    notes.say("File", f"{name} text{hint}")
    # A Mac may write ü as two characters, which would make a second meter of one name.
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x00\x1a"))
    return re.sub("\r+\n?", "\n", text.replace("\r\n", "\n")) if "\r" in text else text


def _oddity(match: CharsetMatch) -> tuple[bool, bool]:
    """A table has lines, and letters that are valid UTF-8 are hardly so by chance."""
    is_utf8 = match.encoding == "utf_8" and match.multi_byte_usage > 0
    return "," not in str(match) and "\n" not in str(match), not is_utf8


def separator_of(text: str, allows_spaces: bool = True) -> str:
    """It is judged on lines from the middle, which are past any preamble."""
    lines = [line for line in text[:_SEEN_CHARACTERS].split("\n") if line.strip()]
    count = _FEW_LINES if max(map(len, lines), default=0) > _LONG_LINE else _SNIFFED_LINES
    sample = "\n".join(lines[max(len(lines) - count, 0) // 2 :][:count])
    candidates = [x for x in "\t;|," if x in sample] or [" " if allows_spaces else ","]
    if len(candidates) == 1:
        return candidates[0]
    from clevercsv import Sniffer  # slow to load

    dialect = Sniffer().sniff(sample, delimiters=candidates)
    return (dialect and dialect.delimiter) or candidates[0]


def text_rows(text: str, separator: str) -> Rows:
    """A row for each line. The further lines of a cell with line breaks give empty rows."""
    lines: Iterator[str] = (found[0] for found in re.finditer(".*\n|.+", text))
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and line and _swallows_rows(row, separator):
                raise csv.Error
            yield row
            yield from ([] for _ in range(reader.line_num - line - 1))
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {line + 1} opens a quote that it does not close.") from error


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line for cell in row for line in cell.splitlines()[1:3])
    return any(separator in x and any(map(looks_like_date, x.split(separator))) for x in inner)


def regular_columns(body: str, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """The same cells many times as fast, if each line is one row of this width."""
    if separator == " " or ('"' in body and f'{separator} "' in body):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 25),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns if len(table) == body.count("\n") + 1 else None
