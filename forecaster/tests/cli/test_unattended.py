"""What a scheduler sees of a run."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from feedercast.meters import read_meters, write_hourly

JOB = "forecast in.csv --day 1 --at 10:00 --model yesterday --out out.csv --status status.json"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and a shell")


def loads(names, days=50):
    hours = pd.date_range("2024-03-01", periods=days * 24, freq="h", name="timestamp")
    return pd.DataFrame(
        100 + np.random.default_rng(0).random((len(hours), len(names))), hours, names
    )


def status():
    return json.loads(Path("status.json").read_text())


def test_the_status_has_each_state_and_warnings_come_last(command):
    frame = loads(["well", "new", "gone", "lost"])
    frame.iloc[:-48, 1] = frame.iloc[200:, 2:] = frame.iloc[300:320, 0] = np.nan
    write_hourly(frame[["well"]], "in.csv")
    assert command(f"{JOB} --strict --decimal .")[0] == 0
    assert status()["ok"] and status()["issued"] == "2024-04-20 10:00:00"

    write_hourly(frame, "in.csv")
    assert command(JOB)[0] == 0 and not status()["ok"]
    Path("out.csv").unlink()
    code, _, err = command(f"{JOB} --strict --total")
    assert code == status()["exit_code"] == 3 and Path("out.csv").exists()
    assert status()["customers"] == {"well": "forecast", "new": "fallback"} | dict.fromkeys(
        ["gone", "lost", "total"], "skipped"
    )
    warned = {x["customer"] for x in status()["notes"] if x["severity"] == "warning"}
    assert warned == {"new", "gone", "lost", "total"}
    kinds = [line.split(":")[0] for line in err.splitlines()]
    assert kinds == sorted(kinds) and set(kinds) == {"note", "warning"}


@pytest.mark.parametrize(
    ("more", "code", "cause"),
    [("--weather absent.csv", 1, "absent.csv"), ("--at 25:00", 1, "--at"), ("--dya 1", 2, "--dya")],
)
def test_a_failed_run_replaces_yesterdays_status(command, more, code, cause):
    write_hourly(loads(["a"]), "in.csv")
    Path("status.json").write_text('{"ok": true}')
    assert command(f"{JOB} {more}")[0] == code == status()["exit_code"]
    assert not status()["ok"] and cause in status()["error"] == status()["notes"][-1]["text"]


@pytest.mark.parametrize("more", ["--status in.csv", "--status in.csv --dya 1"])
def test_the_status_overwrites_no_input(command, more):
    Path("in.csv").write_text("precious")
    assert command(f"{JOB} {more}")[0] and Path("in.csv").read_text() == "precious"


@pytest.mark.parametrize("typo", ["", "--stirct"])
@pytest.mark.parametrize("text", ["timestamp,a\n", '{"ok": true, "readings": []}'])
def test_the_status_overwrites_no_file_of_another_kind(command, typo, text):
    write_hourly(loads(["a"]), "in.csv")
    Path("status.json").write_text(text)
    assert command(f"{JOB} {typo}")[0] and Path("status.json").read_text() == text


def test_a_typo_puts_no_status_among_the_exports(command):
    write_hourly(loads(["a"]), "exports/a.csv")
    assert command("forecast exports --out o.csv --status exports/s.json --stirct")[0] == 2
    assert os.listdir("exports") == ["a.csv"]


def test_a_refused_status_is_not_left_stale(command):
    Path("status.json").write_text('{"ok": true}')
    assert command(f"{JOB} --weather .")[0] == 1 and not status()["ok"]


@pytest.mark.parametrize("typo", ["", "--stirct"])
@pytest.mark.parametrize("is_room_freed", [False, True])
def test_a_full_disk_leaves_no_stale_status(command, monkeypatch, typo, is_room_freed):
    def replace(source, target, replace=os.replace):
        if os.path.exists("status.json") or not is_room_freed:
            raise OSError(28, "No space left on device")
        replace(source, target)

    Path("status.json").write_text('{"ok": true}')
    monkeypatch.setattr(os, "replace", replace)
    assert command(f"{JOB} {typo}")[0]
    assert not status()["ok"] if is_room_freed else not os.listdir()


def test_an_alarm_ends_the_log_and_is_listed_in_the_status(command):
    frame = loads(["a", "late"])
    frame.iloc[-30:, 1] = np.nan
    write_hourly(frame, "in.csv")
    line = "risk in.csv --limits limits.csv --model yesterday --out out.csv --status status.json"
    Path("limits.csv").write_text("customer,limit (kW)\na,90\nlate,500\n")
    code, _, err = command(f"{line} --strict")
    assert code == 3 and not status()["ok"] and err.count("warning:") > 1
    assert "10% or more at 'a' (over 99%" in err.splitlines()[-1]
    assert [(x["element"], x["probability"]) for x in status()["alarms"]] == [("a", 1)]
    Path("limits.csv").write_text("customer,limit (kW)\na,500\n")
    assert command(f"{line} --columns a --strict")[0] == 0 and status()["alarms"] == []
    assert command(f"{line} --alarm 0")[0] == 1 and status()["alarms"] is None


def test_no_output_lands_in_a_folder_of_inputs(command):
    write_hourly(loads(["a"]), "exports/a.csv")
    assert "the next run would read it" in command("clean exports --out exports/all.csv")[2]


def test_a_failed_write_names_its_file(command, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    write_hourly(loads(["a"]), "in.csv")
    monkeypatch.setattr("feedercast.cli.outputs._cells", full)
    assert command(JOB)[2] == "feedercast: error: Cannot write out.csv: No space left on device.\n"


def test_clean_adds_to_its_own_file_and_loses_nothing(command):
    frame = loads(["a (kW)", "b (kW)"], 4).resample("15min").interpolate()
    write_hourly(frame[:200] + (np.arange(200) == 199)[:, None], "kept.csv")
    frame[192:].to_csv("2024-03-04.csv")
    before, line = Path("kept.csv").read_text(), "clean kept.csv 2024-03-04.csv --out kept.csv"
    assert "Give --step 15min" in command(line)[2]
    assert "would lose 'b (kW)'" in command(f"{line} --step 15min --columns 'a (kW)'")[2]
    assert Path("kept.csv").read_text() == before
    assert "2 readings were corrected" in command(f"{line} --step 15min")[1]
    np.testing.assert_allclose(read_meters("kept.csv", step="15min").hourly, frame)


def test_score_reads_a_folder_with_groups_and_odd_names(command):
    frame = loads(["007 (kW)", "=b", "NA"], 20)
    write_hourly(frame, "in.csv")
    Path("groups.csv").write_text("007,north\nNA,north\n")
    for day in (16, 17, 18, 19, 20):
        options = f"--issued 2024-03-{day} --groups groups.csv --total --out kept/{day}.csv"
        assert command(f"{JOB} {options}")[0] == 0
    Path("kept/status.json").write_text("{}")
    line = "score kept --observed in.csv --out scores.csv"
    assert command(f"{line} --strict")[0] == 3  # the group's members are unknown
    assert command(f"{line} --groups groups.csv --days 2 --strict")[0] == 0
    scores = pd.read_csv("scores.csv", keep_default_na=False, index_col="customer")
    assert scores["hours"].to_dict() == dict.fromkeys(
        ["007 (kW)", "'=b", "NA", "north", "total"], 48
    )
    totals = pd.concat(pd.read_csv(f"kept/{day}.csv") for day in (18, 19)).query(
        "customer == 'total'"
    )
    errors = totals["forecast"].to_numpy() - frame.sum(axis=1)[-48:].to_numpy()
    assert scores.loc["total", "mae"] == pytest.approx(abs(errors).mean())


SLOW_JOB = """
import os, sys, time
from pathlib import Path
from feedercast import cli
from feedercast.models.registry import MODELS

