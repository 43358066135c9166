"""What each command does: check the arguments, read, compute, write and report."""

import os
import shlex
from argparse import Namespace
from functools import partial

from feedercast.cli import steps
from feedercast.cli.outputs import check_outputs, write_table
from feedercast.cli.risk_command import risk
from feedercast.core.wording import plural
from feedercast.ensemble.tables import check_draws, scenario_table, with_totals
from feedercast.forecasting import engine
from feedercast.forecasting.period import check_days, parse_start
from feedercast.meters import read_meters, reader_options, write_hourly
from feedercast.report.forecasts import forecast_report, score_report

__all__ = ["backtest", "clean", "forecast", "risk", "scenarios", "study"]


def clean(args: Namespace) -> None:
    check_outputs(args.out, None, [args.file])
    meters = read_meters(args.file, step=args.step, **reader_options(args))
    write_hourly(meters.hourly, args.out)
    print(meters.summary)
    print(f"Wrote {args.out}")


def backtest(args: Namespace) -> None:
    start = None if args.start is None else parse_start(args.start)
    check_days(args.days)
    request = steps.read_request(args)
    baseline = "persistence" if request.schedule.next_hour_only else "yesterday"
    result = with_totals(engine.backtest(request, start, args.days, baseline))
    steps.deliver(request, result, args)
    print(f"\n{score_report(result.table, baseline, list(request.groups))}")


def forecast(args: Namespace) -> None:
    request = steps.read_request(args)
    result = with_totals(engine.forecast(request))
    steps.deliver(request, result, args)
    print(f"\n{forecast_report(result.table, list(request.groups))}")


def scenarios(args: Namespace) -> None:
    check_draws(args.count, args.seed)
    request = steps.read_request(args)
    result = scenario_table(request, args.count, args.seed)
    steps.show_notes(result)
    write_table(table := result.table, args.out)
    if plot := steps.plot_path(args):
        from feedercast.plots.forecast import plot_scenarios

        steps.draw(partial(plot_scenarios, table, *steps.to_draw(request)), plot)
    count = plural(args.count, "{} [scenario|scenarios]")
    steps.say_written(args, f"{count} of {steps.counted(request, table.columns[2:])}", table)


def study(args: Namespace) -> None:
    from feedercast.study.export import write_study

    write_study(args.folder)
    # `cd` would take a leading dash for an option.
    folder = os.path.join(".", args.folder) if str(args.folder)[0] == "-" else str(args.folder)
    print(f"Wrote the study. To run it:\n  cd {shlex.quote(folder)} && dvc repro")
