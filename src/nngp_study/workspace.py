"""Where a notebook finds its parameters and inputs, and where it leaves its results."""

import copy
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial, reduce
from operator import getitem
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Markdown, display
from IPython.utils.capture import capture_output

from nngp_study import yaml12
from nngp_study.engine import PROGRESS_MARK
from nngp_study.errors import InputError
from nngp_study.files import atomic_path
from nngp_study.notebooks import (
    PIPELINES,
    compiled_cells,
    defined_in,
    notebook_of,
    unknown_parameters,
)
from nngp_study.params import OWN_FILES, Params, read_params
from nngp_study.runs import begin_run, run_folder
from nngp_study.units.runner import Done, Workers

_PROGRESS_SECONDS = 10
_WITHOUT_TABLES = ("overview", "claims", "firmness")
_HANDED_DOWN = "__study__"  # among the names of a notebook that another one runs


class Study:
    """One notebook's view of the study in the nearest folder that has a `params.yaml`.

    As a `stage` of the pipeline it sees only the parameters that `dvc.yaml` lists for that stage,
    and reads what earlier stages wrote. By hand it runs the earlier notebooks itself, with its
    own parameters, and says which. `run.notebooks` chooses between the folder's notebooks and the
    package's. It then writes under `scratch/`, and keeps a copy in the run's own folder. Finished
    units of work make a second run quick.
    """

    def __init__(
        self, stage: str = "", overrides: dict[str, Any] | str | None = None, **shortcuts: str
    ) -> None:
        here = Path.cwd()
        root = next((p for p in [here, *here.parents] if (p / "params.yaml").is_file()), None)
        if root is None:
            raise InputError("No params.yaml here. Run from the study's folder.")
        self.root, self.in_pipeline = root, bool(stage)
        self.output = root if stage else root / "scratch"
        self._given = _overrides(overrides, shortcuts)
        self.params = self._all_params = read_params(root / "params.yaml", self._given)
        run = self.params["run"]
        shared = _workspace(root) / run["shared_folder"]
        self.downloads, self._units = shared / "raw", shared / "units"
        self._scheduler = run["scheduler"]
        self._takes_own = run["notebooks"] == "folder"
        self._screen = sys.stdout  # now, since a rerun hides what its cells print
        self._unsaved: tuple[str, ...] = ()  # stages whose notebooks are being rerun
        self._finished: set[str] = set()
        self._settings: dict[str, str] = {}
        self._kept = root if stage else run_folder(root, self.params, self._given)
        self._begin = cache(partial(begin_run, self._kept, self.params))  # before its first file
        if stage:
            stages: dict[str, Any] = {}
            for name in (name for name in PIPELINES if (root / name).is_file()):
                stages |= yaml12.load((root / name).read_text("utf-8"), name)["stages"]
            if stage not in stages:
                raise InputError(f"dvc.yaml has no stage {stage!r}. By hand, leave `stage` empty.")
            self.params = {name: self.params[name] for name in stages[stage].get("params", [])}

    @classmethod
    def from_notebook(cls, names: dict[str, Any], **settings: str) -> "Study":
        """From the values in a notebook's `parameters` cell.

        `settings` says where in `params.yaml` each of the notebook's own parameters belongs, as in
        `depth="nngp.depth"`. One that is None keeps the file's value.
        """
        if _HANDED_DOWN in names:
            study = names[_HANDED_DOWN]
        else:
            given = {key: _parsed(names[n]) for n, key in settings.items() if names[n] is not None}
            shortcuts = {n: names[n] for n in ("feeder", "dataset", "scheduler", *OWN_FILES)}
            shortcuts["name"] = str(names["name"])
            study = cls(names["stage"], _overrides(names["overrides"], {}) | given, **shortcuts)
            for unknown in unknown_parameters(names.get("In", [])):
                _warn_of_unknown(unknown, study._all_params)
            if not study.in_pipeline:
                print(study._begin())
        study._settings = settings
        return study

    @property
    def settings(self) -> pd.DataFrame:
        """The notebook's own parameters, with the values in force."""
        rows = [
            (name, str(reduce(getitem, key.split("."), self.params)), key, key in self._given)
            for name, key in self._settings.items()
            if key.partition(".")[0] in self.params  # a stage sees only the sections that it lists
        ]
        table = pd.DataFrame(rows, columns=["setting", "value", "in params.yaml", "from"])
        return table.assign(**{"from": table["from"].map({True: "this run", False: "the file"})})

    def save(self, stage: str, tables: Mapping[str, pd.DataFrame]) -> None:
        """Store each table as `data/<stage>/<name>.parquet`, in place of an earlier run's."""
        folder = Path("data", stage)
        for name, table in tables.items():
            with self.writing(f"{folder}/{name}.parquet") as path, atomic_path(path) as temporary:
                table.to_parquet(temporary)
        for base in {self._kept, self.output}:
            for path in (base / folder).glob("*.parquet"):
                if path.stem not in tables:
                    path.unlink(missing_ok=True)
        self._finished.add(folder.name)
        self._unsaved = tuple(each for each in self._unsaved if each != stage)

    def table(self, stage: str, name: str) -> pd.DataFrame:
        if not self.in_pipeline and stage not in self._finished:
            self.run(stage)
        return pd.read_parquet(self._kept / "data" / stage / f"{name}.parquet")

    def definitions(self, stage: str) -> SimpleNamespace:
        """The functions, classes and CONSTANTS of another stage's notebook."""
        return SimpleNamespace(**defined_in(stage, self.root if self._has_own(stage) else None))

    def _has_own(self, stage: str) -> bool:
        return self._takes_own and (self.root / notebook_of(stage)).is_file()

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Where to write a file of the results. By hand, it is then copied to `scratch/`."""
        if not self.in_pipeline:
            self._begin()
        yield self._kept / name
        if not self.in_pipeline:
            with atomic_path(self.output / name) as temporary:
                shutil.copyfile(self._kept / name, temporary)

    def run(self, stage: str, whole: bool = False) -> None:
        """Execute a stage's notebook with these parameters: `whole`, or until it has saved."""
        self._finished.discard(stage)
        source, is_own = notebook_of(stage), self._has_own(stage)
        where = f"this folder's {source}" if is_own else f"the package's copy of {source}"
        if stage not in self._unsaved:
            lacking = ", since this folder has none" * (self._takes_own and not is_own)
            print(f"Running the stage {stage} from {where}{lacking}.", file=self._screen)
            study, figures = copy.copy(self), set(plt.get_fignums())
            study.params, study._unsaved = self._all_params, (*self._unsaved, stage)
            names = {"__name__": "__main__", _HANDED_DOWN: study}
            with capture_output(stderr=False):
                for cell in compiled_cells(stage, self.root if is_own else None):
                    exec(cell, names)
                    for number in set(plt.get_fignums()) - figures:
                        plt.close(number)
                    if stage not in study._unsaved and not whole:
                        break
            if stage not in study._unsaved or stage in _WITHOUT_TABLES:
                return
        raise InputError(
            f"The stage {stage} saved no tables: {where} must call study.save({stage!r}, tables). "
            "To run the package's notebooks instead, set run.notebooks to package."
        )

    def own_file(self, name: str) -> Path | None:
        given = self.params["own"].get(name)
        return None if given is None else self.root / given

    def workers(self, label: str) -> Workers:
        """They run units in parallel, keep each one, and report progress now and then."""
        return Workers(self._scheduler or None, self._units, _reporter(label))

    def work(self, label: str, tasks: Iterable[partial], total: int) -> Iterator[Done]:
        return replace(self.workers(label).runner(total), jobs=-1).run(tasks)


