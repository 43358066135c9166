"""The columns that describe a row: its customer, its direction, its tariff or its unit."""

import re
from collections.abc import Collection

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.table.numbers import is_numeric, plain_numbers
from feedercast.meters.table.store import Column, combine_codes, matching, repeats
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR, parts_of
from nngp_study.errors import InputError

_CHANNEL = frozenset({"channel", "register", "suffix", "stream", "direction"})
# Whole numbers, also as spreadsheets protect or spoil them.
_CODE = r"""^'?\d*$|^="\d+"$|^\d+\.0$|^\D+$|E\+\d\d$"""
_RESOLUTION = frozenset({"interval", "resolution", "duration", "length", "granularity"})
_MINUTES_OR_SECONDS = frozenset(map(str, (5, 10, 15, 30, 60, 300, 600, 900, 1800, 3600, 86400)))
_TARIFF_NUMBER = frozenset({"tariff", "tarif", "tarief", "tarifa", "tou", "band"})
_KIND = frozenset({"type", "group", "class", "category", "time", "reading", "read"})
_MOST_LABELS = 40
_FEWEST_TURNS = 4


def columns_to_carry_down(columns: list[Column], clock: Clock, notes: Notes) -> list[Column]:
    """Reports give a meter's name, number or unit only on the first of its rows."""
    steps = np.diff(clock.stamps)
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    restarts = np.r_[True, direction * steps < -HOUR]
    found = []
    for column in (x for x in columns[:_MOST_LABELS] if x not in clock.columns):
        filled = column.filled()
        if not filled[0] or filled.mean() > 0.5 or len(filled) < 8:
            continue
        is_few = len(column.distinct) <= 1 + restarts.sum()  # or else they are readings with gaps
        is_few = is_few and not words.unit_in(column.name)
        is_code = (is_few and holds_codes(column)) or not is_numeric(column)
        is_named = names_rows(column.name) or words.has(column.name, words.UNIT | _CHANNEL)
        heads_groups = not is_numeric(column) and filled[restarts].all() and restarts[filled].all()
        if is_code and (is_named or heads_groups) and not words.is_not_load(column.name):
            found.append(column)
            notes.say("Layout", f"a value of {quoted(column.name)} holds for the blank rows below")
    return found


def holds_codes(column: Column) -> bool:
    return not column.has_fractions and bool(matching(column.distinct, _CODE).all())


def names_rows(name: str) -> bool:
    is_compound = re.search(r"(?i)(?:nummer|number|tunnus)$", name) is not None
    return (words.has(name, words.CUSTOMER | words.IDENTIFIER) or is_compound) and not (
        re.search(r"\d", name) or words.unit_in(name)
    )


def label_flow(label: str) -> words.Flow | None:
    """A label's direction. Australian suffixes give it by their letter."""
    if re.fullmatch(r"[EB]\d", label):
        return words.Flow.IMPORT if label[0] == "E" else words.Flow.EXPORT
    return words.flow_in(label)


def is_label(column: Column) -> bool:
    if len(column.distinct) > _MOST_LABELS:
        return False
    cells = [cell for cell in column.distinct.to_pylist() if cell]
    if words.has(column.name, _CHANNEL) and all(re.fullmatch(r"[EBQK]\d", x) for x in cells):
        return True
    if words.has(column.name, words.CUSTOMER) and not words.has(column.name, _CHANNEL | {"type"}):
        return False
    of_units = words.has(column.name, words.UNIT) or cells == ["m3"]
    if is_phase(column) or all(
        words.other_unit(x, of_units) or x.lower() in words.UNITS for x in cells
    ):
        return True
    if words.has(column.name, words.NOT_LOAD - {"obis", "description", "rate", "tariff"}):
        return False
    if any(re.search(r"(?i)^[kmg]wh?$|^wh$|[(\[][kmg]?wh?[)\]]", x) for x in cells):
        return True  # rows in any other unit are then another quantity
    telling = [cell for cell in cells if words.flow_in(cell) or words.unit_in(cell)]
    rest = [cell for cell in cells if cell not in telling and not words.is_not_load(cell)]
    return len(telling) > len(rest) or (bool(cells) and not rest and len(cells) > 1)


