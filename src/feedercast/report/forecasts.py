"""Forecasts and their scores, for the terminal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from tabulate import tabulate

from feedercast.core.wording import quoted
from feedercast.forecasting.groups import TOTAL
from feedercast.forecasting.scores import CLEAR_OF_ZERO, PEAK_COLUMNS, hourly_scores, peak_scores
from feedercast.forecasting.table import levels_in

_CUSTOMERS_LISTED = 12
_CUSTOMERS_SIDE_BY_SIDE = 3
_HOURS_LISTED = 48


def forecast_report(table: pd.DataFrame, sums: Sequence[str] = ()) -> str:
    """The first model's medians and 80% intervals: a line for each step, or for each customer."""
    model = table["model"].iloc[0]
    table = table[table["model"] == model]
    names = sorted(table["customer"].unique(), key=lambda x: (x != TOTAL, x not in sums))
    hours = table["timestamp"].nunique()
    most = _CUSTOMERS_LISTED if hours == 1 else _CUSTOMERS_SIDE_BY_SIDE
    cells = {}
    for name in names[:most]:
        rows = table[table["customer"] == name].iloc[:_HOURS_LISTED]
        values = rows[["forecast", "lower_80", "upper_80"]].to_numpy()
        # Three digits of the customer's largest value, so that its column lines up.
        digits = int(np.clip(2 - np.floor(np.log10(np.abs(values).max() or 1)), 0, 6))
        texts = [[f"{x:z,.{digits}f}" for x in row] for row in values]
        cells[quoted(name)] = ["{} ({} to {})".format(*row) for row in texts]
    shown = pd.DataFrame(cells, [f"{hour:%a %Y-%m-%d %H:%M}" for hour in rows["timestamp"]])
    shown = shown.T if hours == 1 else shown
    lines = [f"Forecast by {model} in kW, with its 80% interval:"]
    sides = ["left"] + ["right"] * shown.shape[1]
    lines.append(tabulate(shown, "keys", disable_numparse=True, colalign=sides))
    if len(names) > most or hours > _HOURS_LISTED:
        lines.append("The file has the other customers and times.")
    return "\n".join(lines)


def score_report(table: pd.DataFrame, baseline: str = "", sums: Sequence[str] = ()) -> str:
    """Scores for each customer, if there are few, for all together, and for the `sums`."""
    totals, keys = {}, [name for name in ("timestamp", "lead") if name in table]
    # A customer at a time, since scoring the whole table would take several times its memory.
    for name, places in table.groupby("customer", sort=False).indices.items():
        part = table.take(places)
        # Means compare only over the same hours, so leave out those that one model skipped.
        shared = part.groupby(keys)["model"].transform("size") == part["model"].nunique()
        if len(part := part[shared & part["observed"].notna()]):
            totals[name] = _sums_and_counts(part)
    if not totals:
        return "No scores: no forecast hour has a reading."
    rows, of_sums = [], {name: totals.pop(name) for name in sums if name in totals}
    if len(totals) <= _CUSTOMERS_LISTED:
        for name, total in totals.items():
            rows += _score_rows(quoted(name), total, baseline)
    if len(totals) > 1:
        models = max(totals.values(), key=len).index
        complete = [total for total in totals.values() if total.index.equals(models)]
        rows += _score_rows(f"all {len(complete):,}", sum(complete), baseline)
    for name, total in list(of_sums.items())[-_CUSTOMERS_LISTED:]:
        rows += _score_rows(quoted(name), total, baseline)
    counted = "steps" if table["timestamp"][:4].dt.minute.any() else "hours"
    headers = ["customer", "model", counted, "MAE\nkW", "pinball\nkW", f"pinball vs\n{baseline}"]
    headers += ["MAPE\n%", *(f"inside\n{level}%" for level in levels_in(table))]
    headers += ["peak\nerror %", "peaks\ncovered %"]
    shown = pd.DataFrame(rows, columns=headers)
    shown = shown.loc[:, (shown != "").any()]
    sides = ["left"] * 2 + ["right"] * (shown.shape[1] - 2)
    return tabulate(shown, "keys", showindex=False, disable_numparse=True, colalign=sides)


def _sums_and_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one customer's scores, by model. They add up over customers, and so does a blank MAPE."""
    steps = hourly_scores(rows).groupby(rows["model"], sort=False)
    days = peak_scores(rows, ["model"]).groupby("model", sort=False)
    sums, counts = steps.sum().join(days.sum()), steps.count().join(days.count())
    observed = rows["observed"]
    if not (observed * np.sign(observed.mean()) > CLEAR_OF_ZERO * observed.abs().mean()).all():
        sums["mape"] = np.nan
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
