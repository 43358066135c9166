"""Daylight saving and offsets: readings made on a known clock must come back on it."""

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import read_meters
from nngp_study.errors import InputError

ZONE = "Europe/Paris"
SPRING, AUTUMN = "2023-03-25", "2023-10-28"
QUARTER = pd.Timedelta("15min")


def quarters(day, zone=ZONE):
    """Three days of kWh by quarter hour, and their hourly sums."""
    end = pd.Timestamp(day) + pd.Timedelta(days=3)
    starts = pd.date_range(day, end, freq=QUARTER, tz=zone, inclusive="left")
    energy = np.random.default_rng(1).random(len(starts))
    return starts, energy, pd.Series(energy.reshape(-1, 4).sum(axis=1), starts[::4])


def check(meters, expected):
    found = meters.hourly.iloc[:, 0]
    assert list(map(str, found.index)) == list(map(str, expected.index))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("zone", [ZONE, "Australia/Adelaide", "Asia/Kolkata", "Atlantic/Azores"])
@pytest.mark.parametrize("day", [SPRING, AUTUMN, "2023-04-01"])
def test_offsets_are_kept(day, zone):
    starts, energy, hourly = quarters(day, zone)
    check(read_meters(pd.DataFrame({"time": list(map(str, starts)), "kWh": energy})), hourly)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("stamped", ["start", "end on the old clock", "end on the new clock"])
def test_a_timezone_places_local_stamps_exactly(day, order, stamped):
    starts, energy, hourly = quarters(day)
    stamps = {
        "start": starts.tz_localize(None),
        "end on the old clock": starts.tz_localize(None) + QUARTER,
        "end on the new clock": (starts + QUARTER).tz_localize(None),
    }[stamped]
    check(read_meters(pd.DataFrame({"kWh": energy}, stamps)[::order], timezone=ZONE), hourly)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_numbered_hours_count_from_midnight_on_short_and_long_days(day):
    *_, hourly = quarters(day)
    dates = hourly.index.strftime("%Y-%m-%d")
    numbers = hourly.groupby(dates).cumcount() + 1
    frame = pd.DataFrame({"date": dates, "hour": numbers.to_numpy(), "kWh": hourly.to_numpy()})
    check(read_meters(frame, timezone=ZONE), hourly)
    check(read_meters(frame), hourly.tz_localize(None).resample("h").mean())
    check(
        read_meters(
            frame.pivot(index="date", columns="hour", values="kWh").reindex(columns=range(1, 26)),
            timezone=ZONE,
        ),
        hourly,
    )


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_start_and_end_columns_across_a_change(day):
    starts, energy, hourly = quarters(day)
    ends = (starts + QUARTER).tz_localize(None)
    frame = pd.DataFrame({"from": starts.tz_localize(None), "to": ends, "kWh": energy})
    check(read_meters(frame, timezone=ZONE), hourly)


def test_without_a_zone_the_repeated_hour_is_averaged_and_its_energy_reported():
    stamps = pd.to_datetime([f"2023-10-29 0{hour}:00" for hour in (1, 2, 2, 3)])
    meters = read_meters(pd.DataFrame({"kWh": [1, 2, 5, 3]}, stamps))
    assert meters.hourly["kWh"].tolist() == [1, 3.5, 3]
    assert "lacks 3.5 kWh" in meters.summary


@pytest.mark.parametrize("shift", [pd.Timedelta(0), QUARTER])
def test_without_a_zone_the_skipped_hour_is_a_gap(shift):
    starts, energy, hourly = quarters(SPRING)
    meters = read_meters(pd.DataFrame({"kWh": energy}, (starts + shift).tz_localize(None)))
    check(meters, hourly.tz_localize(None).asfreq("h"))


def test_utc_stamps_are_converted_to_a_given_zone():
    starts, energy, hourly = quarters(AUTUMN)
    frame = pd.DataFrame({"time (UTC)": starts.tz_convert(None), "kWh": energy})
    check(read_meters(frame, timezone=ZONE), hourly)


def test_a_reading_in_an_hour_that_the_zone_skips_is_refused():
    frame = pd.DataFrame({"kW": 1.0}, pd.date_range("2023-03-26", periods=5, freq="h"))
    with pytest.raises(InputError, match="02:00, a time that Europe/Paris skips"):
        read_meters(frame, timezone=ZONE)
