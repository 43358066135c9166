"""Pictures of why the models differ: calibration, the ablation, and noisy angles."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedercast.plots.style import COLOURS, COMPARED, LABELS, NEUTRAL, panels, shared_legend

_MARKERS = dict(zip(COMPARED, "s^Dvo", strict=True))


def plot_reliability(reliability: pd.DataFrame) -> Figure:
    figure, axes = panels(1, reliability["dataset"].nunique(), 3.0, sharey=True)
    for ax, (dataset, rows) in zip(
        axes.flat, reliability.groupby("dataset", sort=False), strict=True
    ):
        ax.plot([0, 100], [0, 100], "k--", lw=0.7)
        _lines(ax, rows.groupby(["model", "nominal"])["share"].mean())
        ax.set(xlabel="Nominal quantile (%)", title=dataset)
    axes[0, 0].set_ylabel("Observations at or below it (%)")
    shared_legend(figure)
    return figure


def plot_conditional_coverage(by_hour: pd.DataFrame, daily: pd.DataFrame) -> Figure:
    datasets = list(daily["dataset"].unique())
    figure, axes = panels(len(datasets), 2, 2.1, sharey="row", width_ratios=[3, 2])
    for pair, dataset in zip(axes, datasets, strict=True):
        for ax, table, key in zip(pair, (by_hour, daily), ("hour", "season"), strict=True):
            rows = table[table["dataset"] == dataset]
            rows = rows.astype({"season": str}) if key == "season" else rows
            ax.axhline(95, color="black", ls="--", lw=0.7)
            _lines(ax, rows.groupby(["model", key], sort=key == "hour")["coverage_95"].mean())
            ax.set_title(f"{dataset}, by {key}")
        pair[0].set(ylabel="Coverage of the\n95% interval (%)", xticks=range(0, 24, 6))
    axes[-1, 0].set_xlabel("Hour of day")
    shared_legend(figure)
    return figure


def _lines(ax: Axes, values: pd.Series) -> None:
    for model in COMPARED:
        own = values.xs(model, level="model")
        ax.plot(own, color=COLOURS[model], marker=_MARKERS[model], ms=3, lw=1, label=LABELS[model])


def plot_ablation(steps: pd.DataFrame) -> Figure:
    scores = {
        "pinball": "Pinball loss over\npersistence's",
        "mae": "MAE over\npersistence's",
        "coverage_95": "Coverage of the\n95% interval (%)",
    }
    names = list(steps["model"].unique())
    figure, axes = panels(1, len(scores), 3.3, sharey=True)
    positions = steps.groupby("position")
    for ax, (score, label) in zip(axes.flat, scores.items(), strict=True):
        for number, (position, rows) in enumerate(positions):
            means = rows.groupby("model")[score].mean()[names]
            places = np.arange(len(names)) + 0.36 * (number - (len(positions) - 1) / 2)
            colour = NEUTRAL if position == "interior" else "0.72"
            bars = ax.barh(
                places, means, 0.36, color=colour, lw=0, label=f"{position} buses".capitalize()
            )
            ax.bar_label(
                bars, fmt="%.0f" if score == "coverage_95" else "%.2f", padding=2, fontsize=6.5
            )
        ax.axhline(len(names) - 2.5, color="0.5", lw=0.6, ls=":")
        ax.set_xlabel(label)
        ax.margins(x=0.2)
        ax.locator_params("x", nbins=3)
    axes[0, 0].set_yticks(range(len(names)), names)
    axes[0, 0].invert_yaxis()
    shared_legend(figure)
    return figure


def plot_noise(noise: pd.DataFrame) -> Figure:
    scores = {
        "mae": "MAE over persistence's",
        "pinball": "Pinball loss over persistence's",
        "coverage_95": "Coverage of the 95% interval (%)",
    }
    looks = {
        "nngp_nigp": (COLOURS["nngp_nigp"], "s", "NIGP"),
        "plain_gp": ("black", "o", "Plain GP"),
    }
    figure, axes = panels(1, len(scores), 2.5)
    for ax, (score, label) in zip(axes.flat, scores.items(), strict=True):
        for model, (colour, marker, name) in looks.items():
            means = noise[noise["model"] == model].groupby("level")[score].mean()
            levels = [f"{100 * level:g}" for level in means.index]
            ax.plot(levels, means, color=colour, marker=marker, ms=3.5, label=name)
        ax.set_ylabel(label)
    axes[0, -1].axhline(95, color="black", ls="--", lw=0.7)
    figure.supxlabel(
        "Noise in each angle difference (% of the leading one's standard deviation)", fontsize=8
    )
    shared_legend(figure)
    return figure
