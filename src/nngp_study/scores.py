"""Scores of a forecast table. An hour without a reading is never scored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nngp_nigp.quantiles import pinball
from nngp_study.errors import InputError
from nngp_study.table import QUANTILE_COLUMNS, levels_in


def hourly_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's terms of the scores: kW for errors and widths, percent for the rest."""
    observed = table["observed"]
    error = (observed - table["forecast"]).abs()
    scores = {
        "mae": error,
        "pinball": pinball(observed.to_numpy(float), table[QUANTILE_COLUMNS].to_numpy(float)),
        "mape": 100 * error / observed.abs().replace(0, np.nan),  # undefined at zero load
    }
    for level in levels_in(table):
        lower, upper = table[f"lower_{level}"], table[f"upper_{level}"]
        scores[f"coverage_{level}"] = 100.0 * observed.between(lower, upper)
    scores["width_95"] = table["upper_95"] - table["lower_95"]
    return pd.DataFrame(scores).where(observed.notna(), axis=0)


def interval_score(table: pd.DataFrame) -> pd.Series:
    """Winkler's score of the 95% interval: its width, plus 2 / 0.05 times the size of a miss."""
    observed, lower, upper = (table[name] for name in ("observed", "lower_95", "upper_95"))
    return upper - lower + 40 * (observed - observed.clip(lower, upper)).abs()


def mean_scores(
    table: pd.DataFrame, by: str | Sequence[str] = ("customer", "model")
) -> pd.DataFrame:
    """The means of `hourly_scores` for each group of rows, with the rows scored as `hours`."""
    keys = [by] if isinstance(by, str) else list(by)
    missing = [name for name in ["observed", *QUANTILE_COLUMNS, *keys] if name not in table]
    if missing:
        raise InputError(f"The forecast table has no column {', '.join(missing)}.")
    table = table.reset_index(drop=True)
    table.attrs = {}  # pandas would copy the notes into every column and sum
    groups = hourly_scores(table).groupby([table[key] for key in keys], sort=False, observed=True)
    return groups.mean().assign(hours=groups["mae"].count())
