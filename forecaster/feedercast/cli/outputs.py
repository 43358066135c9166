"""The files that the commands write."""

import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import pandas as pd

from feedercast.core.output_paths import check_output
from nngp_study.errors import InputError
from nngp_study.files import atomic_path, escape_text, file_to_write

_PICTURES = (".png", ".pdf", ".svg")
_NOT_CSV = (".xlsx", ".xls", ".parquet", ".json", ".gz", ".zip", *_PICTURES)
_CELLS_PER_BATCH = 500_000


def check_outputs(
    table: Path,
    plot: Path | None,
    inputs: Sequence[Path | None],
    parquet: bool = False,
    others: Sequence[Path | None] = (),
) -> None:
    """Refuse now what would fail, or do harm, after the long work."""
    paths = [path for path in (table, plot, *others) if path]
    for path in paths:
        check_output(path, inputs)
    if table.suffix.lower() in set(_NOT_CSV) - set([".parquet"] * parquet):
        kinds, ends = ("CSV or Parquet", ".csv or .parquet") if parquet else ("CSV", ".csv")
        raise InputError(
            f"Cannot write {table}: the output is {kinds}. Give a name that ends in {ends}."
        )
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot draw {plot}: end the name in one of {', '.join(_PICTURES)}.")
    for one, other in combinations(paths, 2):
        if file_to_write(one) == file_to_write(other):
            raise InputError(
                f"{one} and {other} are one file. Choose another name for one of them."
            )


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
    return [texts[code] if code >= 0 else "" for code in codes]


def _name_cell(name: str) -> str:
    # Some spreadsheets also split at semicolons and tabs, and would find a formula after one.
    text = escape_text(name)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
