"""Reading a table by its `Layout`, into steps of mean kW. Nothing is guessed here."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.notes import warning
from feedercast.meters import size_limits, variables
from feedercast.meters.channels.raw import Split, split_table
from feedercast.meters.hours import averaging, result_rows
from feedercast.meters.hours.conversion import Converter
from feedercast.meters.hours.registers import LastReadings
from feedercast.meters.hours.result_rows import Grid, Readings
from feedercast.meters.layout import Layout
from feedercast.meters.summary import NoReadings, Notes
from feedercast.meters.table.store import Table
from feedercast.meters.time import zones
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import HOUR

_LATEST = 8


class Piece(NamedTuple):
    """What the files of one layout hold."""

    values: pd.DataFrame  # with a row for each step of the grid
    grid: Grid
    intervals: dict[str, set[float]]  # the lengths of each meter's readings, unless it was cleaned
    lengths: dict[str, float]  # of each meter's latest readings, in its coarsest channel
    deliveries: pd.DataFrame  # for each meter and file: `start`, `end` and `readings`
    corrections: pd.DataFrame  # a row for each, with its `meter` and its `older` and `newer` file


def apply_layout(
    layout: Layout, table: Table, step: int, is_alone: bool, last: LastReadings, notes: Notes
) -> Piece:
    """Unless it `is_alone`, its steps are as fine as they can be, so that files can share one."""
    split = split_table(table, layout.columns, notes)
    readings = Converter(layout, split, last, notes).readings()
    is_fixed = is_alone or layout.kind not in ("load", "pv")
    grid_of = result_rows.grid_for if is_fixed else result_rows.finest_grid
    grid = grid_of(readings, split.clock, [x.at_end for x in layout.sources], step)
    intervals = {} if is_alone or table.cleaned else _intervals(readings)
    lengths = _latest_lengths(readings)
    values = _averaged(readings, grid, split.clock, layout, notes)
    if not notes.among_others:
        return Piece(values, grid, intervals, lengths, pd.DataFrame(), pd.DataFrame())
    sources = [(name, x) for name in readings for x in layout.meters[name]]
    found = [split.channels[source.key].corrections for _, source in sources]
    corrections = pd.DataFrame(np.hstack(found).T, columns=["older", "newer"])
    corrections["meter"] = np.repeat([name for name, _ in sources], [x.shape[1] for x in found])
    deliveries = _deliveries(layout, split, readings)
    return Piece(values, grid, intervals, lengths, deliveries, corrections)


def _latest_lengths(readings: Readings) -> dict[str, float]:
    """The shortest of the last few, since a register that lacks a row has a long one."""
    found = {
        name: [part.length[-_LATEST:].min() for _, part in channels if len(part.length)]
        for name, channels in readings.items()
    }
    return {name: max(lengths) for name, lengths in found.items() if lengths}


def _intervals(readings: Readings) -> dict[str, set[float]]:
    """The lengths of each meter's readings, where they are regular and enough to tell."""
    found = {
        name: {x for _, part in channels if not part.uneven for x in pd.unique(part.length)}
        for name, channels in readings.items()
        if max(len(part.length) for _, part in channels) > 3
    }
    return {name: lengths for name, lengths in found.items() if lengths}


def _deliveries(layout: Layout, split: Split, readings: Readings) -> pd.DataFrame:
    """In seconds, on the scale of the grid."""
    parts, names = [], []
    for name, channels in readings.items():
        for source, (_, found) in zip(layout.meters[name], channels, strict=True):
            if (spans := split.channels[source.key].spans) and len(found.length):
                length = 0 if source.is_register else found.length[-1]
                back = length if source.at_end else 0
                span = spans.first - back, spans.last - back, np.full(len(spans.last), length)
                parts.append(np.array([spans.ranks, *span, spans.readings]))
                names.append(name)
    rank, start, last, length, count = np.hstack(parts)
    meter = pd.Categorical(names).repeat([part.shape[1] for part in parts])
    table = pd.DataFrame({"meter": meter, "rank": rank.astype(int), "readings": count})[count > 0]
    start, last, length = (x[count > 0] for x in (start, last, length))
    if (zone := split.clock.zone) is not None and not split.clock.absolute:
        start, last = zones.to_instants(start, zone), zones.to_instants(last, zone, False)
    table = table.assign(start=start, end=last + length)
    groups = table.groupby(["meter", "rank"], observed=True)
    return groups.agg({"start": "min", "end": "max", "readings": "sum"})


def _averaged(
    readings: Readings, grid: Grid, clock: Clock, layout: Layout, notes: Notes
) -> pd.DataFrame:
    size_limits.check(
        grid.size * len(readings), size_limits.CUSTOMER_HOURS, grid.worded("hours times customers")
    )
    if grid.step < HOUR:
        result_rows.keep_fitting(readings, grid, clock, notes)
    elif layout.kind != "series" and result_rows.is_straddled(readings, grid):
        text = (
            f"The hourly readings do not start with the hours of {clock.shown or 'the clock'}. So "
            "each hour is a mean of parts of two, which flattens peaks. If you can, give finer "
            "readings, or a --timezone whose hours start with them, such as UTC."
        )
        notes.pass_on("Interval", warning("split_hours", text))
    values = np.empty((len(readings), grid.size))
    for row, (name, channels) in zip(values, readings.items(), strict=True):
        if layout.kind == "angles":
            row[:] = averaging.mean_angle(channels[0][1], grid, name, notes)
        elif layout.kind == "series" and (variables.is_code(name) or variables.is_direction(name)):
            row[:] = averaging.weather(channels[0][1], grid, name, notes)
        else:
            row[:] = averaging.net_load(channels, grid, name, layout.stated.blank, notes)
    if np.isnan(values).all():
        raise NoReadings(
            grid.worded("No hour is even half covered by readings. Export a longer period.")
        )
    return pd.DataFrame(values.T, grid.stamps(clock.shown), list(readings), copy=False)
