"""Writing out a study that runs on the installed package."""

import json
import re
import shlex
import sys
from pathlib import Path

from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.notebooks import PIPELINES, template

DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n    no_scm = true\n"
OWN_NOTE = "The pipeline keeps the hashes of your own files here, to notice when they change.\n"


def write_study(folder: Path) -> None:
    """Write the notebooks, `dvc.yaml` and `params.yaml`. No existing file is replaced."""
    source = template()
    # By its full path, so that the study runs whether or not this environment is activated.
    python = f'"{sys.executable}"' if sys.platform == "win32" else shlex.quote(sys.executable)
    files = {".dvc/config": DVC_CONFIG, "data/own/README.md": OWN_NOTE}
    for name in PIPELINES:
        pipeline = re.sub(
            r", (src|forecaster/feedercast)\b", "", (source / name).read_text(encoding="utf-8")
        )
        named = f"- python: {json.dumps(python, ensure_ascii=False)}"
        files[name] = pipeline.replace("- python: python", named)
    for path in [source / "params.yaml", *sorted(source.glob("notebooks/*.ipynb"))]:
        files[path.relative_to(source).as_posix()] = path.read_text(encoding="utf-8")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder.")
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {taken[0]}. Name a new folder; nothing was written."
        )
    for name, text in files.items():
        write_text(folder / name, text)
