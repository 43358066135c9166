import zipfile

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, read_meters
from feedercast.meters import size_limits, write_hourly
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


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("12-31-2023", "01-01-2024"),
        ("31Dec2023", "01Jan2024"),
        ("2024-03-21", "2024-03-21_v2"),
        ("2024-03-21", "2024-03-21 (1)"),
        ("2024-03-21T0600", "2024-03-21T1800"),
        ("old/2024-03-20", "2024-03-21"),
        ("2024/03/09/export", "2024/03/10/export"),
    ],
)
@pytest.mark.parametrize("columns", [slice(None), slice(None, None, -1)])
def test_a_correction_wins_over_the_older_file(tmp_path, older, newer, columns):
    wrong = readings()
    wrong.iloc[30] = 1
    for name, table in ((older, wrong), (newer, readings().iloc[24:48, columns])):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(tmp_path / f"{name}.csv")
    assert_equal(read_meters(tmp_path).hourly, readings())


def test_the_newer_file_wins_between_two_of_another_header(tmp_path):
    frame = readings()
    (2 * frame[:30]).to_csv(tmp_path / "2024-03-04.csv")
    pd.concat([frame[:40], 3 * frame[40:50]]).iloc[:, ::-1].to_csv(tmp_path / "2024-03-05.csv")
    frame[40:].to_csv(tmp_path / "2024-03-06.csv")
    assert_equal(read_meters(tmp_path).hourly, frame)


def test_files_that_disagree_in_an_unknown_order_are_asked_about(tmp_path):
    readings().to_csv(tmp_path / "main.csv")
    readings()[5:9].to_csv(tmp_path / "again.csv")
    assert_equal(read_meters(tmp_path).hourly, readings())
    (2 * readings()[5:9]).to_csv(tmp_path / "mended.csv")
    with pytest.raises(InputError, match="do not show which is newer"):
        read_meters(tmp_path)


def test_no_export_is_left_out_for_its_name_or_its_place(tmp_path):
    frame, folder = readings(names=["a", "b", "c", "d"]), tmp_path / "in"
    folder.mkdir(), (tmp_path / "nas").mkdir(), (folder / "linked").symlink_to(tmp_path / "nas")
    for name, path in zip(
        frame, ["Breadmere.csv", "Licensed.csv", "c.log", "linked/d.csv"], strict=True
    ):
        frame[[name]].to_csv(folder / path)
    (folder / "back").symlink_to(folder)
    for name, text in {
        "desktop.ini": "[x]",
        "a.md5": "0",
        "sites.csv": "site,town\na,Leeds",
    }.items():
        (folder / name).write_text(text)
    meters = read_meters(folder)
    assert_equal(meters.hourly, frame)
    assert "'a.md5', 'desktop.ini'" in meters.summary and "'sites.csv'" in meters.summary


@pytest.mark.parametrize("lost", range(2, 32))
def test_a_file_that_is_cut_off_changes_no_reading(tmp_path, lost):
    frame = readings()
    frame.to_csv(tmp_path / "1.csv", float_format="%.2f")
    (tmp_path / "2.csv").write_text(frame[-9:].to_csv(float_format="%.2f")[:-lost])
    assert_equal(read_meters(tmp_path).hourly, frame)


def test_a_last_line_needs_no_end_unless_it_looks_cut(tmp_path):
    text = readings().to_csv(float_format="%.2f")
    (tmp_path / "a.csv").write_text(text[:-1])
    assert_equal(read_meters(tmp_path / "a.csv").hourly, readings())
    (tmp_path / "a.csv").write_text(text[:-4])
    meters = read_meters(tmp_path / "a.csv")
    assert_equal(meters.hourly, readings()[:-1])
    assert [(x.kind, x.severity) for x in meters.notes] == [("cut_file", "warning")]


@pytest.mark.parametrize("cut", range(103, 114))
@pytest.mark.parametrize("is_cleaned", [False, True])
def test_two_files_may_meet_anywhere_in_the_autumn_hour(tmp_path, cut, is_cleaned):
    frame = readings("2024-10-26", step="15min", zone="Europe/Paris")
    if is_cleaned:
        write_hourly(frame[:cut], tmp_path / "1.csv")
    else:
        frame[:cut].tz_localize(None).to_csv(tmp_path / "1.csv")
    frame[cut:].tz_localize(None).to_csv(tmp_path / "2.csv")
    found = read_meters(tmp_path, timezone="Europe/Paris", step="15min", stamps="start")
    assert_equal(found.hourly, frame)


