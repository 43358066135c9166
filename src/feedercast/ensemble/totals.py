"""Totals in the forecast table, and the table of scenarios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from feedercast.data.wording import plural
from feedercast.ensemble.draws import Ensemble
from feedercast.errors import InputError, check_whole
from feedercast.forecasting.backtesting import Job
from feedercast.meters.notes import listing, quoted
from feedercast.models.base import QUANTILES

Groups = Mapping[str, list[str]]
COUNT = 1000
_KEYS = ("scenario", "timestamp")
_MOST_VALUES = 500_000_000  # 4 GB
_LEAST_VALUES = 100  # that drawing takes for each scenario, however small


def with_totals(job: Job, table: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    """The job's table, and each group's rows: from the sums of its members' draws."""
    if not groups:
        return table
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in groups}
    notes, lacking = [], {name: dict[str, None]() for name in groups}
    for model, rows in table.groupby("model", sort=False):
        ensemble = Ensemble(job, rows, groups)
        notes += ensemble.notes
        issuing, issues = ensemble.job, ensemble.issues
        members = [ensemble.customers.get_indexer(names) for names in groups.values()]
        shape = len(groups), len(issues), issuing.schedule.horizon * job.steps, len(QUANTILES)
        quantiles, absent = np.full(shape, np.nan), np.zeros(len(ensemble.customers), bool)
        for at, issue in enumerate(issues):
            absent |= np.isnan(ensemble.quantiles(issue)[0, :, 0])
            quantiles[:, at, ensemble.leads(issue)] = ensemble.totals(issue, members, COUNT)
        for (name, names), each, own in zip(groups.items(), members, quantiles, strict=True):
            lacking[name] |= dict.fromkeys(ensemble.customers[each[absent[each]]])
            if (kept := np.isfinite(own).any(axis=(1, 2))).any():
                summed = np.sum([issuing.readings(member) for member in names], axis=0)
                parts[name].append(
                    issuing.table_of(name, summed, str(model), issues[kept], own[kept])
                )
    job.notes.extend(dict.fromkeys(notes))
    job.notes.extend(_lacking_note(name, list(names)) for name, names in lacking.items() if names)
    if gappy := [name for name, names in groups.items() if job.loads[names].isna().any(axis=None)]:
        job.notes.append(
            f"An hour that a member of {listing(gappy)} lacks is still forecast, but the total "
            "has no observed value then, and is not scored."
        )
    return pd.concat([table, *(x for each in parts.values() for x in each)], ignore_index=True)


def check_draws(count: int, seed: int, fewest: int = 1) -> None:
    check_whole("count of scenarios", count, fewest)
    check_whole("seed", seed, 0)


def next_issue(job: Job, groups: Groups, count: int) -> Ensemble:
    """For the issue after the loads end."""
    if len(job.models) > 1:
        raise InputError("Scenarios come from one model. Name only one.")
    customers, horizon = job.loads.shape[1], job.schedule.horizon
    if count > (most := _MOST_VALUES // max(customers * horizon * job.steps, _LEAST_VALUES)):
        size = plural(customers, "{} [customer|customers] and ") + plural(
            horizon, "{} [hour|hours]"
        )
        raise InputError(
            f"A --count of {count:,} would not fit in memory. For {size}, at most {most:,} can be "
            "drawn. Ask for fewer scenarios."
        )
    ensemble = Ensemble(job, job.forecast(), groups)
    job.notes.extend(ensemble.notes)
    return ensemble


def scenario_table(job: Job, groups: Groups, count: int, seed: int) -> pd.DataFrame:
    """A row for each scenario and step, and a column in kW for each customer and total."""
    check_draws(count, seed)
    if clash := [name for name in [*job.loads.columns, *groups] if name in _KEYS]:
        raise InputError(f"The scenarios have a column {clash[0]!r} of their own. Rename yours.")
    ensemble = next_issue(job, groups, count)
    (issue,), customers = ensemble.issues, ensemble.customers
    drawn, stamps = (
        customers[np.isfinite(ensemble.quantiles(issue)[0, :, 0])],
        ensemble.stamps(issue),
    )
    sums = {name: [name] for name in drawn}
    for name, members in groups.items():
        if lacking := [member for member in members if member not in drawn]:
            job.notes.append(_lacking_note(name, lacking))
        else:
            sums[name] = members
    places = [customers.get_indexer(members) for members in sums.values()]
    values = np.empty((len(sums), count, len(stamps)))
    for lead, draws in enumerate(ensemble.draws(issue, count, seed)):
        values[..., lead] = [draws[each].sum(axis=0) for each in places]
    table = pd.DataFrame(values.reshape(len(sums), -1).T, columns=list(sums), copy=False)
    table.insert(0, "timestamp", stamps[np.tile(np.arange(len(stamps)), count)])
    table.insert(0, "scenario", np.repeat(np.arange(1, count + 1), len(stamps)))
    return table


def _lacking_note(name: str, members: list[str]) -> str:
    return (
        f"The total {quoted(name)} has no forecast where a member has none: {listing(members)}. "
        "To sum the others, leave those out (--columns or --groups)."
    )
