from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from nngp_nigp.selection import Selector
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.powerflow import solve_angles
from nngp_study.history import History


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def feeder_loads():
    """Forty days of made-up loads on the 8-bus feeder: a daily shape, memory and skewed noise."""
    rng, nominal = np.random.default_rng(0), load_feeder("ieee8").nominal_kw
    hours = pd.date_range("2020-03-02", periods=40 * 24, freq="h", name="timestamp")
    shape = np.sin(2 * np.pi * hours.hour.to_numpy()[:, None] / 24 + rng.normal(size=len(nominal)))
    noise = pd.DataFrame(rng.gamma(2, size=shape.shape)).ewm(alpha=0.5).mean().to_numpy()
    values = (0.3 + 0.15 * shape + 0.1 * noise) * nominal.to_numpy()
    return pd.DataFrame(values, hours, nominal.index)


@pytest.fixture(scope="session")
def interior_history(feeder_loads):
    """Bus 2 of the 8-bus feeder, with inputs chosen on the first thirty days."""
    angles = solve_angles(load_feeder("ieee8"), feeder_loads)
    history = History(
        feeder_loads.index,
        feeder_loads["2"].to_numpy(),
        feeder_loads.drop(columns="2").sum(axis=1).to_numpy()[:, None],
        angles[["2"]].to_numpy() - angles.drop(columns="2").to_numpy(),
    )
    known = history[: 30 * 24]
    return replace(history, selection=Selector().analyse(known.angles, known.load).selection)
