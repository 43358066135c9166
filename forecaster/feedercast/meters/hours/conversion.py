"""From each channel's raw numbers to intervals of mean kW on the file's clock."""

from contextlib import suppress

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.channels.raw import Split
from feedercast.meters.channels.repeated import uncovered
from feedercast.meters.hours import checks, intervals, registers, weather_hours
from feedercast.meters.hours.intervals import Intervals, TooSparse, show_length, show_time
from feedercast.meters.hours.result_rows import Readings
from feedercast.meters.layout import Layout, Source
from feedercast.meters.summary import Notes
from feedercast.meters.time import zones
from feedercast.meters.time.dates import DAY, HOUR
from feedercast.meters.variables import is_code, is_direction
from nngp_study.errors import InputError
from nngp_study.wording import plural


class Converter:
    def __init__(self, layout: Layout, split: Split, last: registers.LastReadings, notes: Notes):
        self._layout, self._split, self._last, self._notes = layout, split, last, notes
        self._table, self._clock = split.table, split.clock
        self._is_power = layout.kind in ("load", "pv") and not split.table.cleaned
        self._is_weather = layout.kind == "series" and not split.table.cleaned
        self._usual = intervals.commonest_step(split.clock.distinct)[0]
        self._shared: dict[tuple[bytes, bool, bool], Intervals | None] = {}
        self._sums: dict[str, np.ndarray] = {}

    def readings(self) -> Readings:
        """Leaves out a meter whose readings are over an hour apart."""
        readings: Readings = {}
        sparse: dict[str, TooSparse] = {}
        for name, sources in self._layout.meters.items():
            try:
                readings[name] = [(source.flow, self._convert(name, source)) for source in sources]
            except TooSparse as error:
                sparse[name] = error
        if sparse and not any(len(part.start) for parts in readings.values() for _, part in parts):
            raise next(iter(sparse.values()))
        if sparse:
            self._notes.say("Ignored", f"{listing(sparse)}, with readings over an hour apart")
        raws = (self._split.channels[x.key] for name in readings for x in self._layout.meters[name])
        count = sum(int(np.count_nonzero(np.isfinite(raw.values))) for raw in raws)
        self._notes.say("Span", plural(count, "{} [reading|readings]"))
        if self._sums:
            is_settled = bool(self._layout.stated.unit)
            checks.check_stated_totals(self._table, self._sums, is_settled, self._notes)
        return readings

    def _convert(self, name: str, source: Source) -> Intervals:
        """Sorted intervals that all have a value."""
        clock, notes = self._clock, self._notes
        column = self._table.columns[source.key.place].name
        rows, values = self._rows_and_values(source)
        is_read = np.isfinite(values)
        if not is_read.any():
            return Intervals(values, values, values).take(np.arange(0))
        if self._is_weather and is_read.mean() < 0.5 and len(rows) > 8:
            steps = np.diff(np.unique(clock.stamps[rows][is_read]))
            if not (len(steps) and np.median(steps) <= HOUR):
                raise TooSparse("Its values are over an hour apart. Give hourly or finer ones.")
        readings = self._shared_intervals(rows, source) if is_read.mean() > 0.55 else None
        readings = (readings or self._intervals(rows, values, source))._replace(value=values)
        earliest = np.nanmin(readings.start) if source.is_preceding else np.nan
        if not (is_read := is_read & np.isfinite(readings.start)).all():
            readings = readings.take(np.flatnonzero(is_read))
        is_even = not readings.uneven
        if clock.lengths is not None and not source.is_register:
            readings = intervals.finest(readings, name, notes)
        usual = "first" if self._is_weather and (is_code(name) or is_direction(name)) else "mean"
        readings, autumn = intervals.merge_duplicates(
            readings, self._layout.stated.duplicates, usual, clock.zone is None, name, notes
        )
        if source.is_register:
            readings = registers.continued(readings, (name, source.label), self._last)
            readings = registers.differences(readings, name, notes)
        self._note_lengths(readings.length, is_even)
        if source.is_preceding:
            readings = weather_hours.moved_back(readings, column, earliest)
        unit = source.unit or self._assumed_unit(column, readings.length, source.is_register)
        if unit.is_energy and not is_even:
            raise InputError(
                f"The stamps of {quoted(name)} are uneven, so the time that each amount of "
                "energy covers is unknown. Add a column of interval ends, or check --readings."
            )
        readings, autumn = _in_kilowatts(readings, unit), _in_kilowatts(autumn, unit)
        if self._is_power and (self._table.totals or self._table.preamble):
            kwh = sum(part.value @ part.length for part in (readings, autumn)) / HOUR
            sums = np.array([np.nansum(values), kwh / unit.to_kilo, kwh])
            self._sums[column] = sums + self._sums.get(column, 0)
        if len(autumn.start):
            template = "{} [hour comes|hours come] twice as the clocks go back"
            template += f", with the {usual} of both"
            notes.count("Duplicates", template, name, autumn.length.sum() / HOUR)
            if self._is_power and not source.is_register:
                template = "so the hourly total lacks {} kWh (--timezone keeps both passes)"
                notes.count("Duplicates", template, name, autumn.value @ autumn.length / HOUR)
        return readings

    def _rows_and_values(self, source: Source) -> tuple[np.ndarray, np.ndarray]:
        rows, values, *_ = self._split.channels[source.key]
        if source.finer is None or source.length is None:
            return rows, values
        stamps, finer = self._clock.stamps, self._split.channels[source.finer]
        covered = np.sort(stamps[finer.rows][np.isfinite(finer.values)])
        is_alone = uncovered(stamps[rows], source.length, source.at_end, covered)
        return rows[is_alone], values[is_alone]

    def _shared_intervals(self, rows: np.ndarray, source: Source) -> Intervals | None:
        """Most channels have the same regular stamps, whose intervals do not depend on values."""
        if source.length or self._clock.lengths is not None and len(rows) < len(self._clock.stamps):
            return None
        key = self._clock.stamps[rows].tobytes(), source.at_end, source.is_register
        if key not in self._shared:
            self._shared[key] = None
            with suppress(InputError):
                found = self._intervals(rows, np.arange(1.0, len(rows) + 1), source)
                is_once = self._clock.zone is None or len(np.unique(found.start)) == len(rows)
                if is_once and not found.uneven and not np.ptp(found.length):
                    self._shared[key] = found
        return self._shared[key]

    def _intervals(self, rows: np.ndarray, values: np.ndarray, source: Source) -> Intervals:
        stamps, is_even = self._clock.stamps[rows], True
        if self._clock.lengths is not None:
            lengths = self._clock.lengths[rows]
            if source.is_register:  # it is read as its interval ends
                stamps = stamps + lengths
        elif source.is_register or source.length:
            lengths = np.full(len(stamps), source.length or min(self._usual, HOUR))
        else:
            lengths, is_even = intervals.infer_lengths(stamps, values, source.at_end, self._usual)
        back = lengths if source.at_end and not source.is_register else np.zeros(len(stamps))
        return Intervals(self._starts(stamps, back, values), lengths, values, uneven=not is_even)

    def _assumed_unit(self, column: str, lengths: np.ndarray, is_register: bool) -> words.Unit:
        """By the hour, kW and kWh are the same numbers."""
        if not self._is_power:
            return words.UNITS["kw"]  # which changes no number
        if not is_register and (lengths < HOUR).mean() > 0.01:
            raise InputError(
                f"{quoted(column)} has a reading every "
                f"{show_length(float(np.median(lengths[lengths < HOUR])))} and no unit, "
                "so it could be energy or power. Give --unit kWh, kW, Wh, W, MWh or MW."
            )
        unit = words.UNITS["kwh" if is_register else "kw"]
        self._notes.say("Unit", f"none stated, so taken as {unit.name} (--unit if not)")
        return unit

    def _starts(self, stamps: np.ndarray, back: np.ndarray, values: np.ndarray) -> np.ndarray:
        """When the intervals begin: `back` seconds before their stamps."""
        zone = self._clock.zone
        if self._clock.absolute:
            return stamps - back
        if zone is None:
            return _wall_starts(stamps, back)
        # An end at a change of the clock may be written on the old clock or on the new one.
        options = [zones.localize(stamps - back, values, zone)]
        if back.any():
            options.append(zones.localize(stamps, values, zone) - back)
        starts = max(options, key=lambda found: len(np.unique(found[np.isfinite(found)])))
        # A start at the change may be too, if no other reading has that time on the new clock.
        rows = np.flatnonzero(np.isnan(starts) & np.isfinite(values))
        on_old_clock = zones.to_instants((stamps - back)[rows] - HOUR, zone) + HOUR
        starts[rows] = np.where(np.isin(on_old_clock, starts), np.nan, on_old_clock)
        skipped = np.isnan(starts) & (np.nan_to_num(values) != 0)
        if skipped.any():
            remedy = "Check --stamps, or give a fixed --timezone such as +01:00"
            if self._layout.kind == "series":
                remedy = "Give the zone of its own clock, as in --weather-timezone UTC"
            when = show_time(stamps[skipped][0])
            raise InputError(f"It has a reading at {when}, a time that {zone} skips. {remedy}.")
        return starts

    def _note_lengths(self, lengths: np.ndarray, regular: bool) -> None:
        if regular and len(lengths) and (lengths == lengths[0]).all():
            self._notes.say("Interval", show_length(lengths[0]))
            return
        distinct, counts = np.unique(lengths, return_counts=True)
        if not regular or len(distinct) > 8:
            self._notes.say("Interval", "uneven; a reading lasts until the next, an hour at most")
        else:
            for length in distinct[np.argsort(-counts)]:
                self._notes.say("Interval", show_length(length))


