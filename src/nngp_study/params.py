"""Reading `params.yaml`, and refusing a wrong value before any work is done."""

import copy
import datetime
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from nngp_study import yaml12
from nngp_study.errors import InputError

Params = dict[str, Any]
AUTO = "auto"  # in place of a value under `nngp`: cross-validation chooses it
OWN_FILES = ("meter_file", "pv_file", "extra_file", "case_file", "angle_file")


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    valid: str


class Optional(dict):
    """A section in which any key may be left out."""


def _whole(low: int, high: int) -> Rule:
    return Rule(lambda v: type(v) is int and low <= v <= high, f"a whole number, {low} to {high}")


def _number(low: float, high: float) -> Rule:
    return Rule(
        lambda v: type(v) in (int, float) and math.isfinite(v) and low <= v <= high,
        f"a number, {low:g} to {high:g}",
    )


def _one_of(*choices: str) -> Rule:
    return Rule(lambda v: v in choices, f"one of {', '.join(choices)}")


def _or_auto(rule: Rule) -> Rule:
    return Rule(lambda v: v == AUTO or rule.accepts(v), f"{rule.valid}, or {AUTO}")


def _list(rule: Rule, shortest: int = 1) -> Rule:
    def accepts(value: Any) -> bool:
        if not isinstance(value, list) or len(value) < shortest:
            return False
        return all(map(rule.accepts, value)) and len(set(map(str, value))) == len(value)

    return Rule(accepts, f"a list without repeats, each {rule.valid}")


def _is_date(value: Any) -> bool:
    try:
        return bool(datetime.date.fromisoformat(str(value)))
    except ValueError:
        return False


def _is_order(value: Any) -> bool:
    orders = isinstance(value, list) and len(value) == 4 and all(map(_whole(0, 6).accepts, value))
    return orders and sum(value) > 0


