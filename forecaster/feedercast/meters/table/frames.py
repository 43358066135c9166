"""A DataFrame or a Parquet file as a table."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from feedercast.meters import cleaned, size_limits
from feedercast.meters.options import Options
from feedercast.meters.summary import NoReadings
from feedercast.meters.table.store import Column, Table
from nngp_study.errors import InputError


def parquet_frame(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        size_limits.check(cells, size_limits.CELLS, "cells")
        return file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError("It is not a readable Parquet file. Export it again.") from error


def frame_table(frame: pd.DataFrame, options: Options) -> Table:
    if frame.empty:
        raise NoReadings("It is empty.")
    size_limits.check(frame.size, size_limits.CELLS, "cells")
    size_limits.check(frame.shape[1], size_limits.COLUMNS, "columns")
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An unnamed index of small integers only numbers the rows.
    index = [x for x in index if x.name is not None or x.dtype.kind not in "iu" or x.max() > 3e8]
    parts = [(x.name or "", x.to_series()) for x in index] + list(frame.items())
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n, _ in parts]
    zones = [getattr(values.dtype, "tz", None) for _, values in parts]
    return Table(
        [_column(name, values) for name, (_, values) in zip(names, parts, strict=True)],
        np.arange(1, len(frame) + 1),
        zone=next((zone for zone in zones if zone is not None), None),
        cleaned=cleaned.is_cleaned_frame(frame) and not (options.unit or options.stamps),
    )


def _column(name: str, values: pd.Series) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind in "iuf":
        return Column(name, pa.array(values.copy(), from_pandas=True))
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, pa.ArrowException):  # cells that hold lists
        codes, distinct = pd.factorize(values.map(str))
    if distinct.dtype.kind == "m":
        text = pa.array([f"{s // 3600:.0f}:{s // 60 % 60:02.0f}" for s in distinct.total_seconds()])
    elif distinct.dtype.kind == "M" and len(distinct):
        text = _written(pd.DatetimeIndex(distinct))
    else:
        text = pa.array(list(pd.Index(distinct).astype(str)), pa.string())
    text = pa.concat_arrays([text.cast(pa.string()), pa.array([""])])
    return Column.coded(name, text, codes % len(text))  # a missing value's code is -1


def _written(stamps: pd.DatetimeIndex) -> pa.Array:
    """As pandas would write them, and many times as fast."""
    wall = stamps.tz_localize(None).round("s").as_unit("s")
    if stamps.tz is None:
        is_dates = (wall == wall.normalize()).all()
        return pa.array(wall).cast(pa.date32() if is_dates else pa.timestamp("s")).cast(pa.string())
    east = np.round((wall - stamps.tz_convert(None)).total_seconds() / 60).astype(int)
    codes, minutes = pd.factorize(east)
    offsets = [f"{'-' if x < 0 else '+'}{abs(x) // 60:02}:{abs(x) % 60:02}" for x in minutes]
    return pc.binary_join_element_wise(
        pa.array(wall).cast(pa.string()), pc.take(offsets, codes), ""
    )
