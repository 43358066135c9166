"""The command `clean`, which can also add new exports to a file that it wrote before."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd
from filelock import FileLock

from feedercast.cli import common
from feedercast.cli.status import Status
from feedercast.core.output_paths import same_file
from feedercast.core.spreadsheet_text import unescape_text
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import listing
from feedercast.meters import Meters, cleaned, reader_options
from feedercast.meters.cells.files import File
from feedercast.meters.cells.folders import files_in, one_file
from feedercast.meters.options import STEPS, Options
from feedercast.meters.reader import read_files
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError
from nngp_study.files import file_to_write


def clean(args: Namespace, status: Status) -> None:
    exports = [path for path in args.files if not same_file(path, args.out)]
    is_adding = 0 < len(exports) < len(args.files) and cleaned.names_in(one_file(args.out).data)
    common.check_files(args, exports if is_adding else args.files)
    if is_adding:
        # Two runs must take turns, or the slower one would write over what the other added.
        target = file_to_write(args.out)
        with FileLock(target.with_name(f".{target.name}.lock")):
            before = replace(one_file(args.out), is_cleaned_before=True, dates=())
            meters = _written(args, [before], exports)
    else:
        meters = _written(args, [], exports)
    print(f"Wrote {args.out}\n\n{meters.summary}")
    status.tell(meters.notes)


def _written(args: Namespace, before: list[File], exports: list[Path]) -> Meters:
    options, notes = Options(**reader_options(args)), Notes()
    files = [*before, *files_in(exports, notes)]
    meters = read_files(files, options, notes, step=args.step)
    if before:
        _check_nothing_is_lost(args.out, meters, args.step, options)
    cleaned.write_hourly(meters.hourly, args.out)
    return meters


def _check_nothing_is_lost(path: Path, meters: Meters, step: str, options: Options) -> None:
    head = pd.read_csv(path, header=None, nrows=3, dtype=str, keep_default_na=False)
    stamps = pd.to_datetime(head.iloc[1:, 0], utc=True)
    own = {ONE_HOUR / count: name for name, count in STEPS.items()}.get(
        stamps.diff().iloc[-1], step
    )
    if own != step:
        raise InputError(f"{path} has a step of {own}, which would be lost. Give --step {own}.")
    names = map(unescape_text, head.iloc[0, 1:])
    if lost := [name for name in names if name not in meters.hourly and name not in options.told]:
        raise InputError(
            f"{path} would lose {listing(lost)}. To remove a meter, give it the --role ignore."
        )
