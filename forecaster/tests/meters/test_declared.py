"""What the user states is never guessed, and a name alone drops nothing."""

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, forecast, read_meters
from feedercast.meters import read_series
from feedercast.meters.application import apply_layout
from feedercast.meters.inference import infer_layout
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.meters.table.loading import load_table

HOURS = pd.date_range("2023-11-06", periods=96, freq="h", name="time", unit="us")
A, B, C = np.random.default_rng(0).gamma(9, size=(3, len(HOURS))).round(2)
SUN = (30 * np.clip(np.cos(2 * np.pi * (HOURS.hour - 12) / 24), 0, 1) ** 2).to_numpy().round(2)


@pytest.fixture
def read(tmp_path):
    def read(cells, index=HOURS, reader=read_meters, **options):
        pd.DataFrame(cells, pd.Index(index, name=index.name or "time")).to_csv(tmp_path / "a.csv")
        return reader(tmp_path / "a.csv", **options)

    return read


def check(meters, *expected):
    assert list(meters.hourly.index.tz_localize(None)) == list(HOURS)
    np.testing.assert_allclose(meters.hourly.T, expected)


def test_a_layout_reads_another_table_without_a_guess():
    first = pd.DataFrame({"Import (kWh)": 500 + A.cumsum(), "note": "x"}, HOURS)
    layout = infer_layout(load_table(first, Options(), Notes()), Options(), "load", Notes())
    # Alone, three rows would not show a register.
    second = load_table(first[:3].assign(**{"Import (kWh)": [1.0, 3.0, 4.0]}), Options(), Notes())
    assert apply_layout(layout, second, 3600, True, {}, Notes()).values.to_numpy().tolist() == [
        [2],
        [1],
    ]


def test_no_other_column_counts_in_a_declared_file(read):
    others = {"kind": "Solar", "factor": 40, "state": np.where(A > 12, "Bad", "OK"), "tz": "+02:00"}
    meters = read({"kW": A, **others}, time_column="time", columns="kW")
    check(meters, A)
    assert meters.hourly.index.tz is None
    roles = {"factor": "multiplier", "state": "quality"}
    found = read({"kW": A, **others}, time_column="time", columns="kW", roles=roles)
    check(found, np.where(A > 12, np.nan, 40 * A))


def test_a_column_of_units_must_be_given_its_role_or_a_unit(read):
    declared = {"time_column": "time", "columns": "value"}
    with pytest.raises(InputError, match="--role unit=label"):
        read({"value": A, "unit": "MW"}, **declared)
    check(read({"value": A, "unit": "MW"}, **declared, roles={"unit": "label"}), 1000 * A)


def test_a_customers_kind_does_not_turn_its_sign_unasked(read):
    with pytest.raises(InputError, match="--role Solar=import"):
        read({"kind": "Solar", "kW": A})
    check(read({"kind": "Solar", "kW": A}, roles={"Solar": "import"}), A)
    check(read({"kind": "Solar", "kW": SUN}), -SUN)


def test_a_meter_may_join_a_pinned_reading(read):
    pinned = read({"Mill": A, "Inn": B, "price": A / 100}).options
    check(read({"Mill": A, "Inn": B, "price": A / 100, "Gas Works": C}, **pinned), A, B, C)


@pytest.mark.parametrize("form", ["%Y-%j %Hh", "%d-%b-%y %I.%M.%S %p", "%H%M/%d%m%Y"])
def test_any_form_of_stamps_can_be_stated(read, form):
    check(read({"kW": A}, HOURS.strftime(form), time_format=form), A)
    with pytest.raises(InputError, match="does not fit --time-format"):
        read({"kW": A}, time_format=form)


def test_a_stated_form_may_span_columns_and_have_offsets(read):
    columns = {"clock": HOURS.strftime("%H-%M +0100"), "kW": A}
    meters = read(columns, HOURS.strftime("%j/%Y"), time_format="%j/%Y %H-%M %z")
    check(meters, A)
    assert meters.hourly.index[0] == pd.Timestamp("2023-11-05 23:00Z")


def test_a_unit_fills_in_and_never_overrules(read):
    check(read({"a": -A}, unit="-1 kW"), A)
    check(read({"a (MW)": A, "b": B}, unit="kW", roles={"b": "customer"}), 1000 * A, B)
    with pytest.raises(InputError, match="--unit 'MW=kW'"):
        read({"a (MW)": A}, unit="kW")
    check(read({"a (MW)": A}, unit="MW=kW"), A)


@pytest.mark.parametrize(
    ("name", "step", "factor"), [("E (kWh)", "15min", 4), ("T (MW)", "h", 1e3)]
)
def test_a_frame_has_the_unit_that_it_names(name, step, factor):
    stamps = pd.date_range("2024-01-01", "2024-01-22", freq=step, inclusive="left")
    with pytest.warns(UserWarning, match="converted"):
        table = forecast(pd.DataFrame({name: 2 + stamps.hour / 24}, stamps), models="yesterday")
    assert table["forecast"][0] == pytest.approx(2 * factor)


@pytest.mark.parametrize("name", ["Gas Works", "Price Lane", "Wind Farm", "Water Street (kW)"])
def test_a_name_alone_is_asked_about(read, name):
    unit = " (kW)" if name.endswith(")") else ""
    columns = {f"Mill{unit}": A, f"Inn{unit}": B, name: C}
    with pytest.raises(InputError, match="=customer"):
        read(columns)
    check(read(columns, roles={name: "customer"}), A, B, C)


