"""Reading back the forecast tables that earlier runs wrote."""

import io
from pathlib import Path

import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.spreadsheet_text import unescape_text
from feedercast.core.wording import listing
from feedercast.meters.cells.folders import Paths, files_in
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError
from nngp_study.table import COLUMNS, QUANTILE_COLUMNS

_HEADER, _PARQUET = ",".join(COLUMNS).encode(), b"PAR1"


class _CutShortError(Exception):
    """The file is only the start of a forecast table."""


def read_forecasts(paths: Paths, notes: list[Note]) -> dict[Path, pd.DataFrame]:
    """Each whole file's table, in the order of their names. A folder may hold other files too."""
    tables, cut, others = dict[Path, pd.DataFrame](), [], []
    for file in files_in(paths, Notes()):
        try:
            table = _forecast_table(file.data, file.name)
        except _CutShortError:
            cut.append(str(file))
            continue
        except (ValueError, OSError) as error:
            raise InputError(f"{file}: {error}") from None
        if table is None:
            others.append(str(file))
        else:
            tables[Path(str(file))] = table
    if cut:
        text = f"Cut short, and not scored: {listing(cut)}. Restore each, or run its issue again."
        if not tables:
            raise InputError(text)
        notes.append(warning("cut_file", text))
    if not tables:
        raise InputError(f"There is no forecast table in {listing(others)}. Give those of --out.")
    if others:
        notes.append(info("other_files", f"Left out, as no forecast table: {listing(others)}."))
    return tables


def _forecast_table(data: bytes, name: str) -> pd.DataFrame | None:
    """None if the file is of another kind."""
    if data.startswith(_PARQUET):
        if not data[len(_PARQUET) :].endswith(_PARQUET):
            raise _CutShortError
        table = pd.read_parquet(io.BytesIO(data))
        return table if set(COLUMNS) <= set(table) else None
    if _HEADER.startswith(data) and name.lower().endswith(".csv"):  # an empty log is no forecast
        raise _CutShortError
    if not all(column.encode() in data.partition(b"\n")[0] for column in COLUMNS):
        return None
    if not data.endswith(b"\n") or data.count(b'"') % 2:  # a quoted name may hold a line break
        raise _CutShortError
    names = dict.fromkeys(["customer", "model"], unescape_text)  # as text: 007 and NA are names
    table = pd.read_csv(io.BytesIO(data), converters=names, float_precision="round_trip")
    if table.empty:
        raise _CutShortError
    if not set(COLUMNS) <= set(table) or table["forecast"].dtype.kind not in "fi":
        raise InputError("It has been saved in another form. Give the file as it was written.")
    if _ends_early(table):
        raise _CutShortError
    return table


def _ends_early(table: pd.DataFrame) -> bool:
    """Whether its last row lacks values, or its last forecast lacks steps that the others have."""
    is_blank = table[QUANTILE_COLUMNS].isna().any(axis=1)
    if is_blank.iloc[-1] and not is_blank.iloc[:-1].any():
        return True
    if "issued" not in table or table["issued"].nunique() > 1:
        return False  # in a backtest, customers may well differ in their steps
    *others, last = table.groupby(["customer", "model"], sort=False).size()
    return bool(others) and last < min(others)
