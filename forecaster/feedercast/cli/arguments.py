"""The commands' options, and their help."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import feedercast
from feedercast.cli.grid_options import add_grid_options
from feedercast.meters import add_reader_options
from feedercast.meters.options import STEPS

_READINGS = "meter readings: CSV, Excel, XML or Parquet files, folders of them, or a zip"
_COMMANDS = {
    "clean": (
        "turn a meter export into mean kW, and say what was understood",
        "feedercast clean export.csv --out hourly.csv",
        "feedercast clean export.xlsx --unit kWh --timezone Europe/Paris --out hourly.csv",
        "feedercast clean hourly.csv new-export.csv --out hourly.csv",
    ),
    "backtest": (
        "forecast a past period as if it were to come, and score it beside a naive rule",
        "feedercast backtest hourly.csv --start 2024-06-01 --days 30 --out forecasts.csv",
        "feedercast backtest hourly.csv --model joint --model lightgbm --out forecasts.csv --plot",
        "feedercast backtest hourly.csv --horizon 24 --weather archive.csv --out forecasts.csv",
    ),
    "forecast": (
        "forecast the hours after the readings, for every customer",
        "feedercast forecast exports/ --day 1 --at 10:00 --issued today --out tomorrow.csv",
        "feedercast forecast meters.csv --step 15min --day 1 --at 10:00 --level 99 --out day.csv",
        "feedercast forecast hourly.csv --horizon 24 --holidays NL --out tomorrow.csv --plot",
        "feedercast forecast hourly.csv --out next.csv",
        "feedercast forecast hourly.csv --extra weather.csv --angles angles.csv --out next.csv",
    ),
    "score": (
        "score the forecasts that were kept, once their days have passed",
        "feedercast score forecasts/ --observed exports/ --days 7 --out scores.csv",
    ),
    "scenarios": (
        "draw joint paths of all customers over the hours after the readings",
        "feedercast scenarios hourly.csv --horizon 24 --count 1000 --seed 0 --out paths.csv",
        "feedercast scenarios hourly.csv --groups transformers.csv --total --out paths.parquet",
    ),
    "risk": (
        "give the chance that a rated asset, a voltage or a line goes beyond its limit",
        "feedercast risk meters.csv --limits ratings.xlsx --out risk.csv --summary worst.csv",
        "feedercast risk hourly.csv --case case33bw.m --horizon 24 --out risk.csv --plot",
        "feedercast risk hourly.csv --case ieee8 --buses buses.csv --rating 8-7=1.5 --out risk.csv",
    ),
    "study": (
        "write out the whole study, ready for `dvc repro`",
        "feedercast study my-study",
        "feedercast study old-study --upgrade",
    ),
}


class UsageError(Exception):
    """The command line cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="feedercast",
        description=feedercast.__doc__,
        epilog=_examples([first for _, first, *_ in _COMMANDS.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {feedercast.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, *examples) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_examples(examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a new option must not change what a script means
        )
        if name == "study":
            command.add_argument("folder", type=Path, metavar="DIR", help="the folder to write")
            command.add_argument(
                "--upgrade",
                action="store_true",
                help="renew the notebooks and pipelines of a folder that an earlier release wrote, "
                "and keep its settings, files, results and runs",
            )
            continue
        if name == "score":
            _add_scoring(command)
        else:
            command.add_argument("files", nargs="+", type=Path, metavar="FILE", help=_READINGS)
        kinds = "CSV|PARQUET" if name == "scenarios" else "CSV"
        command.add_argument(
            "--out", type=Path, required=True, metavar=kinds, help="the file to write"
        )
        if name == "risk":
            text = "the step of the result (default: the shortest that all readings allow)"
            command.add_argument("--step", choices=STEPS, help=text)
        elif name != "score":
            command.add_argument(
                "--step", choices=STEPS, default="1h", help="the step of the result (default: 1h)"
            )
        if name in ("forecast", "scenarios", "risk"):
            command.add_argument(
                "--issued",
                metavar="WHEN",
                help="the issue's time, as in '2024-06-01 10:00', or its date or `today` with "
                "--at (default: the first after the readings)",
            )
        if name == "backtest":
            _add_period(command)
        if name == "risk":
            add_grid_options(command)
            command.add_argument(
                "--alarm",
                type=float,
                default=10,
                metavar="PERCENT",
                help="warn of each element whose chance over the period reaches this (default: 10)",
            )
        if draws := name in ("scenarios", "risk"):
            _add_draws(command)
        if name not in ("clean", "score"):
            _add_forecasting(command, horizon=24 if draws else 1)
        if name in ("backtest", "forecast", "risk"):
            command.add_argument(
                "--level",
                action="append",
                type=float,
                metavar="PERCENT",
                help="add an interval, such as lower_99 and upper_99 (repeatable; up to 99)",
            )
        if name in ("backtest", "forecast"):
            command.add_argument(
                "--explain",
                action="store_true",
                help="add the kW that are usual, and from the calendar, the weather and the "
                "latest readings",
            )
        if name in ("backtest", "forecast", "score", "risk"):
            command.add_argument(
                "--report", type=Path, metavar="HTML", help="also write one page to send to someone"
            )
        _add_unattended(command)
        add_reader_options(command)
    return parser


def _add_scoring(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "forecasts", nargs="+", type=Path, metavar="FORECASTS", help="forecast tables, or folders"
    )
    command.add_argument(
        "--observed",
        nargs="+",
        action="extend",
        required=True,
        type=Path,
        metavar="FILE",
        help=_READINGS,
    )
    command.add_argument(
        "--days", type=int, metavar="N", help="only the last N whole days that have readings"
    )
    command.add_argument(
        "--groups", type=Path, metavar="FILE", help="rows of customer,group, as in the forecasts"
    )
    command.add_argument(
        "--changes", type=Path, metavar="FILE", help="names the successors, as in the forecasts"
    )
    command.add_argument(
        "--no-screen",
        dest="screen",
        action="store_false",
        help="take no meter for another's successor, unless --changes says so",
    )


def _add_unattended(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("running unattended")
    group.add_argument(
        "--status", type=Path, metavar="JSON", help="write what happened, also if the run fails"
    )
    group.add_argument(
        "--strict", action="store_true", help="write the outputs, but exit with 3 after a warning"
    )


def _add_period(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--start",
        metavar="DATE",
        help="the first day, like 2024-06-01 (default: --days before the end)",
    )
    command.add_argument(
        "--days",
        type=int,
        metavar="N",
        help="days to forecast (default: from --start to the end, or else up to 30)",
    )


def _add_draws(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--count", type=int, default=1000, metavar="N", help="scenarios to draw (default: 1000)"
    )
    command.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the random draws (default: 0)"
    )


def _add_forecasting(command: argparse.ArgumentParser, horizon: int) -> None:
    command.add_argument(
        "--horizon",
        type=int,
        metavar="H",
        help=f"hours to forecast from each issue, 1 to 168 (default: {horizon})",
    )
    command.set_defaults(usual_horizon=horizon)
    command.add_argument(
        "--day",
        type=int,
        metavar="N",
        help="in place of --horizon: the whole calendar day N days after the issue's, 0 to 6",
    )
    command.add_argument(
        "--at", metavar="HH:MM", help="the clock time of each day's issue, on the hour"
    )
    command.add_argument(
        "--every",
        type=int,
        metavar="N",
        help="hours between a backtest's issues (default: the horizon, and at most 24)",
    )
    command.add_argument(
        "--delay",
        type=int,
        default=0,
        metavar="D",
        help="the loads of the last D hours before an issue are not yet known (default: 0)",
    )
    command.add_argument(
        "--weather",
        action="append",
        type=Path,
        metavar="FILE",
        help="series that are known ahead. A file with a column `issued`, or a folder of files "
        "with that time in their names, is an archive of forecasts (repeatable)",
    )
    command.add_argument(
        "--weather-timezone",
        metavar="ZONE",
        help="of the stamps in --weather and --extra, such as UTC (default: what the file says, or "
        "else --timezone)",
    )
    command.add_argument(
        "--holidays",
        action="append",
        metavar="CODE",
        help="a calendar such as US, NL or AU-VIC, a file of dates, or one date (repeatable)",
    )
    command.add_argument(
        "--model",
        action="append",
        metavar="NAME",
        help="joint (the default), lightgbm, sarima, persistence, yesterday or last_week; with "
        "the extra `pretrained` also chronos or blend; for the next hour with --angles also "
        "nngp_nigp, nngp_nigp_no_gsa or igp (repeatable)",
    )
    command.add_argument(
        "--pretrained",
        metavar="NAME_OR_FOLDER",
        help="the network of chronos and blend: a Chronos-2 or -3 (default: amazon/chronos-2)",
    )
    command.add_argument(
        "--angles", type=Path, metavar="FILE", help="phase angles, named like the customers"
    )
    command.add_argument(
        "--extra", type=Path, metavar="FILE", help="other observed series, such as weather"
    )
    command.add_argument(
        "--no-screen",
        dest="screen",
        action="store_false",
        help="believe every reading (default: faults are gaps, and a change restates the history)",
    )
    command.add_argument(
        "--changes",
        type=Path,
        metavar="FILE",
        help="rows of customer,time: lasting changes that you know of, such as switching",
    )
    command.add_argument(
        "--total", action="store_true", help="add a customer named total, the sum of all"
    )
    command.add_argument(
        "--groups", type=Path, metavar="FILE", help="rows of customer,group: add each group's sum"
    )
    command.add_argument(
        "--plot",
        nargs="?",
        const=True,
        type=Path,
        metavar="PATH",
        help="draw the result as PNG, PDF or SVG (default: beside --out, as .png)",
    )
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: this machine's cores)"
    )


def _examples(lines: Sequence[str]) -> str:
    return "\n  ".join(["examples:", *lines])
