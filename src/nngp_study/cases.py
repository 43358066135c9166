"""A case is one data set on one feeder. This gives its customers' histories to the models."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from nngp_nigp.selection import Selection
from nngp_nigp.stage1 import Stage1
from nngp_study.histories import Histories
from nngp_study.history import History
from nngp_study.paper_model import NngpNigp
from nngp_study.params import AUTO
from nngp_study.workspace import Study

LAB, LAB_FEEDER = "lab", "lab8"  # the data set that comes with a feeder of its own, and that feeder


@dataclass(frozen=True)
class Case:
    study: Study
    name: str
    dataset: str
    feeder: str
    # In place of the stored ones, to rerun the case on other data.
    other_loads: pd.DataFrame | None = field(default=None, compare=False, repr=False)
    other_angles: pd.DataFrame | None = field(default=None, compare=False, repr=False)

    @cached_property
    def loads(self) -> pd.DataFrame:
        loads = self.other_loads
        return self.study.table("loads", self.name) if loads is None else loads

    @cached_property
    def histories(self) -> Histories:
        table, angles = self.study.table, self.other_angles
        angles = table("power_flow", self.name) if angles is None else angles
        return Histories(self.loads, angles, table("loads", f"{self.dataset}-extra"))

    @cached_property
    def customers(self) -> pd.DataFrame:
        """The sampled customers, in order, with their places and selected inputs."""
        return self.rows("sensitivity", "customers").set_index("customer")

    @cached_property
    def blocks(self) -> list[tuple[str, int, int]]:
        """Season, first row and the row after the last."""
        blocks = self.rows("sensitivity", "blocks")
        return list(blocks[["season", "start", "end"]].itertuples(index=False, name=None))

    def some_blocks(self, count: int) -> list[tuple[str, int, int]]:
        """At most `count` blocks, spread evenly from the first."""
        count = min(count, len(self.blocks))
        return [self.blocks[place * len(self.blocks) // count] for place in range(count)]

    @property
    def ranking_sample(self) -> tuple[list[str], list[tuple[str, int, int]]]:
        """The customers and blocks of the models that the paper does not score."""
        sample = self.study.params["test"]["ranking"]
        customers, blocks = (
            None if sample[x] == "all" else sample[x] for x in ("customers", "blocks")
        )
        return list(self.customers.index[:customers]), self.some_blocks(blocks or len(self.blocks))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(case=self.name, dataset=self.dataset, feeder=self.feeder)

    @property
    def stage1(self) -> Stage1:
        """As in the parameters, before tuning. `auto` starts from the default."""
        return Stage1(**{name: value for name, value in self._nngp.items() if value != AUTO})

    @property
    def tuned_settings(self) -> list[str]:
        """Those that the validation days decide, in the order of tuning."""
        return [name for name in self.study.params["tuning"]["grid"] if self._nngp[name] == AUTO]

    @property
    def _nngp(self) -> dict[str, Any]:
        settings = dict(self.study.params["nngp"])
        special = settings.pop("by_feeder").get(self.feeder, {})
        return settings | special

    def rows(self, stage: str, name: str) -> pd.DataFrame:
        """This case's part of a table."""
        table = self.study.table(stage, name)
        return table[table["case"] == self.name]

    def history(self, customer: str) -> History:
        row = self.customers.loc[customer]
        usable, by_sobol, by_ard = (row[part].tolist() for part in ("usable", "by_sobol", "by_ard"))
        ranked = (helpers.tolist() for helpers in row["helpers"])
        helpers = dict(zip(row["explaining"].tolist(), ranked, strict=True))
        selection = Selection(usable, by_sobol, helpers, by_ard)
        return replace(self.histories.of(customer), selection=selection)


def cases(study: Study) -> Iterator[Case]:
    """One at a time, so that only one case's series are in memory."""
    for row in study.table("loads", "cases").itertuples():
        yield Case(study, row.case, row.dataset, row.feeder)


def tuned_model(case: Case) -> NngpNigp:
    """The paper's model, with the settings that stage `nngp_nigp` chose."""
    (settings,) = case.rows("nngp_nigp", "settings").drop(columns="case").to_dict("records")
    days = settings.pop("stage2_days")
    return NngpNigp(Stage1(**settings), days)
