"""Putting another hourly frame on the hours of the loads."""

import pandas as pd

from nngp_study.errors import InputError


def check_zones(hours: pd.DatetimeIndex, of_loads: pd.DatetimeIndex, what: str) -> None:
    if (hours.tz is None) != (of_loads.tz is None):
        zoned, local = (what, "loads") if of_loads.tz is None else ("loads", what)
        flag = "--weather-timezone" if local in ("weather", "extra series") else "--timezone"
        raise InputError(
            f"The stamps of the {zoned} have a time zone and those of the {local} have none, so "
            f"their hours cannot be matched. Give the zone of the {local} ({flag})."
        )


def align(frame: pd.DataFrame, index: pd.DatetimeIndex, what: str) -> pd.DataFrame:
    """An hourly `frame` on the loads' `index`, NaN where it has no row. `what` names it."""
    hours = pd.DatetimeIndex(frame.index)
    check_zones(hours, index, what)
    if not hours.is_unique:
        raise InputError(f"An hour occurs twice in the {what}. Keep one row for each hour.")
    aligned = (frame if index.tz is None else frame.tz_convert(index.tz)).reindex(index)
    if aligned.isna().all(axis=None):
        raise InputError(
            f"No hour of the {what} ({hours.min()} to {hours.max()}) matches an hour of the loads "
            f"({index[0]} to {index[-1]}). Give both for the same period."
        )
    return aligned
