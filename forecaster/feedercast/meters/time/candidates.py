"""Finding the columns that say when each reading was taken."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from feedercast.meters import words
from feedercast.meters.options import Options
from feedercast.meters.summary import NoTable, Notes
from feedercast.meters.table.numbers import looks_like_number, plain_numbers
from feedercast.meters.table.store import Column, Table
from feedercast.meters.time.dates import (
    DAY,
    HOUR,
    MINUTE,
    Stamps,
    formatted_stamps,
    parse_stamps,
    parts_of,
    split_seconds,
)
from feedercast.meters.time.periods import period_starts
from nngp_study.errors import InputError

_EXCEL_1970 = 25569
_DATE_PARTS = {
    "year": {"year", "yr", "yyyy", "jahr", "annee", "ano"},
    "month": {"month", "mo", "mm", "monat", "mois", "mes"},
    "day": {"day", "dy", "dd", "tag", "jour", "dia"},
}
_COUNTER = words.HOUR_WORDS | words.PERIOD | words.START | words.END
_COUNTER |= {"settlement", "trading", "delivery", "of", "day", "half", "number", "no", "id", "time"}


@dataclass(frozen=True)
class Candidate:
    """Stamps built from one or more columns, in seconds. NaN where a row has none."""

    columns: tuple[Column, ...]
    wall: np.ndarray
    offset: np.ndarray
    length: np.ndarray
    has_hour_24: bool = False

    @property
    def name(self) -> str:
        return " ".join(column.name for column in self.columns)


def find_candidates(
    table: Table, options: Options, zone: tzinfo | None, notes: Notes
) -> list[Candidate]:
    chosen = table.named(options.time_column, "--time-column")
    pool = table.columns[:1] if table.cleaned else chosen or table.columns
    if table.by_day:
        pool = [column for column in pool if column not in table.columns[-2:]] + [table.columns[-2]]
    form = None if table.cleaned else options.time_format
    return candidates_among(table, pool, bool(chosen), options.date_order, form, zone, notes)


def candidates_among(
    table: Table,
    pool: list[Column],
    is_chosen: bool,
    order: str | None,
    form: str | None,
    zone: tzinfo | None,
    notes: Notes,
) -> list[Candidate]:
    parsed = _formatted(table, pool, form) if form else {}
    rest = [column for column in pool if not any(column in key for key in parsed)]
    parsed |= _written_stamps(rest, order, bool(parsed), notes)
    if not any(np.isfinite(stamps.day).any() for stamps in parsed.values()):
        parsed |= _numeric_stamps(pool, is_chosen, notes)
    timed = {key: x for key, x in parsed.items() if (x.time > 0).any() or (x.length > 0).any()}
    full = {key: x for key, x in timed.items() if np.isfinite(x.day).any()}
    times = {key: x for key, x in timed.items() if key not in full}
    dates = {key: x for key, x in parsed.items() if key not in timed and np.isfinite(x.day).any()}
    dates = dict(sorted(dates.items(), key=lambda item: -len(pd.unique(item[1].day))))
    if table.by_day and not dates:
        dates, full = full, {}
    found = [_whole(key, stamps) for key, stamps in full.items()]
    for key, time in times.items():
        side = words.END if words.has(key[0].name, words.END) else words.START
        paired = [k for k in dates if words.has(k[0].name, side)] + list(dates)
        if paired:
            found.append(_combined(paired[0] + key, _carried_down(dates[paired[0]], time), time))
    if dates and not any(np.nanmax(x.wall) > np.nanmin(x.wall) for x in found):
        key, date = next(iter(dates.items()))
        rest = [column for column in pool if column not in key]
        counted = _counted(key, date, rest, zone, notes)
        midnight = date._replace(time=np.zeros(len(date.day)))
        found = [counted] if counted else found or [_combined(key, date, midnight)]
    if not found and is_chosen:
        raise InputError(
            f"{table.locate(pool[0], 0)} is not a date and time in a known form. Give its form "
            "with --time-format, as in '%d-%b-%y %H.%M'."
        )
    if not found:
        raise NoTable(
            "No column holds dates and times in a known form. Name it with --time-column, and "
            "give its form with --time-format."
        )
    return found


def _formatted(table: Table, pool: list[Column], form: str) -> dict[tuple[Column, ...], Stamps]:
    """Each column that has this form, or else the first two or three together."""
    parsed: dict[tuple[Column, ...], Stamps] = {}
    for columns in [*([x] for x in pool[:30] if not x.has_fractions), pool[:2], pool[:3]]:
        probe = [column.take(np.arange(min(len(table.lines), 50))) for column in columns]
        is_wanted = len(columns) == 1 or not parsed
        if is_wanted and np.isfinite(formatted_stamps(probe, form).day).mean() > 0.5:
            parsed[tuple(columns)] = formatted_stamps(columns, form)
    if not parsed:
        raise InputError(f"{table.locate(pool[0], 0)} does not fit --time-format {form!r}.")
    return parsed


def _written_stamps(
    pool: list[Column], order: str | None, has_dates: bool, notes: Notes
) -> dict[tuple[Column, ...], Stamps]:
    parsed: dict[tuple[Column, ...], Stamps] = {}
    doubts = []
    for column in (column for column in pool if not column.has_fractions):
        cells = column.sample(30)
        if 2 * sum(any(parts_of(cell)) for cell in cells) < max(len(cells), 1):
            continue
        if words.has(column.name, words.IDENTIFIER - {"key"}) and len(pool) > 2:
            continue
        try:
            parsed[column,] = parse_stamps(column, order, notes)
        except InputError as doubt:
            doubts.append(doubt)
    # A doubtful date matters only if no other column has the days.
    days = (np.unique(x.day[np.isfinite(x.day)]) for x in parsed.values())
    if doubts and not has_dates and not any(len(each) > 1 for each in days):
        raise doubts[0]
    return parsed


def _numeric_stamps(
    pool: list[Column], chosen: bool, notes: Notes
) -> dict[tuple[Column, ...], Stamps]:
    """Columns of year, month and day, seconds since 1970, or Excel's days since 1900."""
    parts = {
        part: column
        for part, names in _DATE_PARTS.items()
        for column in reversed(pool)
        if words.only(column.name, frozenset(names))
    }
    if len(parts) == 3:
        fields = pd.DataFrame({part: plain_numbers(column) for part, column in parts.items()})
        fields = fields.where(fields.abs() < 10_000)
        days = pd.to_datetime(fields, errors="coerce") - pd.Timestamp(0)
        seconds = days.dt.total_seconds().to_numpy()
        return {tuple(parts.values()): split_seconds(seconds, np.nan)}
    found: dict[tuple[Column, ...], Stamps] = {}
    named = [column for column in pool if chosen or words.has(column.name, words.TIME)]
    named = named or [x for x in pool if words.only(x.name, words.START | words.END)]
    for column in named or pool[:1]:
        values = plain_numbers(column)
        typical = np.nanmedian(values) if np.isfinite(values).any() else 0
        scale = next((10**x for x in (0, 3, 6, 9) if 3e8 < typical / 10**x < 5e9), None)
        if scale:
            notes.say("Time", "stamps count from 1970 in UTC")
            found[column,] = split_seconds(np.round(values / scale), 0)
        elif 20_000 < typical < 80_000 and (named or np.nanmedian(np.abs(np.diff(values))) < 0.05):
            notes.say("Time", "stamps are Excel day numbers")
            seconds = (values - _EXCEL_1970) * DAY
            found[column,] = split_seconds(np.round(seconds / MINUTE) * MINUTE, np.nan)
        elif found and typical > 0 and np.nanmin(values) >= 0 and np.nanmax(values) <= 1:
            time = np.round(values * DAY / MINUTE) * MINUTE
            found[column,] = Stamps(time * np.nan, time, time * np.nan, time * np.nan)
    return found


