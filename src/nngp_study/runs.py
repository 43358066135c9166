"""Runs by hand: a folder for each under `scratch/runs/`, and all of them as one table."""

import hashlib
import re
import warnings
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from nngp_study import yaml12
from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.param_rules import Params

__all__ = ["read_runs"]

_RUNS = "scratch/runs"
_LONGEST_NAME = 80


def run_folder(root: Path, params: Params, given: dict[str, Any]) -> Path:
    """By the run's name, or else by the settings that it was `given` and a hash of them all."""
    if name := params["run"]["name"]:
        return root / _RUNS / name
    settings = _settings(params)
    shown = {key: Path(str(settings[key])).name for key in given if key in settings}
    words = [f"{key.rpartition('.')[2]}={value}" for key, value in shown.items()]
    readable = re.sub(r"[^\w.=,+-]+", "_", ",".join(words))[:_LONGEST_NAME] or "defaults"
    digest = hashlib.sha256(repr([*settings.items()]).encode()).hexdigest()[:6]
    return root / _RUNS / f"{readable}-{digest}"


def begin_run(folder: Path, params: Params) -> str:
    """Record the parameters. A run of that name with others is moved aside, as the text says."""
    note, record = f"This run is kept in {_RUNS}/{folder.name}.", folder / "params.yaml"
    if record.is_file() and [*_recorded(folder).items()] != [*_settings(params).items()]:
        others = (folder.with_name(f"{folder.name}~{number}") for number in count(1))
        aside = folder.rename(next(other for other in others if not other.exists()))
        note += f" An earlier run of that name had other parameters, and is now {aside.name}."
    write_text(record, yaml12.dump(params))
    return note


def read_runs(table: str = "paper_scores", study: str | Path = ".") -> pd.DataFrame:
    """One table of every kept run, after the run's name and the parameters in which runs differ.

    `table` is one under `figures/`, such as `paper_scores`, or a stage's, such as `scores/daily`.
    A parameter's column has its dotted name, such as `nngp.lag_days`.
    """
    file = f"data/{table}.parquet" if "/" in table else f"figures/{table}.csv"
    folders = [path.parent for path in sorted(Path(study, _RUNS).glob("*/params.yaml"))]
    having = [folder for folder in folders if (folder / file).is_file()]
    if not having:
        raise InputError(
            f"No run under {Path(study, _RUNS)} has {file}. Run the notebook that writes it by "
            "hand, and read the runs from the study's folder."
        )
    if lacking := [folder.name for folder in folders if folder not in having]:
        warnings.warn(f"Left out, since they have no {file}: {', '.join(lacking)}.", stacklevel=2)
    settings = pd.DataFrame([{"run": folder.name} | _recorded(folder) for folder in having])
    differing = ["run", *settings.columns[1:][settings.iloc[:, 1:].nunique(dropna=False) > 1]]
    tables = [_read(folder / file).assign(run=folder.name) for folder in having]
    return settings[differing].merge(pd.concat(tables, ignore_index=True), on="run")


def _read(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype={"customer": str, "bus": str})


def _recorded(folder: Path) -> dict[str, Any]:
    path = folder / "params.yaml"
    return _settings(yaml12.load(path.read_text(encoding="utf-8"), str(path)))


def _settings(params: Params) -> dict[str, Any]:
    """All that can change a result, by dotted name. A list becomes text."""
    flat = pd.json_normalize({name: params[name] for name in params if name != "run"}).iloc[0]
    return {str(k): ",".join(map(str, v)) if isinstance(v, list) else v for k, v in flat.items()}
