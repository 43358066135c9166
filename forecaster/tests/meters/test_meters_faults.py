"""Layouts that can mislead a reader, each written here from loads that are known."""

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import read_meters, read_series
from nngp_study.errors import InputError

STARTS = pd.date_range("2023-06-14", periods=3 * 96, freq="15min")
ENDS, HOURS = STARTS + pd.Timedelta("15min"), STARTS[::4]
_RNG = np.random.default_rng(0)
USE, OTHER = _RNG.uniform(0.1, 1, (2, len(STARTS))).round(3)
SUN = (_RNG.uniform(0.1, 1, len(STARTS)) * (np.abs(STARTS.hour - 12) < 5)).round(3)
DAY = np.asarray((STARTS.hour >= 7) & (STARTS.hour < 22))
ON_THE_HOUR = np.asarray(STARTS.minute == 0)


def hourly(energy):
    return energy.reshape(-1, 4).sum(1)


def csv(*parts):
    """Frames, mappings of columns and lines of text, one below the other."""
    frames = (part if isinstance(part, str) else pd.DataFrame(part) for part in parts)
    return "".join(x + "\n" if isinstance(x, str) else x.to_csv(index=False) for x in frames)


def rows(column, labelled, **more):
    parts = [{"time": STARTS, column: label, "kWh": x, **more} for label, x in labelled.items()]
    return pd.concat(map(pd.DataFrame, parts))


def body(columns):
    return pd.DataFrame(columns).to_csv(index=False, header=False).rstrip()


def days():
    return [(day, STARTS.normalize() == day) for day in STARTS[::96]]


def first_only(value):
    return [value] + [""] * (len(STARTS) - 1)


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_meters, **options):
        (tmp_path / "export.csv").write_text(text, encoding="utf-8")
        return reader(tmp_path / "export.csv", **options)

    return read


