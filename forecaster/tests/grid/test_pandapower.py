"""pandapower's networks against its own `runpp`. Meters that repeat each day make tomorrow sure."""

import copy
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError, cli
from feedercast.ensemble.grid_risk import assess, feeder_of, place_meters
from feedercast.grid.elements import Elements
from feedercast.grid.metering import MeteredFlow
from feedercast.study.simbench import SimbenchGrid
from nngp_study.data.sources import SOURCES
from nngp_study.units import runner

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
HOURS = pd.date_range("2024-01-01", periods=12 * 24, freq="h")
SIGNS = {"load": 1, "sgen": -1, "storage": 1}
DOWNLOADS = Path(os.environ.get("FEEDERCAST_DOWNLOADS") or Path(__file__).parents[3] / "data/raw")
WHEEL = DOWNLOADS / SOURCES["districts"].filename


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 1000)


def street():
    net, cable = pp.create_empty_network("street"), "NAYY 4x50 SE"
    for name, kv in (("grid", 20), ("station", 0.4), ("middle", 0.4), (None, 0.4)):
        pp.create_bus(net, kv, name)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_line(net, 1, 2, 0.1, cable, "cable")
    pp.create_line(net, 2, 3, 0.1, cable, "cable")
    pp.create_load(net, 2, 0.02, 0.005, name="shop")
    pp.create_load(net, 3, 0.01, 0.004, name="farm")
    pp.create_sgen(net, 3, 0.03, name="roof")
    return net


@pytest.fixture(scope="module")
def built_street():
    return street()


@pytest.fixture
def net(built_street):
    return copy.deepcopy(built_street)


def awkward():
    """Three windings, wards, shunts, a generator and switches, and all that can differ besides."""
    net = networks.example_multivoltage()
    net.line.loc[[0, 7], ["parallel", "df"]] = 2, 0.8
    net.line["g_us_per_km"] = 2.0
    net.trafo.loc[1, ["parallel", "df", "vn_lv_kv", "tap_pos"]] = 2, 0.9, 0.42, -1
    net.trafo3w.loc[0, ["tap_pos", "vn_mv_kv"]] = 2, 21
    net.load.loc[3, "in_service"] = False
    net.bus.loc[net.bus.index[-1], "in_service"] = False
    pp.create_load(net, pp.create_bus(net, 0.4, "island", index=500), 0.01, name="cut off")
    spur = pp.create_bus(net, 0.4, index=300)
    pp.create_switch(net, net.bus.index[-5], spur, "b", z_ohm=0.01, in_ka=0.1)
    pp.create_storage(net, spur, 0.01, 1, q_mvar=0.002)
    pp.create_motor(net, spur, 0.005, 0.8, efficiency_percent=90)
    pp.create_ward(net, spur, 0.001, 0.001, 0.001, 0.001)
    pp.set_user_pf_options(net, trafo_model="pi")
    return net


def shares_of(net):
    """Each device's power in two hours, as a share of the case's."""
    rng = np.random.default_rng(0)
    return {key: rng.uniform(0.3, 1, (len(net[key]), 2)) for key in SIGNS}


def meters_of(net, shares):
    """By their own names where those are unique, or else by kind and index."""
    names = pd.concat([net[key]["name"] for key in SIGNS if len(net[key])]).value_counts()
    return {
        row.name if names.get(row.name) == 1 else f"{key} {row.Index}": 1000 * sign * row.p_mw * own
        for key, sign in SIGNS.items()
        for row, own in zip(net[key].itertuples(), shares[key], strict=True)
    }


def assert_like_runpp(table, net, shares):
    for hour, (_, rows) in enumerate(table.groupby("timestamp")):
        for key in SIGNS:
            net[key]["scaling"] = shares[key][:, hour]
        pp.runpp(net, numba=False)
        found = dict(list(rows.groupby("kind")["forecast"]))
        np.testing.assert_allclose(found["bus"], net.res_bus["vm_pu"].dropna(), atol=1e-6, rtol=0)
        for kind, keys in {"line": ["line"], "transformer": ["trafo", "trafo3w"]}.items():
            loading = np.concatenate([net[f"res_{key}"]["loading_percent"] for key in keys])
            np.testing.assert_allclose(found[kind], loading[np.isfinite(loading)], atol=1e-3)
        if "switch" in found:
            assert found["switch"].item() == pytest.approx(net.res_switch.loading_percent.iloc[-1])


def sure_risk(net, shares):
    meters = meters_of(net, shares)
    loads = pd.DataFrame({name: np.resize(kw, len(HOURS)) for name, kw in meters.items()}, HOURS)
    return feedercast.risk(loads, net, models="yesterday", horizon=2)


@pytest.mark.parametrize(
    "build",
    [
        networks.create_cigre_network_lv,
        lambda: networks.create_cigre_network_mv("all"),
        networks.mv_oberrhein,
        awkward,
    ],
    ids=["CIGRE LV", "CIGRE MV", "mv_oberrhein", "awkward"],
)
def test_the_medians_are_runpp_s(build):
    net = build()
    shares, loads = shares_of(net), net.load.copy()
    table = sure_risk(net, shares)
    pd.testing.assert_frame_equal(net.load, loads)
    assert_like_runpp(table, net, shares)


