"""What a long run says of how far it is, and what it records of each stage."""

import json
import shutil
from pathlib import Path

import pytest

from nngp_study.progress import reporter
from nngp_study.provenance import recorded

RECORD = Path("results/provenance.json")


def test_the_time_left_goes_by_the_pace_of_new_work_and_not_of_kept_units(capsys):
    seconds = iter([0, 1, 10, 15, 70])
    report = reporter("forecasts", clock=lambda: next(seconds))
    for count in (500, 510, 515, 570):
        report(count, 1170)
    assert capsys.readouterr().err.splitlines() == [
        "... forecasts: 510 of 1,170",
        "... forecasts: 570 of 1,170, about 10 minutes left",
    ]


@pytest.fixture
def earlier(study_folder):
    shutil.copy(Path(__file__).parents[2] / "dvc.yaml", study_folder)
    each = {"seconds": 120, "size": "all", "hardware": "a laptop"}
    stages = dict.fromkeys(["overview", "claims", "alternatives"], each)
    RECORD.parent.mkdir()
    RECORD.write_text(json.dumps({"stages": stages}))
    return stages


def test_a_stage_says_what_the_rest_took_last_time_and_renews_only_its_own_entry(earlier, capsys):
    with recorded("claims", Path()):
        said = capsys.readouterr().err
    assert "Stage 11 of 12" in said and "about 4 minutes last time (a laptop)" in said
    stages = json.loads(RECORD.read_text())["stages"]
    assert [name for name in earlier if stages[name] != earlier[name]] == ["claims"]


def test_no_time_is_promised_without_a_record_and_a_failure_records_nothing(earlier, capsys):
    with pytest.raises(ZeroDivisionError), recorded("overview", Path()):
        raise ZeroDivisionError
    assert capsys.readouterr().err == "... Stage 1 of 12.\n"
    assert json.loads(RECORD.read_text())["stages"] == earlier
