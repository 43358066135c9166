"""A forecast table beside the readings, for any number of customers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import plural
from feedercast.plots.colours import COLOURS, LABELS
from feedercast.plots.style import WIDTH

_PANELS, _SUM_PANELS = 6, 2
_SCREENED = "#D55E00"
_DAYS = 7
_PATHS = 30
_LEAD_IN = pd.Timedelta(hours=48)  # of readings, before a single issue
_BANDS = {95: 0.15, 80: 0.2, 50: 0.3}  # opacities, which add up towards the middle


def plot_forecasts(
    table: pd.DataFrame,
    loads: pd.DataFrame,
    sums: Sequence[str] = (),
    screened: pd.DataFrame | None = None,
) -> Figure:
    """The table's last week, for two `sums` and customers from the largest to the smallest.

    The first model is drawn with its intervals and the others as lines. `screened` is true for
    the readings that counted as gaps.
    """
    sizes = table["forecast"].abs().groupby(table["customer"], sort=False).mean()
    totals = sizes.index.intersection(list(sums), sort=False)
    sizes, customers, chosen = sizes.drop(totals), sizes.index, ""
    if len(customers) > _PANELS:
        drawn = totals[-max(_SUM_PANELS, _PANELS - len(sizes)) :]
        ranks = np.linspace(0, len(sizes) - 1, _PANELS - len(drawn)).round().astype(int)
        customers = drawn.append(sizes.sort_values(ascending=False).index[ranks])
        of_sums = f"{len(drawn)} of {plural(len(totals), '{} [total|totals]')} and " * bool(sums)
        chosen = f": {of_sums}{len(ranks)} of {len(sizes):,} customers, the largest first"
    issues, horizon = table.get("issued", table["timestamp"]).nunique(), 1
    step = loads.index[1] - loads.index[0]
    if "issued" not in table:  # each hour is an issue
        issues //= ONE_HOUR // step
    if "lead" in table:  # of overlapping issues, each hour's latest
        horizon = table["lead"].max()
        latest = table[table["customer"].isin(customers)].groupby(
            ["customer", "model", "timestamp"]
        )
        table = table.loc[np.sort(latest["lead"].idxmin())]
    earliest, last = table["timestamp"].agg(["min", "max"])
    first = max(earliest, last - pd.Timedelta(days=_DAYS) + step)
    shown = table[table["customer"].isin(customers) & (table["timestamp"] >= first)]
    end = min(loads.index[-1], first)
    since = end - max(_LEAD_IN, last - first) if issues == 1 else first
    readings = loads.loc[min(since, first) : last, customers]

    figure = Figure(figsize=(WIDTH, 1.3 + 1.35 * len(customers)), layout="constrained")
    panels = figure.subplots(len(customers), sharex=True, squeeze=False)[:, 0]
    models = list(table["model"].unique())
    for axes, customer in zip(panels, customers, strict=True):
        for model, rows in shown[shown["customer"] == customer].groupby("model", sort=False):
            if first == last:
                _draw_hour(axes, rows, model, models.index(model))
            else:
                _draw_period(axes, rows, model, with_bands=model == models[0])
        _draw_readings(axes, readings[customer], screened)
        axes.set_title(_printable(customer), loc="left", parse_math=False)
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


def plot_scenarios(
    table: pd.DataFrame, loads: pd.DataFrame, sums: list[str], screened: pd.DataFrame | None = None
) -> Figure:
    """The first scenarios after the last readings, for up to six columns, the `sums` first."""
    names = sorted(table.columns[2:], key=lambda name: name not in sums)[:_PANELS]
    shown = table[table["scenario"] <= _PATHS]
    count, end = shown["scenario"].nunique(), min(loads.index[-1], table["timestamp"].iloc[0])
    readings = loads.loc[end - _LEAD_IN : end]
    clock = _clock(shown["timestamp"][: len(shown) // count])
    look = {"color": COLOURS["joint"], "lw": 0.5, "alpha": 0.4, "marker": "." * (len(clock) == 1)}
    figure = Figure(figsize=(WIDTH, 1.0 + 1.35 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        axes.plot(clock, shown[name].to_numpy().reshape(count, -1).T, **look)
        _draw_readings(axes, readings[name], screened)
        axes.set_title(_printable(name), loc="left", parse_math=False)
        axes.set_ylabel("Load (kW)")
    drawn = f"{count} of {table['scenario'].nunique():,} scenarios"
    figure.suptitle(f"The last readings, and {drawn}", fontsize=10)
    return _with_legend(figure)


def _draw_readings(axes: Axes, readings: pd.Series, screened: pd.DataFrame | None) -> None:
    """A screened reading gets a cross. A wild one stands at the edge, or it would flatten all."""
    clock, is_out = _clock(readings.index), np.zeros(len(readings), bool)
    if screened is not None:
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
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=min(len(keys), 4))
    return figure


def _draw_period(axes: Axes, rows: pd.DataFrame, model: str, with_bands: bool) -> None:
    clock, colour = _clock(rows["timestamp"]), COLOURS.get(model)
    axes.plot(clock, rows["forecast"], color=colour, lw=1, label=LABELS.get(model, model))
    for level, opacity in _BANDS.items() if with_bands else ():
        label = "50, 80 and 95% intervals" if level == 50 else ""
        bounds = rows[f"lower_{level}"], rows[f"upper_{level}"]
        axes.fill_between(clock, *bounds, color=colour, alpha=opacity, lw=0, label=label)


def _draw_hour(axes: Axes, row: pd.DataFrame, model: str, place: int) -> None:
    """Models stand side by side, so that none hides another."""
    clock, colour = _clock(row["timestamp"]) + place * ONE_HOUR, COLOURS.get(model)
    for level, opacity in _BANDS.items():
        label = "50, 80 and 95% intervals" if level == 50 and place == 0 else ""
        bounds = row[f"lower_{level}"], row[f"upper_{level}"]
        axes.vlines(clock, *bounds, color=colour, alpha=1.5 * opacity, lw=6, label=label)
    axes.plot(clock, row["forecast"], "o", color=colour, ms=4, label=LABELS.get(model, model))


def _clock(hours: pd.Index | pd.Series) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(hours).tz_localize(None)


def _printable(name: str) -> str:
    name = name if name.isprintable() else repr(name)
    return name if len(name) <= 70 else name[:67] + "..."
