"""Telling the rows of readings from totals, footers and repeated headers."""

import numpy as np
import pandas as pd

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.summary import Misfit, Notes
from feedercast.meters.table.numbers import is_numeric, looks_like_number
from feedercast.meters.table.store import PER_FILE, Column, Table, matching
from feedercast.meters.time import zones
from feedercast.meters.time.candidates import Candidate
from feedercast.meters.time.dates import HOUR, iso_stamps, parts_of
from nngp_study.errors import InputError
from nngp_study.wording import plural

_MOST_TOTALS = 100_000  # cells that are kept, to check the result against
_SUM = rf"(?i)\b(?:{'|'.join(sorted(words.SUM))})\b"


def rows_of_readings(
    table: Table, chosen: Candidate, lengths: np.ndarray, describing: list[Column], notes: Notes
) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Those rows, and the column and cell of each total that the others state.

    A word in one of the columns `describing` may call its row a total.
    """
    stamped = np.isfinite(chosen.wall)
    if not stamped.any():
        raise InputError("No row has a readable date and time. Check --date-order.")
    spanning = stamped & (_too_long(chosen.wall, lengths) | _called_totals(describing, chosen))
    sums = [*np.flatnonzero(spanning), *_without_stamps(table, chosen, stamped, notes)]
    if spanning.any():
        lines = np.unique(table.lines[spanning])
        text = plural(len(lines), "{} [line|lines] of totals over more than an hour")
        notes.say("Ignored", f"{text}, the first at line {lines[0] % PER_FILE}")
    kept = sums if len(sums) * len(table.columns) <= _MOST_TOTALS and not table.by_day else []
    totals = [(x.name, x.cell(row)) for row in kept for x in table.columns]
    return np.flatnonzero(stamped & ~spanning), [x for x in totals if looks_like_number(x[1])]


def _too_long(wall: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    long = lengths > HOUR + 1
    rows = np.flatnonzero(long & (lengths <= 2 * HOUR) & np.isfinite(wall))
    long[rows[zones.may_change_clock(wall[rows])]] = False
    if long.any() and not (lengths[~long] > 0).any():
        raise InputError("Its intervals are longer than an hour. Export hourly or finer readings.")
    return long


def _called_totals(columns: list[Column], chosen: Candidate) -> np.ndarray:
    """Rows that say "total" at only a few stamps. One at every stamp is a series, judged later."""
    found, has_numbers = np.zeros(len(chosen.wall), bool), False
    for column in columns[:30]:
        has_numbers = has_numbers or is_numeric(column)
        if column.plain or iso_stamps(column):
            continue
        if len(column.distinct) > 60_000 or (has_numbers and column.filled().mean() < 0.5):
            continue  # a word to the right of a reading is a remark, or part of another table
        for code in np.flatnonzero(matching(column.distinct, _SUM))[:20]:
            rows = column.codes == code
            if words.only(column.distinct[int(code)].as_py(), words.SUM | words.OF_A_PERIOD):
                few = 12 * len(pd.unique(chosen.wall[rows])) <= len(pd.unique(chosen.wall))
                found |= rows & few
    return found


def _without_stamps(
    table: Table, chosen: Candidate, stamped: np.ndarray, notes: Notes
) -> list[int]:
    """Refuse a reading whose stamp is damaged. Returns the rows that hold sums."""
    others, sums, damaged = np.flatnonzero(~stamped), [], list[int]()
    if not len(others):
        return []
    ends = np.flatnonzero(stamped)[np.diff(table.ranks[stamped], append=-1) != 0]
    last = dict(zip(table.ranks[ends], ends, strict=True))  # the last stamped row of each file
    _, distinct = np.unique([x.codes[others] for x in table.columns], axis=1, return_index=True)
    for row in others[np.sort(distinct)]:
        if table.ranks[row] in table.ranks[damaged[-1:]]:
            continue
        is_footer = row > last.get(table.ranks[row], row)
        cells = [column.cell(row) for column in table.columns]
        stamp = [column.cell(row) for column in chosen.columns[: 1 if table.by_day else None]]
        has_value = any(looks_like_number(cell) for cell in cells if cell not in stamp)
        if stamp[0] == chosen.columns[0].name or not has_value or cells[0].startswith("#"):
            continue
        said = " ".join(cells[:3] + stamp)
        is_a_day = parts_of(" ".join(stamp).strip()) == (True, False) and len(others) > 1
        if (is_a_day and 12 * len(others) < len(stamped)) or words.has(said, words.SUM):
            sums.append(int(row))
        elif not words.has(said, words.TOTAL) and not (is_footer and not stamp[0][:1].isdigit()):
            damaged.append(row)
    if damaged:
        stamp = [
            column.cell(damaged[0]) for column in chosen.columns[: 1 if table.by_day else None]
        ]
        raise Misfit(
            f"Line {table.line(damaged[0])} has no readable stamp in {quoted(' '.join(stamp))}. "
            "Correct it, or check --date-order, --time-format and --time-column.",
            table.ranks[damaged],
        )
    lines = np.unique(table.lines[others])
    text = plural(len(lines), "{} [line|lines] with no stamp")
    notes.say("Ignored", f"{text}, the first at line {lines[0] % PER_FILE}")
    return sums
