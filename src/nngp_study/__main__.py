"""The commands that `dvc.yaml` and the Makefile call."""

import argparse
import hashlib
import sys
from pathlib import Path

from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.params import read_params


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m nngp_study")
    commands = parser.add_subparsers(dest="command", required=True)
    track = commands.add_parser("track", help="note the hash of one of your own files")
    track.add_argument("name")
    arguments = parser.parse_args()
    try:
        _track(arguments.name)
    except InputError as error:
        sys.exit(f"error: {error}")


def _track(name: str) -> None:
    """DVC cannot depend on a file that may be unset, so stages depend on a folder of hashes."""
    path = Path(read_params(Path("params.yaml"))["own"][name])
    if not path.is_file():
        raise InputError(f"Parameter own.{name} is {path}, which is not a file.")
    with path.open("rb") as stream:
        write_text(f"data/own/{name}.sha256", hashlib.file_digest(stream, "sha256").hexdigest())


if __name__ == "__main__":
    main()
