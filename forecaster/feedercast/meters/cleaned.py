"""The cleaned format: `timestamp` and one column of mean kW per customer, a row a step.

An export can have the same header, with names that mean something ("cost", "AEP_MW"). So the
first stamp, and no other, is written in quotes. CSV readers do not see the difference; this
package takes it as the sign that every column is a customer in kW.
"""

import csv
import io
import json
import re
from pathlib import Path

import pandas as pd

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.meters.options import STEPS
from nngp_study.errors import InputError
from nngp_study.files import atomic_path, escape_text

# Does the same for a frame. It holds the names as one string, which pandas copies cheaply.
FRAME_MARK = "feedercast.hourly"
_HEADER = rb'(?:\xef\xbb\xbf)?(timestamp,(?:[^"\r\n]++|"[^"]*+")*+\r?\n)'
_SIGNATURE = re.compile(_HEADER + rb'"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[-+:\d]*",[^"\n]*+(?!\n?")')


def write_hourly(hourly: pd.DataFrame, path: str | Path) -> None:
    """Write `Meters.hourly` as CSV, so that `read_meters` gives it back unchanged."""
    if not isinstance(hourly.index, pd.DatetimeIndex) or hourly.empty:
        raise InputError("Nothing to write: give a frame of readings with a DatetimeIndex.")
    names = [_quoted_if_needed(escape_text(str(name))) for name in hourly.columns]
    stamps = [stamp.isoformat(" ", "seconds") for stamp in hourly.index]
    stamps[0] = f'"{stamps[0]}"'
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["timestamp", *names]) + "\n")
        for stamp, row in zip(stamps, hourly.to_numpy(float), strict=True):
            file.write(f"{stamp},{','.join(map(repr, row.tolist())).replace('nan', '')}\n")


def _quoted_if_needed(name: str) -> str:
    # Semicolons and tabs too: some spreadsheets split there, and would find a formula after one.
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', name) else name


def names_in(data: bytes) -> list[str]:
    """The header of a cleaned file. Any other file gives no names."""
    if not (found := _SIGNATURE.match(data)):
        return []
    header = io.StringIO(found[1].decode(errors="replace"), newline="")
    return [unescape_text(name) for name in next(csv.reader(header))]


def rows_in(data: bytes) -> bytes:
    """A cleaned file without its header."""
    found = _SIGNATURE.match(data)
    assert found
    return data[found.end(1) :]


def is_cleaned_frame(frame: pd.DataFrame) -> bool:
    """Pandas carries `attrs` through most operations, so check that the shape still fits."""
    index = frame.index
    if FRAME_MARK not in frame.attrs or not isinstance(index, pd.DatetimeIndex):
        return False
    known = set(map(str, frame.columns)) <= set(json.loads(frame.attrs[FRAME_MARK]))
    gaps = index[1:] - index[:-1]
    return known and (gaps.empty or gaps.min() in map(pd.Timedelta, STEPS))
