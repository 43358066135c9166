"""From one channel's raw readings to intervals of mean kW on the file's clock."""

from functools import cached_property

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.channels import units
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.roles import Kind
from feedercast.meters.hours import checks, intervals, registers, weather_hours
from feedercast.meters.hours.intervals import Intervals, TooSparse, show_length, show_time
from feedercast.meters.hours.result_rows import Readings
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Table
from feedercast.meters.time import zones
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY, HOUR
from feedercast.meters.variables import is_code, is_direction
from nngp_study.errors import InputError
from nngp_study.wording import plural


class Converter:
    def __init__(self, table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes):
        self._table, self._clock, self._options, self._notes = table, clock, options, notes
        self._kind = "series" if table.cleaned and kind != "angles" else kind
        self._is_power = self._kind in ("load", "pv")
        self._preceding = weather_hours.preceding(table, options, notes) if kind == "series" else []
        self._registers: set[int] = set()
        self._sums: dict[str, list[float]] = {}
        self._usual = intervals.commonest_step(clock.distinct)[0]

    def convert_all(
        self, customers: dict[str, list[Channel]], last: registers.LastReadings
    ) -> Readings:
        """Empties `customers` on the way. Leaves out one whose readings are over an hour apart."""
        self._find_registers(customers)
        readings: Readings = {}
        sparse: dict[str, TooSparse] = {}
        count = 0
        for name in list(customers):
            channels = customers.pop(name)
            try:
                readings[name] = [(x.flow, self._convert(name, x, last)) for x in channels]
            except TooSparse as error:
                sparse[name] = error
            else:
                count += sum(int(np.isfinite(x.values).sum()) for x in channels)
        if sparse and not any(len(part.start) for parts in readings.values() for _, part in parts):
            raise next(iter(sparse.values()))
        if sparse:
            self._notes.say("Ignored", f"{listing(sparse)}, with readings over an hour apart")
        self._notes.say("Span", plural(count, "{} [reading|readings]"))
        if self._is_power:
            is_settled = bool(self._options.unit)
            checks.check_stated_totals(self._table, self._sums, is_settled, self._notes)
        return readings

    def _find_registers(self, customers: dict[str, list[Channel]]) -> None:
        """Decide which channels are running totals, before any is converted."""
        if not self._is_power or self._options.readings:
            return
        found = {}
        for name, channels in customers.items():
            for channel in channels:
                unit = self._unit(channel) if np.isfinite(channel.values).any() else None
                is_power = unit is not None and not unit.is_energy
                named = words.has(channel.label, words.REGISTER) or ".8." in channel.label
                stamps = self._clock.stamps[channel.rows]
                shown = registers.evidence(stamps, channel.values, named and not is_power)
                found[id(channel)] = name, shown, is_power
        has_register = any(shown == "yes" and not is_power for _, shown, is_power in found.values())
        for key, (name, shown, is_power) in found.items():
            if shown == "yes" if is_power else shown == "doubt" and not has_register:
                unit_too = " with an energy --unit" * is_power
                raise InputError(
                    f"The values of {quoted(name)} keep rising, like a meter's register. Give "
                    f"--readings cumulative{unit_too} if they are a running total, or else "
                    "--readings interval."
                )
            if has_register and shown != "no" and not is_power:
                self._registers.add(key)
        if any(shown == "no" or is_power for _, shown, is_power in found.values()):
            self._notes.shown["readings"] = "interval"
        elif has_register:
            self._notes.shown["readings"] = "cumulative"
        else:  # all stand still, as a register does on an idle day
            self._notes.guessed["readings"] = "interval"

    def _convert(self, name: str, channel: Channel, last: registers.LastReadings) -> Intervals:
        """Sorted intervals that all have a value."""
        clock, notes, values = self._clock, self._notes, channel.values
        stamps, at_end = clock.stamps[channel.rows], bool(clock.at_end[channel.rows[0]])
        if np.isnan(values).all():
            return Intervals(stamps, stamps, values).take(np.arange(0))
        if self._kind == "series" and not self._table.cleaned and np.isnan(values).mean() > 0.5:
            steps = np.diff(np.unique(stamps[np.isfinite(values)]))
            if len(stamps) > 8 and not (len(steps) and np.median(steps) <= HOUR):
                raise TooSparse("Its values are over an hour apart. Give hourly or finer ones.")
        unit = self._unit(channel) if self._is_power else None
        cumulative = id(channel) in self._registers
        if self._is_power and self._options.readings == "cumulative":
            cumulative = True
            if unit is not None and not unit.is_energy:
                raise InputError(
                    "A running total is energy, not power. Give --unit Wh, kWh or MWh."
                )
        regular = True
        if clock.lengths is not None:
            lengths = clock.lengths[channel.rows]
            stamps = stamps + lengths * cumulative  # a register is read as its interval ends
        elif cumulative or channel.length:
            lengths = np.full(len(stamps), channel.length or min(self._usual, HOUR))
        else:
            lengths, regular = intervals.infer_lengths(stamps, values, at_end, self._usual)
        starts = self._starts(stamps, lengths * (at_end and not cumulative), values)
        readings = Intervals(starts, lengths, values, uneven=not regular).take(
            np.flatnonzero(np.isfinite(starts + values))
        )
        if clock.lengths is not None and not cumulative:
            readings = intervals.finest(readings, name, notes)
        has_no_mean = self._kind == "series" and (is_code(name) or is_direction(name))
        usual = "first" if has_no_mean and not self._table.cleaned else "mean"
        readings, autumn = intervals.merge_duplicates(
            readings, self._options.duplicates, usual, clock.zone is None, name, notes
        )
        if cumulative:
            readings = registers.continued(readings, (name, channel.label), last)
            readings = registers.differences(readings, name, notes)
        self._note_lengths(readings.length, regular)
        if channel.column.name in self._preceding:
            readings = weather_hours.moved_back(readings, channel.column.name, np.nanmin(starts))
        if self._kind == "angles":
            preamble = (cell for row in self._table.preamble for cell in row)
            hints = " ".join([channel.label, *channel.column.sample(1), *preamble])
            radians = units.in_radians(readings.value, hints, self._options.unit, notes)
            readings = readings._replace(value=radians)
        if self._is_power:
            unit = unit or self._assumed_unit(channel, readings.length, cumulative)
            if unit.is_energy and not regular:
                raise InputError(
                    f"The stamps of {quoted(name)} are uneven, so the time that each amount of "
                    "energy covers is unknown. Add a column of interval ends, or check --readings."
                )
            readings, autumn = _in_kilowatts(readings, unit), _in_kilowatts(autumn, unit)
            kwh = sum((part.value * part.length).sum() for part in (readings, autumn)) / HOUR
            sums = np.array([np.nansum(values), kwh / unit.to_kilo, kwh])
            self._sums[channel.column.name] = list(sums + self._sums.get(channel.column.name, 0))
        if len(autumn.start):
            template = "{} [hour comes|hours come] twice as the clocks go back"
            template += f", with the {usual} of both"
            notes.count("Duplicates", template, name, autumn.length.sum() / HOUR)
            if self._is_power and not cumulative:
                template = "so the hourly total lacks {} kWh (--timezone keeps both passes)"
                notes.count("Duplicates", template, name, autumn.value @ autumn.length / HOUR)
        return readings

    def _unit(self, channel: Channel) -> words.Unit | None:
        if self._options.unit is not None:
            unit = units.given_unit(self._options.unit)
            differs = channel.unit not in (None, unit)
            self._notes.say(
                "Unit", f"{unit.name} as given" + ", which overrides the file" * differs
            )
            return unit
        units.refuse_leftovers(channel.column.name)
        units.refuse_leftovers(channel.row_label)
        return channel.unit or self._preamble_unit

    @cached_property
    def _preamble_unit(self) -> words.Unit | None:
        if unit := units.preamble_unit(self._table):
            self._notes.say("Unit", f"{unit.name} from the preamble")
        return unit

    def _assumed_unit(self, channel: Channel, lengths: np.ndarray, cumulative: bool) -> words.Unit:
        units.refuse_other_units([channel.column.name])
        units.refuse_other_preamble(self._table)
        if not cumulative and (lengths < HOUR).mean() > 0.01:
            raise InputError(
                f"{quoted(channel.column.name)} has a reading every "
                f"{show_length(float(np.median(lengths[lengths < HOUR])))} and no unit, "
                "so it could be energy or power. Give --unit kWh, kW, Wh, W, MWh or MW."
            )
        unit = words.UNITS["kwh" if cumulative else "kw"]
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
            if self._kind == "series":
                remedy = "Give the zone of its own clock, as in --weather-timezone UTC"
            when = show_time(stamps[skipped][0])
            raise InputError(f"It has a reading at {when}, a time that {zone} skips. {remedy}.")
        return starts

    def _note_lengths(self, lengths: np.ndarray, regular: bool) -> None:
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
    value = readings.value / 1000 if unit.to_kilo == 1e-3 else readings.value * unit.to_kilo
    return readings._replace(value=value * (HOUR / readings.length) if unit.is_energy else value)
