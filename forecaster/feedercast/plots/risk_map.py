"""A feeder coloured by risk, beside the forecast of the element that is most at risk."""

import textwrap
from collections import defaultdict
from string import ascii_uppercase

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure

from feedercast.core.wording import printable
from feedercast.grid.elements import LOADING, VOLTAGE, Elements, with_kind
from feedercast.grid.equipment import TRANSFORMER
from feedercast.plots.colours import COLOURS
from feedercast.plots.forecast import draw_fan
from nngp_study.grid.network import Feeder
from nngp_study.plots.feeder import draw_feeder
from nngp_study.plots.style import WIDTH

_NAMED, _RED = 8, 0.5  # so many elements are named, from this share of the colour scale on
_LINE_WIDTH = 72
_SCALE = LinearSegmentedColormap.from_list("risk", ["#DDE3E8", "#F5B841", "#D7301F", "#4A0000"])


def plot_risk(
    table: pd.DataFrame,
    worst: pd.Series,
    feeder: Feeder,
    elements: Elements,
    chances: pd.Series | None = None,
) -> Figure:
    """`worst` has the element that is drawn over time, with its `limit` and `quantity`.

    `chances` are the elements' over the whole period. Without them, each has its worst step's.
    """
    when = "at the worst time" if chances is None else "at some time"
    if chances is None:
        chances = table.groupby("element", sort=False)["probability"].max()
    figure = Figure(figsize=(WIDTH, 3.6), layout="constrained")
    network, fan = figure.subplots(1, 2, width_ratios=[6, 5])
    peak = 100 * chances
    look = {"cmap": _SCALE, "norm": Normalize(0, max(peak.max(), 5))}
    size = min(6.5, 60 / len(feeder.buses) ** 0.5)
    draw_feeder(network, feeder)
    place, name = _place_and_name(worst["element"], feeder, elements)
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
    label = f"Chance of being beyond a limit {when} (%)"
    figure.colorbar(dots, ax=network, location="bottom", shrink=0.8, aspect=30, label=label)
    network.set_title(
        feeder.name + " (thin lines have no rating)" * (len(lines) < len(elements.lines))
    )

    _name_the_red(network, peak[peak >= _RED * max(peak.max(), 5)], feeder, elements)

    draw_fan(fan, table[table["element"] == worst["element"]], worst["limit"])
    fan.margins(x=0)
    fan.set(
        title=f"{name[0].upper()}{name[1:]}:\na chance of {chances[worst['element']]:.0%} {when}",
        ylabel={VOLTAGE: "Voltage (pu)", LOADING: "Loading (% of the rating)"}[worst["quantity"]],
    )
    fan.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=6))
    figure.legend(loc="outside upper center", ncols=5, markerscale=0.6)
    return figure


def _place_and_name(element: str, feeder: Feeder, elements: Elements) -> tuple[np.ndarray, str]:
    row, buses = elements.names.index(element), len(elements.buses)
    ends = [elements.sites[row]] if row < buses else elements.ends[row - buses]
    place = np.mean([feeder.coordinates[bus] for bus in ends], axis=0)
    return place, printable(with_kind(elements.kinds[row], element))


def _name_the_red(axes: Axes, percent: pd.Series, feeder: Feeder, elements: Elements) -> None:
    """A letter on the map, and the name in a list, since long names would cover each other."""
    names, letters = [], defaultdict(list)
    for letter, (element, chance) in zip(
        ascii_uppercase, percent.nlargest(_NAMED).items(), strict=False
    ):
        place, name = _place_and_name(str(element), feeder, elements)
        letters[tuple(place)].append(letter)
        names.append(f"{letter}: {name} ({chance:.0f}%)")
    for (x, y), own in letters.items():
        text = ",".join(own)
        axes.annotate(text, (x, y), (5, 5), textcoords="offset points", color="#A50F15", zorder=5)
    if len(percent) > _NAMED:
        names.append(f"and {len(percent) - _NAMED:,} more")
    lines = textwrap.wrap("; ".join(x.replace(" ", "\xa0") for x in names), _LINE_WIDTH)
    axes.text(0, 0, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=7)
