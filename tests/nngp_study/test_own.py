"""A user's own files as the study's inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nngp_study.__main__ import note_hash
from nngp_study.errors import InputError
from nngp_study.workspace import Study

CASE = """function mpc = street
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [9 3 0 0 0 0 1 1 0 12.5 1 1.1 0.9
           1 1 0.1 0.03 0 0 1 1 0 12.5 1 1.1 0.9
           2 1 0.2 0.05 0 0 1 1 0 12.5 1 1.1 0.9];
mpc.gen = [9 0 0 10 -10 1 100 1 10 0];
mpc.branch = [9 2 0.01 0.02 0 0 0 0 0 0 1; 2 1 0.01 0.02 0 0 0 0 0 0 1];
"""


def test_own_case_and_a_renewables_ninja_export(study_folder, feeder_loads):
    Path("street.m").write_text(CASE)
    sun = np.maximum(np.sin((feeder_loads.index.hour.to_numpy() - 6) * np.pi / 12), 0).round(3)
    stamps = feeder_loads.index.strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame({"time": stamps, "local_time": stamps, "electricity": sun})
    preamble = "# Renewables.ninja Solar PV\n# Units: time in UTC, electricity in kW\n"
    Path("pv.csv").write_text(preamble + rows.to_csv(index=False))
    study = Study(
        overrides={"reader.timezone": "UTC"},
        meter_file="meters.csv",
        pv_file="pv.csv",
        case_file="street.m",
    )
    study.run_earlier_notebooks("power_flow")
    loads = study.table("loads", "own-case")
    np.testing.assert_allclose(loads[["1", "2"]], feeder_loads[["1", "2"]].sub(sun, axis=0))
    places = study.table("power_flow", "places").set_index("customer")["position"]
    assert places.to_dict() == {"1": "end", "2": "interior"}


@pytest.mark.parametrize(("unit", "factor"), [("", 1), (" (deg)", 180 / np.pi), ("_rad", 1)])
def test_measured_angles_replace_the_power_flow(study_folder, feeder_loads, unit, factor):
    angles = -1e-4 * feeder_loads[["1", "3"]]
    (factor * angles).add_suffix(unit).to_csv("angles.csv")
    study = Study(meter_file="meters.csv", angle_file="angles.csv")
    study.run_earlier_notebooks("power_flow")
    np.testing.assert_allclose(study.table("power_flow", "own-measured"), angles)
    assert list(study.table("power_flow", "places")["customer"]) == ["1"]
    assert "is not forecast: 2" in study.table("power_flow", "notes")["note"].iloc[-1]


@pytest.mark.parametrize("pv_file", ["", "pv.csv"])
def test_a_dead_meter_is_named_and_left_out(study_folder, feeder_loads, pv_file):
    feeder_loads[["1", "2"]].assign(**{"3": 0.0}).to_csv("meters.csv")
    (feeder_loads["4"].abs() / 10).rename("electricity").to_csv("pv.csv")
    study = Study(meter_file="meters.csv", pv_file=pv_file, feeder="ieee8")
    study.run_earlier_notebooks("loads")
    assert list(study.table("loads", "own-profiles")) == ["1", "2"]
    assert study.table("loads", "notes")["note"].str.contains("constant or short: 3").any()


@pytest.fixture
def exports(study_folder, feeder_loads):
    Path("exports").mkdir()
    feeder_loads[["1", "2"]].iloc[:500].to_csv("exports/a.csv")
    feeder_loads[["1", "2"]].iloc[500:].to_csv("exports/b.csv")


@pytest.mark.parametrize(
    "given",
    [
        {"meter_file": "exports"},
        {"meter_file": "[exports/a.csv, exports/b.csv]"},  # as papermill's -p gives a list
        {"meter_file": ["exports/a.csv", "exports/b.csv"]},
        {"overrides": {"own.meter_file": ["exports/a.csv", "exports/b.csv"]}},
    ],
)
def test_the_meters_may_be_a_folder_or_a_list(exports, feeder_loads, given):
    study = Study(feeder="ieee8", **given)
    study.run_earlier_notebooks("loads")
    np.testing.assert_allclose(study.table("loads", "own-profiles"), feeder_loads[["1", "2"]])


@pytest.mark.parametrize("given", ["exports", "[exports/a.csv, exports/b.csv]"])
def test_the_hash_for_dvc_changes_with_any_of_the_files(exports, given):
    def noted():
        note_hash("meter_file")
        return Path("data/own/meter_file.sha256").read_text()

    params = Path("params.yaml")
    params.write_text(params.read_text().replace("own: {}", f"own: {{meter_file: {given}}}"))
    before = noted()
    assert noted() == before
    Path("exports/b.csv").write_text("corrected")
    assert noted() != before
    Path("exports").rename("moved")
    with pytest.raises(InputError, match="own.meter_file names exports.*does not exist"):
        noted()
