"""The steps that the commands share: reading the inputs, and handing over the results."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from feedercast.cli.outputs import check_outputs, write_table
from feedercast.data.wording import plural
from feedercast.ensemble.groups import groups_of
from feedercast.errors import InputError
from feedercast.forecasting.backtesting import Job
from feedercast.forecasting.holidays import holiday_dates
from feedercast.forecasting.period import stamp
from feedercast.forecasting.schedule import Schedule
from feedercast.forecasting.table import extra_levels
from feedercast.meters import Meters, read_angles, read_meters, read_series, reader_options
from feedercast.meters.weather import read_weather
from feedercast.models.registry import check_models

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_MODEL = "joint"
_QUIET_SECONDS = 30  # between two lines of progress in a log
Groups = dict[str, list[str]]


def read_job(args: Namespace, *others: Path | None) -> tuple[Job, Groups]:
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
    calendar = None if args.holidays is None else Path(args.holidays)
    inputs = [args.file, args.angles, args.extra, args.weather, args.groups, calendar, *others]
    check_outputs(args.out, plot_path(args), inputs, parquet=args.command == "scenarios")
    meters = read_meters(args.file, step=args.step, **reader_options(args))
    print(meters.summary, flush=True)
    groups = groups_of(meters.hourly.columns, args.total, args.groups)
    angles = _side_file(read_angles, args.angles, args)
    zoned = meters.hourly.index.tz is not None
    extra = _side_file(partial(read_series, zoned=zoned), args.extra, args)
    progress = progress_line("Units finished")
    hours, holidays = meters.hourly.index, None
    weather = _side_file(partial(read_weather, zoned=zoned), args.weather, args)
    if args.holidays is not None:
        years = range(hours[0].year, hours[-1].year + 2)
        dates = holiday_dates(args.holidays, years, args.date_order)
        holidays = dates if Path(args.holidays).is_file() else args.holidays  # a code has weekends
    job = Job(
        meters.hourly, models, angles, extra, args.scheduler, progress=progress, screen=args.screen
    )
    job = replace(job, schedule=schedule, weather=weather, holidays=holidays, levels=levels)
    return job.on(meters.hourly), groups


def _side_file(
    read: Callable[..., Meters], path: Path | None, args: Namespace
) -> pd.DataFrame | None:
    """The other reader flags describe the meter file alone."""
    if path is None:
        return None
    try:
        series = read(path, timezone=args.timezone, date_order=args.date_order)
    except InputError as error:
        shared = " Of the reader's options, only --timezone and --date-order reach this file."
        raise InputError(f"{error}{shared if ' --' in str(error) else ''}") from None
    print(f"\n{path}\n{series.summary}", flush=True)
    return series.hourly


def to_draw(job: Job, groups: Groups) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
    """The readings with their sums, the sums' names, and which readings were screened out."""

    def with_sums(loads: pd.DataFrame) -> pd.DataFrame:
        sums = (loads[x].sum(axis=1, skipna=False).rename(name) for name, x in groups.items())
        return pd.concat([loads, *sums], axis=1)

    readings, believed = with_sums(job.frame()), with_sums(job.frame(len(job.loads)))
    return readings, list(groups), readings.notna() & believed.isna()


def deliver(job: Job, groups: Groups, table: pd.DataFrame, args: Namespace) -> None:
    show_notes(job)
    write_table(table, args.out)
    if plot := plot_path(args):
        from feedercast.plots.forecast import plot_forecasts  # seaborn is slow to load

        draw(partial(plot_forecasts, table, *to_draw(job, groups)), plot)
    say_written(args, counted(job, groups, table["customer"].unique()), table)


def show_notes(job: Job) -> None:
    for note in job.notes:
        print(f"note: {note}", file=sys.stderr)


def counted(job: Job, groups: Groups, names: Iterable[str]) -> str:
    is_total = [name in groups for name in names]
    in_all = plural(job.loads.shape[1], "{} [customer|customers]")
    totals = plural(sum(is_total), " and {} [total|totals]") if groups else ""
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
    return args.out.parent / f"{args.out.stem}.png" if args.plot is True else args.plot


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
