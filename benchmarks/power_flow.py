"""The batched power flow against one call of PYPOWER's `runpf` for each hour."""

import time

import numpy as np
import pandas as pd
from pypower.idx_bus import PD, QD
from pypower.ppoption import ppoption
from pypower.runpf import runpf
from threadpoolctl import threadpool_limits

from feedercast.grid.feeders import Feeder
from feedercast.grid.powerflow import check_against_pypower, solve_angles

_REPEATS = 3
_SAMPLE_HOURS = 48


def measure(feeder: Feeder, loads_kw: pd.DataFrame) -> dict[str, float]:
    """Time both on one thread, best of three each, and raise if their angles disagree.

    `runpf` keeps its default tolerance, which is looser than ours. It is timed on a sample of
    hours and scaled to all of them.
    """
    complete = loads_kw.dropna()
    sample = complete.sample(min(_SAMPLE_HOURS, len(complete)), random_state=0)
    cases = [_case_at(feeder, loads) for _, loads in sample.iterrows()]
    options = ppoption(VERBOSE=0, OUT_ALL=0)
    seconds = baseline_seconds = np.inf
    with threadpool_limits(1):
        for _ in range(_REPEATS):
            start = time.perf_counter()
            angles = solve_angles(feeder, loads_kw)
            middle = time.perf_counter()
            for case in cases:
                runpf(case, options)
            per_hour = (time.perf_counter() - middle) / len(cases)
            seconds = min(seconds, middle - start)
            baseline_seconds = min(baseline_seconds, per_hour * len(complete))
        difference = check_against_pypower(feeder, loads_kw, angles, hours=_SAMPLE_HOURS, seed=0)
    return {
        "ratio": baseline_seconds / seconds,
        "seconds": seconds,
        "baseline_seconds": baseline_seconds,
        "largest_difference_rad": difference,
    }


def _case_at(feeder: Feeder, loads_kw: pd.Series) -> dict:
    scale = (loads_kw / feeder.nominal_kw).reindex(feeder.buses, fill_value=1.0)
    bus = feeder.case["bus"].copy()
    bus[:, [PD, QD]] *= scale.to_numpy()[:, None]
    return feeder.case | {"bus": bus}
