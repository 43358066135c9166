"""The paper's claims, each with our measurement and a verdict by one rule for all."""

from typing import Any

import numpy as np
import pandas as pd

from feedercast.study.bootstrap import interval, resampled_means
from feedercast.study.neighbours import repeated_indices
from feedercast.study.publish import markdown
from feedercast.study.workspace import Study

Claim = dict[str, Any]
_DOMINANT_SHARE = 0.8  # the paper's three days have 0.88 or more
_LEAST_OVERLAP = 0.75


def verdict(holds: list[bool]) -> str:
    """Reproduced if it holds in every case, partly if in at least half."""
    if holds and all(holds):
        return "reproduced"
    return "partly" if holds and 2 * sum(holds) >= len(holds) else "not reproduced"


def judge(study: Study) -> list[Claim]:
    daily, settings = study.table("scores", "daily"), study.params["bootstrap"]
    return [
        compare("Lower MAPE than IGP", daily, "mape", "igp", settings),
        compare("Lower MAPE than SARIMA", daily, "mape", "sarima", settings),
        compare("Higher coverage than IGP", daily, "coverage_95", "igp", settings),
        compare("Narrower intervals than IGP", daily, "width_95", "igp", settings),
        dominance(repeated_indices(study)),
        agreement(study.table("sensitivity", "customers")),
        saving(study.table("timing", "seconds")),
    ]


def _claim(text: str, measurement: str, rule: str, cases: list[dict[str, Any]]) -> Claim:
    holds = [case["holds"] for case in cases]
    return {
        "claim": text,
        "verdict": verdict(holds),
        "measurement": measurement,
        "holds_in": f"{sum(holds)} of {len(holds)}",
        "rule": rule,
        "cases": cases,
    }


def compare(
    text: str, daily: pd.DataFrame, score: str, rival: str, bootstrap: dict[str, int]
) -> Claim:
    """NNGP-NIGP against a rival on the same customer-days.

    Coverage is compared by difference. MAPE and width are compared by the geometric mean of their
    ratio, which neither one hour near zero load nor one large customer can decide.
    """
    is_coverage, resampled, cases = score.startswith("coverage"), [], []
    undo = (lambda values: values) if is_coverage else np.exp
    for case, rows in daily.groupby("case", sort=False):
        wide = rows.pivot_table(score, ["season", "day", "customer"], "model", observed=True)
        pair = wide[["nngp_nigp", rival]]
        pair = pair if is_coverage else np.log(pair.where(pair > 0))
        gap = (pair["nngp_nigp"] - pair[rival]).dropna()
        by_day = gap.groupby(["season", "day"], observed=True).mean().to_frame()
        resampled.append(resampled_means(by_day, **bootstrap)[:, 0])
        estimate, low, high = interval(undo(resampled[-1]))
        found = {"estimate": estimate, "low": low, "high": high}
        holds = low > 0 if is_coverage else high < 1
        cases.append({"case": case, **{k: round(v, 4) for k, v in found.items()}, "holds": holds})
    overall = interval(undo(np.mean(resampled, axis=0)))
    if is_coverage:
        measurement = "{:+.1f} points ({:+.1f} to {:+.1f})".format(*overall)
        rule = "the 95% interval of the difference in daily coverage lies above 0"
    else:
        measurement = "{:.2f} times the rival's ({:.2f} to {:.2f})".format(*overall)
        rule = "the 95% interval of the ratio of daily values lies below 1"
    return _claim(text, measurement, rule, cases)


def dominance(indices: pd.DataFrame) -> Claim:
    totals = indices.groupby(["case", "day"], sort=False)["total"]
    shares = (totals.max() / totals.sum()).fillna(0.0)
    cases = [
        {
            "case": f"{case}, day {day}",
            "estimate": round(share, 4),
            "holds": share >= _DOMINANT_SHARE,
        }
        for (case, day), share in shares.items()
    ]
    measurement = (
        f"the largest index is at least {np.floor(1000 * shares.min()) / 10:.1f}% of their sum"
    )
    rule = f"the largest total index is at least {_DOMINANT_SHARE:.0%} of their sum"
    return _claim("One dominant input in Table I", measurement, rule, cases)


def agreement(customers: pd.DataFrame) -> Claim:
    pairs = zip(map(set, customers["by_sobol"]), map(set, customers["by_ard"]), strict=True)
    overlap = pd.Series([len(a & b) / len(a | b) for a, b in pairs], customers["case"])
    means = overlap.groupby("case", sort=False).mean()
    cases = [
        {"case": case, "estimate": round(mean, 4), "holds": mean >= _LEAST_OVERLAP}
        for case, mean in means.items()
    ]
    measurement = f"{means.mean():.0%} of the inputs that either picks are picked by both"
    rule = f"the two sets of inputs overlap (Jaccard) by at least {_LEAST_OVERLAP:.0%} on average"
    return _claim("GSA agrees with ARD", measurement, rule, cases)


def saving(seconds: pd.DataFrame) -> Claim:
    means = seconds.drop(columns="customer").groupby("feeder", sort=False).mean()
    separate, shared = (means[name] / means["with_gsa"] for name in ("separate", "shared"))
    cases = [
        {"case": feeder, "estimate": round(ratio, 2), "holds": ratio > 1}
        for feeder, ratio in separate.items()
    ]
    measurement = (
        f"{_span(separate)} times as fast as a fit for each difference; "
        f"{_span(shared)} times as fast as one shared fit"
    )
    rule = "a day's prediction is faster than with one NNGP for every difference, as in the paper"
    return _claim("GSA saves time", measurement, rule, cases)


def _span(ratios: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{ratio:.1f}" for ratio in (ratios.min(), ratios.max())))


def claims_table(claims: list[Claim]) -> str:
    names = {
        "claim": "The paper's claim",
        "measurement": "Our measurement (95% interval)",
        "holds_in": "Cases",
        "verdict": "Verdict",
    }
    return markdown(pd.DataFrame(claims)[list(names)].rename(columns=names)) + "\n"
