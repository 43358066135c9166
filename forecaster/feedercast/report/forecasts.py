"""Forecasts and their scores, as lines of text for the terminal and the page."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from tabulate import tabulate

from feedercast.core.notes import Note
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import quoted
from feedercast.forecasting.result import Result
from feedercast.forecasting.scores import CLEAR_OF_ZERO, PEAK_COLUMNS, peak_scores, step_scores
from feedercast.report.peaks import by_urgency, peak_lines, peaks_of, time_format
from nngp_study.table import levels_in

_CUSTOMERS_LISTED = 12
_CUSTOMERS_AT_ONCE = 50


def forecast_report(result: Result) -> str:
    """A line for each customer and model, the most urgent and the largest first."""
    peaks = peaks_of(result.table, ONE_HOUR / result.request.grid.steps_per_hour)
    sizes, models = peaks.groupby("customer")["peak"].first(), peaks["model"].unique()
    names = by_urgency(sizes, result.notes, list(result.request.groups))
    peaks = peaks.set_index("customer").loc[names].reset_index()
    lines = peak_lines(peaks, time_format(result.table["timestamp"]))
    title = f"Forecast by {' and '.join(models)}"
    title += ", and the kW that make up each peak:" if "usual" in peaks else ":"
    return f"{title}\n{_tabulated(lines.rename(quoted))}"


def score_report(
    table: pd.DataFrame, baseline: str = "", sums: Sequence[str] = (), notes: Iterable[Note] = ()
) -> str:
    if not (totals := score_totals(table)):
        return "No scores: no forecast hour has a reading."
    lines = score_lines(table, totals, baseline, sums, _CUSTOMERS_LISTED, quoted)
    return f"{_tabulated(lines)}\n\n{score_caveat(notes)}".rstrip()


def score_caveat(notes: Iterable[Note]) -> str:
    """What must stand beside the scores, if anything."""
    if all(note.kind != "observed_weather" for note in notes):
        return ""
    return (
        "These scores rest on what seems to be observed weather, which flatters them. "
        "With real weather forecasts, expect larger errors."
    )


def _tabulated(lines: pd.DataFrame) -> str:
    sides = ["left", *("left" if name == "model" else "right" for name in lines)]
    return tabulate(lines, "keys", disable_numparse=True, colalign=sides)


def score_totals(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each customer that has a reading, the sum and the count of each score by model."""
    totals: dict[str, pd.DataFrame] = {}
    keys = ["customer", *(name for name in ("timestamp", "lead") if name in table)]
    # Some customers at a time, since scoring the whole table would take several times its memory.
    places = list(table.groupby("customer", sort=False).indices.values())
    for first in range(0, len(places), _CUSTOMERS_AT_ONCE):
        part = table.take(np.concatenate(places[first : first + _CUSTOMERS_AT_ONCE]))
        # Means compare only over the same hours, so leave out those that one model skipped.
        models = part.groupby("customer")["model"].transform("nunique")
        shared = part.groupby(keys)["model"].transform("size") == models
        if len(part := part[shared & part["observed"].notna()]):
            by_customer = _sums_and_counts(part).groupby("customer", sort=False)
            totals |= {name: own.droplevel("customer") for name, own in by_customer}
    return totals


def score_lines(
    table: pd.DataFrame,
    totals: Mapping[str, pd.DataFrame],
    baseline: str,
    sums: Sequence[str],
    most: int | None,
    label: Callable[[str], str] = str,
) -> pd.DataFrame:
    """Scores for each customer unless they are over `most`, for all together, and for the sums."""
    rows, of_sums = [], {name: totals[name] for name in sums if name in totals}
    totals = {name: total for name, total in totals.items() if name not in of_sums}
    if most is None or len(totals) <= most:
        for name, total in totals.items():
            rows += _score_rows(label(name), total, baseline)
    if len(totals) > 1:
        models = max(totals.values(), key=len).index
        complete = [total for total in totals.values() if total.index.equals(models)]
        rows += _score_rows(f"all {len(complete):,}", sum(complete), baseline)
    for name, total in list(of_sums.items())[-(most or 0) :]:
        rows += _score_rows(label(name), total, baseline)
    counted = "steps" if table["timestamp"][:4].dt.minute.any() else "hours"
    headers = ["customer", "model", counted, "MAE\nkW", "pinball\nkW", f"pinball vs\n{baseline}"]
    headers += ["MAPE\n%", *(f"inside\n{level}%" for level in levels_in(table))]
    headers += ["peak\nerror %", "peaks\ncovered %"]
    lines = pd.DataFrame(rows, columns=headers).set_index("customer")
    return lines.loc[:, (lines != "").any()]


def _sums_and_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the scores, by customer and model. They add up, and so does a blank MAPE."""
    keys = ["customer", "model"]
    scores = step_scores(rows).assign(size=rows["observed"].abs())
    steps = scores.groupby([rows[key] for key in keys], sort=False)
    days = peak_scores(rows, keys).groupby(keys, sort=False)
    sums, counts = steps.sum().join(days.sum()), steps.count().join(days.count())
    loads = rows["observed"].groupby(rows["customer"])
    is_clear = np.maximum(loads.min(), -loads.max()) > CLEAR_OF_ZERO * loads.mean().abs()
    sums.loc[~is_clear[sums.index.get_level_values("customer")].to_numpy(), "mape"] = np.nan
    sums[PEAK_COLUMNS], counts = sums[PEAK_COLUMNS].fillna(0), counts.fillna(0)
    return pd.concat({"sum": sums, "count": counts}, axis=1)


def _score_rows(label: str, total: pd.DataFrame, baseline: str) -> list[list[str]]:
    scores, rows = (total["sum"] / total["count"]).assign(hours=total["count", "mae"]), []
    reference = scores["pinball"].get(baseline, 0)
    for model, row in scores.iterrows():
        compared = reference > 0 and model != baseline
        change = f"{row['pinball'] / reference - 1:+.1%}" if compared else ""
        losses = [f"{x:,.0f}" if x >= 1000 else f"{x:#.4g}" for x in row[["mae", "pinball"]]]
        percents = row[["mape", *(name for name in row.index if name.startswith("coverage_"))]]
        shares = ["" if pd.isna(x) else f"{x:.1f}" for x in percents]
        error, covered = 100 * row[PEAK_COLUMNS]
        peaks = [
            "" if pd.isna(error) else f"{error:+.1f}",
            "" if pd.isna(covered) else f"{covered:.0f}",
        ]
        rows.append([label, model, f"{row['hours']:,.0f}", *losses, change, *shares, *peaks])
    return rows
