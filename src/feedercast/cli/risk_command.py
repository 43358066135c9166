"""The command `risk`."""

from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

from feedercast.cli import steps
from feedercast.cli.outputs import write_table
from feedercast.cli.status import Status


def risk(args: Namespace, status: Status) -> None:
    from feedercast.ensemble.assumptions import counted
    from feedercast.ensemble.risk import feeder_of, most_at_risk, next_risk
    from feedercast.grid.elements import EVERY_LINE, Elements
    from feedercast.report.risk import risk_report

    feeder, ratings = feeder_of(args.case), {x or EVERY_LINE: mva for x, mva in args.rating or ()}
    elements = Elements(feeder, args.vmin, args.vmax, ratings)
    request = steps.read_request(args, status, Path(args.case), args.buses)
    drawing = args.count, args.seed, steps.progress_line("Steps of power flow")
    found = next_risk(
        request, feeder, elements, args.buses, *drawing, args.power_factor, args.unmetered
    )
    print(f"\n{found.summary}", flush=True)
    status.take(found)
    write_table(found.table, args.out)
    if plot := steps.plot_path(args):
        from feedercast.plots.risk import plot_risk

        ranked = most_at_risk(found.table)
        worst = (ranked if len(ranked) else found.table).iloc[0]
        steps.draw(partial(plot_risk, found.table, worst, feeder, elements), plot)
    *others, last = (counted(kind, count) for kind, count in Counter(elements.kinds).items())
    steps.say_written(args, f"{', '.join(others)} and {last}", found.table)
    print(f"\n{risk_report(found)}")
