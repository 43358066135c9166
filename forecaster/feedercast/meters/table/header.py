"""Finding where the preamble ends and which row names the columns."""

import re
from collections import Counter
from typing import NamedTuple

from feedercast.meters import words
from feedercast.meters.summary import NoReadings, NoTable
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.time.dates import looks_like_date, parts_of

SHORTEST_TABLE = 12  # fewer dated rows above a header belong to the preamble
_DEEPEST_HEADER = 6
_STATISTICS = frozenset({"avg", "smp", "tot"})  # a data logger's last line of header


class Header(NamedTuple):
    preamble: list[list[str]]
    names: list[str]  # empty when the file has none
    first_row: int


def find_header(sample: list[list[str]]) -> Header:
    rows = {at: [cell.strip() for cell in row] for at, row in enumerate(sample)}
    rows = {at: row for at, row in rows.items() if any(row)}
    if not rows:
        raise NoReadings("It is empty.")
    if len(rows) == 1 and not any(map(looks_like_date, *rows.values())):
        raise NoReadings("It has a header but no readings.")
    first = _first_data_row(rows)
    above = [at for at in rows if at < first]
    while len(above) > 1 and _is_stray_reading(rows[above[-1]], rows[above[-2]]):
        first = above.pop()
    lines = [rows[at] for at in above]
    while lines and (_is_rule(lines[-1]) or (len(lines) > 1 and _is_remark(lines[-1], lines[-2]))):
        lines.pop()
    if not lines or _is_title(lines[-1], rows[first]):
        return Header(lines, [], first)
    # What lies between the header and the first reading may be the heading of a section.
    first_row, depth = above[len(lines) - 1] + 1, _header_depth(lines, rows[first])
    names = _stacked_names(lines[-depth:])
    names[0] = names[0].lstrip("# ") or names[0]
    if _lacks_first_cell(names, [row for at, row in rows.items() if at >= first]):
        names.insert(0, "")
    if (
        all(parts_of(rows[first][0]))
        and words.has(names[0], words.IDENTIFIER)
        and not _names_time(names)
    ):
        names[0] = "time"  # that cell names its row, as in "Meter ID"
    return Header(lines[:-depth], names, first_row)


def header_naming(sample: list[list[str]], names: list[str]) -> Header | None:
    """The row that has all these names, which the user gave."""
    rows = [[" ".join(cell.split()) for cell in row] for row in sample]
    at = next((at for at, row in enumerate(rows) if set(names) <= set(row)), None)
    return None if at is None else Header(list(filter(any, rows[:at])), rows[at], at + 1)


