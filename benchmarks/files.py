"""A folder of daily exports, against the same readings in one file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Result, at_most, timed
from feedercast.meters import read_meters, write_hourly

STEP, STEPS_PER_DAY = "15min", 96


def measure(days: int, meters: int) -> Result:
    stamps = pd.date_range("2023-01-01", periods=days * STEPS_PER_DAY, freq=STEP, name="timestamp")
    values = np.random.default_rng(0).gamma(5, size=(len(stamps), meters)).round(3)
    readings = pd.DataFrame(values, stamps, [f"meter {number} (kW)" for number in range(meters)])
    with tempfile.TemporaryDirectory() as name:
        whole, cleaned, folder = (Path(name, each) for each in ("all.csv", "cleaned.csv", "daily"))
        folder.mkdir()
        readings.to_csv(whole)
        write_hourly(readings[:-STEPS_PER_DAY], cleaned)
        for day, rows in readings.groupby(stamps.date):
            rows.to_csv(newest := folder / f"{day}.csv")
        baseline_seconds, one = timed(lambda: read_meters(whole, step=STEP), repeats=3)
        seconds, many = timed(lambda: read_meters(folder, step=STEP))
        adding_seconds, added = timed(lambda: read_meters([cleaned, newest], step=STEP), repeats=3)
    difference = max(np.abs(x.hourly.to_numpy() - values).max() for x in (one, many, added))
    return {
        "ratio": seconds / baseline_seconds,
        "seconds": seconds,
        "baseline_seconds": baseline_seconds,
        "largest_difference_kw": at_most(1e-12, difference, "the largest difference"),
        "a_cleaned_file_and_one_day": {
            "ratio": adding_seconds / baseline_seconds,
            "seconds": adding_seconds,
            "baseline_seconds": baseline_seconds,
        },
    }
