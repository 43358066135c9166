"""The claims' rules, on planted effects."""

import numpy as np
import pandas as pd
import pytest

from nngp_study.claims import gsa
from nngp_study.claims.rivals import THE_PAPERS, BetterCoverage, Comparison
from nngp_study.claims.verdicts import Standard, claims_table, with_positions

STANDARD = Standard({"resamples": 500, "block_days": 5, "seed": 0})


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ((0.8, 0.9), "reproduced"),
        ((0.8, 1.2), "partly"),
        ((0.8, 1.0, 1.2), "not reproduced"),
    ],
)
def test_a_comparison_recovers_planted_ratios(ratios, verdict):
    levels = [range(len(ratios)), ["winter"], range(30), ["1"], ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    planted = np.where(daily["model"] == "igp", 1, np.take(ratios, daily["case"]))
    daily["mape"] = planted * (1 + daily["day"])
    claim = Comparison("Lower", "mape", "igp")(daily, STANDARD).as_dict()
    assert claim["verdict"] == verdict
    assert [case["estimate"] for case in claim["cases"]] == pytest.approx(ratios)


@pytest.mark.parametrize(
    ("points", "score", "verdict"), [(8, 1.1, "reproduced"), (-8, 0.9, "not reproduced")]
)
def test_coverage_alone_decides_and_the_interval_score_stands_beside_it(points, score, verdict):
    levels = [["a"], ["winter"], range(30), ["small", "large"], ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    ours, size = daily["model"] == "nngp_nigp", np.where(daily["customer"] == "large", 1000, 1)
    daily["coverage_95"], daily["interval_95"] = 88 + points * ours, size * np.where(ours, score, 1)
    claim = BetterCoverage("Higher", "igp")(daily, STANDARD).as_dict()
    assert claim["verdict"] == verdict
    assert (claim["cases"][0]["estimate"], claim["cases"][0]["score_ratio"]) == (points, score)
    assert f"{score:.2f} times its interval score" in claim["measurement"]

    daily["trimmed_mape"] = np.where(ours, score, 1)
    intervals, point = (rule(daily.replace("igp", "plain_gp"), STANDARD) for rule in THE_PAPERS[:2])
    assert intervals.verdict == verdict != point.verdict


def planted(ratios):
    """Daily scores in which the paper's model has these ratios to IGP, by position."""
    levels = [["a"], ["winter"], range(30), ratios, ["nngp_nigp", "igp"]]
    keys = ["case", "season", "day", "customer", "model"]
    daily = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    ratio = daily["customer"].map(ratios).where(daily["model"] != "igp", 1)
    scores = {"mae": ratio * (1 + daily["day"]), "interval_95": ratio, "coverage_95": -100 * ratio}
    return daily.assign(position=daily["customer"], **scores)


@pytest.mark.parametrize("score", ["mae", "interval_95", "coverage_95"])
def test_a_clear_gain_under_the_least_effect_is_no_improvement(score):
    def verdict(ratio, least):
        standard = STANDARD._replace(least_effect=least)
        return Comparison("", score, "igp")(planted({"end": ratio}), standard).verdict

    assert verdict(0.998, least=0) == verdict(0.97, least=0.02) == "reproduced"
    assert verdict(0.998, least=0.02) == "not reproduced"


def test_end_and_interior_buses_are_judged_apart_and_together():
    daily = planted({"end": 0.8, "interior": 1.8})
    claim = with_positions(Comparison("Lower", "mae", "igp"), daily, STANDARD).as_dict()
    estimates = [x["cases"][0]["estimate"] for x in (claim, claim["end"], claim["interior"])]
    assert estimates == pytest.approx([1.2, 0.8, 1.8])
    assert "0.80 (0.80 to 0.80): reproduced, 1 of 1" in claims_table([claim])


def test_agreement_and_dominance_by_hand():
    picks = pd.DataFrame({"case": "a", "explaining": [[0, 1], [2]], "own_ard": [[1, 3], [2]]})
    assert gsa.agreement(picks).cases["estimate"].item() == pytest.approx(2 / 3, abs=1e-4)
    shares = pd.DataFrame({"case": "a", "position": ["end", "interior"], "share": [0.99, 0.6]})
    assert gsa.dominance(shares).verdict == "partly"


@pytest.mark.parametrize(("days", "holds"), [(30, "2 of 3"), (5, "1 of 3")])
def test_gsa_must_pay_for_its_own_selection(days, holds):
    times = {"separate": [3.0, 2.0, 1.0], "with_gsa": [1.0, 1.0, 2.0], "selection": [4.0, 10, 1]}
    claim = gsa.saving(pd.DataFrame({"feeder": list("abc"), **times}), days).as_dict()
    assert [case["estimate"] for case in claim["cases"]] == [2, 10, None]
    assert claim["holds_in"] == holds
