"""A feeder coloured by risk, beside the forecast of the element that is most at risk."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure

from feedercast.grid.elements import LOADING, VOLTAGE, Elements, with_kind
from feedercast.grid.equipment import TRANSFORMER
from feedercast.grid.network import Feeder
from feedercast.plots.colours import COLOURS
from feedercast.plots.feeder import draw_feeder
from feedercast.plots.style import WIDTH

_BANDS = {95: 0.15, 80: 0.2, 50: 0.3}
_SCALE = LinearSegmentedColormap.from_list("risk", ["#DDE3E8", "#F5B841", "#D7301F", "#4A0000"])


def plot_risk(table: pd.DataFrame, worst: pd.Series, feeder: Feeder, elements: Elements) -> Figure:
    """`worst` is the row of the risk table whose element is drawn over time."""
    figure = Figure(figsize=(WIDTH, 3.6), layout="constrained")
    network, fan = figure.subplots(1, 2, width_ratios=[6, 5])
    peak = 100 * table.groupby("element", sort=False)["probability"].max()
    look = {"cmap": _SCALE, "norm": Normalize(0, max(peak.max(), 5))}
    is_bus, size = worst["quantity"] == VOLTAGE, min(6.5, 60 / len(feeder.buses) ** 0.5)
    draw_feeder(network, feeder)
    row = elements.names.index(worst["element"])
    ends = [elements.sites[row]] if is_bus else elements.ends[row - len(elements.buses)]
    name = with_kind(elements.kinds[row], worst["element"])
    place = np.mean([feeder.coordinates[bus] for bus in ends], axis=0)
    network.scatter(
        *place, 220, "none", edgecolors=COLOURS["joint"], zorder=4, label="Most at risk"
    )
    # The riskiest last, so that nothing covers them.
    lines = peak[elements.lines].set_axis(range(len(elements.lines))).dropna().sort_values()
    segments = [[feeder.coordinates[bus] for bus in elements.ends[row]] for row in lines.index]
    network.add_collection(LineCollection(segments, array=lines, lw=size / 2, zorder=1, **look))
    buses = peak[elements.buses].set_axis(elements.sites).drop(feeder.slacks).sort_values()
    x, y = np.reshape([feeder.coordinates[bus] for bus in buses.index], (-1, 2)).T
    dots = network.scatter(x, y, size**2, buses, edgecolors="0.3", lw=size / 16, zorder=3, **look)
    # On a map, a transformer's two ends are often one point.
    transformers = [
        x for x in lines.index if elements.kinds[len(elements.buses) + x] == TRANSFORMER
    ]
    if transformers:
        middles = [
            np.mean([feeder.coordinates[x] for x in elements.ends[at]], 0) for at in transformers
        ]
        marks = {"marker": "D", "edgecolors": "black", "lw": 0.5, "zorder": 3.5}
        x, y = np.transpose(middles)
        network.scatter(x, y, max(size, 4) ** 2, lines[transformers], **marks, **look)
        network.scatter([], [], 60, "white", label="Transformer", **marks)
    label = "Chance of being beyond a limit, at the worst time (%)"
    figure.colorbar(dots, ax=network, location="bottom", shrink=0.8, aspect=30, label=label)
    network.set_title(
        feeder.name + " (thin lines have no rating)" * (len(lines) < len(elements.lines))
    )

    rows = table[table["element"] == worst["element"]]
    if len(rows) == 1:  # a band needs two ends
        rows = pd.concat([rows, rows.assign(timestamp=rows["timestamp"] + pd.Timedelta(hours=1))])
    clock, colour = pd.DatetimeIndex(rows["timestamp"]).tz_localize(None), COLOURS["joint"]
    fan.plot(
        clock, rows["forecast"], color=colour, lw=1, label="Median, and 50, 80 and 95% intervals"
    )
    for level, opacity in _BANDS.items():
        band = rows[f"lower_{level}"], rows[f"upper_{level}"]
        fan.fill_between(clock, *band, color=colour, alpha=opacity, lw=0)
    fan.axhline(worst["limit"], color="#D7301F", ls="--", lw=1, label="Limit")
    fan.set(
        title=f"{name[0].upper()}{name[1:]}:\na chance of up to {worst['probability']:.1%}",
        ylabel={VOLTAGE: "Voltage (pu)", LOADING: "Loading (% of the rating)"}[worst["quantity"]],
        xlim=(clock.min(), clock.max()),
    )
    fan.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=6))
    figure.legend(loc="outside upper center", ncols=4, markerscale=0.6)
    return figure
