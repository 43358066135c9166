"""Australia's NEM12 files, whose numbered records are rewritten as an ordinary long table.

The format is AEMO's Meter Data File Format Specification. The suffixes are from its NMI Procedure.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from feedercast.meters.cells.text import Rows
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError

# A suffix's letter: the flow as the customer sees it, and a rank. The same energy can come from
# the master meter, from its check meter, and as their average. Other letters are not active energy.
_LETTERS = {
    **{letter: ("import", rank) for rank, letter in enumerate("FDE")},
    **{letter: ("export", rank) for rank, letter in enumerate("CAB")},
    "N": ("net", 0),
}
_QUALITIES = {"E": "estimated", "S": "substituted", "F": "substituted"}
_MARKET_TIME = "+10:00"
_DAY_MINUTES = 1440


class _Stream(NamedTuple):
    nmi: str
    label: str  # the same for a master, its check meter and their average
    meter: int  # which of the serial numbers that have had this suffix
    unit: str
    rank: int
    times: list[str]


class _Day(NamedTuple):
    line: int
    stream: _Stream
    date: str
    updated: str
    values: list[str]
    qualities: list[str]


def is_nem12(rows: list[list[str]]) -> bool:
    records = [row[0].strip() for row in rows if row and row[0].strip()]
    if records[:2] == ["100", "250"] or any(row[:2] == ["100", "NEM13"] for row in rows[:3]):
        raise InputError(
            "It is a NEM13 file of accumulated readings, which are weeks or months apart and too "
            "coarse to use. Ask for interval data, as a NEM12 file."
        )
    return records[:3] == ["100", "200", "300"] or (
        records[:2] == ["200", "300"] and set(records) <= {"200", "300", "400", "500", "900"}
    )


def long_rows(records: Callable[[], Rows], zoned: bool, notes: Notes) -> Rows:
    """A header, and a row for each reading. `zoned` adds the offset of market time to each."""
    notes.say("Layout", "NEM12 records")
    notes.say("Clock", "NEM12 is on market time, UTC+10 all year")
    lines = _lines_that_count(_days(records()))

    yield ["NMI", "channel", "unit", "date", "time", "value", *["offset"] * zoned]
    for day in _days(records()):
        nmi, label, meter, unit, _, times = day.stream
        label += f" {meter + 1}" * (meter > 0)
        if day.line not in lines:
            template = "{} [day|days] that a later version or the master meter also gives"
            notes.count("Ignored", template, nmi, 1)
            continue
        for flag, word in _QUALITIES.items() if not label.startswith("reactive") else ():
            template = f"{{}} [reading is|readings are] {word}"
            notes.count("Quality", template, nmi, day.qualities.count(flag))
        for time, value, quality in zip(times, day.values, day.qualities, strict=True):
            yield [
                nmi,
                label,
                unit,
                day.date,
                time,
                value * (quality != "N"),
                *[_MARKET_TIME] * zoned,
            ]


def _lines_that_count(days: Iterator[_Day]) -> set[int]:
    """Each day's best version. Two meters both count only if one took over from the other."""
    versions = defaultdict(list)
    for day in days:
        rank = (1 + day.stream.rank) * (set(day.qualities) != {"N"})
        version = rank, day.updated, day.line, day.stream.meter, _active_span(day)
        versions[day.stream.nmi, day.stream.label, day.date].append(version)
    lines = set()
    for found in versions.values():
        kept: dict[int, tuple[float, float]] = {}
        for _, _, line, meter, span in sorted(found, reverse=True):
            if meter not in kept and not any(_overlap(span, other) for other in kept.values()):
                kept[meter] = span
                lines.add(line)
    return lines


def _active_span(day: _Day) -> tuple[float, float]:
    """From the first reading that is not zero to the last, in days."""
    active = [at for at, x in enumerate(day.values) if x.strip("0.") and day.qualities[at] != "N"]
    return (active[0] / len(day.values), (active[-1] + 1) / len(day.values)) if active else (0, 0)


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return 2 * shared > min(one[1] - one[0], other[1] - other[0])


def _days(records: Rows) -> Iterator[_Day]:
    """Each 300 record, with the qualities of the 400 records that follow it."""
    day: _Day | None = None
    serials: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for line, row in enumerate(records, 1):
        row = [cell.strip() for cell in row] or [""]
        try:
            if row[0] == "200":
                # A meter that replaces another may keep the suffix, and share a day with it.
                known = serials[row[1], row[4]]
                stream = _stream(row, known.setdefault(row[6], len(known)))
            elif row[0] == "300":
                yield from [day] if day else []
                count = len(stream.times)
                flag, updated = row[2 + count][0].upper(), "".join(row[5 + count : 6 + count])
                if not flag.isalpha():
                    raise ValueError(flag)
                day = _Day(line, stream, row[1], updated, row[2 : 2 + count], [flag] * count)
            elif row[0] == "400" and day:
                for interval in range(max(int(row[1]), 1) - 1, int(row[2])):
                    day.qualities[interval] = row[3][0].upper()
        except (ValueError, IndexError) as error:
            raise InputError(f"Line {line} is not a valid NEM12 {row[0]} record.") from error
    yield from [day] if day else []


def _stream(row: list[str], meter: int) -> _Stream:
    suffix, minutes = row[4].upper(), int(row[8])
    if minutes < 1 or _DAY_MINUTES % minutes:
        raise ValueError(minutes)
    flow, rank = _LETTERS.get(suffix[:1], (f"reactive {suffix[:1]}", 0))
    clock = [f"{at // 60}:{at % 60:02}" for at in range(0, _DAY_MINUTES + 1, minutes)]
    times = [f"{start} - {end}" for start, end in zip(clock, clock[1:], strict=False)]
    return _Stream(row[1], f"{flow} {suffix[1:]}", meter, row[7], rank, times)
