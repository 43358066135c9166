"""The forecast table that all models share: kW, stamped at the step's start."""

import re

import numpy as np
import pandas as pd

from nngp_nigp.arrays import Array

LEVELS = (50, 80, 95)
# In the order of `nngp_nigp.quantiles.QUANTILES`.
QUANTILE_COLUMNS = [
    *(f"lower_{level}" for level in LEVELS[::-1]),
    "forecast",
    *(f"upper_{level}" for level in LEVELS),
]
COLUMNS = ["timestamp", "customer", "model", "observed", "forecast"] + [
    f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")
]


def forecast_table(
    hours: pd.DatetimeIndex, customer: str, model: str, observed: Array, quantiles: Array
) -> pd.DataFrame:
    """`observed` is NaN where there was no reading."""
    columns = {"timestamp": hours, "customer": customer, "model": model, "observed": observed}
    columns |= dict(zip(QUANTILE_COLUMNS, np.transpose(quantiles), strict=True))
    return pd.DataFrame({name: columns[name] for name in COLUMNS})


def levels_in(table: pd.DataFrame) -> list[str]:
    """As its columns spell them, from the narrowest."""
    found = (re.fullmatch(r"lower_(\d+(\.\d+)?)", str(name)) for name in table.columns)
    return sorted((x[1] for x in found if x and f"upper_{x[1]}" in table), key=float)
