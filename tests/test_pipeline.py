"""`dvc.yaml`, the notebooks and the README as committed, and a tiny real `dvc repro`."""

import json
import os
import re
import shutil
import subprocess
import symtable
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
import yaml

from feedercast.models.registry import MODELS
from feedercast.study.export import PIPELINES, write_study
from feedercast.study.params import SCHEMA, read_both
from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.table import COLUMNS
from report.tables import pages, refilled

ROOT = Path(__file__).parents[1]
TOP, LABS, FORECASTERS, PRETRAINED = (
    yaml.safe_load((ROOT / x).read_text())["stages"] for x in PIPELINES
)
OPTIONAL = LABS | PRETRAINED  # each needs a download from elsewhere than the package index
STAGES = TOP | LABS | FORECASTERS | PRETRAINED
NOTEBOOKS = {name: stage["deps"][0] for name, stage in STAGES.items() if "cmd" in stage}
ADDED = ["mine", "deeper", "rotated", "rbf"]  # by the fixture, and by the recipes of the docs
TINY = {
    "own.meter_file": ["my meters.csv", "later"],
    "data.feeders": ["ieee8"],
    "test.customers": 2,
    "test.days": 4,
    "test.validation_days": 3,
    "nngp.window_days": 10,
    "nigp.window_days": 4,
    "gsa.stage1_samples": 16,
    "gsa.stage2_samples": 64,
    "table1.samples": 640,
    "tuning.grid": {"noise": [0.1, 1.0], "n_j": [0]},
    "igp.clusters": [8],
    "sarima.members": [[1, 0, 0, 1]],
    "lightgbm.max_trees": 20,
    "alternatives.angle_noise": [0.0, 0.3],
    "repair.noise": [0.1, 1.0],
    "repair.half_life_days": [7],
    "late_meter.noise_degrees": [0, 0.01],
    "risk.scenarios": 100,
    "bootstrap.resamples": 50,
}


def executed(stage):
    return NOTEBOOKS[stage].replace("notebooks/", "notebooks/executed/")


def sources(path):
    return [cell.source for cell in nbformat.read(path, 4).cells]


