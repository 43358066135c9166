"""The batched power flow against one call of PYPOWER's `runpf` for each hour.

`python -m benchmarks.power_flow BUSES METERS` measures a whole day's risk on a made-up feeder.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from pypower.idx_bus import PD, QD
from pypower.ppoption import ppoption
from pypower.runpf import runpf

import feedercast
from benchmarks.timing import Result, speedup, timed
from nngp_study.grid.feeders import Feeder
from nngp_study.grid.network import build_case
from nngp_study.grid.powerflow import check_against_pypower, solve_angles

_REPEATS = 3
_SAMPLE_HOURS = 48


def measure(feeder: Feeder, loads_kw: pd.DataFrame) -> Result:
    """Time both, best of three each, and raise if their angles disagree.

    `runpf` keeps its default tolerance, which is looser than ours. It is timed on a sample of
    hours and scaled to all of them.
    """
    complete = loads_kw.dropna()
    sample = complete.sample(min(_SAMPLE_HOURS, len(complete)), random_state=0)
    cases = [_case_at(feeder, loads) for _, loads in sample.iterrows()]
    options = ppoption(VERBOSE=0, OUT_ALL=0)
    seconds, angles = timed(lambda: solve_angles(feeder, loads_kw), _REPEATS)
    sample_seconds, _ = timed(lambda: [runpf(case, options) for case in cases], _REPEATS)
    difference = check_against_pypower(feeder, loads_kw, angles, hours=_SAMPLE_HOURS, seed=0)
    baseline_seconds = sample_seconds * len(complete) / len(cases)
    return speedup(seconds, baseline_seconds) | {"largest_difference_rad": float(difference)}


def _case_at(feeder: Feeder, loads_kw: pd.Series) -> dict:
    scale = (loads_kw / feeder.nominal_kw).reindex(feeder.buses, fill_value=1.0)
    bus = feeder.case["bus"].copy()
    bus[:, [PD, QD]] *= scale.to_numpy()[:, None]
    return feeder.case | {"bus": bus}


def day_of_risk(buses: int, meters: int) -> Result:
    """1,000 scenarios of 24 hours, from 90 days of readings. `yesterday` keeps forecasts cheap."""
    import resource  # not on Windows

    rng, names = np.random.default_rng(0), [str(number) for number in range(buses)]
    # Streets of 100 buses, each from the slack, so that a larger feeder is no more stressed.
    parents = [
        max(row - rng.integers(1, 4), row // 100 * 100) * (row % 100 > 0) for row in range(buses)
    ]
    lines = [(names[parents[row]], names[row]) for row in range(1, buses)]
    branches = [(*ends, 0.008 + 0.004j) for ends in lines]
    case = build_case(dict.fromkeys(names, 2 + 0.6j), branches, {"0": 1}, base_mva=1)
    hours = pd.date_range("2024-01-01", periods=90 * 24, freq="h")
    metered = rng.choice(names[1:], meters, replace=False)
    loads = pd.DataFrame(rng.gamma(4, 0.5, (len(hours), meters)), hours, metered)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        feeder = Feeder("streets", case, names, lines, {})
        table = feedercast.risk(loads, feeder, models="yesterday", rating=0.25)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return {"cpu_seconds": seconds, "peak_gb": gigabytes, "unsolved": table.attrs["unsolved"]}


if __name__ == "__main__":
    print(day_of_risk(*map(int, sys.argv[1:])))
