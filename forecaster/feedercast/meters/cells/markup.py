"""XML without its entities, and the tables that portals serve as ".xls": HTML and SpreadsheetML."""

import io
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from feedercast.meters import size_limits
from feedercast.meters.cells.text import Rows
from feedercast.meters.cells.workbooks import sheet_rows
from feedercast.meters.summary import NoTable, Notes
from nngp_study.errors import InputError

_PIECE = 1 << 20


def is_markup(text: str) -> bool:
    return re.match(r"\s*<[?!a-zA-Z]", text) is not None


def closed_elements(text: str) -> Iterator[Element]:
    """Each element of XML as it closes, with no namespace in its tag."""
    parser = ElementTree.XMLParser(encoding="utf-8", forbid_dtd=True)
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(text.lstrip().encode()), parser=parser):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except DefusedXmlException:
        raise InputError(
            "Its XML has a document type, whose entities are never expanded. Export it again."
        ) from None
    except SyntaxError as error:  # the base of ParseError, of which defusedxml may have its own
        raise InputError(f"Its XML is damaged: {error}. Export it again.") from None


def table_rows(text: str, sheet: str | None, notes: Notes) -> Rows:
    if re.search(r"(?i)<td\b", text):
        notes.say("File", "an HTML table")
        return _html_rows(text)
    if re.search(r"<(\w+:)?Worksheet\b", text):
        return sheet_rows(dict(_worksheets(text)), sheet, notes)
    root = re.search(r"<(?:\w+:)?([A-Za-z][\w.-]{0,60})", text)
    raise NoTable(
        f"It is a web page or XML{f' (<{root[1]}>)' if root else ''}, with no table "
        "and no Green Button readings. Export it as CSV."
    )


def _worksheets(text: str) -> Iterator[tuple[str, list[list[object]]]]:
    rows: list[list[object]] = []
    cells = 0
    for element in closed_elements(text):
        if element.tag == "Row":
            rows.append(_row(element))
            size_limits.check(cells := cells + len(rows[-1]), size_limits.CELLS, "cells")
            element.clear()
        elif element.tag == "Worksheet":
            yield _attribute(element, "Name"), rows
            rows = []


def _row(element: Element) -> list[object]:
    row: list[object] = []
    for cell in element.iter("Cell"):
        data = cell.find("Data")
        text = "" if data is None else "".join(data.itertext())
        try:
            place = int(_attribute(cell, "Index") or len(row) + 1)
            merged = int(_attribute(cell, "MergeAcross") or 0)
            is_number = data is not None and _attribute(data, "Type") == "Number" and text
            value = float(text) if is_number else re.sub(r"^1899-12-31T", "", text)
        except ValueError:
            raise InputError("A cell of its XML is damaged. Export it again.") from None
        size_limits.check(place + merged, size_limits.COLUMNS, "columns")
        row += [""] * (place - 1 - len(row)) + [value] + [""] * merged
    return row


def _attribute(element: Element, name: str) -> str:
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")


def _html_rows(text: str) -> Rows:
    parser = _Tables()
    for first in range(0, len(text) + 1, _PIECE):
        parser.feed(text[first : first + _PIECE])
        finished = len(parser.rows) - (first + _PIECE <= len(text))  # the last may go on
        yield from ([" ".join(cell.split()) for cell in row] for row in parser.rows[:finished])
        del parser.rows[:finished]


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = [[]]
        self._cell: int | None = None
        self._rows_taken: dict[int, int] = {}  # by a cell above that spans them, for each column

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._cell = None
            self._rows_taken = {at: n - 1 for at, n in self._rows_taken.items() if n > 1}
        elif tag in ("td", "th"):
            spans = {key: int(x) for key, x in attrs if x and re.fullmatch(r"[0-9]{1,4}", x)}
            row = self.rows[-1]
            while len(row) in self._rows_taken:
                row.append("")
            self._cell, width = len(row), max(spans.get("colspan", 1), 1)
            size_limits.check(len(row) + width, size_limits.COLUMNS, "columns")
            row += [""] * width
            if (height := spans.get("rowspan", 1)) > 1:
                self._rows_taken |= dict.fromkeys(range(self._cell, len(row)), height)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.rows[-1][self._cell] += data
