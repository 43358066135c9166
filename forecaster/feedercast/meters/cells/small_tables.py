"""Ratings, groups, buses and changes: small tables that people keep in a spreadsheet."""

from pathlib import Path

from feedercast.core.spreadsheet_text import unescape_text
from feedercast.meters.cells import text, workbooks
from feedercast.meters.cells.folders import one_file
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError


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
    first = next((at for at, row in enumerate(lines) if sum(map(bool, row)) > 1), 0)
    return lines[first:], separator
