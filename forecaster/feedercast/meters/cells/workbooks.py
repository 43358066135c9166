"""The rows of one sheet of an Excel workbook, new or old."""

import datetime as dt
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

from feedercast.core.wording import listing, quoted
from feedercast.meters.cells.sources import SAMPLE_ROWS, Rows, is_zip
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.time.dates import looks_like_date
from nngp_study.errors import InputError
from nngp_study.wording import plural

Sheets = Mapping[str, Callable[[], Iterator[Sequence[object]]]]  # each call starts from the top


def is_workbook(data: bytes) -> bool:
    return is_zip(data) or data.startswith((b"\xd0\xcf\x11\xe0", b"\x09\x04", b"\x09\x02"))


def workbook_rows(data: bytes, sheet: str | None, notes: Notes) -> Rows:
    try:
        yield from sheet_rows(
            _xlsx_sheets(data) if is_zip(data) else _xls_sheets(data), sheet, notes
        )
    except InputError:
        raise
    except Exception as error:  # both libraries pass on whatever their parsers raise
        raise InputError(
            "It is not a readable workbook: it may be damaged or locked. Save it again, or as CSV."
        ) from error


def sheet_rows(sheets: Sheets, sheet: str | None, notes: Notes) -> Rows:
    if sheet is None:
        sheet = _sheet_with_readings({title: rows() for title, rows in sheets.items()})
    if sheet not in sheets:
        raise InputError(f"It has no sheet {sheet!r}. --sheet can be {listing(sheets)}.")
    notes.say("File", f"sheet {quoted(sheet)} of a workbook")
    if others := [title for title in sheets if title != sheet]:
        notes.say("Ignored", plural(len(others), "[sheet|sheets] ") + listing(others))
    for row in sheets[sheet]():
        yield [_cell_text(value) for value in row]


def _xlsx_sheets(data: bytes) -> Sheets:
    import openpyxl  # with defusedxml installed, it expands no entity

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # exporters often declare a wrong size
    return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]  # its value is a code, not a reading
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value <= 1:  # a time of day, up to 24:00
            return dt.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def rows(page: Any) -> Iterator[Sequence[object]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    return {page.name: partial(rows, page) for page in book.sheets()}


def _sheet_with_readings(sheets: dict[str, Iterator[Sequence[object]]]) -> str:
    dated, valued = {}, {}
    for title, rows in sheets.items():
        sample = [[_cell_text(value) for value in row[:20]] for row in islice(rows, SAMPLE_ROWS)]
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
    if isinstance(value, float):
        # An exponent shows that the point is decimal, whatever the sheet's text cells use.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = value - dt.datetime(1899, 12, 31)  # how Excel stores 24:00
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
