"""Where a notebook finds its parameters and inputs, and where it leaves its results."""

import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from feedercast.errors import InputError
from feedercast.files import atomic_path
from feedercast.runner import Done, Runner
from feedercast.study.params import OWN_FILES, read_params

Tables = Iterator[tuple[str, pd.DataFrame]]
PROGRESS_MARK = "... "
_PROGRESS_SECONDS = 10


class Study:
    """One notebook's view of the study in the nearest folder that has a `params.yaml`.

    As a `stage` of the pipeline it sees only the parameters that `dvc.yaml` lists for that stage,
    and reads what earlier stages wrote. By hand it writes under `scratch/` and runs the earlier
    stages itself, with its own parameters; finished units of work make that quick.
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
        self.params = read_params(root / "params.yaml", _overrides(overrides, shortcuts))
        run = self.params["run"]
        self.downloads = root / run["shared_folder"] / "raw"
        self._units, self._scheduler = root / run["shared_folder"] / "units", run["scheduler"]
        self._finished: set[str] = set()
        if stage:
            stages = yaml.safe_load((root / "dvc.yaml").read_text(encoding="utf-8"))["stages"]
            self.params = {name: self.params[name] for name in stages[stage].get("params", [])}

    @classmethod
    def from_notebook(cls, names: dict[str, Any]) -> "Study":
        """From the values in a notebook's `parameters` cell, which is the same in all of them."""
        shortcuts = ("feeder", "dataset", "scheduler", *OWN_FILES)
        return cls(names["stage"], names["overrides"], **{name: names[name] for name in shortcuts})

    def run(self, stage: str) -> None:
        """Compute a stage's tables and store each as `data/<stage>/<name>.parquet`."""
        folder, written = self.output / "data" / stage, set()
        for name, table in import_module(f"feedercast.study.{stage}").compute(self):
            written.add(path := folder / f"{name}.parquet")
            with atomic_path(path) as temporary:
                table.to_parquet(temporary)
        for stale in set(folder.glob("*.parquet")) - written:
            stale.unlink()
        self._finished.add(stage)

    def table(self, stage: str, name: str) -> pd.DataFrame:
        if not self.in_pipeline and stage not in self._finished:
            self.run(stage)
        return pd.read_parquet(self.output / "data" / stage / f"{name}.parquet")

    def own_file(self, name: str) -> Path | None:
        given = self.params["own"].get(name)
        return None if given is None else self.root / given

    def work(self, label: str, tasks: Iterable[partial], total: int) -> Iterator[Done]:
        """Run units in parallel, keep each one, and report progress now and then."""
        last = time.monotonic()

        def progress(count: int) -> None:
            nonlocal last
            if time.monotonic() - last > _PROGRESS_SECONDS:
                print(f"{PROGRESS_MARK}{label}: {count} of {total}", file=sys.stderr, flush=True)
                last = time.monotonic()

        return Runner(self._scheduler or None, self._units, progress=progress).run(tasks)


def _overrides(overrides: dict[str, Any] | str | None, shortcuts: dict[str, str]) -> dict[str, Any]:
    """papermill's -p gives text, and its -y a mapping."""
    parsed = yaml.safe_load(overrides) if isinstance(overrides, str) else overrides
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
