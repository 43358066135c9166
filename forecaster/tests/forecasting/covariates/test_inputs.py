"""Weather, frames and calendars as their own tools hand them over."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.special import ndtri

import feedercast
from feedercast import InputError, cli
from feedercast.forecasting.covariates.holidays import days_of_week, holiday_dates
from feedercast.forecasting.covariates.known_weather import Weather
from feedercast.forecasting.covariates.weather_downloads import read_downloads
from feedercast.meters import read_series
from feedercast.meters.weather_reader import read_weather
from feedercast.models.base import QUANTILES
from feedercast.models.chronos_network import at_our_levels

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
UTC = pd.date_range("2024-03-10", periods=24 * 40, freq="h", tz="UTC", name="time")
BERLIN = UTC.tz_convert("Europe/Berlin")
RNG = np.random.default_rng(0)
LOAD = pd.Series(50 + RNG.normal(size=len(UTC)), BERLIN, name="a")[:-48]
SUN = 600 * np.cos(2 * np.pi * (UTC.hour.to_numpy() - 10.7) / 24).clip(0)  # noon at 11:12 UTC
SUN = pd.Series(SUN * RNG.random(len(UTC) // 3).repeat(3), UTC, name="radiation")


def kinds(table):
    return {note["kind"]: note for note in table.attrs["notes"]}


def weather_seen(weather, **options):
    seen = []

    class Spy:
        def predict_ahead(self, history, outlook):
            seen.append(outlook.forecasts[-1])
            return np.zeros((1, outlook.horizon, 7))

    feedercast.forecast(LOAD, horizon=24, models={"spy": Spy()}, weather=weather, **options)
    return seen[0]


def test_the_weather_keeps_its_own_zone(tmp_path, capsys):
    SUN.tz_localize(None).to_csv(path := tmp_path / "utc.csv")
    for weather in (path, SUN.tz_localize(None)):
        np.testing.assert_allclose(
            weather_seen(weather, weather_timezone="UTC")[:, 0], SUN[-48:-24]
        )
    LOAD.tz_localize(None).to_csv(meters := tmp_path / "in.csv")
    line = f"forecast {meters} --weather {path} --model yesterday --out {tmp_path}/o.csv".split()
    assert cli.main([*line, "--weather-timezone", "UTC"]) == 1
    assert "Give --timezone" in capsys.readouterr().err
    assert cli.main([*line, "--timezone", "Europe/Berlin", "--weather-timezone", "UTC"]) == 0
    (SUN + 1).tz_localize(None).to_csv(path)
    assert cli.main([*line, "--timezone", "Europe/Berlin"]) == 1
    assert "--weather-timezone UTC" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("panels", "hours_off", "is_warned"),
    [
        (0, 0, False),
        (0, -2, True),
        (0, 6, True),
        (0.05, 0, False),
        (0.05, 2, True),
        (0.05, -2, True),
    ],
)
def test_sun_at_the_wrong_hours_gets_a_warning(panels, hours_off, is_warned):
    load, weather = LOAD - panels * SUN[:-48].to_numpy(), SUN.shift(hours_off, freq="h")
    table = feedercast.forecast(load, horizon=24, weather=weather, models="yesterday")
    assert ("weather_clock" in kinds(table)) == is_warned


def test_the_german_weather_services_files(tmp_path):
    rows = (f"  77;{x:%Y%m%d%H};  3; {at % 50}.5;{at % 360};eor" for at, x in enumerate(UTC))
    text = "\n".join(["STATIONS_ID;MESS_DATUM;QN_9;TT_TU;   D;eor", *rows])
    (tmp_path / "hourly.txt").write_text(text.replace(" 3.5;", "-999;", 1))
    found = read_series(tmp_path / "hourly.txt").hourly
    assert list(found) == ["TT_TU", "wind direction D (°)"] and list(found.index) == list(UTC)
    np.testing.assert_array_equal(found[:4], [[0.5, 1], [1.5, 2], [2.5, 3], [np.nan, 4]])
    assert read_series(tmp_path / "hourly.txt", zoned=False).hourly.index[0].hour == 1

    header = "STATIONS_ID;MESS_DATUM;QN_592;FG_LBERG;MESS_DATUM_WOZ;eor"
    rows = (f"77;20240601{at:02}:56;1;{at};20240601{at + 2:02}:00;eor" for at in range(20))
    (tmp_path / "solar.txt").write_text("\n".join([header, *rows]))
    solar = read_series(tmp_path / "solar.txt").hourly["FG_LBERG"]
    assert solar[pd.Timestamp("2024-06-01 11:00Z")] == 11  # from 10:56 to 11:56


def test_previous_runs_are_an_archive_that_shows_no_future():
    names = [f"temperature_2m{x} (°C)" for x in ("", "_previous_day1", "_previous_day2")]
    runs = pd.DataFrame(dict(zip(names, (0.0, 1.0, 2.0), strict=True)) | {"rain (mm)": 9.0}, UTC)
    archive = read_weather(runs, zoned=True)
    assert (
        list(archive.hourly) == ["temperature_2m (°C)", "issued"]
        and "'rain (mm)'" in archive.summary
    )
    known = Weather(archive.hourly, UTC).known(np.arange(99, 149), np.array(100))[:, 0]
    np.testing.assert_array_equal(known, [0] + [1] * 18 + [2] * 24 + [np.nan] * 7)


@pytest.mark.parametrize(("name", "hour"), [("init_time", 6), ("model run", 6), ("issued", 0)])
def test_a_run_is_known_only_once_it_has_come_out(tmp_path, name, hour):
    run = pd.DataFrame({name: UTC[0], "t": np.arange(48.0)}, UTC[:48])
    weather = read_weather(run, zoned=True)
    assert weather.hourly["issued"].dt.hour.unique() == [hour]
    assert ("6 hours later" in weather.summary) == bool(hour)
    run[["t"]].to_csv(tmp_path / f"{name} 2024031000Z.csv")
    assert read_downloads(tmp_path, UTC.tz).hourly["issued"].dt.hour.unique() == [hour]


def test_flags_count_and_an_empty_column_is_left_out(tmp_path):
    weather = pd.DataFrame({"open": RNG.random(len(UTC)) < 0.5, "snow": np.nan}, UTC)
    weather.to_csv(tmp_path / "weather.csv")
    for source in (weather, weather.astype({"open": "boolean"}), tmp_path / "weather.csv"):
        np.testing.assert_array_equal(weather_seen(source), weather[["open"]][-48:-24])
        table = feedercast.forecast(
            LOAD, weather=source, extra=weather.add_prefix("x"), models="yesterday"
        )
        assert "'snow'" in kinds(table)["converted"]["text"]


def test_a_frames_columns_that_are_no_load_are_named_with_a_remedy_that_works():
    frame = LOAD.to_frame().assign(unique_id=7, temperature=LOAD / 5, hour=LOAD.index.hour, b=LOAD)
    note = kinds(feedercast.forecast(frame, models="yesterday"))["not_a_load"]
    assert note["customers"] == ["unique_id", "temperature", "hour"]
    meant = feedercast.read_meters(
        frame[["a", "temperature"]], unit="kW", columns=["a", "temperature"]
    )
    table = feedercast.forecast(meant, models="yesterday")
    assert len(table) == 2 and not kinds(table)


def test_an_arrow_table_is_a_frame():
    arrow = pa.table({"time": LOAD.index, "a": LOAD.to_numpy()})
    expected = feedercast.forecast(LOAD, models="yesterday")
    pd.testing.assert_frame_equal(feedercast.forecast(arrow, models="yesterday"), expected)
    np.testing.assert_allclose(feedercast.read_meters(arrow).hourly["a"], LOAD)
    with pytest.raises(InputError, match=r"\.collect\(\)"):
        feedercast.forecast(type("LazyFrame", (), {})())


@pytest.mark.parametrize(
    ("zone", "code", "severity"),
    [
        ("UTC", "AU-NSW", "warning"),
        ("UTC", "DE", "info"),
        ("Australia/Sydney", "AU-NSW", None),
        ("UTC", "IS", None),
    ],
)
def test_holidays_on_another_clock_get_a_note(zone, code, severity):
    table = feedercast.forecast(LOAD.tz_convert(zone), holidays=code, models="yesterday")
    assert kinds(table).get("holiday_clock", {}).get("severity") == severity


def test_hours_that_a_zone_splits_get_a_warning():
    frame = LOAD.tz_convert("UTC").to_frame()
    assert not feedercast.read_meters(frame, timezone="Asia/Tokyo").notes
    meters = feedercast.read_meters(frame, timezone="Asia/Kolkata")
    for loads in (meters, frame.tz_convert("Asia/Kolkata")):
        assert (
            kinds(feedercast.forecast(loads, models="yesterday"))["split_hours"]["severity"]
            == "warning"
        )


@pytest.mark.parametrize(
    ("code", "day", "is_off"),
    [
        *[("SE", "2024-06-21", True), ("BR", "2024-02-13", True), ("JP", "2024-01-03", True)],
        *[("DK", "2024-12-24", True), ("SE", "2024-03-28", False), ("US", "2024-10-31", False)],
    ],
)
def test_days_that_are_off_in_practice(code, day, is_off):
    assert (day in holiday_dates(code, range(2024, 2025))) == is_off


def test_dates_can_be_added_to_a_code(tmp_path):
    (tmp_path / "closed.csv").write_text("2024-08-05\n2024-08-06\n")
    given, year = ["2024-12-27", "IL", tmp_path / "closed.csv"], range(2024, 2025)
    added = holiday_dates(given, year).difference(holiday_dates("IL", year))
    assert list(added.strftime("%m-%d")) == ["08-05", "08-06", "12-27"]
    np.testing.assert_array_equal(days_of_week(given, BERLIN), days_of_week("IL", BERLIN))


@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("horizon", [1, 24])
def test_sarima_follows_the_clock(change, horizon):
    first = pd.Timestamp(change) - pd.Timedelta(days=25)
    hours = pd.date_range(first, periods=24 * 29, freq="h", tz="Europe/London")
    office = pd.Series(2 + 6 * (abs(hours.hour - 12) < 5) + RNG.normal(0, 0.1, len(hours)), hours)
    table = feedercast.backtest(office, days=6, horizon=horizon, models="sarima")
    assert (table["forecast"] - table["observed"]).abs().max() < 0.6


@pytest.mark.parametrize(
    "levels", [[0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99], [0.1, 0.5, 0.9]]
)
def test_a_networks_gaussian_stays_one_at_our_levels(levels):
    found = at_our_levels(3 + 2 * ndtri(levels)[None], np.array(levels))
    np.testing.assert_allclose(found[0], 3 + 2 * ndtri(QUANTILES))
