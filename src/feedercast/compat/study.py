"""What the first release's notebooks and `dvc.yaml` call, from today's notebooks."""

import ast
from functools import cache
from types import SimpleNamespace
from typing import Any

from feedercast.study.notebooks import code_cells

_DEFINING = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef


@cache
def definitions(stage: str) -> dict[str, Any]:
    """A notebook's imports, functions, classes and CONSTANTS, without running its work."""
    body = ast.parse("\n".join(code_cells(stage))).body
    kept = [node for node in body if isinstance(node, _DEFINING) or _is_constant(node)]
    names = {"__name__": "__main__"}
    exec(compile(ast.Module(kept, []), f"<notebook of stage {stage}>", "exec"), names)
    return names


def _is_constant(node: ast.stmt) -> bool:
    name = getattr(node.targets[0], "id", "") if isinstance(node, ast.Assign) else ""
    return name.isupper() and len(name) > 2  # not a matrix such as K


def _notebook(stage: str) -> Any:
    return SimpleNamespace(**definitions(stage))


def real_and_drawn_days(chosen: Any, days: int = 60) -> tuple[Any, Any]:
    return _notebook("sensitivity").real_and_drawn(chosen.history[: chosen.start], days)


def propagate_one_hour(chosen: Any, model: Any, run: Any) -> Any:
    notebook, history = _notebook("nngp_nigp"), chosen.history
    inputs = history.angles[:, history.selection.by_sobol]
    gp = notebook.fit_stage2(inputs, history.load, chosen.start, model.stage2_days)
    return notebook.propagate_by_sampling(gp, run.means[0], run.variances[0])
