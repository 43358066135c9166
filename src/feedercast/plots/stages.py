"""Pictures of how the paper's two stages work."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.stats import chi2, norm

from feedercast.arrays import DAY, Array
from feedercast.gp.nngp import NNGPKernel
from feedercast.plots.style import COLOURS, MILLI, NEUTRAL, WIDTH, panels
from feedercast.study.examples import Propagation, Stage1Run

_PAPER = COLOURS["nngp_nigp"]


def plot_kernel_depths(depths: tuple[int, ...] = (1, 2, 4, 8)) -> Figure:
    """The ReLU kernel between inputs of equal length, at the paper's sigma_w = sigma_b = 1."""
    angle = np.linspace(0, np.pi, 200)
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 2.4))
    for depth, colour in zip(depths, sns.color_palette("crest", len(depths)), strict=True):
        kernel = NNGPKernel(depth).of_products(np.cos(angle), np.ones(1), np.ones(1))
        left.plot(np.degrees(angle), kernel / kernel[0], color=colour, label=f"Depth {depth}")
        right.plot(np.degrees(angle), (kernel - kernel[-1]) / np.ptp(kernel), color=colour)
    left.set(ylabel="Correlation of the outputs", title="As it is")
    right.set(ylabel="Share of its range", title="Stretched to one range")
    for ax in (left, right):
        ax.set(xlabel="Angle between the two inputs (degrees)", xticks=range(0, 181, 45))
    left.legend()
    return figure


def plot_stage1(hours: pd.DatetimeIndex, run: Stage1Run, days: int = 3) -> Figure:
    clock = hours[: days * DAY].tz_localize(None)
    observed, mean, variance = (values[: len(clock), 0] for values in run)
    reach = norm.ppf(0.975) * np.sqrt(variance)
    figure, ax = plt.subplots(figsize=(WIDTH, 2.4))
    band = MILLI * (mean - reach), MILLI * (mean + reach)
    ax.fill_between(clock, *band, color=_PAPER, alpha=0.2, lw=0, label="95% interval")
    ax.plot(clock, MILLI * mean, color=_PAPER, label="NNGP forecast")
    ax.plot(clock, MILLI * observed, "k.", ms=3, label="Observed")
    ax.set_ylabel("Angle difference (mrad)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def plot_propagation(found: Propagation) -> Figure:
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
        norm.pdf(loads, found.mean, found.deviation), loads, color=_PAPER, label="Exact moments"
    )
    ax.set(xlabel="Density (1/kW)", title="The output")
    ax.locator_params("x", nbins=4)
    ax.legend()
    return figure


def plot_error_cloud(run: Stage1Run, buses: list[str]) -> Figure:
    """Stage 1's errors for the two leading differences, and 95% ellipses."""
    errors = MILLI * (run.observed - run.means)[:, :2]
    errors = errors[np.isfinite(errors).all(1)]
    figure, ax = plt.subplots(figsize=(0.7 * WIDTH, 3.2))
    first, second = errors.T
    ax.scatter(first, second, s=4, color="0.4", lw=0, alpha=0.6, label="Errors, one an hour")
    assumed = np.diag(MILLI**2 * run.variances[:, :2].mean(0))
    ax.add_patch(_ellipse(assumed, _PAPER, "Diagonal, as in the paper"))
    ax.add_patch(_ellipse(np.cov(errors.T), COLOURS["joint"], "Full covariance"))
    ax.set_xlabel(f"Error in the difference to bus {buses[0]} (mrad)")
    ax.set_ylabel(f"Error in the difference to bus {buses[1]} (mrad)")
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1)
    return figure


def _ellipse(covariance: Array, colour: str, label: str) -> Ellipse:
    variances, axes = np.linalg.eigh(covariance)
    width, height = 2 * np.sqrt(chi2.ppf(0.95, 2) * np.abs(variances))
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    return Ellipse((0, 0), width, height, angle=angle, fill=False, ec=colour, lw=1.5, label=label)


def plot_tuning(trials: pd.DataFrame) -> Figure:
    """A dot for each case. The loss is relative to that of the value in use."""
    settings = list(trials["setting"].unique())
    figure, axes = panels(-(-len(settings) // 4), 4, 1.6, sharey=True)
    for ax, setting in zip(axes.flat, settings, strict=False):
        rows = trials[trials["setting"] == setting]
        ax.axhline(0, color="0.7", lw=0.6)
        ax.scatter(
            rows["value"], 100 * (rows["relative_loss"] - 1), s=10, color=NEUTRAL, alpha=0.6, lw=0
        )
        ax.set_xlabel(setting)
        ax.tick_params("x", labelsize=7, labelrotation=45 if rows["value"].nunique() > 4 else 0)
        ax.margins(x=0.15)
    for ax in axes.flat[len(settings) :]:
        ax.set_axis_off()
    figure.supylabel("Extra validation loss (%)", fontsize=8)
    return figure
