"""The command `risk`."""

from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

from feedercast.cli.outputs import write_table
from feedercast.cli.steps import draw, plot_path, progress_line, read_job, say_written, show_notes


def risk(args: Namespace) -> None:
    from feedercast.cli.risk_report import risk_report
    from feedercast.ensemble.assumptions import counted
    from feedercast.ensemble.risk import feeder_of, most_at_risk, next_risk
    from feedercast.grid.elements import EVERY_LINE, Elements

    feeder, ratings = feeder_of(args.case), {x or EVERY_LINE: mva for x, mva in args.rating or ()}
    elements = Elements(feeder, args.vmin, args.vmax, ratings)
    job, groups = read_job(args, Path(args.case), args.buses)
    progress = progress_line("Steps of power flow")
    found, summary = next_risk(
        job,
        groups,
        feeder,
        elements,
        args.buses,
        args.count,
        args.seed,
        progress,
        args.power_factor,
        args.unmetered,
    )
    print(f"\n{summary}", flush=True)
    show_notes(job)
    write_table(found.table, args.out)
    if plot := plot_path(args):
        from feedercast.plots.risk import plot_risk

        worst = most_at_risk(found.table).iloc[0]
        draw(partial(plot_risk, found.table, worst, feeder, elements), plot)
    *others, last = (counted(kind, count) for kind, count in Counter(elements.kinds).items())
    say_written(args, f"{', '.join(others)} and {last}", found.table)
    print(f"\n{risk_report(found)}")
