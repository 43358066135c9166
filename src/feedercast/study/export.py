"""Writing out a study that runs on the installed package, and the full protocol's study."""

import json
import re
import shlex
import sys
from pathlib import Path

from feedercast.core.errors import InputError
from feedercast.core.files import write_text
from feedercast.study import yaml12
from feedercast.study.notebooks import PIPELINES, template

_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n    no_scm = true\n"
_OWN_NOTE = "The pipeline keeps the hashes of your own files here, to notice when they change.\n"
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


def write_study(folder: Path) -> None:
    """Write the notebooks, `dvc.yaml` and `params.yaml`. No existing file is replaced."""
    source = template()
    # By its full path, so that the study runs whether or not this environment is activated.
    python = f'"{sys.executable}"' if sys.platform == "win32" else shlex.quote(sys.executable)
    files = {".dvc/config": _DVC_CONFIG, "data/own/README.md": _OWN_NOTE}
    for name in PIPELINES:
        pipeline = re.sub(r",\s+src/[\w./]+", "", (source / name).read_text(encoding="utf-8"))
        named = f"- python: {json.dumps(python, ensure_ascii=False)}"
        files[name] = pipeline.replace("- python: python", named)
    for path in [source / "params.yaml", *sorted(source.glob("notebooks/*.ipynb"))]:
        files[path.relative_to(source).as_posix()] = path.read_text(encoding="utf-8")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder.")
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {taken[0]}. Name a new folder; nothing was written."
        )
    for name, text in files.items():
        write_text(folder / name, text)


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
    write_text(checkout / "full/.dvc/config", _DVC_CONFIG)
    write_text(checkout / "full/data/own/README.md", _OWN_NOTE)


def _from_full(checkout: Path, dependency: str) -> list[str]:
    if not dependency.startswith(("src", "notebooks/")):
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
    for page in (checkout / "README.md", *sorted(checkout.glob("docs/*.md"))):
        write_text(page, block.sub(refill, page.read_text(encoding="utf-8")))
