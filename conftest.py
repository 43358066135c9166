"""What the tests of the study and of the forecaster share."""

import ast
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from nngp_nigp.selection import Selection, Selector
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.powerflow import solve_angles
from nngp_study.history import History


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def feeder_loads():
    """Forty days of made-up loads on the 8-bus feeder: a daily shape, memory and skewed noise."""
    rng, nominal = np.random.default_rng(0), load_feeder("ieee8").nominal_kw
    hours = pd.date_range("2020-03-02", periods=40 * 24, freq="h", name="timestamp")
    shape = np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24 + rng.normal(size=len(nominal)))
    noise = pd.DataFrame(rng.gamma(2, size=shape.shape)).ewm(alpha=0.5).mean().to_numpy()
    values = (0.3 + 0.15 * shape + 0.1 * noise) * nominal.to_numpy()
    return pd.DataFrame(values, hours, nominal.index)


@pytest.fixture(scope="session")
def interior_history(feeder_loads):
    """Bus 2 of the 8-bus feeder, with inputs chosen on the first thirty days."""
    angles = solve_angles(load_feeder("ieee8"), feeder_loads)
    history = History(
        feeder_loads.index,
        feeder_loads["2"].to_numpy(),
        feeder_loads.drop(columns="2").sum(axis=1).to_numpy()[:, None],
        angles[["2"]].to_numpy() - angles.drop(columns="2").to_numpy(),
    )
    known = history[: 30 * 24]
    return replace(history, selection=Selector().analyse(known.angles, known.load).selection)


@pytest.fixture(scope="session")
def defined_by():
    """Gives a notebook's functions and classes to test, with the imports and constants they use."""

    def is_definition(node):
        if isinstance(node, ast.Assign):
            return isinstance(node.value, ast.Constant)
        return isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)

    def definitions(notebook, constants=()):
        cells = nbformat.read(Path(__file__).parent / notebook, 4).cells
        body = ast.parse("\n".join(x.source for x in cells if x.cell_type == "code")).body
        kept = [x for x in body if is_definition(x) or ast.unparse(x).startswith(constants)]
        exec(compile(ast.Module(kept, []), notebook, "exec"), names := {"__name__": "__main__"})
        return SimpleNamespace(**names)

    return definitions


@pytest.fixture
def study_folder(tmp_path, monkeypatch, feeder_loads):
    """The working folder, with both files of parameters and two meters in `meters.csv`."""
    (tmp_path / "forecaster").mkdir()
    for name in ("params.yaml", "forecaster/params.yaml"):
        shutil.copy(Path(__file__).parent / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    feeder_loads[["1", "2"]].to_csv("meters.csv")
    return tmp_path


@pytest.fixture(scope="session")
def with_downstream_load():
    """Makes a load P. With a load D `downstream` times as volatile, P + D comes in, D goes out."""

    def made_up(downstream, days=40):
        rng, hours = (
            np.random.default_rng(0),
            pd.date_range("2020-01-06", periods=days * 24, freq="h"),
        )
        own, other = rng.standard_normal((2, len(hours)))
        load, beyond = (
            10 + 0.5 * np.sin(hours.hour.to_numpy() * np.pi / 12) + own,
            downstream * other,
        )
        angles = 1e-3 * np.column_stack([-(load + beyond), beyond][: 1 + (downstream > 0)])
        terms = list(range(angles.shape[1]))
        selection = Selection(terms, [0], {term: [] for term in terms}, [0])
        return History(hours, load, np.empty((len(hours), 0)), angles, selection)

    return made_up
