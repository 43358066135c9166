"""Each customer's peak and energy, and what makes them, for the terminal and the page."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from feedercast.core.notes import Note
from feedercast.core.time_grid import ONE_HOUR
from feedercast.forecasting.columns import PARTS
from feedercast.forecasting.groups import TOTAL
from nngp_study.table import levels_in

_PART_LABELS = dict(zip(PARTS, ("usual", "calendar", "weather", "recent"), strict=True))
_BOTH_WAYS = 0.05  # a flow the other way counts from this share of the larger flow


def bound_levels(table: pd.DataFrame) -> list[str]:
    """95, and the further levels that were asked for."""
    return [level for level in levels_in(table) if level not in ("50", "80")]


def peaks_of(table: pd.DataFrame, step: pd.Timedelta = ONE_HOUR) -> pd.DataFrame:
    """A row for each customer and model, of a table with one forecast for each step.

    The peak is the median farthest from zero, so an exporter's is negative. A bound is the farthest
    that its interval reaches at any time. The bound on the other side than the peak's is blank,
    unless the meter swings both ways. The `PARTS` are those of the peak.
    """
    table = table.reset_index(drop=True)
    table.attrs = {}
    keys = [table["customer"], table["model"]]
    groups = table.groupby(keys, sort=False)
    at_peak = table.loc[table["forecast"].abs().groupby(keys, sort=False).idxmax()]
    peaks = at_peak[at_peak.columns.intersection(["customer", "model", *PARTS])]
    peaks = peaks.assign(peak=at_peak["forecast"], time=at_peak["timestamp"])
    fed, drawn = -groups["lower_95"].min().to_numpy(), groups["upper_95"].max().to_numpy()
    is_both_ways = np.minimum(fed, drawn) > _BOTH_WAYS * np.maximum(fed, drawn)
    exports = peaks["peak"].to_numpy() < 0
    for level in bound_levels(table):
        lowest, highest = groups[f"lower_{level}"].min(), groups[f"upper_{level}"].max()
        peaks[f"lower_{level}"] = np.where(is_both_ways | exports, lowest, np.nan)
        peaks[f"upper_{level}"] = np.where(is_both_ways | ~exports, highest, np.nan)
    peaks["energy"] = groups["forecast"].sum().to_numpy() * (step / ONE_HOUR)
    return peaks.reset_index(drop=True)


def with_real_peaks(
    peaks: pd.DataFrame, table: pd.DataFrame, screened: pd.DataFrame
) -> pd.DataFrame:
    """With the farthest reading on the side of each forecast's peak, and its time.

    `screened` is true for the faulty readings, which are no peaks.
    """
    keys = ["customer", "model"]
    rows = table[[*keys, "timestamp", "observed"]].dropna().merge(peaks[[*keys, "peak"]])
    steps = screened.index.get_indexer(pd.Index(rows["timestamp"]))
    columns = screened.columns.get_indexer(pd.Index(rows["customer"]))
    rows = rows[~(screened.to_numpy()[steps, columns] & (steps >= 0) & (columns >= 0))]
    reach = rows["observed"].where(rows["peak"] >= 0, -rows["observed"])
    real = rows.loc[reach.groupby([rows[key] for key in keys]).idxmax()].drop(columns="peak")
    real = real.rename(columns={"observed": "real_peak", "timestamp": "real_time"})
    return peaks.merge(real, how="left", on=keys)


def by_urgency(
    sizes: pd.Series, notes: Sequence[Note], sums: Sequence[str], at_risk: Sequence[str] = ()
) -> list[str]:
    """Those at risk, those with a warning, the totals, and then the others from the largest."""
    warned = {name for note in notes if note.severity == "warning" for name in note.customers}
    rank = {name: place for place, name in enumerate(at_risk)}

    def urgency(name: str) -> tuple:
        order = rank.get(name, len(rank)), name not in warned, name != TOTAL, name not in sums
        return *order, -abs(sizes[name])

    return sorted(sizes.index, key=urgency)


def amount(value: float, like: float | None = None, sign: str = "") -> str:
    """With the decimals that give `like`, by default the value itself, three digits."""
    if pd.isna(value):
        return ""
    size = abs(value if like is None else like) or 1
    return f"{value:{sign}z,.{int(np.clip(2 - np.floor(np.log10(size)), 0, 6))}f}"


def time_format(stamps: pd.Series) -> str:
    """The shortest that tells these times apart."""
    days = (stamps.max().date() - stamps.min().date()).days
    return "%H:%M" if days == 0 else "%a %H:%M" if days < 7 else "%d %b %H:%M"


def peak_lines(peaks: pd.DataFrame, times: str) -> pd.DataFrame:
    """`peaks_of` as text under its headings, by customer. `times` is their format."""

    def column(name: str, sign: str = "") -> list[str]:
        return [amount(x, like, sign) for x, like in zip(peaks[name], peaks["peak"], strict=True)]

    def clock(name: str) -> list[str]:
        return ["" if pd.isna(x) else f"{x:{times}}" for x in peaks[name]]

    lines = {"model": list(peaks["model"])} if peaks["model"].nunique() > 1 else {}
    if "real_peak" in peaks:
        lines |= {"real peak kW": column("real_peak"), "real peak at": clock("real_time")}
    heading = "forecast peak kW" if "real_peak" in peaks else "peak kW"
    lines |= {heading: column("peak"), "at": clock("time")}
    for level in (name.removeprefix("upper_") for name in peaks if name.startswith("upper_")):
        sides = zip(column(f"lower_{level}"), column(f"upper_{level}"), strict=True)
        lines[f"{level}% bound"] = [" to ".join(filter(None, both)) for both in sides]
    lines["energy kWh"] = list(map(amount, peaks["energy"]))
    for name in (name for name in PARTS if name in peaks):
        lines[_PART_LABELS[name]] = column(name, sign="" if name == "usual" else "+")
    return pd.DataFrame(lines, peaks["customer"])
