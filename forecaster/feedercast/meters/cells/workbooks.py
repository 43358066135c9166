"""The rows of one sheet of an Excel workbook, new or old."""

import datetime as dt
import io
import math
import warnings
from collections.abc import Mapping, Sequence

import pandas as pd

from feedercast.core.wording import listing, quoted
from feedercast.meters import size_limits
from feedercast.meters.cells.text import SAMPLE_ROWS, Rows
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.time.dates import looks_like_date
from nngp_study.errors import InputError
from nngp_study.wording import plural

Sheets = Mapping[str, Sequence[Sequence[object]]]
_XLSX, _XLS = b"PK\x03\x04", (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02", b"\x09\x04")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLSX, *_XLS))


def workbook_sheets(data: bytes) -> Sheets:
    """These engines keep a formula's error apart from a blank cell, which calamine does not."""
    engine = "openpyxl" if data.startswith(_XLSX) else "xlrd"
    quiet = {"logfile": io.StringIO()} if engine == "xlrd" else {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = pd.ExcelFile(io.BytesIO(data), engine, engine_kwargs=quiet)
            for page in getattr(book.book, "worksheets", ()):  # an xls cannot be too large
                cells = (page.max_row or 0) * (page.max_column or 0)
                size_limits.check(cells, size_limits.CELLS, "cells")
            frames = book.parse(None, header=None, dtype=object, na_filter=False)
    except InputError:
        raise
    except Exception as error:  # the engines pass on whatever their parsers raise
        raise InputError(
            "It is not a readable workbook: it may be damaged or locked. Save it again, or as CSV."
        ) from error
    return {title: frame.to_numpy().tolist() for title, frame in frames.items()}


def sheet_rows(sheets: Sheets, sheet: str | None, notes: Notes) -> Rows:
    if sheet is None:
        sheet = _sheet_with_readings(sheets)
    if sheet not in sheets:
        raise InputError(f"It has no sheet {sheet!r}. --sheet can be {listing(sheets)}.")
    notes.say("File", f"sheet {quoted(sheet)} of a workbook")
    if others := [title for title in sheets if title != sheet]:
        notes.say("Ignored", plural(len(others), "[sheet|sheets] ") + listing(others))
    return ([_cell_text(value) for value in row] for row in sheets[sheet])


def _sheet_with_readings(sheets: Sheets) -> str:
    dated, valued = {}, {}
    for title, rows in sheets.items():
        sample = [[_cell_text(value) for value in row[:20]] for row in rows[:SAMPLE_ROWS]]
        sample = [row for row in sample if any(map(looks_like_number, row))]
        valued[title] = len(sample)
        dated[title] = sum(any(map(looks_like_date, row)) for row in sample)
    counts = dated if max(dated.values()) > 2 else valued
    enough = min(24, max(counts.values()))
    found = [title for title, count in counts.items() if count >= enough]
    if len(found) > 1 and enough:
        raise InputError(f"Several sheets hold data: {listing(found)}. Choose one with --sheet.")
    return found[0]


def _cell_text(value: object) -> str:
    if isinstance(value, float) and math.isnan(value):
        return "#ERROR!"
    if isinstance(value, float):
        # An exponent shows that the point is decimal, whatever the sheet's text cells use.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = value - dt.datetime(1899, 12, 31)  # how Excel stores 24:00
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
