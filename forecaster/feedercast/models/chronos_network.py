"""A pretrained network of the Chronos family: found, checked, loaded and run.

Only a configuration and safetensors are read, so that a model's files can run no code.
"""

import hashlib
import json
import re
import warnings
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from nngp_nigp.arrays import Array
from nngp_nigp.quantiles import QUANTILES
from nngp_study.errors import InputError

_CONFIG, _WEIGHTS = "config.json", "model.safetensors"
_FAMILY = ("Chronos2Pipeline", "Chronos3Pipeline")  # the earlier ones take no known inputs
# The revision that the study's scores are from, and the SHA-256 of its weights.
_PINNED = {
    "amazon/chronos-2": (
        "915ec4364a8c2ad819c5cbfaf17fb092943969b0",
        "ddcda3c7508bf2528087723e98a20707cc04b7f370ae275a9fd88078ddba4f42",
    )
}
# Chronos-3 would round the quantiles of a series of whole numbers, and stretch a short context.
_AS_IT_IS = {"Chronos3Pipeline": {"snap_integers": False, "context_upsampling": False}}
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
# Settings by which `transformers` would fetch code, or read other weights.
_UNSAFE = re.compile("auto_map|implementation|quantization_config|transformers_weights")
_BUILT_IN = (None, "sdpa", "eager")


def network_version(name: str) -> str:
    """Changes with the weights and the library. It fetches the weights, if they are not here."""
    _require_extra()
    folder = _folder(name)
    stats = [(folder / file).stat() for file in (_CONFIG, _WEIGHTS)]
    own = [(x.st_size, x.st_mtime_ns) for x in stats] if Path(name).is_dir() else folder.name
    return f"{own} {version('chronos-forecasting')}"


def run_network(name: str, as_of: str, loads: Array, observed: Array, known: Array) -> Array:
    """QUANTILES, (meters, steps, 7), for the steps by which `known` is longer than `loads`.

    The arrays are (steps, series), with NaN for gaps. `as_of` is the `network_version`.
    """
    pipeline, past = _loaded(name, as_of), len(loads)
    ahead = {f"known {number}": x for number, x in enumerate(known.T.astype(np.float32))}
    others = {f"observed {number}": x for number, x in enumerate(observed.T.astype(np.float32))}
    task = {
        "target": loads.T.astype(np.float32),
        "past_covariates": others | {key: x[:past] for key, x in ahead.items()},
        "future_covariates": {key: x[past:] for key, x in ahead.items()},
    }
    levels, options = list(pipeline.quantiles), _AS_IT_IS.get(type(pipeline).__name__, {})
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "We recommend keeping prediction length")
            context = min(past, pipeline.model_context_length)
            (found,), _ = pipeline.predict_quantiles(
                [task], len(known) - past, levels, context_length=context, **options
            )
    except ValueError as error:
        raise InputError(f"The pretrained model {name} failed: {_first_line(error)}.") from None
    return at_our_levels(np.sort(found.numpy().astype(float)), np.sort(levels))


def at_our_levels(quantiles: Array, levels: Array) -> Array:
    """From a network's own levels, along the last axis, to QUANTILES. A Gaussian's stay exact.

    Between two levels we interpolate in the normal score. The library does so in the level, which
    from 1% and 5% gives a 95% interval that is 6% too wide. Beyond them, the tails are Gaussian.
    """
    own, wanted = ndtri(levels), ndtri(QUANTILES)
    inner = wanted.clip(own[0], own[-1])
    found = quantiles @ np.array([np.interp(inner, own, row) for row in np.eye(len(own))])
    median = found[..., QUANTILES == 0.5]
    return median + np.divide(wanted, inner, np.ones(len(inner)), where=inner != 0) * (
        found - median
    )


def _require_extra() -> None:
    try:
        from chronos import Chronos2Pipeline  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"The models chronos and blend need PyTorch and chronos-forecasting ({error}). Install "
            "them with: pip install chronos-forecasting. Or use joint, which needs neither."
        ) from None


