import os
import shutil
import subprocess
import sys
from functools import partial
from itertools import count, islice

import numpy as np
import pandas as pd
import pytest

from nngp_study.baselines.naive import Repeat
from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.units.fingerprint import fingerprint
from nngp_study.units.forecast import forecast_block
from nngp_study.units.packages import PACKAGES, package_folder
from nngp_study.units.runner import Runner


@pytest.fixture
def square():
    """A unit that records its calls, and is interrupted at the number in `stop_at`."""

    def unit(number):
        if number == unit.stop_at:
            raise KeyboardInterrupt
        unit.calls.append(number)
        return number**2

    unit.calls, unit.stop_at = [], None
    return unit


def values(runner, function, numbers):
    return [done.value for done in runner.run(partial(function, n) for n in numbers)]


def test_worker_processes_return_results_in_the_order_of_the_tasks():
    sizes = [3_000_000, 1, 2, 3, 1_000_000, 4]
    finished = []
    results = Runner(jobs=2, progress=finished.append).run(partial(sum, range(n)) for n in sizes)
    assert [done.value for done in results] == [n * (n - 1) // 2 for n in sizes]
    assert finished == [1, 2, 3, 4, 5, 6]


def test_tasks_are_built_only_as_they_are_needed(square):
    results = Runner(jobs=1).run(partial(square, n) for n in count())
    assert [done.value for done in islice(results, 3)] == [0, 1, 4]


@pytest.mark.parametrize("jobs", [1, 2])
def test_kept_and_new_units_merge_in_order(tmp_path, jobs):
    runner = Runner(cache=tmp_path, jobs=jobs)
    values(runner, abs, [0, -1, -4, -7])
    assert values(runner, abs, range(0, -8, -1)) == list(range(8))


def test_a_kept_unit_is_not_run_again(tmp_path, square):
    runner = Runner(cache=tmp_path, jobs=1)
    assert values(runner, square, [1, 2]) == values(runner, square, [1, 2]) == [1, 4]
    assert square.calls == [1, 2]


def test_an_interrupted_run_resumes(tmp_path, square):
    runner = Runner(cache=tmp_path, jobs=1)
    square.stop_at = 3
    with pytest.raises(KeyboardInterrupt):
        values(runner, square, range(5))
    square.stop_at, square.calls = None, []
    assert values(runner, square, range(5)) == [0, 1, 4, 9, 16]
    assert square.calls == [3, 4]


def test_a_damaged_unit_is_named(tmp_path, square):
    runner = Runner(cache=tmp_path, jobs=1)
    values(runner, square, [1])
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:5])
    with pytest.raises(InputError, match=kept.name):
        values(runner, square, [1])


def test_the_key_changes_with_every_argument():
    def key(lag=1, reading=0.0, zone=None, start=5):
        hours = pd.date_range("2024-01-01", periods=9, freq="h", tz=zone)
        history = History(hours, np.append(np.ones(8), reading), np.empty((9, 0)))
        return fingerprint(partial(forecast_block, Repeat(lag), history, start))

    assert key() == key()
    assert len({key(), key(lag=2), key(reading=1e-9), key(zone="UTC"), key(start=6)}) == 5


@pytest.mark.parametrize("name", PACKAGES)
def test_the_key_changes_with_the_code_that_runs_and_no_other(tmp_path, name):
    package = tmp_path / name
    shutil.copytree(package_folder(name), package)
    (package / "helper.py").write_text("STEP = 1\n")
    (package / "mine.py").write_text(f"from {name}.helper import STEP\ndef run(): return STEP\n")
    script = (
        "from functools import partial; "
        "from nngp_study.units.fingerprint import fingerprint; "
        f"from {name}.mine import run; print(fingerprint(partial(run)))"
    )

    def key():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-B", "-c", script], env=environment)

    original = key()
    (package / "helper.py").write_text('"""Reworded."""\nSTEP = 1  # a comment\n')
    (package / "other.py").write_text("UNRELATED = 1\n")
    assert key() == original
    (package / "helper.py").write_text("STEP = 2\n")
    assert key() != original


NOTEBOOK = """
from dataclasses import dataclass
import numpy as np
STEP = 1
def helper(x):
    return np.abs(x) + STEP
@dataclass(frozen=True)
class Mine:
    def predict(self, history, start):
        return [helper(x) for x in self(history)] * 2
    def __call__(self, history):
        return history[3:]
    def __len__(self):
        return 7
"""


def key_of(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return fingerprint(partial(forecast_block, names["Mine"]()))


@pytest.mark.parametrize(
    "edit", [("STEP = 1", "STEP = 2"), ("abs", "exp"), ("* 2", "* 3"), ("[3:]", "[4:]"), ("7", "8")]
)
def test_the_key_follows_edits_to_a_model_in_a_notebook(edit):
    assert key_of(NOTEBOOK) == key_of(f"# a comment\n{NOTEBOOK}") is not None
    assert key_of(NOTEBOOK.replace(*edit)) not in (key_of(NOTEBOOK), None)


def test_a_unit_whose_changes_would_go_unnoticed_is_not_kept(tmp_path):
    assert key_of(NOTEBOOK.replace("STEP = 1", "STEP = object()")) is None
    assert key_of(NOTEBOOK.replace("@dataclass(frozen=True)", "")) is None
    (done,) = Runner(cache=tmp_path, jobs=1).run([partial(len, pd.Series([1, 2]))])
    assert done.value == 2 and not list(tmp_path.iterdir())


def test_a_key_is_the_same_whichever_tasks_came_before():
    shared, hashed = np.arange(9.0), {}
    tasks = (partial(sum, shared, np.full(9, x)) for x in (1.0, 2.0, 2.0, 3.0))
    keys = [(fingerprint(task, hashed), fingerprint(task)) for task in tasks]
    assert all(one == other for one, other in keys) and len(set(keys)) == 3 and len(hashed) == 2
