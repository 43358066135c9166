"""Each customer's peak and energy, and what makes them, for the terminal and the page."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from feedercast.core.notes import Note
from feedercast.core.time_grid import ONE_HOUR
from feedercast.forecasting.columns import PARTS
from feedercast.forecasting.groups import TOTAL
from nngp_study.table import levels_in

PART_LABELS = dict(zip(PARTS, ("usual", "calendar", "weather", "recent"), strict=True))


def bound_levels(table: pd.DataFrame) -> list[str]:
    """95, and the further levels that were asked for."""
    return [level for level in levels_in(table) if level not in ("50", "80")]


def peaks_of(table: pd.DataFrame, step: pd.Timedelta = ONE_HOUR) -> pd.DataFrame:
    """A row for each customer and model, of a table with one forecast for each step.

    The peak is the median farthest from zero, so an exporter's is negative. A bound is the farthest
    that its interval reaches on that side, at any time. The `PARTS` are those of the peak.
    """
    table = table.reset_index(drop=True)
    table.attrs = {}
    keys = [table["customer"], table["model"]]
    groups = table.groupby(keys, sort=False)
    at_peak = table.loc[table["forecast"].abs().groupby(keys, sort=False).idxmax()]
    peaks = at_peak[at_peak.columns.intersection(["customer", "model", *PARTS])]
    peaks = peaks.assign(peak=at_peak["forecast"], time=at_peak["timestamp"])
    for level in bound_levels(table):
        lowest, highest = groups[f"lower_{level}"].min(), groups[f"upper_{level}"].max()
        peaks[f"bound_{level}"] = np.where(peaks["peak"] < 0, lowest, highest)
    peaks["energy"] = groups["forecast"].sum().to_numpy() * (step / ONE_HOUR)
    return peaks.reset_index(drop=True)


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

    lines = {"model": list(peaks["model"])} if peaks["model"].nunique() > 1 else {}
    lines |= {"peak kW": column("peak"), "at": [f"{x:{times}}" for x in peaks["time"]]}
    for name in (name for name in peaks if name.startswith("bound_")):
        lines[f"{name.removeprefix('bound_')}% bound"] = column(name)
    lines["energy kWh"] = list(map(amount, peaks["energy"]))
    for name in (name for name in PARTS if name in peaks):
        lines[PART_LABELS[name]] = column(name, sign="" if name == "usual" else "+")
    return pd.DataFrame(lines, peaks["customer"])
