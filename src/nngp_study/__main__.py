"""`python -m nngp_study NAME` notes the hash of the user's own file of that name, for DVC.

DVC cannot depend on a file that may be unset, or be a list, so stages depend on these hashes.
"""

import hashlib
import os
import sys
from pathlib import Path

from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.params import read_params


def note_hash(name: str) -> None:
    given, lines = read_params(Path("params.yaml"))["own"][name], []
    for path in map(Path, given if isinstance(given, list) else [given]):
        if not path.exists():
            raise InputError(f"Parameter own.{name} names {path}, which does not exist.")
        for file in _files_in(path) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256")
            digest.update(os.fsencode(file.relative_to(path)))  # names order and label readings
            lines.append(f"{digest.hexdigest()}\n")
    write_text(f"data/own/{name}.sha256", "".join(lines))


def _files_in(folder: Path) -> list[Path]:
    walk = os.walk(folder, followlinks=True)
    paths = (Path(parent, name) for parent, _, names in walk for name in names)
    return sorted(path for path in paths if path.is_file())


if __name__ == "__main__":
    try:
        note_hash(sys.argv[1])
    except InputError as error:
        sys.exit(f"error: {error}")
