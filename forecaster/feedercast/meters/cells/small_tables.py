"""Ratings, groups, buses and changes: small tables that people keep in a spreadsheet."""

import re
from pathlib import Path

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.meters.cells import text, workbooks
from feedercast.meters.cells.folders import one_file
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError

_CUSTOMERS = re.compile(r"(?i)customer|(customer|meter)[ _]?(id|name|number)")
_AMOUNT = re.compile(r"(?i)[\d.,]+ ?([km]?(w|va))?")
_MOST_TITLES = 4


def small_table(path: str | Path) -> tuple[text.Lines, str | None]:
    """Its rows below any titles, without empty ones, and its separator if it is text."""
    data, separator = one_file(path).data, None
    if workbooks.is_workbook(data):
        rows = workbooks.sheet_rows(workbooks.workbook_sheets(data), None, Notes())
    elif "\x00" in (content := text.decoded(data, None, Notes())):
        raise InputError("It is not text or xlsx. Save it as CSV.")
    else:
        separator = text.separator_of(content, allows_spaces=False)
        rows = text.text_rows(content, separator)
    cells = ([" ".join(unescape_text(cell).split()) for cell in row] for row in rows)
    lines = [row for row in cells if any(row) and not row[0].startswith("# ")]
    return lines[_first_row(lines) :], separator


def _first_row(lines: text.Lines) -> int:
    """The header, if it names the customers' column. Otherwise the first row of several cells."""
    wide = [at for at, row in enumerate(lines) if sum(map(bool, row)) > 1]
    for at in wide[:_MOST_TITLES]:
        if any(_CUSTOMERS.fullmatch(cell) for cell in lines[at]):
            is_below_data = any(_AMOUNT.fullmatch(cell) for row in lines[:at] for cell in row)
            return wide[0] if is_below_data else at
    return wide[0] if wide else 0
