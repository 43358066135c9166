"""The two-stage method as a diagram: the paper's figure 1, redrawn."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from nngp_study.plots.colours import COLOURS
from nngp_study.plots.style import WIDTH

_BOXES = {
    "past": (0.0, 1.0, "Past phase-angle\ndifferences", False),
    "nngp": (1.0, 1.0, "Stage 1: NNGP\none for each\ndifference", True),
    "next": (2.0, 1.0, "Next hour's\ndifferences:\nmeans, variances", False),
    "nigp": (3.0, 1.0, "Stage 2: NIGP\nuncertain angles\nto load", True),
    "load": (4.0, 1.0, "Next hour's\nload, with\nan interval", False),
    "gsa": (2.0, 0.0, "GSA: Sobol' indices\nchoose the inputs", True),
    "pairs": (3.0, 1.85, "Past differences and loads", False),
}
_ARROWS = ["past nngp", "nngp next", "next nigp", "nigp load", "gsa nngp", "gsa nigp", "pairs nigp"]


def plot_schematic() -> Figure:
    figure, ax = plt.subplots(figsize=(WIDTH, 2.2))
    boxes = {}
    for name, (x, y, text, is_method) in _BOXES.items():
        edge, face = (COLOURS["nngp_nigp"], "#FBE9DD") if is_method else ("0.4", "0.96")
        frame = {"boxstyle": "round,pad=0.5", "edgecolor": edge, "facecolor": face}
        boxes[name] = ax.text(x, y, text, ha="center", va="center", bbox=frame)
    for source, target in map(str.split, _ARROWS):
        arrow = {
            "arrowstyle": "-|>",
            "color": "0.25",
            "patchA": boxes[source].get_bbox_patch(),
            "patchB": boxes[target].get_bbox_patch(),
        }
        ax.annotate("", _BOXES[target][:2], _BOXES[source][:2], arrowprops=arrow)
    ax.set(xlim=(-0.45, 4.4), ylim=(-0.35, 2.1))
    ax.set_axis_off()
    return figure
