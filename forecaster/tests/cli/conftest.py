import shlex

import pytest

from feedercast import cli
from nngp_study.units import runner


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder. Returns the code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "_UNITS_WITHOUT_WORKERS", 100)

    def run(line):
        try:
            code = cli.main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
