"""Writing the full protocol's study into `full/`, and copying its tables into the docs."""

import re
from pathlib import Path

from feedercast.study.export import DVC_CONFIG, OWN_NOTE
from nngp_study import yaml12
from nngp_study.files import write_text
from nngp_study.notebooks import PIPELINES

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
        pipeline = yaml12.load((checkout / name).read_text(encoding="utf-8"), name)
        for stage in (stage for stage in pipeline["stages"].values() if "cmd" in stage):
            stage["cmd"] = stage["cmd"].replace(" notebooks/", " ../notebooks/", 1)
            stage["deps"] = [each for dep in stage["deps"] for each in _from_full(checkout, dep)]
        write_text(checkout / "full" / name, yaml12.dump(pipeline))
    params = yaml12.load((checkout / "params.yaml").read_text(encoding="utf-8"), "params.yaml")
    for section, values in _FULL.items():
        params[section] = params.get(section, {}) | values
    params["data"]["datasets"] = list(dict.fromkeys([*params["data"]["datasets"], "lab"]))
    params["run"]["shared_folder"] = str(Path("..") / params["run"]["shared_folder"])
    params["own"] = {name: str(Path("..") / path) for name, path in params["own"].items()}
    write_text(checkout / "full/params.yaml", yaml12.dump(params))
    write_text(checkout / "full/.dvc/config", DVC_CONFIG)
    write_text(checkout / "full/data/own/README.md", OWN_NOTE)


def _from_full(checkout: Path, dependency: str) -> list[str]:
    if not dependency.startswith(("src", "forecaster/", "notebooks/")):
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
