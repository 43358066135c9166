"""A file, and what its name says about its age."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import pandas as pd

from nngp_study.errors import InputError

_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_./]?)(0[1-9]|1[0-2])\2([0-3]\d)")
_YEAR_LAST = re.compile(r"(?i)(?<!\d)(\d\d?)[-_. ]?((?<=\D)\d\d?(?=\D)|[a-z]{3})[-_. ]?(20\d\d)")
_CLOCK = re.compile(
    r"(?i)[-_ T]?([01]\d|2[0-3])(?:[-_:.h]?([0-5]\d)(?:[-_:.]?[0-5]\d)?)?(Z|[-_ ]?UTC)?(?![a-z\d])"
)
_VERSION = re.compile(r"(?i)[-_. ]*(\(?(v|version|rev)?[-_ ]?\d+\)?|corrected|correction)")


@dataclass(frozen=True, eq=False)
class File:
    path: str  # as messages show it
    name: str  # within the folder or the archive that was given
    content: bytes | InputError
    dates: tuple[dt.date, ...] = ()  # in its name
    is_cleaned_before: bool = False  # it is being added to, so that any other file corrects it

    @property
    def data(self) -> bytes:
        if isinstance(self.content, InputError):
            raise self.content
        return self.content

    @property
    def stem(self) -> str:
        return re.sub(r"(\.[a-z]\w{1,6}){1,2}$", "", self.name.casefold())

    @property
    def pattern(self) -> str:
        """Its name, apart from the folder and the numbers. One exporter's files share it."""
        return re.sub(r"\d+", "#", _YEAR_LAST.sub("#", self.stem)).rpartition("/")[2]

    def __str__(self) -> str:
        return self.path


def oldest_first(files: list[File]) -> list[File]:
    """By the dates in their names, and then by their names, in which 9 comes before 10."""
    year_last = _dates_with_the_year_last([file.name for file in files])
    dated = []
    for file, others in zip(files, year_last, strict=True):
        found = (_date(f"{y} {m} {d}", "%Y %m %d") for y, _, m, d in _YEAR_FIRST.findall(file.name))
        dated.append(replace(file, dates=tuple(filter(None, found)) or others))
    return sorted(dated, key=lambda file: (file.dates[::-1], _with_numbers(file.stem)))


def _dates_with_the_year_last(names: list[str]) -> list[tuple[dt.date, ...]]:
    """The dates in each name, if one order fits them all. With dots, the day comes first."""
    found = [[" ".join(parts) for parts in _YEAR_LAST.findall(name)] for name in names]
    is_dotted = any(re.search(r"\d\.\d\d?\.20\d\d", name) for name in names)
    forms = ["%d %b %Y", "%d %m %Y"] + ([] if is_dotted else ["%m %d %Y"])
    readings = [[[_date(text, form) for text in texts] for texts in found] for form in forms]
    fitting = [reading for reading in readings if all(map(all, reading))]
    if len(fitting) != 1:
        return [()] * len(names)
    return [tuple(filter(None, dates)) for dates in fitting[0]]


def _date(text: str, form: str) -> dt.date | None:
    try:
        return dt.datetime.strptime(text, form).date()
    except ValueError:
        return None


def _with_numbers(name: str) -> list[str | int]:
    return [int(x) if at % 2 else x for at, x in enumerate(re.split(r"(\d+)", name))]


def is_dated_later(newer: File, older: File) -> bool:
    """Among other kinds of name, one date may be that of the export and one that of its data."""
    shorter, longer = sorted([newer.pattern, older.pattern], key=len)
    if not (newer.dates and older.dates and longer.startswith(shorter)):
        return False
    return newer.dates != older.dates or _is_timed_later(newer, older)


def is_numbered_later(newer: File, older: File) -> bool:
    """By a version, or by one running number."""
    parts = _with_numbers(newer.stem), _with_numbers(older.stem)
    differing = [one for one, other in zip(*parts, strict=False) if one != other]
    are_numbers = len(parts[0]) == len(parts[1]) and all(isinstance(x, int) for x in differing)
    return bool(_version_after(newer, older)) or (are_numbers and len(differing) == 1)


def is_same_export(newer: File, older: File) -> bool:
    """Whether their names differ only in the time or the version, and so surely in no meter.

    A bare number is no sign of that. It may be a meter's, and a browser gives any download a (1).
    """
    if undated(newer) == undated(older):
        return newer.dates != older.dates or _is_timed_later(newer, older)
    return any(map(str.isalpha, _version_after(newer, older)))


def undated(file: File) -> str:
    """Its name and folder, without the dates and their times of day."""
    name = _YEAR_LAST.sub("#", _YEAR_FIRST.sub("#", file.stem))
    return re.sub(f"#{_CLOCK.pattern.removeprefix('(?i)')}", "#", name, flags=re.IGNORECASE)


def _is_timed_later(newer: File, older: File) -> bool:
    times = time_in_name(newer), time_in_name(older)
    return all(times) and str(times[0]) != str(times[1])


def _version_after(newer: File, older: File) -> str:
    """What marks `newer` as a later version of `older`, such as "_v2", or else nothing."""
    last = _VERSION.search(older.stem)
    is_numbered = last and last.end() == len(older.stem) and not last[1].isdigit()
    stem = older.stem[: last.start()] if last and is_numbered else older.stem
    rest = newer.stem.removeprefix(stem)
    return rest if newer.stem.startswith(stem) and _VERSION.fullmatch(rest) else ""


def time_in_name(file: File) -> pd.Timestamp | None:
    """As in `2024-06-01T0600.csv` or `run_20240601.csv`. Two dates are a span, and no time."""
    parts = reversed(PurePosixPath(file.name).parts)
    name = next((x for x in parts if _YEAR_FIRST.search(x)), "")
    if len(dates := list(_YEAR_FIRST.finditer(name))) != 1:
        return None
    clock = _CLOCK.match(name, dates[0].end())
    if not clock and name[dates[0].end() :][:1].isdigit():  # a meter's number, perhaps
        return None
    year, _, month, day = dates[0].groups()
    hour, minute, utc = clock.groups() if clock else ("", "", "")
    try:
        return pd.Timestamp(
            f"{year}-{month}-{day} {hour or '00'}:{minute or '00'}{'Z' if utc else ''}"
        )
    except ValueError:
        return None
