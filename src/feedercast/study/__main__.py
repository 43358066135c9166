"""The commands that `dvc.yaml` and the Makefile call."""

import argparse
import hashlib
import sys
from pathlib import Path

from feedercast.core.errors import InputError
from feedercast.core.files import write_text
from feedercast.study.export import update_readme, write_full
from feedercast.study.params import read_params


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m feedercast.study")
    commands = parser.add_subparsers(dest="command", required=True)
    track = commands.add_parser("track", help="note the hash of one of your own files")
    track.add_argument("name")
    commands.add_parser("full", help="write the full protocol's study into full/")
    commands.add_parser("readme", help="copy the full protocol's tables into the README and docs")
    arguments = parser.parse_args()
    try:
        if arguments.command == "track":
            _track(arguments.name)
        else:
            {"full": write_full, "readme": update_readme}[arguments.command](Path())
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
