"""Risk against ratings alone, and each element's chance over the whole period."""

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError
from feedercast.ensemble.limits import read_limits

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
OPTIONS = {"models": "yesterday", "step": "30min"}
KNOWN = {"a": "a (kW)", "100": "100"}


@pytest.fixture(scope="module")
def loads():
    stamps = pd.date_range("2024-03-01", periods=30 * 48, freq="30min")
    noise = np.random.default_rng(0).normal(0, 5, (len(stamps), 3))
    daily = 10 * np.cos(2 * np.pi * (stamps.hour.to_numpy()[:, None] - 18) / 24)
    return pd.DataFrame([100, 50, -80] + daily + noise, stamps, ["a (kW)", "b", "solar"])


def test_the_summary_is_counted_from_the_scenarios(loads):
    options = OPTIONS | {"groups": {"a": "north", "b": "north"}, "level": 99}
    limits = {"a": 125, "north": "0.19 MW", "solar": (200, 105)}
    summary = feedercast.risk(loads, limits=limits, summary=True, **options).set_index("element")
    table = feedercast.risk(loads, limits=limits, **options)
    del options["level"]
    paths = feedercast.scenarios(loads, **options).set_index(["scenario", "timestamp"])
    assert summary["probability"].is_monotonic_decreasing
    assert summary["limit"].to_dict() == {"a (kW)": 125, "north": 190, "solar": -105}
    for name, row in summary.iterrows():
        sign = np.sign(row["limit"])
        beyond = sign * paths[name] > sign * row["limit"]
        peaks = sign * (sign * paths[name]).groupby("scenario").max()
        by_step = beyond.groupby("timestamp").mean()
        assert row["probability"] == beyond.groupby("scenario").any().mean() > by_step.max() > 0
        assert row["expected_hours"] == pytest.approx(by_step.sum() / 2)
        assert by_step[row["likeliest_time"]] == by_step.max()
        found = row[["peak_lower_95", "peak_median", "peak_upper_99"]].astype(float)
        np.testing.assert_allclose(found, peaks.quantile([0.025, 0.5, 0.995], "nearest"), 1e-6)
        np.testing.assert_allclose(table.query("element == @name")["probability"], by_step)


@pytest.mark.parametrize(
    ("rating", "chance", "limit"), [(60, 1, -60), (200, 0, -200), ((60, 200), 0, -200)]
)
def test_a_rating_holds_for_export_unless_another_is_given(loads, rating, chance, limit):
    """The meter exports 70 to 90 kW."""
    worst = feedercast.risk(loads, limits={"solar": rating}, summary=True, **OPTIONS).iloc[0]
    assert (worst["probability"], worst["limit"]) == (chance, limit)


def test_an_idle_load_is_shown_against_the_limit_on_what_it_draws(loads):
    pump = 30.0 * (loads.index.hour == 18)
    table = feedercast.risk(loads.assign(b=pump), limits={"b": 50}, **OPTIONS)
    assert (table["limit"] == 50).all()


def test_a_grids_elements_get_their_chance_over_the_period_too(feeder_loads):
    options = {"models": "yesterday", "rating": {"2-1": 1.3e-3 * feeder_loads["1"].quantile(0.9)}}
    summary = feedercast.risk(feeder_loads, "ieee8", vmin=0.5001, summary=True, **options)
    table = feedercast.risk(feeder_loads, "ieee8", vmin=0.5001, **options)
    by_step, worst = table.query("element == '2-1'")["probability"], summary.iloc[0]
    assert worst["element"] == "2-1" and by_step.max() < worst["probability"] <= by_step.sum()
    assert worst["probability"] == summary.attrs["any_violation"]
    assert len(summary) == 15 and summary["probability"][-6:].isna().all()  # the unrated lines


def test_what_does_not_match_or_is_silent_is_named(loads):
    loads = loads.assign(dead=np.nan, spare=loads["b"])
    limits = {"a": 500, "gone": 1, "solar": 50, "north": 900}
    groups = {"b": "north", "dead": "north"}
    summary = feedercast.risk(loads, limits=limits, groups=groups, summary=True, **OPTIONS)
    notes = {x["kind"]: x for x in summary.attrs["notes"]}
    about = {"unmetered_limit": "gone", "unrated_meter": "spare"}
    assert {kind: notes[kind]["customer"] for kind in about} == about
    assert "'north'" in notes["silent_meter"]["text"] and np.isnan(summary.attrs["any_violation"])
    assert summary.set_index("element")["probability"].isna().to_dict() == {
        "a (kW)": False,
        "solar": False,
        "north": True,
    }