@pytest.mark.skipif(not WHEEL.exists(), reason="needs the SimBench wheel that the study downloads")
@pytest.mark.parametrize("subnet", ["LV1.101", "MV1.101"])
def test_the_medians_are_runpp_s_on_simbench(subnet):
    net = SimbenchGrid(WHEEL, subnet, scenario=2).network()
    assert_like_runpp(sure_risk(net, shares := shares_of(net)), net, shares)


def state(case, meters):
    feeder = feeder_of(case)
    draws = [np.array([*meters.values()], float)[:, None]]
    table = assess(MeteredFlow(feeder, list(meters)), Elements(feeder), HOURS[:1], draws).table
    return table.set_index("element")


def test_elements_have_their_own_names_and_limits(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0, 0.9, np.nan, 0.92], [2, 1.1, np.nan, 2]
    net.line["max_i_ka"], net.trafo["max_loading_percent"] = [0.1, 99999], 80
    table = state(net, {"shop": 40, "roof": 0})
    assert table["kind"].to_dict() == {
        **dict.fromkeys(["grid", "station", "middle", "bus 3"], "bus"),
        **dict.fromkeys(["cable (line 0)", "cable (line 1)"], "line"),
        "transformer 0": "transformer",
    }
    np.testing.assert_array_equal(table["limit"], [0.95, 0.9, 0.95, 0.92, 100, np.nan, 80])


def test_a_meter_finds_its_device_before_a_bus_and_a_bus_s_meter_replaces_its_loads(net):
    net.bus.loc[1, "name"] = "shop"
    net.load.loc[1, ["p_mw", "q_mvar"]] = 0.02, 0.008
    net.sgen["p_mw"] = 0.005
    pp.runpp(net, numba=False)
    net.load["scaling"], net.sgen["scaling"] = 3, 3
    for names in (["shop", "farm", "roof"], ["middle", "bus 3", "sgen 0"], ["SHOP", "3", "Roof"]):
        found = state(net, dict(zip(names, [20, 20, -5], strict=True)))["forecast"]
        np.testing.assert_allclose(found[:4], net.res_bus["vm_pu"], atol=1e-7)


def test_a_bus_s_meter_includes_its_panels_and_its_battery(net):
    pp.create_storage(net, 3, 0.005, 1)
    net.load.loc[1, "q_mvar"] = 0
    pp.runpp(net, numba=False)
    found = state(net, {"bus 3": 1000 * net.res_bus.loc[3, "p_mw"]})["forecast"]
    np.testing.assert_allclose(found[:4], net.res_bus["vm_pu"], atol=1e-7)


def test_a_name_that_could_mean_two_things_is_refused(net):
    net.load["name"], net.bus["name"] = "house", ["Bus 1", "Bus 2", "Bus 3", "Bus 4"]
    with pytest.raises(InputError, match=r"house \(load 0\), house \(load 1\)"):
        place_meters(feeder_of(net), pd.Index(["house"]), None, [], {})
    net.load["name"] = "Load 1", "Load 2"
    for index in ("load 0", "bus 0"):
        with pytest.raises(InputError, match=f"no load, generator or bus for '{index}'"):
            place_meters(feeder_of(net), pd.Index([index]), None, [], {})


def test_what_is_left_out_is_said(net):
    pp.create_switch(net, 2, 1, "l", closed=False)
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = 1, None
    with pytest.warns(UserWarning) as notes:
        table = sure_risk(net, shares_of(net))
    told = " ".join(str(note.message) for note in notes)
    assert "cut off: 'farm', 'roof'" in told and "tap of trafo 0 is off neutral" in told
    assert "not judged: 1 bus: bus 3" in table.attrs["summary"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda net: pp.create_svc(net, 2, 1, -10, 1, 145, name="STATCOM"), r"svc 0 \('STATCOM'\)"),
        (lambda net: pp.create_dcline(net, 1, 3, 0.01, 0, 0, 1, 1), "dcline 0 cannot"),
        (lambda net: pp.create_load(net, 2, 0.01, const_z_p_percent=50), "load 2 cannot depend"),
        (lambda net: pp.create_load(net, 2, np.nan), "load 2 must have a p_mw"),
        (lambda net: pp.create_impedance(net, 1, 3, 1, 1, 1, rtf_pu=2), "impedance 0 cannot"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "distributed_slack"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "No external grid"),
    ],
)
def test_what_cannot_be_modelled_is_named(net, change, cause):
    change(net)
    with pytest.raises(InputError, match=cause):
        feeder_of(net)


def test_a_case_too_heavy_to_solve_as_saved_still_takes_its_meters(net):
    expected = state(net, {"shop": 20})["forecast"]
    net.load.loc[0, "scaling"] = 1000
    np.testing.assert_allclose(state(net, {"shop": 20})["forecast"], expected, atol=1e-5)


