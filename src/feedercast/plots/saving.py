"""Saving a figure. Apart from the style, so that a stage that only saves does not depend on it."""

from pathlib import Path

from matplotlib.figure import Figure

from feedercast.core.files import atomic_path


def save_figure(figure: Figure, path: str | Path) -> None:
    """The suffix sets the format. No date is written, so a rerun gives the same bytes."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=200, metadata=undated.get(temporary.suffix.lower()))
