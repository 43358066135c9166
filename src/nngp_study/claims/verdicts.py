"""A claim with its verdict, and the table of such claims."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nngp_study.publish import markdown

POSITIONS = ("end", "interior")


class Standard(NamedTuple):
    """What it takes for a gain to count."""

    bootstrap: dict[str, int]  # the settings behind each 95% interval
    least_effect: float = 0.0  # a share of the rival's score or time, or of all hours covered


@dataclass(frozen=True)
class Claim:
    text: str
    measurement: str  # in words, over all cases
    rule: str  # in words: when it holds in a case
    cases: pd.DataFrame  # a row for each case, with its `estimate` and whether the claim `holds`
    headline: str = ""  # its one number, in a few words
    pooled: str = ""  # the measurement in short
    estimate: tuple[float, ...] = ()  # over all cases, with its 95% interval
    score: str = ""  # by which the model is compared
    rival: str = ""  # and with which other
    by_position: dict[str, "Claim"] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        held, count = self.cases["holds"].sum(), len(self.cases)
        if held == count > 0:
            return "reproduced"
        return "partly" if 2 * held >= count > 0 else "not reproduced"

    @property
    def holds_in(self) -> str:
        return f"{self.cases['holds'].sum()} of {len(self.cases)}"

    def as_dict(self) -> dict[str, Any]:
        """As `results/verdicts.json` has it."""
        found: dict[str, Any] = {
            "claim": self.text,
            "verdict": self.verdict,
            "measurement": self.measurement,
            "holds_in": self.holds_in,
            "rule": self.rule,
            "cases": self.cases.round(4).rename_axis("case").reset_index().to_dict("records"),
        }
        if self.pooled:
            found["pooled"] = self.pooled
        if self.estimate:
            found["estimate"] = [round(value, 4) for value in self.estimate]
        for position, part in self.by_position.items():
            found[position] = part.as_dict()
            del found[position]["claim"], found[position]["rule"]  # they are the whole claim's
        return found


def with_positions(rule: Callable[..., Claim], table: pd.DataFrame, *settings: Any) -> Claim:
    """The rule applied to all rows of the table, and again to those of each kind of bus."""
    kinds = table[table["position"].isin(POSITIONS)].groupby("position")
    parts = {str(position): rule(rows, *settings) for position, rows in kinds}
    return replace(rule(table, *settings), by_position=parts)


def claims_table(claims: list[dict[str, Any]], heading: str = "The paper's claim") -> str:
    """In Markdown, from `Claim.as_dict`. Entries named `firm` make a further column."""
    names = {"claim": heading, "measurement": "Our measurement (95% interval)"}
    names |= {"holds_in": "Cases", "verdict": "Verdict", "firm": "Under all alternatives?"}
    table = pd.DataFrame(claims).filter(list(names)).rename(columns=names)
    for position in POSITIONS:
        parts = [claim.get(position) for claim in claims]
        if any(parts):
            cells = ["{pooled}: {verdict}, {holds_in}".format(**x) if x else "" for x in parts]
            table[f"At {position} buses"] = cells
    return markdown(table) + "\n"


def beside_published(verdicts: Mapping[str, str], root: Path, heading: str) -> pd.DataFrame:
    """Each claim's verdict, and the one under `results/` if the pipeline has written that."""
    table = pd.DataFrame(verdicts.items(), columns=["The paper's claim", heading])
    if (path := root / "results/summary.json").exists():
        table["Published"] = table["The paper's claim"].map(json.loads(path.read_text("utf-8")))
    return table
