"""The data set `lab`, on a made-up file of the same layout whose angles come from PYPOWER."""

import hashlib
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf
from pypower.idx_bus import PD, QD, VA
from pypower.idx_gen import PG
from scipy.io import savemat

from nngp_study.data.sources import SOURCES, Source
from nngp_study.grid.network import build_case
from nngp_study.workspace import Study

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def saved():
    lines = [("1", "2", 0.01 + 0.03j), ("2", "3", 0.02 + 0.05j)]
    case = build_case({"1": 0, "2": 500 + 100j, "3": 300 + 100j}, lines, {"1": 1.04}, 1.0)
    case["bus"][:, 0] += 1
    case["gen"][:, 0] += 1
    case["branch"][:, :2] += 1
    rng = np.random.default_rng(0)
    mw, mvar, degrees = rng.uniform(-0.2, 0.5, (48, 3)), rng.uniform(0, 0.2, (48, 3)), []
    for hour in range(len(mw)):
        bus = case["bus"].copy()
        bus[1:, PD], bus[1:, QD] = mw[hour, 1:], mvar[hour, 1:]
        solved, _ = runpf(case | {"bus": bus}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12))
        mw[hour, 0] = solved["gen"][0, PG]
        degrees.append(solved["bus"][:, VA])
    return {"mpc_base": case, "P_vec": mw, "Q_vec": mvar, "theta_vec": np.array(degrees)}


@pytest.fixture
def study_of(tmp_path, monkeypatch):
    def prepared(variables):
        path = tmp_path / "data/raw/lab.mat"
        path.parent.mkdir(parents=True)
        savemat(path, variables)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        monkeypatch.setitem(SOURCES, "lab", Source("http://127.0.0.1:9/lab.mat", path.name, digest))
        study = Study(dataset="lab")
        study.run_earlier_notebooks("power_flow")
        return study

    shutil.copy(ROOT / "params.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FEEDERCAST_DOWNLOADS", raising=False)
    return prepared


def test_it_keeps_its_own_feeder_loads_and_angles_with_bus_1(study_of, saved):
    study = study_of(saved)
    assert list(study.table("loads", "cases")["case"]) == ["lab-lab8"]
    np.testing.assert_allclose(study.table("loads", "lab-lab8"), 1000 * saved["P_vec"])
    np.testing.assert_array_equal(
        study.table("power_flow", "lab-lab8"), np.radians(saved["theta_vec"])
    )
    places = study.table("power_flow", "places").set_index("customer")["position"]
    assert places.to_dict() == {"1": "end", "2": "interior", "3": "end"}


def test_angles_that_our_power_flow_does_not_find_stop_the_stage(study_of, saved):
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        study_of(saved | {"theta_vec": 1.001 * saved["theta_vec"]})


def test_a_data_set_on_its_own_feeder_gets_a_panel_of_its_own(defined_by):
    cases = [("homes", "ieee8", 1.0), ("homes", "ieee14", 2.0), ("lab", "lab8", 3.0)]
    daily = pd.DataFrame(cases, columns=["dataset", "feeder", "mape"]).assign(model="igp")
    figure = defined_by("notebooks/07_scores.ipynb", ("OTHER_COLOURS =",)).plot_daily_mape(
        daily, ["igp"]
    )
    shown = {ax.get_title(): ax.texts[0].get_text() for ax in figure.axes if ax.get_visible()}
    plt.close(figure)
    assert shown == {"homes,\nieee8": "1", "homes,\nieee14": "2", "lab,\nlab8": "3"}
