"""The steps that the commands share: reading the inputs, and handing over the results."""

import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from feedercast.cli.outputs import check_outputs, write_table
from feedercast.cli.status import Status
from feedercast.core.wording import stamp
from feedercast.forecasting.columns import PARTS, extra_levels
from feedercast.forecasting.covariates.alignment import check_zones
from feedercast.forecasting.covariates.holidays import holiday_dates, with_files_read
from feedercast.forecasting.covariates.weather_downloads import clock_options, read_downloads
from feedercast.forecasting.from_inputs import request_of
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.timing.issue_time import parse_issued
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.meters import Meters, read_angles, read_meters, read_series, reader_options
from feedercast.models.registry import check_models
from nngp_study.errors import InputError
from nngp_study.files import write_text
from nngp_study.units.runner import Workers
from nngp_study.wording import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_MODEL = "joint"
AnyResult = TypeVar("AnyResult", bound=Result)
_NAMES_SHOWN = 3
_QUIET_SECONDS = 30  # between two lines of progress in a log


def read_request(args: Namespace, status: Status, *others: Path | None) -> Request:
    """The options and the outputs are checked first, since reading can take long."""
    schedule = Schedule.asked(
        args.horizon, args.every, args.delay, args.day, args.at, args.usual_horizon
    )
    levels = extra_levels(getattr(args, "level", None))
    models = check_models(
        args.model or DEFAULT_MODEL,
        args.angles is not None,
        schedule.next_hour_only,
        args.pretrained,
    )
    if (issued := getattr(args, "issued", None)) is not None:
        status.issued = parse_issued(issued, schedule.at)
    calendars = map(Path, args.holidays or ())
    inputs = [*args.files, *(args.weather or ()), args.angles, args.extra, args.groups]
    check_files(args, [*inputs, args.changes, *calendars, *others])
    meters = read_meters(
        args.files,
        step=args.step or "1h",
        skip_unreadable=args.command != "backtest",
        **reader_options(args),
    )
    if args.step is None:
        meters = meters.at_finest_step()
    status.states = dict.fromkeys(meters.hourly, "skipped")  # until they have a forecast
    status.read(meters.summary)
    hours, holidays = meters.hourly.index, None
    clock = clock_options(args.weather_timezone, hours.tz)
    if args.holidays:
        holidays = with_files_read(args.holidays, args.date_order)
        holiday_dates(
            holidays, range(hours[0].year, hours[0].year + 1)
        )  # to refuse a wrong code now
    angles = _side_file(read_angles, args.angles, args, status, {})
    read_extra = partial(read_series, zoned=hours.tz is not None)
    extra = _side_file(read_extra, args.extra, args, status, clock)
    weather = _side_file(partial(read_downloads, zone=hours.tz), args.weather, args, status, clock)
    # A zone that only the meters' stamps give, as UTC's often is, may not be anyone's clock.
    for what, series in (("extra series", extra), ("weather", weather)):
        if series is not None and not series.hourly.empty:
            check_zones(series.hourly.index, hours, what)
    return request_of(
        meters,
        schedule,
        Workers(args.scheduler, progress=progress_line("Units finished")),
        models=models,
        angles=angles,
        extra=extra,
        weather=weather,
        needs_weather=args.command == "backtest",
        holidays=holidays,
        total=args.total,
        groups=args.groups,
        screen=args.screen,
        changes=args.changes,
        step=meters.step,
        level=levels,
        issued=issued,
        # The page of a single issue explains it, whether or not the table does.
        explain=getattr(args, "explain", False) or bool(_page(args) and args.command != "backtest"),
    )


def check_files(args: Namespace, inputs: list[Path | None]) -> None:
    others = [args.status, page := _page(args), summary := getattr(args, "summary", None)]
    check_outputs(args.out, plot_path(args), inputs, args.command == "scenarios", others)
    if summary:
        check_outputs(summary, None, inputs)
    if page and page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {page}: the page is HTML. End its name in .html.")


def _page(args: Namespace) -> Path | None:
    return getattr(args, "report", None)


