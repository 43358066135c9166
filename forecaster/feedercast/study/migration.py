"""From any release's `params.yaml` to today's two files, with the settings that were in force."""

import copy
from functools import partial
from pathlib import Path
from typing import Any

from feedercast.study.export import PARAMS, edited
from feedercast.study.params import SCHEMA
from nngp_nigp import Stage1
from nngp_study import yaml12
from nngp_study.errors import InputError
from nngp_study.param_rules import Params
from nngp_study.params import AUTO, SIZES
from nngp_study.pipeline import template

# What a file ran with if it lacked the setting. Some of these differ from a new study's.
_IMPLIED: Params = {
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
    "repair": {"noise": [0.03, 0.1, 0.3, 1.0, 3.0], "half_life_days": [7, 14, 28]},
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
_TRUTH = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def migrated_params(folder: Path) -> tuple[dict[str, str], list[str]]:
    """The text of each file of parameters, and a note on each setting that took another form."""
    params: Params = {}
    try:
        for name in (name for name in PARAMS if (folder / name).is_file()):
            params |= yaml12.load((folder / name).read_text(encoding="utf-8"), name)
        _fill_in(params, _IMPLIED)
        _as_dvc_reads_them(params)
        notes = [*_adopted_become_auto(params), *_ablation_parts_from_the_study(params)]
        if "size" not in params:
            todays = yaml12.load((template() / PARAMS[0]).read_text(encoding="utf-8"), PARAMS[0])
            _become_the_small_size(params, todays)
            params["size"] = "small"
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{folder / 'params.yaml'} lacks a setting that every release wrote, or has one of "
            f"the wrong kind ({error}). Correct it and run again. Nothing was changed."
        ) from None
    forecasters = {section: params.pop(section) for section in SCHEMA if section in params}
    parts = zip(PARAMS, (params, forecasters), strict=True)
    return {name: edited(name, partial(_put, values=values)) for name, values in parts}, notes


def _fill_in(section: Params, implied: Params) -> None:
    for name, value in implied.items():
        section.setdefault(name, copy.deepcopy(value))
        if isinstance(value, dict):
            _fill_in(section[name], value)


def _as_dvc_reads_them(params: Params) -> None:
    """In YAML 1.2, `yes` is text. And DVC cannot store a date that is not."""
    weather, starts = params["data"]["weather"], params["test"]["starts"]
    params["data"]["weather"] = _TRUTH.get(str(weather).lower(), weather)
    for dataset, days in starts.items():
        starts[dataset] = [str(day) for day in days]


def _adopted_become_auto(params: Params) -> list[str]:
    """`tuning.adopt` listed the settings to tune, in order, each from the value that it had."""
    tuning, nngp = params["tuning"], params["nngp"]
    if (adopted := tuning.pop("adopt", None)) is None:
        return []
    grid = {name: tuning["grid"][name] for name in adopted} | tuning["grid"]
    for settings in (nngp, *nngp["by_feeder"].values()):
        for name, value in list(settings.items()):
            if name in adopted:
                if value not in (AUTO, getattr(Stage1(), name), *grid[name]):
                    grid[name] = [*grid[name], value]  # so that it can still be chosen
                del settings[name]
            elif value == AUTO:
                settings[name] = getattr(Stage1(), name)
    nngp |= dict.fromkeys(adopted, AUTO)
    tuning["grid"] = grid
    tuned = ", ".join(f"nngp.{name}" for name in adopted) or "no setting"
    return [f"In place of tuning.adopt, `auto` now marks what is tuned: {tuned}."]


def _ablation_parts_from_the_study(params: Params) -> list[str]:
    """It held the noisy angles, and the controls took in its sample without saying so."""
    ablation, controls = params["ablation"], params["controls"]
    if "angle_noise" not in ablation:
        return []
    params["alternatives"]["angle_noise"] = ablation.pop("angle_noise")
    notes = ["ablation.angle_noise is now alternatives.angle_noise."]
    for name in ("customers", "blocks"):
        if ablation[name] > controls[name]:
            controls[name] = ablation[name]
            notes.append(
                f"controls.{name} is now {ablation[name]}, to cover the ablation's sample."
            )
    return notes


def _become_the_small_size(section: Params, todays: Params) -> None:
    """Where today's file has a value for each size, the folder's own is that for `small`."""
    for name, value in todays.items():
        if isinstance(value, dict) and name in section:
            if value.keys() == set(SIZES):
                section[name] = value | {"small": section[name]}
            else:
                _become_the_small_size(section[name], value)


def _put(section: Any, values: Params) -> None:
    """Give a section of the template these values, and keep its comments where that can be done."""
    for name in [name for name in section if name not in values]:
        del section[name]
    for name, value in values.items():
        present = section.get(name)
        if isinstance(present, dict) and isinstance(value, dict) and name != "grid":
            _put(present, value)
        elif name not in section or not _is_same(present, value):
            section[name] = value


def _is_same(one: Any, other: Any) -> bool:
    """The order of a mapping counts, since the grid's is the order of tuning."""
    if isinstance(one, dict) and isinstance(other, dict):
        return list(one.items()) == list(other.items())
    return one == other and isinstance(one, type(other))