PLAIN = {"time": STARTS, "kWh": USE}
RANGED = {"from": STARTS, "to": ENDS, "kWh": USE}
BY_HOUR = {"from": HOURS, "to": HOURS + pd.Timedelta("1h"), "kWh": hourly(USE)}
SPARSE_HOURS = np.where(ON_THE_HOUR, hourly(USE).repeat(4).round(3), np.nan)
DAILY = pd.DataFrame({"day": STARTS[::96].date, "kWh a day": USE.reshape(3, -1).sum(1).round(3)})
ONE_METER = {
    "a row that spans the period": csv(RANGED, f"{STARTS[0]},{ENDS[-1]},{USE.sum():.3f}"),
    "a row that spans each day": csv(
        RANGED, *(f"{d},{d:%F} 23:59,{USE[x].sum()}" for d, x in days())
    ),
    "a date alone totals its day": csv(PLAIN, *(f"{d:%F},{USE[x].sum():.3f}" for d, x in days())),
    "stamped rows called totals": csv(
        {"type": "Reading", **PLAIN}, *(f"Daily total,{d},{USE[x].sum():.3f}" for d, x in days())
    ),
    "Excel's day numbers under from and to": csv(
        {
            "id": 7,
            "from": 45091 + np.arange(288) / 96,
            "to": 45091 + np.arange(1, 289) / 96,
            "kWh": USE,
        }
    ),
    "a footer in Dutch": csv(PLAIN, f"Totaal,{USE.sum():.3f}"),
    "daily totals beside": csv(pd.DataFrame(PLAIN).join(DAILY)),
    "daily totals below": csv(PLAIN, "", DAILY),
    "daily totals in a column": csv(
        {
            **PLAIN,
            "so far": np.where(
                np.arange(288) % 96, np.nan, DAILY["kWh a day"].to_numpy().repeat(96)
            ),
        }
    ),
    "dates as headings": csv(
        "time,kWh",
        *(f"Date: {d:%d.%m.%Y}\n" + body({"t": STARTS[x].time, "v": USE[x]}) for d, x in days()),
    ),
    "dates as headings, midnight closing, newest first": csv(
        "when,kWh",
        *(
            f"{d:%d/%m/%Y},\n" + body({"t": ENDS[x].time[::-1], "v": USE[x][::-1]})
            for d, x in days()[::-1]
        ),
    ),
    "a name and a number on the first row": csv(
        {"Kundennummer": first_only(4001), "meter": first_only("A"), **PLAIN}
    ),
    "a range with no-break spaces": csv(
        {"period": [f"{a}\xa0to\u202f{b}" for a, b in zip(STARTS, ENDS, strict=True)], "kWh": USE}
    ),
    "hours and quarters in columns": csv({**PLAIN, "Hourly use (kWh)": SPARSE_HOURS}),
    "hours and quarters in rows": csv(pd.concat(map(pd.DataFrame, (BY_HOUR, RANGED)))),
    "hours and quarters under a label": csv(
        {"time": HOURS, "resolution": "PT1H", "kWh": hourly(USE)},
        body({"time": STARTS, "resolution": "PT15M", "kWh": USE}),
    ),
    "hours throughout, and quarters for a day": csv(
        {
            "time": STARTS,
            "a (kWh)": SPARSE_HOURS,
            "b (kWh)": np.where(STARTS.day == 15, USE, np.nan),
        }
    ),
    "hours below the quarters": csv(PLAIN, "", {"time": HOURS, "kWh": hourly(USE)}),
    "hours and quarters by their minutes": csv(
        {"time": HOURS, "interval": 60, "kWh": hourly(USE)}, body({"t": STARTS, "i": 15, "v": USE})
    ),
    "a summary beside": csv(
        pd.DataFrame(PLAIN).join(
            pd.DataFrame({"Summary": ["Total", "Peak"], "Mill kWh": [170.5, 1]})
        )
    ),
    "a date that heads and totals its day": csv(
        "time,kWh",
        *(f"{d:%F},{USE[x].sum()}\n" + body({"t": STARTS[x].time, "v": USE[x]}) for d, x in days()),
    ),
    "gas in the same unit": csv(rows("type", {"Electricity": USE, "Gas": OTHER})),
    "energy and power under one name": csv({"time": STARTS, "Mill kWh": USE, "Mill kW": 4 * USE}),
    "a register beside its energy": csv({**PLAIN, "Mittarilukema": (900 + USE.cumsum()).round(3)}),
    "a register of whole kWh": csv({**PLAIN, "Stand (kWh)": (900 + USE.cumsum()).astype(int)}),
    "a register behind a transformer": csv({**PLAIN, "register": (9 + USE.cumsum() / 40).round(4)}),
    "a register in rows": csv(rows("OBIS", {"1.29.0": USE, "1.8.0": (70 + USE.cumsum()).round(3)})),
    "tariffs in rows": csv(rows("tariff", {"Peak": USE * DAY, "Off-peak": USE * ~DAY})),
    "numbered tariffs in rows": csv(rows("Tarif", {1: USE * DAY, 2: USE * ~DAY}, meter="A")),
    "a wider summary below": csv(PLAIN, "", "Month,kWh,Peak kW,Cost", "2023-06,170.5,3.4,55.1"),
    "tariffs in columns": csv({"time": STARTS, "T1 (kWh)": USE * DAY, "T2 (kWh)": USE * ~DAY}),
    "tariffs and their total": csv(
        {"time": STARTS, "HT kWh": USE * DAY, "NT kWh": USE * ~DAY, "Total kWh": USE}
    ),
    "codes and remarks": csv({"Tuote": 0, "Laatu": 2, **PLAIN, "unit": "kWh", "Poznámka": ""}),
    "a row a day under hours with a decimal comma": "# in kWh\n"
    + pd.DataFrame(
        USE.reshape(3, -1), DAILY["day"], [f"{x / 4:g}".replace(".", ",") for x in range(96)]
    ).to_csv(sep=";", decimal=","),
    "a colon between date and time": csv({"time": STARTS.strftime("%Y%m%d:%H%M"), "kWh": USE}),
    "days with their peak's time below": csv(PLAIN, "", DAILY.assign(peak="2023-06-14 17:15")),
    "a row a day under minutes": csv(
        "# in kWh",
        pd.DataFrame(USE.reshape(3, -1), DAILY["day"], range(15, 1441, 15)).reset_index(),
    ),
    "a row a day under decimal hours": csv(
        "# in kWh", pd.DataFrame(USE.reshape(3, -1), DAILY["day"], np.arange(96) / 4).reset_index()
    ),
}
NET = {
    "directions in rows": csv(rows("Register", {"Offtake": USE, "Injection": SUN})),
    "in and out": csv({"time": STARTS, "kWh in": USE, "kWh out": SUN}),
    "forward and reverse": csv(rows("channel", {"Forward": USE, "Reverse": SUN}, meter="A")),
    "production in Norwegian": csv(rows("Serie", {"Forbruk": USE, "Produksjon": SUN})),
    "numbered tariffs in and out": csv(
        {
            "time": STARTS,
            "Power 1 (low tariff) kWh": USE * ~DAY,
            "Power 2 (normal tariff) kWh": USE * DAY,
            "Power 1 returned (low tariff) kWh": SUN * ~DAY,
            "Power 2 returned (normal tariff) kWh": SUN * DAY,
        }
    ),
    "a direction under one of two names": csv(
        "time,Mill kWh,Mill kWh", ",,Export", body({"t": STARTS, "a": USE, "b": SUN})
    ),
    "a direction above one of two names": csv(
        ",,Export", "time,kWh,kWh", body({"t": STARTS, "a": USE, "b": SUN})
    ),
    "a direction above the first of two names": csv(
        ",Export,", "time,kWh,kWh", body({"t": STARTS, "a": SUN, "b": USE})
    ),
    "a direction beside some rows only": csv(rows("type", {"": USE, "Export": SUN})),
    "export below, under its own header": csv(
        {"Import period": STARTS, "Import kWh": USE},
        "",
        {"Export period": STARTS, "Export kWh": SUN},
    ).replace("period", "time"),
    "export below, under a title": csv("Import", PLAIN, "", "Export", {**PLAIN, "kWh": SUN}),
    "export beside, with its own stamps": csv(
        "time,Import kWh,,time,Export kWh",
        body({"a": STARTS, "b": USE, "": "", "c": STARTS[::-1], "d": SUN[::-1]}),
    ),
}
TWO_METERS = {
    "names above signal types and units": csv(
        ",Mill,Dairy",
        ",Analog,Analog",
        "time,[kWh],[kWh]",
        body({"t": STARTS, "a": USE, "b": OTHER}),
    ),
    "merged names above directions": csv(
        "time,Mill,,Dairy,",
        ",Import kWh,Export kWh,Import kWh,Export kWh",
        body({"t": STARTS, "a": USE + SUN, "b": SUN, "c": OTHER, "d": 0}),
    ),
    "names as headings": csv("Meter: Mill", PLAIN, "", "Meter: Dairy", {**PLAIN, "kWh": OTHER}),
    "names on their first rows": csv(
        {"site": first_only("Mill"), **PLAIN},
        body({"site": first_only("Dairy"), **PLAIN, "kWh": OTHER}),
    ),
    "a stamp on its first row": csv(
        {
            "time": np.where(np.arange(576) % 2, "", STARTS.astype(str).repeat(2)),
            "meter": ["Mill", "Dairy"] * 288,
            "kWh": np.column_stack([USE, OTHER]).ravel(),
        }
    ),
    "a total under any name": csv(
        "# in kWh", {"time": STARTS, "Campus": USE + OTHER, "Mill": USE, "Dairy": OTHER}
    ),
    "a total among the rows": csv(rows("meter", {"Mill": USE, "Dairy": OTHER, "All": USE + OTHER})),
    "one by the hour, one by the quarter": csv(
        "# in kWh", {"time": STARTS, "Mill": SPARSE_HOURS, "Dairy": OTHER}
    ),
    "one stamped at its starts, one at its ends": csv(
        {"meter": "Mill", **PLAIN}, body({"meter": "Dairy", "time": ENDS, "kWh": OTHER})
    ),
}


