"""Whole forecasters against each other: with and without GSA, and `joint` against its rivals."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from benchmarks.timing import Result, Unavailable, at_most, speedup, timed
from feedercast import InputError, backtest, forecast
from feedercast.models.base import History, Model, pinball
from feedercast.models.outlook import AheadModel, Outlook
from nngp_nigp.arrays import DAY, Array
from nngp_nigp.selection import Selector
from nngp_study.paper_model import NngpNigp
from nngp_study.table import QUANTILE_COLUMNS

_SAMPLE_DIFFERENCES = 3


def race(model: Model, baseline: Model, history: History, start: int) -> Result:
    """Different models give different forecasts, so their losses are reported side by side."""
    seconds, quantiles = timed(partial(model.predict, history, start), repeats=3)
    baseline_seconds, theirs = timed(partial(baseline.predict, history, start), repeats=3)
    return _compared(history.load[start:], [quantiles, theirs], seconds, baseline_seconds)


def race_ahead(
    model: AheadModel, baseline: AheadModel, history: History, outlook: Outlook
) -> Result:
    seconds, quantiles = timed(partial(model.predict_ahead, history, outlook), repeats=2)
    baseline_seconds, theirs = timed(partial(baseline.predict_ahead, history, outlook))
    observed = history.load[outlook.targets[outlook.first :]].ravel()
    return _compared(observed, [quantiles, theirs], seconds, baseline_seconds)


def steps_against_hours(quarters: pd.DataFrame, **options: object) -> Result:
    """The time of a quarter-hourly backtest over that of the hourly one, and both losses."""
    hours = quarters.resample("h").mean()
    seconds, fine = timed(partial(backtest, quarters, step="15min", **options), repeats=3)
    hourly_seconds, hourly = timed(partial(backtest, hours, **options), repeats=3)
    observed, repeated = (
        fine["observed"].to_numpy(),
        hourly[QUANTILE_COLUMNS].to_numpy().repeat(4, 0),
    )
    both = [fine[QUANTILE_COLUMNS].to_numpy(), repeated]
    return _compared(observed, both, seconds, hourly_seconds) | {"ratio": seconds / hourly_seconds}


def option_against_plain(quarters: pd.DataFrame, option: str, **inputs: Any) -> Result:
    """The time of the morning's job with an option over that without, both in this process."""
    morning = {"step": "15min", "day": 1, "at": "10:00", "level": 99, "holidays": "DE"}
    job = partial(forecast, quarters, **morning, **inputs)
    with parallel_config(backend="sequential"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        # In turns, so that a machine whose speed drifts favours neither.
        runs = [(timed(job), timed(partial(job, **{option: True}))) for _ in range(5)]
    (_, plain), (_, with_option) = runs[0]
    moved = (with_option[QUANTILE_COLUMNS][: len(plain)] - plain[QUANTILE_COLUMNS]).abs()
    baseline_seconds, seconds = np.median([[each for each, _ in run] for run in runs], axis=0)
    return {
        "ratio": seconds / baseline_seconds,
        "seconds": seconds,
        "baseline_seconds": baseline_seconds,
        "meters": quarters.shape[1],
        "largest_difference_kw": at_most(0, moved.max(axis=None), "the meters' difference"),
    }


def daily_against_chronos(loads: pd.DataFrame, weather: pd.DataFrame | None) -> Result:
    """One forecast of the loads' last day, in this process, after a small one that loads all."""
    past, options = loads.iloc[:-DAY], {"horizon": DAY, "weather": weather, "holidays": "US"}
    with parallel_config(backend="sequential"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            forecast(past.iloc[-9 * DAY :, :1], models=["chronos", "joint"], **options)
        except InputError as error:
            raise Unavailable(str(error)) from None
        with threadpool_limits(1):  # once more, for PyTorch has only now been loaded
            sys.modules["torch"].set_num_threads(1)
            # Before and after the baseline, so that a machine whose speed drifts favours neither.
            (before, ours), (baseline_seconds, theirs), (after, _) = (
                timed(partial(forecast, past, models=name, **options))
                for name in ("joint", "chronos", "joint")
            )
    both = [table[QUANTILE_COLUMNS].to_numpy() for table in (ours, theirs)]
    observed, seconds = loads.iloc[-DAY:].to_numpy().T.ravel(), (before + after) / 2
    return _compared(observed, both, seconds, baseline_seconds) | {"meters": loads.shape[1]}


def _compared(
    observed: Array, both: list[Array], seconds: float, baseline_seconds: float
) -> Result:
    at_most(0, np.count_nonzero(~np.isfinite(both)), "the count of bad quantiles")
    ours, theirs = (float(pinball(observed, x.reshape(len(observed), -1)).mean()) for x in both)
    return speedup(seconds, baseline_seconds) | {"pinball_kw": ours, "baseline_pinball_kw": theirs}


def gsa_speedup(selector: Selector, history: History, start: int) -> Result:
    """Prediction alone is compared. The selection, made once a season, is timed beside it."""
    known = history[:start]
    selection_seconds, analysis = timed(lambda: selector.analyse(known.angles, known.load))
    history = replace(history, selection=analysis.selection)
    without = NngpNigp(selector.stage1, selector.stage2_days, gsa=False)
    result = race(replace(without, gsa=True), without, history, start)

    # The paper fits one NNGP for each difference, each on the lags of all of them.
    shared_seconds, (inputs, means, _) = timed(lambda: without.forecast_inputs(history, start), 2)
    count = inputs.shape[1]
    sample = np.linspace(0, count - 1, _SAMPLE_DIFFERENCES).astype(int).tolist()
    sample_seconds, separate = timed(
        lambda: np.hstack([without.stage1.forecast(inputs, [j], start)[0] for j in sample])
    )
    difference = np.abs((separate - means[:, sample]) / inputs[:, sample].std(0)).max()
    stage2_seconds = max(result["baseline_seconds"] - shared_seconds, 0)
    separate_seconds = sample_seconds * count / len(sample) + stage2_seconds
    return result | {
        "inputs": len(analysis.selection.by_sobol),
        "baseline_inputs": count,
        "selection_seconds": selection_seconds,
        "against_separate_nngps_timed_on_a_sample": speedup(result["seconds"], separate_seconds)
        | {"largest_difference": at_most(1e-8, difference, "separate NNGPs' difference")},
    }