@pytest.mark.parametrize("stage", NOTEBOOKS)
def test_a_stage_is_papermill_on_a_notebook_that_does_its_own_work(stage):
    assert (
        f"papermill {NOTEBOOKS[stage]} {executed(stage)} -p stage {stage} " in STAGES[stage]["cmd"]
    )
    cells = [c for c in nbformat.read(ROOT / NOTEBOOKS[stage], 4).cells if c.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    code = "\n".join(cell.source for cell in cells)
    assert "unstack(sort=False" not in code  # pandas 2 puts values under the wrong labels
    saves = {f"data/{stage}": {"cache": False, "persist": True}} in STAGES[stage]["outs"]
    assert (f'study.save("{stage}"' in code) == saves


@pytest.mark.parametrize("notebook", NOTEBOOKS.values())
def test_papermill_can_describe_each_parameter_and_no_cell_overwrites_one(notebook):
    parameters = papermill.inspect_notebook(ROOT / notebook)
    cells = [c for c in nbformat.read(ROOT / notebook, 4).cells if c.cell_type == "code"]
    assert set(parameters) == set(re.findall(r"(?m)^(\w+) =", cells[0].source))
    later = symtable.symtable("\n".join(cell.source for cell in cells[1:]), notebook, "exec")
    assert not {name.get_name() for name in later.get_symbols() if name.is_local()} & {*parameters}
    own = [name for name, each in parameters.items() if each["default"] == "None"]
    assert all(parameters[name]["help"] and f'{name}="' in cells[2].source for name in own)


def needed_by(stage):
    earlier = [name for name in NOTEBOOKS if f"data/{name}" in STAGES[stage]["deps"]]
    return {stage}.union(*map(needed_by, earlier))


def outputs(stage):
    return [
        path for each in STAGES[stage]["outs"] + STAGES[stage].get("metrics", []) for path in each
    ]


def test_the_papers_figures_and_verdicts_wait_for_no_alternative():
    paper = needed_by("claims") | {"overview"}
    assert paper == set(TOP) - {"own_file", "repair", "alternatives"}
    for name in NOTEBOOKS.keys() - paper:
        assert not re.search(r"figures/(fig|table)\d|/verdicts", " ".join(outputs(name)))


def test_the_lab_depends_on_every_notebook_and_parameter_that_it_runs():
    stages, lab = needed_by("claims") | needed_by("repair"), LABS["lab"]
    assert {NOTEBOOKS[name] for name in stages} | {"src"} <= set(lab["deps"])
    sections = {section for name in stages for section in TOP[name]["params"]}
    assert sections - {"own", "reader"} == set(lab["params"])


@pytest.mark.parametrize("stage", [name for name in NOTEBOOKS if name not in LABS])
def test_a_stage_depends_on_its_notebook_its_data_and_the_source(stage):
    assert "size" in STAGES[stage]["params"]
    _, *others = STAGES[stage]["deps"]
    source = ["src"] if stage in TOP else ["src", "forecaster/feedercast"]
    assert [dep for dep in others if not dep.startswith("data/")] == source


@pytest.mark.parametrize("stage", NOTEBOOKS)
def test_by_hand_a_notebook_runs_the_earlier_ones_that_dvc_would_and_no_later_one(stage):
    code = "\n".join(sources(ROOT / NOTEBOOKS[stage]))
    calls = re.findall(r"study\.run_earlier_notebooks\(([^)]*)\)", code)
    named = re.findall(r"\w+", " ".join(calls))
    order = list(NOTEBOOKS)
    assert named == [x for x in order if f"data/{x}" in STAGES[stage]["deps"]]
    assert all(order.index(name) < order.index(stage) for name in named)


@pytest.mark.parametrize("stage", NOTEBOOKS)
def test_a_notebook_publishes_the_files_that_its_stage_lists_and_no_others(stage):
    """DVC refuses a file that two stages list, so each has one writer."""
    code, written = "\n".join(sources(ROOT / NOTEBOOKS[stage])), set()
    home = "" if stage in TOP | LABS else "forecaster/"
    for kind, name in re.findall(r'publish_(\w+)\(\s*study, "([^"]+)"', code):
        suffixes = {"figure": [".png", ".pdf"], "table": [".csv", ".md"], "result": [""]}[kind]
        folder = "results" if kind == "result" else "figures"
        written |= {f"{home}{folder}/{name}{suffix}" for suffix in suffixes}
    assert written == set(outputs(stage)) - {executed(stage), f"data/{stage}"}
    assert all((ROOT / name).is_file() for name in written)


def assert_clean(path, folder):
    text = path.read_text(encoding="utf-8")
    outputs = [out for cell in json.loads(text)["cells"] for out in cell.get("outputs", [])]
    assert outputs
    assert [out for out in outputs if out.get("name") == "stderr" or "ename" in out] == []
    assert str(folder) + os.sep not in text and "site-packages" not in text


@pytest.mark.parametrize("stage", NOTEBOOKS)
def test_the_executed_copy_is_current_and_clean(stage):
    assert sources(ROOT / executed(stage)) == sources(ROOT / NOTEBOOKS[stage])
    assert_clean(ROOT / executed(stage), ROOT)


def test_the_pages_have_the_tables_of_the_committed_run():
    texts = [page.read_text("utf-8") for page in pages(ROOT)]
    assert sum("<!-- end -->" in text for text in texts) >= 4
    for text in texts:
        assert refilled(text.replace("<!-- end -->", "stale\n<!-- end -->"), ROOT) == text


def test_the_committed_run_is_the_whole_protocol_without_the_lab():
    daily = pd.read_parquet(ROOT / "results/daily_scores.parquet")
    customers = daily.groupby(["dataset", "feeder"])["customer"].nunique().unstack()
    assert list(customers.index) == ["districts", "homes"]
    for feeder, count in {"ieee8": 7, "ieee14": 11, "ieee24": 21, "ieee123": 85}.items():
        assert (customers[feeder] == count).all()
    assert list(daily.groupby(["case", "season"], observed=True)["day"].nunique()) == [30] * 32
    record = json.loads((ROOT / "results/provenance.json").read_text())["stages"]
    assert {name: each["size"] for name, each in record.items()} == dict.fromkeys(
        NOTEBOOKS.keys() & (TOP | LABS), "all"
    )


@pytest.mark.parametrize("stage", NOTEBOOKS)
def test_the_site_can_fold_the_preamble_and_describe_each_picture(stage):
    cells = [c for c in nbformat.read(ROOT / executed(stage), 4).cells if c.cell_type == "code"]
    assert all("hide-input" in cell.metadata.tags for cell in cells[:2])
    for cell in cells:
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert len(cell.metadata.mystnb.image.alt.split()) > 8


def test_writing_a_study_replaces_nothing(tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    with pytest.raises(InputError, match="already has params.yaml"):
        write_study(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["params.yaml"]


def run(folder, *arguments, fails=False):
    """With no environment activated."""
    environment = os.environ | {"DVC_SITE_CACHE_DIR": str(folder.parent / "dvc")}
    environment |= {"IPYTHONDIR": str(folder.parent / "ipython")}
    environment |= {"PATH": os.defpath, "LOKY_MAX_CPU_COUNT": "1"}  # too small for workers
    done = subprocess.run(
        [sys.executable, "-m", *arguments],
        cwd=folder,
        env=environment | {"JUPYTER_PREFER_ENV_PATH": "1"},
        capture_output=True,
        text=True,
    )
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr


def repro(folder, command="repro"):
    """The notebooks' stages that ran."""
    return re.findall(r"Running stage '(?:\S+:)?(\w+)'", run(folder, "dvc", *command.split()))


def outdated(folder):
    """The stages of the two pipelines whose notebooks DVC would run."""
    names = [x.rpartition(":")[2] for x in json.loads(run(folder, "dvc", "status", "--json"))]
    return [name for name in names if name in NOTEBOOKS and name not in OPTIONAL]


def commit_all(folder):
    identity = ["config user.name test", "config user.email test@example.org"]
    for line in ["init -q", *identity, "add -A", "commit -qm study"]:
        subprocess.run(["git", *line.split()], cwd=folder, check=True)


def set_params(folder, overrides):
    params = read_both(folder, overrides)
    forecasters = {section: params.pop(section) for section in SCHEMA}
    (folder / "forecaster/params.yaml").write_text(yaml.safe_dump(forecasters, sort_keys=False))
    (folder / "params.yaml").write_text(yaml.safe_dump(params, sort_keys=False))


def follow_the_recipes(path):
    """Put both of the docs' variants into the notebook, in place of its empty `variants`."""
    headings = "A variant of the paper's model", "Another kernel"
    first, second = (blocks_under("docs/extending.md", heading)[0] for heading in headings)
    notebook = nbformat.read(path, 4)
    (cell,) = (cell for cell in notebook.cells if cell.source.startswith("def variants"))
    both = "variants = lambda paper: one(paper) | other(paper)"
    cell.source = "\n".join([first, "one = variants", second, "other = variants", both])
    nbformat.write(notebook, path)


@pytest.fixture(scope="module")
def study(tmp_path_factory, feeder_loads):
    """Written out as for a user, and run on a meter file with a gap in the test days."""
    folder = tmp_path_factory.mktemp("pipeline") / "a study"
    with pytest.MonkeyPatch.context() as activated:
        activated.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        write_study(folder)
    readings = feeder_loads.drop(feeder_loads.index[-30:-27])
    readings.iloc[:500].to_csv(folder / "my meters.csv")
    write_text(folder / "later/export.csv", readings.iloc[500:].to_csv())
    set_params(folder, TINY)
    notebook = folder / NOTEBOOKS["baselines"]
    added = """'mine': Repeat(lag=1), \\"yesterday\\": Repeat"""
    notebook.write_text(notebook.read_text().replace('\\"yesterday\\": Repeat', added))
    follow_the_recipes(folder / NOTEBOOKS["nngp_nigp"])
    assert set(repro(folder)) == set(TOP) - {"own_file"}
    assert repro(folder, "repro forecaster/dvc.yaml") == list(FORECASTERS)
    return folder


def test_every_model_forecasts_the_users_own_readings(study, feeder_loads):
    paths = (study / "data" / stage for stage in ("nngp_nigp", "rivals", "joint"))
    table = pd.concat(pd.read_parquet(path / "own-ieee8.parquet") for path in paths)
    assert list(table) == COLUMNS
    models = [*(name for name in MODELS if name != "last_week"), "sarima_no_seasonal_ma"]
    models += ["plain_gp", *ADDED]
    assert table.groupby("model").size().to_dict() == dict.fromkeys(models, 2 * 4 * 24)
    rows = table[(table["model"] == "joint") & (table["customer"] == "1")].set_index("timestamp")
    assert rows["observed"].isna().sum() == 3
    assert (rows["observed"] - feeder_loads["1"]).abs().max() < 1e-6

    scores = pd.read_csv(study / "forecaster/figures/scores.csv", index_col="model")
    errors = (table["observed"] - table["forecast"]).abs().groupby(table["model"]).mean()
    assert scores["MAE (kW)"].to_dict() == pytest.approx(
        errors.drop("plain_gp").to_dict(), rel=1e-4
    )


def test_the_claims_and_executed_notebooks_are_written(study):
    verdicts = [each["verdict"] for each in json.loads((study / "results/claims.json").read_text())]
    assert len(verdicts) == 10
    assert "Under all alternatives?" in (study / "results/claims.md").read_text()
    assert len(json.loads((study / "results/claims.json").read_text())[0]["alternatives"]) > 10
    assert set(verdicts) <= {"reproduced", "partly", "not reproduced"}
    controls = pd.read_csv(study / "figures/controls.csv", index_col=["position", "control"])
    assert controls.notna().all(axis=None) and len(controls) == 3 * 7
    assert controls.loc[("interior", "true_every_term"), "mae"] < 0.2
    for stage in NOTEBOOKS.keys() - OPTIONAL:
        assert_clean(study / executed(stage), study)


def test_each_stage_is_recorded_with_its_time_and_machine(study):
    for home, stages in {".": [*TOP][1:], "forecaster": [*FORECASTERS]}.items():
        record = json.loads((study / home / "results/provenance.json").read_text())
        assert list(record["stages"]) == stages and record["versions"]["numpy"] == np.__version__
        assert all(x["seconds"] > 0 and "cores" in x["hardware"] for x in record["stages"].values())


def test_the_quick_run_writes_only_under_scratch_and_ends_with_both_verdicts(study, tmp_path):
    def outside_scratch():
        paths = (x for x in folder.rglob("*") if x.is_file() and "scratch" not in x.parts)
        return {path: path.stat().st_mtime_ns for path in paths}

    folder = shutil.copytree(study, tmp_path / "copy", ignore=shutil.ignore_patterns("scratch"))
    (folder / "scratch").mkdir()
    shutil.move(folder / "data/units", folder / "scratch/units")  # only so that it is quick
    published = json.loads((folder / "results/summary.json").read_text())
    (folder / "results/summary.json").write_text(json.dumps(dict.fromkeys(published, "earlier")))
    before = outside_scratch()
    output = run(folder, "nngp_study.quick")
    assert outside_scratch() == before
    published["GSA saves time"] = "[a-z ]+"  # which rests on a stopwatch
    for claim, verdict in published.items():
        assert re.search(rf"\| {claim} +\| {verdict} +\| earlier", output)
    pictures = folder / re.search(r"pictures are in (\S+)\. ", output)[1]
    assert {x.name for x in pictures.iterdir()} == {x.name for x in (study / "figures").iterdir()}


def test_with_exact_angles_each_step_of_the_repair_is_close_to_its_twin_on_the_load(study):
    table = pd.read_csv(study / "figures/repair.csv").query("feeders == 'all'")
    assert table.notna().all(axis=None) and set(table["position"]) == {"end", "interior", "all"}
    loss = table.query("position == 'interior'").set_index("model")["pinball"]
    assert loss["sarima"] == 1 and loss["step_1"] < loss["nngp_nigp"]
    for step in ("step_1", "step_2"):
        assert loss[step] == pytest.approx(loss[f"{step}_on_load"], rel=0.05)


def test_a_model_added_in_one_place_is_drawn_and_judged_against_each_baseline(study):
    """The fixture's own model is persistence under another name."""
    table = pd.read_csv(study / "figures/own_models.csv").query("position == 'all'")
    assert table.groupby("model").size().to_dict() == dict.fromkeys(ADDED, 6 * 5)
    to_the_papers = table.query("rival == 'nngp_nigp' and score == 'pinball'")["estimate"]
    assert to_the_papers.nunique() == len(ADDED) and (to_the_papers != 1).all()
    summary = (study / "figures/own_models.md").read_text()
    assert re.search(r"\*\*mine\*\*.* is not better than [^.]*persistence", summary)
    table = table.query("model == 'mine'").set_index(["rival", "score"])
    assert list(table.loc[("persistence", "mae"), ["estimate", "low", "high"]]) == [1, 1, 1]
    assert table.loc[("persistence", "mae"), "better"] == "no"
    mae = pd.read_parquet(study / "data/scores/daily.parquet").groupby("model")["mae"]
    logs, found = mae.agg(lambda x: np.log(x).mean()), table.loc[("sarima", "mae")]
    assert found["estimate"] == pytest.approx(np.exp(logs["mine"] - logs["sarima"]), rel=1e-3)
    assert found["low"] < found["estimate"] < found["high"]


def blocks_under(page, heading):
    """The code blocks that follow a heading of the docs."""
    text = (ROOT / page).read_text("utf-8").partition(f"# {heading}\n")[2]
    return re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)


def test_the_docs_recompute_the_published_verdict_from_the_daily_scores(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    code, shown, *_ = blocks_under("docs/reproducing.md", "Recomputing a verdict")
    exec(code, {})
    assert capsys.readouterr().out == shown
    printed = re.findall(r"(\S+): (\S+) \((\S+) to (\S+)\) (\w+)", shown)
    claims = {x["claim"]: x for x in json.loads((ROOT / "results/verdicts.json").read_text())}
    for line, case in zip(printed, claims["Lower MAPE than SARIMA"]["cases"], strict=True):
        assert (line[0], line[4]) == (case["case"], str(case["holds"]))
        expected = [case[key] for key in ("estimate", "low", "high")]
        assert list(map(float, line[1:4])) == pytest.approx(expected, abs=1e-3)


def test_the_docs_sweep_ends_in_a_plot(study, monkeypatch):
    loop, plot, *_ = blocks_under("docs/parameters.md", "Sweeping a setting")
    shutil.rmtree(study / "scratch", ignore_errors=True)
    for days in "12":
        run(study, *loop.splitlines()[1].replace("$days", days).split())
    monkeypatch.chdir(study)
    exec(plot, names := {})
    plt.close("all")
    loss = names["scores"].pivot(index="nngp.lag_days", columns="model", values="pinball loss")
    assert list(loss.index) == [1, 2] and (study / "sweep.png").stat().st_size
    assert loss["nngp_nigp"].nunique() == 2 and loss["sarima"].nunique() == 1
    assert not (study / "scratch/data/timing").exists()
    latest = pd.read_csv(study / "scratch/figures/paper_scores.csv", index_col="model")
    assert latest.loc["nngp_nigp", "pinball loss"] == loss.loc[2, "nngp_nigp"]


@pytest.mark.parametrize("stage", ["scores", "claims"])
def test_the_scores_and_the_claims_take_all_the_models_settings(stage):
    def keys(name):
        return set(re.findall(r'(\w+)="([a-z]+\.\w+)"', "".join(sources(ROOT / NOTEBOOKS[name]))))

    assert len(keys("nngp_nigp")) == 9 and keys("nngp_nigp") <= keys(stage)


def test_a_notebook_by_hand_leaves_the_pipeline_up_to_date(study):
    options = ["-p", "feeder", "ieee14", "-p", "overrides", "{power_flow.check_hours: 2}"]
    run(study, "papermill", NOTEBOOKS["nngp_nigp"], "out.ipynb", "-p", "noise", "0.0123", *options)
    assert (study / "scratch/data/power_flow/own-ieee14.parquet").exists()
    assert list(pd.read_parquet(study / "scratch/data/nngp_nigp/settings.parquet").noise) == [
        0.0123
    ]
    output = (study / "out.ipynb").read_text("utf-8")
    assert re.search(r"noise +\| 0.0123 .*this run", output) and "pinball loss (kW)" in output
    assert repro(study) == []


def test_a_forecasters_notebook_by_hand_runs_the_studys_that_it_needs(study):
    options = ["-p", "name", "joint", "-p", "window_days", "9"]
    run(study, "papermill", NOTEBOOKS["joint"], "out.ipynb", *options)
    ran = {path.name for path in (study / "scratch/runs/joint/data").iterdir()}
    assert ran == needed_by("joint")


def test_a_misspelt_parameter_fails_and_names_the_nearest(study):
    options = ["-p", "meterfile", "other.csv", "-p", "name", "misspelt"]
    output = run(study, "papermill", NOTEBOOKS["scores"], "out.ipynb", *options, fails=True)
    assert "no parameter meterfile. The nearest is meter_file" in output
    assert not (study / "scratch/runs/misspelt").exists()


def test_a_change_to_one_of_the_meter_files_outdates_the_loads(study):
    export = study / "later/export.csv"
    before = export.read_text()
    try:
        export.write_text(before + "\n")
        run(study, "dvc", "repro", "own_file")
        assert "loads" in outdated(study)
    finally:
        export.write_text(before)
        run(study, "dvc", "repro", "own_file")
    assert outdated(study) == []


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"timing.customers": 2}, ["timing"]),
        ({"tuning.grid": dict(reversed(TINY["tuning.grid"].items()))}, ["nngp_nigp"]),
    ],
    ids=["a value", "the order of the grid"],
)
def test_a_change_outdates_only_the_stage_that_reads_it(study, change, stages):
    params = study / "params.yaml"
    before = params.read_text()
    set_params(study, change)
    try:
        assert outdated(study) == stages
    finally:
        params.write_text(before)


