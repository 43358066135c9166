"""The unit of the readings, from the header, the cells or the preamble."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.channels.channel import Channel
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import looks_like_number
from feedercast.meters.table.store import Column, Table, matching
from feedercast.meters.words import Unit
from nngp_study.errors import InputError

_OTHER_SERVICE = r"(?i)\b(?:service|commodity|fuel|type)\W+(?:natural )?(gas|water)\b"
_DEGREES, _RADIANS = Unit("degrees", np.pi / 180, False), Unit("radians", 1.0, False)
_BRACKETS = r"[(\[（]([^][()（）]*)[)\]）]"
_SCALED = "(?i)" + "|".join(
    [
        r"(?:^|[\W_]|wh?)[x×*] ?(?:100+|0[.,]\d+|(?<!(?-i:X))10)(?!\d)",  # x1000
        r"\b10 ?[\^²³⁴⁶]",  # 10^4
        r"(?:[万萬億亿百千만천]|'000s?|\b0[.,]\d+|\bin 10+|/ ?10+"  # or words before the unit
        r"|\b(?:thousands?|millions?|hundreds?|tenths?|tsd|mio|tys|tis|тыс|млн|miles|mil"
        r"|mill\w+s|milh\w+|migliaia|t[au]+sen?d?|tusind|duizend|bin|lakh|crore)\.?(?: of| d[ei])?)"
        r" ?(?:[kmg]?wh?\b|[км]вт|千瓦|度)",
        r"\b1000+ ?[kmg]?wh\b|^10+ ?[kmg]?wh?$",  # but "Charger 100 kW" is a name
        r"wh? ?/ ?(?:10+|d|day|month|year)\b(?! ?min)",
        r"\btwh?\b|(?-i:\bmWh?\b|\(MU\))",  # tera, milli (or mega?), and India's million units
    ]
)
# An interval, an OBIS code, phases, or whatever is given "in" the unit.
_HARMLESS = (
    r"(?i)(\d+|[¼½]|1/[24]) ?-?(min\w*|m|h|hrs?|hours?|std|分)\b|[\d:-]*\d\.\d\d?\.\d"
    r"|\b[tl]\d\b|[13] ?ph\b|^\D+ in "
)
_BESIDE_A_UNIT = words.PER.union(
    *(words.UNITS, words.UNIT, words.GENERIC, words.FLOW, words.TARIFF, words.SUM, words.PHASE),
    *(words.CALENDAR, words.REGISTER, words.EXTREME, words.ELECTRICITY, words.GRID),
)


def settled_units(
    channels: list[Channel], table: Table, options: Options, notes: Notes
) -> list[Unit | None]:
    """Each channel's unit. `--unit` fills in those that the file does not state."""
    if options.unit is None:
        for text in (text for x in channels for text in (x.column.name, x.row_label)):
            _refuse_leftovers(text)
        if all(channel.unit for channel in channels):
            return [channel.unit for channel in channels]
        if above := preamble_unit(table):
            notes.say("Unit", f"{above.name} from the preamble")
        elif options.usual_unit is None:
            refuse_other_units(channel.column.name for channel in channels if not channel.unit)
            _refuse_other_preamble(table)
        usual = _named_unit(options.usual_unit) if options.usual_unit else None
        return [channel.unit or above or usual for channel in channels]

    wrong, _, name = str(options.unit).rpartition("=")
    given, above = _named_unit(name), None
    with suppress(InputError):  # it is unclear, and the user has settled it
        above = preamble_unit(table)
    is_clear = [
        not (_has_leftovers(x.column.name) or _has_leftovers(x.row_label)) for x in channels
    ]
    stated = [
        (x.unit or above) if clear else None for x, clear in zip(channels, is_clear, strict=True)
    ]
    notes.say("Unit", f"{given.name} as given")
    if wrong:
        return [given if unit in (None, _named_unit(wrong)) else unit for unit in stated]
    agrees = [unit is None or _agree(unit, given) for unit in stated]
    if None not in stated and not all(agrees):
        channel, unit = channels[agrees.index(False)], stated[agrees.index(False)]
        assert unit
        scale = given.name.rpartition(" ")[0]
        remedy = f"Give --unit '{scale} {unit.name}'" if scale else "Leave out --unit"
        raise InputError(
            f"It gives {quoted(channel.label)} in {unit.name}, but --unit says {given.name}. "
            f"{remedy}, or give --unit '{unit.name}={given.name}' if the file is wrong."
        )
    return [given if is_same else unit for unit, is_same in zip(stated, agrees, strict=True)]


def _agree(stated: Unit, given: Unit) -> bool:
    """A given unit may add a scale to the stated one, or spell it in another way."""
    is_as_large = abs(given.to_kilo) == stated.to_kilo and given.is_energy == stated.is_energy
    return is_as_large or given.name.split()[-1] == stated.name


def _named_unit(name: str) -> Unit:
    """Such as "kWh", or with a scale, "10000 kW" or "-1 kW"."""
    scale, symbol = re.split(r"\s*(?=[A-Za-z]*$)", name.strip(), maxsplit=1)
    unit = words.UNITS.get(symbol.lower())
    if unit is None or not re.fullmatch(r"-?(?=.*[1-9])\d+(\.\d+)?|", scale):
        known = ", ".join(unit.name for unit in words.UNITS.values())
        raise InputError(f"--unit {name!r} is not known. Give one of {known}.")
    return Unit(f"{scale} {unit.name}".strip(), unit.to_kilo * float(scale or 1), unit.is_energy)