def _whole(key: tuple[Column, ...], stamps: Stamps) -> Candidate:
    """A date alone is midnight, unless midnights are written out: then it heads or totals a day."""
    bare = np.isfinite(stamps.day) & np.isnan(stamps.time)
    if bare.any():
        days = pd.unique(stamps.day[bare])
        if np.isin(days, stamps.day[stamps.time % DAY == 0]).mean() <= 0.5:
            stamps = stamps._replace(time=np.nan_to_num(stamps.time))
    blank = ~key[0].filled() if np.isnan(stamps.day).any() else bare
    if blank.mean() >= 0.45 and not blank[0] and (blank[:-1] & ~blank[1:]).any():
        above = np.maximum.accumulate(np.arange(len(blank)) * ~blank)  # one stamp for several rows
        stamps = Stamps(*(part[above] for part in stamps))
    return _combined(key, stamps, stamps)


def _carried_down(date: Stamps, time: Stamps) -> Stamps:
    """Reports often give the date only on a day's first row."""
    blank = np.isnan(date.day)
    if 2 * blank.sum() < len(blank):
        return date
    steps = np.diff(time.time)
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    closes = (time.time[1:] == 0) if direction > 0 else (time.time[:-1] == 0)
    continues = np.r_[False, ~(direction * steps < -HOUR) | closes]
    return date._replace(day=np.where(blank & continues, pd.Series(date.day).ffill(), date.day))