def check(meters, *energies):
    assert list(meters.hourly.index) == list(HOURS)
    np.testing.assert_allclose(meters.hourly.T, [hourly(each) for each in energies], atol=1e-9)


@pytest.mark.parametrize("layout", ONE_METER)
def test_one_meter_counts_once(read, layout):
    check(read(ONE_METER[layout]), USE)


@pytest.mark.parametrize("layout", NET)
def test_directions_net_to_one_meter(read, layout):
    check(read(NET[layout]), USE - SUN)


@pytest.mark.parametrize("layout", TWO_METERS)
def test_two_meters_keep_their_names(read, layout):
    meters = read(TWO_METERS[layout])
    check(meters, USE, OTHER)
    assert [name.split()[0] for name in meters.hourly] == ["Mill", "Dairy"]


@pytest.mark.parametrize(
    "names", [["T1", "T2"], ["m2", "m3"], ["Day Centre", "Night Club"], ["Import 1", "Import 2"]]
)
def test_meters_that_only_sound_like_tariffs_or_units_stay_apart(read, names):
    both = dict(zip(names, (USE, OTHER), strict=True))
    check(read(csv({"time": STARTS, **both}), unit="kWh"), USE, OTHER)
    if not names[0].startswith("Import"):
        check(read(csv(rows("asset", both))), USE, OTHER)


