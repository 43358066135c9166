"""The parameters of the forecaster's experiments, which are in `forecaster/params.yaml`."""

from pathlib import Path
from typing import Any

from nngp_study.errors import InputError
from nngp_study.param_rules import (
    COUNT,
    DAYS,
    TEXT,
    Params,
    checked,
    list_of,
    number,
    read_overridden,
    whole,
)
from nngp_study.params import read_params

SCHEMA: Params = {
    "lightgbm": {
        "history_days": whole(7, 3650),
        "learning_rate": number(1e-3, 1),
        "leaves": whole(2, 1000),
        "max_trees": COUNT,
        "calibration_days": whole(1, 365),
        "refit_days": whole(1, 365),
    },
    "joint": {"window_days": DAYS},
    "ablation": {"customers": COUNT, "blocks": COUNT},
    "late_meter": {"customers": COUNT, "blocks": COUNT, "noise_degrees": list_of(number(0, 10))},
    "ahead": {
        "horizon": whole(2, 168),
        "days": whole(1, 30),
        "blocks": whole(1, 6),
        "customers": COUNT,
        "holidays": TEXT,
    },
    "pretrained": {"network": TEXT, "blocks": whole(1, 6), "customers": COUNT},
    "risk": {"days": whole(1, 60), "blocks": COUNT, "scenarios": whole(10, 100_000)},
}


def read_both(folder: Path, overrides: dict[str, Any]) -> Params:
    """The checked parameters of a study's folder: the study's, and then the forecaster's."""
    ours = {key: value for key, value in overrides.items() if key.partition(".")[0] in SCHEMA}
    others = {key: value for key, value in overrides.items() if key not in ours}
    params = read_params(folder / "params.yaml", others)
    params |= checked(read_overridden(folder / "forecaster/params.yaml", ours), SCHEMA)
    if "holiday_file" in params["own"] and params["ahead"]["holidays"]:
        raise InputError("Give own.holiday_file or ahead.holidays, not both.")
    return params
