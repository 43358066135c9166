"""From one channel's raw readings to intervals of mean kW on the file's clock."""

from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.errors import InputError
from feedercast.meters import intervals, units, words, zones
from feedercast.meters.channels import Channel
from feedercast.meters.clock import Clock
from feedercast.meters.columns import Kind
from feedercast.meters.dates import HOUR
from feedercast.meters.intervals import Intervals, show_length, show_time
from feedercast.meters.notes import Notes, quoted
from feedercast.meters.options import Options
from feedercast.meters.table import Table


class Converter:
    def __init__(self, table: Table, clock: Clock, options: Options, kind: Kind, notes: Notes):
        self._table, self._clock, self._options, self._notes = table, clock, options, notes
        self._kind = "series" if table.cleaned and kind != "angles" else kind
        self._is_power = self._kind in ("load", "pv")
        self._usual = intervals.commonest_step(np.sort(pd.unique(clock.stamps)))[0]

    def convert(self, name: str, channel: Channel, values: np.ndarray) -> Intervals:
        """Sorted intervals that all have a value."""
        clock, notes = self._clock, self._notes
        stamps = clock.stamps[channel.rows]
        if np.isnan(values).all():
            return Intervals(stamps, stamps, values).take(np.arange(0))
        unit = self._unit(channel) if self._is_power else None
        cumulative = self._is_power and self._is_cumulative(name, channel, unit, stamps, values)
        regular = True
        if clock.lengths is not None:
            lengths = clock.lengths[channel.rows]
            stamps = stamps + lengths * cumulative  # a register is read as its interval ends
        elif cumulative:
            lengths = np.full(len(stamps), min(self._usual, HOUR))
        else:
            lengths, regular = intervals.infer_lengths(stamps, values, clock.at_end, self._usual)
        starts = self._starts(stamps, lengths * (clock.at_end and not cumulative), values)
        readings = Intervals(starts, lengths, values).take(
            np.flatnonzero(np.isfinite(starts + values))
        )
        readings, autumn = intervals.merge_duplicates(
            readings, self._options.duplicates, clock.zone is None, name, notes
        )
        if cumulative:
            readings = intervals.differences(readings, name, notes)
        self._note_lengths(readings.length, regular)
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
        if len(autumn.start):
            template = "{} hours come twice as the clocks go back, and hold the mean of both passes"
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
        return channel.unit or self._preamble_unit

    @cached_property
    def _preamble_unit(self) -> words.Unit | None:
        if unit := units.preamble_unit(self._table):
            self._notes.say("Unit", f"{unit.name} from the preamble")
        return unit

    def _assumed_unit(self, channel: Channel, lengths: np.ndarray, cumulative: bool) -> words.Unit:
        if not cumulative and (lengths < HOUR).mean() > 0.01:
            raise InputError(
                f"{quoted(channel.column.name)} has a reading every "
                f"{show_length(float(np.median(lengths[lengths < HOUR])))} and no unit, "
                "so it could be energy or power. Give --unit kWh, kW, Wh, W, MWh or MW."
            )
        unit = words.UNITS["kwh" if cumulative else "kw"]
        self._notes.say("Unit", f"none stated, so taken as {unit.name} (--unit if not)")
        return unit

    def _is_cumulative(
        self,
        name: str,
        channel: Channel,
        unit: words.Unit | None,
        stamps: np.ndarray,
        values: np.ndarray,
    ) -> bool:
        is_power = unit is not None and not unit.is_energy
        if self._options.readings == "cumulative" and is_power:
            raise InputError("A running total is energy, not power. Give --unit Wh, kWh or MWh.")
        if self._options.readings or is_power:
            return self._options.readings == "cumulative"
        named = words.has(channel.label, words.REGISTER) or ".8." in channel.label
        return intervals.is_running_total(stamps, values, named, name)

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
        skipped = np.isnan(starts) & (np.nan_to_num(values) != 0)
        if skipped.any():
            raise InputError(
                f"It has a reading at {show_time(stamps[skipped][0])}, a time that {zone} skips. "
                "Check --stamps, or give a fixed --timezone such as +01:00."
            )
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
    return starts


def _in_kilowatts(readings: Intervals, unit: words.Unit) -> Intervals:
    value = readings.value * unit.to_kilo if unit.to_kilo >= 1 else readings.value / 1000
    return readings._replace(value=value * (HOUR / readings.length) if unit.is_energy else value)