def _side_file(
    read: Callable[..., Meters],
    path: Path | list[Path] | None,
    args: Namespace,
    status: Status,
    clock: dict[str, Any],
) -> Meters | None:
    """The other reader flags describe the meter file alone."""
    if path is None:
        return None
    try:
        series = read(path, **{"timezone": args.timezone, "date_order": args.date_order} | clock)
    except InputError as error:
        shared = " Of the reader's options, only the zones and --date-order reach this file."
        raise InputError(f"{error}{shared if ' --' in str(error) else ''}") from None
    title = " ".join(map(str, path[:_NAMES_SHOWN])) if isinstance(path, list) else path
    status.read(f"{title}\n{series.summary}")
    return series


def deliver(result: Result, args: Namespace, status: Status, baseline: str = "") -> None:
    """The table, the plot and the page of a forecast or a backtest."""
    request, table = result.request, result.table
    if baseline not in (args.model or ()):
        table = table[table["model"] != baseline]
    status.take(result := as_asked(result, args))
    write_table(
        table.drop(columns=PARTS) if request.explain and not args.explain else table, args.out
    )
    if plot := plot_path(args):
        from feedercast.plots.forecast import Drawn, plot_forecasts  # seaborn is slow to load

        draw(partial(plot_forecasts, table, *Drawn.of(request)), plot)
    write_page(result, args, status, baseline)
    say_written(args, counted(request, table["customer"].unique()), table)


def as_asked(result: AnyResult, args: Namespace) -> AnyResult:
    """Without the note on a missing explanation, if only the page wanted one."""
    if getattr(args, "explain", False):
        return result
    return replace(result, notes=tuple(x for x in result.notes if x.kind != "unexplained"))


def write_page(
    result: Result,
    args: Namespace,
    status: Status,
    baseline: str = "",
    overview: Callable[[], "Figure"] | None = None,
) -> None:
    if path := _page(args):
        from feedercast.report.page import page_of

        options, paths = _options(args)
        write_text(path, page_of(result, status.understood, options, baseline, overview, paths))


def _options(args: Namespace) -> tuple[dict[str, str], list[Path]]:
    """Those that have a value, with no folder in it, and the paths among them."""
    from feedercast.report.sendable import shown_path

    options, paths = {"command": args.command}, []
    for name, value in vars(args).items():
        is_default = value is True if name == "screen" else value is None or value is False
        if name in ("command", "usual_horizon") or is_default:
            continue
        words = []
        for each in value if isinstance(value, list) else [value]:
            # Some options, such as --case, take either a name or a file.
            is_file = isinstance(each, str) and os.path.dirname(each) and os.path.exists(each)
            if isinstance(each, Path) or is_file:
                paths.append(Path(each))
                words.append(shown_path(Path(each)))
            else:
                words.append(("yes" if each else "no") if isinstance(each, bool) else str(each))
        options[name.replace("_", " ")] = " ".join(words)
    return options, paths


def counted(request: Request, names: Iterable[str]) -> str:
    is_total = [name in request.groups for name in names]
    in_all = plural(request.readings.shape[1], "{} [customer|customers]")
    totals = plural(sum(is_total), " and {} [total|totals]") if request.groups else ""
    return f"{is_total.count(False):,} of {in_all}{totals}"


def say_written(args: Namespace, what: str, table: pd.DataFrame) -> None:
    first, last = stamp(table["timestamp"].min()), stamp(table["timestamp"].max())
    period = f"the hour from {first}" if first == last else f"{first} to {last}"
    paths = args.out, getattr(args, "summary", None), plot_path(args), _page(args)
    print(f"\nWrote {' and '.join(str(path) for path in paths if path)}: {what}, {period}")


def draw(figure: Callable[[], "Figure"], path: Path) -> None:
    from nngp_study.plots.style import save_figure, use_style

    use_style()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        save_figure(figure(), path)


def plot_path(args: Namespace) -> Path | None:
    plot = getattr(args, "plot", None)
    return args.out.parent / f"{args.out.stem}.png" if plot is True else plot


def progress_line(label: str) -> Callable[[int, int], None]:
    """A terminal gets one line that counts up, and a log gets a line now and then."""
    last = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal last
        line = f"{label}: {done:,} of {total:,}"
        if sys.stderr.isatty():
            print(f"\r{line}", end="\n" * (done == total), file=sys.stderr, flush=True)
        elif time.monotonic() - last > _QUIET_SECONDS:
            print(line, file=sys.stderr, flush=True)
            last = time.monotonic()

    return show
