"""Running units of work on a Dask cluster, on workers that have the same code as this process."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle

from nngp_study.errors import InputError
from nngp_study.units.packages import PACKAGES, package_folder

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_QUEUED_PER_THREAD = 8


def on_cluster(address: str, tasks: Iterator[Callable[[], Any]]) -> Iterator[Any]:
    """Results in order. The scheduler reruns the units of a worker that dies."""
    with _connected(address) as client:
        from distributed import KilledWorker

        guarded = _guard(LOADED_CODE)
        ahead = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 2)
        running: deque[Any] = deque()
        try:
            for outcome in client.run(guarded, None).values():
                _accepted(*outcome)
            for task in tasks:
                # As bytes, so that none of our code is loaded before the check.
                running.append(client.submit(guarded, cloudpickle.dumps(task), pure=False))
                if len(running) >= ahead:
                    yield _accepted(*running.popleft().result())
            while running:
                yield _accepted(*running.popleft().result())
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The Dask cluster at {address} lost a unit of work ({type(error).__name__}). "
                "See its logs, and run again."
            ) from None


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one as "
            "forecaster/docs/own-data.md shows, or leave it out to use this machine's cores."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler has no workers. Start one: `dask worker {address} "
            "--dashboard-address 127.0.0.1:0`."
        ) from None
    return client


def _guard(expected: str) -> Callable[[bytes | None], tuple[str, Any]]:
    """Each unit carries the check, so it also meets a worker that joins later.

    A nested function travels by value, and so reaches a worker that lacks this package.
    """

    def guarded(task: bytes | None) -> tuple[str, Any]:
        import pickle
        import socket

        worker = f"A Dask worker on {socket.gethostname()}"
        try:
            import nngp_study  # noqa: F401
        except ImportError:
            return f"{worker} does not have feedercast", None
        try:
            from nngp_study.units.cluster import LOADED_CODE
        except ImportError:
            LOADED_CODE = ""
        if expected != LOADED_CODE:
            return f"{worker} has other feedercast code than this process", None
        return "", task and pickle.loads(task)()

    return guarded


def _accepted(problem: str, result: Any) -> Any:
    if problem:
        raise InputError(f"{problem}. Install the same version on every worker, and restart it.")
    return result


def _source_digest() -> str:
    """Of all our packages, whatever their folder and line ends."""
    digest = hashlib.sha256()
    for folder in map(package_folder, PACKAGES):
        files = {x.relative_to(folder.parent).as_posix(): x for x in folder.rglob("*.py")}
        for name in sorted(name for name in files if "/." not in name):
            digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


LOADED_CODE = _source_digest()  # at import: a worker that outlives an upgrade keeps the old code
