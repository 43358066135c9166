"""The claims that the paper's model beats a rival. Each rule takes a table of daily scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nngp_study.bootstrap import interval, resampled_means
from nngp_study.claims.verdicts import Claim, Standard

COVERAGE = "coverage_95"
PROPER = ("interval_95", "pinball")  # scores whose plain mean counts
RIVALS = {"igp": "IGP", "sarima": "SARIMA", "sarima_no_seasonal_ma": "SARIMA without seasonal MA"}
_HEADLINES = {
    COVERAGE: "{} points of coverage",
    "trimmed_mape": "{} times the MAPE",
    "width_95": "{} times the width",
}

Rule = Callable[[pd.DataFrame, Standard], Claim]


@dataclass(frozen=True)
class Comparison:
    """It holds in a case if the whole interval is on its side, and the gain is large enough."""

    text: str
    score: str
    rival: str
    wording: str = "{effect} times the rival's ({interval})"
    model: str = "nngp_nigp"

    def __call__(self, daily: pd.DataFrame, standard: Standard) -> Claim:
        gaps, least = self.resampled_gaps(daily, standard), standard.least_effect
        effects = [self._effect(gaps[case]) for case in gaps]
        cases = pd.DataFrame(effects, gaps.columns, ["estimate", "low", "high"])
        if self.score == COVERAGE:
            holds, digits = (cases["low"] > 0) & (cases["estimate"] >= 100 * least), "+.1f"
            rule = f"coverage is at least {100 * least:g} points higher"
            rule += ", and its 95% interval lies above 0"
        else:
            holds, digits = (cases["high"] < 1) & (cases["estimate"] <= 1 - least), ".2f"
            rule = f"the ratio is at most {1 - least:g}, and its 95% interval lies below 1"
        estimate = self._effect(gaps.mean(axis=1))
        effect, low, high = (format(value, digits) for value in estimate)
        return Claim(
            self.text,
            measurement=self.wording.format(effect=effect, interval=f"{low} to {high}"),
            rule=rule,
            cases=cases.assign(holds=holds),
            headline=_HEADLINES.get(self.score, "{}").format(effect),
            pooled=f"{effect} ({low} to {high})",
            estimate=estimate,
            score=self.score,
            rival=self.rival,
        )

    def resampled_gaps(self, daily: pd.DataFrame, standard: Standard) -> pd.DataFrame:
        """A column for each case. Row 0 is the mean gap itself, and the others are resamples."""
        both, gaps = daily[daily["model"].isin([self.model, self.rival])], {}
        for case, rows in both.groupby("case", sort=False):
            keys = ["season", "day", "customer"]
            wide = rows.pivot(index=keys, columns="model", values=self.score)
            if self.score in PROPER:
                wide = wide.div(wide[self.rival].groupby("customer").transform("mean"), axis=0)
            elif self.score != COVERAGE:
                wide = np.log(wide.where(wide > 0))
            gap = (wide[self.model] - wide[self.rival]).dropna()
            by_day = gap.groupby(["season", "day"], observed=True).mean().to_frame()
            gaps[case] = resampled_means(by_day, **standard.bootstrap)[:, 0]
        return pd.DataFrame(gaps)

    def _effect(self, gaps: pd.Series) -> tuple[float, float, float]:
        """The difference in coverage, or else the ratio of the scores, with its interval."""
        if self.score == COVERAGE:
            return interval(gaps.to_numpy())
        return interval(1 + gaps.to_numpy() if self.score in PROPER else np.exp(gaps.to_numpy()))


@dataclass(frozen=True)
class BetterCoverage:
    """The coverage alone decides. The ratio of the interval scores stands beside it."""

    text: str
    rival: str
    wording: str = "{effect} points ({interval})"
    wording_beside: str = "at {effect} times its interval score ({interval})"

    def __call__(self, daily: pd.DataFrame, standard: Standard) -> Claim:
        claim = Comparison(self.text, COVERAGE, self.rival, self.wording)(daily, standard)
        beside = Comparison("", "interval_95", self.rival, self.wording_beside)(daily, standard)
        return replace(
            claim,
            measurement=f"{claim.measurement}, {beside.measurement}",
            cases=claim.cases.assign(score_ratio=beside.cases["estimate"]),
        )


THE_PAPERS: list[Rule] = [
    BetterCoverage(
        "Propagation improves the intervals",
        rival="plain_gp",
        wording="coverage {effect} points ({interval})",
        wording_beside="at {effect} times the interval score ({interval})",
    ),
    Comparison(
        "Propagation improves the point forecast",
        score="trimmed_mape",
        rival="plain_gp",
        wording="MAPE {effect} times that without ({interval})",
    ),
    *(Comparison(f"Lower MAPE than {name}", "trimmed_mape", x) for x, name in RIVALS.items()),
    BetterCoverage("Higher coverage than IGP", rival="igp"),
    Comparison("Narrower intervals than IGP", score="width_95", rival="igp"),
]
BY_MAE: list[Rule] = [
    Comparison("Propagation lowers the MAE", score="mae", rival="plain_gp"),
    *(Comparison(f"Lower MAE than {name}", "mae", rival) for rival, name in RIVALS.items()),
]
