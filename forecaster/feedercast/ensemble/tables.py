"""Totals in the forecast table, and the table of scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from feedercast.core.checks import check_whole
from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import listing, quoted
from feedercast.ensemble.scenarios import Scenarios
from feedercast.forecasting.columns import PARTS, level_columns, with_parts
from feedercast.forecasting.engine import forecast
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result, table_of
from feedercast.models.base import QUANTILES
from feedercast.models.forecaster import Forecasts
from nngp_nigp.arrays import Array
from nngp_study.errors import InputError
from nngp_study.wording import plural

COUNT = 1000
_KEYS = ("scenario", "timestamp")
_MOST_VALUES = 500_000_000  # 4 GB
_LEAST_VALUES = 100  # that drawing takes for each scenario, however small


def with_totals(result: Result) -> Result:
    """With each group's rows too, from the sums of its members' draws, and with their tails."""
    request, groups = result.request, result.request.groups
    if not request.needs_past:
        return result
    grid, customers, notes = request.grid, request.readings.columns, list(result.notes)
    members = [customers.get_indexer(names) for names in groups.values()]
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in groups}
    absent = np.zeros(len(customers), bool)
    chances = np.append(QUANTILES, list(level_columns(request.levels).values()))
    table = result.table.copy()
    for model in table["model"].unique():
        scenarios = Scenarios(result, model)
        if request.tail_levels:
            _set_tail_levels(table, model, scenarios)
        if not groups:
            continue
        notes += [note for note in scenarios.notes() if note not in notes]
        issues, leads = scenarios.issues, grid.steps(request.schedule.horizon)
        quantiles = np.full((len(groups), len(issues), leads, len(chances)), np.nan)
        for at, issue in enumerate(issues):
            absent |= np.isnan(scenarios.quantiles(issue)[0, :, 0])
            totals = scenarios.totals(issue, members, COUNT, chances)
            quantiles[:, at, scenarios.leads(issue)] = totals
        for (name, names), own in zip(groups.items(), quantiles, strict=True):
            if (kept := np.isfinite(own).any(axis=(1, 2))).any():
                forecasts = Forecasts(issues, own, grid.steps_per_hour).only(kept)
                summed = np.sum([request.loads.readings(member) for member in names], axis=0)
                rows = _total_rows(request, name, model, forecasts, summed)
                parts[name].append(with_summed_parts(rows, result.table, names))
    for name, places in zip(groups, members, strict=True):
        if absent[places].any():
            notes.append(_lacking_note(name, list(customers[places[absent[places]]])))
    read = request.loads.hourly.loc[: request.loads.hourly.last_valid_index()]
    if gappy := [name for name, names in groups.items() if read[names].isna().any(axis=None)]:
        text = (
            f"An hour that a member of {listing(gappy)} lacks is still forecast, but the total "
            "has no observed value then, and is not scored."
        )
        notes.append(info("gaps", text, gappy))
    tables = [table, *(rows for each in parts.values() for rows in each)]
    return replace(result, table=pd.concat(tables, ignore_index=True), notes=tuple(notes))


def _set_tail_levels(table: pd.DataFrame, model: str, scenarios: Scenarios) -> None:
    """Give that model's rows the levels above 95% that its scenarios have."""
    grid, columns = scenarios.request.grid, level_columns(scenarios.request.tail_levels)
    rows, chances = table[table["model"] == model], np.array(list(columns.values()))
    steps = grid.stamps.get_indexer(rows["timestamp"])
    issued = grid.hours.get_indexer(rows["issued"]) if "issued" in rows else grid.row_of(steps)
    customers = scenarios.customers.get_indexer(rows["customer"])
    values = np.empty((len(rows), len(chances)))
    for issue, own in rows.groupby(issued).indices.items():
        leads = scenarios.leads(issue).searchsorted(steps[own] - grid.steps(issue))
        values[own] = scenarios.levels(issue, COUNT, chances)[leads, customers[own]]
    lower, upper = rows[["lower_95"]].to_numpy(), rows[["upper_95"]].to_numpy()
    values = np.where(chances < 0.5, np.minimum(values, lower), np.maximum(values, upper))
    table.loc[rows.index, list(columns)] = values


