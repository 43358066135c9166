"""A block bootstrap over days. Neighbouring days share their weather, so they stay together."""

import numpy as np
import pandas as pd

from nngp_nigp.arrays import Array


def resampled_means(daily: pd.DataFrame, resamples: int, block_days: int, seed: int) -> Array:
    """Column means, (1 + resamples, columns), of rows indexed by season and day, in order.

    Row 0 is the data's own mean. The others redraw each season's days in circular blocks.
    """
    rng, drawn = np.random.default_rng(seed), []
    for _, season in daily.groupby(level="season", sort=False, observed=True):
        days = len(season)
        block = max(min(block_days, days // 2), 1)
        firsts = rng.integers(days, size=(resamples, -(-days // block), 1))
        rows = ((firsts + np.arange(block)) % days).reshape(resamples, -1)[:, :days]
        drawn.append(season.to_numpy()[np.vstack([np.arange(days), rows])])
    return np.concatenate(drawn, axis=1).mean(1)


def interval(estimates: Array) -> tuple[float, float, float]:
    """The estimate in row 0, and the 95% interval of the rest."""
    low, high = np.quantile(estimates[1:], [0.025, 0.975])
    return float(estimates[0]), float(low), float(high)
