"""Writing out a study that runs on the installed package."""

import io
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from feedercast.study.workspace import ForecasterStudy
from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.pipeline import read_stages, template

PIPELINES = ForecasterStudy.PIPELINES
PARAMS = ("params.yaml", "forecaster/params.yaml")
SOURCE_FOLDERS = ("src", "forecaster/feedercast")  # on which a checkout's stages depend
DVC_SETUP = {
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n    no_scm = true\n",
    "data/own/README.md": (
        "The pipeline keeps the hashes of your own files here, to notice when they change.\n"
    ),
}


def write_study(folder: Path) -> None:
    """Write the notebooks, the pipelines and their parameters. No existing file is replaced."""
    files = DVC_SETUP | study_files()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder.")
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {taken[0]}, so nothing was written. Name a new folder, or "
            "give --upgrade to renew the study in this one."
        )
    for name, text in files.items():
        write_text(folder / name, text)


def study_files() -> dict[str, str]:
    """Each file's text, by its path in a study's folder."""
    stages = read_stages(template() / name for name in PIPELINES)
    names = [PARAMS[1], *(stage.notebook for stage in stages.values())]
    files = {name: (template() / name).read_text(encoding="utf-8") for name in names}
    files[PARAMS[0]] = edited(PARAMS[0], lambda params: params.update(size="small"))
    return {name: edited(name, _on_the_installed_package) for name in PIPELINES} | files


def edited(name: str, edit: Callable[[Any], None]) -> str:
    """One of the template's YAML files after an edit, with its comments."""
    yaml, text = YAML(), io.StringIO()
    yaml.preserve_quotes, yaml.default_flow_style, yaml.width = True, None, sys.maxsize
    content = yaml.load((template() / name).read_text(encoding="utf-8"))
    edit(content)
    yaml.dump(content, text)
    return text.getvalue()


def _on_the_installed_package(pipeline: Any) -> None:
    # By its full path, so that the study runs whether or not this environment is activated.
    python = f'"{sys.executable}"' if sys.platform == "win32" else shlex.quote(sys.executable)
    pipeline["vars"][0]["python"] = python
    for stage in pipeline["stages"].values():
        for folder in set(SOURCE_FOLDERS) & set(stage.get("deps", [])):
            stage["deps"].remove(folder)
