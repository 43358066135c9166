"""Open-Meteo's downloads, as CSV, xlsx or JSON, rewritten as one table.

A file states one UTC offset and a zone, and then has a table for each of: the present moment,
quarter hours, hours and days. The times that variables cover are from the service's documentation.
"""

import json
import re
from collections.abc import Iterable
from itertools import takewhile

from feedercast.core.notes import warning
from feedercast.core.wording import listing, quoted
from feedercast.meters.cells.text import Lines, Rows
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.time.dates import DAY, looks_like_date
from nngp_study.errors import InputError

NAME = "Open-Meteo"
_BROKEN = "Unexpected error while streaming data"
_OFFSET = "utc_offset_seconds"
_SUMS = (
    r"(precipitation|rain|showers|snowfall|sunshine_duration|(et0_fao_)?evapotranspiration)"
    r"(?![a-z]|_(probability|height|type))"
)
_OWN_NAMES = (
    r"((shortwave|direct|diffuse|terrestrial)_radiation|(direct_normal|global_tilted)_irradiance"
    r"|wind_?gusts_10m|[a-z_]+_probability)(?!\w*_instant)"
)
_TYPICAL = r"[a-z_]+_(2|10)m\b|shortwave_radiation"


def is_sum(name: str) -> bool:
    return re.match(_SUMS, name) is not None


def preceding(names: Iterable[str]) -> list[str]:
    """The variables that cover the interval before their stamp. The others are instants."""
    return [name for name in names if re.match(f"{_SUMS}|{_OWN_NAMES}", name)]


def has_its_names(names: Iterable[str]) -> bool:
    return any(re.match(f"{_TYPICAL}|{_OWN_NAMES}", name) for name in names)


def is_edited(above: Iterable[list[str]], names: list[str]) -> bool:
    """Whether a table is still known by the lines above it, or else by its header."""
    with_units = all(re.fullmatch(r"\w+ \(.*\)", name) for name in names[1:])
    return _states_offset(above) or (names[0] == "time" and with_units and has_its_names(names))


def is_download(sample: Lines) -> bool:
    above = list(takewhile(lambda row: not _is_header(row), sample))
    is_whole = _states_offset(above) and len(above) < len(sample)
    return is_whole and not any(looks_like_date(cell) for row in above for cell in row[:2])


def _states_offset(lines: Iterable[list[str]]) -> bool:
    return any({_OFFSET, "timezone_abbreviation"} <= set(row) for row in lines)


def _is_header(row: list[str]) -> bool:
    stamps = row[1:2] if row[:1] == ["location_id"] else row[:1]
    return re.fullmatch(r"(current\w*_)?time", "".join(stamps)) is not None


def up_to_any_error(text: str, notes: Notes) -> str:
    """A download that breaks off ends in the service's words, which may follow half a line."""
    if re.match(r'\s*\{(?=.*"error": ?true)', text[:1000]):
        raise NoReadings(f"It is a service's error message: {quoted(text.strip())}.")
    if (end := text.find(_BROKEN, -2000)) < 0:
        return text
    if not (whole_lines := text[: text.rfind("\n", 0, end) + 1]):
        raise NoReadings(f"Its download broke off: {quoted(text[end:].strip())}.")
    cause = f"A download from {NAME} broke off, so its last hours are missing."
    notes.pass_on("Gaps", warning("cut_file", cause))
    return whole_lines


def is_json(text: str) -> bool:
    return f'"{_OFFSET}"' in text[:2000] and "{" in text[:20]


def json_rows(text: str) -> Rows:
    """The rows that its CSV would have."""
    try:
        content = json.loads(re.sub(r"\bnan\b", "null", text))
        places = content if isinstance(content, list) else [content]
        yield [_OFFSET, "timezone", "timezone_abbreviation"]
        yield from ([str(place[_OFFSET]), place.get("timezone", "")] for place in places)
        for key in (key for key in ("minutely_15", "hourly", "daily") if key in places[0]):
            units, several = places[0].get(f"{key}_units", {}), len(places) > 1
            names = [name for name in places[0][key] if name != "time"]
            headings = [f"{name} ({units[name]})" if name in units else name for name in names]
            yield ["location_id"] * several + ["time", *headings]
            for number, place in enumerate(places):
                for row in zip(*(place[key][name] for name in ["time", *names]), strict=True):
                    yield [str(number)] * several + ["" if x is None else str(x) for x in row]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise NoReadings(f"It is damaged JSON from {NAME}. Download it again.") from error


def one_table(rows: Iterable[list[str]], notes: Notes) -> tuple[Lines, list[str], Lines]:
    """The lines above, a header, and the rows of its hours and quarter hours."""
    blocks: list[Lines] = [[]]
    for row in rows:
        row = [cell.strip() for cell in row]
        if _is_header(row):
            blocks.append([])
        blocks[-1] += [row] * any(row)
    above, *tables = blocks
    at = next(at for at, row in enumerate(above) if _OFFSET in row)
    if len({"".join(row[above[at].index(_OFFSET) :][:1]) for row in above[at + 1 :]} - {""}) > 1:
        raise InputError("Its places have different UTC offsets. Download them in one zone.")
    source: dict[str, Lines] = {}
    for table in tables:  # hours come last, and win over quarter hours
        if _is_within_days(table):
            source |= dict.fromkeys(filter(None, table[0]), table)
        else:
            notes.say("Ignored", f"a table of days or of one moment ({listing(table[0][1:])})")
    if not source:
        raise InputError("It has no hourly values. Download hourly or 15-minutely variables.")
    body = []
    for table in filter(_is_within_days, tables):
        own = [name for name in table[0] if source.get(name) is table]
        if own:
            places = {name: table[0].index(name) for name in [*_keys(table), *own]}
            body += [_picked(row, [places.get(name) for name in source]) for row in table[1:]]
        if twice := [name for name in table[0] if name and name not in own + _keys(table)]:
            notes.say("Ignored", f"the quarter hours of {listing(twice)}, also given by the hour")
    return above, list(source), body


def _keys(table: Lines) -> list[str]:
    return table[0][: 1 + (table[0][0] == "location_id")]


def _picked(row: list[str], places: list[int | None]) -> list[str]:
    return [row[at] if at is not None and at < len(row) else "" for at in places]


def _is_within_days(table: Lines) -> bool:
    """Whether its first stamps differ in their time of day, as text, Unix time or Excel days."""
    stamps = ["".join(row[len(_keys(table)) - 1 :][:1]) for row in table[1:9]]
    if all(re.fullmatch(r"\d{9,}", stamp) for stamp in stamps):
        return len({int(stamp) % DAY for stamp in stamps}) > 1
    times = (
        re.findall(r"\d+:\d.*|(?<=^\d{5})[.,]\d+|(?<=[ T])\d+(?:\.\d+)?Z?$", x) for x in stamps
    )
    return len({"".join(time) for time in times}) > 1
