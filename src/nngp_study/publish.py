"""What a notebook shows its reader, and what it leaves under `figures/` and `results/`."""

import re

import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from nngp_study.files import atomic_path, escape_text, write_json, write_text
from nngp_study.plots.style import save_figure
from nngp_study.workspace import Study


def say(text: str) -> None:
    """Prose whose numbers are computed."""
    display(Markdown(text))


def show(table: pd.DataFrame) -> None:
    say(markdown(table))


def plain(text: object) -> str:
    """Text from a user's file, with nothing that Markdown would act on."""
    return re.sub(r"([\\`*\[\]<>|$&]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(str(text).split()))


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return plain(value)
        if pd.isna(value):
            return ""
        if abs(value) >= 999.5:  # three digits no longer hold it
            return f"{value:,.0f}"
        return f"{value:#.3g}".rstrip(".")

    align = ["right" if pd.api.types.is_numeric_dtype(table[name]) else "left" for name in table]
    cells = table.map(cell).rename(columns=plain)
    return cells.to_markdown(
        index=False, disable_numparse=True, colalign=align if len(table) else None
    )


def publish_figure(study: Study, name: str, figure: Figure) -> None:
    for suffix in ("png", "pdf"):
        with study.publishing(f"figures/{name}.{suffix}") as path:
            save_figure(figure, path)
        figure.set_layout_engine("none")  # it is laid out now, and doing that again is slow


def publish_table(
    study: Study, name: str, table: pd.DataFrame, shown: bool = True, summary: str = ""
) -> None:
    """Write CSV and Markdown. A `summary` is the Markdown in place of the whole table."""
    page = summary or markdown(table)
    safe = table.map(lambda cell: escape_text(cell) if isinstance(cell, str) else cell)
    text = safe.to_csv(index=False, float_format="%.5g", lineterminator="\n")
    for suffix, content in {"csv": text, "md": page + "\n"}.items():
        with study.publishing(f"figures/{name}.{suffix}") as path:
            write_text(path, content)
    if shown:
        say(page)


def publish_result(study: Study, filename: str, content: object) -> None:
    """Text as it is, a table as Parquet, and anything else as JSON."""
    with study.publishing(f"results/{filename}") as path:
        if isinstance(content, str):
            write_text(path, content)
        elif isinstance(content, pd.DataFrame):
            with atomic_path(path) as temporary:
                content.to_parquet(temporary, index=False, compression="zstd", compression_level=9)
        else:
            write_json(path, content)