_DATASETS = ("homes", "districts", "lab")
_FEEDERS = ("ieee8", "ieee14", "ieee24", "ieee123")
_TEXT = Rule(lambda v: isinstance(v, str), "text")
# The first release read YAML 1.1, in which these words are true and false too.
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SEED, _DAYS, _COUNT = _whole(0, 2**31), _whole(7, 180), _whole(1, 100_000)
_SOME = Rule(lambda v: v == "all" or _COUNT.accepts(v), "all, or a number from 1")
_PATH = Rule(lambda v: type(v) is str and v != "", "a path")
_FOLDER_NAME = Rule(
    lambda v: isinstance(v, str) and bool(re.fullmatch(r"(\w[\w .=,+%()-]{0,99})?", v)),
    "a name for a folder: up to 100 letters, digits, spaces and .=,+%()-, starting with no sign",
)
_DATES = Rule(_is_date, "a date such as 2017-01-20")
_NNGP = {
    "window_days": _DAYS,
    "lag_days": _whole(1, 7),
    "n_j": _whole(0, 20),
    "sigma_w": _number(0.1, 5),
    "sigma_b": _number(0, 5),
    "depth": _whole(1, 20),
    "nonlinearity": _one_of("relu", "tanh", "erf"),
    "noise": _number(1e-4, 100),
}
_NNGP_OR_AUTO = {name: _or_auto(rule) for name, rule in _NNGP.items()}
_LEFT_OUT = {"tuning.adopt"}  # a file need not have these
# What a file from an earlier release lacks, and then takes.
_DEFAULTS: Params = {
    "data": {"pv_scale": 1.0},
    "power_flow": {"generators": "fixed"},
    "test": {
        "ranking": {"customers": "all", "blocks": "all"},
        "starts": {"lab": ["2010-11-18", "2011-01-20", "2011-04-10", "2011-07-01"]},
    },
    "table1": {"samples": 50_000},
    "nngp": {"precision": "double"},
    "sarima": {"fitter": "banded"},
    "lightgbm": {"refit_days": 7},
    "controls": {"customers": 2, "small_feeder": 0, "blocks": 1},
    "alternatives": {"customers": 2, "blocks": 1},
    "claims": {"least_effect": 0.02},
    "late_meter": {
        "customers": 2,
        "blocks": 1,
        "noise_degrees": [0, 0.001, 0.003, 0.01, 0.03, 0.1],
    },
    "ahead": {"horizon": 24, "days": 14, "blocks": 2, "customers": 2, "holidays": ""},
    "pretrained": {"network": "amazon/chronos-2", "blocks": 2, "customers": 2},
    "risk": {"days": 14, "blocks": 2, "scenarios": 1000},
    "run": {"notebooks": "folder", "name": ""},
}
_SCHEMA: Params = {
    "own": Optional(dict.fromkeys([*OWN_FILES, "holiday_file"], _PATH)),
    "reader": Rule(lambda v: isinstance(v, dict), "a mapping such as {unit: kWh}"),
    "data": {
        "datasets": _list(_one_of(*_DATASETS)),
        "feeders": _list(_one_of(*_FEEDERS)),
        "max_zero_share": _number(0, 1),
        "pv_peak": _number(0, 10),
        "pv_scale": _number(0, 100),
        "weather": Rule(lambda v: str(v).lower() in _TRUTH, "true or false"),
        "seed": _SEED,
    },
    "power_flow": {
        "solver": _one_of("batched", "pypower"),
        "check_hours": _COUNT,
        "generators": _one_of("fixed", "follow"),
    },
    "test": {
        "customers": _SOME,
        "ranking": {"customers": _SOME, "blocks": _SOME},
        "days": _whole(1, 60),
        "validation_days": _whole(1, 60),
        "starts": dict.fromkeys(_DATASETS, _list(_DATES)) | {"own": _list(_DATES, 0)},
        "seed": _SEED,
    },
    "nngp": _NNGP_OR_AUTO
    | {"precision": _one_of("single", "double")}
    | {"by_feeder": Optional(dict.fromkeys(_FEEDERS, Optional(_NNGP_OR_AUTO)))},
    "nigp": {"window_days": _whole(2, 60)},
    "gsa": {
        "stage1_samples": _whole(8, 10_000),
        "stage2_samples": _whole(8, 100_000),
        "exact_series": _whole(0, 10_000),
        "max_inputs": _whole(1, 32),
        "tolerance": _number(0, 10),
        "seed": _SEED,
    },
    "table1": {"samples": _whole(8, 1_000_000)},
    "tuning": {
        "customers": _COUNT,
        "adopt": _list(_one_of(*_NNGP), 0),
        "grid": Optional({name: _list(rule) for name, rule in _NNGP.items()}),
    },
    "igp": {"window_days": _DAYS, "clusters": _list(_whole(1, 500)), "lags": _list(_whole(1, 168))},
    "sarima": {
        "window_days": _DAYS,
        "members": _list(Rule(_is_order, "[p, q, P, Q] from 0 to 6, not all zero")),
        "forgetting": _number(0, 1),
        "fitter": _one_of("banded", "statsmodels"),
    },
    "lightgbm": {
        "history_days": _whole(7, 3650),
        "learning_rate": _number(1e-3, 1),
        "leaves": _whole(2, 1000),
        "max_trees": _COUNT,
        "calibration_days": _whole(1, 365),
        "refit_days": _whole(1, 365),
    },
    "joint": {"window_days": _DAYS},
    "timing": {"customers": _COUNT},
    "ablation": {"customers": _COUNT, "blocks": _COUNT, "angle_noise": _list(_number(0, 10))},
    "controls": {"customers": _COUNT, "small_feeder": _whole(0, 100_000), "blocks": _COUNT},
    "alternatives": {"customers": _COUNT, "blocks": _COUNT},
    "claims": {"least_effect": _number(0, 0.5)},
    "late_meter": {"customers": _COUNT, "blocks": _COUNT, "noise_degrees": _list(_number(0, 10))},
    "ahead": {
        "horizon": _whole(2, 168),
        "days": _whole(1, 30),
        "blocks": _whole(1, 6),
        "customers": _COUNT,
        "holidays": _TEXT,
    },
    "pretrained": {"network": _TEXT, "blocks": _whole(1, 6), "customers": _COUNT},
    "risk": {"days": _whole(1, 60), "blocks": _COUNT, "scenarios": _whole(10, 100_000)},
    "bootstrap": {"resamples": _whole(20, 100_000), "block_days": _whole(1, 30), "seed": _SEED},
    "run": {
        "scheduler": _TEXT,
        "shared_folder": _TEXT,
        "notebooks": _one_of("folder", "package"),
        "name": _FOLDER_NAME,
    },
}


