"""`feedercast study --upgrade`, on the `params.yaml` that each of the four releases wrote."""

from pathlib import Path

import pandas as pd
import pytest

from feedercast.study.export import study_files, write_study
from feedercast.study.params import read_both
from feedercast.study.upgrade import upgrade_study
from nngp_study import yaml12
from nngp_study.cases import Case
from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.runs import read_runs
from nngp_study.workspace import Study

USERS = {
    "meters.csv": "mine",
    "notebooks/my analysis.ipynb": "mine",
    "notebooks/executed/12_ahead.ipynb": "a result",
    "figures/ranking.png": "a result",
    "data/joint/own-ieee8.parquet": "a result",
    ".dvc/config": "[core]\n    no_scm = true\n",
    "scratch/runs/old/figures/paper_scores.csv": "model,pinball loss\nsarima,0.747\n",
}
OLD = {
    "notebooks/05_baselines.ipynb": "with an edit",
    "notebooks/12_ahead.ipynb": "old",
    "dvc.yaml": "old",
    "dvc.lock": "old",
    "pretrained/dvc.yaml": "old",
}


def old_study(folder, release, *edits):
    text = (Path(__file__).parent / f"stored/params_{release}.yaml").read_text("utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    for name in ("params.yaml", "scratch/runs/old/params.yaml"):
        write_text(folder / name, text)
    for name, content in (USERS | OLD).items():
        write_text(folder / name, content)
    return text


def flat(params):
    return pd.json_normalize(params).iloc[0].to_dict()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_every_setting_file_result_and_run_is_kept(tmp_path, release):
    edits = ("max_trees: 400", "max_trees: 23"), ("pv_peak: 0.4", "pv_peak: 0.7")
    text = old_study(tmp_path, release, *edits, ("0.03, 0.1, 0.3, 1.0]\n\n", "0.5]\n\n"))
    old = flat(yaml12.load(text, "params.yaml"))
    before = contents(tmp_path)
    aside, _ = upgrade_study(tmp_path)

    old["alternatives.angle_noise"] = old.pop("ablation.angle_noise")
    old |= {f"nngp.{name}": "auto" for name in old.pop("tuning.adopt", [])}
    new = flat(read_both(tmp_path, {}))
    assert {key: new[key] for key in old} == old and new["alternatives.angle_noise"] == [0, 0.5]
    assert read_both(tmp_path, {"size": "all"})["test"]["customers"] == "all"
    assert new["nngp.precision"] == old.get("nngp.precision", "double")

    after = contents(tmp_path)
    assert {name: after[name] for name in USERS} == USERS
    assert contents(aside) == {x: before[x] for x in [*OLD, "params.yaml"]} | {".dvcignore": "*\n"}
    todays = {name: text for name, text in study_files().items() if "params" not in name}
    assert {name: after[name] for name in todays} == todays
    assert not {"notebooks/12_ahead.ipynb", "pretrained/dvc.yaml", "dvc.lock"} & set(after)
    assert list(read_runs(study=tmp_path)["pinball loss"]) == [0.747]


def test_the_first_releases_tuning_and_spellings_mean_what_they_did(tmp_path, monkeypatch):
    old_study(
        tmp_path,
        1,
        ("adopt: [noise, depth, nonlinearity]", "adopt: [n_j, noise]"),
        ("noise: 0.1\n", "noise: 0.0123\n"),
        ("weather: true", "weather: no"),
        ('"2016-11-18"', "2016-11-18"),
    )
    upgrade_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    params = (study := Study()).params
    assert Case(study, "", "homes", "ieee123").tuned_settings == ["n_j", "noise"]
    assert 0.0123 in params["tuning"]["grid"]["noise"] and params["nngp"]["depth"] == 2
    assert params["data"]["weather"] is False
    assert params["test"]["starts"]["homes"][0] == "2016-11-18"
    assert params["controls"]["blocks"] == 2  # the ablation's, where a file without it had 1


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("leaves: 12", "leaves: many"), "lightgbm.leaves is 'many'"),
        (("\ntuning:", "\ntunning:"), "lacks a setting.*tuning"),
        (("\ntuning:", "\n[tuning:"), "not valid YAML"),
    ],
)
def test_parameters_that_cannot_be_migrated_change_nothing(tmp_path, edit, words):
    old_study(tmp_path, 4, edit)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=words):
        upgrade_study(tmp_path)
    assert contents(tmp_path) == before


def test_todays_folder_keeps_its_settings_and_each_upgrade_has_its_own_place(tmp_path):
    write_study(tmp_path)
    theirs = tmp_path / "forecaster/params.yaml"
    theirs.write_text(theirs.read_text().replace("leaves: 12", "leaves: 5"))
    before = contents(tmp_path)
    places = [upgrade_study(tmp_path) for _ in range(2)]
    assert places == [(tmp_path / "before-upgrade", []), (tmp_path / "before-upgrade-2", [])]
    assert {name: contents(tmp_path)[name] for name in before} == before


def test_only_a_studys_folder_is_upgraded(tmp_path):
    with pytest.raises(InputError, match="no params.yaml"):
        upgrade_study(tmp_path)
    old_study(tmp_path, 4)
    (tmp_path / "src/nngp_study").mkdir(parents=True)
    with pytest.raises(InputError, match="is a checkout"):
        upgrade_study(tmp_path)
