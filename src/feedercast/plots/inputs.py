"""Pictures of what goes into the models: loads, feeders, angles and GSA's view of them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from feedercast.arrays import DAY, WEEK, Array
from feedercast.grid.network import Feeder
from feedercast.plots.feeder import draw_feeder
from feedercast.plots.style import MILLI, NEUTRAL, WIDTH, panels


def plot_profiles(net: pd.DataFrame, dataset: str) -> Figure:
    """A week of the first meter, and all of its days as a carpet."""
    load = net.iloc[:, 0].tz_localize(None)
    unit = "per unit" if dataset == "districts" else "kW"
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 2.3))
    left.plot(load.iloc[:WEEK], color=NEUTRAL, lw=0.9)
    left.axhline(0, color="0.6", lw=0.6)
    left.set(ylabel=f"Net load ({unit})", title=f"{dataset}: the first week of {load.name}")
    hours = pd.DatetimeIndex(load.index)
    carpet = load.groupby([hours.hour, hours.normalize()]).mean().unstack()
    reach = load.abs().quantile(0.995)
    mesh = right.pcolormesh(
        carpet.columns,
        carpet.index,
        carpet,
        cmap="PuOr_r",
        vmin=-reach,
        vmax=reach,
        rasterized=True,
    )
    right.set(ylabel="Hour of day", title="Every hour", yticks=range(0, DAY, 6))
    figure.colorbar(mesh, label=f"Net load ({unit})")
    return figure


def plot_screening(screening: pd.DataFrame, limit: float | None) -> Figure:
    """The thirty meters that read zero most often."""
    rows = screening.sort_values("zero_share", ascending=False, kind="stable").head(30)
    figure, ax = plt.subplots(figsize=(WIDTH, 2.2))
    for kept, colour, label in ((True, NEUTRAL, "Kept"), (False, "0.7", "Left out")):
        places = np.flatnonzero(rows["kept"] == kept)
        if len(places):
            ax.bar(places, 100 * rows["zero_share"].iloc[places], color=colour, label=label)
    if limit is not None:
        ax.axhline(100 * limit, color="black", ls="--", lw=0.8, label="Limit")
    ax.set_xticks(range(len(rows)), rows["meter"].str[:20], rotation=45, ha="right")
    ax.set_ylabel("Hours with zero demand (%)")
    ax.legend()
    return figure


def plot_feeders(feeders: list[tuple[Feeder, str]]) -> Figure:
    """Each feeder with its target bus."""
    columns = min(len(feeders), 2)
    figure, axes = panels(-(-len(feeders) // columns), columns, 2.6)
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, (feeder, target) in zip(axes.flat, feeders, strict=False):
        draw_feeder(ax, feeder, target)
        ax.set_title(f"{feeder.name}: {len(feeder.customers)} customers")
    return figure


def plot_angles_and_load(load: pd.Series, angles: pd.DataFrame, others: list[str]) -> Figure:
    """The load against its difference to one bus, and against the best weighted sum of several."""
    own = str(load.name)
    known = angles[others].rsub(angles[own], axis=0).assign(**{own: load}).dropna().iloc[::5]
    x = np.column_stack([known[others], np.ones(len(known))])
    weighted = x @ np.linalg.lstsq(x, known[own], rcond=None)[0]
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 2.5), sharey=True)
    left.scatter(MILLI * known[others[0]], known[own], s=3, color=NEUTRAL, lw=0, alpha=0.5)
    right.scatter(weighted, known[own], s=3, color=NEUTRAL, lw=0, alpha=0.5)
    left.set(xlabel=f"Angle of {own} minus angle of {others[0]} (mrad)", title="One difference")
    right.set(xlabel="Weighted sum of the differences (kW)", title=f"All {len(others)}, weighted")
    left.set_ylabel(f"Net load of {own} (kW)")
    return figure


def plot_daily_curves(real: Array, drawn: Array) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(WIDTH, 2.4), sharey=True)
    for ax, curves, title in zip(axes, (real, drawn), ("Real days", "Drawn days"), strict=True):
        ax.plot(MILLI * curves.T, color=NEUTRAL, lw=0.5, alpha=0.35)
        ax.plot(MILLI * curves.mean(0), color="black", lw=1.5, label="Mean")
        ax.set(xlabel="Hour of day", title=title, xticks=range(0, DAY, 6))
    axes[0].set_ylabel("Angle difference (mrad)")
    axes[0].legend()
    return figure


def plot_indices(feeder: Feeder | None, customer: str, indices: pd.DataFrame) -> Figure:
    """Stage 2's total indices: the largest with their intervals, and all on the feeder."""
    figure, axes = panels(1, 1 if feeder is None else 2, 2.7)
    top, ax = indices.nlargest(8, "total"), axes[0, -1]
    ax.bar(range(len(top)), top["total"], color="0.7", tick_label=top["bus"].str[:12])
    ax.vlines(range(len(top)), top["low"], top["high"], color="black", lw=1)
    ax.set(xlabel=f"Difference from {customer} to bus", ylabel="Total Sobol' index")
    if feeder is not None:
        values = dict(zip(indices["bus"], indices["total"], strict=True))
        draw_feeder(axes[0, 0], feeder, customer, values)
        figure.axes[-1].set(ylabel="", title="Index")
    return figure
