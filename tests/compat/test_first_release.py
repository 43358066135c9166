"""The two promises: the first release's programs run, and what it stored opens.

That release wrote `first_release.zip`: a finished study of made-up meters (without its kept units,
pictures and executed notebooks), the cleaned meter file, a forecast table, and `names.json`, which
lists the functions and classes that its docs and notebooks imported, with their arguments.
"""

import inspect
import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import yaml

import feedercast
from feedercast.compat import MOVED
from feedercast.meters import write_hourly
from feedercast.study.cases import Case
from feedercast.study.notebooks import compiled_cells
from feedercast.study.workspace import Study


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).with_name("first_release.zip")) as archive:
        archive.extractall(tmp_path / "study")
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # too small for workers
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "dvc"))


def repro(*arguments):
    done = subprocess.run(["dvc", "repro", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_imports_and_hides_none_of_todays(old):
    assert import_module(f"feedercast.{old}").__name__ == f"feedercast.{old}"
    path = Path(feedercast.__file__).parent.joinpath(*old.split("."))
    assert not path.with_suffix(".py").exists() and not (path / "__init__.py").exists()


def test_every_name_takes_the_arguments_that_it_took(stored):
    for path, arguments in json.loads(Path("names.json").read_text()).items():
        module, name = path.rsplit(".", 1)
        found = getattr(import_module(module), name)
        if arguments is not None:
            assert list(inspect.signature(found).parameters)[: len(arguments)] == arguments, path


def test_a_program_that_registers_a_model(stored, monkeypatch):
    from feedercast.arrays import fill_from_past, shifted

    from feedercast.models.base import gaussian_quantiles
    from feedercast.models.registry import MODELS

    class LastHour:
        def predict(self, history, start):
            last = shifted(fill_from_past(history.load), 1)
            return gaussian_quantiles(last, np.ones(len(last)))[start:]

    monkeypatch.setitem(MODELS, "last_hour", LastHour())
    loads = feedercast.read_meters("meters.csv").hourly.dropna().iloc[:300]
    table = feedercast.forecast(loads, models="last_hour")
    np.testing.assert_allclose(table["forecast"], loads.iloc[-1])


def test_a_cleaned_meter_file_opens_whole(stored):
    write_hourly(feedercast.read_meters("meters.csv").hourly, "again.csv")
    assert Path("again.csv").read_bytes() == Path("meters.csv").read_bytes()


def test_a_forecast_table_has_todays_columns_and_values(stored):
    table = pd.read_csv("forecasts.csv", parse_dates=["timestamp"], dtype={"customer": str})
    with pytest.warns(UserWarning):  # about the gap
        today = feedercast.backtest(
            feedercast.read_meters("meters.csv"), days=2, models="yesterday"
        )
    pd.testing.assert_frame_equal(table, today, check_dtype=False)
    pd.testing.assert_frame_equal(feedercast.score(table), feedercast.score(today))


def test_its_parameters_tune_what_they_did_unless_a_value_is_given(stored):
    for overrides, tuned in (({}, ["noise"]), ({"nngp.noise": 0.0123}, [])):
        assert Case(Study(overrides=overrides), "", "own", "ieee8").tuned_settings == tuned


def test_a_finished_study_is_up_to_date_and_its_tables_give_the_same_scores(stored):
    status = json.loads(subprocess.check_output(["dvc", "status", "--json"]))
    changed = [path for stage in status.values() for part in stage for path in [*part.values()][0]]
    assert changed and all(path.endswith((".png", ".pdf", ".ipynb")) for path in changed)
    before = pd.read_csv("figures/scores.csv")
    repro("--force", "--single-item", "scores", "timing", "claims")
    pd.testing.assert_frame_equal(pd.read_csv("figures/scores.csv"), before, rtol=1e-4)


def execute_here(stage):
    """As papermill would, without the seconds that a new kernel takes to start."""
    parameters, *cells = compiled_cells(stage, Path())
    names = {"__name__": "__main__"}
    with plt.rc_context():
        for cell in (parameters, f"stage = {stage!r}", *cells):
            exec(cell, names)
            for number in plt.get_fignums():
                plt.figure(number).draw_without_rendering()
            plt.close("all")


def test_a_study_runs_from_the_start(stored):
    before = pd.read_csv("figures/scores.csv", index_col="model")
    stages = yaml.safe_load(Path("dvc.yaml").read_text())["stages"]
    del stages["own_file"]
    for folder in ("data", "figures", "results"):
        shutil.rmtree(folder)
    assert "Running stage" in repro("own_file")
    assert len(stages) == 11
    for name, stage in stages.items():
        execute_here(name)
        outputs = [path for each in stage["outs"] + stage.get("metrics", []) for path in each]
        missing = [path for path in outputs if not Path(path).exists()]
        assert missing == [stage["deps"][0].replace("notebooks/", "notebooks/executed/")]
    after = pd.read_csv("figures/scores.csv", index_col="model")
    same = ["persistence", "yesterday", "sarima"]
    assert set(before.index) <= set(after.index)
    pd.testing.assert_frame_equal(after.loc[same], before.loc[same], rtol=0.02)
