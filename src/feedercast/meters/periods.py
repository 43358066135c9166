"""Days cut into slots: one row a day with a column per slot, or a column of period numbers."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa

from feedercast.errors import InputError
from feedercast.meters import limits, words, zones
from feedercast.meters.dates import DAY, HOUR, parse_stamps, parts_of
from feedercast.meters.notes import Notes
from feedercast.meters.table import Column, Table

_PER_DAY = (24, 48, 72, 96, 144, 288, 1440)


def one_row_per_reading(table: Table, notes: Notes) -> Table:
    """Unfold a table with one row a day. Any other comes back as it is."""
    slots, labels, heading = _timed_slots(table, notes) or _numbered_slots(table) or ([], [], "")
    if not slots:
        return table
    notes.say("Layout", f"one row a day with {len(slots)} readings")
    others = [column for column in table.columns if column not in slots]
    days = len(table.lines)
    limits.check(days * len(slots) * (len(others) + 2), 2 * limits.CELLS, "cells")
    cells = Column.of("", pa.concat_arrays([slot.distinct for slot in slots]))
    starts = np.cumsum([0] + [len(slot.distinct) for slot in slots[:-1]])
    codes = np.column_stack([cells.codes[starts[at] + x.codes] for at, x in enumerate(slots)])
    unit = words.unit_in(slots[0].name)
    values = Column(f"value ({unit.name})" if unit else "value", cells.distinct, codes.ravel())
    times = Column.of(heading, pa.array(labels, pa.large_string()))
    times = replace(times, codes=np.tile(times.codes, days))
    others = [replace(column, codes=column.codes.repeat(len(slots))) for column in others]
    lines = table.lines.repeat(len(slots))
    table = replace(table, columns=[*others, times, values], lines=lines, by_day=True)
    if heading == "period" and len(slots) not in _PER_DAY:
        # Spare columns for the long day of autumn: where blank, they are not readings.
        is_late = np.tile(np.arange(len(slots)) >= len(slots) * 23 // 25, days)
        table = table.take(np.flatnonzero(~is_late | values.matches(r"\d")))
    return table


def _timed_slots(table: Table, notes: Notes) -> tuple[list[Column], list[str], str] | None:
    found = {}
    for column in table.columns:
        label = re.search(r"(?i)\d\d?[:h]\d\d(.*\d\d)?( ?[ap]m)?|\d\d? ?[ap]m", column.name)
        if label and parts_of(label[0]) == (False, True) and not words.has(column.name, _FLAGS):
            found[column] = label[0]
    if len(found) < 23:
        return None
    labels = list(found.values())
    times = parse_stamps(Column.of("", pa.array(labels)), None, notes).time
    if times[0] > 0 and times[-1] == 0:
        labels[-1], times[-1] = "24:00", DAY
    steps = np.diff(times)
    if len(set(times)) < 0.9 * len(times) or steps.min() < -HOUR or np.median(steps) < 0:
        raise InputError("Its columns do not run once through the day. Keep one set, in order.")
    return list(found), labels, "time"


_FLAGS = words.NOT_LOAD | words.NEVER_LOAD


def _numbered_slots(table: Table) -> tuple[list[Column], list[str], str] | None:
    families: dict[tuple[str, str], dict[int, Column]] = defaultdict(dict)
    for column in table.columns:
        found = re.fullmatch(r"(\D*)(\d{1,4})(\D*)", column.name)
        if found and not words.has(column.name, _FLAGS | words.CUSTOMER):
            families[found[1], found[3]][int(found[2])] = column
    for family in families.values():
        numbers = sorted(family)
        fits = any(len(numbers) in (count, count * 25 // 24) for count in _PER_DAY)
        if fits and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            slots = [family[number] for number in numbers]
            if not any(_tells_time_of_day(x) for x in table.columns if x not in slots):
                return slots, [str(at + 1) for at in range(len(slots))], "period"
    return None


def _tells_time_of_day(column: Column) -> bool:
    """If one does, columns numbered 1 to 24 are customers."""
    cells = column.sample()
    if any(
        parts_of(cell)[1] and not re.search(r"(?<![\d:])(0?0:00|12:00.*[aA])", cell)
        for cell in cells
    ):
        return True
    counted = words.HOUR | words.PERIOD | {"time", "timestamp", "epoch", "unix", "datetime"}
    is_number = any(re.fullmatch(r"[\d.,e+]+", cell) for cell in cells)
    return is_number and words.has(column.name, counted)


def period_starts(
    day: np.ndarray, number: np.ndarray, is_hour: bool, zone: tzinfo | None, notes: Notes
) -> tuple[np.ndarray, float]:
    """Each numbered period's start in seconds after midnight, and the length of a period."""
    known = np.isfinite(day + number)
    if not known.any():
        return number, HOUR
    first = 0 if np.nanmin(number) == 0 else 1
    count = pd.Series(number - first + 1).groupby(day).transform("max").to_numpy()
    most = np.nanmax(count)
    per_day = next((x for x in _PER_DAY if x * 23 // 24 <= most <= x * 25 // 24), None)
    if is_hour and most <= 25:
        per_day = 24
        first = int(first == 1 and most >= 24)
    if per_day is None or np.nanmin(number) < 0:
        raise InputError(f"Its periods run to {most:.0f}, which does not divide a day. Add times.")
    notes.say("Time", f"{per_day} periods a day, numbered from {first}")
    length = DAY / per_day
    elapsed = (number - first) * length
    # On the days when clocks change, periods count the time since midnight and not the clock.
    extra = np.where(known, count * length - DAY, 0)
    if is_hour and first == 0:
        return elapsed, length
    rows = np.flatnonzero(np.abs(extra) == HOUR)
    if zone is not None:
        midnight = zones.to_instants(day[rows], zone)
        changes = zones.to_instants(day[rows] + DAY, zone) - midnight == DAY + extra[rows]
        rows, midnight = rows[changes], midnight[changes]
        elapsed[rows] = zones.to_wall(midnight + elapsed[rows], zone) - day[rows]
    else:
        rows = rows[zones.may_change_clock(day[rows]) & (day[rows] < np.nanmax(day) + extra[rows])]
        if len(rows):
            notes.say("Clock", "days of 23 or 25 hours are taken to change at 02:00")
        after = elapsed[rows] >= 2 * HOUR + np.maximum(extra[rows], 0)
        elapsed[rows] -= extra[rows] * after
    return np.where(elapsed < DAY, elapsed, np.nan), length