class Slow:
    def predict(self, history, start):
        Path(f"{os.getpid()}.worker").touch()
        time.sleep(60)

MODELS["slow"] = Slow()
sys.exit(cli.main("forecast in.csv --model slow --out o.csv --status status.json".split()))
"""


@posix_only
@pytest.mark.skipif(os.cpu_count() < 2, reason="one core starts no workers")
@pytest.mark.parametrize(
    ("victim", "name", "code", "said"),
    [
        ("worker", "SIGKILL", 1, "A worker process was killed"),
        ("run", "SIGTERM", 143, "terminated"),
        ("run", "SIGKILL", -9, "not finished"),
    ],
)
def test_a_killed_process_leaves_a_status_and_no_workers(command, victim, name, code, said):
    write_hourly(loads(list("abcd"), 9), "in.csv")
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": "2"}
    line = [sys.executable, "-c", SLOW_JOB]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, env=environment) as run:
        while not (started := list(Path().glob("*.worker"))) and run.poll() is None:
            time.sleep(0.05)
        children = psutil.Process(run.pid).children(recursive=True)
        os.kill(int(started[0].stem) if victim == "worker" else run.pid, getattr(signal, name))
        _, err = run.communicate(timeout=40)  # which waits for all that hold its stderr
    assert run.returncode == code and said in status()["error"]
    assert code < 0 or (said in err.splitlines()[0] and "Traceback" not in err)
    _, alive = psutil.wait_procs(children, timeout=2)
    assert all(x.status() == psutil.STATUS_ZOMBIE for x in alive)
