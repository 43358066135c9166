"""The parameters and the data of the forecaster's own notebooks."""

from pathlib import Path

import pytest

from feedercast.study.days_ahead import data_sets
from feedercast.study.workspace import ForecasterStudy
from nngp_study.errors import InputError


def test_an_override_reaches_either_file_from_any_folder_within(study_folder, monkeypatch):
    monkeypatch.chdir("forecaster")
    study = ForecasterStudy(overrides={"test.days": 7, "joint.window_days": 9})
    assert (study.params["test"]["days"], study.params["joint"]["window_days"]) == (7, 9)
    assert study.root == study_folder
    with pytest.raises(InputError, match="The nearest is lightgbm.leaves"):
        ForecasterStudy(overrides={"lightgbm.leafs": 3})


def test_holidays_come_from_a_file_that_dvc_watches(study_folder, capsys):
    Path("days.csv").write_text("date\n2020-03-20\n")
    own = {"own.holiday_file": "days.csv"}
    study = ForecasterStudy(overrides=own, meter_file="meters.csv", feeder="ieee8")
    study.run_earlier_notebooks("loads")
    assert data_sets(study)["own"].request.covariates.holidays == study_folder / "days.csv"

    study = ForecasterStudy(
        overrides={"ahead.holidays": "days.csv"}, meter_file="meters.csv", feeder="ieee8"
    )
    study.run_earlier_notebooks("loads")
    study.in_pipeline = True
    assert data_sets(study)["own"].request.covariates.holidays == "days.csv"
    assert "DVC will not notice a change to days.csv" in capsys.readouterr().err
