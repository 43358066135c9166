"""A forecast table beside the readings, for any number of customers."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import printable
from feedercast.forecasting.columns import latest_issues
from feedercast.forecasting.request import Request
from feedercast.plots.colours import COLOURS, LABELS
from nngp_study.plots.style import WIDTH
from nngp_study.table import levels_in
from nngp_study.wording import plural

_PANELS, _SUM_PANELS = 6, 2
_SCREENED = "#D55E00"
_DAYS = 7
_PATHS = 30
LEAD_IN = pd.Timedelta(hours=48)  # of readings, before a single issue
_OPACITY = 0.2  # of each interval, which adds up towards the middle
LIMIT: dict[str, Any] = {"color": "#D7301F", "ls": "--", "lw": 1, "label": "Limit"}


class Drawn(NamedTuple):
    """What is drawn beside a request's forecasts."""

    loads: pd.DataFrame  # the readings, with their sums
    sums: list[str]
    screened: pd.DataFrame  # true for the readings that counted as gaps

    @classmethod
    def of(cls, request: Request) -> "Drawn":
        def with_sums(frame: pd.DataFrame) -> pd.DataFrame:
            groups = request.groups.items()
            sums = (frame[own].sum(axis=1, skipna=False).rename(name) for name, own in groups)
            return pd.concat([frame, *sums], axis=1)

        readings = with_sums(request.loads.by_step)
        believed = with_sums(request.all_believed(len(request.grid.hours)))
        return cls(readings, list(request.groups), readings.notna() & believed.isna())


def plot_forecasts(
    table: pd.DataFrame,
    loads: pd.DataFrame,
    sums: Sequence[str] = (),
    screened: pd.DataFrame | None = None,
) -> Figure:
    """The table's last week, for two `sums` and the largest customers.

    The first model is drawn with its intervals and the others as lines. `screened` is true for
    the readings that counted as gaps.
    """
    sizes = table["forecast"].abs().groupby(table["customer"], sort=False).mean()
    totals = sizes.index.intersection(list(sums), sort=False)
    sizes, customers, chosen = sizes.drop(totals), sizes.index, ""
    if len(customers) > _PANELS:
        drawn = totals[-max(_SUM_PANELS, _PANELS - len(sizes)) :]
        largest = sizes.nlargest(_PANELS - len(drawn)).index
        customers = drawn.append(largest)
        of_sums = f"{len(drawn)} of {plural(len(totals), '{} [total|totals]')} and " * bool(sums)
        chosen = f": {of_sums}the {len(largest)} largest of {len(sizes):,} customers"
    issues = table.get("issued", table["timestamp"]).nunique()
    step = loads.index[1] - loads.index[0]
    if "issued" not in table:  # each hour is an issue
        issues //= ONE_HOUR // step
    horizon = table["lead"].max() if "lead" in table else 1
    table = latest_issues(table[table["customer"].isin(customers)])
    earliest, last = table["timestamp"].agg(["min", "max"])
    first = max(earliest, last - pd.Timedelta(days=_DAYS) + step)

    figure = Figure(figsize=(WIDTH, 1.3 + 1.35 * len(customers)), layout="constrained")
    panels = figure.subplots(len(customers), sharex=True, squeeze=False)[:, 0]
    for axes, customer in zip(panels, customers, strict=True):
        _draw_customer(axes, table[table["customer"] == customer], loads[customer], screened)
        axes.set_title(printable(customer), loc="left", parse_math=False)
        axes.set_ylabel("Load (kW)")
    zone = "" if last.tz is None else f" ({last.tz})"
    panels[-1].set_xlabel(f"Start of the {'hour' if step == ONE_HOUR else 'step'}{zone}")

    if issues == 1 and "lead" in table and table["lead"].min() > 1:
        title = f"Forecast for {first:%A %d %B}, issued {table['issued'].iloc[0]:%A at %H:%M}"
    elif issues == 1:
        title = f"Forecast for the next {'hour' if horizon == 1 else f'{horizon} hours'}"
    else:
        title = "Hour-ahead forecasts" if horizon == 1 else f"Forecasts up to {horizon} hours ahead"
    if first > earliest:
        title += f", last {_DAYS} days"
    figure.suptitle(title + chosen, fontsize=10)
    return _with_legend(figure)


def plot_ratings(table: pd.DataFrame, by_element: pd.DataFrame) -> Figure:
    """The first elements of a risk's summary, each against its limit."""
    shown = by_element.dropna(subset="probability")[:_PANELS]
    figure = Figure(figsize=(WIDTH, 1.0 + 1.35 * len(shown)), layout="constrained")
    panels = figure.subplots(max(len(shown), 1), sharex=True, squeeze=False)[:, 0]
    for axes, row in zip(panels, shown.itertuples(), strict=False):
        draw_fan(axes, table[table["element"] == row.element], row.limit)
        title = f"{printable(row.element)}: a chance of {row.probability:.0%} in the period"
        axes.set_title(title, loc="left", parse_math=False)
        axes.set_ylabel("Load (kW)")
    figure.suptitle(f"The {len(shown)} most at risk, of {len(by_element):,}", fontsize=10)
    return _with_legend(figure)


