"""What a column is: as its numbers show, as the user says, or else a question."""

import argparse
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import add_reader_options, read_meters, read_pv, reader_options
from nngp_study.errors import InputError

HOURS = pd.date_range("2024-05-13", periods=72, freq="h")
_RNG = np.random.default_rng(0)
A, B, C = _RNG.uniform(0.5, 1.5, (3, 72)).round(3)
SUN = (4 * np.sin((HOURS.hour.to_numpy() - 6) / 12 * np.pi).clip(0) * C).round(3)
IN, OUT = (A - SUN).clip(0).round(3), (SUN - A).clip(0).round(3)
IN_B, OUT_B = (B - SUN).clip(0).round(3), (SUN - B).clip(0).round(3)
DAY = np.asarray((HOURS.hour >= 7) & (HOURS.hour < 22))
NOON = np.asarray(HOURS.hour == 12)
AIR = _RNG.normal(12, 4, 72).round(1)
BAD = (np.arange(72) >= 30) & (np.arange(72) < 35)
GAPPED = np.where(BAD, np.nan, A)
OUTSIDE = (np.arange(72) / 8 + 4 * np.cos((HOURS.hour.to_numpy() - 15) / 12 * np.pi)).round(1)
OFFICE = (5 + 20 * (SUN > 0) + A).round(1)
SHARED = (0.8 * (SUN > 0) * A).round(3)  # under passing clouds, an hour has both directions


def wide(columns):
    return pd.DataFrame({"time": HOURS, **columns})


def long(column, series, **more):
    return pd.concat(wide({**more, column: label, "kWh": x}) for label, x in series.items())


@pytest.fixture
def read(tmp_path):
    def read(frame, flags="", reader=read_meters):
        frame.to_csv(tmp_path / "export.csv", index=False)
        parser = argparse.ArgumentParser()
        add_reader_options(parser)
        options = reader_options(parser.parse_args(shlex.split(flags)))
        return reader(tmp_path / "export.csv", **options)

    return read


def check(meters, expected):
    assert list(meters.hourly.index) == list(HOURS)
    np.testing.assert_allclose(meters.hourly.T, expected, atol=1e-9)