def test_multiples_of_one_profile_and_a_frames_own_columns_are_no_totals(read):
    check(
        read(csv({"time": STARTS, "a": USE, "b": 2 * USE, "c": 3 * USE}), unit="kWh"),
        USE,
        2 * USE,
        3 * USE,
    )
    frame = pd.DataFrame({"a": USE, "b": OTHER, "feeder": USE + OTHER}, STARTS)
    check(read_meters(frame, unit="kWh"), USE, OTHER, USE + OTHER)


def test_whole_readings_with_gaps_are_not_carried_down_like_a_name(read):
    house = np.where(ON_THE_HOUR, (1000 * hourly(USE)).round().repeat(4), np.nan)
    check(read(csv({"time": STARTS, "House": house, "Shop": 1000 * OTHER}), unit="Wh"), USE, OTHER)


def test_meter_numbers_under_an_unknown_name(read):
    meters = read(csv(rows("Käyttöpaikka", {101: USE, 102: OTHER})))
    check(meters, USE, OTHER)
    assert list(meters.hourly) == ["101", "102"]


def test_a_few_rows_of_registers_of_which_one_stands_still(read):
    text = csv(
        {"time": STARTS[:9], "Import kWh": 5000 + np.r_[0, USE[:8].cumsum()], "Export kWh": 3.5}
    )
    np.testing.assert_allclose(read(text).hourly.iloc[:, 0], hourly(USE[:8]))


def test_only_export_is_said_and_negative(read):
    meters = read(csv({"time": STARTS, "Export (kWh)": SUN}))
    check(meters, -SUN)
    assert "only export" in meters.summary
    check(read(csv({"time": STARTS, "Acme Export Ltd (kWh)": USE})), USE)


def test_names_that_differ_in_case_or_accents_get_a_note(read):
    meters = read(csv(rows("customer", {"Café": USE, "CAFE": OTHER})))
    check(meters, USE, OTHER)
    assert "'Café', 'CAFE' differ only in case, accents" in meters.summary


GAS = {
    "m3": csv({"time": HOURS, "usage": hourly(USE), "unit": "m3"}),
    "m³": csv({"time": HOURS, "Verbrauch (m³)": hourly(USE)}),
    "CCF": csv("Unit of measure,CCF", "", {"time": HOURS, "usage": hourly(USE)}),
    "gal": csv("time,usage", ",gal", body({"time": HOURS, "usage": hourly(USE)})),
    "therms": csv({"time": HOURS, "usage": [f"{x:.2f} therms" for x in hourly(USE)]}),
}


@pytest.mark.parametrize("unit", GAS)
def test_gas_and_water_are_refused_by_their_unit(read, unit):
    with pytest.raises(InputError, match=f"unit is {unit}, .*not electricity"):
        read(GAS[unit])


REGISTER = (900 + USE.cumsum()).round(3)
DOUBTFUL = [
    (
        csv({"time": STARTS, "kW": USE}, f"Total,{USE.sum() * 1000:.0f}"),
        "--unit kW=kWh",
        {"unit": "kW=kWh"},
    ),
    (
        csv(f"Total use,{USE.sum():.3f} kWh", {"time": STARTS, "kW": USE}),
        "--unit kW=kWh",
        {"unit": "kW=kWh"},
    ),
    (
        csv({"time": STARTS, "kW": USE, "register (kWh)": REGISTER}),
        "--unit kW=kWh",
        {"unit": "kW=kWh"},
    ),
    (
        csv({"time": STARTS.append(ENDS[-1:]), "kW": np.r_[900, REGISTER]}),
        "--readings cumulative with an energy --unit",
        {"unit": "kW=kWh", "readings": "cumulative"},
    ),
]


@pytest.mark.parametrize(("text", "remedy", "options"), DOUBTFUL)
def test_a_file_that_contradicts_itself_names_a_remedy_that_works(read, text, remedy, options):
    with pytest.raises(InputError, match=remedy):
        read(text)
    check(read(text, **options), USE)


def test_a_label_of_unknown_direction_is_refused(read):
    text = csv(rows("Serie", {"kWh Forbruk": USE, "kWh Solcelle": SUN}))
    with pytest.raises(InputError, match="which of the labels .* is export.*--customer-column"):
        read(text)
    check(read(text, customer_column="Serie"), USE, SUN)
    check(read(text.replace("Solcelle", "Solcelle export")), USE - SUN)


