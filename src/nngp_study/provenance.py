"""`results/provenance.json`: when each stage last ran, on what, and how long it took."""

import json
import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import psutil

from nngp_study.files import write_json
from nngp_study.params import read_params
from nngp_study.pipeline import read_stages, shared_folder
from nngp_study.progress import in_words, tell


@contextmanager
def recorded(stage: str, home: Path) -> Iterator[None]:
    """Say how far the pipeline in `home` is. If the stage then succeeds, add it to the record."""
    path, params = home / "results/provenance.json", read_params(Path("params.yaml"))
    stages = json.loads(path.read_text("utf-8"))["stages"] if path.exists() else {}
    if stage in (order := list(read_stages([home / "dvc.yaml"]))):
        tell(_how_far(stage, order, stages, params["size"]))
    kept = len(list(shared_folder(Path(), params["run"]["shared_folder"]).glob("units/*.pickle")))
    started = psutil.Process().create_time()  # so that papermill's own start counts
    yield
    stages[stage] = {
        "started": datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
        "seconds": round(time.time() - started),
        "size": params["size"],
        "units_kept_at_its_start": kept,
        "hardware": hardware(),
    }
    libraries = sorted((each.name.lower(), each.version) for each in distributions())
    versions = {"python": platform.python_version()} | dict(libraries)
    write_json(path, {"stages": stages, "versions": versions})


def _how_far(stage: str, order: list[str], stages: dict[str, Any], size: str) -> str:
    place = order.index(stage)
    text, left = f"Stage {place + 1} of {len(order)}.", [stages.get(x) for x in order[place:]]
    if all(each and each["size"] == size for each in left):
        seconds = sum(stages[name]["seconds"] for name in order[place:])
        text += f" From here to the end took {in_words(seconds)} last time"
        text += f" ({stages[stage]['hardware']})."
    return text


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def hardware() -> str:
    memory = round(psutil.virtual_memory().total / 2**30)
    return f"{processor()}, {os.cpu_count()} cores, {memory} GB, {platform.system()}"