def _warn_of_unknown(name: str, params: Params) -> None:
    """papermill itself only logs a line, and runs the notebook unchanged."""
    text = f"This notebook has no parameter `{name}`, so it was IGNORED."
    if keys := [f"{section}.{name}" for section in params if name in params[section]]:
        text += f' To set `{keys[0]}`, use `-p overrides "{{{keys[0]}: VALUE}}"`.'
    display(Markdown(f"# ⚠ Unknown parameter\n\n**{text}**"))
    print(f"warning: {text}", file=sys.stderr)


def _workspace(root: Path) -> Path:
    """The study itself, also where `root` is the copy that DVC makes for an experiment."""
    original = Path(os.environ.get("DVC_ROOT", root)).resolve()
    return original if root.resolve().is_relative_to(original / ".dvc" / "tmp") else root


def _reporter(label: str) -> Callable[..., None]:
    last = time.monotonic()

    def progress(count: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _PROGRESS_SECONDS:
            print(f"{PROGRESS_MARK}{label}: {count} of {total}", file=sys.stderr, flush=True)
            last = time.monotonic()

    return progress


def _overrides(overrides: dict[str, Any] | str | None, shortcuts: dict[str, str]) -> dict[str, Any]:
    parsed = _parsed(overrides)
    if not isinstance(parsed or {}, dict):
        raise InputError('overrides must be a mapping, as in "{test.days: 7}".')
    merged = dict(parsed or {})
    for name, value in shortcuts.items():
        if value and name in ("feeder", "dataset"):
            merged[f"data.{name}s"] = [value]
        elif value and name in OWN_FILES:
            merged[f"own.{name}"] = str(Path(str(value)).absolute())
        elif value:
            merged[f"run.{name}"] = value
    return merged


def _parsed(value: Any) -> Any:
    """papermill's -p gives a list or a mapping as text."""
    return yaml12.load(value, f"The parameter value {value!r}") if isinstance(value, str) else value
