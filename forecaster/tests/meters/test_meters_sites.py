"""Scales in units, signed directions, the flows of one site, and formats that are not read."""

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, read_meters
from feedercast.meters import read_series

HOURS = pd.date_range("2024-05-13", periods=72, freq="h", name="time")
RNG = np.random.default_rng(0)
LOAD = (0.8 + 0.3 * np.cos(2 * np.pi * (HOURS.hour - 19) / 24) + 0.3 * RNG.random(72)).to_numpy()
LOAD = LOAD.round(2)
SUN = (4 * np.cos(2 * np.pi * (HOURS.hour.to_numpy() - 12) / 24).clip(0) * RNG.random(72)).round(2)
BATTERY = ((LOAD - SUN).clip(-1, 0.5) * (RNG.random(72) < 0.6)).round(2)  # discharging is positive
GRID = (LOAD - SUN - BATTERY).round(2)


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, reader=read_meters, **options):
        text = content if isinstance(content, str) else pd.DataFrame(content, HOURS).to_csv()
        (tmp_path / "export.csv").write_text(text, "utf-8")
        return reader(tmp_path / "export.csv", **options).hourly

    return saved_and_read


def assert_only(found, expected):
    assert found.shape[1] == 1 and found.index[0] == HOURS[0]
    np.testing.assert_allclose(found.iloc[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *("実績(万kW)", "负荷（万千瓦）", "需要 千kWh", "Load (x1000 kW)", "Load [kWh x 10]"),
        *("Last (0,1 kW)", "Load (10^4 kW)", "Потребление, тыс. кВт·ч", "Energy ('000 kWh)"),
        *("Verbrauch in 1000 kWh", "Load (kW) x100", "Carga (miles de kWh)", "Load (kW/100)"),
        *(
            "Load (TWh)",
            "Load (mW)",
            "Load (kWh/day)",
            "Load (Tsd. kWh)",
            "load_kwh_x1000",
            "Consumo en miles de kWh",
        ),
    ],
)
def test_a_unit_with_a_scale_is_asked_about(read, name):
    with pytest.raises(InputError, match="--unit '1000 kW'"):
        read({name: LOAD})
    assert_only(read({name: LOAD}, unit="10000 kW"), 10_000 * LOAD)


@pytest.mark.parametrize(
    "text",
    ["Unit: 0.1 kWh\ntime,value\n{}", "Einheit,x1000 kW\ntime,value\n{}", "time,value,unit\n{}"],
)
def test_so_is_a_scale_above_the_table_or_in_its_rows(read, text):
    unit = ",0.1kWh" if "value,unit" in text else ""
    rows = "\n".join(f"{hour},{x}{unit}" for hour, x in zip(HOURS, LOAD, strict=True))
    with pytest.raises(InputError, match="scale"):
        read(text.format(rows))
    assert_only(read(text.format(rows), unit="0.1 kWh"), LOAD / 10)


@pytest.mark.parametrize(
    "name",
    [
        *(
            "Load (kWh/h)",
            "Load (in kW)",
            "Load (kW, Mill Lane 10)",
            "Charger 100 kW",
            "Unit X10 (kW)",
            "Pump (75 kW) [kWh]",
            "Effekt (i kW)",
            "Box 10 (kW)",
        ),
        *(
            "Verbrauch [kWh pro Stunde]",
            "Energy (kWh/60min)",
            "Load (avg kW)",
            "Bezug (1.29.0 kWh)",
        ),
        *("House 10 East (kW)", "Unit 10e (kW)", "Hall 2x10 (kW)", "Нагрузка, кВт", "负荷(千瓦)"),
    ],
)
def test_a_unit_in_ordinary_company_is_not(read, name):
    assert_only(read({name: LOAD}), LOAD)


@pytest.mark.parametrize(
    "name",
    [
        "-A/55 [kW]",
        "−A (kWh)",
        "Dodávka -A [kW]",
        "Mill A- (kW)",
        "P-/7 (kW)",
        "Export 12 (kW)",
        "kWh-",
        "Active Energy(-) [kWh]",
    ],
)
def test_a_lone_export_is_a_negative_load(read, name):
    assert_only(read({name: SUN}), -SUN)


def test_signs_before_the_letter_pair_up_and_a_dash_in_a_name_is_none(read):
    pair = {"+A/55 [kW]": GRID.clip(0), "-A/55 [kW]": (-GRID).clip(0)}
    assert_only(read(pair), GRID)
    assert_only(read({"Block-A (kW)": LOAD}), LOAD)
    assert_only(read({"Block - A (kW)": LOAD}), LOAD)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_measured_flow_to_the_grid_wins_whatever_its_sign(read, sign):
    flows = {
        "Load (kW)": LOAD,
        "Solar (kW)": SUN,
        "Battery (kW)": BATTERY,
        "Grid (kW)": sign * GRID,
    }
    assert_only(read(flows, roles={"Battery (kW)": "ignore"}), GRID)


HOME = [SUN, (-BATTERY).clip(0), BATTERY.clip(0), GRID.clip(0), (-GRID).clip(0), LOAD]


