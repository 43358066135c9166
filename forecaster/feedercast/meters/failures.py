"""What becomes of the files, among several, that give no readings."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import pandas as pd

from feedercast.core.notes import info, warning
from feedercast.core.wording import listing
from feedercast.meters.cells.files import File, undated
from feedercast.meters.summary import NoReadings, NoTable, NotAsked, Notes
from feedercast.meters.table.loading import Failures
from nngp_study.errors import InputError

_FEWEST_DIGITS = 200  # of a file that may hold readings, although no table was found in it


def named_error(error: InputError, source: File | pd.DataFrame) -> InputError:
    return type(error)(f"{'DataFrame' if isinstance(source, pd.DataFrame) else source}: {error}")


def left_out(
    failures: Failures, files: Sequence[File], skip_unreadable: bool, notes: Notes
) -> list[str]:
    """Note or refuse each failure, and name the skipped files whose meters no other file shows.

    What most files fail on is no bad morning, and needs an option.
    """
    read = [file for rank, file in enumerate(files) if rank not in failures]
    patterns, exports = {file.pattern for file in read}, set(map(undated, read))
    empty, others, unknown = [], [], []
    for rank, error in sorted(failures.items()):
        file = files[rank]
        is_lost = skip_unreadable and _is_lost_export(file, error, read)
        if read and not is_lost and file.pattern not in patterns and _is_litter(file, error):
            others.append(file.name)
            continue
        is_needed = skip_unreadable and not isinstance(error, NotAsked)
        stand_in = [file.name] if is_needed and undated(file) not in exports else []
        unknown += stand_in
        if isinstance(error, NoReadings) and not stand_in:
            empty.append(file)
        elif skip_unreadable and read and (is_lost or len(failures) <= len(read)):
            text = f"{file} cannot be read, and is left out. {error}"
            notes.pass_on("Several files", warning("unreadable_file", text, stand_in))
        elif not isinstance(error, NoReadings):
            raise named_error(error, file)
    if not read:
        raise NoReadings(f"None of the files holds a reading: {listing(map(str, files))}.")
    if others:
        notes.say("Ignored", f"{listing(others)}, with no table of readings", is_caveat=True)
    if empty:
        note = warning if files[-1] in empty else info  # the newest is this morning's
        text = f"These files hold no readings, and are left out: {listing(map(str, empty))}."
        notes.pass_on("Several files", note("empty_file", text))
    return unknown


def _is_lost_export(file: File, error: InputError, read: Sequence[File]) -> bool:
    """It ends as the exports do, and is empty or holds a service's error page."""
    suffix = PurePosixPath(file.name).suffix
    if isinstance(error, NotAsked) or not any(PurePosixPath(x.name).suffix == suffix for x in read):
        return False
    is_page = isinstance(file.content, bytes) and file.content.lstrip().startswith((b"<", b"{"))
    return is_page or isinstance(error, NoReadings)


def _is_litter(file: File, error: InputError) -> bool:
    """Such as a log, or a note with few numbers."""
    suffix = PurePosixPath(file.name).suffix.lower()
    if isinstance(file.content, InputError) or suffix == ".log":
        return suffix == ".log"
    has_no_table = isinstance(error, NoTable | NoReadings)
    is_short = sum(map(file.data.count, b"0123456789")) < _FEWEST_DIGITS
    if suffix in (".csv", ".xlsx"):
        return has_no_table and is_short and not file.dates
    return is_short or (has_no_table and suffix != ".txt")
