"""A few days of one customer, with a panel for each model."""

import pandas as pd
from matplotlib.figure import Figure

from feedercast.plots.style import COLOURS, LABELS, panels, shared_legend
from feedercast.table import LEVELS


def plot_days(table: pd.DataFrame, models: list[str]) -> Figure:
    figure, axes = panels(len(models), 1, 1.7, sharex=True, sharey=True)
    for ax, model in zip(axes.flat, models, strict=True):
        rows, colour = table[table["model"] == model], COLOURS[model]
        clock = pd.DatetimeIndex(rows["timestamp"]).tz_localize(None)
        for level in LEVELS:
            band = rows[f"lower_{level}"], rows[f"upper_{level}"]
            ax.fill_between(clock, *band, color=colour, alpha=0.2, lw=0)
        ax.plot(clock, rows["forecast"], color=colour, lw=1)
        ax.plot(clock, rows["observed"], "k.", ms=3, label="Observed")
        ax.set(ylabel="Net load (kW)", title=f"{LABELS[model]}: 50, 80 and 95% intervals")
    shared_legend(figure)
    return figure
