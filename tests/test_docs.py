"""The README and the docs: their examples run as written, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
HOMES = [ROOT, ROOT / "forecaster"]  # each has a README and docs
PAGES = [ROOT / "data/README.md", *ROOT.glob("*.md")]
PAGES += [ROOT / "forecaster/README.md", *(x for home in HOMES for x in home.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w*)(?: (\S+))?\n(.*?)^```")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a shell")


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
    for language, title, block in BLOCK.findall(
        (ROOT / "forecaster/docs" / page).read_text("utf-8")
    ):
        if title:
            (folder / title).write_text(block)
        elif language in programs:
            printed = subprocess.check_output([*programs[language], block], **options)
        elif language in ("text", "json"):
            assert set(without_numbers(block)) <= set(without_numbers(printed)), printed
            yield block


@posix_only
def test_the_pages_on_mornings_and_decisions_run_as_written(tmp_path):
    shown = [*follow("every-morning.md", tmp_path), *follow("decisions.md", tmp_path)]
    assert len(shown) >= 6 and len(list(tmp_path.glob("forecasts/*.csv"))) == 3
    assert pd.read_csv(tmp_path / "scores.csv")["peak_covered"].notna().all()


@pytest.fixture(scope="module")
def first_morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    next(follow("every-morning.md", folder))
    return folder


@posix_only
@pytest.mark.parametrize("page", ["own-data", "days-ahead", "screening", "risk", "meter-files"])
def test_a_pages_opening_example_prints_what_it_shows(first_morning, page):
    assert next(follow(f"{page}.md", first_morning))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("home", HOMES, ids=["study", "forecaster"])
def test_the_readme_lists_every_page(home):
    readme = (home / "README.md").read_text("utf-8")
    assert [x.name for x in home.glob("docs/*.md") if f"(docs/{x.name})" not in readme] == []


@pytest.mark.parametrize(
    ("home", "guide"),
    [(HOMES[0], "notebooks/00_overview.ipynb"), (HOMES[1], "docs/experiments.md")],
    ids=["study", "forecaster"],
)
def test_the_guide_and_the_site_give_every_notebook_in_the_order_of_their_numbers(home, guide):
    notebooks = sorted(path.stem for path in home.glob("notebooks/*.ipynb"))
    listed = re.findall(r"\| \[[^]]+\]\([^)]*?(\w+)\.ipynb\)", (home / guide).read_text("utf-8"))
    assert listed == [name for name in notebooks if name not in guide]
    site = (home / "notebooks/executed/index.md").read_text("utf-8")
    assert re.findall(r"(?m)^\d\w+$", site) == notebooks