def draw_fan(axes: Axes, rows: pd.DataFrame, limit: float) -> None:
    """One element's rows of a risk table."""
    if len(rows) == 1:  # a band needs two ends
        rows = pd.concat([rows, rows.assign(timestamp=rows["timestamp"] + ONE_HOUR)])
    _draw_period(axes, rows, COLOURS["joint"], "Median", with_bands=True)
    axes.axhline(limit, **LIMIT)


def plot_scenarios(
    table: pd.DataFrame, loads: pd.DataFrame, sums: list[str], screened: pd.DataFrame | None = None
) -> Figure:
    """The first scenarios after the last readings, for up to six columns, the `sums` first."""
    names = sorted(table.columns[2:], key=lambda name: name not in sums)[:_PANELS]
    shown = table[table["scenario"] <= _PATHS]
    count, end = shown["scenario"].nunique(), min(loads.index[-1], table["timestamp"].iloc[0])
    readings = loads.loc[end - LEAD_IN : end]
    clock = _clock(shown["timestamp"][: len(shown) // count])
    look = {"color": COLOURS["joint"], "lw": 0.5, "alpha": 0.4, "marker": "." * (len(clock) == 1)}
    figure = Figure(figsize=(WIDTH, 1.0 + 1.35 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        axes.plot(clock, shown[name].to_numpy().reshape(count, -1).T, **look)
        draw_readings(axes, readings[name], screened)
        axes.set_title(printable(name), loc="left", parse_math=False)
        axes.set_ylabel("Load (kW)")
    drawn = f"{count} of {table['scenario'].nunique():,} scenarios"
    figure.suptitle(f"The last readings, and {drawn}", fontsize=10)
    return _with_legend(figure)


def _draw_customer(
    axes: Axes, rows: pd.DataFrame, readings: pd.Series, screened: pd.DataFrame | None
) -> None:
    """The last week of its forecasts. A single issue comes after the readings that led to it."""
    step, last = readings.index[1] - readings.index[0], rows["timestamp"].max()
    rows = rows[rows["timestamp"] > last - pd.Timedelta(days=_DAYS)]
    since = first = rows["timestamp"].min()
    if (rows["issued"].nunique() if "issued" in rows else (last + step - first) / ONE_HOUR) == 1:
        since = min(readings.last_valid_index() or first, first) - max(LEAD_IN, last - first)
        since = max(since, first - pd.Timedelta(days=_DAYS))
    draw_models(axes, rows)
    draw_readings(axes, readings[since:last], screened)


def draw_models(axes: Axes, rows: pd.DataFrame) -> None:
    """One customer's forecasts: the first model with its intervals, and the others as lines."""
    for place, (model, own) in enumerate(rows.groupby("model", sort=False)):
        colour, label = COLOURS.get(model), LABELS.get(model, model)
        if rows["timestamp"].nunique() == 1:
            _draw_hour(axes, own, colour, label, place)
        else:
            _draw_period(axes, own, colour, label, with_bands=place == 0)


def draw_readings(axes: Axes, readings: pd.Series, screened: pd.DataFrame | None) -> None:
    """A screened reading gets a cross. A wild one stands at the edge, or it would flatten all."""
    clock, is_out = _clock(readings.index), np.zeros(len(readings), bool)
    if screened is not None and readings.name in screened:
        is_out = screened.loc[readings.index, readings.name].to_numpy()
    # With dots, since a line alone would hide a reading between two gaps.
    axes.plot(clock, readings.mask(is_out), "k.-", lw=0.6, ms=2, label="Observed")
    if is_out.any():
        heights = readings[is_out].clip(*axes.set_ylim(axes.get_ylim()))
        label = "Screened out (at the edge if beyond it)"
        axes.plot(clock[is_out], heights, "x", color=_SCREENED, ms=4, clip_on=False, label=label)


def _with_legend(figure: Figure) -> Figure:
    keys: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    figure.legend(
        keys.values(), keys.keys(), loc="outside lower center", ncols=int(np.clip(len(keys), 1, 4))
    )
    return figure


def _draw_period(
    axes: Axes, rows: pd.DataFrame, colour: str | None, label: str, with_bands: bool
) -> None:
    clock = _clock(rows["timestamp"])
    (line,) = axes.plot(clock, rows["forecast"], color=colour, lw=1, label=label)
    for bounds, text in _bands(rows) if with_bands else ():
        axes.fill_between(clock, *bounds, color=line.get_color(), alpha=_OPACITY, lw=0, label=text)


def _draw_hour(axes: Axes, row: pd.DataFrame, colour: str | None, label: str, place: int) -> None:
    """Models stand side by side, so that none hides another."""
    clock = _clock(row["timestamp"]) + place * ONE_HOUR
    (dot,) = axes.plot(clock, row["forecast"], "o", color=colour, ms=4, label=label)
    for bounds, text in _bands(row):
        look: dict[str, Any] = {"color": dot.get_color(), "alpha": 1.5 * _OPACITY, "lw": 6}
        axes.vlines(clock, *bounds, label="" if place else text, **look)


def _bands(rows: pd.DataFrame) -> Iterator[tuple[tuple[pd.Series, pd.Series], str]]:
    """Every level of the table. One of them carries the label for all."""
    *inner, widest = levels_in(rows)
    for level in (*inner, widest):
        label = f"{', '.join(inner)} and {widest}% intervals" if level == widest else ""
        yield (rows[f"lower_{level}"], rows[f"upper_{level}"]), label


def _clock(hours: pd.Index | pd.Series) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(hours).tz_localize(None)
