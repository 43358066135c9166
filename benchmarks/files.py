"""Reading tidy files, against `pandas.read_csv` with an hourly mean."""

import shutil
import tempfile
import tracemalloc
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Result, at_most, timed
from feedercast.meters import read_meters


def saved(readings: pd.DataFrame, folder: Path) -> dict[str, Path]:
    """The same readings in each form."""
    paths = {"wide": folder / "wide.csv", "long": folder / "long.csv", "folder": folder / "daily"}
    readings.to_csv(paths["wide"])
    rows = readings.rename_axis(columns="meter").stack().rename("kW")
    rows.to_csv(paths["long"])
    paths["folder"].mkdir()
    for day, rows in readings.groupby(pd.DatetimeIndex(readings.index).date):
        rows.to_csv(paths["folder"] / f"{day}.csv")
    return paths | {"zip": Path(shutil.make_archive(str(paths["folder"]), "zip", paths["folder"]))}


def by_pandas(form: str, path: Path) -> pd.DataFrame:
    def read(file: object) -> pd.DataFrame:
        return pd.read_csv(file, index_col="timestamp", parse_dates=True)

    if form == "zip":
        with zipfile.ZipFile(path) as archive:
            table = pd.concat(read(archive.open(name)) for name in sorted(archive.namelist()))
    elif form == "folder":
        table = pd.concat(map(read, sorted(path.iterdir())))
    else:
        table = read(path)
    if form == "long":
        table = table.pivot(columns="meter", values="kW")
    return table.resample("h").mean()


def peak_bytes(work: Callable[[], object]) -> int:
    """Of Python and NumPy. Arrow's own memory holds the file's cells, and is not counted."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(days: int, meters: tuple[int, ...]) -> Result:
    """Half-hourly readings. The ratio is the worst of all forms and numbers of meters."""
    stamps = pd.date_range("2023-01-01", periods=days * 48, freq="30min", name="timestamp")
    found: Result = {}
    for count in meters:
        values = np.random.default_rng(0).gamma(5, size=(len(stamps), count)).round(3)
        readings = pd.DataFrame(values, stamps, [f"meter {number}" for number in range(count)])
        with tempfile.TemporaryDirectory() as name:
            for form, path in saved(readings, Path(name)).items():
                found[f"{form}_{count}"] = _compared(form, path, values.size)
    return max(found.values(), key=lambda each: each["ratio"]) | found


def _compared(form: str, path: Path, readings: int) -> Result:
    repeats = 3 if readings < 1e6 else 1
    seconds, meters = timed(lambda: read_meters(path, unit="kW"), repeats=repeats)
    baseline_seconds, expected = timed(lambda: by_pandas(form, path), repeats=repeats)
    difference = np.abs(meters.hourly - expected).to_numpy().max()
    return {
        "ratio": seconds / baseline_seconds,
        "seconds": seconds,
        "baseline_seconds": baseline_seconds,
        "largest_difference_kw": at_most(1e-12, difference, "the largest difference"),
        "bytes_per_reading": peak_bytes(lambda: read_meters(path, unit="kW")) / readings,
    }
