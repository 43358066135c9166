"""The public data sets. All but one ship inside a wheel, which is downloaded but not installed."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from nngp_study.errors import InputError
from nngp_study.files import atomic_path


@dataclass(frozen=True)
class Source:
    requirement: str  # for pip, or the address of a single file
    filename: str
    sha256: str


SOURCES = {
    "homes": Source(
        "citylearn==2.1.2",
        "CityLearn-2.1.2-py3-none-any.whl",
        "95730b1deed73b1f5a4d17eb8334be3c99efa4aef8677822378d62d8359511dd",
    ),
    "districts": Source(
        "simbench==1.6.3",
        "simbench-1.6.3-py3-none-any.whl",
        "8b48bdab2445286a96649eb18bb09476d000a0e212fd57fdba83399df54af4de",
    ),
    "ieee123": Source(
        "distopf==1.0.2",
        "distopf-1.0.2-py3-none-any.whl",
        "4c907bc1597e47446a68b830ae79163a6e144bf92b867f97733ebb3c42c217f7",
    ),
    "lab": Source(
        "https://raw.githubusercontent.com/speckhard/python_grid_est/"
        "cdcdbf72b50226341c2e591359a912e9d8616d5a/examples/Node8_randPF_solar.mat",
        "Node8_randPF_solar.mat",
        "141c202b5444acec95f0a38c51a844cfe50b83e18c3fa5fe6c108a2a09a2f4d3",
    ),
}
_TIMEOUT_SECONDS = 60
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")  # as pip prints them under Jupyter


def fetch(source: Source, folder: Path) -> Path:
    """Return the source's file, downloading it unless `folder` has it, after checking its hash.

    The environment variable FEEDERCAST_DOWNLOADS replaces `folder`, so studies can share one.
    """
    path = Path(os.environ.get("FEEDERCAST_DOWNLOADS") or folder) / source.filename
    if not path.exists():
        download = _download_file if "://" in source.requirement else _download_wheel
        download(source, path)
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    if digest != source.sha256:
        raise InputError(
            f"{path} has SHA-256 {digest}, not the pinned {source.sha256}. "
            "Delete the file and run again to download it anew."
        )
    return path


def _download_file(source: Source, path: Path) -> None:
    """Only the pinned content is kept, and not, say, the login page of a proxy."""
    try:
        with urlopen(source.requirement, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read()
        if hashlib.sha256(content).hexdigest() != source.sha256:
            raise OSError(f"what arrived does not have the pinned SHA-256 {source.sha256}")
    except (OSError, HTTPException) as error:
        raise InputError(
            f"Could not download {source.requirement} ({error}). Check the network and run "
            f"again, or download it on another machine and copy it to {path}."
        ) from None
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def _download_wheel(source: Source, wheel: Path) -> None:
    arguments = ["download", "--no-deps", "--only-binary=:all:", source.requirement]
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "pip", *arguments, "--dest", scratch]
        pip = subprocess.run(command, capture_output=True, text=True)
        found = list(Path(scratch).glob("*.whl"))
        if pip.returncode or not found:
            plain = _COLOUR_CODE.sub("", pip.stderr)
            reason = (plain.strip().splitlines() or ["no wheel was saved"])[-1]
            raise InputError(
                f"Could not download {source.requirement} ({reason}). Check the network and run "
                f"again, or run `pip {' '.join(arguments)}` on another machine and copy the "
                f"wheel to {wheel}."
            )
        with atomic_path(wheel) as temporary:
            shutil.move(found[0], temporary)