@lru_cache(maxsize=4096)
def _has_leftovers(text: str) -> bool:
    """Whether its unit has a scale, or anything else in its brackets that is not understood."""
    parts = (x for inner in re.findall(_BRACKETS, text) for x in re.split(r"[;,](?!\d)", inner))
    last = "".join([part for part in parts if words.unit_in(part)][-1:])  # as in "(75 kW) [kWh]"
    left = set(words.words(re.sub(_HARMLESS, " ", last))) - _BESIDE_A_UNIT
    return bool(left or re.search(_SCALED, text))


def _refuse_leftovers(text: str) -> None:
    if _has_leftovers(text):
        raise InputError(
            f"The unit in {quoted(text)} has a scale, or something else that is not understood. "
            "Give --unit, with any scale before it, as in --unit kWh or --unit '1000 kW'."
        )


def refuse_other_units(texts: Iterable[str], are_units: bool = False) -> None:
    for text in texts:
        if unit := words.other_unit(text, are_units):
            raise InputError(
                f"Its unit is {unit}, so it measures gas, water or heat and not electricity. "
                "Give an electricity meter's export."
            )


def _refuse_other_preamble(table: Table) -> None:
    """For readings with no electrical unit anywhere."""
    for row in table.preamble:
        if found := re.search(_OTHER_SERVICE, " ".join(row[:100])):
            raise InputError(
                f"Its preamble says that it measures {found[1]}, not electricity. Give an "
                "electricity meter's export, or --unit if it is one."
            )
        says_unit = any(words.has(cell, words.UNIT) for cell in row[:100])
        refuse_other_units((cell.rpartition(":")[2].strip() for cell in row[:100]), says_unit)


def is_compass(columns: list[Column]) -> bool:
    """Whether a W is one of several letters, as in "Block E" and "Block W"."""
    names = {words.words(column.name) for column in columns}
    stems = {name[:-1] for name in names if name[-1:] == ("w",)}
    return any(x[:-1] in stems and x[-1] != "w" and len(x[-1]) == 1 for x in names if x)


def column_units(columns: list[Column], notes: Notes) -> dict[Column, Unit]:
    units, compass = {}, is_compass(columns)
    for column in columns:
        suffixes = [] if column.plain else _with_unit_suffix(column)
        in_cells = {words.unit_in(cell.lstrip("0123456789+-., ")) for cell in suffixes} - {None}
        if len(in_cells) > 1:
            raise InputError(f"Column {quoted(column.name)} mixes units. Convert it to one.")
        unit = in_cells.pop() if in_cells else None if compass else words.unit_in(column.name)
        if unit:
            units[column] = unit
            notes.say("Unit", f"{unit.name} from the {'cells' if suffixes else 'header'}")
    return units


def _with_unit_suffix(column: Column) -> list[str]:
    return column.distinct.filter(matching(column.distinct, r"(?i)\d\s*[kmg]?wh?$")).to_pylist()


def preamble_unit(table: Table) -> Unit | None:
    """The one unit that the preamble names. An amount, such as "6 kW", does not count."""
    found = set()
    for row in table.preamble:
        cells = [cell for cell in row if cell]
        for before, cell in zip(["", *cells], cells, strict=False):
            text = re.sub(r"(?i)\d\s*[kmg]?wh?\b|[kmg]?w\s*/\s*m\S*", "", cell)
            unit = words.unit_in(text)
            if words.has(before + " " + cell, words.UNIT) and words.unit_in(
                re.sub(r"\d", " ", cell)
            ):
                _refuse_leftovers(f"({cell.rpartition(':')[2]})" if text != cell else cell)
            if unit is None or words.is_not_load(text):
                continue
            is_amount = len(cells) <= 3 and any(map(looks_like_number, cells))
            says_unit = re.search(
                r"(?i)unit|einheit|eenheid|uom|\bin w\b|[(\[]w|watt", before + cell
            )
            if says_unit or not (is_amount or (unit.name == "W" and text != "W")):
                _refuse_leftovers(cell)
                found.add(unit)
    if len(found) > 1:
        names = " and ".join(sorted(unit.name for unit in found))
        raise InputError(f"Its preamble names both {names}. Choose with --unit.")
    return found.pop() if found else None


def angle_unit(channel: Channel, table: Table, options: Options, notes: Notes) -> Unit:
    above = (cell for row in table.preamble for cell in row)
    stated = _angle_unit_in(" ".join([channel.label, *channel.column.sample(1), *above]))
    wrong, _, name = str(options.unit or "").rpartition("=")
    if options.unit is not None and not (given := _angle_unit_in(name)):
        raise InputError(f"The unit of angles is deg or rad, not {quoted(str(options.unit))}.")
    if options.unit is not None and stated not in (None, given) and not wrong:
        raise InputError(
            "Its unit is not the given one. Leave that out, or give deg=rad or rad=deg."
        )
    if unit := _angle_unit_in(name) or stated or _angle_unit_in(options.usual_unit or ""):
        source = "from the file" if options.unit is None else "as given"
        notes.say("Unit", f"{unit.name} {source}; results are in radians")
        return unit
    if (largest := np.abs(np.nan_to_num(channel.values)).max()) > np.pi + 1e-3:
        raise InputError(
            f"Its angles reach {largest:g}, which looks like degrees. "
            "Put (deg) or (rad) after each name in the header."
        )
    notes.say("Unit", "none stated, so taken as radians (put (deg) after each name if not)")
    return _RADIANS


def _angle_unit_in(text: str) -> Unit | None:
    degrees, radians = words.has(text, words.DEGREES), words.has(text, words.RADIANS)
    return None if degrees == radians else _DEGREES if degrees else _RADIANS
