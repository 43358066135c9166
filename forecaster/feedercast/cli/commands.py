"""What each command does: check the arguments, read, compute, write and report."""

import os
import shlex
from argparse import Namespace
from dataclasses import replace
from functools import partial

from feedercast.cli import common
from feedercast.cli.clean_command import clean
from feedercast.cli.outputs import write_table
from feedercast.cli.status import Status
from feedercast.core.notes import Note
from feedercast.ensemble.tables import check_draws, scenario_table, with_totals
from feedercast.forecasting import engine, scores, stored_forecasts
from feedercast.forecasting.columns import PARTS
from feedercast.forecasting.forecast_files import read_forecasts
from feedercast.forecasting.groups import TOTAL, groups_of
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.forecasting.timing.backtest_period import check_days, parse_start
from feedercast.meters import read_meters, reader_options
from feedercast.report.forecasts import forecast_report, score_report
from nngp_study.wording import plural

__all__ = ["backtest", "clean", "forecast", "risk", "scenarios", "score", "study"]


def backtest(args: Namespace, status: Status) -> None:
    start = None if args.start is None else parse_start(args.start)
    check_days(args.days)
    request = common.read_request(args, status)
    baseline = "persistence" if request.schedule.next_hour_only else "yesterday"
    result = with_totals(engine.backtest(request, start, args.days, baseline))
    common.deliver(result, args, status, baseline)
    print(f"\n{score_report(result.table, baseline, list(request.groups), result.notes)}")


def forecast(args: Namespace, status: Status) -> None:
    request = common.read_request(args, status)
    result = with_totals(engine.forecast(request))
    common.deliver(result, args, status)
    shown = result.table if args.explain else result.table.drop(columns=PARTS, errors="ignore")
    print(f"\n{forecast_report(replace(result, table=shown))}")


def scenarios(args: Namespace, status: Status) -> None:
    check_draws(args.count, args.seed)
    request = common.read_request(args, status)
    result = scenario_table(request, args.count, args.seed)
    status.take(result)
    write_table(table := result.table, args.out)
    if plot := common.plot_path(args):
        from feedercast.plots.forecast import Drawn, plot_scenarios

        common.draw(partial(plot_scenarios, table, *Drawn.of(result.request)), plot)
    count = plural(args.count, "{} [scenario|scenarios]")
    common.say_written(args, f"{count} of {common.counted(request, table.columns[2:])}", table)


def risk(args: Namespace, status: Status) -> None:
    from feedercast.cli import risk_command  # a forecast needs no grid

    risk_command.risk(args, status)


def score(args: Namespace, status: Status) -> None:
    check_days(args.days)
    notes = list[Note]()
    tables = read_forecasts(args.forecasts, notes)
    common.check_files(args, [*tables, *args.observed, args.groups, args.changes])
    table = stored_forecasts.joined(list(tables.values()), notes)
    meters = read_meters(
        args.observed, step=stored_forecasts.finest_step(table), **reader_options(args)
    )
    status.read(meters.summary)
    table = stored_forecasts.with_observed(
        table,
        meters,
        notes,
        groups=args.groups,
        changes=args.changes,
        screen=args.screen,
        days=args.days,
    )
    status.tell(notes)
    write_table(scores.with_peaks(table, ["customer", "model"]).reset_index(), args.out)
    scored = table[table["observed"].notna()]
    issues = plural(scored["issued"].nunique(), "{} [issue|issues]")
    has_total = TOTAL not in meters.hourly and (scored["customer"] == TOTAL).any()
    groups = groups_of(meters.hourly.columns, has_total, args.groups)
    request = Request(meters.hourly, models=[], groups=groups, screen=False)
    common.write_page(Result(request, scored, tuple(notes)), args, status)
    common.say_written(args, f"the scores of {issues}", scored)
    print(f"\n{score_report(scored, sums=list(groups))}")


def study(args: Namespace, status: Status) -> None:
    # Imported late, since they load what notebooks need.
    from feedercast.study.export import write_study
    from feedercast.study.upgrade import upgrade_study

    if args.upgrade:
        aside, notes = upgrade_study(args.folder)
        print(f"Upgraded the study. Its old notebooks, pipelines and parameters are in {aside}.")
        print("Copy any edits of yours from there. Your files, results and runs are as they were.")
        print(
            "The settings of joint, LightGBM and their experiments are in forecaster/params.yaml."
        )
        print(*notes, "To run it:", sep="\n")
    else:
        write_study(args.folder)
        print("Wrote the study. To run it:")
    # `cd` would take a leading dash for an option.
    folder = os.path.join(".", args.folder) if str(args.folder)[0] == "-" else str(args.folder)
    print(f"  cd {shlex.quote(folder)} && dvc repro")
