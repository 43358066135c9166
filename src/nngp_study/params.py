"""Reading `params.yaml`, and refusing a wrong value before any work is done."""

import datetime
import re
from pathlib import Path
from typing import Any

from nngp_study.errors import InputError
from nngp_study.param_rules import (
    COUNT,
    DAYS,
    TEXT,
    Optional,
    Params,
    Rule,
    checked,
    list_of,
    number,
    one_of,
    read_overridden,
    whole,
)

AUTO = "auto"  # in place of a value under `nngp`: the validation days choose it
SIZES = ("small", "all")  # a setting may have a value for each, and `size` then picks one
OWN_FILES = ("meter_file", "pv_file", "extra_file", "case_file", "angle_file")


def _or_auto(rule: Rule) -> Rule:
    return Rule(lambda v: v == AUTO or rule.accepts(v), f"{rule.valid}, or {AUTO}")


def _is_date(value: Any) -> bool:
    try:
        return bool(datetime.date.fromisoformat(str(value)))
    except ValueError:
        return False


def _is_order(value: Any) -> bool:
    orders = isinstance(value, list) and len(value) == 4 and all(map(whole(0, 6).accepts, value))
    return orders and sum(value) > 0


_DATASETS = ("homes", "districts", "lab")
_FEEDERS = ("ieee8", "ieee14", "ieee24", "ieee123")
_SEED = whole(0, 2**31)
_SOME = Rule(lambda v: v == "all" or COUNT.accepts(v), "all, or a number from 1")
_PATH = Rule(lambda v: type(v) is str and v != "", "a path")
_PATHS = Rule(
    lambda v: _PATH.accepts(v) or list_of(_PATH).accepts(v),
    "a file, a folder, or a list of them without repeats",
)
_FOLDER_NAME = Rule(
    lambda v: isinstance(v, str) and bool(re.fullmatch(r"(\w[\w .=,+%()-]{0,99})?", v)),
    "a name for a folder: up to 100 letters, digits, spaces and .=,+%()-, starting with no sign",
)
_DATES = Rule(_is_date, "a date such as 2017-01-20")
_NNGP = {
    "window_days": DAYS,
    "lag_days": whole(1, 7),
    "n_j": whole(0, 20),
    "sigma_w": number(0.1, 5),
    "sigma_b": number(0, 5),
    "depth": whole(1, 20),
    "nonlinearity": one_of("relu", "tanh", "erf"),
    "noise": number(1e-4, 100),
}
_NNGP_OR_AUTO = {name: _or_auto(rule) for name, rule in _NNGP.items()}
_SCHEMA: Params = {
    "size": one_of(*SIZES),
    "own": Optional(dict.fromkeys([*OWN_FILES, "holiday_file"], _PATH) | {"meter_file": _PATHS}),
    "reader": Rule(lambda v: isinstance(v, dict), "a mapping such as {unit: kWh}"),
    "data": {
        "datasets": list_of(one_of(*_DATASETS)),
        "feeders": list_of(one_of(*_FEEDERS)),
        "max_zero_share": number(0, 1),
        "pv_peak": number(0, 10),
        "pv_scale": number(0, 100),
        "weather": Rule(lambda v: isinstance(v, bool), "true or false"),
        "seed": _SEED,
    },
    "power_flow": {
        "solver": one_of("batched", "pypower"),
        "check_hours": COUNT,
        "generators": one_of("fixed", "follow"),
    },
    "test": {
        "customers": _SOME,
        "ranking": {"customers": _SOME, "blocks": _SOME},
        "days": whole(1, 60),
        "validation_days": whole(1, 60),
        "starts": dict.fromkeys(_DATASETS, list_of(_DATES)) | {"own": list_of(_DATES, 0)},
        "seed": _SEED,
    },
    "nngp": _NNGP_OR_AUTO
    | {"precision": one_of("single", "double")}
    | {"by_feeder": Optional(dict.fromkeys(_FEEDERS, Optional(_NNGP_OR_AUTO)))},
    "nigp": {"window_days": whole(2, 60)},
    "gsa": {
        "stage1_samples": whole(8, 10_000),
        "stage2_samples": whole(8, 100_000),
        "exact_series": whole(0, 10_000),
        "max_inputs": whole(1, 32),
        "tolerance": number(0, 10),
        "seed": _SEED,
    },
    "table1": {"samples": whole(8, 1_000_000)},
    "tuning": {
        "customers": COUNT,
        "grid": Optional({name: list_of(rule) for name, rule in _NNGP.items()}),
    },
    "igp": {
        "window_days": DAYS,
        "clusters": list_of(whole(1, 500)),
        "lags": list_of(whole(1, 168)),
    },
    "sarima": {
        "window_days": DAYS,
        "members": list_of(Rule(_is_order, "[p, q, P, Q] from 0 to 6, not all zero")),
        "forgetting": number(0, 1),
        "fitter": one_of("banded", "statsmodels"),
    },
    "timing": {"customers": COUNT},
    "controls": {"customers": COUNT, "small_feeder": whole(0, 100_000), "blocks": COUNT},
    "alternatives": {"customers": COUNT, "blocks": COUNT, "angle_noise": list_of(number(0, 10))},
    "repair": {"noise": list_of(_NNGP["noise"]), "half_life_days": list_of(number(1, 365))},
    "claims": {"least_effect": number(0, 0.5)},
    "bootstrap": {"resamples": whole(20, 100_000), "block_days": whole(1, 30), "seed": _SEED},
    "run": {
        "scheduler": TEXT,
        "shared_folder": TEXT,
        "notebooks": one_of("folder", "package"),
        "name": _FOLDER_NAME,
    },
}


