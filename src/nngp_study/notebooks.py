"""Finding a stage's notebook, and running its cells in this process."""

import ast
import json
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import CodeType
from typing import Any

NOTEBOOKS = {
    "overview": "00_overview",
    "loads": "01_data",
    "power_flow": "02_power_flow",
    "sensitivity": "03_sensitivity",
    "nngp_nigp": "04_nngp_nigp",
    "baselines": "05_baselines",
    "rivals": "05b_rivals",
    "joint": "06_joint",
    "scores": "07_scores",
    "ranking": "07b_ranking",
    "controls": "07c_controls",
    "timing": "08_timing",
    "ablation": "09_ablation",
    "late_meter": "09b_late_meter",
    "claims": "10_claims",
    "alternatives": "11_alternatives",
    "firmness": "11b_firmness",
    "ahead": "12_ahead",
    "risk": "13_risk",
    "pretrained": "14_pretrained",
}
PIPELINES = ("dvc.yaml", "pretrained/dvc.yaml")  # `dvc repro` runs the first
_DEFINING = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef
_INJECTED = "# Parameters\n"  # how the cell that papermill adds begins


def template() -> Path:
    """The notebooks, `dvc.yaml` and `params.yaml`: in the wheel, or else in the checkout."""
    packaged = Path(__file__).parent / "template"
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


def notebook_of(stage: str) -> str:
    """Its path within a study's folder."""
    return f"notebooks/{NOTEBOOKS[stage]}.ipynb"


def code_cells(stage: str, folder: Path | None = None) -> list[str]:
    """Of the stage's notebook in this folder, or else of the package's."""
    text = ((folder or template()) / notebook_of(stage)).read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def _python_cells(stage: str, folder: Path | None) -> list[str]:
    from IPython.core.inputtransformer2 import TransformerManager  # for a user's %magics

    return [TransformerManager().transform_cell(cell) for cell in code_cells(stage, folder)]


def compiled_cells(stage: str, folder: Path | None) -> Iterator[CodeType]:
    for number, source in enumerate(_python_cells(stage, folder), start=1):
        yield compile(source, f"<{NOTEBOOKS[stage]}, code cell {number}>", "exec")


def defined_in(stage: str, folder: Path | None = None) -> dict[str, Any]:
    """A notebook's imports, functions, classes and CONSTANTS, without running its work."""
    body = ast.parse("\n".join(_python_cells(stage, folder))).body
    kept = [node for node in body if isinstance(node, _DEFINING) or _is_constant(node)]
    names = {"__name__": "__main__"}
    exec(compile(ast.Module(kept, []), f"<notebook of stage {stage}>", "exec"), names)
    return names


def _is_constant(node: ast.stmt) -> bool:
    name = getattr(node.targets[0], "id", "") if isinstance(node, ast.Assign) else ""
    return name.isupper() and len(name) > 2  # not a matrix such as K


def unknown_parameters(cells_run: list[str]) -> list[str]:
    """Those that papermill set, though the parameter cell before its own has none of that name."""
    for own, injected in pairwise(cells_run):
        if injected.startswith(_INJECTED):
            known, given = (re.findall(r"(?m)^(\w+) *[:=]", cell) for cell in (own, injected))
            return [name for name in given if name not in known]
    return []
