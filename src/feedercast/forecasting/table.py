"""The forecast table that all models share: kW, stamped at the step's start."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from feedercast.core.errors import InputError
from nngp_nigp.arrays import Array

Levels: TypeAlias = float | Iterable[float]
LEVELS = (50, 80, 95)
# In the order of `models.base.QUANTILES`.
QUANTILE_COLUMNS = [
    *(f"lower_{level}" for level in LEVELS[::-1]),
    "forecast",
    *(f"upper_{level}" for level in LEVELS),
]
COLUMNS = ["timestamp", "customer", "model", "observed", "forecast"] + [
    f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")
]
PARTS = ["usual", "from_calendar", "from_weather", "from_recent"]  # which add up to the forecast


def forecast_table(
    hours: pd.DatetimeIndex, customer: str, model: str, observed: Array, quantiles: Array
) -> pd.DataFrame:
    """`observed` is NaN where there was no reading."""
    columns = {"timestamp": hours, "customer": customer, "model": model, "observed": observed}
    columns |= dict(zip(QUANTILE_COLUMNS, np.transpose(quantiles), strict=True))
    return pd.DataFrame({name: columns[name] for name in COLUMNS})


def extra_levels(levels: Levels | None) -> tuple[float, ...]:
    """Those that the default columns lack, each once and in order."""
    if levels is None:
        return ()
    given = (
        list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    )
    for level in given:
        if isinstance(level, bool) or not isinstance(level, Real) or not 1 <= float(level) <= 99:
            raise InputError(f"A --level is in percent, from 1 to 99, and not {level!r}.")
    return tuple(sorted({float(cast(Real, level)) for level in given} - {*LEVELS}))


def level_columns(levels: Iterable[float]) -> dict[str, float]:
    """Each column's name, and the chance of a load below it."""
    sides = {"lower": -1, "upper": 1}
    return {f"{side}_{x:g}": 0.5 + sign * x / 200 for x in levels for side, sign in sides.items()}


def with_parts(table: pd.DataFrame, parts: Array) -> pd.DataFrame:
    """`parts` has all of the PARTS but the last, which is what remains."""
    columns = [*parts.T, table["forecast"] - parts.sum(axis=1)]
    return table.assign(**dict(zip(PARTS, columns, strict=True)))


def latest_issues(table: pd.DataFrame) -> pd.DataFrame:
    """Where issues overlap, each step's latest forecast."""
    if "lead" not in table:
        return table
    table = table.reset_index(drop=True)
    by_lead = table.sort_values("lead", kind="stable")
    return by_lead.drop_duplicates(["customer", "model", "timestamp"]).sort_index()


def levels_in(table: pd.DataFrame) -> list[str]:
    """As its columns spell them, from the narrowest."""
    found = (re.fullmatch(r"lower_(\d+(\.\d+)?)", str(name)) for name in table.columns)
    return sorted((x[1] for x in found if x and f"upper_{x[1]}" in table), key=float)
