"""Weather and holiday files as people save them."""

import json

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError
from feedercast.forecasting.covariates.holidays import holiday_dates
from feedercast.meters import read_meters, read_pv, read_series
from feedercast.meters.weather_reader import is_code, is_direction, read_weather

HOURS = pd.date_range("2024-03-20", periods=72, freq="h")
OPEN_METEO = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "52.52,13.42,38.0,3600,Europe/Berlin,GMT+1\n\n"
    "time,temperature_2m (°C),cloud_cover (%)\n"
    + "".join(f"{hour:%Y-%m-%dT%H:%M},{n / 10},{n * 7 % 100}\n" for n, hour in enumerate(HOURS))
)
DAILY = "\ntime,temperature_2m_max (°C)\n2024-03-20,2.3\n2024-03-21,4.7\n2024-03-22,7.1\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize("below", ["", DAILY])
def test_open_meteo_as_downloaded(saved, below):
    local = read_weather(saved(OPEN_METEO + below), zoned=False)
    assert list(local.hourly.index) == list(HOURS) and "taken as Europe/Berlin" in local.summary
    assert list(local.hourly) == ["temperature_2m (°C)", "cloud_cover (%)"]
    np.testing.assert_allclose(local.hourly.iloc[:, 0], np.arange(72) / 10)
    zoned = read_weather(saved(OPEN_METEO + below), zoned=True, timezone="UTC").hourly
    assert zoned.index[0] == pd.Timestamp("2024-03-19 23:00", tz="UTC")


def download(*tables, offset=3600, stamps="%Y-%m-%dT%H:%M"):
    head = OPEN_METEO.split("time,")[0].replace("3600", str(offset))
    return head + "\n".join(x.to_csv(index_label="time", date_format=stamps) for x in tables)


COUNT = np.arange(72.0)
INSTANTS = ["temperature_2m", "shortwave_radiation_instant", "snow_depth", "snowfall_height"]
BEFORE = ["shortwave_radiation", "direct_normal_irradiance", "wind_gusts_10m", "rain_icon_d2"]
BEFORE += ["precipitation", "precipitation_probability", "sunshine_duration", "snowfall"]
EVERYTHING = pd.DataFrame({f"{name} (x)": COUNT for name in INSTANTS + BEFORE}, HOURS)


def as_json(table):
    names = [name.split()[0] for name in table]
    hourly = dict(zip(names, table.T.to_numpy().tolist(), strict=True))
    return json.dumps(
        {
            "utc_offset_seconds": 3600,
            "timezone": "Europe/Berlin",
            "hourly_units": dict.fromkeys(names, "x"),
            "hourly": {"time": list(table.index.strftime("%Y-%m-%dT%H:%M")), **hourly},
            "daily": {"time": ["2024-03-20"], "sunrise": ["2024-03-20T06:10"]},
        }
    )


SUNRISE = "\ntime,sunrise (iso8601)\n2024-03-20,2024-03-20T06:10\n2024-03-21,2024-03-21T06:08\n"
DOWNLOADS = {
    "CSV": download(EVERYTHING),
    "with the present and days": download(EVERYTHING[:1], EVERYTHING) + SUNRISE,
    "in Unix time": download(EVERYTHING.set_axis(1710889200 + 3600 * np.arange(72))),
    "without its first lines": download(EVERYTHING).split("\n\n")[1],
    "with its stamps renamed": download(EVERYTHING).replace("\ntime,", "\nZeit,"),
    "with days at midnight": download(EVERYTHING, EVERYTHING[::24].add_suffix(" max")),
    "JSON": as_json(EVERYTHING),
}


@pytest.mark.parametrize("read", [read_weather, read_series])
@pytest.mark.parametrize("form", DOWNLOADS)
def test_what_covers_the_hour_before_its_stamp_is_moved_there_once(saved, read, form):
    weather = read(saved(DOWNLOADS[form]), zoned=False)
    assert list(weather.hourly.index) == list(HOURS) and "moved back" in weather.summary
    expected = [COUNT] * len(INSTANTS) + [np.r_[COUNT[1:], np.nan]] * len(BEFORE)
    np.testing.assert_allclose(weather.hourly.T, expected)
    again = read(weather.hourly, zoned=False)
    np.testing.assert_allclose(again.hourly.T, expected)
    assert "Assumed" not in again.summary


def test_names_alone_move_nothing_but_get_a_note():
    weather = read_weather(pd.DataFrame({"shortwave_radiation": COUNT}, HOURS), zoned=False)
    np.testing.assert_allclose(weather.hourly.iloc[:, 0], COUNT)
    assert "Assumed: 'shortwave_radiation' cover the hour after" in weather.summary


