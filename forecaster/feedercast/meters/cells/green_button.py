"""Green Button XML (NAESB's ESPI): an Atom feed, rewritten as an ordinary long table.

A UsagePoint has MeterReadings. Each links to a ReadingType, which gives the unit, the multiplier
and the direction, and to IntervalBlocks, which hold the readings in UTC.
"""

import datetime as dt
import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from feedercast.meters import size_limits
from feedercast.meters.cells.markup import closed_elements
from feedercast.meters.summary import Notes
from feedercast.meters.time import zones
from nngp_study.errors import InputError

_UNITS = {"72": "Wh", "38": "W"}
_OTHER_UNITS = {"169": "therms", "42": "m3", "119": "ft3", "128": "US gallons", "134": "litres"}
_OTHER_UNITS |= {"61": "VA", "63": "var", "71": "VAh", "73": "varh", "29": "volts", "5": "amperes"}
_DIRECTIONS = {"0": "import", "1": "import", "4": "net", "19": "export"}
_ELECTRICITY = {"0", "1", "2", "26"}  # commodities: not stated, and at three levels of voltage
_TYPICAL = {"0", "2", "12", "26"}  # data qualifiers: none, average, normal, sum
_PHASES = {"128", "64", "32", "129", "65", "33", "132", "96", "66", "512", "256", "528", "272"}
_NEUTRAL = "16"  # a phase code
_REGISTERS = {"1", "3", "9"}  # accumulation: bulk quantity, cumulative, summation
_ESTIMATED = [7, 8, 9, 12]  # qualities: edited, estimated in two ways, projected
_QUESTIONABLE = 10
_FIELDS = 5  # of a reading: start, duration, value, quality, and its place if it has no time
_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters"}


@dataclass(eq=False)
class _Entry:
    kind: str = ""
    title: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    facts: dict[str, str] = field(default_factory=dict)
    readings: array = field(default_factory=lambda: array("d"))
    before: dict[str, "_Entry"] = field(default_factory=dict)  # the nearest of each kind above it


def is_green_button(text: str) -> bool:
    return "IntervalBlock" in text or "naesb.org/espi" in text[:10_000]


def long_table(text: str, notes: Notes) -> pd.DataFrame:
    notes.say("Layout", "Green Button XML")
    feed, parts = _Feed(_entries(text)), defaultdict(list)
    refused: dict[str, None] = {}
    for block in feed.of_kind["IntervalBlock"]:
        reading = feed.parent(block, "MeterReading")
        point, facts = (
            feed.parent(reading or block, "UsagePoint"),
            feed.reading_type(reading, block),
        )
        if problem := _not_a_load(facts, point):
            refused[problem] = None
            notes.say("Ignored", f"readings {problem}")
            continue
        start, duration, value, quality, place = np.reshape(block.readings, (-1, _FIELDS)).T
        if (length := _number(facts.get("intervalLength"))) > 0:
            duration = np.where(np.isnan(duration) | np.isfinite(place), length, duration)
        start = start + np.nan_to_num(place * duration)
        quality = np.where(np.isnan(quality), _number(facts.get("defaultQuality")), quality)
        value = value * 10.0 ** np.clip(_number(facts.get("powerOfTenMultiplier") or "0"), -30, 30)
        label = _DIRECTIONS[facts.get("flowDirection") or "0"]
        label += " register" * (facts.get("accumulationBehaviour") in _REGISTERS)
        label += f" tariff {facts['tou']}" if facts.get("tou", "0") != "0" else ""
        name = feed.names[point]
        label += f" phase {facts['phase']}" if facts.get("phase") in _PHASES else ""
        parts[name, label, _UNITS[facts["uom"]]].append(np.array([start, duration, value]))
        for word, codes in (("estimated", _ESTIMATED), ("questionable", [_QUESTIONABLE])):
            count = np.isin(quality, codes).sum()
            notes.count("Quality", f"{{}} [reading is|readings are] {word}", name, count)
    for name, label, unit in list(parts):
        whole, is_phase, _ = label.partition(" phase")
        if is_phase and any((name, whole, each) in parts for each in _UNITS.values()):
            notes.say("Ignored", "readings of single phases, beside their total")
            del parts[name, label, unit]
    if not parts:
        found = f": they are {' or '.join(refused)}" if refused else ""
        raise InputError(f"It has no interval readings of electricity use{found}. Export those.")
    return _frame(parts, feed)


def _not_a_load(facts: dict[str, str], point: _Entry | None) -> str:
    unit, service = facts.get("uom", ""), point.facts.get("kind", "0") if point else "0"
    if unit not in _UNITS:
        return f"in {_OTHER_UNITS.get(unit, f'the unit with code {unit[:9]!r}')}"
    if service != "0" or facts.get("commodity", "0") not in _ELECTRICITY:
        return "of gas, water or heat"
    if (facts.get("dataQualifier") or "0") not in _TYPICAL:
        return "of a maximum, a minimum or a threshold"
    if facts.get("phase") == _NEUTRAL:
        return "of the neutral conductor"
    if (direction := facts.get("flowDirection") or "0") not in _DIRECTIONS:
        return f"with the flow direction {direction[:9]!r}, which is not import, export or net"
    return ""