def test_its_matpower_export_gives_the_same_voltages_and_no_placeholders(net, tmp_path):
    from pandapower.converter.matpower import to_mpc

    net.line["max_loading_percent"] = 100.0
    to_mpc(net, str(tmp_path / "street.mat"), init="flat")
    own, exported = state(net, {"shop": 60}), state(tmp_path / "street.mat", {"3": 60})
    np.testing.assert_allclose(exported["forecast"][:6], own["forecast"][:6], rtol=1e-6)
    np.testing.assert_array_equal(exported["limit"][1:], [0.95] * 3 + [100, 100, np.nan])
    assert exported["kind"].iloc[-1] == "transformer"


def test_the_command_reads_a_json_file(net, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net, "street.json")
    pd.DataFrame({"A": 40.0 + HOURS.hour, "roof": -5.0 - HOURS.hour}, HOURS).to_csv("in.csv")
    Path("buses.csv").write_text("customer,bus\nA,shop\n")
    line = (
        "risk in.csv --unit kW --case street.json --buses buses.csv --model yesterday --horizon 2"
    )
    cli.main(f"{line} --power-factor 0.9 --unmetered follow --out r.csv --plot".split())
    out = capsys.readouterr().out
    assert "66.7% of the case's load; all of the case's generation" in out
    assert "4 buses, 2 lines and 1 transformer" in out and Path("r.png").exists()
    net.load["p_mw"], net.sgen["p_mw"] = [0.04, 0.02], 0.005
    net.load["q_mvar"] = [0.04 * np.tan(np.arccos(0.9)), 0.008]
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(
        pd.read_csv("r.csv")["forecast"][:4], net.res_bus["vm_pu"], atol=1e-6
    )


@pytest.mark.parametrize("text", ["not json", '{"meters": []}', "[]"])
def test_another_json_file_is_refused(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match="other.json: .*pandapower.to_json"):
        feeder_of(tmp_path / "other.json")


def test_pandapower_is_needed_only_for_its_own_networks(tmp_path, monkeypatch):
    code = "import sys, feedercast; feedercast.risk; sys.exit('pandapower' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    (tmp_path / "grid.json").write_text("{}")
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match="pip install pandapower"):
        feeder_of(tmp_path / "grid.json")


def clipped(net):
    net.sgen[["q_mvar", "min_q_mvar", "max_q_mvar"]] = -0.03, -0.002, 0.002
    pp.set_user_pf_options(net, enforce_q_lims=True)


def by_power(net):
    net.ext_grid["vm_pu"], net.trafo["vn_lv_kv"] = 1.05, 0.42
    pp.set_user_pf_options(net, trafo_loading="power")


def with_own_columns(net):
    net.bus["bus_id"] = net.load["bus_name"] = 7
    net["alarms"] = pd.DataFrame({"bus": [1], "in_service": [True]})


@pytest.mark.parametrize("change", [clipped, by_power, with_own_columns])
def test_a_networks_options_and_own_columns_are_as_in_runpp(net, change):
    change(net)
    found = state(net, {"shop": 20})["forecast"]
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(found[:4], net.res_bus["vm_pu"], atol=1e-7)
    np.testing.assert_allclose(found.iloc[-1], net.res_trafo["loading_percent"], atol=1e-4)


def test_an_option_that_is_not_honoured_is_named(net):
    pp.create_gen(net, 3, 0.01, 1.03, min_q_mvar=-0.001, max_q_mvar=0.001)
    pp.set_user_pf_options(net, enforce_q_lims=True, ac=False)
    notes = sure_risk(net, shares_of(net)).attrs["notes"]
    warned = " ".join(note["text"] for note in notes if note["severity"] == "warning")
    assert "enforce_q_lims" in warned and "ac=False" in warned


def test_a_tap_table_applies_without_a_type(net):
    net.trafo[["tap_pos", "tap_dependency_table", "id_characteristic_table"]] = 1, True, 0
    net.trafo["tap_changer_type"] = None
    row = {"id_characteristic": 0, "step": 1, "voltage_ratio": 1.05, "angle_deg": 0.0}
    net["trafo_characteristic_table"] = pd.DataFrame(
        [row | {"vk_percent": 6.0, "vkr_percent": 1.0}]
    )
    assert state(net, {"shop": 20})["forecast"].iloc[1] < 0.96 and not feeder_of(net).notes


def test_a_mat_export_keeps_shunts_that_differ_by_end(net, tmp_path):
    from pandapower.converter.matpower import to_mpc

    pp.create_impedance(net, 1, 3, 0.5, 0.5, 1, gf_pu=0.01, bf_pu=0.02, gt_pu=0.03, bt_pu=-0.05)
    pp.runpp(net, numba=False)
    to_mpc(copy.deepcopy(net), str(tmp_path / "street.mat"), init="flat")
    found = state(tmp_path / "street.mat", {"3": 20})["forecast"]
    np.testing.assert_allclose(found[:4], net.res_bus["vm_pu"], atol=1e-6)
