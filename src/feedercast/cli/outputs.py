"""What the commands hand over: the forecast file, and scores for the terminal."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from feedercast.data.files import atomic_path, escape_text
from feedercast.ensemble.groups import TOTAL
from feedercast.errors import InputError
from feedercast.forecasting.scores import hourly_scores
from feedercast.forecasting.table import levels_in
from feedercast.meters.notes import quoted

_PICTURES = (".png", ".pdf", ".svg")
_NOT_CSV = (".xlsx", ".xls", ".parquet", ".json", ".gz", ".zip", *_PICTURES)
_CELLS_PER_BATCH = 500_000
_CUSTOMERS_LISTED = 12
_CUSTOMERS_SIDE_BY_SIDE = 3
_HOURS_LISTED = 48


def check_outputs(
    table: Path, plot: Path | None, inputs: Sequence[Path | None], parquet: bool = False
) -> None:
    """Refuse now what would fail, or do harm, after the long work."""
    for path in filter(None, (table, plot)):
        if any(source and _same_file(path, source) for source in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        _check_writable(path)
    if table.suffix.lower() in set(_NOT_CSV) - set([".parquet"] * parquet):
        kinds, ends = ("CSV or Parquet", ".csv or .parquet") if parquet else ("CSV", ".csv")
        raise InputError(
            f"Cannot write {table}: the output is {kinds}. Give a name that ends in {ends}."
        )
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot draw {plot}: end the name in one of {', '.join(_PICTURES)}.")


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _check_writable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Parquet by its suffix, or else UTF-8 CSV at full precision, in which a gap is empty."""
    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".parquet":
            return table.to_parquet(temporary, index=False)
        with temporary.open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(map(_name_cell, table.columns)) + "\n")
            rows = max(_CELLS_PER_BATCH // table.shape[1], 1)
            for first in range(0, len(table), rows):
                columns = [_cells(x) for _, x in table.iloc[first : first + rows].items()]
                file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "fiu":
        return ["" if text == "nan" else text for text in map(repr, column.tolist())]
    codes, values = pd.factorize(column)
    texts = [_name_cell(x) if isinstance(x, str) else x.isoformat(" ", "seconds") for x in values]
    return [texts[code] for code in codes]


def _name_cell(name: str) -> str:
    # Some spreadsheets also split at semicolons and tabs, and would find a formula after one.
    text = escape_text(name)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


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


def score_report(table: pd.DataFrame, baseline: str, sums: Sequence[str] = ()) -> str:
    """Scores for each customer, if there are few, for all together, and for the `sums`."""
    totals, keys = {}, [name for name in ("timestamp", "lead") if name in table]
    # A customer at a time, since scoring the whole table would take several times its memory.
    for name, places in table.groupby("customer", sort=False).indices.items():
        part = table.take(places)
        # Means compare only over the same hours, so leave out those that one model skipped.
        shared = part.groupby(keys)["model"].transform("size") == part["model"].nunique()
        if len(part := part[shared & part["observed"].notna()]):
            terms = hourly_scores(part).groupby(part["model"], sort=False)
            totals[name] = pd.concat({"sum": terms.sum(), "count": terms.count()}, axis=1)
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
    sides = ["left"] * 2 + ["right"] * (len(headers) - 2)
    return tabulate(rows, headers, disable_numparse=True, colalign=sides)


def _score_rows(label: str, total: pd.DataFrame, baseline: str) -> list[list[str]]:
    scores, rows = (total["sum"] / total["count"]).assign(hours=total["count", "mae"]), []
    reference = scores["pinball"].get(baseline, 0)
    for model, row in scores.iterrows():
        compared = reference > 0 and model != baseline
        change = f"{row['pinball'] / reference - 1:+.1%}" if compared else ""
        losses = [f"{x:,.0f}" if x >= 1000 else f"{x:#.4g}" for x in row[["mae", "pinball"]]]
        percents = row[["mape", *(name for name in row.index if name.startswith("coverage_"))]]
        shares = ["" if pd.isna(x) else f"{x:.1f}" for x in percents]
        rows.append([label, model, f"{row['hours']:,.0f}", *losses, change, *shares])
    return rows
