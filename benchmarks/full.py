"""Run the full protocol from its first stage to its last, and record what produced its results."""

import argparse
import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from benchmarks.full_study import update_readme, write_full
from benchmarks.report import processor
from feedercast.study.export import PARAMS, PIPELINES, SOURCE_FOLDERS
from nngp_study import yaml12
from nngp_study.errors import InputError
from nngp_study.files import write_json, write_text
from nngp_study.params import read_params
from nngp_study.publish import markdown

# All that decides a result. The notebooks hold the method, so they count as code.
SOURCES = [*SOURCE_FOLDERS, *PARAMS, *PIPELINES, ":(glob)**/notebooks/*.ipynb"]
_SAMPLE_SECONDS = 1.0


def committed(checkout: Path) -> str:
    """The commit whose code and parameters are in the checkout, or else a refusal."""

    def git(*arguments: str) -> str:
        done = subprocess.run(["git", *arguments], cwd=checkout, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"The full protocol needs a Git checkout: {done.stderr.strip()}")
        return done.stdout.rstrip()

    if changes := git("status", "--porcelain", "--", *SOURCES):
        raise InputError(f"The full protocol is published only from a commit. Commit:\n{changes}")
    return git("rev-parse", "HEAD")


def measured(command: list[str], folder: Path) -> dict[str, int]:
    """A command's time on the clock, and the most memory that it and its children held at once."""
    started, peak = time.monotonic(), 0
    process = psutil.Popen(command, cwd=folder)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            if process.wait(_SAMPLE_SECONDS):
                break
    if process.returncode:
        raise InputError(f"The stage {command[-1]} failed. Finished units of work are kept.")
    return {"seconds": round(time.monotonic() - started), "peak_memory_mb": peak // 2**20}


def run_stages(full: Path) -> dict[str, dict[str, int]]:
    """Each is forced, so that none is left over from another run. The files list them in order."""
    own, stages = read_params(full / "params.yaml")["own"], {}
    for file in PIPELINES:
        for name in yaml12.load((full / file).read_text(encoding="utf-8"), file)["stages"]:
            if own or name != "own_file":
                repro = [sys.executable, "-m", "dvc", "repro", "--force", "--single-item"]
                stages[name] = measured([*repro, f"{file}:{name}"], full)
    return stages


def run(checkout: Path) -> None:
    commit, full = committed(checkout), checkout / "full"
    write_full(checkout)
    units = full / read_params(full / "params.yaml")["run"]["shared_folder"] / "units"
    record: dict[str, Any] = {
        "commit": commit,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "units_kept_from_earlier_runs": len(list(units.glob("*.pickle"))),
        "hardware": {
            "processor": processor(),
            "cores": os.cpu_count(),
            "memory_gb": round(psutil.virtual_memory().total / 2**30),
            "system": platform.system(),
        },
    }
    # The old record must not vouch for a run that stops half-way.
    (full / "results/provenance.json").unlink(missing_ok=True)
    record["stages"] = run_stages(full)
    committed(checkout)
    if subprocess.run(["git", "diff", "--quiet", commit, "--", *SOURCES], cwd=checkout).returncode:
        raise InputError("The code or the parameters changed during the run. Run it again.")
    libraries = {each.name.lower(): each.version for each in distributions()}
    record["versions"] = {"python": platform.python_version()} | dict(sorted(libraries.items()))
    write_json(full / "results/provenance.json", record)
    write_text(full / "results/stages.md", stage_table(record["stages"]))
    update_readme(checkout)


def stage_table(stages: dict[str, dict[str, int]]) -> str:
    rows = [(name, x["seconds"] / 60, x["peak_memory_mb"] / 1024) for name, x in stages.items()]
    return markdown(pd.DataFrame(rows, columns=["stage", "minutes", "peak memory (GB)"])) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.full", description=__doc__)
    parser.add_argument("--check", action="store_true", help="only check that all is committed")
    try:
        (committed if parser.parse_args().check else run)(Path())
    except InputError as error:
        sys.exit(f"error: {error}")
