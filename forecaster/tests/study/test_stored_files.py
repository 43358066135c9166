"""What users stored with the first release opens.

That release wrote `first_release.zip`: a finished study of made-up meters (without its kept units,
pictures and executed notebooks), the cleaned meter file and a forecast table.
"""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import feedercast
from feedercast.cli import main
from feedercast.meters import write_hourly
from nngp_study.workspace import Study


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).parent / "stored/first_release.zip") as archive:
        archive.extractall(tmp_path / "study")
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # too small for workers
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "dvc"))


def test_a_cleaned_meter_file_opens_whole(stored):
    write_hourly(feedercast.read_meters("meters.csv").hourly, "again.csv")
    assert Path("again.csv").read_bytes() == Path("meters.csv").read_bytes()


def test_a_forecast_table_has_todays_columns_and_values(stored):
    table = pd.read_csv("forecasts.csv", parse_dates=["timestamp"], dtype={"customer": str})
    with pytest.warns(UserWarning):  # about the gap
        today = feedercast.backtest(
            feedercast.read_meters("meters.csv"), days=2, models="yesterday"
        )
    # The hour after a gap gets a wider interval than it did then.
    follows_reading = today.groupby("customer")["observed"].shift(fill_value=0).notna()
    table, today = table[follows_reading], today[follows_reading]
    assert follows_reading.mean() > 0.9
    pd.testing.assert_frame_equal(table, today, check_dtype=False)
    pd.testing.assert_frame_equal(feedercast.score(table), feedercast.score(today))


def test_its_study_runs_after_an_upgrade_and_gives_the_baselines_the_same_scores(stored):
    before = pd.read_parquet("data/scores/summary.parquet").set_index("model")
    assert main(["study", ".", "--upgrade"]) == 0
    params = Path("params.yaml")  # Table I is slow, and has no part in the scores
    params.write_text(params.read_text().replace("samples: 50000", "samples: 160"))
    done = subprocess.run(["dvc", "repro", "loads"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    study = Study()  # the other notebooks run here, which saves a kernel's start for each
    study.run_earlier_notebooks("scores")
    after = study.table("scores", "summary").set_index("model")
    same = ["persistence", "yesterday", "sarima"], ["mae", "pinball", "hours"]
    pd.testing.assert_frame_equal(after.loc[same], before.loc[same], rtol=0.02)