def test_one_meter_under_two_unknown_labels_is_not_two_customers(read):
    with pytest.raises(InputError, match="which of the labels 'Odber', 'Dodavka' is export"):
        read(csv(rows("Smer", {"Odber": USE, "Dodavka": SUN}, meter="A")))


def test_a_stated_total_is_compared(read):
    assert "add up to the totals" in read(ONE_METER["a footer in Dutch"]).summary
    assert "states a total of 170.5" in read(csv(PLAIN, "Total,170.5")).summary


@pytest.mark.parametrize("zone", ["America/Chicago", None])
def test_the_first_quarter_of_summer_time_stamped_on_the_old_clock(read, zone):
    starts = pd.date_range("2023-03-12", periods=24, freq="15min", tz="America/Chicago")
    text = csv({"time": starts.tz_localize(None), "kWh": USE[:24]}).replace("03:00", "02:00")
    found = read(text, timezone=zone).hourly.iloc[:, 0].dropna()
    assert list(found.index.hour) == [0, 1, 3, 4, 5, 6]
    np.testing.assert_allclose(found, hourly(USE[:24]))


@pytest.mark.parametrize(
    ("preamble", "offset"),
    [
        ("latitude,utc_offset_seconds,timezone\n52.5,3600,Europe/Berlin\n", 1),
        ("Source,Time Zone,Local Time Zone\nNSRDB,-7,-6\n", -7),
        ("Time zone: America/New_York", -4),
        ("Timezone,(UTC-05:00) Eastern Time (US & Canada)\n", -4),
        ("# All times are in GMT", 0),
        ("Jakso 14.6.2023 - 16.6.2023 (UTC)", 0),
        ("Tider i UTC+1", 1),
        ("timezone,utc_offset_seconds\nEurope/Berlin,3600\n", 1),
        ("Zeitzone,UTC+05:30\n", 5.5),
    ],
)
def test_a_zone_in_the_preamble_places_the_weather(read, preamble, offset):
    text = csv(preamble, {"time": HOURS, "temperature": hourly(USE)})
    for options in ({}, {"timezone": "Asia/Tokyo"}):
        first = read(text, read_series, **options).hourly.first_valid_index()
        late = first - (HOURS[0] - pd.Timedelta(hours=offset)).tz_localize("UTC")
        assert late == pd.Timedelta(0) or (options and offset == 5.5 and late.seconds == 84_600)


def test_a_winter_offset_in_the_preamble_yields_to_stamps_that_change_their_clock(read):
    hours = pd.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Paris")
    text = csv("Time zone: CET", {"time": hours.tz_localize(None), "kWh": hourly(USE)})
    assert list(read(text, timezone="Europe/Paris").hourly.index) == list(hours)


def test_sparse_columns_do_not_refuse_the_weather(read):
    daily = np.where(HOURS.hour == 23, "31", "")
    coded = np.where(np.arange(72) % 17, "", "0.01s")
    text = csv({"time": HOURS, "temperature": hourly(USE), "daily high": daily, "rain": coded})
    meters = read(text, read_series)
    check(meters, USE)
    assert "'daily high'" in meters.summary and "'rain'" in meters.summary


def test_counts_agree_with_their_nouns(read):
    text = csv("A title", pd.DataFrame({"time": HOURS, "kWh": hourly(USE)}).drop(5))
    summary = read(text).summary
    assert "1 line of preamble" in summary and "1 missing hour is left" in summary


@pytest.mark.parametrize("name", ["register (kWh)", "Mittarilukema"])
@pytest.mark.parametrize("at_end", [True, False])
def test_a_register_shows_which_end_the_stamps_mark(read, name, at_end):
    stamps, register = (ENDS, REGISTER) if at_end else (STARTS, REGISTER - USE)
    text = csv(pd.DataFrame({"time": stamps, name: register, "usage (kWh)": USE})[36:200])
    found = read(text).hourly.iloc[:, 0]
    assert list(found.index) == list(HOURS[9:50])
    np.testing.assert_allclose(found, hourly(USE)[9:50])


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("fault", [0, 99_999])
def test_both_ways_of_a_registers_leap_are_gaps(read, rows, fault):
    register, expected = 900 + np.r_[0, hourly(USE).cumsum()], hourly(USE)
    for first in (20, 40):
        register[first : first + rows], expected[first - 1 : first + rows] = fault, np.nan
    text = csv({"time": HOURS.append(ENDS[-1:]), "register kWh": register})
    np.testing.assert_allclose(read(text).hourly.iloc[:, 0], expected)


