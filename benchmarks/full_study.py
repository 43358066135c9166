"""Writing the full protocol's study into `full/`, and copying its tables into the docs."""

import re
from pathlib import Path
from typing import Any

from feedercast.study.export import DVC_SETUP, PARAMS, PIPELINES, SOURCE_FOLDERS
from nngp_study import yaml12
from nngp_study.files import write_text

_FULL = {
    "test": {"customers": "all", "ranking": {"customers": 4, "blocks": "all"}},
    "timing": {"customers": 2},
    "controls": {"customers": 4, "small_feeder": 14, "blocks": 2},
    "late_meter": {"customers": 8, "blocks": 2},
    "ablation": {"customers": 3, "blocks": 2},
    "alternatives": {"customers": 3, "blocks": 2},
    "ahead": {"blocks": 4, "customers": 4},
    "risk": {"blocks": 4},
}


def write_full(checkout: Path) -> None:
    """The checkout's study for every customer, in `full/`, sharing its downloads and units."""
    for name in PIPELINES:
        pipeline = _loaded(checkout / name)
        for stage in (stage for stage in pipeline["stages"].values() if "cmd" in stage):
            stage["cmd"] = stage["cmd"].replace(" papermill ", " papermill ../")
            stage["deps"] = [each for dep in stage["deps"] for each in _from_full(checkout, dep)]
        write_text(checkout / "full" / name, yaml12.dump(pipeline))
    study, forecaster = files = [_loaded(checkout / name) for name in PARAMS]
    for section, values in _FULL.items():
        (study if section in study else forecaster)[section] |= values
    study["data"]["datasets"] = list(dict.fromkeys([*study["data"]["datasets"], "lab"]))
    study["run"]["shared_folder"] = _one_up(study["run"]["shared_folder"])
    study["own"] = {name: _one_up(path) for name, path in study["own"].items()}
    texts = dict(zip(PARAMS, map(yaml12.dump, files), strict=True))
    for name, text in (DVC_SETUP | texts).items():
        write_text(checkout / "full" / name, text)


def _loaded(path: Path) -> Any:
    return yaml12.load(path.read_text(encoding="utf-8"), path.name)


def _one_up(paths: str | list[str]) -> Any:
    return [_one_up(path) for path in paths] if isinstance(paths, list) else str(Path("..") / paths)


def _from_full(checkout: Path, dependency: str) -> list[str]:
    if dependency not in SOURCE_FOLDERS and not dependency.endswith(".ipynb"):
        return [dependency]
    # File by file: outside its own folder, DVC would not ignore __pycache__.
    files = sorted((checkout / dependency).rglob("*.py")) or [checkout / dependency]
    return [f"../{path.relative_to(checkout).as_posix()}" for path in files]


def update_readme(checkout: Path) -> None:
    """In the README and the docs, refill each `<!-- PATH -->` to `<!-- end -->` block."""

    def refill(found: re.Match[str]) -> str:
        table = (checkout / found[1]).read_text(encoding="utf-8")
        return f"<!-- {found[1]} -->\n{table}<!-- end -->"

    block = re.compile(r"<!-- (\S+\.md) -->\n.*?<!-- end -->", re.DOTALL)
    for page in (
        checkout / "README.md",
        *checkout.glob("docs/*.md"),
        *checkout.glob("forecaster/docs/*.md"),
    ):
        write_text(page, block.sub(refill, page.read_text(encoding="utf-8")))
