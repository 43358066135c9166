"""Finding a stage's notebook, and running its cells in this process."""

import json
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

NOTEBOOKS = {
    "overview": "00_overview",
    "loads": "01_data",
    "power_flow": "02_power_flow",
    "sensitivity": "03_sensitivity",
    "nngp_nigp": "04_nngp_nigp",
    "baselines": "05_baselines",
    "joint": "06_joint",
    "scores": "07_scores",
    "timing": "08_timing",
    "ablation": "09_ablation",
    "claims": "10_claims",
    "alternatives": "11_alternatives",
    "ahead": "12_ahead",
    "risk": "13_risk",
    "pretrained": "14_pretrained",
}
PIPELINES = ("dvc.yaml", "pretrained/dvc.yaml")  # `dvc repro` runs the first


def template() -> Path:
    """The notebooks, `dvc.yaml` and `params.yaml`: in the wheel, or else in the checkout."""
    packaged = Path(__file__).parent / "template"
    return packaged if packaged.is_dir() else Path(__file__).parents[3]


def code_cells(stage: str, folder: Path | None = None) -> list[str]:
    """The folder's own notebook if that saves the stage's tables, and otherwise the package's."""
    name = f"notebooks/{NOTEBOOKS[stage]}.ipynb"
    if folder and (folder / name).is_file():
        cells = _sources(folder / name)
        if any("study.save(" in cell for cell in cells):
            return cells
    return _sources(template() / name)


def compiled_cells(stage: str, folder: Path) -> Iterator[CodeType]:
    from IPython.core.inputtransformer2 import TransformerManager  # for a user's %magics

    for number, cell in enumerate(code_cells(stage, folder), start=1):
        source = TransformerManager().transform_cell(cell)
        yield compile(source, f"<{NOTEBOOKS[stage]}, code cell {number}>", "exec")


def _sources(path: Path) -> list[str]:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
