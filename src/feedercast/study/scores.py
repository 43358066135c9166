"""Stage `scores`: the forecasts of all models, scored by day, by hour and by quantile."""

import pandas as pd

from feedercast.models.base import QUANTILES
from feedercast.scores import score
from feedercast.study.cases import Case, cases
from feedercast.study.workspace import Study, Tables
from feedercast.table import QUANTILE_COLUMNS

MODEL_STAGES = ("joint", "nngp_nigp", "baselines")
_EXAMPLE_RULE = "nngp_nigp"  # the example day is this model's median day by MAE


def compute(study: Study) -> Tables:
    parts: dict[str, list[pd.DataFrame]] = {}
    for case in cases(study):
        table = _common_forecasts(case)
        daily = score(table, ["season", "day", "customer", "model"]).reset_index()
        daily = daily[daily["hours"] > 0].join(case.customers["position"], on="customer")
        found = {
            "daily": daily,
            "summary": _summary(table, daily),
            "by_hour": score(table, ["model", "hour"]).reset_index(),
            "reliability": _reliability(table),
            "example": _example_day(table, daily),
        }
        for name, part in found.items():
            labelled = part.assign(case=case.name, dataset=case.dataset, feeder=case.feeder)
            parts.setdefault(name, []).append(labelled)
    for name, tables in parts.items():
        yield name, pd.concat(tables, ignore_index=True)
    units = pd.concat([study.table(stage, "units") for stage in MODEL_STAGES])
    yield "skipped", units[units["skipped"] != ""].drop(columns="seconds")


def _common_forecasts(case: Case) -> pd.DataFrame:
    """Only the blocks that every model forecast, so that all are scored on the same hours."""
    table = pd.concat([case.study.table(s, case.name) for s in MODEL_STAGES], ignore_index=True)
    seasons, starts, _ = zip(*case.blocks, strict=True)
    stamps = pd.DatetimeIndex(table["timestamp"])
    block = case.histories.hours[list(starts)].searchsorted(stamps, side="right") - 1
    table["season"] = pd.Categorical.from_codes(block, list(seasons))
    table["day"], table["hour"] = stamps.tz_localize(None).normalize(), stamps.hour
    models = table.groupby(["customer", "season"], observed=True)["model"].transform("nunique")
    return table[models == table["model"].nunique()]


def _summary(table: pd.DataFrame, daily: pd.DataFrame) -> pd.DataFrame:
    """MAPE is the median over customer-days: one hour near zero load would decide a mean."""
    return score(table, "model").assign(mape=daily.groupby("model")["mape"].median()).reset_index()


def _reliability(table: pd.DataFrame) -> pd.DataFrame:
    seen = table[table["observed"].notna()]
    below = seen[QUANTILE_COLUMNS].ge(seen["observed"], axis=0).set_axis(100 * QUANTILES, axis=1)
    shares = 100 * below.groupby(seen["model"], sort=False).mean()
    return shares.reset_index().melt("model", var_name="nominal", value_name="share")


def _example_day(table: pd.DataFrame, daily: pd.DataFrame) -> pd.DataFrame:
    customer = daily["customer"].iloc[0]
    own = daily[(daily["customer"] == customer) & (daily["model"] == _EXAMPLE_RULE)]
    own = own[own["hours"] >= min(own["hours"].max(), 23)]
    day = own.sort_values("mae")["day"].iloc[len(own) // 2]
    return table[(table["customer"] == customer) & (table["day"] == day)].drop(columns="season")
