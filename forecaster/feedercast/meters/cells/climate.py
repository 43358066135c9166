"""EnergyPlus weather (EPW) files and PVGIS downloads, rewritten as tables with a zone above."""

import json
import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from feedercast.meters.cells.text import Lines, Rows
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError

# A field's place in a row: its name, and the value from which on it means "missing".
_EPW_FIELDS = {
    6: ("temperature (°C)", 99.9),
    7: ("dew point (°C)", 99.9),
    8: ("relative humidity (%)", 999),
    9: ("pressure (Pa)", 999_999),
    13: ("global horizontal radiation (Wh/m²)", 9999),
    14: ("direct normal radiation (Wh/m²)", 9999),
    15: ("diffuse horizontal radiation (Wh/m²)", 9999),
    20: ("wind direction (°)", 999),
    21: ("wind speed (m/s)", 999),
    22: ("total sky cover (tenths)", 99),
    33: ("precipitation (mm)", 999),
}
_EPW_HEADER_LINES, _EPW_LONGITUDE, _EPW_ZONE, _EPW_RADIATION = 8, 7, 8, 13
_DEGREES_AN_HOUR = 15
_PVGIS_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_PVGIS_NAMES = {"P", "G(i)", "Gb(i)", "G(h)", "H_sun", "T2m"}


def is_epw(sample: Lines) -> bool:
    keys = [row[0].strip().upper() for row in sample if any(row)]
    return keys[:1] == ["LOCATION"] and "DATA PERIODS" in keys[:_EPW_HEADER_LINES]


def epw_table(rows: Iterable[list[str]], notes: Notes) -> tuple[Lines, list[str], Lines]:
    """Hour 1 is the one from midnight, on standard time all year."""
    lines = [row for row in rows if any(row)]
    periods = next(at for at, row in enumerate(lines) if row[0].strip().upper() == "DATA PERIODS")
    head, records = lines[: periods + 1], lines[periods + 1 :]
    try:
        minutes, body = 60 // int(head[-1][2]), []
        for row in records:
            year, month, day, hour, end = map(int, row[:5])
            time = f"{hour - 1:02}:{(end - minutes) % 60 if minutes < 60 else 0:02}"
            cells = (("".join(row[at : at + 1]).strip(), x) for at, (_, x) in _EPW_FIELDS.items())
            values = [cell if cell and float(cell) < missing else "" for cell, missing in cells]
            body.append([f"{year:04}-{month:02}-{day:02} {time}", *values])
        offset = _epw_offset(head, records)
    except (ValueError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"It is a damaged EPW file ({error}). Download it again.") from error
    names = ["start", *(name for name, _ in _EPW_FIELDS.values())]
    return [[f"Time zone: {offset:g}"]], names, _in_one_year(body, notes)


def _epw_offset(head: Lines, records: Lines) -> float:
    """PVGIS names the place's zone, but may write its rows in UTC. The sun's noon tells which."""
    stated = float(head[0][_EPW_ZONE])
    if not any("Irradiance Time Offset" in cell for row in head for cell in row):
        return stated
    hour, sun = np.array([(row[3], row[_EPW_RADIATION]) for row in records], float).T
    after_noon = np.angle(sun @ np.exp(2j * np.pi * (hour - 12.5) / 24)) * 24 / (2 * np.pi)
    shown = after_noon + float(head[0][_EPW_LONGITUDE]) / _DEGREES_AN_HOUR
    return min((stated, 0), key=lambda offset: abs(offset - shown))


def is_pvgis(sample: Lines) -> bool:
    return any(
        _PVGIS_STAMP.fullmatch(row[0]) and not _PVGIS_NAMES.isdisjoint(header)
        for header, row in pairwise(filter(any, sample[:60]))
    )


def is_pvgis_json(text: str) -> bool:
    return re.match(r'\s*\{\s*"inputs"', text) is not None and '"meteo_data"' in text[:2000]


def pvgis_json_rows(text: str) -> Rows:
    try:
        outputs = json.loads(text)["outputs"]
        records = outputs.get("hourly") or outputs["tmy_hourly"]
        yield list(records[0])
        yield from ([str(record[name]) for name in records[0]] for record in records)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("It has no hourly values from PVGIS. Download hourly data.") from error


def pvgis_table(rows: Iterable[list[str]], notes: Notes) -> tuple[Lines, list[str], Lines]:
    """Stamps are in UTC. Their minutes only say when in the hour the satellite looked."""
    names: list[str] = []
    body = []
    for row in filter(any, rows):
        if found := _PVGIS_STAMP.fullmatch(row[0]):
            body.append([found.expand(r"\1-\2-\3 \4:00"), *row[1:]])
        elif not body:
            names = ["start", *("P (W)" if name == "P" else name for name in row[1:])]
        elif re.match(r"\d{4}", row[0]):
            body.append(row)  # a damaged stamp, which is refused later
    notes.say("Time", "each value stands for the hour that holds its stamp")
    return [["Time zone: UTC"]], names, _in_one_year(body, notes)


def _in_one_year(body: Lines, notes: Notes) -> Lines:
    """A typical year takes each month from another year."""
    months = list(dict.fromkeys(row[0][:7] for row in body))
    jumps = any(a[:4] != b[:4] and b[5:] != "01" for a, b in pairwise(months))
    if not jumps or len({month[5:] for month in months}) < len(months):
        return body
    year = next((row[0][:4] for row in body if row[0][5:10] == "02-29"), months[0][:4])
    notes.say(
        "Assumed",
        f"It is a typical year, with months from several years. All are dated {year}, which did "
        "not have this weather",
    )
    return [[year + stamp[4:], *values] for stamp, *values in body]
