"""Weather files that cannot be read: which are left out, and which need the user."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from feedercast.core.notes import Note, warning
from feedercast.core.wording import listing
from feedercast.meters.cells.files import File
from feedercast.meters.summary import NoReadings, NoTable
from nngp_study.errors import InputError

_OPTION = re.compile(r"--(date-order|timezone|weather-timezone)\b")  # that reaches the weather
_ADVICE = re.compile(r" (Export|Name) [^.]*\.$")  # which is for someone who exports meters
_DATA_SUFFIXES = {".csv", ".tsv", ".json", ".xml", ".xlsx", ".xls", ".parquet", ".epw", ".gz"}
_CAUSES_SHOWN = 3


def needs_option(error: InputError) -> bool:
    """Whether the file is sound but ambiguous. It would then be left out every morning."""
    return not isinstance(error, NoTable | NoReadings) and bool(_OPTION.search(str(error)))


def is_log(file: File) -> bool:
    """Its dated lines could pass for a table."""
    return PurePosixPath(file.name).suffix.lower() == ".log"


def is_no_download(file: File, error: InputError, downloads: Collection[File]) -> bool:
    """Whether it is a note or a script, rather than a download that has failed."""
    is_named_as_data = PurePosixPath(file.name).suffix.lower() in _DATA_SUFFIXES
    is_like_others = any(file.pattern == other.pattern for other in downloads)
    has_no_table = isinstance(error, NoTable | NoReadings)
    return has_no_table and not (is_named_as_data or is_like_others or file.dates)


def unreadable_notes(failures: dict[File, InputError]) -> list[Note]:
    """The newest files get a warning each, with the cause. Any older ones share one."""
    files, notes = list(failures), []
    if older := files[:-_CAUSES_SHOWN]:
        names = listing(map(str, older))
        text = f"These weather files cannot be read, and are left out: {names}."
        notes.append(warning("unreadable_file", text))
    for file in files[-_CAUSES_SHOWN:]:
        cause = _ADVICE.sub("", str(failures[file]).removeprefix(f"{file}: "))
        cause = cause.replace("It is JSON.", "It is damaged JSON, or of no known weather service.")
        text = f"The weather file {file} cannot be read, and is left out. {cause}"
        notes.append(warning("unreadable_file", text))
    return notes
