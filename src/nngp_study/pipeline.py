"""Finding a study's pipelines and folders, and reading its stages from `dvc.yaml`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from nngp_study import yaml12


class Stage(NamedTuple):
    notebook: str  # its path within a study's folder
    sections: list[str]  # of the parameters, those that DVC watches for it


def template() -> Path:
    """The notebooks, pipelines and parameters: in the wheel, or else in the checkout."""
    packaged = Path(__file__).parent / "template"
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


def read_stages(pipelines: Iterable[Path]) -> dict[str, Stage]:
    """The stages of these `dvc.yaml` files that depend on a notebook, by name."""
    stages = {}
    for path in pipelines:
        for name, stage in yaml12.load(path.read_text("utf-8"), path.name)["stages"].items():
            if notebooks := [dep for dep in stage.get("deps", []) if dep.endswith(".ipynb")]:
                stages[name] = Stage(notebooks[0], _sections(stage.get("params", [])))
    return stages


def _sections(listed: list[str | dict[str, list[str]]]) -> list[str]:
    """DVC lists a section of `params.yaml` by its name, and any other under its file's."""
    sections: list[str] = []
    for entry in listed:
        sections += [entry] if isinstance(entry, str) else next(iter(entry.values()))
    return sections


def shared_folder(root: Path, name: str) -> Path:
    """In the study itself, also where `root` is the copy that DVC makes for an experiment."""
    original = Path(os.environ.get("DVC_ROOT", root)).resolve()
    return (original if root.resolve().is_relative_to(original / ".dvc" / "tmp") else root) / name
