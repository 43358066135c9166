"""The elements most at risk, for the terminal and the page."""

import pandas as pd
from tabulate import tabulate

from feedercast.core.wording import printable
from feedercast.ensemble.chances import RiskResult
from feedercast.grid.elements import LOAD_KW, LOADING, VOLTAGE, with_kind
from feedercast.report.peaks import amount, bound_levels, time_format
from nngp_study.wording import plural

AT_RISK = 0.01  # the least chance that 1,000 scenarios can resolve
_FEWEST_LISTED, _MOST_LISTED = 6, 30


def chance_text(share: float) -> str:
    if pd.isna(share):
        return "unknown"
    if share < AT_RISK:
        return f"under {AT_RISK:.0%}"
    return f"over {1 - AT_RISK:.0%}" if share > 1 - AT_RISK else f"{share:.0%}"


def at_risk(result: RiskResult) -> pd.DataFrame:
    """The rows of `by_element` that need attention: the worst first, and then the unknown."""
    rows = result.risk.by_element
    return rows[(rows["probability"] >= AT_RISK) | rows["element"].isin(result.unknown)]


def risk_lines(result: RiskResult, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of its `by_element`, as text under their headings."""
    lines, times = {}, time_format(result.table["timestamp"])
    for _, row in rows.iterrows():
        is_low = row.limit < 1 if row.quantity == VOLTAGE else row.limit <= 0
        side = "lower" if is_low else "upper"
        values = {"peak": row["peak_median"]}
        values |= {f"{x}% bound": row[f"peak_{side}_{x}"] for x in bound_levels(result.table)}
        values["limit"] = row["limit"]
        name = row.element if row.quantity == LOAD_KW else with_kind(row.kind, row.element)
        lines[name] = {
            "chance": chance_text(row.probability),
            "likeliest": "" if pd.isna(row.probability) else f"{row.likeliest_time:{times}}",
            **{key: _value_text(x, row.quantity, row.limit) for key, x in values.items()},
            "hours beyond": "" if pd.isna(row.probability) else f"{row.expected_hours:.1f}",
        }
    return pd.DataFrame(lines).T


def _value_text(value: float, quantity: str, limit: float) -> str:
    if pd.isna(value):
        return ""
    if quantity == LOAD_KW:
        return f"{amount(value, limit or None)} kW"
    return {VOLTAGE: "{:.3f} pu", LOADING: "{:.0f}%"}[quantity].format(value)


def overall_chance(result: RiskResult) -> str:
    risk = result.risk
    text = f"{chance_text(risk.any_violation)}, of {risk.scenarios:,} scenarios"
    if result.unknown:
        text = f"unknown, and without the silent meters {text}"
    unsolved = f" Without a power-flow solution: {risk.unsolved:,}." if risk.unsolved else ""
    return f"Chance of any violation in the period: {text}.{unsolved}"


def risk_report(result: RiskResult) -> str:
    urgent, judged = at_risk(result), result.risk.by_element.dropna(subset="probability")
    listed = pd.concat([urgent, judged[:_FEWEST_LISTED]]).drop_duplicates("element")
    lines = risk_lines(result, listed[:_MOST_LISTED]).rename(printable).rename_axis("most at risk")
    sides = ["left"] + ["right"] * lines.shape[1]
    parts = [
        "The chance of passing a limit at any time in the period:",
        tabulate(lines, "keys", disable_numparse=True, colalign=sides),
    ]
    if (rest := len(listed) - _MOST_LISTED) > 0:
        parts.append(plural(rest, "{} more [is|are] at risk. --summary writes them all."))
    return "\n".join([*parts, "", overall_chance(result)])
