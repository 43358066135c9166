"""The steps that the commands share: reading the inputs, and handing over the results."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from feedercast.cli.outputs import check_outputs, write_table
from feedercast.cli.status import Status
from feedercast.core.errors import InputError
from feedercast.core.wording import plural, stamp
from feedercast.forecasting.downloads import read_downloads
from feedercast.forecasting.frames import request_of
from feedercast.forecasting.holidays import holiday_dates
from feedercast.forecasting.issue_time import parse_issued
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.runner import Workers
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.table import extra_levels
from feedercast.meters import Meters, read_angles, read_meters, read_series, reader_options
from feedercast.models.registry import check_models

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_MODEL = "joint"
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
    calendar = None if args.holidays is None else Path(args.holidays)
    inputs = [*args.files, *(args.weather or ()), args.angles, args.extra, args.groups]
    check_files(args, [*inputs, args.changes, calendar, *others])
    meters = read_meters(args.files, step=args.step, **reader_options(args))
    status.states = dict.fromkeys(meters.hourly, "skipped")  # until they have a forecast
    print(meters.summary, flush=True)
    hours, holidays = meters.hourly.index, args.holidays
    zoned = hours.tz is not None
    if holidays is not None:
        dates = holiday_dates(holidays, range(hours[0].year, hours[-1].year + 2), args.date_order)
        holidays = dates if Path(holidays).is_file() else holidays  # a code has weekends too
    return request_of(
        meters,
        schedule,
        Workers(args.scheduler, progress=progress_line("Units finished")),
        models=models,
        angles=_side_file(read_angles, args.angles, args),
        extra=_side_file(partial(read_series, zoned=zoned), args.extra, args),
        weather=_side_file(partial(read_downloads, zone=hours.tz), args.weather, args),
        holidays=holidays,
        total=args.total,
        groups=args.groups,
        screen=args.screen,
        changes=args.changes,
        step=args.step,
        level=levels,
        issued=issued,
    )


def check_files(args: Namespace, inputs: list[Path | None]) -> None:
    is_wide = args.command == "scenarios"
    check_outputs(args.out, plot_path(args), inputs, parquet=is_wide, others=[args.status])


def _side_file(
    read: Callable[..., Meters], path: Path | list[Path] | None, args: Namespace
) -> Meters | None:
    """The other reader flags describe the meter file alone."""
    if path is None:
        return None
    try:
        series = read(path, timezone=args.timezone, date_order=args.date_order)
    except InputError as error:
        shared = " Of the reader's options, only --timezone and --date-order reach this file."
        raise InputError(f"{error}{shared if ' --' in str(error) else ''}") from None
    title = " ".join(map(str, path[:_NAMES_SHOWN])) if isinstance(path, list) else path
    print(f"\n{title}\n{series.summary}", flush=True)
    return series


def to_draw(request: Request) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
    """The readings with their sums, the sums' names, and which readings were screened out."""
    groups, loads = request.groups, request.loads

    def with_sums(frame: pd.DataFrame) -> pd.DataFrame:
        sums = (frame[x].sum(axis=1, skipna=False).rename(name) for name, x in groups.items())
        return pd.concat([frame, *sums], axis=1)

    readings, believed = (
        with_sums(loads.by_step),
        with_sums(request.all_believed(len(loads.hourly))),
    )
    return readings, list(groups), readings.notna() & believed.isna()


def deliver(request: Request, result: Result, args: Namespace, status: Status) -> None:
    table = result.table[result.table["model"].isin(list(request.forecasters))]  # no baseline
    status.take(result)
    write_table(table, args.out)
    if plot := plot_path(args):
        from feedercast.plots.forecast import plot_forecasts  # seaborn is slow to load

        draw(partial(plot_forecasts, table, *to_draw(request)), plot)
    say_written(args, counted(request, table["customer"].unique()), table)


def counted(request: Request, names: Iterable[str]) -> str:
    is_total = [name in request.groups for name in names]
    in_all = plural(request.readings.shape[1], "{} [customer|customers]")
    totals = plural(sum(is_total), " and {} [total|totals]") if request.groups else ""
    return f"{is_total.count(False):,} of {in_all}{totals}"


def say_written(args: Namespace, what: str, table: pd.DataFrame) -> None:
    first, last = stamp(table["timestamp"].min()), stamp(table["timestamp"].max())
    period = f"the hour from {first}" if first == last else f"{first} to {last}"
    plot = plot_path(args)
    print(f"\nWrote {args.out}{f' and {plot}' if plot else ''}: {what}, {period}")


def draw(figure: Callable[[], "Figure"], path: Path) -> None:
    from feedercast.plots.saving import save_figure
    from feedercast.plots.style import use_style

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
