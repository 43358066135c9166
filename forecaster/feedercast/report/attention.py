"""What the page says first, in words for someone who did not run the command."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from feedercast.core.notes import Note
from feedercast.ensemble.chances import RiskResult
from feedercast.grid.elements import LOAD_KW, with_kind

# By the kind of note. Any other kind keeps its own text, as do those whose dates are the news.
_WORDING = {
    "alarm": "The chance of passing a limit is high or unknown, which raises the alarm",
    "late_meter": "The meter is late, so its forecast rests on older readings",
    "skipped": "A forecast could not be made",
    "fallback": "Only a rough forecast with a wide range could be made",
    "silent_meter": "The meter gives too little to go on, so the chances that rest on it are in "
    "doubt",
    "screened": "Some readings look faulty, and were not used",
    "stopped_channel": "Part of the meter has stopped, so its latest load is unknown",
    "stray_readings": "A few readings came days after the others ended, and were not used",
    "unreadable_file": "A file could not be read and was left out, so its data are missing",
    "empty_file": "The latest file is empty, so its data are missing",
    "cut_file": "A file arrived incomplete, so its last values are missing",
    "unexpected_column": "The readings have an unexpected column, so a load may be wrong",
    "no_weather": "Some hours were forecast without weather, and are less certain",
    "weather_gaps": "The weather forecast has gaps, and the day before stands in for them",
    "stale_weather": "The weather forecast is older than usual",
    "weather_clock": "The weather may be on another clock than the meters",
    "issue_moved": "The readings ran past the usual time, so this forecast is for a day later",
    "unmetered_limit": "Not judged, since there is a rating but no meter",
    "unsolved": "The network could not be calculated for some possible loads, which count as "
    "passing every limit",
    "coarse_step": "Some meters are read less often than others, so short peaks may be hidden",
}
_WORTH_KNOWING = ("change", "episode", "successor", "coarse_step")  # though they are no warnings


class Remark(NamedTuple):
    text: str
    names: Sequence[str] = ()  # that follow it


def warnings_of(notes: Iterable[Note]) -> list[Remark]:
    """An alarm comes first."""
    warnings = (note for note in notes if note.severity == "warning")
    return _remarks(sorted(warnings, key=lambda note: note.kind != "alarm"))


def worth_knowing(notes: Iterable[Note]) -> list[Remark]:
    return _remarks(x for x in notes if x.severity == "info" and x.kind in _WORTH_KNOWING)


def _remarks(notes: Iterable[Note]) -> list[Remark]:
    """Notes with the same wording share a remark."""
    names: dict[str, dict[str, None]] = {}
    for note in notes:
        if note.kind in _WORDING:
            names.setdefault(_WORDING[note.kind], {}).update(dict.fromkeys(note.customers))
        else:
            names[note.text.rstrip(".") or note.kind.replace("_", " ").capitalize()] = {}
    return [Remark(text, list(own)) for text, own in names.items()]


def not_judged(result: RiskResult) -> list[Remark]:
    """What has no chance for lack of a rating, and so must not pass for safe."""
    rows = result.risk.by_element
    rated, noted = set(rows["element"]), [x for x in result.notes if x.kind == "unrated_meter"]
    if (rows["quantity"] == LOAD_KW).all():
        unrated = [name for name in result.states if name not in rated]
    else:
        blank = rows[rows["probability"].isna() & ~rows["element"].isin(result.unknown)]
        unrated = list(map(with_kind, blank["kind"], blank["element"]))
    export_only = [name for note in noted for name in note.customers if name in rated]
    remarks = [
        Remark("Not judged, for lack of a rating", unrated),
        Remark("Judged on export alone, for lack of a rating for the load drawn", export_only),
    ]
    return [remark for remark in remarks if remark.names]