def _total_rows(
    request: Request, name: str, model: str, forecasts: Forecasts, readings: Array
) -> pd.DataFrame:
    """`forecasts` has the further levels after the seven quantiles, as `risk` would count them."""
    seven, further = np.split(forecasts.quantiles, [len(QUANTILES)], axis=-1)
    rows = table_of(request, name, model, forecasts._replace(quantiles=seven), readings)
    wanted = request.targets(forecasts.issues)[2].repeat(forecasts.steps_per_hour, axis=1)
    return rows.assign(**dict(zip(level_columns(request.levels), further[wanted].T, strict=True)))


def with_summed_parts(total: pd.DataFrame, table: pd.DataFrame, members: list[str]) -> pd.DataFrame:
    """A total is explained by its members' parts, if the table has them."""
    if "usual" not in table:
        return total
    keys = [name for name in ("model", "issued", "timestamp") if name in table]
    own = table[table["customer"].isin(members)].groupby(keys)[PARTS[:-1]]
    parts = own.sum(min_count=len(members)).reindex(pd.MultiIndex.from_frame(total[keys]))
    return with_parts(total, parts.to_numpy())


def check_draws(count: int, seed: int, fewest: int = 1) -> None:
    check_whole("count of scenarios", count, fewest)
    check_whole("seed", seed, 0)


def next_issue(request: Request, count: int) -> tuple[Scenarios, Result]:
    """The draws for the next issue, and the forecast that they are from."""
    if len(request.forecasters) > 1:
        raise InputError("Scenarios come from one model. Name only one.")
    customers, horizon = request.readings.shape[1], request.schedule.horizon
    most = _MOST_VALUES // max(customers * request.grid.steps(horizon), _LEAST_VALUES)
    if count > most:
        size = plural(customers, "{} [customer|customers]"), plural(horizon, "{} [hour|hours]")
        raise InputError(
            f"A --count of {count:,} would not fit in memory. For {' and '.join(size)}, at most "
            f"{most:,} can be drawn. Ask for fewer scenarios."
        )
    result = forecast(request, with_past=True)
    scenarios = Scenarios(result)
    return scenarios, replace(result, notes=(*result.notes, *scenarios.notes()))


def scenario_table(request: Request, count: int, seed: int) -> Result:
    """A row for each scenario and step, and a column in kW for each customer and total."""
    check_draws(count, seed)
    if clash := [name for name in [*request.readings, *request.groups] if name in _KEYS]:
        raise InputError(f"The scenarios have a column {clash[0]!r} of their own. Rename yours.")
    scenarios, result = next_issue(request, count)
    notes = list(result.notes)
    (issue,), customers = scenarios.issues, scenarios.customers
    drawn = customers[np.isfinite(scenarios.quantiles(issue)[0, :, 0])]
    sums, stamps = {name: [name] for name in drawn}, scenarios.stamps(issue)
    for name, members in request.groups.items():
        if lacking := [member for member in members if member not in drawn]:
            notes.append(_lacking_note(name, lacking))
        else:
            sums[name] = members
    places = [customers.get_indexer(members) for members in sums.values()]
    values = np.empty((len(sums), count, len(stamps)))
    for lead, draws in enumerate(scenarios.draws(issue, count, seed)):
        values[..., lead] = [draws[each].sum(axis=0) for each in places]
    table = pd.DataFrame(values.reshape(len(sums), -1).T, columns=list(sums), copy=False)
    table.insert(0, "timestamp", stamps[np.tile(np.arange(len(stamps)), count)])
    table.insert(0, "scenario", np.repeat(np.arange(1, count + 1), len(stamps)))
    return replace(result, table=table, notes=tuple(notes))


def _lacking_note(name: str, members: list[str]) -> Note:
    text = (
        f"The total {quoted(name)} has no forecast where a member has none: {listing(members)}. "
        "To sum the others, leave those out (--columns or --groups)."
    )
    return warning("skipped", text, [name])
