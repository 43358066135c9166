"""What the forecaster adds to the forecast table: further levels, explanations and issues."""

from collections.abc import Iterable
from numbers import Real
from typing import TypeAlias, cast

import pandas as pd

from nngp_nigp.arrays import Array
from nngp_study.errors import InputError
from nngp_study.table import LEVELS

Levels: TypeAlias = float | Iterable[float]
PARTS = ["usual", "from_calendar", "from_weather", "from_recent"]  # which add up to the forecast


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
