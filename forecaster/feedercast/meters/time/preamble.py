"""The zone that the lines above a table give for its stamps."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from feedercast.meters.time import zones
from feedercast.meters.time.dates import HOUR, parse_offset
from nngp_study.errors import InputError

_KEY = (
    r"time[ _-]?zone|\btz\b|zeitzone|tijdzone|tidszon\w*|fuseau(?: horaire)?|zona horaria"
    r"|(?:utc|gmt)[ _]offset\w*|\b(?:times?|timestamps?|stamps|hours)(?: \w+){0,3}? in\b"
)
_STANDARD_TIME = r"(?i)standard.?t|normal.?(tid|zeit)|[vw]inter.?(t|zeit)|\bLST\b"
_CLOCK_TIME = r"(?<![-+:\d])\d\d?:\d\d"
_SPOKEN = {
    r"\beastern (prevailing )?time|\bE[SD]T ?/ ?E[SD]T|^EP?T$": "America/New_York",
    r"\bcentral (prevailing )?time|\bC[SD]T ?/ ?C[SD]T|^CP?T$": "America/Chicago",
    r"\bmountain (prevailing )?time|\bM[SD]T ?/ ?M[SD]T|^MP?T$": "America/Denver",
    r"\bpacific (prevailing )?time|\bP[SD]T ?/ ?P[SD]T|^PP?T$": "America/Los_Angeles",
    r"\bCET ?/ ?CEST|\bMEZ ?/ ?MESZ": "Europe/Paris",
    r"\bGMT ?/ ?BST": "Europe/London",
}


def stated_zone(preamble: Sequence[list[str]], given: tzinfo | None = None) -> tzinfo | None:
    """An offset in seconds wins over a name: Open-Meteo keeps one offset through a whole file."""
    pairs = sorted(_statements(preamble), key=lambda pair: "second" not in pair[0].lower())
    pairs += [("", value) for row in preamble for value in _mentions(" ".join(row[:20])[:300])]
    return next(filter(None, (_zone(key, value.strip(), given) for key, value in pairs)), None)


def zone_in_header(name: str, given: tzinfo | None) -> tzinfo | None:
    """That which the name of the stamps' column gives, as in "Time (standard time)"."""
    if named := named_zone([[name]]):
        return named
    if given is None:
        return None
    bracketed = "".join(re.findall(r"[(\[]([A-Z/ ]+)[)\]]", name)[:1])
    zone, standard = _zone("", bracketed, given), zones.standard_time(given)
    if zone is None and re.search(_STANDARD_TIME, name):
        return standard
    return None if zone == standard else zone  # people write CET for the local clock too


def _mentions(line: str) -> list[str]:
    """UTC in a sentence of any language, unless it only dates the file or is another clock's."""
    if re.search(r"(?i)lo[ck]al|\bnot\b|offset|{", line) or len(re.findall(_CLOCK_TIME, line)) == 1:
        return []
    return re.findall(
        r"\b(?:UTC|GMT)(?: ?[-+/].*|\b(?! [A-SU-Z]))|(?<=\bin )[A-Z]\w+/[A-Z]\S+", line
    )


def named_zone(preamble: Sequence[list[str]]) -> tzinfo | None:
    """The first zone that is named after a place, whether or not the stamps are on its clock."""
    text = " ".join(cell for row in preamble for cell in row)
    return _first_known(re.findall(r"\b[A-Z][a-z]+/[A-Z][\w/-]+", text)[:3])


def _first_known(names: list[str]) -> tzinfo | None:
    for name in names:
        with suppress(InputError):
            return zones.zone_named(name)
    return None


def _statements(preamble: Sequence[list[str]]) -> Iterator[tuple[str, str]]:
    """Each cell that speaks of the zone, with the rest of it, the next cell, and the one below."""
    for row, below in zip(preamble, [*preamble[1:], []], strict=False):
        for at, cell in enumerate(row[:100]):
            found = re.search(_KEY, cell[:300], re.IGNORECASE)
            if found and not re.search(r"(?i)local[ _]time[ _]?zone", cell):
                places = [
                    cell[found.end() :].lstrip(" :=)"),
                    *row[at + 1 : at + 2],
                    *below[at : at + 1],
                ]
                yield from ((cell, value) for value in places)


def _zone(key: str, value: str, given: tzinfo | None) -> tzinfo | None:
    names = [zone for pattern, zone in _SPOKEN.items() if re.search(pattern, value, re.IGNORECASE)]
    if zone := _first_known(names + re.findall(r"^\(?([A-Z]\w+/[A-Z][\w/+-]+)", value)):
        return zone
    if re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", value) and not re.fullmatch(r"[-+]0\d[03]0", value):
        offset = float(value) * (1 if "second" in key.lower() else HOUR)
    elif found := re.match(
        r"(?i)\(?((?:utc|gmt) ?[-+][\d:]+|[-+][\d:]+|[a-z]{3,4})\)?(?:$|[.,;]| \()", value
    ):
        if zones.names_local_time(found[1], given):
            return None
        offset = parse_offset(found[1])  # followed by a place, an offset is only that of winter
    else:
        return None
    return zones.fixed(offset) if np.isfinite(offset) and abs(offset) <= 14 * HOUR else None
