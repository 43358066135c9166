"""The options that describe the grid or the ratings, for the command `risk`."""

import argparse
from pathlib import Path


def add_grid_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--case",
        help="a pandapower .json, MATPOWER .m or .mat, or PYPOWER .py file, or ieee8, ieee14, "
        "ieee24 or ieee123",
    )
    command.add_argument(
        "--limits",
        type=Path,
        metavar="FILE",
        help="in place of a case: each customer's or group's limit in kW, MW or kVA, and if you "
        "like a second for export",
    )
    command.add_argument(
        "--summary",
        type=Path,
        metavar="CSV",
        help="also write each element's chance over the whole period, the worst first",
    )
    command.add_argument(
        "--buses",
        type=Path,
        metavar="FILE",
        help="rows of customer,bus, where a bus can also be a load or a generator (default: each "
        "meter is named after one)",
    )
    for flag, side in (("--vmin", "lowest"), ("--vmax", "highest")):
        command.add_argument(
            flag, type=float, metavar="PU", help=f"the {side} voltage allowed (default: the case's)"
        )
    command.add_argument(
        "--rating",
        action="append",
        type=_rating,
        metavar="[LINE=]MVA",
        help="of every line, or of one as in 1-2=4.5 (repeatable; default: the case's)",
    )
    command.add_argument(
        "--power-factor",
        type=float,
        metavar="PF",
        help="of what the metered loads draw, such as 0.95 (default: the case's, if plausible), "
        "or of limits in kVA",
    )
    command.add_argument(
        "--unmetered",
        choices=("fixed", "follow"),
        default="fixed",
        help="loads without a meter keep the case's value (the default), or follow the metered",
    )


def _rating(text: str) -> tuple[str, float]:
    line, _, mva = text.rpartition("=")
    try:
        return line.strip(), float(mva)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 4.5 or 1-2=4.5") from None
