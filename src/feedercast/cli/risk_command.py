"""The command `risk`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from feedercast.cli.outputs import (
    write_table,
)
from feedercast.cli.steps import draw, plot_path, progress_line, read_job, say_written, show_notes
from feedercast.data.wording import plural


def risk(args: Namespace) -> None:
    from feedercast.cli.risk_report import most_at_risk, risk_report
    from feedercast.ensemble.risk import feeder_of, next_risk
    from feedercast.grid.elements import EVERY_LINE, Elements

    feeder, ratings = feeder_of(args.case), {x or EVERY_LINE: mva for x, mva in args.rating or ()}
    elements = Elements(feeder, args.vmin, args.vmax, ratings)
    job, groups = read_job(args, Path(args.case), args.buses)
    progress = progress_line("Hours of power flow")
    found, summary = next_risk(
        job, groups, feeder, elements, args.buses, args.count, args.seed, progress
    )
    print(f"\n{summary}", flush=True)
    show_notes(job)
    write_table(found.table, args.out)
    if plot := plot_path(args):
        from feedercast.plots.risk import plot_risk

        worst = most_at_risk(found.table).iloc[0]
        draw(partial(plot_risk, found.table, worst, feeder, elements), plot)
    lines = plural(len(elements.lines), "{} [line|lines]")
    say_written(args, f"{len(elements.buses):,} buses and {lines}", found.table)
    print(f"\n{risk_report(found)}")
