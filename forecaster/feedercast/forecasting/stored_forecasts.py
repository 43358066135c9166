"""Scoring the forecasts that were kept, against the readings that came later."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import listing, quoted, stamp
from feedercast.forecasting import scores
from feedercast.forecasting.forecast_files import read_forecasts
from feedercast.forecasting.from_inputs import Readings, readings_of
from feedercast.forecasting.groups import TOTAL, Pairs, cell_text, groups_of, spellings
from feedercast.forecasting.named_changes import read_changes
from feedercast.forecasting.successors import with_successors
from feedercast.meters.cells.folders import Paths
from feedercast.meters.options import STEPS
from feedercast.meters.reader import read_meters
from feedercast.meters.result import Meters
from nngp_study.errors import InputError
from nngp_study.table import COLUMNS
from nngp_study.wording import plural

_KEYS = ["customer", "model", "issued", "timestamp"]


def to_score(
    table: pd.DataFrame | Paths,
    observed: Readings | Paths | None,
    notes: list[Note],
    *,
    groups: Pairs | None,
    changes: Pairs | None,
    screen: bool,
) -> pd.DataFrame:
    """One forecast table, with the later readings, if there are any, as `observed`."""
    tables = [table] if isinstance(table, pd.DataFrame) else read_forecasts(table, notes).values()
    table = joined(list(tables), notes)
    if observed is None:
        return table
    if not isinstance(observed, pd.DataFrame | pd.Series | Meters):
        observed = read_meters(observed, step=finest_step(table))
    return with_observed(table, observed, notes, groups=groups, changes=changes, screen=screen)


def joined(tables: list[pd.DataFrame], notes: list[Note]) -> pd.DataFrame:
    """One table with datetimes, `issued` and `lead`. Of an hour that was rerun, the last stays."""
    if missing := [name for name in COLUMNS if any(name not in x for x in tables)]:
        raise InputError(f"The forecast table has no column {', '.join(missing)}.")
    parts: list[pd.DataFrame] = []
    for table in tables:
        stamps = _instants(table["timestamp"])
        start_of_hour = stamps - scores.wall_clock(table["timestamp"]).dt.minute * (ONE_HOUR / 60)
        issued = _instants(table["issued"]) if "issued" in table else start_of_hour
        lead = (stamps - issued) // ONE_HOUR + 1
        table = table.assign(timestamp=stamps, issued=issued, lead=lead, file=len(parts))
        table = table.astype({"customer": str}).reset_index(drop=True)
        table["steps_per_hour"] = _steps_per_hour(table)
        # Meters come and go, so a total keeps the names that stood beside it.
        names = table.groupby("issued")["customer"].unique().map(tuple)
        parts.append(
            table.assign(beside=table["issued"].map(names).where(table["customer"] == TOTAL))
        )
    if len({part["timestamp"].dt.tz is None for part in parts}) > 1:
        raise InputError("Only some of the forecasts have a time zone. Score each kind apart.")
    table = pd.concat(parts, ignore_index=True)
    table.attrs = {}
    # By the hour, since one issue may be kept as a file for each day, or be rerun at another step.
    last_file = table.groupby(["customer", "model", "issued", "lead"])["file"].transform("max")
    is_last = table["file"] == last_file
    is_last &= ~table.duplicated(_KEYS, keep="last")
    if repeated := int((~is_last).sum()):
        text = plural(repeated, "{} [forecast was|forecasts were] made again. The later counts.")
        notes.append(info("repeated_issue", text))
    return table[is_last].drop(columns="file").reset_index(drop=True)


def _instants(stamps: pd.Series) -> pd.Series:
    """In UTC if they have offsets, which can change within a table."""
    texts = stamps.iloc[:1].astype(str)
    has_offset = bool(texts.str.contains(r":\d\d(?:Z|[-+]\d\d:?\d\d)$").any())
    try:
        return pd.to_datetime(stamps, format="ISO8601", utc=has_offset).dt.as_unit("us")
    except ValueError:
        raise InputError(
            f"The forecasts' times must be like 2024-06-01 10:00, not {texts.iloc[0]!r}. Give the "
            "files as they were written."
        ) from None


def _steps_per_hour(table: pd.DataFrame) -> pd.Series:
    """Of each row's issue, in one file. A job may have changed its step between two files."""
    minutes = (table["timestamp"] - table["issued"]) // (ONE_HOUR / 60)
    steps = 1 + (minutes % 60 > 0) + 2 * (minutes % 30 > 0)
    return steps.groupby([table["issued"], table["customer"]]).transform("max")


def finest_step(table: pd.DataFrame) -> str:
    return {count: name for name, count in STEPS.items()}[table["steps_per_hour"].max()]


