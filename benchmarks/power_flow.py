"""The batched power flow against one call of PYPOWER's `runpf` for each hour."""

import pandas as pd
from pypower.idx_bus import PD, QD
from pypower.ppoption import ppoption
from pypower.runpf import runpf

from benchmarks.timing import Result, speedup, timed
from feedercast.grid.feeders import Feeder
from feedercast.grid.powerflow import check_against_pypower, solve_angles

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