def test_quarter_hours_beside_hours(saved):
    stamps = pd.date_range(HOURS[0], periods=9, freq="15min")
    quarters = pd.DataFrame(dict.fromkeys(["rain (mm)", "direct_radiation (x)"], COUNT[:9]), stamps)
    hours = EVERYTHING.iloc[:, :1]
    text = download(quarters.assign(**{"temperature_2m (x)": -5}), hours)
    found = read_weather(saved(text), zoned=False).hourly
    np.testing.assert_allclose(found[:2], [[1 + 2 + 3 + 4, 2.5, 0], [5 + 6 + 7 + 8, 6.5, 1]])
    np.testing.assert_allclose(found["temperature_2m (x)"], COUNT)


def test_three_hourly_sums_are_shared_among_their_hours(saved):
    table = pd.DataFrame({"rain (mm)": 3 * COUNT}, HOURS)[::3]
    found = read_weather(saved(download(table)), zoned=False).hourly
    np.testing.assert_allclose(found.iloc[:68, 0], COUNT[2:70])


@pytest.mark.parametrize("read", [read_weather, read_series])
@pytest.mark.parametrize("offset", [3600, 7200])
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_one_offset_becomes_the_true_local_clock(saved, read, offset, day):
    utc = pd.date_range(day, periods=72, freq="h")
    table = pd.DataFrame({"temperature_2m (°C)": COUNT}, utc + pd.Timedelta(seconds=offset))
    wall = utc.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    found = read(saved(download(table, offset=offset)), zoned=False).hourly.iloc[:, 0]
    assert found.dropna().to_dict() == pd.Series(COUNT).groupby(wall).mean().to_dict()


def test_weather_from_one_in_the_morning_stays_there():
    frame = pd.DataFrame({"temperature": COUNT}, HOURS + pd.Timedelta("1h"))
    assert list(read_weather(frame, zoned=False).hourly.index) == list(frame.index)


@pytest.mark.parametrize("archive", [{}, {"issued": HOURS[0]}])
def test_directions_meet_at_north_and_codes_are_never_mixed(archive):
    def read(freq):
        columns = {"wind_direction_10m": [350, 20, 360, 360], "weather_code": [3, 95, 61, 0]}
        frame = pd.DataFrame(columns | archive, pd.date_range(HOURS[0], periods=4, freq=freq))
        return read_weather(frame, zoned=False).hourly[list(columns)].T

    np.testing.assert_allclose(read("30min"), [[5, 360], [3, 61]])
    np.testing.assert_allclose(read("3h").iloc[:, :4], [[350, 0, 10, 20], [3, 3, 3, 95]])


def test_directions_and_codes_by_their_names():
    directions = ["winddirection_10m (°)", "WD10m", "Windrichtung", "wind_dir", "Direction du vent"]
    codes = ["weathercode", "weather_code (wmo code)", "coco", "Wettercode"]
    others = ["direct_radiation", "wind_speed_10m", "rain_icon_d2", "postcode", "WS10m"]
    assert list(filter(is_direction, directions + codes + others)) == directions
    assert list(filter(is_code, directions + codes + others)) == codes


