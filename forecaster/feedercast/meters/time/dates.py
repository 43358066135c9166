"""Dates and times as people write them.

A column is split in bulk into its times and the text around them. Each has few distinct values,
so plain Python can read those.
"""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.core.wording import quoted
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column, matching
from feedercast.meters.words import without_accents
from nngp_study.errors import InputError

MINUTE, HOUR, DAY = 60, 3600, 86400  # the reader counts all time in seconds
# In English, German, French, Spanish, Italian, Dutch, Portuguese and the Scandinavian languages.
_MONTHS = [
    names.split()
    for names in (
        "january januari janner janvier enero gennaio janeiro",
        "february februari fevrier febrero febbraio fevereiro",
        "march marz maerz mrz mars marts marzo maart mrt marco",
        "april aprile avril abril",
        "may mayo maio maggio mei maj",
        "june juni juin junio junho giugno",
        "july juli juillet julio julho luglio",
        "august augusti augustus aout agosto",
        "september septembre septiembre setiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december dezember desember decembre diciembre dicembre dezembro",
    )
]
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|mo|di|mi|do|fr|sa|so|st|nd|rd|th|t|at|of|de|uhr|klo?|h|dst"
)
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10,
    "aedt": 11, "nzst": 12, "nzdt": 13, "ist": np.nan,
}  # fmt: skip
# Other clocks that go by the same letters, in hours east of UTC.
OTHER_MEANINGS = {
    "cst": (8, 9.5, -5), "cdt": (-4,), "est": (10, 11), "bst": (6,), "mst": (8,), "pst": (8,),
}  # fmt: skip
_ISO = re.compile(r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.]*)(Z|[-+]\d\d:?\d\d)?")
_RESPELLINGS = (
    (r"^'|^=\"(.*)\"$", r"\1"),
    (r"^((?:19|20)\d{6})[t :_-]?(\d\d):?(\d\d):?(\d\d)(z|[-+][\d:]+)?$", r"\1 \2:\3:\4\5"),
    (r"^((?:19|20)\d{6})[t :_-]?(\d\d):?(\d\d)(z|[-+][\d:]+)?$", r"\1 \2:\3\4"),
    (r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[t :_-]?([0-2]\d)$", r"\1 \2:00"),
    (r"^(\d+[-./]\d+[-./]\d+)[:_](\d\d)", r"\1 \2"),
    (r"^(\d+[-./]\d+[-./]\d+[ t])(\d\d?)h?$", r"\1\2:00"),
    (r"^(\d+[-./]\d+[-./]\d+[ t])(\d\d)(\d\d)$", r"\1\2:\3"),
    (r"(\d[ t]|klo? )(\d\d?)\.(\d\d)\.(\d\d)$", r"\1\2:\3:\4"),
    (r"(\d[ t]|klo? )(\d\d?)\.(\d\d)$", r"\1\2:\3"),
    (r"(^| )(\d\d?) ?[h时時] ?(\d\d)分?", r"\1\2:\3"),
    (r"(\d[日일]? |\d[日일])(\d\d?) ?(?:[时時点시h]|uhr|uur|ч)$", r"\1 \2:00"),
    (r"(^| )(\d\d?) ?([ap]\.?m)", r"\1\2:00 \3"),
    (r"(\d{4}):(\d\d:\d\d:\d\d)", r"\1 \2"),
)
_USUAL = r"^(?:\d+[-./]\d+[-./]\d+[ t])?\d\d?:\d\d[-+:.\dz]*$"
_TIME = r"(?P<time>\d\d?:\d\d(?::\d\d)?)(?:[.,](?P<fraction>\d)\d*)?"
_SPLIT = rf"(?s)^(?P<before>.*?)(?:{_TIME}(?P<after>.*))?$"
# After a dash, "01:00" with no spaces is an offset if a date came first, and an end otherwise.
_UNTIL = "(?: (?:-|to|until|till?|bis|tot|à|a) | ?[–—~→] ?)"
_RANGE = rf"^(?P<start>.*\d:\d\d.*?){_UNTIL}(?P<end>.*\d:\d\d.*)$"
_TIME_RANGE = r"^(\d\d?:\d\d(?::\d\d)?)-(\d\d?:\d\d(?::\d\d)?)$"
_ISO_RANGE = r"^(\d{4}-.*\d:\d\d[^/]*)/(\d{4}-.*)$"
_SPACES = "[ \t\xa0\u2007\u2009\u202f]+"
_RANGE_SPELLINGS = ((_SPACES, " "), (_TIME_RANGE, r"\1 - \2"), (_ISO_RANGE, r"\1 - \2"))
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Stamps(NamedTuple):
    """Seconds for each row, NaN where the cell does not give that part."""

    day: np.ndarray  # since 1970
    time: np.ndarray  # since midnight
    offset: np.ndarray  # east of UTC
    length: np.ndarray  # of a range such as "00:00 - 00:30"


class _Context(NamedTuple):
    """What a cell says around its time."""

    date: tuple[str, ...] = ()
    order: str | None = None  # when the date itself shows it
    meridiem: str = ""
    offset: float = np.nan
    weekday: str = ""  # any other word beside a whole date, until the dates prove it wrong


class _Written(NamedTuple):
    """Cells that are split into their times and what stands around those."""

    contexts: list[_Context]
    codes: np.ndarray  # each cell's context
    time: np.ndarray
    is_spoilt: np.ndarray  # by an impossible time


@lru_cache(maxsize=4096)
def parts_of(cell: str) -> tuple[bool, bool]:
    """Whether a cell holds a date, and whether it holds a time."""
    if len(cell) > 90 or not re.search(r"\d.*\d|\d ?[apAP]", cell):
        return False, False
    if re.fullmatch(r"[-+]?\d*[.,]\d*|\d{1,7}", cell):
        return False, False
    if _ISO.fullmatch(cell):
        return True, True
    text = cell.lower()
    for pattern, replacement in _RANGE_SPELLINGS:
        text = re.sub(pattern, replacement, text)
    if found := re.match(_RANGE, text):
        text = found["start"]
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    split = re.match(_SPLIT, text)
    context = split and _context(split["before"], split["after"] or "")
    return (bool(context.date), bool(split["time"])) if split and context else (False, False)


def looks_like_date(cell: str) -> bool:
    return parts_of(cell)[0]


def parse_offset(text: str) -> float:
    context = _context("", text.lower())
    return context.offset if context and not context.date else np.nan


def parse_stamps(column: Column, order: str | None, notes: Notes) -> Stamps:
    if stamps := iso_stamps(column):
        return stamps
    start, end = _written(column)
    day = _days_of(start, order, notes)
    length = np.full(len(day), np.nan)
    if end:
        length = duration(start.time, end.time + np.nan_to_num(_days_of(end, order, notes) - day))
    offset = np.array([context.offset for context in start.contexts], float)[start.codes]
    return Stamps(*(part[column.codes] for part in (day, start.time, offset, length)))


def date_order_of(column: Column) -> str | None:
    """The order that its dates show, if they need one."""
    notes = Notes()
    if not column.has_fractions and not iso_stamps(column):
        _days_of(_written(column)[0], None, notes)
    return notes.shown.get("date_order")


def iso_stamps(column: Column) -> Stamps | None:
    """Most tidy files have ISO 8601 in every row, which Arrow reads many times as fast."""
    if "iso" not in column.parsed:
        column.parsed["iso"] = None
        if found := not column.cells.null_count and _ISO.fullmatch(str(column.cells[0].as_py())):
            with suppress(pa.ArrowInvalid):
                column.parsed["iso"] = _from_iso(column.cells.cast(pa.string()), found)
    return column.parsed["iso"]


def _from_iso(cells: pa.Array, first: re.Match[str]) -> Stamps | None:
    def seconds(text: pa.Array, zone: str | None) -> np.ndarray:
        return np.round(np.asarray(text.cast(pa.timestamp("us", zone)).cast(pa.int64())) / 1e6)

    if not pc.all(pc.equal(pc.binary_length(cells), first.end())).as_py():
        return None
    if not first[2]:
        return split_seconds(seconds(cells, None), np.nan)
    wall = seconds(pc.utf8_slice_codeunits(cells, 0, first.end(1)), None)
    return split_seconds(wall, wall - seconds(cells, "UTC"))


def formatted_stamps(columns: list[Column], form: str) -> Stamps:
    """Of cells that are joined by spaces, in the codes of `strftime`."""
    texts = (column.distinct.take(column.codes) for column in columns)
    joined = Column("", pc.binary_join_element_wise(*texts, pa.scalar(" ", pa.large_string())))
    written = pd.Series(joined.distinct.to_pylist(), dtype=object)
    cells = written.str.replace(r"(?<![\d:])24(?=:00)", "00", regex=True)  # which %H lacks

    def seconds(form: str, exact: bool) -> np.ndarray:
        times = pd.to_datetime(cells, format=form, exact=exact, errors="coerce", utc=True)
        return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().round().to_numpy()

    try:
        wall, offset = seconds(form, exact=True), np.full(len(cells), np.nan)
        if (local := re.sub(r"\W?%[zZ].*", "", form)) != form:
            offset = seconds(local, exact=False) - wall
            wall = wall + offset
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {form!r} is not in the codes of strftime.") from error
    stamps = split_seconds(wall, offset)
    stamps = stamps._replace(time=stamps.time + DAY * (cells != written).to_numpy())
    return Stamps(*(part[joined.codes] for part in stamps))


def split_seconds(wall: np.ndarray, offset: float | np.ndarray) -> Stamps:
    day = np.floor(wall / DAY) * DAY
    unknown = np.broadcast_to(np.nan, len(day))
    return Stamps(day, wall - day, np.broadcast_to(np.asarray(offset, float), len(day)), unknown)


def _written(column: Column) -> tuple[_Written, _Written | None]:
    """The starts, and the ends of any ranges, whatever the order of their dates."""
    if "written" not in column.parsed:
        cells, end = pc.utf8_lower(column.distinct), None
        if not matching(cells, _USUAL).all() or matching(cells, _TIME_RANGE).any():
            for pattern, replacement in _RANGE_SPELLINGS:
                cells = pc.replace_substring_regex(cells, pattern, replacement)
        if matching(cells, _RANGE).any():
            ranges = pc.extract_regex(cells, _RANGE)
            end = _split(pc.struct_field(ranges, "end").fill_null(""))
            cells = pc.coalesce(pc.struct_field(ranges, "start"), cells)
        column.parsed["written"] = _split(cells), end
    return column.parsed["written"]


def duration(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An end may lack its own date. One that is an hour early at most spans a change of clock."""
    length = end - start
    return length + DAY * ((length < -HOUR) | ((length == 0) & (start % DAY == 0)))


def _split(cells: pa.Array) -> _Written:
    if not matching(cells, _USUAL).all():
        for pattern, replacement in _RESPELLINGS:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    split = pc.extract_regex(cells, _SPLIT)
    before, times, after = (Column.of("", split.field(x)) for x in ("before", "time", "after"))
    width = len(after.distinct)
    pairs, codes = np.unique(
        before.codes.astype(np.int64) * width + after.codes, return_inverse=True
    )
    texts = zip(
        before.distinct.take(pairs // width).to_pylist(),
        after.distinct.take(pairs % width).to_pylist(),
        strict=True,
    )
    contexts = [_context(*text) for text in texts]
    readable = np.array([context is not None for context in contexts])[codes]
    known = [context or _Context() for context in contexts]
    time = np.array([_seconds(text) for text in times.distinct.to_pylist()], float)[times.codes]
    time = np.where(readable, time + matching(split.field("fraction"), "9"), np.nan)
    meridiem = np.array([context.meridiem for context in known])[codes]
    twelve_hour = (meridiem != "") & (time < 13 * HOUR)
    time = np.where(twelve_hour, time % (12 * HOUR) + (meridiem == "p") * 12 * HOUR, time)
    return _Written(known, codes, time, np.isnan(time) & times.matches("."))


def _days_of(written: _Written, order: str | None, notes: Notes) -> np.ndarray:
    days = _unless_mislabelled(_days(written.contexts, order, notes), written.contexts)
    return np.where(written.is_spoilt, np.nan, days[written.codes])


def _unless_mislabelled(days: np.ndarray, contexts: list[_Context]) -> np.ndarray:
    """Words are weekdays, in any language, if many dates have one and each goes with one day."""
    worded = np.array([bool(context.weekday) for context in contexts]) & np.isfinite(days)
    pairs = {(contexts[at].weekday, days[at] // DAY % 7) for at in np.flatnonzero(worded)}
    is_one_to_one = all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
    are_weekdays = is_one_to_one and 4 * worded.sum() >= np.isfinite(days).sum()
    return days if are_weekdays else np.where(worded, np.nan, days)


def _seconds(text: str) -> float:
    if not text:
        return np.nan
    hours, minutes, seconds = map(int, (text + ":0").split(":")[:3])
    total = hours * HOUR + minutes * MINUTE + seconds
    return total if minutes < 60 and seconds < 61 and total <= DAY else np.nan


def _context(before: str, after: str) -> _Context | None:
    meridiem, offset = "", np.nan
    if found := re.match(r"\s*([ap])\.? ?m\b\.?", after):
        meridiem, after = found[1], after[found.end() :]
    if found := re.match(r"\s*(?:utc|gmt)? ?([-+−])([01]?\d)(?::?([0-5]\d))?(?!\d)", after):
        offset = (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1) ** (found[1] != "+")
        after = after[found.end() :]
    text = re.sub(r"\[\w+/[\w/]+\]|\b[a-z]+/[a-z_]+$|[年月日년월일]", " ", f"{before} {after}")
    numbers, month, others = [], "", []
    for token in re.findall(r"[0-9]+|[^\W\d_]+", without_accents(text)):
        if token.isdigit():
            numbers.append(token)
        elif token in _ZONES:
            offset = _ZONES[token] * HOUR if np.isnan(offset) else offset
        elif not _FILLER.fullmatch(token):
            others.append(token)
    if len(numbers) < 3 and (named := [x for x in others if _month(x)]):
        others.remove(named[-1])  # a Tuesday may come first, and be "mar" too
        month = _month(named[-1])
    if others and not _may_be_weekday(others, numbers, before, after):
        return None
    if not numbers and not month:
        return _Context((), None, meridiem, offset)
    if len(numbers) == 1 and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", numbers[0]):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if month:
        numbers.insert(1, month)
    if len(numbers) != 3 or len(numbers[1]) > 2:
        return None
    first, last = len(numbers[0]), len(numbers[2])
    if not ((first == 4 and last <= 2) or (first <= 2 and last in (2, 4))):
        return None
    order = "ymd" if first == 4 else "dmy" if month else None
    return _Context(tuple(numbers), order, meridiem, offset, " ".join(others))


def _month(word: str) -> str:
    """Its number, if the word is one month's name or the start of it."""
    found = [at for at, names in enumerate(_MONTHS, 1) if any(x.startswith(word) for x in names)]
    return str(found[0]) if len(found) == 1 and len(word) > 2 else ""


def _may_be_weekday(others: list[str], numbers: list[str], before: str, after: str) -> bool:
    """A word or two beside a date that is written in full. After the time, it may be a zone."""
    is_full = any(re.match(r"(19|20)\d\d", x) for x in numbers) or set(map(len, numbers)) == {2}
    is_apart = not re.search(r"[^\W\d]\w*[-_:]\s*\d", before) and not re.search(r"[^\W\d]", after)
    return len(others) <= 2 and is_full and is_apart


def _day(date: tuple[str, ...], order: str) -> float:
    if not date:
        return np.nan
    year, month, day = (int(date[order.index(part)]) for part in "ymd")
    if len(date[order.index("y")]) <= 2:
        year += 2000 if year < 70 else 1900
    try:
        return (dt.date(year, month, day) - dt.date(1970, 1, 1)).days * DAY
    except ValueError:
        return np.nan


def _days(contexts: list[_Context], order: str | None, notes: Notes) -> np.ndarray:
    def days_if(guess: str) -> np.ndarray:
        return np.array([_day(context.date, context.order or guess) for context in contexts], float)

    open_dates = [context.date for context in contexts if context.date and not context.order]
    if not open_dates:
        return days_if("ymd")
    if order is None:
        order = _likeliest_order(days_if, "/".join(open_dates[0]))
        _refuse_half_converted(contexts, order)
        notes.shown["date_order"] = order
    notes.say("Time", f"dates are {_ORDERS[order]}")
    return days_if(order)


def _likeliest_order(days_if: Callable[[str], np.ndarray], example: str) -> str:
    """The order under which most days follow one another, and then most are real days."""
    readings = {order: days_if(order) for order in _ORDERS}
    scores = {
        order: (int((np.diff(np.unique(days)) == DAY).sum()), int(np.isfinite(days).sum()))
        for order, days in readings.items()
    }
    best, *tied = [order for order, score in scores.items() if score == max(scores.values())]
    if any(not np.array_equal(readings[best], readings[x], equal_nan=True) for x in tied):
        raise InputError(
            f"The date {quoted(example)} can be read in more than one order. "
            f"Give --date-order {' or '.join([best, *tied])}."
        )
    return best


def _refuse_half_converted(contexts: list[_Context], order: str) -> None:
    """A spreadsheet in the wrong locale swaps days up to 12 and leaves the rest as text."""
    stored = [context.date for context in contexts if context.order == "ymd"]
    typed = [context.date for context in contexts if context.date and not context.order]
    swapped = len({date[1] for date in stored}) > 2 and all(int(x[2]) <= 12 for x in stored)
    if swapped and all(int(date[order.index("d")]) > 12 for date in typed):
        raise InputError(
            "Only the dates after the 12th are text, so a spreadsheet has probably swapped day and "
            "month in the others. Use the original export, or accept them with --date-order."
        )