def _frame(parts: dict[tuple[str, str, str], list[np.ndarray]], feed: "_Feed") -> pd.DataFrame:
    start, duration, value = np.hstack([each for blocks in parts.values() for each in blocks])
    if not (np.abs(start) < 7e9).all() or (np.abs(duration) > 7e9).any():
        raise InputError("A reading has no usable start or duration. Export it again.")
    counts = [sum(each.shape[1] for each in blocks) for blocks in parts.values()]
    keys = pd.DataFrame(list(parts), columns=["meter", "channel", "unit"], dtype="category")
    frame = keys.loc[keys.index.repeat(counts)].reset_index(drop=True)
    clocks = feed.of_kind["LocalTimeParameters"]
    zone = _zone(clocks[0].facts, start.max()) if clocks else dt.UTC
    frame["start"] = zones.as_index(start).tz_localize("UTC").tz_convert(zone)
    if (duration > 0).all():
        frame["end"] = frame["start"] + pd.to_timedelta(duration, "s")
    return frame.assign(value=value)


def _zone(facts: dict[str, str], instant: float) -> dt.tzinfo:
    standard, saving = (np.nan_to_num(_number(facts.get(x))) for x in ("tzOffset", "dstOffset"))
    rule = facts.get("dstStartRule", "3").upper()  # its first digit is the month
    if abs(standard) + abs(saving) >= 86_400:
        raise InputError("Its LocalTimeParameters give no real offset. Export it again.")
    saving *= rule.strip("F0") != ""
    offsets = (standard, standard + saving)
    return zones.zone_with(*(offsets if rule[:1] < "7" else offsets[::-1]), instant)


def _number(text: str | None) -> float:
    try:
        return float(text) if text and text.strip() else np.nan
    except ValueError:
        raise InputError(f"{text!r:.40} in its XML is not a number. Export it again.") from None


def _entries(text: str) -> list[_Entry]:
    entries, entry, count = [], _Entry(), 0
    nearest: dict[str, _Entry] = {}
    for element in closed_elements(text):
        if element.tag == "IntervalReading":
            entry.kind = "IntervalBlock"
            entry.readings.extend(_reading(element))
            size_limits.check(6 * (count := count + 1), size_limits.CELLS, "cells")
            element.clear()
        elif element.tag == "IntervalBlock":
            _spread_over_the_block(element, entry.readings)
        elif element.tag in _KINDS:
            entry.kind = element.tag
            entry.facts = {each.tag: (each.text or "").strip() for each in element.iter()}
        elif element.tag == "entry":
            for link in element.findall("link"):
                entry.links[link.get("rel", "")].append(link.get("href", "").rstrip("/"))
            entry.title, entry.before = " ".join(element.findtext("title", "").split()), nearest
            entries.append(entry)
            entry, nearest = _Entry(), nearest | {entry.kind: entry}
            element.clear()
    return entries


def _reading(element: Element) -> list[float]:
    facts = {each.tag: each.text for each in element.iter()}
    codes = [_number(each.text) for each in element.iter("quality")]
    quality = max(codes, key=_ESTIMATED.__contains__, default=np.nan)
    return [*(_number(facts.get(name)) for name in ("start", "duration", "value")), quality, np.nan]


def _spread_over_the_block(block: Element, readings: array) -> None:
    """Readings without times follow one another from its start, and by default fill it evenly."""
    start, duration = (_number(block.findtext(f"interval/{x}")) for x in ("start", "duration"))
    count = len(block.findall("IntervalReading"))
    for place, at in enumerate(range(len(readings) - _FIELDS * count, len(readings), _FIELDS)):
        if math.isnan(readings[at]):
            readings[at], readings[at + 1], readings[at + 4] = start, duration / count, place


class _Feed:
    """The entries, joined by their links, or by their order where those lead nowhere."""

    def __init__(self, entries: list[_Entry]) -> None:
        self.of_kind: dict[str, list[_Entry]] = defaultdict(list)
        self._at: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
        for entry in entries:
            self.of_kind[entry.kind].append(entry)
            for address in {*entry.links["self"], *entry.links["related"]}:
                self._at[entry.kind, address].append(entry)
        points = self.of_kind["UsagePoint"]
        titles = pd.Series([point.title for point in points], dtype=object)
        self.names: dict[_Entry | None, str] = {None: "load"}
        for point, shared in zip(points, titles.duplicated(keep=False), strict=True):
            code = "".join(point.links["self"][:1]).rpartition("/")[2] or str(len(self.names))
            self.names[point] = f"{point.title} {code}".strip() if shared else point.title or code

    def parent(self, entry: _Entry, kind: str) -> _Entry | None:
        for address in entry.links["up"] + entry.links["self"]:
            for end in [len(address), *(x.start() for x in re.finditer("/", address))][:40]:
                if len(found := self._at.get((kind, address[:end]), [])) == 1:
                    return found[0]
        return self.of_kind[kind][0] if len(self.of_kind[kind]) == 1 else entry.before.get(kind)

    def reading_type(self, reading: _Entry | None, block: _Entry) -> dict[str, str]:
        related = reading.links["related"] if reading else []
        linked = [x for address in related for x in self._at.get(("ReadingType", address), [])]
        types = linked or self.of_kind["ReadingType"]
        if len(types) == 1:
            return types[0].facts
        nearest = block.before.get("ReadingType")
        if nearest is None or "IntervalBlock" not in types[-1].before:
            raise InputError(
                "Its readings link to no one ReadingType, so their unit and direction are "
                "unknown. Export it again, or as CSV."
            )
        return nearest.facts