def _lacks_first_cell(names: list[str], rows: list[list[str]]) -> bool:
    """As R and pandas may write it, above the stamps or the rows' numbers."""
    if any(len(row) != len(names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    if all(row[0].isdigit() and looks_like_date(row[1]) for row in rows):
        return True
    # Or else a decimal comma may have split a number in two.
    may_be_split = all(row[-1].isdigit() and row[-2].lstrip("-").isdigit() for row in rows)
    return not _names_time(names[:1]) and (bool(words.unit_in(names[0])) or not may_be_split)


def _header_depth(lines: list[list[str]], data: list[str]) -> int:
    """How many of the last lines are the header: the fewest that tell the readings apart."""
    readings = [at for at, cell in enumerate(data) if at and looks_like_number(cell)]
    least = 1 + (len(lines) > 1 and _continues(lines[-1], lines[-2]))
    for depth in range(least, min(len(lines), _DEEPEST_HEADER) + 1):
        top = lines[-depth]
        if depth > least and (not any(top[1:]) or any(top[len(data) :]) or _has_date(top)):
            break
        names = _stacked_names(lines[-depth:]) + [""] * len(data)
        found = [names[at] for at in readings]
        unnamed = sum(words.only(name, _UNIT_WORDS | _STATISTICS) for name in found)
        is_named = unnamed <= (depth > least and any(map(words.flow_in, top)))  # "kWh" and "Export"
        if is_named and len(set(found)) == len(found):
            above = lines[-depth - 1] if 1 < depth < len(lines) else ["preamble"]
            if not above[0] and _filled(above) == _filled(top):
                continue  # names above a line of signal types
            return depth
        if len(found) < 2 and _names_time(top):
            break  # a line above would be preamble, such as "Name, A. Customer"
    return least


def _stacked_names(lines: list[list[str]]) -> list[str]:
    """Each column's name from its cells, top down. A line that says the same of all is left out."""
    width = max(map(len, lines))
    *upper, bottom = [line + [""] * (width - len(line)) for line in lines]
    for line in upper:  # a merged cell has its text in its first column only
        for at in range(1 + (bottom.count(bottom[0]) == 1), width):
            is_twin = (
                len(upper) == 1 and bottom[at] == bottom[at - 1] and words.flow_in(line[at - 1])
            )
            if not line[at] and bottom[at] and bottom.count(bottom[at]) > 1 and not is_twin:
                line[at] = line[at - 1]
    telling = [line for line in [*upper, bottom][1:] if _tells_something(line)]
    names = [*upper, bottom][0].copy()
    for line in telling:
        names = [_joined(name, cell) for name, cell in zip(names, line, strict=True)]
    if not _names_time(names):
        names[0] = next((line[0] for line in [*upper, bottom] if _names_time(line[:1])), names[0])
    return names


def _tells_something(line: list[str]) -> bool:
    cells = set(line[1:]) - {""}
    vocabulary = _UNIT_WORDS | words.FLOW | words.NEVER_LOAD | words.NOT_LOAD
    return len(cells) > 1 or any(
        words.has(x, vocabulary) or words.other_unit(x, True) for x in cells
    )


def _names_time(row: list[str]) -> bool:
    return any(words.has(cell, words.TIME) for cell in row[:3])


def _has_date(row: list[str]) -> bool:
    return any(map(looks_like_date, row[:30]))


def stamps_run_across(sample: list[list[str]]) -> int | None:
    """The row of stamps, if the table has one row per customer and one column per stamp."""
    for at, row in enumerate(sample[:20]):
        if len(row) > 8 and all(looks_like_date(cell.strip()) for cell in row[-8:]):
            return at
    return None


def _first_data_row(rows: dict[int, list[str]]) -> int:
    """Data rows have a date, or failing that a number, in the column that most often has one."""
    for test in (looks_like_date, looks_like_number):
        hits = {
            at: [i for i, cell in enumerate(row[:30]) if test(cell)] for at, row in rows.items()
        }
        counts = Counter(i for found in hits.values() for i in found)
        numeric = sum(any(map(looks_like_number, row[:30])) for row in rows.values())
        if counts and 2 * max(counts.values()) >= numeric - SHORTEST_TABLE * (numeric < 30):
            break
    if not counts:
        raise NoTable("It has no rows with a date and a reading.")
    most = max(counts.values())
    anchor = min(i for i, count in counts.items() if count >= most - (test is looks_like_number))
    runs: list[list[int]] = [[]]
    headers: list[list[str]] = []
    for at, row in rows.items():
        is_title = _filled(row) == 1 and row[0][:1].isalpha()  # such as "Printed 01.02.2024"
        if anchor in hits[at] and not row[0].startswith("#") and not (is_title and numeric):
            runs[-1].append(at)
        elif _could_name_columns(row, anchor) and row not in headers:
            headers.append(row)
            runs.append([])
    filled = [run for run in runs if run]
    if not filled:
        raise NoTable("It has no rows with a date and a reading.")
    enough = min(SHORTEST_TABLE, max(map(len, filled)))
    return next(run for run in filled if len(run) >= enough)[0]


def _could_name_columns(row: list[str], anchor: int) -> bool:
    name = row[anchor] if anchor < len(row) else ""
    return _filled(row) > 1 and words.has(name, words.TIME | words.CALENDAR | words.CUSTOMER)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_stray_reading(row: list[str], above: list[str]) -> bool:
    """A first row whose stamp is damaged must not be taken for the header."""
    if any(words.has(cell, words.TIME | words.CALENDAR) for cell in row[:30]):
        return False
    return any(map(looks_like_number, row)) and _filled(above) >= _filled(row) > 0 < len(above) - 1


def _is_rule(row: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_+: ]+", "".join(row)))


def _is_remark(row: list[str], above: list[str]) -> bool:
    return _filled(row) == 1 < _filled(above) and bool(row[0]) and not _continues(row, above)


def _is_title(row: list[str], data: list[str]) -> bool:
    names_the_one_column = len(row) == len(data) - 1 == 1 and row[0].endswith(("Wh)", "W)"))
    return _filled(row) == 1 < _filled(data) and bool(row[0]) and not names_the_one_column


def _continues(row: list[str], above: list[str]) -> bool:
    """Whether this is a row of units under the names."""
    cells = [cell for cell in row[1:] if cell]
    units = [
        cell for cell in cells if words.only(cell, _UNIT_WORDS) or words.other_unit(cell, True)
    ]
    fits = _filled(above) >= max(len(cells), 2 - (not above[0])) and len(above) >= len(row)
    return bool(units) and fits and (_names_time(above) or not above[0]) and not _has_date(above)


_UNIT_WORDS = frozenset(words.UNITS) | words.DEGREES | words.RADIANS | {"in"}


def _joined(name: str, below: str) -> str:
    if not (name and below) or name == below:
        return name or below
    is_unit = words.only(below, _UNIT_WORDS) or words.other_unit(below, True)
    return f"{name} ({below.strip('()[]')})" if is_unit else f"{name} {below}"
