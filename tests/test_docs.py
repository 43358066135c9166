"""The READMEs and the docs: their links lead somewhere, and they list every page and notebook."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
HOMES = [ROOT, ROOT / "forecaster"]  # each has a README and docs
PAGES = [ROOT / "data/README.md", *ROOT.glob("*.md")]
PAGES += [ROOT / "forecaster/README.md", *(x for home in HOMES for x in home.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^```.*?^```")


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