def _combined(columns: tuple[Column, ...], date: Stamps, time: Stamps) -> Candidate:
    offset = time.offset if date is time else np.fmax(date.offset, time.offset)
    return Candidate(columns, date.day + time.time, offset, time.length, (time.time == DAY).any())


def _cycle(column: Column) -> np.ndarray | None:
    """The numbers of a column that counts through a day, under any name and beside any word."""
    if not column.has_at_most(101) or len(column.distinct) < 23:
        return None
    cells = [re.fullmatch(r"(\D*?)(\d{1,3})(\D*)", x) for x in column.distinct.to_pylist()]
    if len({(cell[1], cell[3]) for cell in cells if cell}) != 1:
        return None
    number = np.array([int(cell[2]) if cell else np.nan for cell in cells])[column.codes]
    steps = abs(np.diff(number))
    is_whole_day = any(0 <= np.nanmax(number) + 1 - x <= 1 + x // 24 for x in (24, 48, 96))
    return number if is_whole_day and (steps == 1).sum() > 0.8 * (steps > 0).sum() else None


def _counted(
    key: tuple[Column, ...], date: Stamps, pool: list[Column], zone: tzinfo | None, notes: Notes
) -> Candidate | None:
    """A date with a column of hours, of hours and minutes, or of period numbers."""
    cycles = {column: number for column in pool[:30] if (number := _cycle(column)) is not None}
    pool = [column for column in pool if any(map(looks_like_number, column.sample(9)))]
    counters = [column for column in pool if words.only(column.name, _COUNTER)]
    counters = [
        x for x in counters if words.has(x.name, words.HOUR_WORDS | words.PERIOD | {"time"})
    ]
    counters.sort(
        key=lambda column: (len(column.distinct) == 1, not words.has(column.name, words.HOUR_WORDS))
    )
    if not (counter := next(iter([*counters, *cycles]), None)):
        return None
    number = cycles.get(counter, plain_numbers(counter))
    key, unknown = (*key, counter), np.full(len(number), np.nan)
    minutes = [x for x in pool if words.only(x.name, frozenset({"minute", "minutes", "min"}))]
    fractional = np.nanmax(number % 1) > 0
    if minutes:
        key, time = (*key, minutes[0]), number * HOUR + plain_numbers(minutes[0]) * MINUTE
        if np.nanmax(time) > DAY and np.nanmin(number) == 1:
            time -= HOUR  # hours 1 to 24, each with its minutes
    elif np.nanmax(number) >= 2300 and np.nanmax(number % 100) < 60:
        time = number // 100 * HOUR + number % 100 * MINUTE
    elif fractional and np.nanmax(number) <= 1:
        time = np.round(number * DAY / MINUTE) * MINUTE
    elif fractional and np.nanmax(number % 1) < 0.46 and counter.matches(r"[.,]\d\d$").all():
        time = number // 1 * HOUR + np.round(number % 1 * 100) * MINUTE
    elif fractional:
        time = np.round(number * 60) * MINUTE
    else:
        is_hour = not words.has(counter.name, words.PERIOD | {"half"})
        is_hour &= bool(counters or np.nanmax(number) <= 25)
        time, length = period_starts(date.day, number, is_hour, zone, notes)
        return Candidate(key, date.day + time, date.offset, np.full(len(time), length))
    time = np.where((time >= 0) & (time <= DAY), time, np.nan)
    return _combined(key, date, Stamps(unknown, time, unknown, unknown))
