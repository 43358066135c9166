import zipfile

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, read_meters
from feedercast.meters import write_hourly
from feedercast.meters.cells.files import File, time_in_name


def readings(start="2024-03-01", days=3, step="h", zone=None, names=("a (kW)", "b (kW)")):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    stamps = pd.date_range(start, end, freq=step, tz=zone, inclusive="left", name="timestamp")
    values = np.random.default_rng(0).gamma(9, size=(len(stamps), len(names))).round(2)
    return pd.DataFrame(values, stamps, list(names))


def daily(frame, folder, **options):
    for day, rows in frame.groupby(frame.index.date):
        rows.to_csv(folder / f"{day}.csv", **options)
    return folder


def assert_equal(found, expected):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[list(expected)], expected)


def test_meters_join_leave_and_move_and_the_later_name_wins(tmp_path):
    frame = readings(names=["a", "b", "c"])
    early, late = frame.iloc[:48, :2].copy(), frame.iloc[24:, [2, 0]].copy()
    early.iloc[-3:-1, 0] = 99
    late.iloc[0, 1] = np.nan  # a blank corrects nothing
    early.to_csv(tmp_path / "export 9.csv")
    late.to_csv(tmp_path / "export 10.csv")
    frame.iloc[48:, 1] = frame.iloc[:24, 2] = np.nan
    for source in (tmp_path, [tmp_path / "export 10.csv", tmp_path / "export 9.csv"]):
        meters = read_meters(source)
        assert_equal(meters.hourly, frame)
        assert [(x.kind, x.severity, x.customer) for x in meters.notes] == [
            ("corrected", "info", "a")
        ]
        assert "2 readings were corrected" in meters.summary


def test_names_with_the_day_first_go_by_their_date(tmp_path):
    readings().to_csv(tmp_path / "export_01.06.2024.csv")
    (2 * readings()[:9]).to_csv(tmp_path / "export_31.05.2024.csv")
    assert_equal(read_meters(tmp_path).hourly, readings())


def test_a_zip_of_several_and_a_folder_with_clutter(tmp_path):
    frame, folder = readings(), tmp_path / "exports"
    folder.mkdir()
    daily(frame, folder)
    frame.iloc[5, 0] = 1.5
    frame.iloc[4:7].to_csv(folder / "2024-03-04 correction.csv")
    for name in ("README.txt", ".hidden", "~$open.xlsx", "next.csv.part"):
        (folder / name).write_text("not data")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in [*folder.glob("*.csv"), folder / "README.txt"]:
            archive.write(path, f"march/{path.name}")
    for source in (folder, tmp_path / "all.zip"):
        meters = read_meters(source)
        assert_equal(meters.hourly, frame)
        assert "README.txt" in meters.summary


def test_two_files_can_share_an_hour(tmp_path):
    frame = readings(step="15min")
    frame.iloc[:125].to_csv(tmp_path / "1.csv")
    frame.iloc[125:].to_csv(tmp_path / "2.csv")
    assert_equal(read_meters(tmp_path).hourly, frame.resample("h").mean())
    assert_equal(read_meters(tmp_path, step="15min").hourly, frame)


def test_winters_offset_and_summers_make_one_zone(tmp_path):
    frame = readings("2024-03-30", zone="Europe/Paris")
    daily(frame, tmp_path)
    (tmp_path / "2024-03-31.csv").unlink()
    hourly = read_meters(tmp_path).hourly
    assert list(hourly.index.hour) == list(frame.index.hour)
    assert_equal(hourly.dropna(), frame[frame.index.day != 31])


def test_a_day_that_reads_either_way_takes_the_other_files_order(tmp_path):
    frame = readings("2024-03-11")
    daily(frame, tmp_path, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="more than one order"):
        read_meters(tmp_path / "2024-03-11.csv")
    assert_equal(read_meters(tmp_path).hourly, frame)


def test_a_register_loses_no_step_between_files_or_on_an_idle_day(tmp_path):
    used = readings(names=["energy (kWh)"])
    used.iloc[23:48] = 0
    daily((50_000 + used.cumsum() - used).round(2), tmp_path)
    np.testing.assert_allclose(read_meters(tmp_path).hourly, used[:-1], atol=1e-6)