def read_params(path: Path, overrides: dict[str, Any] | None = None) -> Params:
    """The checked parameters. An override's key is dotted, as in {"test.days": 7}."""
    params = yaml12.load(path.read_text(encoding="utf-8"), path.name)
    for name, value in (overrides or {}).items():
        *sections, key = name.split(".")
        section = params
        for part in sections:
            section = section.setdefault(part, {}) if isinstance(section, dict) else None
        if not isinstance(section, dict):
            raise InputError(f"Unknown parameter {name}. See {path.name} for the valid names.")
        section[key] = value
    _fill_in(params, _DEFAULTS)
    _check(params, _SCHEMA, "")
    params["data"]["weather"] = _TRUTH[str(params["data"]["weather"]).lower()]
    _let_given_values_win(params, overrides or {})
    _check_together(params)
    return params


def is_on(name: str, value: object) -> bool:
    """Of a notebook's switch. papermill passes every spelling but True and False as text."""
    if (word := str(value).lower()) not in (spellings := _TRUTH | {"1": True, "0": False}):
        raise InputError(f"Parameter {name} is {value!r}. It must be True or False.")
    return spellings[word]


def _fill_in(section: Any, defaults: Any) -> None:
    if isinstance(section, dict) and isinstance(defaults, dict):
        for name, default in defaults.items():
            _fill_in(section.setdefault(name, copy.deepcopy(default)), default)


def _let_given_values_win(params: Params, overrides: dict[str, Any]) -> None:
    """Neither tuning nor a feeder's own value in the file replaces an overridden setting."""
    for name in (name for name in _NNGP if f"nngp.{name}" in overrides):
        for feeder, special in params["nngp"]["by_feeder"].items():
            path = f"nngp.by_feeder.{feeder}"
            if not overrides.keys() & {"nngp.by_feeder", path, f"{path}.{name}"}:
                special.pop(name, None)
        if "adopt" in params["tuning"]:
            others = [each for each in params["tuning"]["adopt"] if each != name]
            params["tuning"]["adopt"] = others + [name] * (params["nngp"][name] == AUTO)


def _check(value: Any, schema: Params | Rule, name: str) -> None:
    if isinstance(schema, Rule):
        if not schema.accepts(value):
            raise InputError(f"Parameter {name} is {value!r}. It must be {schema.valid}.")
        return
    names, prefix = ", ".join(schema), name and f"{name}."
    if not isinstance(value, dict):
        raise InputError(f"{name or 'params.yaml'} must be a mapping with keys among {names}.")
    for key in value:
        if key not in schema:
            raise InputError(f"Unknown parameter {prefix}{key}. Valid names here: {names}.")
    for key in schema:
        if key in value:
            _check(value[key], schema[key], prefix + key)
        elif not isinstance(schema, Optional) and prefix + key not in _LEFT_OUT:
            raise InputError(f"Parameter {prefix}{key} is missing.")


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
    if "holiday_file" in own and params["ahead"]["holidays"]:
        raise InputError("Give own.holiday_file or ahead.holidays, not both.")
    for name in params["tuning"].get("adopt", []):
        if name not in params["tuning"]["grid"]:
            raise InputError(f"Parameter tuning.adopt names {name}, which tuning.grid lacks.")
    for dataset, starts in params["test"]["starts"].items():
        days = [datetime.date.fromisoformat(str(start)).toordinal() for start in starts]
        if any(b - a < params["test"]["days"] for a, b in zip(days, days[1:], strict=False)):
            raise InputError(
                f"Parameter test.starts.{dataset} must rise by at least test.days each time, so "
                "that no two blocks overlap."
            )
