"""The changes that the user names: a time from which a load is different, or a successor."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.other_frames import as_pandas
from feedercast.core.wording import listing, quoted, stamp
from feedercast.forecasting.groups import Pairs, read_pairs, spellings
from feedercast.forecasting.timing.backtest_period import parse_start, row_at
from feedercast.meters.cells.small_tables import small_table
from feedercast.meters.summary import Notes
from feedercast.meters.table.store import Column
from feedercast.meters.time.dates import parse_stamps
from feedercast.meters.time.zones import fixed
from nngp_study.errors import InputError

Times = list[tuple[str, pd.Timestamp]]
_NEAR = dt.timedelta(days=8)  # from the last reading, which a forecast can reach


def read_changes(source: Pairs, customers: pd.Index) -> tuple[Times, dict[str, str]]:
    """A meter's name, in place of a time or in a column `successor`, says that it took over."""
    pairs, meters = read_pairs(source, "time", customers, optional=True), spellings(customers)
    if "successor" in _header(source):
        successors = read_pairs(source, "successor", customers, optional=True)
        pairs = [x for x in pairs if x[0] not in dict(successors)] + successors
    if unknown := [name for name, _ in pairs if name not in customers]:
        raise InputError(
            f"The changes name {listing(unknown)}, which the loads lack. The customers are "
            f"{listing(customers)}."
        )
    if not pairs:
        raise InputError("The changes are empty. Give rows of customer,time.")
    dated = [(name, text) for name, text in pairs if text not in meters]
    times = [
        (name, parse_start(time or text, f"time of the change of {quoted(name)}"))
        for (name, text), time in zip(dated, _times([text for _, text in dated]), strict=True)
    ]
    return times, {name: meters[text] for name, text in pairs if text in meters}


def _header(source: Pairs) -> list[str]:
    if isinstance(source := as_pandas(source), str | Path):
        return [name.casefold() for row in small_table(source)[0][:1] for name in row]
    return [str(name).casefold() for name in getattr(source, "columns", ())]


def _times(cells: list[str]) -> list[pd.Timestamp | None]:
    """In any form that a meter file may have them."""
    if not cells:
        return []
    try:
        day, time, offset, _ = parse_stamps(Column.of("time", cells), None, Notes())
    except InputError as error:
        cause = str(error).partition(" Give --date-order")[0]
        raise InputError(f"The changes: {cause} Write it like 2024-03-01 06:00.") from None
    walls = pd.to_datetime(day + np.nan_to_num(time), unit="s")
    zoned = (
        x if np.isnan(y) else x.tz_localize(fixed(y)) for x, y in zip(walls, offset, strict=True)
    )
    return [time if pd.notna(time) else None for time in zoned]


def placed_changes(
    times: Times, readings: pd.DataFrame, successors: Mapping[str, str], notes: list[Note]
) -> tuple[tuple[str, pd.Timestamp], ...]:
    for customer, time in times:
        row = row_at(pd.DatetimeIndex(readings.index), time)
        if row and readings[successors.get(customer, customer)].iloc[row:].isna().all():
            text = (
                f"The change of {quoted(customer)} at {stamp(time)} has no reading after it yet. "
                "Its size is unknown, so the forecast does not allow for it."
            )
            is_near = time.date() <= readings.index[-1].date() + _NEAR
            notes.append((warning if is_near else info)("change_ahead", text, [customer]))
        if row == 0:
            raise InputError(
                f"The change of {quoted(customer)} at {stamp(time)} has no reading before it. "
                "Correct its time, or leave it out."
            )
    return tuple((successors.get(customer, customer), time) for customer, time in times)
