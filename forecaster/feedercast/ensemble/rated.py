"""Scenarios against ratings alone: the chance that a customer or a group passes its limit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import listing
from feedercast.ensemble.chances import RiskResult, chances, holiday_assumption, risk_result
from feedercast.ensemble.limits import Rating, read_limits
from feedercast.ensemble.tables import COUNT, check_draws, next_issue, with_summed_parts
from feedercast.forecasting.engine_notes import named
from feedercast.forecasting.groups import TOTAL, Pairs, spellings
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.grid.elements import LOAD_KW, Limits
from feedercast.grid.metering import check_metering
from nngp_study.errors import InputError

CUSTOMER, GROUP = "customer", "group"
_IMPLAUSIBLE = 100  # a limit that is so many times the load, or so small a part, has the wrong unit


def check_grid_or_limits(options: Mapping[str, Any]) -> None:
    """`options` are those of `risk`, by their names in Python."""
    if (options["case"] is None) == (options["limits"] is None):
        raise InputError("Give either --case, a grid, or --limits, a file of ratings.")
    given = [name for name in ("buses", "vmin", "vmax", "rating") if options[name] is not None]
    given += ["unmetered"] if options["unmetered"] != "fixed" else []
    if given and options["case"] is None:
        raise InputError(f"--{given[0]} describes a grid, and does not go with --limits.")


def rated_risk(
    request: Request, limits: Pairs, count: int, seed: int, power_factor: float | None = None
) -> RiskResult:
    """For the next issue. A group's load is the sum of its members' in each scenario."""
    check_draws(count, seed, fewest=COUNT)
    check_metering(power_factor, "fixed")
    customers = request.readings.columns
    members = {TOTAL: list(customers)} | {x: [x] for x in customers} | dict(request.groups)
    ratings, lines = read_limits(limits, spellings([*members, *request.successors]), power_factor)
    for old, new in request.successors.items():
        if old in ratings:
            ratings.setdefault(new, ratings.pop(old))
    notes = list(_matching_notes(ratings, members, customers))
    ratings = {name: rating for name, rating in ratings.items() if name in members}
    members = {name: members[name] for name in ratings}

    scenarios, result = next_issue(replace(request, old_fallback=True), count)
    (issue,), places = scenarios.issues, [customers.get_indexer(x) for x in members.values()]
    sums = (
        np.array([x[own].sum(axis=0) for own in places])
        for x in scenarios.draws(issue, count, seed)
    )
    drawn, exported = np.transpose(list(ratings.values()))
    assets = Limits(
        names=list(ratings),
        kinds=[CUSTOMER if name in customers else GROUP for name in ratings],
        quantities=[LOAD_KW] * len(ratings),
        low=0 - exported,
        high=np.nan_to_num(drawn, nan=np.inf),
    )
    # A silent meter counts as zero here, and what rests on it is blanked below.
    risk = chances(assets, scenarios.stamps(issue), map(np.nan_to_num, sums), request.levels)

    def resting_on(meters: list[str]) -> list[str]:
        return [name for name, own in members.items() if set(own) & set(meters)]

    lacking = [name for name in customers if result.states[name] == "skipped"]
    lines.insert(0, f"Rated: {listing(ratings)}")
    result = replace(result, notes=(*notes, *result.notes))
    found = risk_result(result, risk, lacking, resting_on, lines + holiday_assumption(request))
    forecasts = pd.concat([result.table, *_group_rows(found, result, members)], ignore_index=True)
    return replace(found, forecasts=forecasts, notes=(*found.notes, *_doubts(found, ratings)))


def _matching_notes(
    ratings: dict[str, Rating], members: dict[str, list[str]], customers: pd.Index
) -> Iterator[Note]:
    if unmetered := [name for name in ratings if name not in members]:
        text = f"These have a limit but no meter, and are not judged: {named(unmetered)}."
        yield warning("unmetered_limit", text, unmetered)
    if len(unmetered) == len(ratings):
        raise InputError(
            f"No limit is for a customer or a group. The limits name {listing(ratings)}, and the "
            f"customers are {listing(customers)}. For groups, give --groups."
        )
    covered = {member for name in ratings for member in members.get(name, ())}
    if unrated := [name for name in customers if name not in covered]:
        yield info("unrated_meter", f"These have no limit: {named(unrated)}.", unrated)


def _doubts(result: RiskResult, ratings: dict[str, Rating]) -> Iterator[Note]:
    rows, limits = result.table.groupby("element"), pd.DataFrame(ratings.values(), list(ratings))
    lowest, highest = (
        x.reindex(limits.index) for x in (rows["lower_95"].min(), rows["upper_95"].max())
    )
    if len(names := limits.index[limits["drawn"].isna() & (highest > 0)]):
        text = f"{listing(names)} has a limit on export alone, so what it draws is not judged."
        yield info("unrated_meter", text, names)
    ratio = (np.maximum(highest, -lowest) / limits.max(axis=1).replace(0, np.nan)).median()
    if ratio > _IMPLAUSIBLE or 0 < ratio < 1 / _IMPLAUSIBLE:
        text = f"The loads are typically {ratio:.2g} times their limits. Check the unit of both."
        yield warning("implausible_limit", text)


def _group_rows(
    found: RiskResult, result: Result, members: dict[str, list[str]]
) -> Iterator[pd.DataFrame]:
    """The rated groups, as rows of the forecast table."""
    table, model = found.table, result.table["model"].iloc[0]
    for name, rows in table[table["kind"] == GROUP].dropna(subset="forecast").groupby("element"):
        rows = rows.assign(customer=name, model=model, issued=result.issued)
        rows = rows[rows.columns.intersection(result.table.columns)]
        yield with_summed_parts(rows, result.table, members[str(name)])
