"""What each command does: check the arguments, read, compute, write and report."""

import os
import shlex
from argparse import Namespace
from dataclasses import replace
from functools import partial

from feedercast.cli import steps
from feedercast.cli.outputs import check_outputs, forecast_report, score_report, write_table
from feedercast.cli.risk_command import risk
from feedercast.data.wording import plural
from feedercast.ensemble.totals import check_draws, scenario_table, with_totals
from feedercast.forecasting.period import check_days, parse_start
from feedercast.meters import read_meters, reader_options, write_hourly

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
    job, groups = steps.read_job(args)
    baseline = "persistence" if job.schedule.next_hour_only else "yesterday"
    job = replace(job, baselines=(baseline,))
    table = with_totals(job, job.backtest(start, args.days), groups)
    steps.deliver(
        job, groups, table[table["model"].isin(args.model or [steps.DEFAULT_MODEL])], args
    )
    print(f"\n{score_report(table, baseline, list(groups))}")


def forecast(args: Namespace) -> None:
    job, groups = steps.read_job(args)
    table = with_totals(job, job.forecast(), groups)
    steps.deliver(job, groups, table, args)
    print(f"\n{forecast_report(table, list(groups))}")


def scenarios(args: Namespace) -> None:
    check_draws(args.count, args.seed)
    job, groups = steps.read_job(args)
    table = scenario_table(job, groups, args.count, args.seed)
    steps.show_notes(job)
    write_table(table, args.out)
    if plot := steps.plot_path(args):
        from feedercast.plots.forecast import plot_scenarios

        steps.draw(partial(plot_scenarios, table, *steps.to_draw(job, groups)), plot)
    count = plural(args.count, "{} [scenario|scenarios]")
    steps.say_written(args, f"{count} of {steps.counted(job, groups, table.columns[2:])}", table)


def study(args: Namespace) -> None:
    from feedercast.study.export import write_study

    write_study(args.folder)
    # `cd` would take a leading dash for an option.
    folder = os.path.join(".", args.folder) if str(args.folder)[0] == "-" else str(args.folder)
    print(f"Wrote the study. To run it:\n  cd {shlex.quote(folder)} && dvc repro")
