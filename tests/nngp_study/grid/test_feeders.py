"""The built-in feeders and their drawings."""

import pickle
import zipfile
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from nngp_study.errors import InputError
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.powerflow import check_against_pypower, solve_angles
from nngp_study.plots.feeder import draw_feeder


def test_ieee8_has_the_shape_that_the_paper_implies():
    feeder = load_feeder("ieee8")
    assert feeder.buses == list("12345678")
    assert feeder.customers == list("1234567")
    assert feeder.neighbours("1") == ["2"]
    assert [bus for bus in feeder.customers if feeder.position(bus) == "end"] == ["1", "3", "5"]


def test_ieee14_has_the_published_loads():
    feeder = load_feeder("ieee14")
    assert len(feeder.customers) == 11
    assert feeder.nominal_kw.sum() == pytest.approx(259_000)
    assert feeder.neighbours("9") == ["4", "7", "10", "14"]


def test_ieee24_is_ieee8_in_coupled_unbalanced_phases():
    single, three = load_feeder("ieee8"), load_feeder("ieee24")
    assert three.slacks == ["8a", "8b", "8c"]
    assert three.neighbours("1a") == ["1b", "1c", "2a", "2b", "2c"]
    assert all(three.position(node) == single.position(node[0]) for node in three.buses)
    by_bus = three.nominal_kw.groupby(lambda node: node[0])
    assert (by_bus.nunique() == 3).all()
    np.testing.assert_allclose(by_bus.sum(), single.nominal_kw)


def test_ieee8_angles_are_the_mean_of_the_three_phases():
    single, three = load_feeder("ieee8"), load_feeder("ieee24")
    angles = [solve_angles(f, f.nominal_kw.to_frame().T).iloc[0] for f in (single, three)]
    # The phases' offsets of 0 and +-120 degrees cancel in the mean.
    mean = angles[1].groupby(lambda node: node[0]).mean()
    np.testing.assert_allclose(angles[0], mean, rtol=0.02, atol=1e-12)


def test_a_pickled_feeder_solves_the_same():
    feeder = load_feeder("ieee14")
    loads = feeder.nominal_kw.to_frame().T
    expected = solve_angles(feeder, loads)
    pd.testing.assert_frame_equal(solve_angles(pickle.loads(pickle.dumps(feeder)), loads), expected)


@pytest.fixture
def small_wheel(tmp_path):
    """150 -regulator- 150r -switch- 149 -line- 1 -switch- 152 -one phase- 2, and an open tie."""
    names = ["150", "150r", "149", "1", "152", "2"]
    buses = pd.DataFrame({"id": range(1, 7), "name": names, "latitude": 0, "longitude": range(6)})
    buses["bus_type"] = ["SWING"] + ["PQ"] * 5
    branches = pd.DataFrame(
        [
            (2, 3, "switch", "CLOSED", "abc"),
            (1, 2, "transformer", "", "abc"),
            (3, 4, "line", "", "abc"),
            (4, 5, "switch", "CLOSED", "abc"),
            (5, 6, "line", "", "b"),
            (3, 6, "switch", "OPEN", "b"),
        ],
        columns=["fb", "tb", "type", "status", "phases"],
    )
    branches[["r_aa", "r_bb", "r_cc", "x_aa", "x_bb", "x_cc"]] = [0.03] * 3 + [0.06] * 3
    branches[["r_ab", "r_ac", "r_bc", "x_ab", "x_ac", "x_bc"]] = [0.01] * 3 + [0.02] * 3
    members = {
        "csv/ieee123/bus_data.csv": buses.to_csv(index=False),
        "csv/ieee123/branch_data.csv": branches.to_csv(index=False),
        "csv/ieee123/cap_data.csv": "id,name,q_a,q_b,q_c\n5,152,0.1,0.1,0.1\n",
        "csv/ieee123/reg_data.csv": "fb,tb\n1,2\n",
        "dss/ieee123_dss/IEEE123Loads.DSS": (
            "New Load.S1a Bus1=1.1 Phases=1 kV=2.4 kW=40.0  kvar=20.0\r\n"
            "New Load.S152 Bus1=152.1.2 Phases=1 kV=4.16 kW=35.0 kvar=25.0\r\n"
            "!New Load.Old Bus1=2.2 Phases=1 kV=2.4 kW=99.0 kvar=9.0\r\n"
            "New Load.S2b Bus1=2.2 Phases=1 kV=2.4 kW=20.0 kvar=10.0\r\n"
        ),
    }
    path = tmp_path / "distopf.whl"
    with zipfile.ZipFile(path, "w") as archive:
        for member, text in members.items():
            archive.writestr(f"distopf/cases/{member}", text)
    return path


def test_ieee123_merges_closed_switches_and_regulators(small_wheel):
    feeder = load_feeder("ieee123", small_wheel)
    assert feeder.buses == ["1", "2", "150"]
    assert feeder.slacks == ["150"]
    assert feeder.lines == [("150", "1"), ("1", "2")]
    assert feeder.nominal_kw.to_dict() == pytest.approx({"1": 75, "2": 20})
    # Positive sequence on three phases; three times the impedance on one; 300 kvar on 3 MVA.
    trunk, lateral = 1 / (0.02 + 0.04j), 1 / (0.09 + 0.18j)
    expected = [trunk + lateral + 0.1j, -lateral, -trunk]
    np.testing.assert_allclose(feeder.admittance.toarray()[0], expected)
    loads = feeder.nominal_kw.to_frame().T
    assert check_against_pypower(feeder, loads, solve_angles(feeder, loads), hours=1, seed=0) < 1e-9


def test_bad_requests_name_the_remedy(tmp_path):
    with pytest.raises(InputError, match="ieee8, ieee14, ieee24, ieee123"):
        load_feeder("ieee9")
    with pytest.raises(InputError, match="needs the distopf wheel"):
        load_feeder("ieee123")
    (tmp_path / "cut.whl").write_bytes(b"PK")
    with pytest.raises(InputError, match="cut.whl"):
        load_feeder("ieee123", tmp_path / "cut.whl")
    with pytest.raises(InputError, match="no bus '9'"):
        load_feeder("ieee8").position("9")
    with pytest.raises(InputError, match="no bus 9"):
        draw_feeder(Figure().subplots(), load_feeder("ieee8"), values={"9": 1.0})


@pytest.mark.parametrize("name", ["ieee8", "ieee14", "ieee24"])
def test_a_small_panel_labels_every_bus_without_overlap(name):
    feeder = load_feeder(name)
    figure = Figure(figsize=(3.4, 2.8), layout="constrained")
    ax = figure.subplots()
    values = dict(zip(feeder.buses, np.linspace(0, 1.2, len(feeder.buses)), strict=True))
    draw_feeder(ax, feeder, feeder.customers[3], values)
    FigureCanvasAgg(figure).draw()

    assert {text.get_text().split()[0] for text in ax.texts} == set(feeder.buses)
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert figure.axes[1].get_ylim() == pytest.approx((0, 1.2))