def test_an_experiment_in_a_copy_runs_its_own_code_and_shares_the_downloads(tmp_path):
    folder = tmp_path / "checkout"
    for name in (
        "src",
        ".dvc/config",
        ".dvc/.gitignore",
        ".dvcignore",
        ".gitignore",
        "params.yaml",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if name == "src" else shutil.copy)(ROOT / name, folder / name)
    code = (
        "import nngp_study.workspace as code\n"
        "seen = f'{code.__file__}|{code.Study().downloads}'\n"
        f"with open({str(tmp_path / 'seen')!r}, 'w') as file: file.write(seen)"
    )
    notebook = nbformat.read(ROOT / NOTEBOOKS["overview"], 4)
    notebook.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, folder / "a.ipynb")
    command = f'"{sys.executable}" -m papermill a.ipynb b.ipynb --engine feedercast'
    (folder / "dvc.yaml").write_text(yaml.safe_dump({"stages": {"a": {"cmd": command}}}))
    commit_all(folder)
    run(folder, "dvc", "exp", "run", "--temp")
    source, downloads = map(Path, (tmp_path / "seen").read_text().split("|"))
    assert source.is_relative_to(folder / ".dvc/tmp") and downloads == folder / "data/raw"


def test_a_wrong_parameter_stops_the_pipeline_and_loses_nothing(study):
    params = study / "params.yaml"
    good = params.read_text()
    params.write_text(good.replace("- ieee8", "- ieee9"))
    try:
        output = run(study, "dvc", "repro", fails=True)
    finally:
        params.write_text(good)
    assert "data.feeders is ['ieee9']" in output and "Traceback" not in output
    assert (study / "data/loads/own-ieee8.parquet").exists()
    assert_clean(study / "notebooks/executed/01_data.ipynb", study)


def test_under_git_an_experiment_changes_the_model_and_dvc_compares_it(study):
    for name in (".dvc/config", ".dvc/.gitignore", ".gitignore"):
        shutil.copy(ROOT / name, study / name)
    commit_all(study)
    experiment = "exp run -S forecaster/params.yaml:joint.window_days=9 forecaster/dvc.yaml:ranking"
    assert repro(study, experiment) == ["joint", "ranking"]
    assert re.search(r"joint.window_days +84 +9", run(study, "dvc", "params", "diff"))
    changed = run(study, "dvc", "metrics", "diff")
    assert "joint.relative_pinball" in changed and "nngp_nigp.relative_pinball" not in changed
    run(study, "dvc", "plots", "show")
    assert "ranking.png" in (study / "dvc_plots/index.html").read_text("utf-8")