@pytest.mark.parametrize(
    ("text", "exported"),
    [
        ("customer,limit (kW)\na,360\n100,1000", None),
        ("Trafo;Nennleistung (kVA);Max. Last 2023 (kW)\na;450;1\n100;1250;2", None),
        ("ТП;Мощность (кВА)\na;450\n100;1250", None),
        ("a,360kW,50kW\n100,1000kW,", 50),
        ("rating_kva,year,transformer\n450,1998,a\n1250,2004,100", None),
        (
            "Ratings 2024\n\nName;Street;Limit [MW];Feed-in limit\na;Mill Lane;0,36;-0,05\n100;;1;",
            50,
        ),
        ("id,limit,export\na,450 kVA,50kW\n100,1 MW,\nunrated,,", 50),
        ("meter,rating,unit\na,0.45,MVA\n100,1000,kW", None),
        ("meter,voltage (kV),rating (kW),peak 2023 (kW)\na,10,360,300\n100,20,1000,900", None),
    ],
)
def test_ratings_as_a_spreadsheet_has_them(tmp_path, text, exported):
    (tmp_path / "limits.csv").write_text(text, "utf-8")
    ratings, _ = read_limits(tmp_path / "limits.csv", KNOWN, power_factor=0.8)
    assert list(ratings) == ["a (kW)", "100"]
    np.testing.assert_allclose([*ratings.values()], [[360, exported or 360], [1000, 1000]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("customer,limit,PV (kW)\na,130,400", (130, 130)),
        ("a,130,50", (130, 50)),
        ("customer,import/export limit (kW)\na,130", (130, 130)),
        ("naam;Vermogen (MW);Teruglevering (MW)\na;0,13;0,05", (130, 50)),
    ],
)
def test_the_limit_is_told_from_other_powers(tmp_path, text, expected):
    (tmp_path / "limits.csv").write_text(text)
    np.testing.assert_allclose(
        read_limits(tmp_path / "limits.csv", KNOWN, None)[0]["a (kW)"], expected
    )


def test_a_meter_of_zeros_does_not_look_safe_without_a_warning(loads):
    table = feedercast.risk(loads.assign(b=0.0), limits={"b": 10}, **OPTIONS)
    assert [x["kind"] for x in table.attrs["notes"] if x["severity"] == "warning"] == [
        "silent_meter"
    ]


def test_ratings_in_a_workbook_or_a_frame(tmp_path):
    frame = pd.DataFrame({"transformer": ["a", 100], "Limit (MW)": [0.36, 1.0]})
    frame.to_excel(tmp_path / "limits.xlsx", index=False)
    indexed = frame.set_index("transformer")
    for source in (tmp_path / "limits.xlsx", frame, indexed, indexed["Limit (MW)"]):
        assert [x.drawn for x in read_limits(source, KNOWN, None)[0].values()] == [360, 1000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("customer,limit (kVA)\na,400", "--power-factor"),
        ("customer,limit (A)\na,400", "Cannot tell the limit"),
        ("customer,summer (kW),winter (kW)\na,400,500", "Cannot tell the limit"),
        ("customer,limit\na,400\na,500", "two different limits"),
        ("customer,year\na,1999", "Cannot tell the limit"),
        ("Trafo;Leistung;Max. Last (kW)\na;130;400", "Cannot tell the limit"),
        ("Trafo;Leistung;Einspeisung (kW)\na;130;50", "Cannot tell the limit"),
        ("customer,ratingKVA\na,400", "--power-factor"),
        ('customer,limit\na,"1,250"', "plain number"),
        ("customer,limit\na,-400", "above 0"),
        ("customer,limit\na,400\nb,2x250", "not a usable number"),
        ("customer,limit\na,400,5", "more cells"),
        ("customer\na", "a name and a limit"),
    ],
)
def test_ratings_in_doubt_are_refused(tmp_path, text, message):
    (tmp_path / "limits.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_limits(tmp_path / "limits.csv", KNOWN, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either --case"),
        ({"case": "ieee8", "limits": {"a": 1}}, "either --case"),
        ({"limits": {"a": 1}, "vmin": 0.9}, "--vmin describes a grid"),
        ({"limits": {"z": 1}}, "No limit is for a customer"),
    ],
)
def test_limits_that_cannot_be_judged_are_refused(loads, options, message):
    with pytest.raises(InputError, match=message):
        feedercast.risk(loads, **options)


@pytest.mark.parametrize("name", ["ratings.csv", "ratings.xlsx"])
def test_a_broken_formula_is_no_missing_rating(tmp_path, name):
    table = pd.DataFrame({"customer": ["a", "b"], "limit (kW)": ["#REF!", 900]})
    (table.to_csv if name.endswith("csv") else table.to_excel)(tmp_path / name, index=False)
    with pytest.raises(InputError, match="is no limit"):
        read_limits(tmp_path / name, {"a": "a", "b": "b"}, None)


@pytest.mark.parametrize(
    ("unit", "factor", "kw"),
    [("K W", None, 2), ("M W", None, 2000), ("k VA", 0.5, 1), ("peak W", None, 0.002)],
)
def test_a_space_within_a_headers_unit_changes_no_limit(unit, factor, kw):
    limits = pd.DataFrame({"customer": ["a"], f"Limit ({unit})": [2]})
    assert read_limits(limits, KNOWN, factor)[0]["a (kW)"].drawn == kw