def _folder(name: str) -> Path:
    folder = Path(name) if Path(name).is_dir() else _downloaded(name)
    for file in (_CONFIG, _WEIGHTS):
        if not (folder / file).is_file():
            raise InputError(
                f"The pretrained model {name} has no {file}. It needs {_CONFIG} and {_WEIGHTS}. "
                "Weights in other formats are not loaded, since they can run code."
            )
    try:
        config = dict(json.loads((folder / _CONFIG).read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The {_CONFIG} of the pretrained model {name} is damaged: {error}."
        ) from None
    if config.get("chronos_pipeline_class") not in _FAMILY:
        raise InputError(
            f"The pretrained model {name} is neither a Chronos-2 nor a Chronos-3, which take "
            "several meters and known inputs. Name one of those, such as amazon/chronos-2."
        )
    unsafe = [
        key for key, value in config.items() if _UNSAFE.search(key) and value not in _BUILT_IN
    ]
    if unsafe := unsafe + [path.name for path in folder.glob("adapter_config.json")]:
        raise InputError(
            f"The pretrained model {name} asks for further code or weights ({unsafe[0]}), which "
            f"are never loaded. Give a model that is whole in its {_WEIGHTS}."
        )
    return folder


def _downloaded(name: str) -> Path:
    """A pinned model must have its own weights, under whatever revision a mirror serves them."""
    if not _HUB_NAME.fullmatch(name):
        raise InputError(
            f"The pretrained model {name!r} is neither a folder nor a name on Hugging Face, such "
            "as amazon/chronos-2."
        )
    revision, digest = _PINNED.get(name, ("main", ""))
    folder = _kept(name, revision) or _kept(name, "main")
    if folder is None or (digest and folder.name != revision and _digest(folder) != digest):
        folder = _fetched(name, revision)
    if digest and folder.name != revision and _digest(folder) != digest:
        raise InputError(
            f"Revision {revision} of {name} is not served, and its newest weights are others. To "
            f"use those, give --pretrained {folder}."
        )
    return folder


def _kept(name: str, revision: str) -> Path | None:
    """Weights that are already here serve without the network, and stay as they are."""
    from huggingface_hub import try_to_load_from_cache

    kept = try_to_load_from_cache(name, _WEIGHTS, revision=revision)
    if isinstance(kept, str) and Path(kept).with_name(_CONFIG).is_file():
        return Path(kept).parent
    return None


def _fetched(name: str, revision: str) -> Path:
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import RevisionNotFoundError

    try:
        try:
            folder = Path(hf_hub_download(name, _CONFIG, revision=revision)).parent
        except RevisionNotFoundError:
            folder = Path(hf_hub_download(name, _CONFIG)).parent
        return Path(hf_hub_download(name, _WEIGHTS, revision=folder.name)).parent
    except Exception as error:  # its HTTP library's errors share no base with its own
        raise InputError(
            f"There is no folder {name}, and it could not be fetched from Hugging Face "
            f"({_first_line(error)}). Check the name and the connection. Or copy its {_CONFIG} and "
            f"{_WEIGHTS} into a folder here, and give --pretrained FOLDER."
        ) from None


@lru_cache(2)
def _digest(folder: Path) -> str:
    with (folder / _WEIGHTS).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(1)
def _loaded(name: str, as_of: str) -> Any:
    _require_extra()
    from chronos import BaseChronosPipeline
    from safetensors import safe_open
    from transformers.utils import logging

    folder, shows_bars = _folder(name), logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with safe_open(folder / _WEIGHTS, "pt") as weights:
            stored = set(weights.keys())
        pipeline = BaseChronosPipeline.from_pretrained(
            str(folder), use_safetensors=True, trust_remote_code=False
        )
    except MemoryError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise InputError(
            f"The pretrained model in {folder} could not be loaded ({_first_line(error)}). Fetch "
            "it anew, or upgrade chronos-forecasting."
        ) from None
    finally:
        if shows_bars:
            logging.enable_progress_bar()
    if lacking := [key for key, _ in pipeline.model.named_parameters() if key not in stored]:
        raise InputError(  # `transformers` would fill them with random numbers
            f"The {_WEIGHTS} in {folder} lacks {lacking[0]}, which its {_CONFIG} calls for."
        )
    return pipeline


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
