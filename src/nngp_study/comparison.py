"""What the controls and the repair share: their sample, and scores over those of SARIMA."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nngp_nigp.arrays import Array
from nngp_study.bootstrap import interval, resampled_means
from nngp_study.cases import Case
from nngp_study.daily_scores import daily_scores, with_calendar
from nngp_study.history import History


def controls_sample(case: Case) -> tuple[list[str], list[tuple[str, int, int]]]:
    """Its customers and blocks."""
    settings, names = case.study.params["controls"], list(case.customers.index)
    if len(names) > settings["small_feeder"]:
        names = names[: settings["customers"]]
    return names, case.some_blocks(settings["blocks"])


def daily_beside_sarima(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """The daily scores of these forecasts and of SARIMA's, on the days that all of them have."""
    hours = table[["customer", "timestamp"]].drop_duplicates()
    sarima = case.study.table("baselines", case.name).query("model == 'sarima'").merge(hours)
    daily = daily_scores(with_calendar(case, pd.concat([table, sarima], ignore_index=True)))
    models = daily.groupby(["customer", "day"])["model"].transform("size")
    daily = daily[models == daily["model"].nunique()]
    return case.labelled(daily.join(case.customers["position"], on="customer"))


def over_sarima(daily: pd.DataFrame, score: str, bootstrap: dict[str, int]) -> pd.DataFrame:
    """A row for each model: its score over SARIMA's, and the ends of that ratio's 95% interval.

    Each customer counts the same within its case, and so does each case. As in the claims, the
    MAPE's ratio is the geometric mean of the daily ones. A coverage stays in percent.
    """
    found = []
    for _, rows in daily.groupby("case"):
        wide = rows.pivot_table(score, ["season", "day", "customer"], "model", observed=True)
        if score == "trimmed_mape":
            wide = np.log(wide.where(wide > 0)).dropna()
        elif score != "coverage_95":
            wide = wide.div(wide["sarima"].groupby("customer").transform("mean"), axis=0)
        by_day = wide.groupby(["season", "day"], observed=True).mean()
        means = pd.DataFrame(resampled_means(by_day, **bootstrap), columns=[*wide])
        if score not in ("trimmed_mape", "coverage_95"):
            means = means.div(means["sarima"], axis=0)
        found.append(means)
    pooled = pd.concat(found).groupby(level=0).mean()
    if score == "trimmed_mape":
        pooled = np.exp(pooled.sub(pooled["sarima"], axis=0))
    ends = {model: interval(pooled[model].to_numpy()) for model in pooled}
    return pd.DataFrame(ends, index=[score, f"{score}_low", f"{score}_high"]).T


def amplification(terms: Array) -> float:
    """A = sqrt(sum of Var e_k / Var(sum of e_k)). A term's hourly change stands in for e_k."""
    changes = pd.DataFrame(terms).diff().dropna().to_numpy()
    return float(np.sqrt(changes.var(0).sum() / changes.sum(1).var()))


def with_noisy_angles(case: Case, level: float, customer: str) -> History:
    """`level` is the noise's standard deviation over that of the best-ranked difference."""
    history, start = case.history(customer), case.blocks[0][1]
    angles, selection = history.require_angles()
    size = level * np.nanstd(angles[:start, selection.by_sobol[0]])
    return replace(
        history, angles=angles + size * np.random.default_rng(0).standard_normal(angles.shape)
    )
