"""Users' study folders hold copies of the notebooks, so whatever those import must stay."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast.forecasting.schedule import Schedule

# A module and a name on each line, from the notebooks of all releases.
LINES = Path(__file__).with_name("notebook_imports.txt").read_text().splitlines()


@pytest.mark.parametrize(("module", "name"), [line.split() for line in LINES])
def test_a_name_that_a_released_notebook_imports_is_still_there(module, name):
    assert hasattr(import_module(module), name) or import_module(f"{module}.{name}")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_job_gives_what_the_python_functions_do(feeder_loads, monkeypatch):
    from feedercast.ensemble.draws import Ensemble
    from feedercast.ensemble.totals import with_totals
    from feedercast.forecasting.backtesting import Job

    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    loads, options = feeder_loads.iloc[:, :2], {"models": "yesterday", "horizon": 24, "total": True}
    job, total = Job(loads, "yesterday", schedule=Schedule(24)), {"total": list(loads)}
    for table, expected in (
        (job.over([range(38 * 24, 40 * 24)]), feedercast.backtest(loads, days=2, **options)),
        (job.forecast(), feedercast.forecast(loads, **options)),
    ):
        pd.testing.assert_frame_equal(with_totals(job, table, total), expected)
        ensemble = Ensemble(job, table)
        assert np.shape([*ensemble.draws(ensemble.issues[0], 5, seed=0)]) == (24, 2, 5)
