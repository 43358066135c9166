"""A case's forecasts on the calendar of its test days, and their scores by day."""

import pandas as pd

from nngp_study.cases import Case
from nngp_study.scores import interval_score, mean_scores

STUDY_MODELS = (  # any other in the scores was added by the user
    "nngp_nigp", "plain_gp", "igp", "sarima", "sarima_no_seasonal_ma", "persistence", "yesterday"
)  # fmt: skip
NEAR_ZERO = 0.1  # of a customer's mean absolute load: the trimmed MAPE leaves out hours under it


def common_forecasts(case: Case, stages: list[str], without: str) -> pd.DataFrame:
    """These stages' models but one, with a calendar, on the blocks that all of them forecast."""
    table = pd.concat([case.study.table(name, case.name) for name in stages], ignore_index=True)
    table = with_calendar(case, table[table["model"] != without])
    models = table.groupby(["customer", "season"], observed=True)["model"].transform("nunique")
    return table[models == table["model"].nunique()]


def with_calendar(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """A forecast table with each row's season, day and hour."""
    seasons, starts, _ = zip(*case.blocks, strict=True)
    stamps = pd.DatetimeIndex(table["timestamp"])
    block = case.histories.hours[list(starts)].searchsorted(stamps, side="right") - 1
    season = pd.Categorical.from_codes(block, list(seasons))
    return table.assign(season=season, day=stamps.tz_localize(None).normalize(), hour=stamps.hour)


def daily_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Of each customer-day that has a reading, from a table with a calendar.

    Beside the `mean_scores` are the interval score, and the MAPE without the hours near zero load.
    """
    keys, size = ["season", "day", "customer", "model"], table["observed"].abs()
    is_clear = size > NEAR_ZERO * size.groupby(table["customer"], observed=True).transform("mean")
    percent = 100 * (table["observed"] - table["forecast"]).abs() / size.where(is_clear)
    more = {"interval_95": interval_score(table), "trimmed_mape": percent}
    days = table.assign(**more).groupby(keys, observed=True)
    daily = mean_scores(table, keys).join(days[list(more)].mean()).reset_index()
    return daily[daily["hours"] > 0]


def score_views(case: Case, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A case's scores by day and by model, and one day to draw, each labelled with the case.

    A model's MAPE is the median over its customer-days, since one hour near zero load would decide
    a mean. The day is the first interior customer's median one, by the MAE of the paper's model.
    """
    daily = daily_scores(table).join(case.customers["position"], on="customer")
    mape = daily.groupby("model")["mape"].median()
    customer, position = daily.loc[
        (daily["position"] == "interior").idxmax(), ["customer", "position"]
    ]
    own = daily[(daily["customer"] == customer) & (daily["model"] == "nngp_nigp")]
    own = own[own["hours"] >= min(own["hours"].max(), 23)]
    day = own.sort_values("mae")["day"].iloc[len(own) // 2]
    example = table[(table["customer"] == customer) & (table["day"] == day)]
    views = {
        "daily": daily,
        "summary": mean_scores(table, "model").assign(mape=mape).reset_index(),
        "example": example.drop(columns="season").assign(position=position),
    }
    return {name: case.labelled(view) for name, view in views.items()}