PHASES = {f"Teho vaihe {at} (kW)": x for at, x in enumerate((A, B, C), 1)}
SETTLED = {
    "weather beside a unit": (wide({"Leipomo (kWh)": A, "Lämpötila": AIR, "Tuuli": B}), [A]),
    "weather beside two meters": (wide({"Mill kW": A, "Dairy kW": B, "Hőmérséklet": AIR}), [A, B]),
    "phases": (wide(PHASES), [A + B + C]),
    "a phase with a gap": (wide(PHASES | {"Teho vaihe 1 (kW)": GAPPED}), [GAPPED + B + C]),
    "phases and their total": (wide({**PHASES, "Kaikki (kW)": A + B + C}), [A + B + C]),
    "P1 to P3 and their total": (wide({"P1": A, "P2": B, "P3": C, "Σ": A + B + C}), [A + B + C]),
    "Pa to Pc beside another meter": (
        wide({"Mill Pa": A, "Mill Pb": B, "Mill Pc": C, "Mill P": A + B + C, "Inn": B}),
        [A + B + C, B],
    ),
    "P1 to P3 as labels": (long("Kanál", {"P1": A, "P2": B, "P3": C, "P": A + B + C}), [A + B + C]),
    "P1 to P4": (wide({"P1": A, "P2": B, "P3": C, "P4": A[::-1]}), [A, B, C, A[::-1]]),
    "three blocks and their total": (
        wide({"Block A": A, "Block B": B, "Block C": C, "Total": A + B + C}),
        [A, B, C],
    ),
    "P+ and P-": (wide({"P+ (kW)": A, "P- (kW)": B}), [A - B]),
    "a unit in Cyrillic": (wide({"Расход, кВт·ч": A, "Ветер": B}), [A]),
    "a register under a label": (long("Tür", {"Endeks": 9e3 + A.cumsum() - A, "Tüketim": A}), [A]),
    "an office in tenths": (wide({"Office": OFFICE, "Inn": B}), [OFFICE, B]),
    "a meter that is named as one, and moves like the air": (
        long("meter", {"Mill": A, "Cold store": OUTSIDE}),
        [A, OUTSIDE],
    ),
    "phases of two meters": (
        wide(
            {f"{name} L{n} kW": n * x for name, x in (("Mill", A), ("Inn", B)) for n in (1, 2, 3)}
        ),
        [6 * A, 6 * B],
    ),
    "phases of meters in rows": (
        pd.concat(wide({"meter": name, **PHASES}) for name in "XY"),
        [A + B + C] * 2,
    ),
    "phases as labels": (
        long("fáze", {"Fase 1": A, "Fase 2": B, "Fase 3": C}, meter="X"),
        [A + B + C],
    ),
    "phases in and out": (
        wide({f"{w} L{n} kWh": x for w, x in (("Import", IN), ("Export", OUT)) for n in (1, 2, 3)}),
        [3 * (A - SUN)],
    ),
    "tariffs and their total": (
        wide({"Päivä kWh": A * DAY, "Yö kWh": A * ~DAY, "Kaikki kWh": A}),
        [A],
    ),
    "tariffs that are both consumption": (
        wide({"Consumo F1 kWh": A * DAY, "Consumo F23 kWh": A * ~DAY}),
        [A],
    ),
    "only export is named": (wide({"Odběr (kWh)": A, "Export (kWh)": SUN}), [A - SUN]),
    "only each export is named": (
        wide({"Mill odběr": IN, "Mill export": OUT, "Inn odběr": IN_B, "Inn export": OUT_B}),
        [A - SUN, B - SUN],
    ),
    "only import is named": (wide({"Import (kWh)": IN, "Dodávka (kWh)": OUT}), [A - SUN]),
    "consumption that stops for export": (
        wide({"Verbrauch": IN, "Einspeisung": OUT, "Erzeugung": SUN}),
        [A - SUN],
    ),
    "consumption that goes on": (
        wide({"Verbrauch": A, "Einspeisung": OUT, "Erzeugung": SUN}),
        [A - SUN],
    ),
    "a large export in few hours": (
        wide({"Verbrauch": A, "Einspeisung": (50 * C - A) * NOON, "Erzeugung": 50 * C * NOON}),
        [A - 50 * C * NOON],
    ),
    "a large charger beside a house with a gap": (
        wide({"House usage": GAPPED, "Car usage": 30 * B * NOON}),
        [GAPPED, 30 * B * NOON],
    ),
    "phases beside one export": (wide({**PHASES, "Export (kW)": SUN}), [A + B + C - SUN]),
    "gas under an unknown heading": (
        pd.concat([long("Laji", {"Sähkö": A}, meter="X"), long("Laji", {"Kaasu": B}, meter="Y")]),
        [A],
    ),
    "gas as the only label": (long("Énergie", {"Électricité": A, "Gaz": B}), [A]),
    "a register that is never read": (
        wide({"Leipomo kulutus kWh": A, "Leipomo lukema kWh": ""}),
        [A],
    ),
    "a register that is read once": (
        wide({"Mill usage kWh": A, "Mill register kWh": np.r_[9000, np.nan * A[1:]]}),
        [A],
    ),
    "a dead meter": (wide({"Block A (kW)": A, "Block B (kW)": ""}), [A, np.nan * A]),
    "lettered phases": (long("phase", {"A": A, "B": B, "C": C}, meter="X"), [A + B + C]),
    "numbered phases": (long("Phase", {1: A, 2: B, 3: C}, meter="X"), [A + B + C]),
    "gas by a unit column under any name": (
        pd.concat([long("enh", {"kWh": A}, meter="X"), long("enh", {"m3": B}, meter="Y")]),
        [A],
    ),
    "rows flagged as bad": (wide({"kW": A, "Stav": np.where(BAD, "Invalid", "OK")}), [GAPPED]),
    "a flag for each meter": (
        wide({"Mill kW": A, "Q1": np.where(BAD, "Bad", "Good"), "Inn kW": B, "Q2": "Good"}),
        [GAPPED, B],
    ),
    "a flag before each meter": (
        wide({"Q1": "Good", "Mill kW": A, "Q2": np.where(BAD, "Bad", "Good"), "Inn kW": A}),
        [A, GAPPED],
    ),
    "a flag named after its meter": (
        wide({"Mill kW": A, "Inn kW": B, "Mill status": np.where(BAD, "Bad", "Good")}),
        [GAPPED, B],
    ),
    "one flag for all meters": (
        wide({"Mill kW": A, "Inn kW": A[::-1], "Status": np.where(BAD, "Bad", "Good")}),
        [GAPPED, np.where(BAD, np.nan, A[::-1])],
    ),
    "a tariff on each row": (wide({"Jakso": np.where(DAY, "Päivä", "Yö"), "kWh": A}), [A]),
    "estimates": (wide({"kW": A * ~BAD, "Quality": np.where(BAD, "Estimated", "")}), [A * ~BAD]),
    "a multiplier of one": (wide({"kWh": A, "multiplier": 1}), [A]),
    "values before their multiplier": (wide({"raw kWh": A, "Multiplier": 3}), [3 * A]),
}


@pytest.mark.parametrize("layout", SETTLED)
def test_what_names_and_numbers_settle(read, layout):
    frame, expected = SETTLED[layout]
    check(read(frame), expected)


