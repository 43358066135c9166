"""Saving a figure."""

from pathlib import Path

from matplotlib.figure import Figure

from nngp_study.files import atomic_path


def save_figure(figure: Figure, path: str | Path) -> None:
    """The suffix sets the format. No date is written, so a rerun gives the same bytes."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=200, metadata=undated.get(temporary.suffix.lower()))
