"""The validation loss of each value that a setting was tried with."""

import pandas as pd
from matplotlib.figure import Figure

from nngp_study.plots.style import NEUTRAL, panels


def plot_tuning(trials: pd.DataFrame) -> Figure:
    count = trials["setting"].nunique()
    figure, axes = panels(-(-count // 5), min(count, 5), 1.8, sharey=True)
    for ax, (setting, rows) in zip(axes.flat, trials.groupby("setting", sort=False), strict=False):
        ax.axhline(0, color="0.7", lw=0.6)
        ax.plot(rows["value"], 100 * (rows["relative_loss"] - 1), ".", color=NEUTRAL, alpha=0.6)
        ax.set_xlabel(setting)
        ax.tick_params("x", labelsize=7, labelrotation=45 if rows["value"].nunique() > 4 else 0)
        ax.margins(x=0.15)
    for ax in axes.flat[count:]:
        ax.set_axis_off()
    figure.supylabel("Extra validation loss (%)", fontsize=8)
    return figure
