"""A few days of one customer, with a panel for each model."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from nngp_study.plots.colours import COLOURS, LABELS
from nngp_study.plots.style import NEUTRAL, panels, shared_legend
from nngp_study.table import LEVELS


def plot_days(
    table: pd.DataFrame,
    models: list[str],
    colours: Mapping[str, str] = COLOURS,
    labels: Mapping[str, str] = LABELS,
) -> Figure:
    figure, axes = panels(len(models), 1, 1.7, sharex=True, sharey=True)
    for ax, model in zip(axes.flat, models, strict=True):
        rows, colour = table[table["model"] == model], colours.get(model, NEUTRAL)
        clock = pd.DatetimeIndex(rows["timestamp"]).tz_localize(None)
        for level in LEVELS:
            band = rows[f"lower_{level}"], rows[f"upper_{level}"]
            ax.fill_between(clock, *band, color=colour, alpha=0.2, lw=0)
        ax.plot(clock, rows["forecast"], color=colour, lw=1)
        ax.plot(clock, rows["observed"], "k.", ms=3, label="Observed")
        title = f"{labels.get(model, model)}: 50, 80 and 95% intervals"
        ax.set(ylabel="Net load (kW)", title=title)
    shared_legend(figure)
    return figure
