"""From the parameters that a notebook was given to overrides of `params.yaml`."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from nngp_study import yaml12
from nngp_study.errors import InputError
from nngp_study.param_rules import Params, nearest
from nngp_study.params import OWN_FILES

# The parameters that the notebooks have in common.
SHORTCUTS = ("size", "name", "feeder", "dataset", "scheduler", *OWN_FILES)
_INJECTED = "# Parameters\n"  # how the cell that papermill adds begins


def as_overrides(overrides: dict[str, Any] | str | None, shortcuts: dict[str, Any]) -> Params:
    """Both, by the dotted names of `params.yaml`. An empty shortcut sets nothing."""
    given = parsed(overrides) or {}
    if not isinstance(given, dict):
        raise InputError('overrides must be a mapping, as in "{test.days: 7}".')
    merged = dict(given)
    for name, value in shortcuts.items():
        if value in ("", None):
            continue
        if name == "size":
            merged[name] = value
        elif name in ("feeder", "dataset"):
            merged[f"data.{name}s"] = [value]
        elif name in OWN_FILES:
            merged[f"own.{name}"] = _absolute(value)
        else:
            merged[f"run.{name}"] = str(value)
    return merged


def parsed(value: Any) -> Any:
    """papermill's -p gives a list or a mapping as text."""
    return yaml12.load(value, f"The parameter value {value!r}") if isinstance(value, str) else value


def _absolute(paths: Any) -> str | list[str]:
    if str(paths).startswith("[") and str(paths).endswith("]"):
        return [str(Path(str(path)).absolute()) for path in parsed(paths)]
    return str(Path(str(paths)).absolute())


def unknown_parameter(cells_run: list[str]) -> tuple[str, str] | None:
    """One that papermill set though the notebook lacks it, and the nearest that it has.

    papermill itself only logs a line, and runs the notebook unchanged.
    """
    for own, injected in pairwise(cells_run):
        if injected.startswith(_INJECTED):
            known, given = (re.findall(r"(?m)^(\w+) *[:=]", cell) for cell in (own, injected))
            if unknown := [name for name in given if name not in known]:
                return unknown[0], nearest(unknown[0], known)
    return None


def advice_on(unknown: str, nearest_name: str, params: Params) -> str:
    text = f"This notebook has no parameter {unknown}. The nearest is {nearest_name}."
    sections = [name for name, section in params.items() if isinstance(section, dict)]
    if keys := [f"{name}.{unknown}" for name in sections if unknown in params[name]]:
        text += f' To set {keys[0]}, give -p overrides "{{{keys[0]}: VALUE}}".'
    return text