def test_a_homes_flows_give_its_net_load_if_they_name_it(read):
    names = (
        "Sonnenstrom",
        "Akkuladung",
        "Akkuentladung",
        "Netzbezug",
        "Netzeinspeisung",
        "Hausverbrauch",
    )
    assert_only(read({f"{x} [kW]": y for x, y in zip(names, HOME, strict=True)}), GRID)


def test_a_homes_flows_in_unknown_words_are_asked_about(read):
    names = [
        f"{x} (kW)" for x in ("napelem", "töltés", "kisütés", "vételezés", "betáplálás", "ház")
    ]
    flows = dict(zip(names, HOME, strict=True))
    with pytest.raises(InputError, match="flows of one site"):
        read(flows)
    roles = dict.fromkeys(names, "ignore") | {names[3]: "import", names[4]: "export"}
    assert_only(read(flows, roles=roles), GRID)
    assert_only(read(flows, columns=names[5]), LOAD)
    assert read(flows, roles=dict.fromkeys(names, "customer")).shape[1] == 6


def country(names):
    hydro, wind = (1 + RNG.random((2, 72))).round(2)
    values = [10 * LOAD, hydro, wind, SUN, (10 * LOAD - hydro - wind - SUN).round(2)]
    return {f"{name} (MW)": x for name, x in zip(names, values, strict=True)}


@pytest.mark.parametrize(
    "names",
    [
        ("Demand", "Hydro", "Wind", "Solar", "Coal"),
        ("Total demand", "Hydro", "Wind", "Solar", "Gas"),
        ("Demand", "Hydro", "Wind", "Kernkraft", "Net import"),
        ("Kysyntä", "Vesivoima", "Tuulivoima", "Aurinko", "Lämpövoima"),
        ("Tüketim", "Barajlı", "Rüzgar", "Güneş", "Linyit"),
    ],
)
def test_a_countrys_plants_are_never_its_customers(read, names):
    try:
        assert_only(read(country(names)), 10_000 * LOAD)
    except InputError as error:
        assert "--columns" in str(error) or "--role" in str(error)
        assert_only(read(country(names), columns=f"{names[0]} (MW)"), 10_000 * LOAD)


@pytest.mark.parametrize(
    "flows",
    [
        {"Consumption_W": LOAD, "Production_W": SUN, "GridFeedIn_W": -GRID, "Pac_W": BATTERY},
        {"Home (W)": LOAD, "Solar (W)": SUN, "Powerwall (W)": 1.3 * BATTERY, "Grid (W)": GRID},
    ],
)
def test_a_home_with_a_battery_is_never_load_minus_solar(read, flows):
    try:
        assert_only(read(flows), GRID / 1000)
    except InputError:
        others = [name for name in flows if name[:2] in ("Pa", "Ho", "Po")]
        assert_only(read(flows, roles=dict.fromkeys(others, "ignore")), GRID / 1000)


def test_a_regions_imports_do_not_replace_its_demand(read):
    flows = {
        "Consumption": 900 * LOAD,
        "Production": 900 * LOAD - GRID,
        "Import": GRID.clip(0),
        "Export": (-GRID).clip(0),
    }
    assert_only(read({f"{name} (MW)": x for name, x in flows.items()}), 900_000 * LOAD)


@pytest.mark.parametrize(
    "names",
    [
        ("Mill", "Dairy", "School", "Feeder load"),
        ("Mill import", "Dairy import", "School import", "Total"),
        ("Office", "Storage", "Charging", "Razem"),
        ("Block -A", "Block -B", "Hot Spot", "Total"),
    ],
)
def test_ordinary_customers_are_no_sites_flows(read, names):
    loads = (1 + RNG.random((3, 72))).round(2)
    np.testing.assert_allclose(read(dict(zip(names, [*loads, loads.sum(0)], strict=True))), loads.T)


def test_customers_beside_their_total_stay_customers(read):
    loads = {"Mill": LOAD, "Dairy": GRID, "School": RNG.random(72).round(2)}
    assert list(read(loads | {"Total": sum(loads.values())})) == list(loads)


@pytest.mark.parametrize(
    "names", [("AREADEMAND", "XYZ"), ("Zone demand", "Q"), ("SystemLoad", "c")]
)
def test_an_unknown_series_beside_the_demand_is_asked_about(read, names):
    with pytest.raises(InputError, match=f"--role {names[1]}=ignore"):
        read(dict(zip(names, [LOAD, 50 + GRID], strict=True)), unit="MW")


@pytest.mark.parametrize(
    ("tariffs", "sides"), [("T1 T2", ("z sieci", "do sieci")), ("VT NT", ("odběr", "dodávka"))]
)
def test_a_tariff_beside_a_direction_is_no_direction(read, tariffs, sides):
    labels = [f"{side} [kWh]" for side in sides]
    rows = [
        f"{hour},{tariffs.split()[not 6 <= hour.hour < 18]},{max(sign * x, 0)},{label}"
        for label, sign in zip(labels, (1, -1), strict=True)
        for hour, x in zip(HOURS, LOAD - SUN, strict=True)
    ]
    text = "\n".join(["Czas,Pasmo,Ilość,Kierunek", *rows])
    with pytest.raises(InputError, match=sides[1]):
        read(text)
    assert_only(read(text, roles=dict(zip(labels, ("import", "export"), strict=True))), LOAD - SUN)


