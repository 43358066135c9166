"""How `joint` stands against the best other model, and the headline scores."""

from typing import Any

import numpy as np
import pandas as pd

from feedercast.study.bootstrap import interval, resampled_means
from feedercast.study.workspace import Study
from feedercast.table import LEVELS

_LEAST_GAIN = 3.0  # percent of the best other model's pinball loss
_COVERAGE_POINTS = 2.0
_COVERAGES = {f"coverage_{level}": f"{level}% covers" for level in LEVELS}


def joint_against_best(study: Study) -> pd.DataFrame:
    """One row for each case. The best rival is chosen on the test days, which favours it."""
    daily, rows = study.table("scores", "daily"), []
    for case, scores in study.table("scores", "summary").groupby("case", sort=False):
        scores = scores.set_index("model")
        ours, rivals = scores.loc["joint"], scores.drop(index="joint")
        best, days = rivals["pinball"].idxmin(), daily[daily["case"] == case]
        totals = days.assign(loss=days["pinball"] * days["hours"]).pivot_table(
            "loss", ["season", "day"], "model", aggfunc="sum", observed=True
        )
        means = resampled_means(totals[["joint", best]], **study.params["bootstrap"])
        gain, low, high = interval(100 * (1 - means[:, 0] / means[:, 1]))
        mae_gain = 100 * (1 - ours["mae"] / rivals["mae"].min())
        coverage = {level: ours[f"coverage_{level}"] for level in LEVELS}
        missed = ["pinball"] * (gain < _LEAST_GAIN) + ["MAE"] * int(mae_gain < 0)
        missed += [f"{k}%" for k, share in coverage.items() if abs(share - k) > _COVERAGE_POINTS]
        rows.append(
            {
                "case": case,
                "best rival": best,
                "pinball gain (%)": gain,
                "95% interval": f"{low:.1f} to {high:.1f}",
                "MAE gain (%)": mae_gain,
                **{name: ours[score] for score, name in _COVERAGES.items()},
                "targets missed": ", ".join(missed) or "none",
            }
        )
    return pd.DataFrame(rows)


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """Each model's mean over cases. Losses are relative to persistence's in the same case."""
    scores = summary.set_index(["case", "model"])
    losses = scores[["pinball", "mae", "width_95"]]
    relative = losses.div(losses.xs("persistence", level="model"), level="case")
    table = relative.add_prefix("relative_").join(scores.filter(like="coverage"))
    return table.groupby("model").mean().sort_values("relative_pinball").reset_index()


def headline_table(summary: pd.DataFrame) -> pd.DataFrame:
    losses = {"pinball": "pinball loss", "mae": "MAE", "width_95": "95% width"}
    names = {f"relative_{score}": name for score, name in losses.items()}
    return headline(summary).rename(columns=names | _COVERAGES)


def case_scores(summary: pd.DataFrame) -> pd.DataFrame:
    names = {
        "pinball": "pinball loss (kW)",
        "mae": "MAE (kW)",
        "mape": "median daily MAPE (%)",
        "width_95": "95% width (kW)",
    } | _COVERAGES
    return summary[["case", "model", *names, "hours"]].rename(columns=names)


def metrics(summary: pd.DataFrame) -> dict[str, Any]:
    table = headline(summary).set_index("model").round(3)
    return table.replace([np.nan, np.inf], None).to_dict("index")
