"""Running independent units of work on the local cores or on a Dask cluster."""

import os
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import ThreadpoolController

from nngp_study.errors import InputError
from nngp_study.files import atomic_path
from nngp_study.units.fingerprint import Hashed, fingerprint

_UNITS_WITHOUT_WORKERS = 2  # starting worker processes would cost more than it saves
_WATCH_SECONDS = 0.5


class Done(NamedTuple):
    value: Any
    seconds: float  # processor time of the run that computed it


@dataclass(frozen=True)
class Runner:
    """`scheduler` is a Dask address, or None for joblib. `cache` keeps finished units."""

    scheduler: str | None = None
    cache: Path | None = None
    jobs: int = -1
    progress: Callable[[int], None] | None = None  # called with the number finished
    threads: int | None = 1  # of a unit that runs here. None leaves the libraries their own.
    batch: int = 1  # units that go to a local worker together

    def suited_to(self, models: Mapping[str, object]) -> "Runner":
        """A model that cannot be sent to workers, such as one with an open file, runs here."""
        for name, model in models.items():
            try:
                cloudpickle.dumps(model)
            except (TypeError, pickle.PicklingError) as error:
                if self.scheduler:
                    raise InputError(f"Cannot send the model {name!r} to Dask: {error}.") from None
                return replace(self, jobs=1)
        return self

    def run(self, tasks: Iterable[partial]) -> Iterator[Done]:
        """Results in the order of `tasks`, which is consumed only a little ahead of the workers."""
        order: deque[tuple[Path | None, bool]] = deque()

        def missing() -> Iterator[partial]:
            hashed: Hashed = {}
            for task in tasks:
                key = fingerprint(task, hashed) if self.cache else None
                path = self.cache / f"{key}.pickle" if self.cache and key else None
                kept = path is not None and path.exists()
                order.append((path, kept))
                if not kept:
                    yield task

        def merged() -> Iterator[Done]:
            for done in self._results(missing()):
                while order[0][1]:
                    yield _load(order.popleft()[0])
                if path := order.popleft()[0]:
                    with atomic_path(path) as temporary:
                        temporary.write_bytes(pickle.dumps(done))
                yield done
            yield from (_load(path) for path, _ in order)

        for count, done in enumerate(merged(), start=1):
            if self.progress:
                self.progress(count)
            yield done

    def _results(self, tasks: Iterator[partial]) -> Iterator[Done]:
        if self.scheduler:
            from nngp_study.units.cluster import on_cluster  # reads all our source files

            return on_cluster(self.scheduler, (partial(_execute, task) for task in tasks))
        if self.jobs == 1:
            return (_execute(task, self.threads) for task in tasks)
        return _on_local_cores(tasks, self.jobs, self.batch)


@dataclass(frozen=True)
class Workers:
    """Where a request's units run. That changes no forecast."""

    scheduler: str | None = None  # a Dask address, or else this machine's cores
    kept_units: Path | None = None  # a folder
    progress: Callable[[int, int], None] | None = None  # gets the units finished, and their total

    def runner(self, units: int) -> Runner:
        # A study makes many requests, and they share the processes once those have started.
        report, few = self.progress, 1 if self.kept_units else _UNITS_WITHOUT_WORKERS
        progress = (lambda done: report(done, units)) if report else None
        return Runner(self.scheduler, self.kept_units, 1 if units <= few else -1, progress)


def _on_local_cores(tasks: Iterator[partial], jobs: int, batch: int) -> Iterator[Done]:
    from joblib import Parallel, delayed

    watch = {"initializer": _end_with_parent, "initargs": (os.getpid(),)}
    pool = Parallel(jobs, return_as="generator", max_nbytes=None, batch_size=batch, **watch)
    try:
        yield from pool(delayed(_execute)(task) for task in tasks)
    except BrokenExecutor:
        raise InputError(
            "A worker process was killed, which most often means too little memory. Run again "
            "with fewer workers, as with LOKY_MAX_CPU_COUNT=1."
        ) from None


def _end_with_parent(parent: int) -> None:
    """Run in each worker. A parent that is killed cannot stop them, so they watch for that."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix" and os.getpid() != parent:  # on Windows, an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()


def _execute(task: partial, threads: int | None = 1) -> Done:
    """One thread for each unit: faster in parallel, and the rounding is the same everywhere."""
    with _thread_pools(len(sys.modules)).limit(limits=threads):
        started = time.thread_time()
        return Done(task(), time.thread_time() - started)


@lru_cache(1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """A controller sees only the libraries already loaded, so new imports need a new one."""
    return ThreadpoolController()


def _load(path: Path | None) -> Done:
    assert path is not None
    try:
        return pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError):
        raise InputError(f"The kept unit {path} is damaged. Delete it and run again.") from None
