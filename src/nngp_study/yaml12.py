"""YAML 1.2, as DVC reads it: `1e-3` is a number, and `+10:00` and `no` are text."""

import io
from typing import Any

from ruamel.yaml import YAML, YAMLError

from nngp_study.errors import InputError


def load(text: str, origin: str) -> Any:
    try:
        return YAML(typ="safe", pure=True).load(text)
    except (YAMLError, ValueError) as error:
        raise InputError(f"{origin} is not valid YAML: {error}") from None


def dump(content: Any) -> str:
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style, writer.representer.sort_base_mapping_type_on_output = False, False
    writer.dump(content, text)
    return text.getvalue()
