"""The data sets of the days-ahead comparison, and the scores that its notebooks share."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feedercast.forecasting.engine import run
from feedercast.forecasting.request import Covariates, Request
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.models.registry import Models
from feedercast.study.regions import REGIONS, read_regions
from feedercast.study.workspace import ForecasterStudy
from nngp_nigp.arrays import DAY
from nngp_study.blocks import plan_blocks
from nngp_study.cases import LAB
from nngp_study.data.sources import fetch
from nngp_study.scores import mean_scores

_CALENDARS = {"homes": "US", "districts": "DE"}
_REGION_BLOCKS = 6


class DataSet(NamedTuple):
    request: Request  # with the loads and what else the models get, and no model yet
    periods: list[range]

    def backtest(self, models: Models, **covariates: Any) -> pd.DataFrame:
        changed = replace(self.request.covariates, **covariates)
        return run(replace(self.request, models=models, covariates=changed), self.periods).table


def data_sets(study: ForecasterStudy, **sample: int) -> dict[str, DataSet]:
    """The regions, and a sample of each of the study's own. Each issues at every midnight.

    `sample` has other numbers of `blocks` or `customers` than those under `ahead`.
    """
    settings = study.params["ahead"] | sample
    length, found = DAY * settings["days"], {}
    names = list(study.table("loads", "cases")["dataset"].unique())

    def add(name: str, loads: pd.DataFrame, periods: list[range], **given: Any) -> None:
        schedule, workers = Schedule(settings["horizon"], DAY), study.workers(f"days ahead, {name}")
        request = Request(loads, {}, schedule, Covariates(**given), workers=workers)
        found[name] = DataSet(request, _spread_out(periods, settings["blocks"]))

    if "own" not in names:
        loads, observed, issued = read_regions(fetch(REGIONS, study.downloads))
        first = int(loads.index.get_indexer(issued.index[:1])[0])
        days = np.linspace(0, (len(loads) - first - length) // DAY, _REGION_BLOCKS).astype(int)
        archive = issued.assign(issued=pd.DatetimeIndex(issued.index).normalize())
        # The archive reaches one day ahead. Beyond that, the regions have no weather.
        weather = {"weather": archive, "extra": observed} if settings["horizon"] <= DAY else {}
        periods = [range(start, start + length) for start in first + DAY * days]
        add("regions", loads, periods, holidays="US", **weather)
    for name in (name for name in names if name != LAB):  # it has no real dates, and so no holidays
        loads, extra = (study.table("loads", f"{name}-{x}") for x in ("profiles", "extra"))
        planned = plan_blocks(loads.index, name, study.params["test"])
        add(
            name,
            loads[_spread_out(list(loads), settings["customers"])],
            [range(x.start, min(x.start + length, x.end)) for x in planned.itertuples()],
            extra=extra if extra.shape[1] else None,
            holidays=_CALENDARS.get(name) or _own_holidays(study),
        )
    return found


def _own_holidays(study: ForecasterStudy) -> str | Path | None:
    given = study.params["ahead"]["holidays"]
    if given and study.in_pipeline and Path(given).is_file():
        print(
            f"warning: DVC will not notice a change to {given}. Name that file in "
            "own.holiday_file, in place of ahead.holidays.",
            file=sys.stderr,
        )
    return study.own_file("holiday_file") or given or None


def common(table: pd.DataFrame) -> pd.DataFrame:
    """The hours that every model forecast."""
    count = table.groupby(["customer", "issued", "lead"])["model"].transform("size")
    return table[count == table["model"].nunique()]


def relative(table: pd.DataFrame, by: tuple[str, ...] = ()) -> pd.DataFrame:
    """Mean scores over the customers, with losses and widths over `yesterday`'s loss."""
    table = common(table)
    scores = mean_scores(table, ["customer", "model", *by])
    unit = mean_scores(table, ["customer", "model"])["pinball"].xs("yesterday", level="model")
    in_kw = ["pinball", "width_95"]
    scores[in_kw] = scores[in_kw].div(unit, axis=0, level="customer")
    return scores.groupby(["model", *by], sort=False).mean()


def _spread_out(items: list, count: int) -> list:
    count = min(count, len(items))
    return [items[place * len(items) // count] for place in range(count)]
