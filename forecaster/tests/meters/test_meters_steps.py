"""Reading at a step of a quarter or half hour."""

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import read_meters, write_hourly
from nngp_study.errors import InputError


def power(freq, start="2024-01-01", days=2, zone=None):
    stamps = pd.date_range(
        start,
        periods=days * pd.Timedelta("24h") // pd.Timedelta(freq),
        freq=freq,
        tz=zone,
        name="timestamp",
        unit="us",
    )
    return pd.Series(np.random.default_rng(0).uniform(1, 5, len(stamps)), stamps, name="kW")


def read(series, step, **options):
    return read_meters(series, step=step, **options).hourly.iloc[:, 0]


@pytest.mark.parametrize(
    ("freq", "step"),
    [("15min", "15min"), ("5min", "15min"), ("10min", "30min"), ("15min", "30min")],
)
def test_energy_stamped_at_its_end_becomes_mean_power_at_the_steps_start(freq, step):
    kw = power(freq)
    kwh = (kw * (pd.Timedelta(freq) / pd.Timedelta("1h"))).shift(freq=freq).rename("kWh")
    pd.testing.assert_series_equal(read(kwh, step), kw.resample(step).mean(), check_names=False)


@pytest.mark.parametrize("step", ["15min", "30min"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        (None, "2024-03-30 00:30"),
        ("Europe/Paris", "2024-03-30"),
        ("Europe/Paris", "2024-10-26"),
        ("Asia/Kolkata", "2024-01-01"),
        ("Asia/Kathmandu", "2024-01-01"),
    ],
)
def test_a_cleaned_file_keeps_its_step_and_gives_hours_too(tmp_path, step, zone, start):
    kw = power(step, start, zone=zone).rename("cost")
    kw.iloc[5] = np.nan
    write_hourly(kw.to_frame(), tmp_path / "clean.csv")
    meters = read_meters(tmp_path / "clean.csv", step=step)
    for found in (meters.hourly, read_meters(meters.hourly, step=step).hourly):
        assert list(found.index) == list(kw.index)
        np.testing.assert_array_equal(found["cost"], kw)
    hours, expected = read(tmp_path / "clean.csv", "1h"), kw.resample("h").mean()
    assert list(hours.index) == list(expected.index)
    np.testing.assert_allclose(hours, expected)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_local_stamps_across_a_clock_change(start):
    kw = power("15min", start, zone="Europe/Paris")
    found = read(kw.tz_localize(None), "15min", timezone="Europe/Paris")
    assert found.to_dict() == kw.to_dict()


@pytest.mark.parametrize(
    ("freq", "step"),
    [("60min", "30min"), ("20min", "15min"), ("10min", "15min"), ("20min", "30min")],
)
def test_readings_that_cannot_make_up_the_step_are_refused(freq, step):
    with pytest.raises(InputError, match=f"cover {freq[:2]} min each.*--step 1h"):
        read(power(freq), step)


def test_a_cleaned_hourly_file_gives_no_quarters(tmp_path):
    write_hourly(power("1h").to_frame(), tmp_path / "clean.csv")
    with pytest.raises(InputError, match="cover 60 min each"):
        read(tmp_path / "clean.csv", "15min")


def test_the_coarse_meters_of_a_mixed_file_are_named():
    frame = power("15min").to_frame("quick").assign(slow=power("1h"), medium=power("30min"))
    with pytest.raises(InputError, match="of 'slow', 'medium' cover 30 min or 60 min"):
        read(frame, "15min", unit="kW")


def test_a_meter_that_changes_its_interval_is_told_when():
    later = power("15min", "2024-01-03")
    with pytest.raises(InputError, match="from 2024-01-01 00:00 to 2024-01-03 00:00.*remove the"):
        read(pd.concat([power("1h"), later]), "15min")


def test_a_row_that_a_register_lacks_is_a_gap():
    kw = power("15min")
    register = (9000 + kw.cumsum().shift(fill_value=0) / 4).rename("register (kWh)")
    meters = read_meters(register.drop(kw.index[9]), step="15min")
    kw.iloc[8:10] = np.nan
    np.testing.assert_allclose(meters.hourly.iloc[:, 0], kw[:-1])
    assert "2 missing quarter hours" in meters.summary and "spans several steps" in meters.summary


def test_any_other_step_is_refused():
    with pytest.raises(InputError, match="'15min' or '30min' or '1h', not '5min'"):
        read(power("5min"), "5min")