def customer_columns(
    texts: list[Column],
    labels: list[Column],
    stamps: np.ndarray,
    value: Column | None,
    told: Collection[str],
) -> tuple[list[Column], list[Column]]:
    """The column named like a customer, and any other that tells apart rows with one stamp.

    Of the latter, those that hold a load's tariffs or resolutions come second: they are labels.
    """
    rows = len(stamps)
    naming = words.CUSTOMER | {"id"}
    texts = [x for x in texts if len(x.distinct) <= max(rows / 2, 1) or words.has(x.name, naming)]
    texts = [x for x in texts if len(x.distinct) < rows or rows == 1]
    texts = [x for x in texts if not words.is_not_load(x.name) or is_tariff(x) or _is_resolution(x)]
    texts = [
        x
        for x in texts
        if not all(any(parts_of(cell)) for cell in x.sample(9))
        or words.has(x.name, words.CUSTOMER | words.IDENTIFIER)
    ]
    named = [x for x in texts if words.has(x.name, words.CUSTOMER) and not words.has(x.name, _KIND)]
    named = [x for x in named if not (words.has(x.name, frozenset({"zone"})) and is_tariff(x))]
    named += [x for x in texts if x not in named and words.only(x.name, frozenset({"id"}))]
    chosen = named[:1]
    codes = combine_codes(stamps, labels + chosen)
    more: list[Column] = []
    for column in named[1:] + sorted((x for x in texts if x not in named), key=is_tariff):
        if not (before := repeats(codes)):
            break
        split = combine_codes(codes, [column])
        if before - repeats(split) > max(before / 5, 0 if column in named else rows / 100):
            is_open = column not in named and not holds_any(column, told)
            is_part = value and is_open and _is_part_of_a_meter(column, codes, value)
            if value and is_open and not is_part:
                _refuse_if_directions(column, value, meter_is_named=bool(named))
            (more if is_part else chosen).append(column)
            codes = split
    return [column for column in chosen if len(column.distinct) > 1] or chosen, more


def holds_any(column: Column, cells: Collection[str]) -> bool:
    return bool(cells) and not set(column.distinct.to_pylist()).isdisjoint(cells)


def is_phase(column: Column) -> bool:
    return words.only(column.name, words.PHASE) and 1 < len(column.distinct) <= 4


def is_tariff(column: Column) -> bool:
    cells = [cell for cell in column.distinct[:_MOST_LABELS].to_pylist() if cell]
    vocabulary = words.TARIFF | words.SUM
    is_named = words.has(column.name, words.TARIFF) and all(len(cell) < 3 for cell in cells)
    return is_named or all(words.only(cell, vocabulary, numbers=True) for cell in cells)


def is_numbered_label(column: Column) -> bool:
    """OBIS codes, minutes of an interval, or the numbers of tariffs or phases."""
    if column.has_fractions or not column.has_at_most(_MOST_LABELS):
        return False
    cells = column.distinct[:9]
    is_numbered = words.only(column.name, _TARIFF_NUMBER) and matching(cells, r"^\d$").all()
    is_obis = matching(cells, r"^\d\d?\.\d\d?\.\d$").all()
    return bool(is_numbered or is_obis or _is_resolution(column) or is_phase(column))


def _is_resolution(column: Column) -> bool:
    cells = [cell for cell in column.distinct[:_MOST_LABELS].to_pylist() if cell]
    is_named = words.has(column.name, _RESOLUTION) and not words.unit_in(column.name)
    return all(words.is_duration(x) or (is_named and x in _MINUTES_OR_SECONDS) for x in cells)


def _refuse_if_directions(column: Column, value: Column, meter_is_named: bool) -> None:
    """Two series of one meter, of which one often rests, are its directions more often than not."""
    if len(column.distinct) != 2:
        return
    counting = np.bincount(column.codes, value.matches("[1-9]")) / np.bincount(column.codes)
    if words.has(column.name, frozenset({"direction", "flow"})) or (
        meter_is_named and 0 < counting.min() < 0.7
    ):
        raise unknown_direction(column.distinct.to_pylist(), int(counting.argmin()))


def refuse_turning_direction(column: Column, value: Column) -> None:
    """One row a stamp, under two labels that change where the reading passes through zero."""
    turns = np.flatnonzero(np.diff(column.codes)) if len(column.distinct) == 2 else np.arange(0)
    if len(turns) < _FEWEST_TURNS or not column.filled().all() or is_tariff(column):
        return
    sizes = np.nan_to_num(plain_numbers(value))
    usual = min(np.median(sizes[column.codes == code]) for code in (0, 1))
    if np.median(np.minimum(sizes[turns], sizes[turns + 1])) < usual / 2:
        rarer = int(np.bincount(column.codes).argmin())
        raise unknown_direction(column.distinct.to_pylist(), rarer)


def unknown_direction(labels: list[str], likeliest: int = 0) -> InputError:
    return InputError(
        f"It does not say which of the labels {listing(labels)} is export. Give it a role, as in "
        f"{role_flags([labels[likeliest]], 'export')} (or import, generation, part or ignore), or "
        "keep them apart by naming their column with --customer-column."
    )


def _is_part_of_a_meter(column: Column, stamps: np.ndarray, value: Column) -> bool:
    """T1 and T2 may be two transformers, but tariffs take turns."""
    if _is_resolution(column):
        return True
    if not is_tariff(column):
        return False
    active = stamps[value.matches("[1-9]")]
    return words.has(column.name, words.TARIFF | _CHANNEL) or repeats(active) <= 0.15 * len(active)
