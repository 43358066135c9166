import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, mean_pinball_loss

from feedercast import InputError, score
from nngp_study.scores import interval_score
from nngp_study.table import forecast_table

HOURS = pd.date_range("2024-01-01", periods=200, freq="h")
LEVEL_OF = {
    "lower_95": 0.025,
    "lower_80": 0.1,
    "lower_50": 0.25,
    "forecast": 0.5,
    "upper_50": 0.75,
    "upper_80": 0.9,
    "upper_95": 0.975,
}


def one_to_seven(observed, customer="a", model="m"):
    quantiles = np.tile(np.arange(1.0, 8), (len(observed), 1))
    return forecast_table(HOURS[: len(observed)], customer, model, np.array(observed), quantiles)


def test_scores_equal_values_worked_out_by_hand():
    scores = score(one_to_seven([4.0, 6.0, 8.0])).loc["a", "m"].dropna()  # no whole day, no peak
    assert scores.to_dict() == pytest.approx(
        {
            "mae": 2,
            "pinball": (1.05 + 3.05 + 9.05) / 21,
            "mape": (0 + 100 / 3 + 50) / 3,
            "coverage_50": 100 / 3,
            "coverage_80": 200 / 3,  # a reading on a bound is inside
            "coverage_95": 200 / 3,
            "width_95": 6,
            "hours": 3,
        }
    )


def test_losses_equal_scikit_learns():
    rng = np.random.default_rng(0)
    table = forecast_table(
        HOURS, "a", "m", rng.normal(size=200), np.sort(rng.normal(size=(200, 7)))
    )
    scores, observed = score(table).iloc[0], table["observed"]
    losses = [mean_pinball_loss(observed, table[name], alpha=q) for name, q in LEVEL_OF.items()]
    assert scores["pinball"] == pytest.approx(np.mean(losses))
    assert scores["mae"] == pytest.approx(mean_absolute_error(observed, table["forecast"]))


def test_an_hour_without_a_reading_is_not_scored():
    pd.testing.assert_frame_equal(
        score(one_to_seven([4.0, np.nan, 8.0])), score(one_to_seven([4.0, 8.0]))
    )


def test_zero_load_is_left_out_of_mape_alone():
    scores = score(one_to_seven([0.0, -4.0])).iloc[0]
    assert (scores["mape"], scores["mae"], scores["hours"]) == (200, 6, 2)


def test_rows_are_grouped_as_asked():
    table = pd.concat([one_to_seven([5.0], "a"), one_to_seven([7.0, 7.0, 7.0], "b")])
    assert score(table)["mae"].to_dict() == {("a", "m"): 1, ("b", "m"): 3}
    assert score(table, by="model")["mae"].to_dict() == {"m": 2.5}


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match="upper_80"):
        score(one_to_seven([1.0]).drop(columns="upper_80"))


def test_the_interval_score_is_the_width_plus_forty_times_the_miss():
    scores = interval_score(one_to_seven([4.0, 7.5, -1.0, np.nan]))
    np.testing.assert_array_equal(scores, [6, 26, 86, np.nan])
