"""Small files in the layouts of real exports, each with the hourly kW worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import read_angles, read_meters, read_pv, read_series
from nngp_study.errors import InputError

NAN = np.nan


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "export.csv"
        path.write_text("\n".join(line.strip(" ") for line in text.strip().split("\n")), encoding)
        return path

    return save


def check(meters, start, expected):
    hourly = meters.hourly
    assert hourly.index[0].isoformat(" ", "minutes") == start
    assert list(hourly.columns) == list(expected)
    np.testing.assert_allclose(hourly.to_numpy().T, list(expected.values()), atol=1e-12)


def joined(cells):
    return ",".join(map(str, cells))


LAYOUTS = {
    "preamble, cost and inclusive ends": (
        """Name,A CUSTOMER
        Address,"12 W MAIN ST, TOWN"
        Approved demand,6 kW

        TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES
        Electric usage,2021-06-01,00:00,00:29,0.25,kWh,$0.07,
        Electric usage,2021-06-01,00:30,00:59,0.5,kWh,$0.14,estimated
        Natural gas usage,2021-06-01,00:00,00:59,3,therms,$4.00,""",
        "2021-06-01 00:00",
        {"USAGE": [0.75]},
    ),
    "watts in the preamble, stamps at the end": (
        """Compteur;Debut;Fin;Unite
        123;01/06/2021;02/06/2021;W
        Horodate;Valeur
        2021-06-01T00:30:00+02:00;100
        2021-06-01T01:00:00+02:00;300
        2021-06-01T01:30:00+02:00;1000
        2021-06-01T02:00:00+02:00;2000""",
        "2021-06-01 00:00+02:00",
        {"Valeur": [0.2, 1.5]},
    ),
    "long, with Null off the grid and a repeated row": (
        """LCLid,stdorToU,DateTime,KWH/hh (per half hour) ,Acorn
        MAC1,Std,2013-01-01 10:00:00.0000000, 0.1 ,ACORN-A
        MAC1,Std,2013-01-01 10:13:26.0000000,Null,ACORN-A
        MAC1,Std,2013-01-01 10:30:00.0000000, 0.2 ,ACORN-A
        MAC1,Std,2013-01-01 10:30:00.0000000, 0.2 ,ACORN-A
        MAC1,Std,2013-01-01 11:00:00.0000000, 0.3 ,ACORN-A
        MAC1,Std,2013-01-01 11:30:00.0000000, 0.4 ,ACORN-A
        MAC2,ToU,2013-01-01 11:00:00.0000000, 1 ,ACORN-B
        MAC2,ToU,2013-01-01 11:30:00.0000000, 2 ,ACORN-B""",
        "2013-01-01 10:00",
        {"MAC1": [0.3, 0.7], "MAC2": [NAN, 3]},
    ),
    "numbers as customers, rows numbered": (
        """,dataid,localhour,use
        0,26,2018-01-01 00:00:00-06,1
        1,77,2018-01-01 00:00:00-06,2
        2,26,2018-01-01 01:00:00-06,3
        3,77,2018-01-01 01:00:00-06,4""",
        "2018-01-01 00:00-06:00",
        {"26": [1, 3], "77": [2, 4]},
    ),
    "direction and unit in one label, newest first": (
        """MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time
        10000000001,000031,2.0,Active Import Interval (kW),20-05-2023 13:00
        10000000001,000031,0.5,Active Export Interval (kW),20-05-2023 13:00
        10000000001,000031,1.0,Active Import Interval (kW),20-05-2023 12:30
        10000000001,000031,0.1,Active Export Interval (kW),20-05-2023 12:30""",
        "2023-05-20 12:00",
        {"10000000001": [1.2]},
    ),
    "value before its start and end": (
        """Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End
        0.1, 2.9, 2023-06-01T00:00:00+01:00, 2023-06-01T00:30:00+01:00
        0.3, 8.7, 2023-06-01T00:30:00+01:00, 2023-06-01T01:00:00+01:00""",
        "2023-06-01 00:00+01:00",
        {"Consumption (kWh)": [0.4]},
    ),
    "day and night registers": (
        """Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid
        21-03-2023;06:00:00;21-03-2023;06:30:00;="54144";Afname Nacht;0,500;kWh
        21-03-2023;06:00:00;21-03-2023;06:30:00;="54144";Injectie Nacht;0,000;kWh
        21-03-2023;06:30:00;21-03-2023;07:00:00;="54144";Afname Dag;0,250;kWh
        21-03-2023;06:30:00;21-03-2023;07:00:00;="54144";Injectie Dag;1,000;kWh""",
        "2023-03-21 06:00",
        {"54144": [-0.25]},
    ),
    "ranges and a forecast column": (
        '''"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - X","Actual Total Load [MW] - X"
        "15.01.2022 23:00 - 16.01.2022 00:00","90","7"
        "16.01.2022 00:00 - 16.01.2022 01:00","90","n/e"
        "16.01.2022 01:00 - 16.01.2022 02:00","90","8"''',
        "2022-01-15 23:00",
        {"Actual Total Load - X": [7000, NAN, 8000]},
    ),
    "hour ending 24:00": (
        """Hour Ending,COAST,EAST
        01/31/2020 23:00,"9,100.5",1
        01/31/2020 24:00,"9,200.25",2
        02/01/2020 01:00,"9,300.00",3""",
        "2020-01-31 22:00",
        {"COAST": [9100.5, 9200.25, 9300], "EAST": [1, 2, 3]},
    ),
    "midnight under the day that it closes": (
        """date,time,kW
        2020-01-01,23:30,1
        2020-01-01,00:00,3
        2020-01-02,00:30,5
        2020-01-02,01:00,7""",
        "2020-01-01 23:00",
        {"kW": [2, 6]},
    ),
    "hours numbered from 1": (
        """CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion
        ES01;30/01/2022;23;0,1;R
        ES01;30/01/2022;24;0,2;R
        ES01;31/01/2022;1;0,3;E""",
        "2022-01-30 22:00",
        {"ES01": [0.1, 0.2, 0.3]},
    ),
    "settlement periods": (
        """SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND (MW)
        31-JAN-2022,47,1
        31-JAN-2022,48,2
        01-FEB-2022,1,3
        01-FEB-2022,2,5""",
        "2022-01-31 23:00",
        {"ND": [1500, 4000]},
    ),
    "a column for each part of the stamp": (
        "Year,Month,Day,Hour,Minute,Wh\n2020,2,29,23,0,100\n2020,2,29,23,30,150",
        "2020-02-29 23:00",
        {"load": [0.25]},
    ),
    "seconds since 1970": (
        "time,a\n1577836800,1\n1577840400,2",
        "2020-01-01 00:00+00:00",
        {"a": [1, 2]},
    ),
    "milliseconds, no header": (
        "1577836800000,1\n1577840400000,2",
        "2020-01-01 00:00+00:00",
        {"column 2": [1, 2]},
    ),
    "Excel day numbers": (
        "Date,kWh\n43831.5,1\n43831.52083,2\n43831.54167,3\n43831.5625,4",
        "2020-01-01 12:00",
        {"kWh": [3, 7]},
    ),
    "a register": (
        """time,register (kWh)
        2020-01-01 00:00,5000.0
        2020-01-01 00:30,5000.25
        2020-01-01 01:00,5001.0
        2020-01-01 01:30,?
        2020-01-01 02:00,5003.0""",
        "2020-01-01 00:00",
        {"register (kWh)": [1, 2]},
    ),
    "import and export columns for two customers": (
        """time,A import (kWh),A export (kWh),B import (kWh),B export (kWh),B PV (kWh)
        2020-01-01 12:00,1,0.25,0,2,3
        2020-01-01 13:00,2,0,1,0.5,1""",
        "2020-01-01 12:00",
        {"A": [0.75, 2], "B": [-2, 0.5]},
    ),
    "energy and power for the same rows": (
        "time,Demand (kW),Usage (kWh),kVArh\n2020-01-01 12:00,9,1,7\n2020-01-01 12:30,9,2,7",
        "2020-01-01 12:00",
        {"net load": [3]},
    ),
    "a row of units, a total column and a total row": (
        """Time,north,south,Total
        ,W,W,W
        2020-01-01 00:00,1000,2000,3000
        2020-01-01 01:00,500,500,1000
        Total,1500,2500,4000""",
        "2020-01-01 00:00",
        {"north": [1, 0.5], "south": [2, 0.5]},
    ),
    "W for west": (
        "time,Block E,Block W\n2020-01-01 00:00,1,2\n2020-01-01 01:00,3,4",
        "2020-01-01 00:00",
        {"Block E": [1, 3], "Block W": [2, 4]},
    ),
    "one column per stamp": (
        f"meter,{joined(f'2020-01-01 0{h}:00' for h in range(9))}\nA,{joined([1, 2, 3] * 3)}",
        "2020-01-01 00:00",
        {"A": [1, 2, 3] * 3},
    ),
    "zones with a column an hour": (
        f"""zone_id,year,month,day,{joined(f"h{h}" for h in range(1, 25))}
        1,2004,1,1,{joined(['"16,853"', "950"] * 12)}
        2,2004,1,1,{joined(['"1,126,259"', ""] * 12)}""",
        "2004-01-01 00:00",
        {"1": [16853, 950] * 12, "2": [1126259, NAN] * 12},
    ),
    "24 numbered customers are not the hours of a day": (
        f"time,{joined(range(1, 25))}\n2020-01-01 00:00,{joined([5] * 24)}\n"
        f"2020-01-01 01:00,{joined([6] * 24)}",
        "2020-01-01 00:00",
        {str(number): [5, 6] for number in range(1, 25)},
    ),
    "NEM12": (
        f"""100,NEM12,202001020000,A,B
        200,600123,E1B1Q1,1,E1,N1,77,KWH,30,
        300,20200101,{joined([0.5, 1] * 24)},V,,,20200102000000
        400,1,46,A,,
        400,47,48,N,,
        200,600123,E1B1Q1,2,B1,N1,77,WH,15,
        300,20200101,{joined([100] * 96)},A,,,20200102000000
        200,600123,E1B1Q1,3,Q1,N1,77,KVARH,30,
        300,20200101,{joined([9] * 48)},A,,,20200102000000
        900""",
        "2020-01-01 00:00",
        {"600123": [1.1] * 23 + [NAN]},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(save, layout):
    text, start, expected = LAYOUTS[layout]
    check(read_meters(save(text)), start, expected)


def test_only_active_power_is_load_among_several_measurements(save):
    header = "Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;"
    rows = [
        f"16/12/2006;17:{m:02}:00;{2 + m % 2}.000;0.418;234.840;18.400;17.000" for m in range(58)
    ]
    rows += [f"16/12/2006;17:{m}:00;?;?;?;?;" for m in (58, 59)]
    meters = read_meters(save("\n".join([header + "Sub_metering_1", *rows])), unit="kW")
    check(meters, "2006-12-16 17:00", {"Global_active_power": [2.5]})
    assert "Partial hours: 1 " in meters.summary
    assert "'Voltage'" in meters.summary


def test_uneven_power_readings_last_until_the_next(save):
    text = """entity_id,state,last_changed
        sensor.house_power,1000,2024-05-01T10:00:00.000Z
        sensor.house_power,4000,2024-05-01T10:15:00.120Z
        sensor.house_power,unavailable,2024-05-01T10:21:00.000Z
        sensor.house_power,1000,2024-05-01T10:27:00.000Z
        sensor.house_power,1000,2024-05-01T10:52:41.000Z
        sensor.house_power,unavailable,2024-05-01T11:00:00.000Z"""
    expected = {"sensor.house_power": [(15 + 4 * 6 + 33) / 54, NAN]}
    check(read_meters(save(text), unit="W"), "2024-05-01 10:00+00:00", expected)
    with pytest.raises(InputError, match="uneven"):
        read_meters(save(text), unit="Wh")


def test_solar_homes_add_controlled_load_and_subtract_generation(save):
    ends = [f"{minutes // 60 % 24}:{minutes % 60:02}" for minutes in range(30, 1441, 30)]
    text = f"""Half-hour data. Read the notes first.
        Customer,Generator Capacity,Postcode,Consumption Category,date,{joined(ends)},Row Quality
        1,3.78,2076,CL,13/07/2012,{joined([1, 1] + [0] * 46)},
        1,3.78,2076,GC,13/07/2012,{joined([0.5] * 47 + [1.5])},
        1,3.78,2076,GG,13/07/2012,{joined([0] * 24 + [2, 2] + [0] * 22)},
        2,1.62,2210,GC,13/07/2012,{joined([0.25] * 48)},NA
        2,1.62,2210,GG,13/07/2012,{joined([0] * 48)},NA"""
    expected = {"1": [3] + [1] * 11 + [-3] + [1] * 10 + [2], "2": [0.5] * 24}
    check(read_meters(save(text), unit="kWh"), "2012-07-13 00:00", expected)
    generation = {"1": [0] * 12 + [4] + [0] * 11, "2": [0] * 24}
    check(read_pv(save(text), unit="kWh"), "2012-07-13 00:00", generation)


def test_a_meter_that_changes_its_interval_keeps_its_energy():
    stamps = pd.date_range("2020-01-01", periods=24, freq="h")
    stamps = stamps.append(pd.date_range("2020-01-02", periods=96, freq="15min"))
    meters = read_meters(pd.DataFrame({"kWh": [2.0] * 24 + [0.25] * 96}, stamps))
    check(meters, "2020-01-01 00:00", {"kWh": [2] * 24 + [1] * 24})


def test_a_register_is_recognised_by_only_rising():
    used = np.random.default_rng(0).uniform(0.1, 2, 72).round(3)
    stamps = pd.date_range("2020-01-01", periods=73, freq="h")
    meters = read_meters(pd.DataFrame({"kWh": 800 + np.r_[0, used.cumsum()]}, stamps))
    np.testing.assert_allclose(meters.hourly["kWh"], used)
    assert "running totals" in meters.summary


def test_export_rows_written_only_when_there_is_export():
    stamps = pd.date_range("2020-01-01 10:00", periods=4, freq="h")
    rows = [(stamp, "import", 1.0) for stamp in stamps] + [(stamps[2], "export", 3.0)]
    meters = read_meters(pd.DataFrame(rows, columns=["time", "direction", "kWh"]))
    check(meters, "2020-01-01 10:00", {"kWh": [1, 1, -2, 1]})
    assert "3 hours without a row" in meters.summary


@pytest.mark.parametrize("read", [read_pv, read_meters])
def test_ninja_gives_electricity_on_the_local_clock(save, read):
    head = """# Renewables.ninja Solar PV (Point API)
        # Units: time in UTC, local_time in America/Toronto, electricity in kW, irradiance in kW/m²
        # {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "50"}}
        time,local_time,electricity,irradiance_direct,temperature"""
    stamps = pd.date_range("2014-11-02", periods=25, freq="h", tz="America/Toronto")
    power = [0] * 9 + [1.5, 8, 21, 30.25, 19, 7, 0.5] + [0] * 9
    rows = [
        f"{stamp.tz_convert('UTC'):%Y-%m-%d %H:%M},{stamp:%Y-%m-%d %H:%M},{kw},{kw / 50},-2.5"
        for stamp, kw in zip(stamps, power, strict=True)
    ]
    meters = read(save("\n".join([head, *rows])))
    check(meters, "2014-11-02 00:00-04:00", {"electricity": power})
    assert str(meters.hourly.index.tz) == "America/Toronto"


def test_ninja_without_local_time_stays_in_utc(save):
    text = """# Renewables.ninja Solar PV (Point API)
        # Units: time in UTC, electricity in kW
        time,electricity
        2014-06-01 15:00,1.5
        2014-06-01 16:00,2.5"""
    check(read_pv(save(text)), "2014-06-01 15:00+00:00", {"electricity": [1.5, 2.5]})
    local = read_pv(save(text), timezone="America/Toronto")
    check(local, "2014-06-01 11:00-04:00", {"electricity": [1.5, 2.5]})


def test_series_are_averaged_without_conversion(save):
    text = "time,temperature,sun (Wh)\n2020-01-01 06:00,-2,10\n2020-01-01 06:30,-3,30"
    check(read_series(save(text)), "2020-01-01 06:00", {"temperature": [-2.5], "sun (Wh)": [20]})


def test_angles_in_degrees_become_radians_and_average_across_the_wrap(save):
    text = "time,bus 1 (deg),bus 2 (deg)\n2020-01-01 06:00,-8,178\n2020-01-01 06:30,-10,-179"
    expected = {"bus 1 (deg)": [-np.pi / 20], "bus 2 (deg)": [np.pi * 179.5 / 180]}
    check(read_angles(save(text)), "2020-01-01 06:00", expected)


def test_angles_that_look_like_degrees_need_a_unit(save):
    path = save("time,1,2\n2020-01-01 06:00,0,-18\n2020-01-01 07:00,0,-9")
    with pytest.raises(InputError, match="looks like degrees"):
        read_angles(path)
    expected = {"1": [0, 0], "2": [-np.pi / 10, -np.pi / 20]}
    check(read_angles(path, unit="deg"), "2020-01-01 06:00", expected)


@pytest.mark.parametrize(("header", "said"), [("a (rad)", "radians from"), ("a", "taken as rad")])
def test_angles_in_radians_are_kept(save, header, said):
    meters = read_angles(save(f"time,{header}\n2020-01-01 06:00,-0.25\n2020-01-01 07:00,0.5"))
    check(meters, "2020-01-01 06:00", {header: [-0.25, 0.5]})
    assert said in meters.summary