def test_an_export_channel_that_stops_leaves_a_gap(read):
    net, is_late = A - SUN, np.arange(len(HOURS)) >= 48
    columns = {
        "Import (kWh)": net.clip(0),
        "Export (kWh)": np.where(is_late, np.nan, (-net).clip(0)),
    }
    meters = read(columns)
    check(meters, np.where(is_late, np.nan, net))
    assert [(x.kind, x.severity) for x in meters.notes] == [("stopped_channel", "warning")]
    check(read(columns, blank="zero"), np.where(is_late, net.clip(0), net))


def test_blanks_that_may_be_zero_are_asked_about(read):
    net = A - SUN
    columns = {
        "Import (kWh)": np.where(net > 0, A, np.nan),
        "Export (kWh)": np.where(SUN, SUN, np.nan),
    }
    with pytest.raises(InputError, match="--blank zero"):
        read(columns)
    check(read(columns, blank="zero"), np.where(net > 0, A, 0) - SUN)


def test_the_likely_remedy_for_an_export_is_not_to_ignore_it(read):
    with pytest.raises(InputError, match="Give --role spill=export"):
        read({"load": A, "spill": SUN})


@pytest.mark.parametrize(
    ("word", "zone", "utc"),
    [
        ("CST", "Asia/Shanghai", "2023-11-05 16:00"),
        ("CST", "America/New_York", "2023-11-06 06:00"),
        ("EST", "Australia/Brisbane", "2023-11-05 14:00"),
        ("CET", "UTC", "2023-11-05 23:00"),
    ],
)
def test_a_zones_letters_are_read_on_the_given_clock(read, word, zone, utc):
    meters = read({"kW": A}, HOURS.strftime(f"%Y-%m-%d %H:%M {word}"), timezone=zone)
    assert meters.hourly.index[0] == pd.Timestamp(utc, tz="UTC")


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M CST", "%d. marraskuuta %Y %H:%M"])
def test_a_word_that_is_not_surely_known_is_refused(read, form):
    with pytest.raises(InputError):
        read({"kW": A}, HOURS.strftime(form), timezone="Europe/Helsinki")


@pytest.mark.parametrize("name", ["time (standard time)", "Zeit (Etc/GMT-1)", "time Africa/Lagos"])
def test_the_header_may_name_the_clock(read, name):
    summer = pd.date_range("2024-07-01", periods=len(A), freq="h", name=name)
    found = read({"temperature": A}, summer, read_series, timezone="Europe/Paris").hourly
    assert found.index[0] == pd.Timestamp("2024-06-30 23:00Z")


def test_a_register_that_is_read_a_little_late_loses_no_hour(read):
    seconds = (
        3600 * np.arange(len(A)) + np.r_[0, np.random.default_rng(0).integers(200, size=94), 0]
    )
    stamps, register = HOURS[0] + pd.to_timedelta(seconds, "s"), 900 + A.cumsum()
    expected = np.diff(np.interp(3600 * np.arange(len(A)), seconds, register))
    np.testing.assert_allclose(read({"kWh": register}, stamps).hourly["kWh"], expected)


def test_spare_columns_hold_the_hour_that_comes_twice(read):
    slots = [f"{hour:02}:00" for hour in range(24)] + ["02:00 B"]
    days = pd.DataFrame(np.arange(1.0, 76).reshape(3, 25) % 7 + 1, columns=slots)
    days.iloc[[0, 2], -1] = 0
    dates = pd.Index(["2024-10-26", "2024-10-27", "2024-10-28"], name="day")
    found = read(days.set_axis(dates), dates, timezone="Europe/Paris").hourly.iloc[:, 0]
    assert found["2024-10-27"].tolist()[2:4] == days.iloc[1, [2, 24]].tolist()
    assert found.sum() == days.to_numpy().sum()


@pytest.mark.parametrize(
    ("today", "name"),
    [
        ({"Mill": A, "Inn": B}, "Temperature (°C)"),
        ({"Mill": A, "Inn": B}, "Total"),
        ({"Mill": A, "Inn": B}, "Mill export"),
        ({"Import (kW)": A}, "Export (kW)"),
        ({"kW": A, "multiplier": 1}, "multiplier"),
    ],
)
def test_a_column_that_the_pinned_options_did_not_foresee_gives_a_warning(read, today, name):
    pinned = read(today).options
    (note,) = read(today | {name: C}, **pinned).notes
    assert (note.kind, note.severity) == ("unexpected_column", "warning") and name in note.text
    pinned["roles"] = pinned.get("roles", {}) | {name: "ignore"}
    assert not read(today | {name: C}, **pinned).notes


@pytest.mark.parametrize(
    "cells",
    [
        {"Mill": A, "Inn": B, "Solar Way": C},
        {"Import (kW)": A, "Export (kW)": SUN, "Net (kW)": A - SUN},
    ],
)
def test_the_pinned_options_give_no_warning_on_their_own_file(read, cells):
    assert not read(cells, **read(cells).options).notes


def test_a_unit_that_was_only_assumed_for_hours_is_not_pinned(read):
    quarters = pd.date_range(HOURS[0], periods=len(A), freq="15min")
    with pytest.raises(InputError, match="energy or power"):
        read({"Mill": A}, quarters, **read({"Mill": A}).options)


def test_a_scale_on_the_wrong_unit_is_kept_in_the_remedy(read):
    with pytest.raises(InputError, match="Give --unit '-1 kWh'"):
        read({"kWh": -A}, unit="-1 kW")
