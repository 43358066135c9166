"""The elements and hours most at risk, for the terminal."""

import pandas as pd
from tabulate import tabulate

from feedercast.ensemble.risk import RiskResult, most_at_risk
from feedercast.grid.elements import VOLTAGE, with_kind

_ELEMENTS_LISTED = 6


def risk_report(result: RiskResult) -> str:
    risk = result.risk

    def chance(share: float) -> str:
        return f"{share:.1%}" if share >= 0.0005 else f"under {max(1 / risk.scenarios, 0.001):.1%}"

    rows = []
    for row in most_at_risk(risk.table).head(_ELEMENTS_LISTED).itertuples():
        style = "{:.3f} pu" if row.quantity == VOLTAGE else "{:.0f}%"
        values = (row.forecast, row.lower_95, row.upper_95, row.limit)
        median, low, high, limit = ("unsolved" if pd.isna(x) else style.format(x) for x in values)
        when, spread = f"{row.timestamp:%a %Y-%m-%d %H:%M}", f"{median} ({low} to {high})"
        name = with_kind(row.kind, row.element)
        rows.append([name, when, chance(row.probability), spread, limit])
    headers = ["most at risk", "worst hour", "chance", "median (95% interval)", "limit"]
    sides = ["left"] * 2 + ["right"] * 3
    overall = chance(risk.any_violation)
    if result.unknown:
        overall = f"unknown, and {overall} without the load of the silent meters"
    return (
        f"{tabulate(rows, headers, disable_numparse=True, colalign=sides)}\n\n"
        f"Chance of any violation in the period: {overall}, of "
        f"{risk.scenarios:,} scenarios. Without a power-flow solution: {risk.unsolved:,}."
    )
