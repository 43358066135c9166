"""Running a notebook in this process."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from IPython.core.inputtransformer2 import TransformerManager
from IPython.utils.capture import capture_output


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
