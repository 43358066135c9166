"""The files that several names, folders and archives stand for, and the times in their names."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from feedercast.core.wording import listing
from feedercast.meters.cells.sources import DOCUMENTS, File, members_of
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError

Paths: TypeAlias = str | Path | Iterable[str | Path]
_UNFINISHED = r"(?i)^~\$|~$|\.(tmp|part|partial|filepart|crdownload|lock|log)$|^thumbs\.db$"
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(0[1-9]|1[0-2])\2([0-3]\d)")
_CLOCK = re.compile(
    r"(?i)[-_ T]?([01]\d|2[0-3])(?:[-_:.h]?([0-5]\d)(?:[-_:.]?[0-5]\d)?)?(Z|[-_ ]?UTC)?(?![a-z\d])"
)


def files_in(paths: Paths, notes: Notes) -> list[File]:
    """Each once, in the order of their names, in which 9 comes before 10."""
    given = [paths] if isinstance(paths, str | Path) or not isinstance(paths, Iterable) else paths
    names: dict[File, str] = {}
    for path in given:
        if not isinstance(path, str | Path):
            raise InputError(f"Give the name of a file or a folder, not {type(path).__name__}.")
        for name, file in _in_folder(Path(path), notes):
            members = members_of(file, notes)
            names |= {x: f"{name}/{x.name}" for x in members} if members else {file: name}
    if not names:
        raise InputError("No file was given.")
    return sorted(names, key=lambda file: _with_numbers(names[file]))


def _in_folder(path: Path, notes: Notes) -> Iterator[tuple[str, Path]]:
    if not path.is_dir():
        yield path.name, path
        return
    files = {x.relative_to(path).as_posix(): x for x in path.rglob("*") if not x.is_dir()}
    files = {name: x for name, x in files.items() if not re.search(r"(^|/)(\.|__MACOSX)", name)}
    others = [name for name, x in files.items() if re.search(_UNFINISHED, x.name)]
    others += [name for name, x in files.items() if re.search(DOCUMENTS, x.name)]
    if not files.keys() - others:
        raise InputError(f"{path}: The folder holds no file of data.")
    if others:
        notes.say("Ignored", f"{listing(sorted(others))} in {path}")
    yield from ((name, x) for name, x in files.items() if name not in others)


def _with_numbers(name: str) -> list[str | int]:
    name = re.sub(r"\b(\d\d)\.(\d\d)\.(20\d\d)", r"\3.\2.\1", name.replace("_", " "))  # day first
    return [int(x) if at % 2 else x for at, x in enumerate(re.split(r"(\d+)", name.casefold()))]


def time_in_name(file: File) -> pd.Timestamp | None:
    """As in `2024-06-01T0600.csv` or `run_20240601.csv`. Two dates are a span, and no time."""
    name = Path(file.name).name
    if len(dates := list(_DATE.finditer(name))) != 1:
        return None
    clock = _CLOCK.match(name, dates[0].end())
    if not clock and name[dates[0].end() :][:1].isdigit():  # a meter's number, perhaps
        return None
    (year, _, month, day), (hour, minute, utc) = (
        dates[0].groups(),
        clock.groups() if clock else [""] * 3,
    )
    text = f"{year}-{month}-{day} {hour or '00'}:{minute or '00'}{'Z' if utc else ''}"
    time = pd.to_datetime(text, errors="coerce")
    return None if pd.isna(time) else time