@pytest.mark.parametrize(
    ("form", "first"),
    [
        (",{}時", 0),
        (",{}시", 1),
        (",{} Uhr", 0),
        (",godz. {}", 1),
        (",HE{:02}", 1),
        (",{}", 0),
        (" {}時", 0),
    ],
)
def test_an_hour_beside_a_word(read, form, first):
    rows = (
        f"{x:%Y/%m/%d}{form.format(x.hour + first)},{y}" for x, y in zip(HOURS, LOAD, strict=True)
    )
    header = "年月日,時間,電力量(kWh)" if "," in form else "日時,電力量(kWh)"
    assert_only(read("\n".join([header, *rows])), LOAD)


def test_a_header_without_a_first_cell(read):
    frame = pd.DataFrame({"Mill": LOAD, "Dairy": 2 + SUN}, HOURS)
    numbered = frame.reset_index().rename(lambda row: row + 1)
    for table, options in ((frame, {}), (frame, {"sep": " ", "quoting": 2}), (numbered, {})):
        found = read(table.to_csv(index_label=False, **options))
        assert list(found) == list(frame) and np.allclose(found, frame)
    assert list(read(frame[["Mill"]].add_suffix(" (kW)").to_csv(index_label=False))) == [
        "Mill (kW)"
    ]
    with pytest.raises(InputError, match="quote numbers"):  # a decimal comma, not a further column
        read(
            "\n".join(
                [
                    "时间,功率",
                    *(f"{x},{y:.2f}".replace(".", ",") for x, y in zip(HOURS, LOAD, strict=True)),
                ]
            )
        )


@pytest.mark.parametrize(
    "names",
    [
        ("register (kWh)", "Faktor"),
        ("Stav (kWh)", "k"),
        ("Mätarställning", "omräkning"),
        ("index", "coefficient"),
        ("Register", "kWh/pulse"),
    ],
)
@pytest.mark.parametrize("factor", [0.001, 0.25])
def test_a_small_factor_beside_a_register_is_asked_about(read, names, factor):
    counts = 7e7 + (np.cumsum(LOAD) / factor).round()
    columns = dict(zip(names, [counts, factor], strict=True))
    with pytest.raises(InputError, match=f"--role '?{names[1]}=multiplier"):
        read(columns)
    found = read(columns, roles={names[1]: "multiplier"})
    np.testing.assert_allclose(found.iloc[:, 0], LOAD[1:], atol=factor + 1e-6)


@pytest.mark.parametrize(
    "days",
    [
        "date,sunrise,max\n2024-05-13,05:21,14\n2024-05-14,05:20,15\n2024-05-15,05:18,13",
        "Päivä,nousu,lasku,ylin\n13.5.2024,05:21,21:10,14\n14.5.2024,05:20,21:12,15",
        "Tag,Aufgang,Untergang,Höchstwert\n2024-05-13,2024-05-13 05:21,2024-05-13 21:10,14\n"
        "2024-05-14,2024-05-14 05:20,2024-05-14 21:12,15",
        "time,max,peak at\n2024-05-13 00:00,14,15:00\n"
        "2024-05-14 00:00,15,16:00\n2024-05-15 00:00,9,12:00",
        "jour,lever\n13/05/2024,5h21\n14/05/2024,5h20",
        "time,sunrise\n2024-05-13,05:21",
    ],
)
def test_a_table_of_days_with_a_time_of_day_is_left_out(read, days):
    hourly = pd.DataFrame({"air (°C)": 10 * LOAD, "sun (W/m²)": 100 * SUN}, HOURS)
    found = read(f"{hourly.to_csv()}\n{days}\n", read_series)
    assert list(found) == list(hourly) and np.allclose(found, hourly)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        ("UNA:+.? 'UNB+UNOC:3+99'", "EDIFACT"),
        ("UNB+UNOC:3+99'\nUNH+1+MSCONS'", "EDIFACT"),
        ("ISA*00*  *00*", "X12"),
        ("MEPMD01,19970819,1", "CMEP"),
        ("%PDF-1.7", "PDF"),
        ('<?xml version="1.0"?><rsm:ValidatedMeteredData_14/>', "ValidatedMeteredData"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(read, start, name):
    with pytest.raises(InputError, match=name):
        read(start)


def test_the_totals_of_customers_who_export_are_no_sites_grid(read):
    net = {"Mill": LOAD - SUN, "Dairy": LOAD[::-1] - SUN}
    flows = {}
    for way, sign in (("import", 1), ("export", -1)):
        parts = {f"{name} {way} (kW)": (sign * x).clip(0).round(3) for name, x in net.items()}
        flows |= parts | {f"Total {way} (kW)": sum(parts.values())}
    np.testing.assert_allclose(read(flows), np.transpose(list(net.values())), atol=2e-3)
