"""What the first release's notebooks and `dvc.yaml` call, from today's notebooks."""

from functools import cache
from types import SimpleNamespace
from typing import Any

from feedercast.study.notebooks import defined_in

definitions = cache(defined_in)


def _notebook(stage: str) -> Any:
    return SimpleNamespace(**definitions(stage))


def real_and_drawn_days(chosen: Any, days: int = 60) -> tuple[Any, Any]:
    return _notebook("sensitivity").real_and_drawn(chosen.history[: chosen.start], days)


def propagate_one_hour(chosen: Any, model: Any, run: Any) -> Any:
    notebook, history = _notebook("nngp_nigp"), chosen.history
    inputs = history.angles[:, history.selection.by_sobol]
    gp = notebook.fit_stage2(inputs, history.load, chosen.start, model.stage2_days)
    return notebook.propagate_by_sampling(gp, run.means[0], run.variances[0])
