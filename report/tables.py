"""`make tables`: refill each block from `<!-- PATH -->` to `<!-- end -->` in the Markdown pages."""

import json
import re
from pathlib import Path

import pandas as pd

from nngp_study.files import write_text
from nngp_study.publish import markdown

_BLOCK = re.compile(r"<!-- (\S+\.(?:md|json)) -->\n.*?<!-- end -->", re.DOTALL)


def pages(checkout: Path) -> list[Path]:
    return [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("*/docs/*.md")]


def refilled(page: str, checkout: Path) -> str:
    def block(found: re.Match[str]) -> str:
        text = (checkout / found[1]).read_text(encoding="utf-8")
        table = stage_times(text) if found[1].endswith(".json") else text
        return f"<!-- {found[1]} -->\n{table}<!-- end -->"

    return _BLOCK.sub(block, page)


def stage_times(provenance: str) -> str:
    rows = [(name, each["seconds"]) for name, each in json.loads(provenance)["stages"].items()]
    return markdown(pd.DataFrame(rows, columns=["stage", "seconds"])) + "\n"


if __name__ == "__main__":
    for path in pages(Path()):
        write_text(path, refilled(path.read_text(encoding="utf-8"), Path()))
