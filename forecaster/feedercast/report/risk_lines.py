"""The elements most at risk, for the terminal and the page."""

import pandas as pd
from tabulate import tabulate

from feedercast.core.wording import printable
from feedercast.ensemble.chances import RiskResult
from feedercast.grid.elements import LOAD_KW, LOADING, VOLTAGE, with_kind
from feedercast.report.peaks import amount, bound_levels, peaks_of, time_format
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
    loads = peaks_of(result.forecasts).set_index("customer")
    for _, row in rows.iterrows():
        values = {"peak": _value_text(row["peak_median"], row.quantity, row.limit)}
        values |= {f"{x}% bound": _bound_text(row, x, loads) for x in bound_levels(result.table)}
        values["limit"] = _value_text(row.limit, row.quantity, row.limit)
        name = row.element if row.quantity == LOAD_KW else with_kind(row.kind, row.element)
        lines[name] = {
            "chance": chance_text(row.probability),
            "likeliest": "" if pd.isna(row.probability) else f"{row.likeliest_time:{times}}",
            **values,
            "hours beyond": "" if pd.isna(row.probability) else f"{row.expected_hours:.1f}",
        }
    return pd.DataFrame(lines).T


def _bound_text(row: pd.Series, level: str, loads: pd.DataFrame) -> str:
    """On the side of the limit. A load that also flows the other way has its forecast's there."""
    is_low = row.limit < 1 if row.quantity == VOLTAGE else row.limit <= 0
    side, other_side = ("lower", "upper") if is_low else ("upper", "lower")
    bound = row[f"peak_{side}_{level}"]
    is_load = row.quantity == LOAD_KW and pd.notna(bound)
    other = loads[f"{other_side}_{level}"].get(row.element) if is_load else None
    if other is None or pd.isna(other):
        return _value_text(bound, row.quantity, row.limit)
    lower, upper = sorted([bound, other])
    return f"{amount(lower, row.limit or None)} to {_value_text(upper, LOAD_KW, row.limit)}"


def with_rated_peaks(peaks: pd.DataFrame, result: RiskResult) -> pd.DataFrame:
    """`peaks_of`, where a rated load has its `chance` and the peak and bounds of its scenarios.

    The highest median can lie under a limit that most scenarios pass, and would look safe.
    """
    rows = result.risk.by_element
    if not (rows["quantity"] == LOAD_KW).all():
        return peaks
    rated = rows.dropna(subset="probability").set_index("element").reindex(peaks["customer"])
    rated, peaks = rated.set_axis(peaks.index), peaks.copy()
    peaks["chance"], is_rated = rated["probability"], rated["probability"].notna()
    peaks["peak"] = rated["peak_median"].where(is_rated, peaks["peak"])
    peaks["time"] = rated["likeliest_time"].where(is_rated, peaks["time"])
    for side, is_at_stake in (("lower", rated["limit"] <= 0), ("upper", rated["limit"] > 0)):
        for name in (f"{side}_{level}" for level in bound_levels(result.table)):
            peaks[name] = rated[f"peak_{name}"].where(is_at_stake, peaks[name])
    return peaks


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
