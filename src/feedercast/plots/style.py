"""One look for all figures: a colour for each model, print sizes, and saving."""

from pathlib import Path

import seaborn as sns
from matplotlib.figure import Figure

from feedercast.files import atomic_path

WIDTH = 7.2  # inches: two columns of a journal page
# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = {
    "joint": "#0072B2",
    "nngp_nigp": "#D55E00",
    "nngp_nigp_no_gsa": "#E69F00",
    "igp": "#CC79A7",
    "sarima": "#009E73",
    "lightgbm": "#56B4E9",
    "persistence": "#666666",
    "yesterday": "#BBBBBB",
}
LABELS = {
    "joint": "joint",
    "nngp_nigp": "NNGP-NIGP",
    "nngp_nigp_no_gsa": "NNGP-NIGP, no GSA",
    "igp": "IGP",
    "sarima": "SARIMA",
    "lightgbm": "LightGBM",
    "persistence": "Persistence",
    "yesterday": "Yesterday",
}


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


def save_figure(figure: Figure, path: str | Path) -> None:
    """The suffix sets the format. No date is written, so a rerun gives the same bytes."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=200, metadata=undated.get(temporary.suffix.lower()))