def with_observed(
    table: pd.DataFrame,
    observed: Readings,
    notes: list[Note],
    *,
    groups: Pairs | None,
    changes: Pairs | None,
    screen: bool,
    days: int | None = None,
) -> pd.DataFrame:
    """A `joined` table with these readings, on their clock. `days` keeps only the last so many."""
    step = finest_step(table)
    notes += observed.notes if isinstance(observed, Meters) else ()
    readings = readings_of(observed, step, notes)
    stamps = pd.DatetimeIndex(readings.index)
    if (stamps.tz is None) != (table["timestamp"].dt.tz is None):
        raise InputError(
            "Either the forecasts or the readings have a time zone, and the others have none. "
            "Give --timezone if the forecasts were made with it, and else leave it out."
        )
    if stamps.tz is not None:
        table = table.assign(**{x: table[x].dt.tz_convert(stamps.tz) for x in _KEYS[2:]})
    length = ONE_HOUR / STEPS[step]
    end = (readings.last_valid_index() or stamps[0]) + length

    named = {} if changes is None else read_changes(changes, readings.columns)[1]
    # Its notes are for a forecast: they would warn again of each replacement.
    loads, successors = with_successors(readings, named, bool(screen), [])
    sums = groups_of(readings.columns, False, groups)
    meter_of = _meters_by_name(table["customer"].unique(), readings.columns)
    notes += [_successor_note(x, successors[x]) for x in successors if x in meter_of.values()]
    meter_of = {name: successors.get(meter, meter) for name, meter in meter_of.items()}
    members = {name: [successors.get(x, x) for x in own] for name, own in sums.items()}
    members |= {name: [meter] for name, meter in meter_of.items()}
    values = np.full(len(table), np.nan)
    for count, rows in table.groupby("steps_per_hour"):
        means = _means_from(loads, STEPS[step] // count)
        for name, own in rows.groupby("customer"):
            values[own.index] = _load_of(str(name), own, means, members, meter_of)
    table = table.assign(observed=np.where(np.isnan(values), table["observed"], values))
    if days is not None:
        last, clock = end.tz_localize(None).normalize(), scores.wall_clock(table["timestamp"])
        table = table[clock.between(last - pd.Timedelta(days=days), last, inclusive="left")]
    _check_coverage(table, end, readings.columns, notes)
    return table


def _meters_by_name(names: Iterable[str], meters: pd.Index) -> dict[str, str]:
    """The meter of each name that has one, whatever line breaks and spaces either is spelt with."""
    spelt = spellings(meters)
    found = {name: name if name in meters else spelt.get(cell_text(name)) for name in names}
    return {name: meter for name, meter in found.items() if meter is not None}


def _successor_note(old: str, new: str) -> Note:
    text = f"From its replacement on, {quoted(old)} is scored against {quoted(new)}."
    return info("successor", text, [old])


def _means_from(readings: pd.DataFrame, rows: int) -> pd.DataFrame:
    """The mean of so many rows from each one on. As in the reader, half of them must be there."""
    if rows == 1:
        return readings
    return readings[::-1].rolling(rows, min_periods=rows // 2).mean()[::-1]


def _load_of(
    name: str,
    rows: pd.DataFrame,
    readings: pd.DataFrame,
    members: dict[str, list[str]],
    meter_of: dict[str, str],
) -> np.ndarray:
    """A total that had a member of whom nothing is known has no reading."""

    def summed(names: list[str], stamps: pd.Series) -> np.ndarray:
        once = list(dict.fromkeys(names))  # a meter and its successor are one load
        return readings[once].sum(axis=1, skipna=False).reindex(stamps).to_numpy()

    if name in members:
        return summed(members[name], rows["timestamp"])
    values = pd.Series(np.nan, rows.index)
    for beside, own in rows.groupby("beside"):
        names = [meter_of[x] for x in beside if x in meter_of]
        if names and all(x in members or x == TOTAL for x in beside):
            values[own.index] = summed(names, own["timestamp"])
    return values.to_numpy()


def _check_coverage(
    table: pd.DataFrame, end: pd.Timestamp, meters: pd.Index, notes: list[Note]
) -> None:
    is_blank, is_due = table["observed"].isna(), table["timestamp"] < end
    if is_blank.all():
        span = "none in the days that were asked for"
        if len(table):
            span = (
                f"of {listing(table['customer'].unique())}, from {stamp(table['timestamp'].min())}"
            )
        raise InputError(
            f"No forecast has a reading yet. The readings, of {listing(meters)}, end at "
            f"{stamp(end)}. The forecasts are {span}."
        )
    if count := int((is_blank & ~is_due).sum()):
        text = plural(count, "{} [forecast is|forecasts are] for times after the readings end")
        notes.append(info("not_yet_due", f"{text}, at {stamp(end)}, and not scored yet."))
    lacking = is_blank[is_due].groupby(table["customer"], sort=False).mean()
    if len(names := lacking.index[lacking == 1]):
        text = f"No forecast of {listing(names)} has a reading. If there are groups, give --groups."
        notes.append(warning("unscored", text, names))
    if len(names := lacking.index[lacking.between(0, 1, inclusive="neither")]):
        count = int((is_blank & is_due & table["customer"].isin(names)).sum())
        text = f"Forecasts without a reading, not scored: {count:,} (in {listing(names)})."
        notes.append(info("unscored", text, names))
