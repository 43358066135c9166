"""Against a real scheduler and two worker processes on the loopback interface."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import feedercast
from feedercast import InputError
from feedercast.cli import main
from feedercast.forecasting import engine
from feedercast.forecasting.request import Request
from nngp_study.units import cluster as on_dask
from nngp_study.units.packages import package_folder
from nngp_study.units.runner import Workers

distributed = pytest.importorskip("distributed")
MODELS = ["persistence", "yesterday"]


def scheduler_alone():
    # Even without a dashboard it serves HTTP, by default on a fixed port.
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def loads():
    hours = pd.date_range("2024-01-01", periods=20 * 24, freq="h")
    return pd.DataFrame(np.random.default_rng(0).random((len(hours), 20)), hours).add_prefix(
        "home "
    )


@contextmanager
def started(arguments, folder, first_on_path=None):
    environment = os.environ | ({"PYTHONPATH": str(first_on_path)} if first_on_path else {})
    process = subprocess.Popen([sys.executable, "-m", *arguments], cwd=folder, env=environment)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.wait()


def worker(address, folder, first_on_path=None):
    command = ["dask", "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
    command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", "."]
    return started(command, folder, first_on_path)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address, a client, and the workers, which nothing restarts."""
    folder = tmp_path_factory.mktemp("workers")
    with (
        scheduler_alone() as local,
        distributed.Client(local, set_as_default=False) as client,
        worker(local.scheduler_address, folder) as first,
        worker(local.scheduler_address, folder) as second,
    ):
        client.wait_for_workers(2, timeout=120)
        yield local.scheduler_address, client, [first, second]


def test_forecasts_equal_the_local_ones(cluster, loads):
    address, _, _ = cluster
    remote = feedercast.backtest(loads.iloc[:, :2], days=1, scheduler=address)
    local = feedercast.backtest(loads.iloc[:, :2], days=1)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_quarter_hours_of_a_late_and_a_new_meter_equal_the_local_ones(cluster, loads):
    quarters = loads.iloc[:, :2].resample("15min").interpolate()
    quarters.iloc[-30:, 0] = quarters.iloc[:-300, 1] = np.nan
    with pytest.warns(UserWarning):
        remote, local = (
            feedercast.forecast(quarters, step="15min", scheduler=x) for x in (cluster[0], None)
        )
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_a_model_that_the_workers_cannot_import_reaches_them(cluster, loads):
    class LastHour:
        def predict(self, history, start):
            return np.tile(history.load[start - 1 : -1, None], 7)

    one = loads.iloc[:, 0]
    table = feedercast.backtest(one, days=1, models={"mine": LastHour()}, scheduler=cluster[0])
    np.testing.assert_array_equal(table["forecast"], one.shift().tail(24))


def test_forecasts_survive_a_worker_killed_midway(cluster, loads):
    address, client, workers = cluster

    def kill_one(done, total):
        if done == 5:  # with units queued on it, and results that were not collected
            workers[0].kill()
            workers[0].wait()

    request = Request(loads, MODELS, workers=Workers(address, progress=kill_one))
    remote = engine.backtest(request, None, 5).table
    assert len(client.nthreads()) == 1
    local = feedercast.backtest(loads, days=5, models=MODELS)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_an_unreachable_scheduler_gets_a_short_error(loads, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(on_dask, "_CONNECT_SECONDS", 0.5)
    loads.to_csv(tmp_path / "in.csv", index_label="timestamp")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        arguments = [str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv")]
        assert main(["forecast", *arguments, "--scheduler", address]) == 1
    assert f"Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_a_scheduler_without_workers_says_how_to_start_one(loads, monkeypatch):
    monkeypatch.setattr(on_dask, "_WORKER_SECONDS", 0.2)
    with (
        scheduler_alone() as empty,
        pytest.raises(InputError, match="dask worker tcp://127.0.0.1"),
    ):
        feedercast.forecast(loads, scheduler=empty.scheduler_address)


def test_a_worker_without_the_package_is_refused_before_any_work(loads, tmp_path):
    (tmp_path / "path").mkdir()
    (tmp_path / "path/nngp_study.py").write_text("raise ModuleNotFoundError('nngp_study')")
    with scheduler_alone() as local, worker(local.scheduler_address, tmp_path, tmp_path / "path"):
        with pytest.raises(InputError, match="does not have feedercast"):
            feedercast.forecast(loads, models=MODELS, scheduler=local.scheduler_address)
        assert local.scheduler.n_tasks == 0


@pytest.mark.parametrize("package", ["feedercast", "nngp_nigp"])  # one under each root
def test_a_worker_that_joins_with_other_code_gives_no_result(tmp_path, package):
    shutil.copytree(package_folder(package), tmp_path / "src" / package)
    with (tmp_path / "src" / package / "__init__.py").open("a") as file:
        file.write("CHANGED = True\n")
    with scheduler_alone() as local, worker(local.scheduler_address, tmp_path) as good:

        def tasks():
            good.kill()  # it has passed the first check, and another takes its place
            with worker(local.scheduler_address, tmp_path, tmp_path / "src"):
                yield from [int] * 100

        sent = tasks()
        with pytest.raises(InputError, match="has other feedercast code"):
            next(on_dask.on_cluster(local.scheduler_address, sent))
        sent.close()


def test_the_documented_commands_listen_on_loopback_only(tmp_path):
    page = (Path(__file__).parents[2] / "docs/own-data.md").read_text(encoding="utf-8")
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = str(spare.getsockname()[1])
    commands = [
        shlex.split(x.replace("8786", port)) for x in re.findall(r"(?m)^(dask .*) &$", page)
    ]
    for command in commands:  # first, so that a wrong page opens nothing
        for flag in ("--host", "--dashboard-address"):
            assert command[command.index(flag) + 1].startswith("127.0.0.1")
    with (
        started(commands[0], tmp_path) as scheduler,
        started(commands[1], tmp_path) as workers,
        distributed.Client(f"tcp://127.0.0.1:{port}", timeout=60, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        parents = [psutil.Process(each.pid) for each in (scheduler, workers)]
        processes = [*parents, *parents[1].children(recursive=True)]
        sockets = [x for each in processes for x in each.net_connections() if x.status == "LISTEN"]
    assert len(sockets) >= 4 and {each.laddr.ip for each in sockets} == {"127.0.0.1"}
