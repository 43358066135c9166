"""Tables with one row a day, and a column for each slot of it."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from feedercast.meters import size_limits, words
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.dates import DAY, HOUR, parse_stamps, parts_of
from feedercast.meters.time.periods import PER_DAY
from nngp_study.errors import InputError


def one_row_per_reading(table: Table, notes: Notes) -> Table:
    """Unfold a table with one row a day. Any other comes back as it is."""
    # Among hours such as 0, 0.5 and 1, the whole ones alone would pass for numbered periods.
    counted = filter(None, (read(table) for read in (_numbered_slots, _spaced_slots)))
    found = _timed_slots(table, notes) or max(counted, key=lambda x: len(x[0]), default=None)
    if not found:
        return table
    slots, labels, heading = found
    notes.say("Layout", f"one row a day with {len(slots)} readings")
    others = [column for column in table.columns if column not in slots]
    days = len(table.lines)
    size_limits.check(days * len(slots) * (len(others) + 2), 2 * size_limits.CELLS, "cells")
    unit = words.unit_in(slots[0].name)
    values = Column.joined(f"value ({unit.name})" if unit else "value", slots)
    values = values.take(np.arange(days * len(slots)).reshape(len(slots), days).T.ravel())
    times = Column.of(heading, labels).take(np.tile(np.arange(len(slots)), days))
    others = [Column.coded(x.name, x.distinct, x.codes.repeat(len(slots))) for x in others]
    lines = table.lines.repeat(len(slots))
    table = replace(table, columns=[*others, times, values], lines=lines, by_day=True)
    # Spare columns at the end are for the long day of autumn. On other days they hold no reading.
    if heading == "period" and len(slots) not in PER_DAY:
        spare, reading = len(slots) - len(slots) * 23 // 25, r"\d"
    elif spare := _repeated_at_the_end(labels):
        reading = "[1-9]"
    else:
        return table
    is_spare = np.tile(np.arange(len(slots)) >= len(slots) - spare, days)
    return table.take(np.flatnonzero(~is_spare | values.matches(reading)))


def _repeated_at_the_end(labels: list[str]) -> int:
    """How many of the last slots give one hour of the day again."""
    spare = len(labels) - len(set(labels))
    is_one_hour = spare and 24 * spare == len(labels) - spare
    return spare if is_one_hour and len(set(labels[:-spare])) == len(labels) - spare else 0


def _timed_slots(table: Table, notes: Notes) -> tuple[list[Column], list[str], str] | None:
    found = {}
    for column in table.columns:
        label = re.search(r"(?i)\d\d?[:h]\d\d(.*\d\d)?( ?[ap]m)?|\d\d? ?[ap]m", column.name)
        if label and parts_of(label[0]) == (False, True) and not words.has(column.name, _FLAGS):
            found[column] = label[0]
    if len(found) < 23:
        return None
    labels = list(found.values())
    day = labels[: len(labels) - _repeated_at_the_end(labels)]
    times = parse_stamps(Column.of("", day), None, notes).time
    if times[0] > 0 and times[-1] == 0:
        labels[len(day) - 1], times[-1] = "24:00", DAY
    steps = np.diff(times)
    if len(set(times)) < 0.9 * len(times) or steps.min() < -HOUR or np.median(steps) < 0:
        raise InputError("Its columns do not run once through the day. Keep one set, in order.")
    return list(found), labels, "time"


_FLAGS = words.NOT_LOAD | words.NEVER_LOAD


def _families(table: Table, number: str) -> list[dict[Column, float]]:
    """The columns whose names differ only in a number of this pattern, each with its number."""
    families: dict[tuple[str, str], dict[Column, float]] = defaultdict(dict)
    for column in table.columns:
        found = re.fullmatch(rf"(\D*)({number})(\D*)", column.name)
        if found and not words.has(column.name, _FLAGS | words.CUSTOMER):
            families[found[1], found[3]][column] = float(found[2].replace(",", "."))
    return list(families.values())


def _numbered_slots(table: Table) -> tuple[list[Column], list[str], str] | None:
    for columns in _families(table, r"\d{1,4}"):
        family = {number: column for column, number in columns.items()}
        numbers = sorted(family)
        fits = any(len(numbers) in (count, count * 25 // 24) for count in PER_DAY)
        if fits and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            slots = [family[number] for number in numbers]
            if not any(_tells_time_of_day(x) for x in table.columns if x not in slots):
                return slots, [str(at + 1) for at in range(len(slots))], "period"
    return None


def _spaced_slots(table: Table) -> tuple[list[Column], list[str], str] | None:
    """Numbers that step evenly through a day: as hours, minutes, days, or times such as 0130."""
    families = _families(table, r"\d{1,4}(?:[.,]\d+)?(?:e[-+]\d\d)?")
    for family in (family for family in families if len(family) in PER_DAY):
        numbers, step = np.array(list(family.values())), 1440 // len(family)
        as_clock = numbers // 100 * 60 + numbers % 100
        as_dotted_clock = numbers // 1 * 60 + numbers % 1 * 100
        for minutes in map(
            np.round, (60 * numbers, numbers, 1440 * numbers, as_clock, as_dotted_clock)
        ):
            is_even = minutes[0] in (0, step) and (np.diff(minutes) % 1440 == step).all()
            if is_even and not any(_tells_time_of_day(x) for x in table.columns if x not in family):
                times = int(minutes[0]) + step * np.arange(len(family))
                return list(family), [f"{at // 60}:{at % 60:02}" for at in times], "time"
    return None


def _tells_time_of_day(column: Column) -> bool:
    """If one does, columns numbered 1 to 24 are customers."""
    cells = column.sample()
    if any(
        parts_of(cell)[1] and not re.search(r"(?<![\d:])(0?0:00|12:00.*[aA])", cell)
        for cell in cells
    ):
        return True
    counted = words.HOUR_WORDS | words.PERIOD | {"time", "timestamp", "epoch", "unix", "datetime"}
    is_number = any(re.fullmatch(r"[\d.,e+]+", cell) for cell in cells)
    return is_number and words.has(column.name, counted)