def read_params(path: Path, overrides: dict[str, Any] | None = None) -> Params:
    """The checked parameters. An override's key is dotted, as in {"test.days": 7}."""
    params = read_overridden(path, overrides or {})
    size = params.get("size") if isinstance(params, dict) else None
    params = checked(_at_size(params, size) if size in SIZES else params, _SCHEMA)
    _let_given_values_win(params, overrides or {})
    _check_together(params)
    return params


def _at_size(value: Any, size: str) -> Any:
    """With each pair such as {small: 2, all: 4} replaced by its value for this size."""
    if not isinstance(value, dict):
        return value
    if value.keys() == set(SIZES):
        return value[size]
    return {name: _at_size(each, size) for name, each in value.items()}


def _let_given_values_win(params: Params, overrides: dict[str, Any]) -> None:
    """A feeder's own value in the file does not replace an overridden setting."""
    for name in (name for name in _NNGP if f"nngp.{name}" in overrides):
        for feeder, special in params["nngp"]["by_feeder"].items():
            path = f"nngp.by_feeder.{feeder}"
            if not overrides.keys() & {"nngp.by_feeder", path, f"{path}.{name}"}:
                special.pop(name, None)


def _check_pv(own: dict[str, str], data: Params) -> None:
    """PV can be changed only where it is known apart from the demand, and we solve the angles."""
    is_scaled = data["pv_scale"] != 1
    if "meter_file" not in own and "lab" in data["datasets"] and (is_scaled or "pv_file" in own):
        raise InputError(
            "The data set lab has only net loads, with their angles, so neither data.pv_scale nor "
            "own.pv_file can change its PV. Leave it out of data.datasets."
        )
    if is_scaled and "meter_file" in own and "pv_file" not in own:
        raise InputError("Parameter data.pv_scale needs own.pv_file: your meters' PV is unknown.")
    if is_scaled and "angle_file" in own:
        raise InputError("Parameter data.pv_scale would part the loads from their measured angles.")


def _check_together(params: Params) -> None:
    own = params["own"]
    for name in ("extra_file", "angle_file", "holiday_file"):
        if name in own and "meter_file" not in own:
            raise InputError(f"Parameter own.{name} needs own.meter_file, the meters it goes with.")
    _check_pv(own, params["data"])
    if "case_file" in own and "angle_file" in own:
        raise InputError("Give own.case_file or own.angle_file, not both.")
    for dataset, starts in params["test"]["starts"].items():
        days = [datetime.date.fromisoformat(str(start)).toordinal() for start in starts]
        if any(b - a < params["test"]["days"] for a, b in zip(days, days[1:], strict=False)):
            raise InputError(
                f"Parameter test.starts.{dataset} must rise by at least test.days each time, so "
                "that no two blocks overlap."
            )
