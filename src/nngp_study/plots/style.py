"""One look for all figures: fonts, panels, print sizes and the files that they go into."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from nngp_study.files import atomic_path

WIDTH = 7.2  # inches: two columns of a journal page
NEUTRAL = "#3B3B58"  # for whatever is not a model
MILLI = 1000  # angles are drawn in milliradians


def use_style() -> None:
    sizes = {f"{part}.labelsize": 8 for part in ("axes", "xtick", "ytick")}
    sns.set_theme(
        "paper",
        "ticks",
        rc=sizes
        | {
            "font.size": 8,
            "axes.titlesize": 9,
            "legend.fontsize": 8,
            "legend.title_fontsize": 8,
            "legend.frameon": False,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.constrained_layout.use": True,
            "figure.dpi": 110,
            "date.converter": "concise",
            "pdf.fonttype": 42,
            "text.parse_math": False,  # a customer's name may hold dollar signs
        },
    )


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, np.ndarray]:
    """A full-width figure with a two-dimensional array of axes, each `height` inches tall."""
    size = WIDTH, 0.3 + rows * height
    return plt.subplots(rows, columns, figsize=size, squeeze=False, **options)


def plain_log_ticks(axis: Axis, steps: tuple[int, ...] = (1,)) -> None:
    """Ordinary numbers on a logarithmic axis, whose default labels need the math that is off."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def shared_legend(figure: Figure, title: str | None = None, columns: int | None = None) -> None:
    """The first panel's legend above all panels, by default in one row."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = columns or len(labels)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, title=title)


def save_figure(figure: Figure, path: str | Path) -> None:
    """The suffix sets the format. No date is written, so a rerun gives the same bytes."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=200, metadata=undated.get(temporary.suffix.lower()))
