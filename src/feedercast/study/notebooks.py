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
    "ahead": "12_ahead",
    "risk": "13_risk",
    "pretrained": "14_pretrained",
}
PIPELINES = ("dvc.yaml", "pretrained/dvc.yaml")  # `dvc repro` runs the first


def template() -> Path:
    """The notebooks, `dvc.yaml` and `params.yaml`: in the wheel, or else in the checkout."""
    packaged = Path(__file__).parent / "template"
    return packaged if packaged.is_dir() else Path(__file__).parents[3]


def notebook_of(stage: str) -> str:
    """Its path within a study's folder."""
    return f"notebooks/{NOTEBOOKS[stage]}.ipynb"


def code_cells(stage: str, folder: Path | None = None) -> list[str]:
    """Of the stage's notebook in this folder, or else of the package's."""
    text = ((folder or template()) / notebook_of(stage)).read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def compiled_cells(stage: str, folder: Path | None) -> Iterator[CodeType]:
    from IPython.core.inputtransformer2 import TransformerManager  # for a user's %magics

    for number, cell in enumerate(code_cells(stage, folder), start=1):
        source = TransformerManager().transform_cell(cell)
        yield compile(source, f"<{NOTEBOOKS[stage]}, code cell {number}>", "exec")


def is_first_release(folder: Path) -> bool:
    """Its `dvc.yaml` has a command of its own, and its notebooks leave the work to the package."""
    pipeline = folder / PIPELINES[0]
    return pipeline.is_file() and "feedercast.study run" in pipeline.read_text(encoding="utf-8")
