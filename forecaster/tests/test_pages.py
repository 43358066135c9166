"""The examples of the forecaster's pages run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?ms)^```(\w*)(?: (\S+))?\n(.*?)^```")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a shell")


def without_numbers(text):
    """The last digits differ between machines, and with them the widths of a table's columns."""
    return [re.sub(r"[-+]?\d[\d.,]*|\s+|-{2,}", "", line) for line in text.splitlines()]


def follow(page, folder):
    """Do what a page says, and yield after each of its outputs has been compared with ours.

    A block with a title is a file to save, and a block of text is what the block before it prints.
    """
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    programs = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    options = {"cwd": folder, "env": environment, "text": True, "stderr": subprocess.STDOUT}
    printed = ""
    for language, title, block in BLOCK.findall((DOCS / page).read_text("utf-8")):
        if title:
            (folder / title).write_text(block)
        elif language in programs:
            printed = subprocess.check_output([*programs[language], block], **options)
        elif language in ("text", "json"):
            assert set(without_numbers(block)) <= set(without_numbers(printed)), printed
            yield block


def test_the_pages_on_mornings_and_decisions_run_as_written(tmp_path):
    shown = [*follow("every-morning.md", tmp_path), *follow("decisions.md", tmp_path)]
    assert len(shown) >= 6 and len(list(tmp_path.glob("forecasts/*.csv"))) == 3
    assert pd.read_csv(tmp_path / "scores.csv")["peak_covered"].notna().all()


@pytest.fixture(scope="module")
def first_morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    next(follow("every-morning.md", folder))
    return folder


@pytest.mark.parametrize("page", ["own-data", "days-ahead", "screening", "risk", "meter-files"])
def test_a_pages_opening_example_prints_what_it_shows(first_morning, page):
    assert next(follow(f"{page}.md", first_morning))