def test_a_part_of_a_day_ends_its_intervals_as_the_whole_days_do(tmp_path):
    frame = readings()[:55]
    ends = frame.shift(freq="h")
    for number, rows in enumerate((ends[:24], ends[24:48], ends[48:])):
        rows.to_csv(tmp_path / f"{number}.csv")
    assert_equal(read_meters(tmp_path).hourly, frame)


@pytest.mark.parametrize(
    ("one", "other", "remedy"),
    [
        (readings(), readings("2024-03-04", zone="UTC"), "--timezone"),
        (
            readings(zone="UTC"),
            readings("2024-03-04", names=["c"], zone="Asia/Tokyo"),
            "--timezone",
        ),
        (readings(), readings("2024-03-04", step="15min"), "--step"),
        (readings(), readings("2024-03-04").shift(freq="h"), "--stamps"),
    ],
)
def test_files_that_disagree_are_both_named(tmp_path, one, other, remedy):
    one.to_csv(tmp_path / "one.csv")
    other.to_csv(tmp_path / "other.csv")
    with pytest.raises(InputError) as error:
        read_meters(tmp_path)
    assert all(word in str(error.value) for word in ("one.csv", "other.csv", remedy))


def test_an_empty_file_is_left_out_and_a_broken_one_is_named(tmp_path):
    daily(readings(), tmp_path)
    (tmp_path / "2024-03-04.csv").write_text("timestamp,a (kW)\n")
    assert [(x.kind, x.severity) for x in read_meters(tmp_path).notes] == [
        ("empty_file", "warning")
    ]
    readings("2024-03-05").to_csv(tmp_path / "2024-03-05.csv")
    assert read_meters(tmp_path).notes[0].severity == "info"
    (tmp_path / "2024-03-06.csv").write_text("Service,unavailable\ntry,later\n")
    with pytest.raises(InputError, match="2024-03-06.csv"):
        read_meters(tmp_path)


def test_options_may_name_what_only_some_files_have(tmp_path):
    readings().to_csv(tmp_path / "1.csv")
    readings("2024-03-04", names=["a (kW)", "c (kW)"]).to_csv(tmp_path / "2.csv")
    assert list(read_meters(tmp_path, roles={"b (kW)": "ignore"}).hourly) == ["a (kW)", "c (kW)"]
    assert list(read_meters(tmp_path, columns=["a (kW)", "c (kW)"]).hourly) == ["a (kW)", "c (kW)"]
    for options in ({"columns": ["a (kW)", "d"]}, {"roles": {"d": "ignore"}}):
        with pytest.raises(InputError, match="No file has a column or a label 'd'"):
            read_meters(tmp_path, **options)


def test_a_cleaned_file_goes_with_finer_exports_and_their_options(tmp_path):
    frame = readings(step="15min", names=["a", "b"])
    write_hourly(frame[:192].resample("h").mean(), tmp_path / "1.csv")
    (frame[96:] / 4).to_csv(tmp_path / "2.csv", sep=";", decimal=",", index_label="Zeit")
    meters = read_meters(tmp_path, unit="kWh", time_column="Zeit", decimal=",")
    assert_equal(meters.hourly, frame.resample("h").mean())
    assert not meters.notes


def test_two_meters_under_one_name_are_asked_about(tmp_path):
    for number in (1, 2):
        (number * readings(names=["kW"])).to_csv(tmp_path / f"meter {number}.csv")
    with pytest.raises(InputError, match="different meters.*--duplicates last"):
        read_meters(tmp_path)
    assert_equal(read_meters(tmp_path, duplicates="last").hourly, 2 * readings(names=["kW"]))


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("2024-06-01.csv", "2024-06-01"),
        ("meteo_2024-06-01T0630.csv", "2024-06-01 06:30"),
        ("2024-06-01 06-30-12.json", "2024-06-01 06:30"),
        ("run2024060106Z.csv", "2024-06-01 06:00Z"),
        ("20240601_0600.csv", "2024-06-01 06:00"),
        ("2024-06-01_14days.csv", "2024-06-01"),
        ("2024-06-01_10m_wind.csv", "2024-06-01"),
        ("2024-01-01_2024-06-01.csv", None),
        ("20240101-20240601.csv", None),
        ("2024-02-31.csv", None),
        ("weather.csv", None),
    ],
)
def test_the_time_in_a_name(tmp_path, name, time):
    assert time_in_name(File(name, name, b"")) == (time and pd.Timestamp(time))
