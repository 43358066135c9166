"""Where a notebook finds its parameters and inputs, and where it leaves its results."""

import copy
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cache, partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any, Self

import pandas as pd

from nngp_study.errors import InputError
from nngp_study.files import atomic_path
from nngp_study.notebook_parameters import (
    SHORTCUTS,
    advice_on,
    as_overrides,
    parsed,
    unknown_parameter,
)
from nngp_study.notebooks import run_quietly
from nngp_study.param_rules import Params
from nngp_study.params import read_params
from nngp_study.pipeline import Stage, read_stages, shared_folder, template
from nngp_study.progress import reporter
from nngp_study.runs import begin_run, run_folder
from nngp_study.units.runner import Done, Workers

_SIZE_NOTES = {
    "small": "This run takes the small sample, so its numbers and verdicts can differ from the "
    "published ones. For the whole protocol, set `size` to all.",
    "all": "This run takes the whole protocol of the study, since `size` is all.",
}
_HANDED_DOWN = "__study__"  # among the names of a notebook that another one runs


class Study:
    """One notebook's view of the study in the nearest folder that has a `params.yaml`.

    As a `stage` of the pipeline it sees only the parameters that `dvc.yaml` lists for that stage,
    and reads what earlier stages wrote. By hand it writes under `scratch/`, keeps a copy in the
    run's own folder, and reads only what `run_earlier_notebooks` has put there. Its `size` is then
    small, unless it is given another.
    """

    HOME = "."  # the folder of its own params.yaml, and of the pipeline's figures/ and results/
    PIPELINES: tuple[str, ...] = ("dvc.yaml", "lab/dvc.yaml")

    def __init__(
        self, stage: str = "", overrides: dict[str, Any] | str | None = None, **shortcuts: Any
    ) -> None:
        here, marker = Path.cwd(), Path(self.HOME, "params.yaml")
        root = next((p for p in [here, *here.parents] if (p / marker).is_file()), None)
        if root is None:
            raise InputError(f"No {marker} here. Run from the study's folder.")
        self.root, self.in_pipeline = root, bool(stage)
        self._given = as_overrides(overrides, shortcuts)
        self.params = self.read_params(self._given if stage else {"size": "small"} | self._given)
        self._run = self.params["run"]
        self._shared = shared_folder(root, self._run["shared_folder"])
        self.downloads = self._shared / "raw"
        self._screen = sys.stdout  # now, since what earlier notebooks print is hidden
        self._started: set[str] = set()  # stages whose notebooks this run has begun
        self._saved: set[str] = set()
        self._settings: dict[str, str] = {}
        self._kept = root if stage else run_folder(root, self.params, self._given)
        self._begin = cache(partial(begin_run, self._kept, self.params))  # before its first file
        if stage:
            stages = self._stages()
            if stage not in stages:
                raise InputError(f"dvc.yaml has no stage {stage!r}. By hand, leave `stage` empty.")
            self.params = {name: self.params[name] for name in ["size", *stages[stage].sections]}

    def read_params(self, overrides: dict[str, Any]) -> Params:
        return read_params(self.root / "params.yaml", overrides)

    @classmethod
    def from_notebook(cls, names: dict[str, Any], **settings: str) -> Self:
        """From the values in a notebook's `parameters` cell.

        `settings` says where in `params.yaml` each of the notebook's own parameters belongs, as in
        `depth="nngp.depth"`. One that is None keeps the file's value.
        """
        if _HANDED_DOWN in names:
            study = copy.copy(names[_HANDED_DOWN])
        else:
            if unknown := unknown_parameter(names.get("In", [])):
                raise InputError(advice_on(*unknown, cls().params))
            given = {key: parsed(names[n]) for n, key in settings.items() if names[n] is not None}
            overrides = as_overrides(names["overrides"], {}) | given
            study = cls(names["stage"], overrides, **{name: names.get(name) for name in SHORTCUTS})
            print(study.size_note)
            if not study.in_pipeline:
                print(study._begin())
        study._settings = settings
        return study

    @property
    def size_note(self) -> str:
        return _SIZE_NOTES[self.params["size"]]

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

    def run_earlier_notebooks(self, *stages: str) -> None:
        """By hand, run these stages' notebooks with this one's parameters, until each has saved.

        In the pipeline, DVC has run them already.
        """
        for stage in () if self.in_pipeline else stages:
            if stage not in self._started | self._saved:
                self._started.add(stage)
                try:
                    self.run_notebook(stage, until_saved=True)
                finally:
                    self._started.remove(stage)
            if stage not in self._saved:
                raise InputError(
                    f"The stage {stage} saved no tables: its notebook must call "
                    f"study.save({stage!r}, tables). To run the package's notebooks instead, set "
                    "run.notebooks to package."
                )

    def run_notebook(self, stage: str, until_saved: bool = False) -> None:
        """By hand, run a stage's notebook in this process, with this one's parameters."""
        stages = self._stages()
        if stage not in stages:
            raise InputError(f"There is no stage {stage!r}. Valid names: {', '.join(stages)}.")
        notebook = stages[stage].notebook
        folder = self._folder_of(notebook)
        whose = "this folder's" if folder == self.root else "the package's copy of"
        print(f"Running the stage {stage} from {whose} {notebook}.", file=self._screen)
        names = {"__name__": "__main__", _HANDED_DOWN: self}
        run_quietly(folder / notebook, names, is_done=lambda: until_saved and stage in self._saved)

    def another_run(self, overrides: dict[str, Any]) -> "Study":
        """A run by hand with this one's size and parameters, and then these."""
        given = self._given | {"size": self.params["size"]} | overrides
        return type(self)(overrides=given)

    def _stages(self) -> dict[str, Stage]:
        return read_stages(self._folder_of(name) / name for name in self.PIPELINES)

    def _folder_of(self, name: str) -> Path:
        """This study's, unless it lacks the file or `run.notebooks` asks for the package's."""
        is_own = self.in_pipeline or self._run["notebooks"] == "folder"
        return self.root if is_own and (self.root / name).is_file() else template()

    def table(self, stage: str, name: str) -> pd.DataFrame:
        """One of the tables that a stage has saved."""
        if not self.in_pipeline and stage not in self._saved:
            raise InputError(
                f"This run has no tables of the stage {stage}. Call "
                f"study.run_earlier_notebooks({stage!r}) first."
            )
        return pd.read_parquet(self._kept / "data" / stage / f"{name}.parquet")

    def save(self, stage: str, tables: Mapping[str, pd.DataFrame]) -> None:
        """Store each table as `data/<stage>/<name>.parquet`, in place of an earlier run's."""
        folder = Path("data", stage)
        for name, table in tables.items():
            with self._writing(folder / f"{name}.parquet") as path, atomic_path(path) as temporary:
                table.to_parquet(temporary)
        for base in [self.root] if self.in_pipeline else [self._kept, self.root / "scratch"]:
            for path in (base / folder).glob("*.parquet"):
                if path.stem not in tables:
                    path.unlink(missing_ok=True)
        self._saved.add(stage)

    def publishing(self, name: str) -> AbstractContextManager[Path]:
        """Where to write a file of `figures/` or `results/`."""
        return self._writing(Path(self.HOME, name) if self.in_pipeline else Path(name))

    @contextmanager
    def _writing(self, name: Path) -> Iterator[Path]:
        """By hand, the file goes into the run's folder, and is then copied to `scratch/`."""
        if not self.in_pipeline:
            self._begin()
        yield self._kept / name
        if not self.in_pipeline:
            with atomic_path(self.root / "scratch" / name) as temporary:
                shutil.copyfile(self._kept / name, temporary)

    def own_file(self, name: str) -> Any:
        """The path under `own`, or None. The meters' may be a list of paths."""
        given = self.params["own"].get(name)
        if isinstance(given, list):
            return [self.root / path for path in given]
        return None if given is None else self.root / given

    def workers(self, label: str) -> Workers:
        """They run units in parallel, keep each one, and report progress now and then."""
        return Workers(self._run["scheduler"] or None, self._shared / "units", reporter(label))

    def work(self, label: str, tasks: Iterable[partial], total: int) -> Iterator[Done]:
        return replace(self.workers(label).runner(total), jobs=-1).run(tasks)
