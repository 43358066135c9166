"""Scores over SARIMA's, on planted ratios."""

import numpy as np
import pandas as pd
import pytest

from nngp_study.claims.rivals import Comparison
from nngp_study.claims.verdicts import Standard
from nngp_study.comparison import over_sarima

BOOTSTRAP = {"resamples": 200, "block_days": 5, "seed": 0}


@pytest.fixture
def daily():
    levels = [["a", "b"], ["winter"], range(30), ["small", "large"], ["mine", "sarima"]]
    keys = ["case", "season", "day", "customer", "model"]
    return pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)


def test_each_customer_counts_the_same_and_a_coverage_stays_in_percent(daily):
    is_mine, is_large = daily["model"] == "mine", daily["customer"] == "large"
    daily["pinball"] = np.where(is_mine, np.where(is_large, 1.5, 0.9), 1) * (1 + 999 * is_large)
    daily["coverage_95"] = np.where(is_mine, 80 + 10 * is_large, 95)
    assert list(over_sarima(daily, "pinball", BOOTSTRAP).loc["mine"]) == pytest.approx([1.2] * 3)
    assert list(over_sarima(daily, "coverage_95", BOOTSTRAP)["coverage_95"]) == [85, 95]


def test_the_mapes_ratio_is_that_of_the_claims(daily):
    daily["trimmed_mape"] = np.random.default_rng(0).lognormal(size=len(daily))
    claim = Comparison("", "trimmed_mape", "sarima", model="mine")(daily, Standard(BOOTSTRAP))
    found = over_sarima(daily, "trimmed_mape", BOOTSTRAP).loc["mine"]
    assert tuple(found) == pytest.approx(claim.estimate)
