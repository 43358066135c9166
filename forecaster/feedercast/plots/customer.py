"""One customer's forecast, small and without a title, to stand on a page."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, DayLocator, HourLocator, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from feedercast.core.time_grid import ONE_HOUR
from feedercast.plots.forecast import LEAD_IN, LIMIT, Drawn, draw_models, draw_readings

_LONGEST_LEAD_IN = pd.Timedelta(days=7)
# The left, bottom, width and height of each panel.
_WHOLE = 0.15, 0.19, 0.82, 0.77
_BEFORE = 0.15, 0.19, 0.17, 0.77
_AHEAD = 0.35, 0.19, 0.62, 0.77
_EDGE = 0.04  # of the time axis, at its end


def plot_customer(
    rows: pd.DataFrame, drawn: Drawn, peak: pd.Series, limits: Sequence[float], is_past: bool
) -> Figure:
    """`peak` is its row of the peaks. The readings before an issue get a narrow panel."""
    figure = Figure(figsize=(3.8, 2.0))
    figure.set_layout_engine("none")  # which would take as long as the drawing
    readings = drawn.loads.get(peak["customer"], pd.Series(np.nan, drawn.loads.index))
    first, last = rows["timestamp"].agg(["min", "max"])

    axes = figure.add_axes(_WHOLE if is_past else _AHEAD)
    draw_models(axes, rows)
    if (models := rows["model"].nunique()) > 1:
        axes.legend(handles=list(axes.lines[:models]), loc="best", ncols=models, fontsize=7)
    for limit in limits:
        axes.axhline(limit, **LIMIT)
    _mark(axes, peak["time"], peak["peak"], "D", "#F5B841")
    if pd.notna(peak.get("real_peak")):
        _mark(axes, peak["real_time"], peak["real_peak"], "o", "white")
    if is_past:
        axes.set_ylabel("kW")
    else:
        _draw_lead_in(figure.add_axes(_BEFORE, sharey=axes), readings, first, drawn.screened)
        axes.tick_params(labelleft=False)
    draw_readings(axes, readings[first:last], drawn.screened)

    margin = (last - first) / 50 if first < last else models * ONE_HOUR
    axes.set_xlim((first - margin).tz_localize(None), (last + margin).tz_localize(None))
    _label_times(axes)
    if first == last:  # the models stand side by side, and all are for this hour
        axes.set_xticks([first.tz_localize(None)], [f"{first:%H:%M}\n{first:%a %d}"])
        axes.minorticks_off()
    return figure


def _mark(axes: Axes, time: pd.Timestamp, kw: float, marker: str, colour: str) -> None:
    clock = pd.DatetimeIndex([time]).tz_localize(None)
    axes.plot(clock, [kw], marker, mfc=colour, mec="black", mew=0.8, ms=5, zorder=5, clip_on=False)


def _draw_lead_in(
    axes: Axes, readings: pd.Series, first: pd.Timestamp, screened: pd.DataFrame
) -> None:
    """It reaches the first forecast, so a late meter leaves a gap."""
    readings = readings[readings.index < first]
    since = max((readings.last_valid_index() or first) - LEAD_IN, first - _LONGEST_LEAD_IN)
    draw_readings(axes, readings[since:], screened)
    axes.set_xlim(since.tz_localize(None), first.tz_localize(None))
    axes.set_xlabel(f"{(first - since) / pd.Timedelta(days=1):.0f} days\nbefore", loc="left")
    axes.xaxis.set_major_formatter(NullFormatter())  # the style's own fails without ticks
    axes.set(xticks=[], ylabel="kW", facecolor="#F1F3F6")


def _label_times(axes: Axes) -> None:
    """Hours for up to three days, with the date under each midnight, and otherwise dates."""
    hours = 24 * np.ptp(axes.get_xlim())
    if hours > 76:
        axes.xaxis.set_major_locator(DayLocator(interval=int(hours / 24 // 7.5) + 1))
        axes.xaxis.set_major_formatter(DateFormatter("%a\n%d" if hours < 180 else "%d\n%b"))
        return

    def label(value: float, place: int | None) -> str:
        if value > axes.get_xlim()[1] - _EDGE * hours / 24:
            return ""  # the picture's edge would cut it
        time = num2date(value)
        has_date = time.hour == 0 or (place == 0 and time.hour <= 24 - 2 * apart)
        return f"{time:%H:%M}\n{time:%a %d}" if has_date else f"{time:%H:%M}"

    apart = next(step for step in (1, 2, 3, 6, 12, 24) if hours / step <= 5)
    axes.xaxis.set_major_locator(HourLocator(range(0, 24, apart)))
    axes.xaxis.set_minor_locator(HourLocator(range(0, 24, max(apart // 6, 1))))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
