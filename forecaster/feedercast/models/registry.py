"""Every forecaster by its name in the forecast table, with its default settings."""

from collections import UserDict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from feedercast.models.adapter import as_forecaster
from feedercast.models.base import Model
from feedercast.models.forecaster import Forecaster
from nngp_study.errors import InputError

Models: TypeAlias = str | Sequence[str] | Mapping[str, str | Model | Forecaster]


class _BuiltIn(NamedTuple):
    module: str
    name: str
    settings: dict[str, Any] = {}


class _Registry(UserDict):
    """Imports a model when it is asked for, since some need libraries that are slow to load."""

    def __getitem__(self, name: str) -> Model:
        entry = super().__getitem__(name)
        if not isinstance(entry, _BuiltIn):
            return entry
        module = import_module(entry.module)
        return getattr(module, entry.name)(**entry.settings)


MODELS = _Registry(
    joint=_BuiltIn("feedercast.models.joint", "Joint"),
    nngp_nigp=_BuiltIn("nngp_study.paper_model", "NngpNigp"),
    nngp_nigp_no_gsa=_BuiltIn("nngp_study.paper_model", "NngpNigp", {"gsa": False}),
    igp=_BuiltIn("nngp_study.baselines.igp", "Igp"),
    sarima=_BuiltIn("feedercast.models.sarima", "Sarima"),
    lightgbm=_BuiltIn("feedercast.models.boosting", "LightGBM"),
    persistence=_BuiltIn("feedercast.models.naive", "Repeat", {"lag": 1}),
    yesterday=_BuiltIn("feedercast.models.naive", "Repeat", {"lag": 24}),
    last_week=_BuiltIn("feedercast.models.naive", "Repeat", {"lag": 168}),
)
NEED_ANGLES = ("nngp_nigp", "nngp_nigp_no_gsa", "igp")
# Apart from MODELS, which all run on the default install, and on one meter's history.
PRETRAINED = _Registry(
    chronos=_BuiltIn("feedercast.models.pretrained", "Chronos"),
    blend=_BuiltIn("feedercast.models.pretrained", "Blend"),
)


def check_models(
    models: Models,
    has_angles: bool,
    next_hour_only: bool = True,
    pretrained: str | Path | None = None,
) -> dict[str, Forecaster]:
    """Each model once, under its name in the forecast table."""
    if not isinstance(models, Mapping):
        is_one = isinstance(models, str) or not isinstance(models, Iterable)
        names: list[Any] = [models] if is_one else list(models)
        if not all(isinstance(name, str) for name in names):
            raise InputError('Give each model of your own a name, as in models={"mine": Mine()}.')
        models = {name: name for name in names}
    if not models:
        raise InputError(f"Name at least one model: {', '.join(MODELS)}.")
    found = {name: _model(name, x, has_angles, next_hour_only) for name, x in models.items()}
    return found if pretrained is None else _with_network(found, pretrained)


def _with_network(models: dict[str, Any], pretrained: str | Path) -> dict[str, Any]:
    if not isinstance(pretrained, str | Path) or not str(pretrained).strip():
        raise InputError(f"--pretrained must be a model's name or a folder, not {pretrained!r}.")
    if not (own := {name: x for name, x in models.items() if x.network()}):
        raise InputError("--pretrained names the network of --model chronos or blend. Add one.")
    return models | {name: replace(x, pretrained=str(pretrained)) for name, x in own.items()}


def _model(name: str, given: Any, has_angles: bool, next_hour_only: bool) -> Forecaster:
    if not isinstance(name, str) or not name:
        raise InputError(f"A model's name must be text, not {name!r}.")
    if isinstance(given, type):
        raise InputError(f"The model {name!r} is a class. Give an object: {given.__name__}().")
    model = as_forecaster(_named(given) if isinstance(given, str) else given, name)
    if not next_hour_only and not model.looks_ahead():
        raise InputError(
            f"The model {name!r} forecasts only the next hour, without a delay. To look "
            "further, use joint, or a model with a method predict_ahead(history, outlook)."
        )
    if isinstance(given, str) and given in NEED_ANGLES and not has_angles:
        raise InputError(f"The model {given} needs phase angles (--angles). joint does not.")
    return model


def _named(name: str) -> Model:
    if name not in MODELS and name not in PRETRAINED:
        names = ", ".join([*MODELS, *PRETRAINED])
        raise InputError(f"There is no model {name!r}. Choose from: {names}.")
    return MODELS[name] if name in MODELS else PRETRAINED[name]
