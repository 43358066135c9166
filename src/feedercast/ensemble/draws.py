"""Joint draws that keep each customer's quantiles, and whose sums heed the sums' own forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.ensemble import doubt, marginals
from feedercast.ensemble.copula import FEWEST_ISSUES, latent_draws
from feedercast.ensemble.record import earlier_issues, forecasts_of, record_of, table_parts
from feedercast.forecasting.backtesting import Job
from feedercast.forecasting.holidays import on_holiday
from feedercast.forecasting.loads import HOUR
from feedercast.models.base import MEDIAN, QUANTILES
from feedercast.models.bounds import no_further_than, reined_in, sign_limits
from feedercast.models.registry import MODELS, check_models, is_pretrained
from nngp_nigp.arrays import DAY, Array, fill_from_past

_MEMORY_DAYS, _MOST_ISSUES = 90, 360  # of the errors that an issue learns from
_FILLED_SHARE = 0.1  # of a sum may be filled in, as an input to its forecast
_DIRECT_WEIGHT, _PRIOR_HOURS = 0.6, 20 * DAY  # of a sum's own forecast, before its errors tell
_PASSES = 4


class _Sum(NamedTuple):
    members: np.ndarray
    column: int  # of its own forecast
    weight: float
    tails: Array


class Ensemble:
    """Draws for the issues in one model's forecast table, which `job` made.

    `groups` names sets of customers whose sums matter. The sum of all always does.
    """

    def __init__(
        self, job: Job, table: pd.DataFrame, groups: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        name, start = table["model"].iloc[0], job.loads.index[0]
        issued = (table.get("issued", table["timestamp"]).drop_duplicates() - start) // HOUR
        self.issues = np.unique(issued)
        job, future = job.issuing(self.issues), (table["timestamp"].max() - start) // HOUR + 1
        self.job = job = job.extended(max(future - len(job.loads), 0))
        self.customers, self.hours = job.loads.columns, pd.DatetimeIndex(job.loads.index)
        first, self._delay = int(self.issues[0]), job.schedule.delay

        own, known, observed = list(table_parts(table, job)), first - self._delay, job.frame()
        believed = job.frame(known)
        lasts = (self.issues - self._delay) * job.steps - 1
        limits = [np.array(sign_limits(x))[:, lasts] for x in believed.to_numpy(float).T]
        self._limits = dict(zip(self.issues, np.transpose(limits, (2, 1, 0)), strict=True))
        model = check_models(job.models, has_angles=True).get(name) or MODELS[name]
        job = replace(job, models={name: model}, baselines=(), screen=False).on(believed)
        earlier, period = earlier_issues(job, first, is_single=len(self.issues) == 1)
        if is_pretrained(model):  # two months of the network's forecasts would take hours
            earlier = replace(earlier, models={name: MODELS["joint"]})
        before = earlier.schedule.issues(self.hours, period) if period else self.issues[:0]
        issues = np.concatenate([before, self.issues])
        self.record = record_of(forecasts_of(earlier, period) + own, issues, job, observed)

        from_the_start = [customer for customer, issued, _ in own if issued[0] == first]
        sets = [*(groups or {}).values(), from_the_start]
        places = {tuple(np.sort(self.customers.get_indexer(each))) for each in sets}
        self._sets = [np.array(x) for x in sorted(places, key=lambda x: (len(x), x)) if len(x) > 1]
        sums = pd.DataFrame(index=believed.index)
        for column, members in enumerate(self._sets):
            sums[str(column)] = _summed(believed.iloc[:, members], known * job.steps, job.steps)
        # A fallback would only blur the members' forecasts, and so would a sum that is late.
        job, direct = replace(job, angles=None, safeguards=False).on(sums), []
        for each, rows in ((earlier, period), (job, range(first, self.issues[-1] + 1))):
            each = replace(job, schedule=each.schedule, models=each.models)
            for summed, block, quantiles in forecasts_of(each, rows) if self._sets else ():
                is_on_time = job.loads[summed].notna().to_numpy()[block - self._delay - 1]
                kept = np.isin(block, issues) & is_on_time
                direct.append((summed, block[kept], quantiles[kept]))
        self._direct = record_of(direct, issues, job)

    @cached_property
    def _near_holiday(self) -> np.ndarray:
        rows = len(self.hours) + self.job.schedule.horizon
        hours = pd.date_range(self.hours[0] - DAY * HOUR, periods=rows + 2 * DAY, freq="h")
        is_off = on_holiday([] if self.job.holidays is None else self.job.holidays, hours)
        return is_off[:rows] | is_off[DAY:-DAY] | is_off[2 * DAY :]

    def leads(self, issue: int) -> np.ndarray:
        """The steps that are drawn, counted from the issue."""
        wanted = self.job.schedule.wanted(self.hours, np.array([issue]))[0]
        return np.flatnonzero(wanted.repeat(self.job.steps))

    def stamps(self, issue: int) -> pd.DatetimeIndex:
        return self.job.stamps[issue * self.job.steps + self.leads(issue)]

    def quantiles(self, issue: int) -> Array:
        """(leads, customers, 7), of the steps that are drawn."""
        return self.record.quantiles[np.searchsorted(self.record.issues, issue), self.leads(issue)]

    @property
    def notes(self) -> list[str]:
        past, known = self._past(self.issues[0])
        learnt = (np.isfinite(self.record.scores[past]).any(axis=2) & known).any(axis=1).sum()
        return [
            f"Only {learnt} earlier forecasts had known errors at the first issue, so the "
            "dependence between customers and hours is partly assumed. A longer history mends that."
        ] * int(learnt < FEWEST_ISSUES)

    def draws(self, issue: int, count: int, seed: int) -> Iterator[Array]:
        """For each of the `leads` of the issue at this row, (customers, count) in kW.

        A customer without a forecast has NaN. Only outcomes that the issue knew are used.
        """
        record, (past, known) = self.record, self._past(issue)
        now = int(np.searchsorted(record.issues, issue))
        leads, (lowest, highest) = self.leads(issue), self._limits[issue]
        scores = np.where(known[..., None], record.scores[past], np.nan)[:, leads]
        tails = marginals.tail_scales(record.excesses[:, past][:, known])
        sums = [self._sum(column, tails, past, known) for column in range(len(self._sets))]
        latent = latent_draws(scores, count, np.random.default_rng([seed, issue]))
        for quantiles, direct, values in zip(
            record.quantiles[now, leads], self._direct.quantiles[now, leads], latent, strict=True
        ):
            absent, quantiles = np.isnan(quantiles[:, 0]), np.nan_to_num(quantiles.astype(float))
            floor = np.where(quantiles[:, 0] >= lowest, lowest, -np.inf)
            ceiling = np.where(quantiles[:, -1] <= highest, highest, np.inf)
            ordered = marginals.sorted_draws(quantiles, tails, floor, count)
            draws, low, high = _ranked_like(
                values, ordered, *marginals.brackets(quantiles, ordered, floor)
            )
            for members, column, weight, own_tails in sums:
                if np.isfinite(direct[column]).all() and not absent[members].any():
                    target = marginals.sorted_draws(
                        direct[[column]], own_tails, floor[members].sum(keepdims=True), count
                    )
                    draws[members] = _reconciled(
                        draws[members], low[members], high[members], target, weight
                    )
            draws[absent] = np.nan
            del ordered, low, high  # or they would be held through the caller's power flow
            yield np.minimum(draws, ceiling[:, None], out=draws)

    def totals(self, issue: int, groups: list[np.ndarray], count: int) -> Array:
        """(groups, leads, 7): the quantiles of each group's sums, with the doubt about them."""
        sums = ([draws[x].sum(axis=0) for x in groups] for draws in self.draws(issue, count, 0))
        found = np.stack([np.quantile(each, QUANTILES, axis=1).T for each in sums], axis=1)
        leads, (past, known), record = self.leads(issue), self._past(issue), self.record
        now = np.searchsorted(record.issues, issue)
        near_holiday = self._near_holiday[issue + leads // self.job.steps]
        medians = record.quantiles[..., MEDIAN]
        columns = {tuple(members): column for column, members in enumerate(self._sets)}
        for quantiles, members in zip(found, groups, strict=True):
            if (column := columns.get(tuple(np.sort(members)))) is None:
                continue
            direct, added = self._direct.quantiles[:, :, column], medians[..., members].sum(axis=2)
            observed = np.where(known, self._direct.believed[past, :, column], np.nan)
            ago = issue - record.issues[past]
            factor = doubt.from_misses(
                direct[past][:, leads], added[past][:, leads], observed[:, leads], ago
            )
            gap = (direct[now, :, MEDIAN] - added[now])[leads]
            wider = doubt.widened(quantiles, factor, gap, near_holiday)
            limits = self._limits[issue][:, members].sum(axis=1)
            quantiles[:] = no_further_than(wider, quantiles, *limits)
        return found

    def _past(self, issue: int) -> tuple[slice, np.ndarray]:
        """The issues to learn from, and which of their leads' outcomes are known."""
        issues, last = self.record.issues, issue - self._delay - 1
        oldest, stop = np.searchsorted(issues, [last - _MEMORY_DAYS * DAY, last + 1])
        past = slice(max(oldest, stop - _MOST_ISSUES), stop)
        hours = np.arange(self.record.observed.shape[1]) // self.job.steps
        return past, issues[past, None] + hours <= last

    def _sum(self, column: int, tails: Array, past: slice, known: np.ndarray) -> _Sum:
        """The weight is MinT's for two forecasts of one mean: least squares on past errors."""
        members, direct = self._sets[column], self._direct
        own_tails = marginals.tail_scales(direct.excesses[:, past, :, [column]][:, known])
        added = np.zeros(known.shape)
        for total, quantiles in zip(added, self.record.quantiles[past], strict=True):
            total += marginals.means(quantiles[:, members], tails[:, members]).sum(axis=1)
        apart = marginals.means(direct.quantiles[past, :, column], own_tails) - added
        missed = self.record.believed[past, :, members].sum(axis=2) - added
        usable = known & np.isfinite(apart + missed)
        apart, missed, weight = apart[usable], missed[usable], _DIRECT_WEIGHT
        if apart.any():
            best = np.clip(apart @ missed / (apart @ apart), 0, 1)
            weight += (best - weight) * len(apart) / (len(apart) + _PRIOR_HOURS * self.job.steps)
        return _Sum(members, column, weight, own_tails)


def _summed(loads: pd.DataFrame, known: int, steps: int) -> Array:
    """NaN in the steps where more than a small share of it, by the members' sizes, is missing."""
    values = np.column_stack([reined_in(x) for x in loads.to_numpy(float).T])
    sizes = loads.iloc[:known].abs().mean().fillna(0).to_numpy()
    is_usable = np.isnan(values) @ sizes <= _FILLED_SHARE * sizes.sum()
    filled = fill_from_past(values.reshape(len(values) // steps, -1)).reshape(values.shape)
    return np.where(is_usable, filled.sum(axis=1), np.nan)


def _ranked_like(values: Array, *ordered: Array) -> list[Array]:
    """Each of the sorted arrays, with every row put in the order of that row of `values`."""
    ranks = np.empty(values.shape, int)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(values.shape[1]), axis=1)
    ranks += values.shape[1] * np.arange(len(values))[:, None]
    return [each.take(ranks) for each in ordered]


def _reconciled(draws: Array, low: Array, high: Array, direct: Array, weight: float) -> Array:
    """Move each scenario's sum towards the direct forecast's value of the same rank.

    Members share the move by the room that they have, so that none crosses a quantile of its own.
    """
    total, inverse = draws.sum(axis=0), 1 / np.maximum(high - low, 1e-300)
    target = total + weight * (_ranked_like(total[None], direct)[0][0] - total)
    for _ in range(_PASSES):
        room = np.maximum((draws - low) * (high - draws), 0) * inverse
        most = np.maximum(room.sum(axis=0), 1e-300)
        draws += room * (np.clip(target - draws.sum(axis=0), -most, most) / most)
    return np.clip(draws, low, high)  # against rounding