def _wall_starts(stamps: np.ndarray, back: np.ndarray) -> np.ndarray:
    """On a wall clock, 03:00 straight after 01:45 in spring ends the quarter from 01:45."""
    starts = stamps - back
    if back.any():
        rows = np.flatnonzero((stamps % HOUR == 0) & (back < HOUR))
        rows = rows[zones.may_change_clock(stamps[rows])]
        follows_leap = np.isin(starts[rows] - HOUR, stamps) & ~np.isin(stamps[rows] - HOUR, stamps)
        starts[rows[follows_leap & ~np.isin(starts[rows], stamps)]] -= HOUR
    else:  # and 02:00 between 01:45 and 03:15 starts the quarter from 03:00
        rows = np.flatnonzero(stamps.astype(np.int64) % DAY == 2 * HOUR)
        for row in rows[zones.may_change_clock(stamps[rows])]:
            near = np.unique(stamps[np.abs(stamps - stamps[row] - HOUR / 2) <= HOUR] - stamps[row])
            before, after = near[near < 0], near[near > 0]
            starts[row] += HOUR * (len(before) and len(after) and after[0] == HOUR - before[-1])
    return starts


def _in_kilowatts(readings: Intervals, unit: words.Unit) -> Intervals:
    if unit.to_kilo == 1 and not unit.is_energy:
        return readings
    value = readings.value / 1000 if unit.to_kilo == 1e-3 else readings.value * unit.to_kilo
    return readings._replace(value=value * (HOUR / readings.length) if unit.is_energy else value)
