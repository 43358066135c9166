"""One table saved in many ways, bad input, and the cleaned format."""

import argparse
import gzip
import subprocess
import sys
import tracemalloc
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import (
    add_reader_options,
    read_meters,
    reader_options,
    size_limits,
    write_hourly,
)
from nngp_study.errors import InputError

STAMPS = pd.date_range("2024-03-01", periods=48, freq="h", name="timestamp", unit="us")
TWIN = pd.DataFrame({"Müller": np.arange(48) % 7 / 8, "shop": 1200.5 + np.arange(48) % 5}, STAMPS)
CSV = TWIN.to_csv(lineterminator="\n")
LONG = TWIN.melt(ignore_index=False).to_csv()
HEADER, *ROWS = CSV.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "export.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_meters(path, **options)

    return read


def dated(pattern):
    return TWIN.to_csv(date_format=pattern)


SAVED = {
    "BOM": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "Latin-1": CSV.encode("latin-1"),
    "gzip": gzip.compress(CSV.encode()),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + TWIN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": TWIN.to_csv(decimal=","),
    "grouped thousands": TWIN.to_csv(sep=";", decimal=",").replace(";120", ";1.20"),
    "tabs": TWIN.to_csv(sep="\t"),
    "title and empty rows": "Report,,\nFrom,2024-03-01,\n,,\n" + CSV.replace("\n", "\n\n,,\n"),
    "reversed": "\n".join([HEADER, *ROWS[::-1]]),
    "two overlapping exports": "\n".join([HEADER, *ROWS[:30], HEADER, *ROWS[20:]]),
    "a second header in another order": TWIN[:30].to_csv() + TWIN[30:].iloc[:, ::-1].to_csv(),
    "stamps last": TWIN.reset_index()[["Müller", "shop", "timestamp"]].to_csv(index=False),
    "long": LONG,
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "month names": dated("%a, %b %d, %Y %I %p"),
    "compact": dated("%Y%m%d%H%M"),
    "dots": dated("%d.%m.%Y %H.%M"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_equals_its_clean_twin(read, way):
    pd.testing.assert_frame_equal(read(SAVED[way]).hourly, TWIN)


def test_workbooks_parquet_and_frames_equal_the_twin(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Info")
        TWIN.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    TWIN.to_parquet(tmp_path / "table.parquet")
    long = TWIN.reset_index().melt("timestamp", var_name="customer")
    for source in (tmp_path / "book.xlsx", tmp_path / "table.parquet", TWIN, long):
        pd.testing.assert_frame_equal(read_meters(source).hourly, TWIN)


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata", "America/Toronto"])
@pytest.mark.parametrize("stamps_in", ["index", "column"])
def test_a_frame_keeps_its_zone_and_is_not_changed(zone, stamps_in):
    expected = TWIN.tz_localize(zone)
    frame = expected.reset_index() if stamps_in == "column" else expected.rename_axis(None)
    before = frame.copy()
    pd.testing.assert_frame_equal(read_meters(frame).hourly, expected, check_freq=False)
    pd.testing.assert_frame_equal(frame, before)


def test_a_series_is_one_customer():
    pd.testing.assert_frame_equal(read_meters(TWIN["shop"]).hourly, TWIN[["shop"]])
    assert list(read_meters(TWIN["shop"].rename(None)).hourly) == ["load"]


def test_two_sheets_of_data_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (2 * TWIN).to_excel(book, sheet_name="2023")
        TWIN.to_excel(book, sheet_name="2024")
    with pytest.raises(InputError, match="--sheet"):
        read_meters(tmp_path / "book.xlsx")
    pd.testing.assert_frame_equal(read_meters(tmp_path / "book.xlsx", sheet="2024").hourly, TWIN)


def test_dead_and_short_meters_are_reported_and_gaps_stay_empty(read):
    frame = TWIN.assign(dead=np.nan, new=[np.nan] * 45 + [1, 2, 1]).drop(STAMPS[5])
    meters = read(frame.to_csv(na_rep="Null"))
    pd.testing.assert_frame_equal(meters.hourly, frame.reindex(STAMPS))
    assert "no readings from 'dead'" in meters.summary
    assert "under half of the hours from 'new'" in meters.summary
    assert "taken as kW" in meters.summary


def test_a_meter_that_reads_only_zero_is_kept_and_reported(read):
    meters = read(TWIN.assign(house=0.0).to_csv())
    pd.testing.assert_frame_equal(meters.hourly, TWIN.assign(house=0.0))
    assert "only zeros from 'house'" in meters.summary


@pytest.mark.parametrize("names", [["Дом", "東京"], ["101.0", "102.0"], ["Gas Works", "=1+1"]])
def test_rows_name_customers_in_any_way(read, names):
    frame = TWIN.set_axis(names, axis=1)
    long = frame.melt(ignore_index=False, var_name="customer", value_name="K Wh")
    pd.testing.assert_frame_equal(read(long.to_csv()).hourly, frame)


AMBIGUOUS = [
    ("t,a\n2024-01-01 06:00,1\n2024-01-01 06:30,2", "--unit", {"unit": "kWh"}, [3]),
    ("t,a\n01/02/2024 06:00,1\n01/02/2024 07:00,2", "--date-order", {"date_order": "dmy"}, [1, 2]),
    (
        "t;a\n2024-01-01 06:00;1.234\n2024-01-01 07:00;987",
        "--decimal",
        {"decimal": ","},
        [1234, 987],
    ),
    (
        "t,a\n2024-01-01 06:00,1\n2024-01-01 06:00,2\n2024-01-01 07:00,3\n2024-01-01 07:00,5",
        "--duplicates",
        {"duplicates": "last"},
        [2, 5],
    ),
    (
        "t,id,x,y\n2024-01-01 06:00,A,1,2\n2024-01-01 06:00,B,3,4\n2024-01-01 07:00,A,5,6",
        "--columns",
        {"columns": ["y"]},
        [2, 6],
    ),
    (
        "t,a\n" + "\n".join(f"2024-01-01 {hour:02}:00,{9000 + hour}" for hour in range(20)),
        "--readings",
        {"readings": "cumulative"},
        [1] * 19,
    ),
]


@pytest.mark.parametrize(("text", "flag", "options", "expected"), AMBIGUOUS)
def test_an_ambiguity_names_the_flag_that_settles_it(read, text, flag, options, expected):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **options).hourly.iloc[:, 0].tolist() == expected


BAD = {
    "is empty": "",
    "a header but no readings": "timestamp,a\n",
    "not text": bytes(range(256)),
    "archive is damaged": b"PK\x03\x04 cut short",
    "readable Parquet": b"PAR1 cut short",
    "a web page or XML .<html>., with no table": "<html>Please log in</html>",
    "is JSON": '{"readings": []}',
    "damaged or locked": b"\xd0\xcf\x11\xe0 cut short",
    "--time-column": "a,b\n1,2\n3,4",
    "24 hours apart": "date,kWh\n2024-01-01,9\n2024-01-02,8\n2024-01-03,7",
    "No column of readings": "time,cost\n2024-01-01 00:00,1\n2024-01-01 01:00,2",
    "line 4.*outside the years": CSV.replace("2024-03-01 02", "9999-03-01 02"),
    "line 4.*more than 50 years": CSV.replace("2024-03-01 02", "2124-03-01 02"),
    "line 4.*more than a year from": CSV.replace("2024-03-01 02", "2042-03-01 02"),
    "Line 4 has no readable stamp": CSV.replace("2024-03-01 02", "2024-02-30 02"),
    "Line 2 has no readable stamp": CSV.replace("2024-03-01 00:00:00", "yesterday"),
    "line 4.*not a usable number": CSV.replace("1202.5", "12O2.5", 1),
    "line 4.*check --decimal": CSV.replace("1202.5", "１２０２.５", 1),
    "once through the day": f"date,{','.join(f'{h}:00' for h in range(23, -1, -1))}\n"
    f"2024-01-01{',1' * 24}",
    "Line 4 has 4 cells": CSV.replace("1202.5", "1202,5", 1),
    "Line 4 opens a quote": CSV.replace("1202.5", '"1202.5', 1),
    "another table": CSV + "timestamp,when,shop\n1,2024-03-03 05:00,1200",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_with_its_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(BAD[message])


def test_span_times_customers_is_limited():
    stamps = pd.to_datetime(
        ["1980-01-01 00:00", "1980-01-01 01:00", "2024-01-01 00:00", "2024-01-01 01:00"]
    )
    with pytest.raises(InputError, match="hours times customers"):
        read_meters(pd.DataFrame(np.full((4, 300), 0.5), stamps))


@pytest.mark.parametrize("limit", ["CELLS", "COLUMNS", "CUSTOMERS"])
def test_each_size_limit_refuses(read, monkeypatch, limit):
    monkeypatch.setattr(size_limits, limit, 1)
    with pytest.raises(InputError, match=f"more than 1 {limit.lower()}"):
        read(CSV)


def test_a_stamp_in_the_year_9999_is_refused_before_it_takes_memory(read):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="outside the years"):
            read(CSV.replace("2024-03-02 23", "9999-03-02 23"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6  # the hours up to that year would take 1 GB


def test_the_size_limit_applies_after_unpacking(read, monkeypatch):
    monkeypatch.setattr(size_limits, "BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes"):
        read(gzip.compress(CSV.encode()))


CLEANED = (
    'timestamp,cost,AEP_MW,\'=cmd,"a,""b"""\n'
    '"2023-10-29 02:00:00+02:00",0.1,15922.0,,-1.5\n'
    "2023-10-29 02:00:00+01:00,0.30000000000000004,1e-07,,-999.0\n"
)


def test_the_cleaned_format_never_changes(read, tmp_path):
    stamps = pd.date_range("2023-10-29", periods=2, freq="h", tz="UTC", name="timestamp", unit="us")
    columns = {
        "cost": [0.1, 0.1 + 0.2],
        "AEP_MW": [15922, 1e-7],
        "=cmd": np.nan,
        'a,"b"': [-1.5, -999],
    }
    frame = pd.DataFrame(columns, stamps.tz_convert(ZoneInfo("Europe/Paris")))
    write_hourly(frame, tmp_path / "hourly.csv")
    assert (tmp_path / "hourly.csv").read_bytes() == CLEANED.encode()
    pd.testing.assert_frame_equal(read(CLEANED).hourly, frame, check_exact=True, check_freq=False)


@pytest.mark.parametrize("hours", [1, 72])
def test_a_cleaned_file_reads_back_whatever_the_names_and_values(tmp_path, hours):
    names = [
        "id",
        "123",
        "Total MW",
        "import",
        "export",
        "timestamp",
        " x ",
        "'=a",
        "a\r\nb",
        "",
        "#",
    ]
    names += ["a;=b", "=1+1", "@x", "-1", "+1", 'a,"b"', "Müller 東京", "1.5", "nan", "2020-01-01"]
    names += [f"h{hour}" for hour in range(1, 25)]
    # Rising values from 01:00 to midnight would pass for registers stamped at the hour's end.
    stamps = pd.date_range("2024-01-01 01:00", periods=hours, freq="h", name="timestamp", unit="us")
    frame = pd.DataFrame(
        np.random.default_rng(0).random((hours, len(names))).cumsum(0), stamps, names
    )
    write_hourly(frame, tmp_path / "hourly.csv")
    hourly = read_meters(tmp_path / "hourly.csv").hourly
    pd.testing.assert_frame_equal(hourly, frame, check_exact=True)
    pd.testing.assert_frame_equal(read_meters(hourly).hourly, frame, check_exact=True)


def test_flags_become_keywords():
    parser = argparse.ArgumentParser()
    add_reader_options(parser)
    args = parser.parse_args(["--unit", "W", "--columns", "shop", "--stamps", "end"])
    hourly = read_meters(TWIN, **reader_options(args)).hourly
    pd.testing.assert_frame_equal(hourly, TWIN[["shop"]].shift(-1, freq="h") / 1000)


def test_the_flags_load_without_pandas():
    code = "import sys, feedercast.meters.options; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_dollar_sign_means_money_only_as_a_unit(tmp_path):
    names = ["a$b$", "$x^2$", "$(touch x)", "${HOME}", "Ke$ha"]
    money = ["amount ($)", "$", "spent US$", "$ due", "$/kWh", "Betrag €"]
    hours = pd.date_range("2024-01-01", periods=3, freq="h", name="time")
    table = pd.DataFrame(dict.fromkeys(names + money, [1.5, 2.5, 0.5]), hours)
    table.to_csv(tmp_path / "meters.csv")
    assert list(read_meters(tmp_path / "meters.csv").hourly) == names