def test_an_export_is_stamped_so_that_it_fits_the_cleaned_file(tmp_path):
    frame = readings()[:60]
    write_hourly(frame[:48], tmp_path / "1.csv")
    frame[30:].shift(freq="h").to_csv(tmp_path / "2.csv")
    assert_equal(read_meters(tmp_path).hourly, frame)
    frame[48:].shift(freq="h").to_csv(tmp_path / "2.csv")
    with pytest.raises(InputError, match="Give --stamps end"):
        read_meters(tmp_path)


def test_a_file_with_other_marks_gets_a_layout_of_its_own(tmp_path):
    daily(frame := readings("2024-03-13", days=4), tmp_path, sep=";", decimal=",")
    frame["2024-03-14":"2024-03-14"].to_csv(tmp_path / "2024-03-14.csv", sep=";")
    assert_equal(read_meters(tmp_path).hourly, frame)


def test_the_limits_hold_for_all_files_together(tmp_path, monkeypatch):
    size = sum(path.stat().st_size for path in daily(readings(), tmp_path).iterdir())
    for limit, value in (("BYTES", size - 1), ("CELLS", 200)):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=limit.lower()):
            patch.setattr(size_limits, limit, value)
            read_meters(tmp_path)
    readings("1970-03-01", names=["c"]).to_csv(tmp_path / "1970-03-01.csv")
    with pytest.raises(InputError, match="50 years"):
        read_meters(tmp_path)


@pytest.mark.parametrize(
    ("one", "other", "rows"),
    [
        ("4711_2024-03-11", "4712_2024-03-12", slice(None)),
        ("export (1)", "export (2)", slice(None)),
        ("meter 1", "meter 2", slice(96, None)),
    ],
)
def test_a_second_meter_does_not_pass_for_a_correction(tmp_path, one, other, rows):
    frame = readings(days=10, names=["kW"])
    frame.to_csv(tmp_path / f"{one}.csv")
    (2 * frame[rows]).to_csv(tmp_path / f"{other}.csv")
    with pytest.raises(InputError, match="different meters"):
        read_meters(tmp_path)


@pytest.mark.parametrize("newer", ["7_2024-03-04_v2", "7_2024-03-05", "7_2024-03-04T1800"])
def test_a_later_delivery_of_one_export_may_replace_all_its_readings(tmp_path, newer):
    (2 * readings()).to_csv(tmp_path / f"7_2024-03-04{'T0600' * ('T' in newer)}.csv")
    readings().to_csv(tmp_path / f"{newer}.csv")
    assert_equal(read_meters(tmp_path).hourly, readings())


@pytest.mark.parametrize(
    ("older", "newer", "rows"),
    [
        ("export", "correction", slice(24, 36)),
        ("export_2024-03-04", "correction_2024-03-02", slice(24, 36)),
        ("week52", "week01", slice(24, None)),
        ("log.1", "log", slice(24, None)),
    ],
)
def test_an_older_file_does_not_win_by_a_name_that_sorts_later(tmp_path, older, newer, rows):
    wrong = readings()[:48].copy()
    wrong.iloc[30] = 1
    wrong.to_csv(tmp_path / f"{older}.csv")
    readings()[rows].to_csv(tmp_path / f"{newer}.csv")
    with pytest.raises(InputError, match="do not show which is newer"):
        read_meters(tmp_path)


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, write_hourly])
def test_a_meter_goes_on_when_its_export_gains_a_channel(tmp_path, write):
    frame = readings(names=["Import (kW)", "Export (kW)"])
    frame.iloc[:24, 1] = 0
    write(frame.iloc[:24, :1], tmp_path / "1.csv")
    frame[24:].to_csv(tmp_path / "2.csv")
    hourly = read_meters(tmp_path).hourly
    assert list(hourly) == ["Import (kW)"]
    np.testing.assert_allclose(hourly["Import (kW)"], frame["Import (kW)"] - frame["Export (kW)"])


def test_a_meter_goes_on_in_another_unit_and_is_still_corrected(tmp_path):
    frame = readings(step="15min")
    wrong = frame[:192].copy()
    wrong.iloc[150] = 99
    wrong.to_csv(tmp_path / "1.csv")
    (frame[96:] / 4).to_csv(tmp_path / "2.csv", header=["a (kWh)", "b (kWh)"])
    meters = read_meters(tmp_path).at_finest_step()
    assert list(meters.hourly) == list(meters.deliveries.ends) == list(frame)
    assert_equal(meters.hourly, frame)


def test_an_accent_that_is_written_apart_makes_no_second_meter(tmp_path):
    frame = readings(names=["Müller", "b"])
    frame[:24].to_csv(tmp_path / "1.csv")
    frame[24:].to_csv(tmp_path / "2.csv", header=["Mu\u0308ller", "b"])
    assert_equal(read_meters(tmp_path).hourly, frame)