def test_a_register_that_is_reset_each_day_loses_only_its_falls(read):
    register = hourly(USE).reshape(3, -1).cumsum(1).ravel()
    found = read(csv({"time": HOURS, "register kWh": register})).hourly.iloc[:, 0]
    np.testing.assert_allclose(found, np.where(HOURS.hour == 0, np.nan, hourly(USE))[1:])


def test_a_register_that_seldom_rises(read):
    used = hourly(USE) * (np.arange(72) % 17 == 5)
    text = csv({"time": HOURS.append(ENDS[-1:]), "Pump kWh": 400 + np.r_[0, used.cumsum()]})
    np.testing.assert_allclose(read(text).hourly.iloc[:, 0], used, atol=1e-9)


def test_a_register_that_is_read_once_a_day_is_too_coarse(read):
    with pytest.raises(InputError, match="24 hours apart"):
        read(csv({"date": pd.date_range("2024-01-01", periods=20), "register": REGISTER[:20]}))


WEEKDAYS = ["lun. mar. mer. jeu. ven. sam. dim.", "ma ti ke to pe la su", "пн вт ср чт пт сб вс"]
WEEKDAYS += ["segunda-feira terça-feira quarta-feira quinta-feira sexta-feira sábado domingo"]


@pytest.mark.parametrize("names", WEEKDAYS)
@pytest.mark.parametrize("form", ["{0}, {1:%d/%m/%Y %H:%M}", "{1:%Y-%m-%d} ({0}) {1:%H:%M}"])
def test_a_weekday_in_any_language(read, names, form):
    stamps = pd.date_range("2023-06-12", periods=72, freq="h")
    cells = [form.format(names.split()[x.weekday()], x) for x in stamps]
    found = read(csv("Imprimé 20/06/2023", {"Aika": cells, "kWh": hourly(USE)})).hourly
    assert found["kWh"].to_dict() == pytest.approx(dict(zip(stamps, hourly(USE), strict=True)))


def test_other_words_in_a_stamp_are_not_passed_over(read):
    cells = [f"{x:%Y-%m-%d} {'오전' if x.hour < 12 else '오후'} {x:%I:%M}" for x in HOURS]
    with pytest.raises(InputError, match="date and time|dates and times"):
        read(csv({"time": cells, "kWh": hourly(USE)}))


def pages(*meters):
    for page, (name, values) in enumerate(meters):
        for day, own in days():
            yield f"Meter,Page,Day\n{name},{page},{day:%F}"
            yield {"day": STARTS[own].date, "time": STARTS[own].time, "kWh": values[own]}


def test_a_preamble_that_comes_again_may_name_another_meter(read):
    check(read(csv(*pages(("K-1", USE)))), USE)
    meters = read(csv(*pages(("K-1", USE), ("K-2", OTHER))))
    check(meters, USE, OTHER)
    assert list(meters.hourly) == ["K-1", "K-2"]


@pytest.mark.parametrize("marker", ["[-11059] No Good Data", "Error 502", "-204: keine Daten"])
def test_words_for_no_reading_may_hold_a_number(read, marker):
    meters = read(csv({"time": HOURS, "kWh": [marker, *hourly(USE)[1:]]}))
    np.testing.assert_allclose(meters.hourly["kWh"], [np.nan, *hourly(USE)[1:]])
    assert marker in meters.summary


def test_one_end_on_two_clocks(read):
    ends = HOURS + pd.Timedelta("1h")
    columns = {"Hour ending (local)": ends, "Hour ending (UTC)": ends - pd.Timedelta("1h")}
    found = read(csv({**columns, "kW": hourly(USE)})).hourly
    assert list(found.index) == list(HOURS.tz_localize("+01:00"))


def test_another_columns_zone_is_not_that_of_the_stamps():
    frame = pd.DataFrame({**PLAIN, "created": pd.Timestamp("2023-07-01 08:07", tz="Asia/Tokyo")})
    check(read_meters(frame), USE)


@pytest.mark.parametrize("line", ["Printed 2023-06-20 08:15 UTC", "Report for GMT Holdings"])
def test_not_every_mention_of_utc_gives_the_zone(read, line):
    assert read(csv(line, PLAIN)).hourly.index.tz is None