# The file, the role in the remedy that is meant, and the loads.
IN_DOUBT = {
    "directions": (wide({"Odběr kWh": IN, "Dodávka kWh": OUT}), "import|export", [A - SUN]),
    "directions as registers": (
        wide(
            {
                "Otto kWh": 9e3 + np.r_[0, IN[:-1].cumsum()],
                "Anto kWh": 9e3 + np.r_[0, OUT[:-1].cumsum()],
            }
        ),
        "import|export",
        None,
    ),
    "directions that share some hours": (
        wide(
            {
                "Otto kWh": IN + C / 5 * (DAY & ~NOON) * (A > 1),
                "Anto kWh": OUT + C / 5 * (DAY & ~NOON) * (A > 1),
            }
        ),
        "import|export",
        [A - SUN],
    ),
    "directions that share every sunny hour": (
        wide({"Osto kWh": IN + SHARED / 2, "Myynti kWh": OUT + SHARED / 2}),
        "import|export",
        [A - SUN],
    ),
    "directions beside their difference": (
        wide({"Otto kWh": IN, "Anto kWh": OUT, "Saldo kWh": OUT - IN}),
        "import|export",
        [A - SUN],
    ),
    "P1 to P3 alone": (wide({"P1 kW": A, "P2 kW": B, "P3 kW": C}), "part", [A + B + C]),
    "phases under an unknown word": (
        wide({"Moc R": A, "Moc S": B, "Moc T": C, "Moc razem": A + B + C}),
        "part",
        [A + B + C],
    ),
    "a temperature": (wide({"Pékség": A, "Iskola": B, "Hő": OUTSIDE}), "ignore", [A, B]),
    "a temperature beside tenths": (
        wide({"Tüketim": (9 * A).round(1), "Sıcaklık": OUTSIDE}),
        "ignore",
        [(9 * A).round(1)],
    ),
    "a temperature as a label": (
        long("Suure", {"Teho": A, "Lämpö": OUTSIDE}).rename(columns={"kWh": "Arvo"}),
        "ignore",
        [A],
    ),
    "sunshine": (wide({"Güç": A, "Işınım": (200 * SUN / C**0.8).round()}), "ignore", [A]),
    "a voltage": (wide({"Güç": A, "Gerilim": (228 + 4 * B).round(1)}), "ignore", [A]),
    "gas beside electricity": (wide({"Áram": A, "Földgáz": B}), "ignore", [A]),
    "directions of two meters": (
        wide({"Otto Mill": IN, "Anto Mill": OUT, "Otto Inn": IN_B, "Anto Inn": OUT_B}),
        "import|export",
        [A - SUN, B - SUN],
    ),
    "directions as labels": (long("Suunta", {"Otto": IN, "Anto": OUT}), "import|export", [A - SUN]),
    "numbered directions": (long("Suunta", {1: IN, 2: OUT}, meter="X"), "export", [A - SUN]),
    "a direction on each row": (
        wide({"Suunta": np.where(OUT > 0, "Anto", "Otto"), "kWh": IN + OUT}),
        "export",
        [A - SUN],
    ),
    "a ratio by its name": (wide({"kWh": A, "CT ratio": 8}), "multiplier", [8 * A]),
    "labels of two meters": (
        pd.concat(
            long("Suunta", {"Otto": x, "Anto": SUN}, meter=name) for name, x in (("X", A), ("Y", B))
        ),
        "export",
        [A - SUN, B - SUN],
    ),
    "a label beside consumption": (
        long("Serie", {"kWh Forbruk": A, "kWh Solcelle": SUN}),
        "export",
        [A - SUN],
    ),
    "tariffs": (wide({"Päivä kWh": A * DAY, "Yö kWh": A * ~DAY}), "part", [A]),
    "three tariffs": (
        wide({f"F{n} kWh": A * (HOURS.hour // 8 == n) for n in range(3)}),
        "part",
        [A],
    ),
    "lines or phases": (wide({"L1": A, "L2": B, "L3": C}), "part", [A + B + C]),
    "columns of one meter": (wide({"meter": "X", "R kW": A, "S kW": B}), "part", [A + B]),
    "weather without units": (wide({"Verbrauch": A, "Wolken": B, "Luft": AIR}), "ignore", [A]),
    "a meter that lacks its unit": (wide({"Meter 1 (kW)": A, "Meter 2": B}), "customer", [A, B]),
    "a multiplier": (wide({"kWh": A, "Multiplikator": 2.5}), "multiplier", [2.5 * A]),
    "a ratio for each meter": (
        pd.concat(
            wide({"meter": name, "kWh": A, "Kerroin": n}) for name, n in (("X", 40), ("Y", 1))
        ),
        "multiplier",
        [40 * A, A],
    ),
    "a placeholder": (
        wide({"kW": np.where(BAD, 0, A), "Tila": np.where(BAD, "Puuttuu", "Mitattu")}),
        "quality",
        [GAPPED],
    ),
    "a numbered flag": (
        wide({"kW": np.where(BAD, 9999, A), "Status": np.where(BAD, 0, 192)}),
        "quality",
        [GAPPED],
    ),
}


@pytest.mark.parametrize("layout", IN_DOUBT)
def test_a_question_names_a_remedy_that_works(read, layout):
    frame, roles, expected = IN_DOUBT[layout]
    with pytest.raises(InputError) as refusal:
        read(frame)
    flags = re.findall(rf"--role (?:'[^']+=(?:{roles})'|\w+=(?:{roles}))", str(refusal.value))
    meters = read(frame, " ".join(flags))
    if expected is None:  # a register's last row only closes an hour
        np.testing.assert_allclose(meters.hourly.T, [(A - SUN)[:-1]], atol=1e-9)
    else:
        check(meters, expected)


MANY = {
    "Mill": A,
    "Dairy": B,
    "Roof PV": SUN,
    "Street lights": 2.0 * (SUN == 0),
    "Spare": 0 * A,
    "Pump north": C * (HOURS.hour == 3),
    "Pump south": C * (HOURS.hour == 15),
    "Agua Fria": A[::-1],
}


@pytest.mark.parametrize("layout", ["wide", "with units", "long", "numbered"])
@pytest.mark.parametrize("kept", [slice(None), slice(2, 5), slice(5, 7), slice(1, 4)])
def test_a_plain_file_of_named_meters_needs_no_answer(read, layout, kept):
    meters = dict(list(MANY.items())[kept])
    series = meters | {"Total": sum(meters.values())}
    if layout == "numbered":
        series = dict(
            zip([*range(4001, 4001 + len(meters)), "Total"], series.values(), strict=True)
        )
    if layout == "with units":
        series = {f"{name} (kW)": x for name, x in series.items()}
    check(read(long("meter", series) if layout == "long" else wide(series)), list(meters.values()))


def test_columns_that_are_chosen_stay_customers():
    columns = {"Otto": IN, "Anto": OUT, "load": A, "Inn kW": B, "L1": A, "L2": B, "L3": C}
    meters = read_meters(pd.DataFrame(columns, HOURS), columns=list(columns))
    check(meters, list(columns.values()))


def test_roles_overrule_names_and_may_name_their_meter():
    frame = pd.DataFrame({"Mill": A, "Gas Works": B, "Roof": SUN, "Inn": C}, HOURS)
    roles = {"Gas Works": "customer", "Roof": "generation:Mill", "Inn": "ignore"}
    meters = read_meters(frame, roles=roles)
    check(meters, [A - SUN, B])
    assert list(meters.hourly) == ["Mill", "Gas Works"]
    assert meters.summary.endswith(
        "  'Mill'       import of 'Mill'\n"
        "  'Gas Works'  a customer's load\n"
        "  'Roof'       generation of 'Mill'\n"
        "  'Inn'        left out"
    )
    check(read_meters(frame, roles={"Roof": "generation", "Gas Works": "ignore"}), [A, -SUN, C])
    swapped = pd.DataFrame({"Delivered": OUT, "Received": IN}, HOURS)
    check(read_meters(swapped, roles={"Delivered": "export", "Received": "import"}), [A - SUN])


def test_labels_and_customers_can_be_left_out(read):
    check(read(long("id", {101: A, 102: B, 103: C}), "--role 102=ignore"), [A, C])
    check(read(wide({"Mill (W)": 1000 * A, "Inn (W)": B}), "--role Inn=ignore"), [A])


def test_one_part_joins_the_only_load(read):
    check(read(wide({"Verbrauch": A, "Heizung": B}), "--role Heizung=part"), [A + B])


def test_a_total_can_be_kept(read):
    check(read(wide({"Mill": A, "Inn": B, "Total": A + B}), "--role Total=customer"), [A, B, A + B])


def test_the_phases_of_generation_are_added_too(read):
    check(read(wide({f"PV L{n} (kW)": SUN for n in (1, 2, 3)}), reader=read_pv), [3 * SUN])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--role Mill", "takes COLUMN=ROLE, not 'Mill'"),
        ("--role Mill=solar", "The roles are import, export"),
        ("--role Mil=export", "no column or label 'Mil'.*'Mill'"),
        ("--role Inn=export:Mil", "names the meter 'Mil', but it has 'Mill'"),
        ("--role Mil=ignore", "no column or label 'Mil'"),
        ("--role Mill=export --role Mill=import", "two roles"),
    ],
)
def test_a_mistyped_role_is_refused(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(wide({"Mill": A, "Inn": B}), flags)
