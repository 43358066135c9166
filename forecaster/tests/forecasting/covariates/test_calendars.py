"""Weekends, working weekend days and regions, by the `holidays` package."""

import holidays
import numpy as np
import pandas as pd
import pytest

from feedercast import backtest, forecast, score
from feedercast.forecasting.covariates.holidays import days_of_week, holiday_dates, on_holiday


def numbers(calendar, first):
    return days_of_week(calendar, pd.date_range(first, periods=7 * 24, freq="h"))[::24].tolist()


def test_days_are_numbered_from_the_countrys_first_working_day():
    assert numbers("DE", "2024-01-08") == [0, 1, 2, 3, 4, 5, 6]
    assert numbers("IL", "2024-01-08") == [1, 2, 3, 4, 5, 6, 0]
    assert numbers(holidays.country_holidays("IL"), "2024-01-08") == [1, 2, 3, 4, 5, 6, 0]
    assert numbers("AE", "2021-11-08") != numbers("AE", "2022-11-07")  # its weekend moved
    assert numbers("CN", "2024-01-29") == [0, 1, 2, 3, 4, 5, 2]  # 4 February was a working Sunday
    assert days_of_week(["2024-01-01"], pd.date_range("2024-01-01", periods=9, freq="h")) is None


def office(first, days, is_working):
    hours = pd.date_range(first, periods=24 * days, freq="h")
    busy = np.array([is_working(day) for day in hours.date]) & (abs(hours.hour - 12) < 5)
    return pd.Series(20 + 30 * busy + np.random.default_rng(0).normal(size=len(hours)), hours)


@pytest.mark.parametrize(("model", "horizon"), [("joint", 1), ("joint", 24), ("sarima", 24)])
def test_another_weekend_gives_the_same_forecasts(model, horizon):
    loads = office("2024-01-23", 24, lambda day: day.weekday() < 5)
    with pytest.warns(UserWarning, match="None of the holidays"):
        here, there = (
            backtest(x, days=7, horizon=horizon, models=model, holidays=code)["forecast"]
            for x, code in ((loads, "DE"), (loads.shift(-1, freq="D"), "IL"))
        )
    np.testing.assert_allclose(here, there, rtol=1e-6)


def test_a_working_sunday_is_forecast_as_a_working_day():
    loads = office("2023-12-04", 63, holidays.country_holidays("CN").is_working_day)
    told, blind = (backtest(loads, days=1, horizon=24, holidays=x) for x in ("CN", "US"))
    assert score(told)["mae"].item() < 0.3 * score(blind)["mae"].item()


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("GB-Scotland", "GB-SCT"),
        ("de-baden-wurttemberg", "DE-BW"),
        ("AU-New South Wales", "AU-NSW"),
    ],
)
def test_a_region_can_be_given_by_name(name, code):
    assert holiday_dates(name, range(2024, 2025)).equals(holiday_dates(code, range(2024, 2025)))


@pytest.mark.parametrize("code", ["GB", "CH", "GB-ENG", "NL", "DE", "US"])
def test_a_country_whose_holidays_are_regional_says_so(code, recwarn):
    forecast(office("2023-12-20", 15, bool), models="yesterday", holidays=code)
    assert any("need a region" in str(x.message) for x in recwarn) == (code in ("GB", "CH"))


def test_a_us_state_rests_only_when_most_people_do():
    nation, texas, island = (
        set(holiday_dates(code, range(2024, 2025)).strftime("%m-%d"))
        for code in ("US", "US-TX", "US-PR")
    )
    assert texas - nation == {"11-29"}  # the Friday after Thanksgiving
    assert nation - texas == {"10-14"}  # Columbus Day, which Texas does not keep
    assert "01-06" in island
    own = holidays.country_holidays("US", "TX")
    assert pd.Timestamp("2024-08-27") in holiday_dates(own, range(2024, 2025))


def test_without_a_region_the_days_of_most_regions_stand_in():
    britain = holiday_dates("GB", range(2024, 2025))
    assert pd.Timestamp("2024-04-01") in britain  # Easter Monday, which only Scotland lacks
    assert pd.Timestamp("2024-01-02") not in britain  # which only Scotland has
    assert len(holiday_dates("DE", range(2024, 2025))) == len(holidays.DE(years=2024))


def test_days_of_rest_follow_the_countrys_clock_when_the_loads_are_far_from_it():
    local = pd.date_range("2024-04-20", periods=24 * 14, freq="h", tz="Australia/Sydney")
    for of_hours in (on_holiday, days_of_week):
        assert (of_hours("AU-NSW", local.tz_convert("UTC")) == of_hours("AU-NSW", local)).all()
