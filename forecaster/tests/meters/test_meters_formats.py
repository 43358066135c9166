"""NEM12, Green Button, and the kinds of file that end in .xls."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from nemreader import NEMFile

from feedercast.meters import read_meters, size_limits
from nngp_study.errors import InputError

HALVES = np.random.default_rng(0).uniform(0.1, 1, (6, 48)).round(3)
HOURLY = HALVES.reshape(6, 24, 2).sum(2)


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "export").write_text(text, encoding="utf-8")
        return tmp_path / "export"

    return save


def stream(suffix, serial="S1", unit="kWh", minutes=30):
    return f"200,NMI0000001,E1B1,1,{suffix},N1,{serial},{unit},{minutes},"


def day(number, values, quality="A", updated="20240301000000"):
    return f"300,202401{number:02},{','.join(map(str, values))},{quality},,,{updated},"


def nem12(*records):
    return "\n".join(["100,NEM12,202403010000,MDP,RETAILER", *records, "900", ""])


def loads(path, **options):
    return read_meters(path, **options).hourly.iloc[:, 0]


def test_nem12_agrees_with_nemreader(save):
    path = save(
        nem12(
            stream("E1"),
            day(1, HALVES[0]),
            stream("E1", minutes=15),
            day(2, HALVES[1:3].ravel()),
            stream("B1"),
            *(day(number, HALVES[2 + number]) for number in (1, 2)),
            stream("Q1", unit="kVArh"),
            day(1, HALVES[5]),
        )
    )
    channels, expected = NEMFile(str(path)).nem_data().readings["NMI0000001"], 0
    for suffix, sign in (("E1", 1), ("B1", -1)):
        readings = pd.Series({each.t_start: each.read_value for each in channels[suffix]})
        expected = expected + sign * readings.resample("h").sum()
    assert loads(path).to_dict() == pytest.approx(expected.to_dict())


def test_nem12_is_on_market_time_in_summer_too(save):
    found = loads(save(nem12(stream("E1"), day(1, HALVES[0]))), timezone="Australia/Adelaide")
    assert str(found.index[0]) == "2024-01-01 00:00:00+10:30"
    np.testing.assert_allclose(found.iloc[1:-1], HALVES[0, 1:-1].reshape(-1, 2).sum(1))


@pytest.mark.parametrize("suffix", ["E1", "E2"])
@pytest.mark.parametrize("days_before", [1, 25])
def test_a_meter_change_keeps_both_meters(save, suffix, days_before):
    morning, last = np.arange(48) < 21, days_before + 1
    old = [*(day(number, HALVES[0]) for number in range(1, last)), day(last, HALVES[1] * morning)]
    new = [day(last, HALVES[1] * ~morning), day(last + 1, HALVES[2]), day(last + 2, HALVES[3])]
    found = loads(save(nem12(stream("E1"), *old, stream(suffix, "S2"), *new)))
    np.testing.assert_allclose(found, HOURLY[[0] * days_before + [1, 2, 3]].ravel())


@pytest.mark.parametrize("days", [1, 3])
def test_a_day_sent_again_under_another_serial_replaces_the_first(save, days):
    first = [day(number, HALVES[number]) for number in range(1, days + 1)]
    again = day(1, HALVES[0], updated="20240305000000")
    found = loads(save(nem12(stream("E1"), *first, stream("E1", "S2"), again)))
    np.testing.assert_allclose(found, HOURLY[[0, 2, 3][:days]].ravel())


def test_nem13_is_too_coarse(save):
    record = (
        "250,NMI0000001,11,1,11,11,S1,E,1000,20240101000000,A,,,1900,20240401000000,A,,,900,kWh"
    )
    with pytest.raises(InputError, match="NEM13 file of accumulated readings.*too coarse"):
        loads(save(nem12(record).replace("NEM12", "NEM13")))


def test_average_and_check_meters_count_once_and_are_not_reactive(save):
    records = [stream("D1"), day(1, HALVES[0]), day(2, HALVES[4]), stream("A1"), day(1, HALVES[1])]
    records += [
        day(2, 0 * HALVES[1]),
        stream("E1"),
        day(2, HALVES[2]),
        stream("F1"),
        day(2, HALVES[5]),
    ]
    np.testing.assert_allclose(loads(save(nem12(*records))), [*HOURLY[0] - HOURLY[1], *HOURLY[2]])


def test_estimates_are_counted_and_a_later_version_wins(save):
    records = [day(1, HALVES[0], "V"), "400,1,1,E52,,", "400,2,4,S14,1,", "400,5,48,A,,"]
    records += [day(2, HALVES[1], updated="20240302000000"), day(2, HALVES[2], "E52")]
    meters = read_meters(save(nem12(stream("E1"), *records)))
    np.testing.assert_allclose(meters.hourly.iloc[:, 0], HOURLY[:2].ravel())
    assert "1 reading is estimated; 3 readings are substituted" in meters.summary


JULY = int(pd.Timestamp("2024-07-01 07:00", tz="UTC").timestamp())
PACIFIC = (
    "<tzOffset>-28800</tzOffset><dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule>"
)


def entry(kind, content, title="", **links):
    tags = "".join(f'<link rel="{rel}" href="/espi/{href}"/>' for rel, href in links.items())
    inside = f'<{kind} xmlns="http://naesb.org/espi">{content}</{kind}>'
    return f"<entry>{tags}<title>{title}</title><content>{inside}</content></entry>"


def channel(point, number, values, seconds=1800, **facts):
    facts = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0} | facts
    home, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    readings = "".join(
        f"<IntervalReading><cost>7</cost><timePeriod><duration>{seconds}</duration><start>"
        f"{JULY + at * seconds}</start></timePeriod><value>{value:.0f}</value></IntervalReading>"
        for at, value in enumerate(values)
    )
    return [
        entry("MeterReading", "", self=home, related=kind),
        entry("ReadingType", "".join(f"<{k}>{v}</{k}>" for k, v in facts.items()), self=kind),
        entry("IntervalBlock", readings, up=f"{home}/IntervalBlock"),
    ]


def usage_point(point, title, kind=0):
    category = f"<ServiceCategory><kind>{kind}</kind></ServiceCategory>"
    return entry("UsagePoint", category, title, self=f"UsagePoint/{point}")


def feed(*entries, doctype=""):
    head = f'<?xml version="1.0" encoding="UTF-8"?>{doctype}'
    return f'{head}<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


@pytest.mark.parametrize("order", [1, -1])
def test_green_button_with_its_multiplier_directions_and_zone(save, order):
    entries = [
        *(usage_point(1, "Home"), usage_point(2, "Shop"), usage_point(3, "Boiler", kind=1)),
        entry("LocalTimeParameters", PACIFIC),
        *channel(1, 1, HALVES[0] * 1e3),
        *channel(1, 2, HALVES[1] * 1e6, flowDirection=19, powerOfTenMultiplier=-3),
        *channel(1, 3, [HALVES[0].sum() * 1e3], seconds=86_400),
        *channel(2, 1, HALVES[2] * 1e3, powerOfTenMultiplier=3),
        *channel(3, 1, HALVES[3] * 1e3, uom=169),
    ]
    meters = read_meters(save(feed(*entries[::order])))
    assert str(meters.hourly.index.tz) == "America/Los_Angeles"
    assert str(meters.hourly.index[0]) == "2024-07-01 00:00:00-07:00"
    expected = np.column_stack([HOURLY[0] - HOURLY[1], 1000 * HOURLY[2]])
    np.testing.assert_allclose(meters.hourly[["Home", "Shop"]], expected)
    assert meters.hourly.shape[1] == 2 and "readings in therms" in meters.summary


def test_green_button_without_links_or_zone_goes_by_its_order(save):
    entries = [*channel(1, 1, HALVES[0] * 1e3), *channel(1, 2, HALVES[1] * 1e3, flowDirection=19)]
    found = loads(save(feed(*entries).replace("<link ", "<other ")))
    assert str(found.index[0]) == "2024-07-01 07:00:00+00:00"
    np.testing.assert_allclose(found, HOURLY[0] - HOURLY[1])


def test_green_button_readings_that_leave_their_times_to_the_block(save):
    text = re.sub("<timePeriod>.*?</timePeriod>", "", feed(*channel(1, 1, HALVES[0] * 1e3)))
    block = f"<interval><duration>86400</duration><start>{JULY}</start></interval>"
    found = loads(save(text.replace("<IntervalReading>", f"{block}<IntervalReading>", 1)))
    assert str(found.index[0]) == "2024-07-01 07:00:00+00:00"
    np.testing.assert_allclose(found, HOURLY[0])


def test_green_button_readings_of_their_types_length_need_not_fill_the_block(save):
    entries = channel(
        1, 1, HALVES[0, :24] * 1e3, intervalLength=1800, commodity=26, defaultQuality=8
    )
    text = re.sub("<timePeriod>.*?</timePeriod>", "", feed(*entries))
    block = f"<interval><duration>86400</duration><start>{JULY}</start></interval>"
    meters = read_meters(save(text.replace("<IntervalReading>", f"{block}<IntervalReading>", 1)))
    np.testing.assert_allclose(meters.hourly.iloc[:, 0], HOURLY[0, :12])
    assert "24 readings are estimated" in meters.summary


@pytest.mark.parametrize("has_total", [True, False])
def test_green_button_phases_count_once_and_maximum_demand_not_at_all(save, has_total):
    entries = channel(1, 4, HALVES[4] * 1e3, uom=38, dataQualifier=8)
    entries += channel(1, 3, HALVES[:3].sum(0) * 1e3, phase=224) * has_total
    entries += channel(1, 5, HALVES[4] * 1e3, phase=16)  # the neutral, which is no total
    for number, phase in enumerate((128, 64, 32)):
        entries += channel(1, number, HALVES[number] * 1e3, phase=phase)
    np.testing.assert_allclose(loads(save(feed(*entries))), HOURLY[:3].sum(0))


ENTITY = '<!DOCTYPE feed [<!ENTITY name "Home">]>'
BAD_XML = {
    "they are in m3": feed(*channel(1, 1, HALVES[0], uom=42)),
    "entities are never expanded": feed(
        usage_point(1, "&name;"), *channel(1, 1, HALVES[0]), doctype=ENTITY
    ),
    "XML is damaged": feed(*channel(1, 1, HALVES[0]))[:-30],
    "longer than an hour": feed(*channel(1, 1, HALVES[0], seconds=86_400)),
}


@pytest.mark.parametrize("message", BAD_XML)
def test_green_button_that_cannot_be_used(save, message):
    with pytest.raises(InputError, match=message):
        read_meters(save(BAD_XML[message]))


def test_green_button_keeps_the_size_limit(save, monkeypatch):
    monkeypatch.setattr(size_limits, "CELLS", 100)
    with pytest.raises(InputError, match="more than 100 cells"):
        read_meters(save(feed(*channel(1, 1, HALVES[0]))))


TABLE = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=24, freq="h"), "kWh": HOURLY[0]})


def test_a_workbook_expands_no_entity(tmp_path):
    TABLE.to_excel(tmp_path / "plain.xlsx", index=False)
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as odd,
    ):
        for name in plain.namelist():
            odd.writestr(
                name, plain.read(name).replace(b"<worksheet", f"{ENTITY}<worksheet".encode())
            )
    with pytest.raises(InputError, match="not a readable workbook"):
        read_meters(tmp_path / "odd.xlsx")


def test_an_archive_may_hold_notes_beside_its_one_file_of_data(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("Hinweise.txt", "Export vom 2.1.2024, 24 Werte")
        archive.writestr("terms.pdf", b"%PDF\0")
        archive.writestr("data.csv", TABLE.to_csv(index=False))
    meters = read_meters(tmp_path / "export.zip")
    np.testing.assert_allclose(meters.hourly["kWh"], HOURLY[0])
    assert "'terms.pdf' in" in meters.summary and "Hinweise.txt', with no" in meters.summary


def test_a_legacy_workbook(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Notes")
    sheet = book.add_sheet("Data")
    dated, timed = (xlwt.easyxf(num_format_str=form) for form in ("DD/MM/YYYY", "[h]:mm"))
    for column, name in enumerate(["date", "time", "kWh"]):
        sheet.write(0, column, name)
    for row, value in enumerate(HALVES[0], start=1):
        sheet.write(row, 0, pd.Timestamp("2024-01-01").to_pydatetime(), dated)
        sheet.write(row, 1, row / 48, timed)
        sheet.row(row).set_cell_error(2, 0x2A) if row < 3 else sheet.write(row, 2, value)
    book.save(tmp_path / "old.xls")
    found = loads(tmp_path / "old.xls")
    assert list(found.index) == list(TABLE["time"])
    np.testing.assert_allclose(found, [np.nan, *HOURLY[0, 1:]])


def spreadsheet_ml(table):
    def cell(value):
        kind = "Number" if isinstance(value, float) else "String"
        return f'<Cell><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = "".join(
        f"<Row>{''.join(map(cell, row))}</Row>" for row in [table.columns, *table.values]
    )
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    sheet = f'<Worksheet ss:Name="Data"><Table>{rows}</Table></Worksheet>'
    return f'<Workbook xmlns="{space}" xmlns:ss="{space}">{sheet}</Workbook>'


@pytest.mark.parametrize("write", [spreadsheet_ml, lambda table: table.to_html(index=False)])
def test_markup_that_portals_serve_as_xls(save, write):
    found = loads(save(write(TABLE)))
    assert list(found.index) == list(TABLE["time"])
    np.testing.assert_allclose(found, HOURLY[0])