def epw(hours, sun, comment="", years=None):
    head = ["LOCATION,Town,-,DEU,made up,1,50.0,15.0,1.0,100", "DESIGN CONDITIONS,0"]
    head += [f"COMMENTS 2,{comment}", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for at, hour in enumerate(hours):
        year = years[hour.month] if years else hour.year
        row = [year, hour.month, hour.day, hour.hour + 1, 60, "?9?9", at / 10, 99.9, *[999999] * 27]
        row[13] = sun[at]
        head.append(",".join(map(str, row)))
    return "\n".join(head)


DAYLIGHT = (800 * np.sin((HOURS.hour.to_numpy() - 5.5) / 12 * np.pi)).clip(0).round()


def test_epw_hours_end_at_their_number_on_standard_time(saved):
    found = read_weather(saved(epw(HOURS, DAYLIGHT)), zoned=True).hourly
    assert list(found.index) == list(HOURS.tz_localize("+01:00"))
    np.testing.assert_allclose(found.T, [COUNT / 10, DAYLIGHT])
    with pytest.raises(InputError, match="EPW weather, and no power"):
        read_meters(saved(epw(HOURS, DAYLIGHT)))


@pytest.mark.parametrize(("early", "zone"), [(0, "+01:00"), (1, "UTC")])
def test_the_sun_shows_the_clock_of_an_epw_from_pvgis(saved, early, zone):
    text = epw(HOURS, np.roll(DAYLIGHT, -early), "Irradiance Time Offset (h):-0.5")
    assert read_weather(saved(text), zoned=True).hourly.index[0] == HOURS[0].tz_localize(zone)


def test_a_typical_year_is_dated_as_one_and_says_so(saved):
    hours = pd.date_range("2011-01-30", periods=72, freq="h")
    weather = read_weather(saved(epw(hours, DAYLIGHT, years={1: 2011, 2: 1987})), zoned=False)
    assert list(weather.hourly.index) == list(hours) and "typical year" in weather.summary


@pytest.mark.parametrize("form", ["CSV", "JSON"])
def test_pvgis_gives_power_and_weather_in_utc(saved, form):
    columns = {"P": 2 * DAYLIGHT, "G(i)": DAYLIGHT, "T2m": COUNT % 9, "Int": 0.0}
    table = pd.DataFrame({"time": HOURS.strftime("%Y%m%d:%H10"), **columns})
    text = "Latitude (decimal degrees):\t50.000\nNominal power of the PV system (kWp):\t2.0\n\n"
    text += table.to_csv(index=False) + "\nP: PV system power (W)\n\nPVGIS (c) EU, 2001-2024\n"
    if form == "JSON":
        outputs = {"hourly": table.to_dict("records")}
        text = json.dumps({"inputs": {"meteo_data": {}}, "outputs": outputs})
    power = read_pv(saved(text)).hourly
    assert list(power.index) == list(HOURS.tz_localize("UTC"))
    np.testing.assert_allclose(power.T, [DAYLIGHT / 500])
    np.testing.assert_allclose(read_weather(saved(text), zoned=True).hourly["G(i)"], DAYLIGHT)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M+01:00"])
def test_an_archive_keeps_each_issue_and_joins_its_steps(saved, spelling):
    rows = [
        f"{HOURS[issue]:{spelling}};{HOURS[issue + lead]:{spelling}};{lead};{issue + 2 * lead},5"
        for issue in (0, 12)
        for lead in range(0, 25, 3)
    ]
    path = saved("\n".join(["Issued;timestamp;lead;temperature", *rows]))
    weather = read_weather(path, zoned=True, timezone="Europe/Paris")
    assert list(weather.hourly) == ["temperature", "issued"] and "32 hours are" in weather.summary
    second = weather.hourly[weather.hourly["issued"] == HOURS[12].tz_localize("Europe/Paris")]
    assert list(second.index.tz_localize(None)) == list(HOURS[12:37])
    np.testing.assert_allclose(second["temperature"], 12.5 + 2 * np.arange(25))


def test_three_hourly_weather_is_joined_by_lines():
    weather = read_weather(pd.DataFrame({"wind": np.arange(0, 72.0, 3)}, HOURS[::3]), zoned=False)
    np.testing.assert_allclose(weather.hourly["wind"], np.arange(70))


def test_an_issue_may_be_blank_but_not_unreadable(saved):
    def archive(cell):
        issued = [cell] * 2 + ["2024-03-20 01:30"] * 70
        return saved(pd.DataFrame({"issued": issued, "time": HOURS, "t": 1.5}).to_csv(index=False))

    assert read_weather(archive(""), zoned=False).hourly["issued"].isna().sum() == 2
    with pytest.raises(InputError, match="'soon' .line 2"):
        read_weather(archive("soon"), zoned=False)


@pytest.mark.parametrize(
    "text",
    [
        "2024-12-25\n2025-01-01\n",
        "date\n2024-12-25\n2025-01-01\n",
        "name,date\nChristmas,25/12/2024\nNew Year,01/01/2025\n",
        "2024-12-25,Christmas\n2025-01-01,New Year\n",
    ],
)
def test_a_file_of_holidays(saved, text):
    found = holiday_dates(saved(text), range(2024, 2026))
    assert list(found) == list(pd.to_datetime(["2024-12-25", "2025-01-01"]))


def test_a_single_holiday_and_a_mistyped_one(saved):
    assert len(holiday_dates(saved("2024-12-25\n"), range(2024, 2025))) == 1
    with pytest.raises(InputError, match="2024-13-45"):
        holiday_dates(saved("date\n2024-12-25\n2024-13-45\n2024-12-26\n2024-12-31\n"), range(0))


def test_a_region_has_holidays_of_its_own():
    melbourne_cup, year = pd.Timestamp("2024-11-05"), range(2024, 2025)
    assert melbourne_cup in holiday_dates("au-vic", year)
    assert melbourne_cup not in holiday_dates("AU-NSW", year)


def test_radiation_in_solar_time_loses_no_hour_and_an_unseen_sky_is_a_gap(saved):
    rows = [f"1;{hour:%Y%m%d%H}:30;{n};{n % 9 - 1};eor" for n, hour in enumerate(HOURS)]
    found = read_series(saved("\n".join(["STATIONS_ID;MESS_DATUM;FG_LBERG;V_N;eor", *rows]))).hourly
    assert found["FG_LBERG"].dropna().tolist() == list(range(1, 72))
    assert found["V_N"].min() == 0 and found["V_N"].isna().sum() == 8


def test_a_download_that_broke_off_keeps_its_whole_lines(saved):
    text = download(EVERYTHING)
    broken = (
        text[: text.index("2024-03-22T00:00") + 19] + "Unexpected error while streaming data: x"
    )
    weather = read_weather(saved(broken), zoned=False)
    assert weather.hourly["temperature_2m (x)"].tolist() == list(range(48))
    assert [note.kind for note in weather.notes] == ["cut_file"]
