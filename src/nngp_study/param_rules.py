"""Reading a file of parameters, and checking each value against its rule."""

import math
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from nngp_study import yaml12
from nngp_study.errors import InputError

Params = dict[str, Any]


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    valid: str


class Optional(dict):
    """A section in which any key may be left out."""


def whole(low: int, high: int) -> Rule:
    return Rule(lambda v: type(v) is int and low <= v <= high, f"a whole number, {low} to {high}")


def number(low: float, high: float) -> Rule:
    return Rule(
        lambda v: type(v) in (int, float) and math.isfinite(v) and low <= v <= high,
        f"a number, {low:g} to {high:g}",
    )


def one_of(*choices: str) -> Rule:
    return Rule(lambda v: v in choices, f"one of {', '.join(choices)}")


def list_of(rule: Rule, shortest: int = 1) -> Rule:
    def accepts(value: Any) -> bool:
        if not isinstance(value, list) or len(value) < shortest:
            return False
        return all(map(rule.accepts, value)) and len(set(map(str, value))) == len(value)

    return Rule(accepts, f"a list without repeats, each {rule.valid}")


TEXT = Rule(lambda v: isinstance(v, str), "text")
DAYS, COUNT = whole(7, 180), whole(1, 100_000)


def read_overridden(path: Path, overrides: dict[str, Any]) -> Params:
    """The file's parameters, unchecked. An override's key is dotted, as in {"test.days": 7}."""
    params = yaml12.load(path.read_text(encoding="utf-8"), path.name)
    for name, value in overrides.items():
        *sections, key = name.split(".")
        section = params
        for part in sections:
            section = section.setdefault(part, {}) if isinstance(section, dict) else None
        if not isinstance(section, dict):
            raise InputError(f"Unknown parameter {name}. See {path.name} for the valid names.")
        section[key] = value
    return params


def checked(params: Params, schema: Params) -> Params:
    """The schema nests as the parameters do."""
    _check(params, schema, "")
    return params


def nearest(name: str, valid: Iterable[str]) -> str:
    return get_close_matches(name, list(valid), n=1, cutoff=0)[0]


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
            raise InputError(
                f"Unknown parameter {prefix}{key}. The nearest is {prefix}"
                f"{nearest(str(key), schema)}. Valid names here: {names}."
            )
    for key in schema:
        if key in value:
            _check(value[key], schema[key], prefix + key)
        elif not isinstance(schema, Optional):
            raise InputError(f"Parameter {prefix}{key} is missing.")
