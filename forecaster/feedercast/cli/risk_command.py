"""The command `risk`, on a grid or on ratings alone."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from feedercast.cli import common
from feedercast.cli.outputs import write_table
from feedercast.cli.status import Status
from feedercast.ensemble.alarm import alarms, check_alarm, with_alarm
from feedercast.ensemble.assumptions import counted
from feedercast.ensemble.chances import RiskResult
from feedercast.ensemble.grid_risk import feeder_of, next_risk
from feedercast.ensemble.rated import check_grid_or_limits, rated_risk
from feedercast.grid.elements import EVERY_LINE, Elements
from feedercast.report.risk_lines import risk_report
from nngp_study.grid.network import Feeder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def risk(args: Namespace, status: Status) -> None:
    check_grid_or_limits(vars(args))
    check_alarm(args.alarm)
    found, figure = _on_a_grid(args, status) if args.case else _on_ratings(args, status)
    print(f"\n{found.summary}", flush=True)
    status.take(found := with_alarm(common.as_asked(found, args), args.alarm))
    status.alarms = alarms(found, args.alarm)
    write_table(found.table, args.out)
    if args.summary:
        write_table(found.risk.by_element, args.summary)
    if plot := common.plot_path(args):
        common.draw(figure, plot)
    common.write_page(found, args, status, overview=figure if args.case else None)
    counts = Counter(found.risk.by_element["kind"]).items()
    *others, last = (counted(*each) for each in sorted(counts))
    common.say_written(args, f"{', '.join(others)} and {last}" if others else last, found.table)
    print(f"\n{risk_report(found)}")


def _on_a_grid(args: Namespace, status: Status) -> tuple[RiskResult, Callable[[], "Figure"]]:
    feeder, ratings = feeder_of(args.case), {x or EVERY_LINE: mva for x, mva in args.rating or ()}
    elements = Elements(feeder, args.vmin, args.vmax, ratings)
    request = common.read_request(args, status, Path(args.case), args.buses)
    drawing = args.count, args.seed, common.progress_line("Steps of power flow")
    found = next_risk(
        request, feeder, elements, args.buses, *drawing, args.power_factor, args.unmetered
    )
    return found, partial(_map, found, feeder, elements)


def _map(found: RiskResult, feeder: Feeder, elements: Elements) -> "Figure":
    from feedercast.plots.risk_map import plot_risk  # seaborn is slow to load

    ranked = found.risk.by_element
    chances = ranked.set_index("element")["probability"]
    return plot_risk(found.table, ranked.iloc[0], feeder, elements, chances)


def _on_ratings(args: Namespace, status: Status) -> tuple[RiskResult, Callable[[], "Figure"]]:
    request = common.read_request(args, status, args.limits)
    found = rated_risk(request, args.limits, args.count, args.seed, args.power_factor)

    def figure() -> "Figure":
        from feedercast.plots.forecast import plot_ratings

        return plot_ratings(found.table, found.risk.by_element)

    return found, figure
