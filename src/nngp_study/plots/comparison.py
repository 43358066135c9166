"""The models side by side: the paper's figures 2 to 4."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nngp_study.plots.colours import COLOURS, LABELS, colours_of
from nngp_study.plots.style import panels, plain_log_ticks, shared_legend

_MISSES = {"0": 0, "1": 1, "2": 2, "3 to 5": 5, "6 or more": 25}  # a label, and the most it holds


def plot_daily_mape(daily: pd.DataFrame, models: list[str]) -> Figure:
    """The axis fits the boxes. An hour near zero load can stretch a whisker far beyond it."""
    (figure, grid), colours = _case_panels(daily, models), colours_of(models)
    for ax, rows in grid:
        days = [rows.loc[rows["model"] == model, "mape"].dropna() for model in models]
        spans = np.array([each.quantile([0.1, 0.25, 0.5, 0.75, 0.9]) for each in days])
        spans = np.nan_to_num(spans).clip(1e-3)
        left, right = spans[:, 1].min() / 1.6, 1.6 * spans[:, 3].max()
        for place, (low, first, median, third, high) in enumerate(spans):
            ax.plot([low, high], [place, place], color="black", lw=0.6, zorder=1)
            ax.barh(place, third - first, 0.6, first, color=colours[place], zorder=2, lw=0)
            ax.plot([median] * 2, [place - 0.3, place + 0.3], color="black", lw=1.4, zorder=3)
            for end, edge, arrow in ((low < left, left, "k<"), (high > right, right, "k>")):
                if end:
                    ax.plot(edge, place, arrow, ms=3, mew=0, clip_on=False)
        ax.axvline(spans[0, 2], color="black", ls=":", lw=0.7, zorder=3)
        ax.set(xscale="log", xlim=(left, right))
        plain_log_ticks(ax.xaxis, (1, 2, 5) if right < 30 * left else (1,))
        _beside(ax, [f"{median:.3g}" for median in spans[:, 2]])
    figure.supxlabel("Daily MAPE (%). The number is the median.", fontsize=8)
    return figure


def plot_daily_coverage(daily: pd.DataFrame, models: list[str]) -> Figure:
    """A day's coverage takes only a few values, so it is drawn as shares of days, not as boxes."""
    figure, grid = _case_panels(daily, models)
    for ax, rows in grid:
        missed = (rows["hours"] * (1 - rows["coverage_95"] / 100)).round()
        left = np.zeros(len(models))
        for (label, most), grey in zip(_MISSES.items(), (1, 0.8, 0.6, 0.35, 0), strict=True):
            right = 100 * (missed <= most).groupby(rows["model"]).mean()[models].to_numpy()
            look: dict = {"color": f"{grey:.2f}", "edgecolor": "black", "lw": 0.4, "label": label}
            ax.barh(range(len(models)), right - left, 0.65, left, **look)
            left = right
        ax.set(xlim=(0, 100), xticks=(0, 50, 100))
        _beside(ax, [f"{mean:.1f}" for mean in rows.groupby("model").coverage_95.mean()[models]])
    figure.supxlabel("Share of days (%). The number is the mean coverage; 95 is right.", fontsize=8)
    shared_legend(figure, "Hours of the day outside the 95% interval")
    return figure


def _case_panels(
    daily: pd.DataFrame, models: list[str]
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """Data sets in rows and feeders in columns, each with a line for every model."""
    places = _case_places(daily)
    datasets, feeders = np.max([*places.values()], axis=0) + 1
    figure, axes = panels(datasets, feeders, 0.6 + 0.26 * len(models), sharey=True)
    used, groups = _only(axes, places), daily.groupby(["dataset", "feeder"], sort=False)
    for (dataset, feeder), ax in used.items():
        ax.set(title=f"{dataset},\n{feeder}", ylim=(len(models) - 0.5, -0.5))
        ax.set_yticks(range(len(models)), [LABELS.get(model, model) for model in models])
        ax.tick_params("y", length=0)
    return figure, ((used[case], rows) for case, rows in groups)


def _case_places(table: pd.DataFrame) -> dict[Any, tuple[int, int]]:
    """By data set and feeder: the data set's number, and the feeder's among those that it is on."""
    feeders = table.groupby("dataset", sort=False)["feeder"].unique()
    return {
        (dataset, feeder): (row, column)
        for row, (dataset, names) in enumerate(feeders.items())
        for column, feeder in enumerate(names)
    }


def _only(axes: np.ndarray, places: dict[Any, tuple[int, int]]) -> dict[Any, Axes]:
    """Each case's panel. Those that are left over are hidden."""
    for place, ax in np.ndenumerate(axes):
        ax.set_visible(place in places.values())
    return {case: axes[place] for case, place in places.items()}


def _beside(ax: Axes, numbers: list[str]) -> None:
    for place, number in enumerate(numbers):
        ax.text(1.05, place, number, va="center", fontsize=7, transform=ax.get_yaxis_transform())


def plot_intervals(
    example: pd.DataFrame, models: tuple[str, ...] = ("igp", "nngp_nigp"), unit: str = "kW"
) -> Figure:
    """One day of each case. The last model's interval is filled, and the others' are outlined."""
    places = _case_places(example)
    datasets, feeders = np.max([*places.values()], axis=0) + 1
    figure, axes = panels(feeders, datasets, 1.65, sharex=True)
    used = _only(axes.T, places)
    for (dataset, feeder), day in example.groupby(["dataset", "feeder"]):
        ax = used[dataset, feeder]
        for model, colour in zip(models, colours_of(models), strict=True):
            rows, name = day[day["model"] == model], LABELS.get(model, model)
            band, label = rows[["lower_95", "upper_95"]].to_numpy(), f"{name}, 95%"
            if model == models[-1]:
                ax.fill_between(rows["hour"], *band.T, color=colour, alpha=0.3, lw=0, label=label)
                ax.plot(rows["hour"], rows["forecast"], color=colour, label=name)
            elif model not in COLOURS:  # a model of your own
                ax.plot(rows["hour"], band, color=colour, lw=0.7)[0].set_label(label)
                ax.plot(rows["hour"], rows["forecast"], color=colour, label=name)
            else:
                outline: dict = {
                    "color": "black",
                    "lw": 0.7,
                    "dashes": (4, 1 + 2 * models.index(model)),
                }
                ax.plot(rows["hour"], band, **outline)[0].set_label(label)
        ax.plot(rows["hour"], rows["observed"], "k.", ms=4.5, label="Observed")
        first = day.iloc[0]
        gap = "\n" if axes.shape[1] > 2 else " "  # narrow panels
        title = f"{feeder}, {dataset}:{gap}bus {first['customer'][:20]}, {first['day']:%Y-%m-%d}"
        ax.set(title=title, ylabel=f"Net load ({unit})", xticks=range(0, 24, 6))
    for lowest in {dataset: ax for (dataset, _), ax in used.items()}.values():
        lowest.set_xlabel("Hour of day")
        lowest.tick_params(labelbottom=True)
    shared_legend(figure, columns=4)
    return figure
