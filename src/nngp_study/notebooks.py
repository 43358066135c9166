"""Finding a stage's notebook, and running it in this process."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from IPython.core.inputtransformer2 import TransformerManager
from IPython.utils.capture import capture_output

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


def run_quietly(notebook: Path, names: dict[str, Any], is_done: Callable[[], bool]) -> None:
    """Run its code cells, starting with these names, until it `is_done`. Nothing is shown."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    figures = set(plt.get_fignums())
    with capture_output(stderr=False):
        for number, source in enumerate(sources, start=1):
            python = TransformerManager().transform_cell(source)  # for a user's %magics
            exec(compile(python, f"<{notebook.stem}, code cell {number}>", "exec"), names)
            for figure in set(plt.get_fignums()) - figures:
                plt.close(figure)
            if is_done():
                return
