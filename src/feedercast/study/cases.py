"""A case is one data set on one feeder. This gives its customers' histories to the models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from feedercast.histories import Histories
from feedercast.models.base import History, Selection
from feedercast.study.workspace import Study


@dataclass(frozen=True)
class Case:
    study: Study
    name: str
    dataset: str
    feeder: str

    @cached_property
    def histories(self) -> Histories:
        table = self.study.table
        extra = table("loads", f"{self.dataset}-extra")
        return Histories(table("loads", self.name), table("power_flow", self.name), extra)

    @cached_property
    def customers(self) -> pd.DataFrame:
        """The sampled customers, in order, with their places and selected inputs."""
        return self.rows("sensitivity", "customers").set_index("customer")

    @cached_property
    def blocks(self) -> list[tuple[str, int, int]]:
        """Season, first row and the row after the last."""
        blocks = self.rows("sensitivity", "blocks")
        return list(blocks[["season", "start", "end"]].itertuples(index=False, name=None))

    def rows(self, stage: str, name: str) -> pd.DataFrame:
        """This case's part of a table."""
        table = self.study.table(stage, name)
        return table[table["case"] == self.name]

    def history(self, customer: str) -> History:
        row = self.customers.loc[customer]
        usable, by_sobol, by_ard = (row[part].tolist() for part in ("usable", "by_sobol", "by_ard"))
        helpers = dict(zip(by_sobol, (ranked.tolist() for ranked in row["helpers"]), strict=True))
        selection = Selection(usable, by_sobol, helpers, by_ard)
        return replace(self.histories.of(customer), selection=selection)


def cases(study: Study) -> Iterator[Case]:
    """One at a time, so that only one case's series are in memory."""
    for row in study.table("loads", "cases").itertuples():
        yield Case(study, row.case, row.dataset, row.feeder)
