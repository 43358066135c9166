"""An uncertain input on its way through a GP."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from nngp_study.plots.colours import COLOURS
from nngp_study.plots.style import MILLI, WIDTH


def plot_propagation(found: Any) -> Figure:
    """`found` has the map (`grid`, `curve`), the draws, and the exact `mean` and `deviation`."""
    figure, axes = plt.subplot_mosaic(
        [["map", "output"], ["input", "."]],
        figsize=(WIDTH, 3.2),
        height_ratios=[3, 1],
        width_ratios=[3, 2],
    )
    axes["map"].plot(MILLI * found.grid, found.curve, color="black")
    axes["map"].set(ylabel="Net load (kW)", title="The GP's map")
    axes["input"].sharex(axes["map"])
    axes["input"].hist(MILLI * found.inputs, 60, color="0.7", lw=0)
    axes["input"].set(xlabel="Uncertain input: angle difference (mrad)", ylabel="Draws")
    ax = axes["output"]
    ax.sharey(axes["map"])
    ax.hist(
        found.outputs,
        60,
        density=True,
        orientation="horizontal",
        color="0.7",
        lw=0,
        label="Monte Carlo",
    )
    loads = found.mean + found.deviation * np.linspace(-4, 4, 200)
    ax.plot(
        norm.pdf(loads, found.mean, found.deviation),
        loads,
        color=COLOURS["nngp_nigp"],
        label="Exact moments",
    )
    ax.set(xlabel="Density (1/kW)", title="The output")
    ax.locator_params("x", nbins=4)
    ax.legend()
    return figure
