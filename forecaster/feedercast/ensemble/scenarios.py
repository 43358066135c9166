"""Joint draws that keep each customer's quantiles, and whose sums heed the sums' own forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.quantiles import Quantiles
from feedercast.core.time_grid import ONE_HOUR, TimeGrid
from feedercast.ensemble import inflation
from feedercast.ensemble.copula import FEWEST_ISSUES, latent_draws
from feedercast.ensemble.persistence import TRIAL_COUNT, doubt_weight, level_weight
from feedercast.ensemble.reconciliation import (
    SumForecast,
    brackets,
    direct_weight,
    ranked_like,
    reconciled,
)
from feedercast.ensemble.record import Record, table_parts
from feedercast.ensemble.tails import Tails
from feedercast.forecasting.covariates.holidays import on_holiday
from feedercast.forecasting.result import Result
from feedercast.forecasting.screening.doubt import in_doubt
from feedercast.forecasting.spliced_units import SplicedUnits
from feedercast.models.base import MEDIAN
from feedercast.models.bounds import sign_limits, winsorised
from nngp_nigp.arrays import DAY, Array, fill_from_past

_MEMORY_DAYS, _MOST_ISSUES = 90, 360  # of the errors that an issue learns from
_FILLED_SHARE = 0.1  # of a sum may be filled in, as an input to its forecast


class Scenarios:
    """Draws for the issues of one model in a result, which must have been run `with_past`.

    The sums that matter are those of the request's groups, and always that of all customers.
    """

    def __init__(self, result: Result, model: str | None = None) -> None:
        self.request = request = result.request
        model = model or result.table["model"].iloc[0]
        self.customers, self._grid = request.readings.columns, request.grid
        own = list(table_parts(result.table[result.table["model"] == model], self._grid))
        past = [(customer, x) for (customer, by), x in result.past.items() if by == model]
        self.issues = np.unique(np.concatenate([x.issues for _, x in own]))
        issues = np.unique(np.concatenate([x.issues for _, x in past + own]))
        if request.schedule.spacing > 1:  # the next hour's past has every hour of the day
            clock = self._grid.hour_of_day
            issues = issues[np.isin(clock[issues], clock[self.issues])]

        known = self.issues - request.schedule.delay
        believed = request.all_believed(known[0])
        self.record = Record(request, believed, issues, past + own)
        lasts = self._grid.steps(known) - 1
        limits = [np.array(sign_limits(x))[:, lasts] for x in believed.to_numpy(float).T]
        self._limits = dict(zip(self.issues, np.transpose(limits, (2, 1, 0)), strict=True))

        from_the_start = [customer for customer, x in own if x.issues[0] == self.issues[0]]
        sets = [*request.groups.values(), from_the_start]
        places = {tuple(np.sort(self.customers.get_indexer(each))) for each in sets}
        self._sets = [np.array(x) for x in sorted(places, key=lambda x: (len(x), x)) if len(x) > 1]
        sums = [_summed(believed.iloc[:, members], known[0], self._grid) for members in self._sets]
        if sums:
            self._direct = self._forecast_sums(np.transpose(sums), model)

    def _forecast_sums(self, readings: Array, model: str) -> Record:
        """A fallback would only blur the members' forecasts, and so would a sum that is late."""
        if (arrived := self.request.arrived) is not None:  # a sum waits for its last member
            sums = {str(at): arrived[self.customers[x]] for at, x in enumerate(self._sets)}
            arrived = pd.DataFrame({name: own.min(axis=1) for name, own in sums.items()})
        request = replace(
            self.request,
            arrived=arrived,
            readings=pd.DataFrame(readings, self._grid.stamps).rename(columns=str),
            models={model: self.request.forecasters[model]},
            covariates=replace(self.request.covariates, angles=None),
            screen=False,
            changes=(),
            safeguards=False,
            explain=False,
        )
        # The sums are at the level that the first issue knew, so they serve until a member changes.
        delay, screening = request.schedule.delay, self.request.screening
        known = self.issues[0] - delay
        ends = np.array([screening.next_verdict(x, known) for x in self.customers])
        units, parts = SplicedUnits(request, request.schedule.blocks(self.issues), notes=[]), []
        for name, _, forecasts in units.forecasts(with_past=True):
            is_on_time = request.loads.hourly[name].notna().to_numpy()[forecasts.issues - delay - 1]
            is_current = forecasts.issues - delay < ends[self._sets[int(name)]].min()
            parts.append((name, forecasts.only(is_on_time & is_current)))
        return Record(request, request.readings, self.record.issues, parts)

    def leads(self, issue: int) -> np.ndarray:
        """The steps that are drawn, counted from the issue."""
        wanted = self.request.schedule.wanted(self._grid, np.array([issue]))[0]
        return self._grid.steps_from(np.flatnonzero(wanted), 1).ravel()

    def stamps(self, issue: int) -> pd.DatetimeIndex:
        return self._grid.stamps[self._grid.steps(issue) + self.leads(issue)]

    def quantiles(self, issue: int) -> Array:
        """(leads, customers, 7), of the steps that are drawn."""
        return self.record.quantiles[self.record.issues.searchsorted(issue), self.leads(issue)]

    def notes(self) -> Iterator[Note]:
        past, known = self._past(self.issues[0])
        learnt = (np.isfinite(self.record.scores[past]).any(axis=2) & known).any(axis=1).sum()
        if learnt < FEWEST_ISSUES:
            inputs = "" if self.request.covariates.weather is None else " of loads and weather"
            yield info(
                "assumed_dependence",
                f"Only {learnt} earlier forecasts had known errors at the first issue, so the "
                "dependence between customers and hours is partly assumed. A longer history"
                f"{inputs} mends that.",
            )

    def draws(self, issue: int, count: int, seed: int) -> Iterator[Array]:
        """For each of the `leads` of the issue at this row, (customers, count) in kW.

        A customer without a forecast has NaN. Only outcomes that the issue knew are used.
        """
        record, (past, known), leads = self.record, self._past(issue), self.leads(issue)
        now, limits = record.issues.searchsorted(issue), self._limits[issue]
        tails, sums = record.tails(issue, past, known), self._sums(issue)
        latent = self._latent(issue, tails, count, np.random.default_rng([seed, issue]))
        for place, (lead, values) in enumerate(zip(leads, latent, strict=True)):
            absent = np.isnan(record.quantiles[now, lead, :, 0])
            quantiles = Quantiles(np.nan_to_num(record.quantiles[now, lead].astype(float)), *limits)
            ordered = tails.draws(quantiles, count)
            draws, low, high = ranked_like(values, ordered, *brackets(quantiles, ordered))
            for members, own in zip(self._sets, sums, strict=True):
                if not absent[members].any():
                    target = own.target(place, draws[members].sum(axis=0))
                    draws[members] = reconciled(draws[members], low[members], high[members], target)
            draws[absent] = np.nan
            del ordered, low, high  # or they would be held through the caller's power flow
            yield draws

    def levels(self, issue: int, count: int, chances: Array) -> Array:
        """(leads, customers, chances): the quantiles of each customer's draws."""
        draws = self.draws(issue, count, 0)  # which are the middles of their slices, as Hazen's are
        return np.array([np.quantile(x, chances, axis=1, method="hazen").T for x in draws])

    def totals(self, issue: int, groups: list[np.ndarray], count: int, chances: Array) -> Array:
        """(groups, leads, chances): the quantiles of each group's sums."""
        sums = ([draws[x].sum(axis=0) for x in groups] for draws in self.draws(issue, count, 0))
        return np.stack([np.quantile(each, chances, axis=1).T for each in sums], axis=1)

    def _latent(self, issue: int, tails: Tails, count: int, rng: np.random.Generator) -> Array:
        """(leads, customers, count): the values whose ranks put the draws in order."""
        record, (past, known), leads = self.record, self._past(issue), self.leads(issue)
        scores = np.where(known[..., None], record.scores[past], np.nan)[:, leads]
        shape = len(leads), len(self.customers), max(count, TRIAL_COUNT)
        latent: np.ndarray = np.empty(shape, np.float32)
        by_lead = latent_draws(scores, latent.shape[-1], rng, self._grid.hours_in(leads))
        for row, values in zip(latent, by_lead, strict=True):
            row[:] = values
        if len(leads) == 1:
            return latent[..., :count]
        quantiles, is_in_doubt = self.quantiles(issue), self._in_doubt(issue)
        for customer in np.flatnonzero(np.isfinite(quantiles).all(axis=(0, 2))).tolist():
            paths, own = latent[:, customer], quantiles[:, customer].astype(float)
            limits = self._limits[issue][:, customer]
            ordered = tails.of(customer).draws(Quantiles(own, *limits), TRIAL_COUNT)
            observed = np.where(known, record.believed[past, :, customer], np.nan)[:, leads]
            earlier = record.quantiles[past, :, customer][:, leads]
            weight = level_weight(paths[:, :TRIAL_COUNT], ordered, own, earlier, observed)
            if is_in_doubt[customer]:
                weight = max(weight, doubt_weight(paths, own, earlier))
            paths += weight * paths.mean(axis=0)
        return latent[..., :count]

    def _sums(self, issue: int) -> list[SumForecast]:
        """What is known of each set's sum beyond its members' draws."""
        if not self._sets:
            return []
        record, (past, known), leads = self.record, self._past(issue), self.leads(issue)
        now, hours_ago = record.issues.searchsorted(issue), issue - record.issues[past]
        near_holiday = self._near_holiday[issue + self._grid.row_of(leads)]
        tails, weights = self._direct.tails(issue, past, known), self._direct_weights(past, known)
        sums, is_in_doubt = [], self._in_doubt(issue)
        for column, members in enumerate(self._sets):
            direct = self._direct.quantiles[:, leads, column]
            if is_in_doubt[members].any():  # the sum's own forecast knows the new level alone
                direct[now] = np.nan
            added = record.quantiles[..., MEDIAN][..., members].sum(axis=2)[:, leads]
            observed = np.where(known, self._direct.believed[past, :, column], np.nan)[:, leads]
            factor = inflation.from_misses(direct[past], added[past], observed, hours_ago)
            floor, ceiling = self._limits[issue][:, members].sum(axis=1)
            sums.append(
                SumForecast(
                    direct=Quantiles(direct[now].astype(float), floor, ceiling),
                    tails=tails.of(column),
                    weight=weights[column],
                    factors=inflation.around_holidays(factor, near_holiday),
                    gaps=direct[now, :, MEDIAN] - added[now],
                )
            )
        return sums

    def _in_doubt(self, issue: int) -> np.ndarray:
        """For each customer, whether its forecast is a mixture of two levels."""
        known, verdict = issue - self.request.schedule.delay, self.request.screening.verdict
        return np.array([bool(in_doubt(verdict(x, known).changes, known)) for x in self.customers])

    @cached_property
    def _near_holiday(self) -> np.ndarray:
        """For each row, whether it is on a holiday, or a day before or after one."""
        rows = len(self._grid.hours) + self.request.schedule.horizon
        hours = self._grid.resized(rows + 2 * DAY).hours - DAY * ONE_HOUR
        holidays = self.request.covariates.holidays
        is_off = on_holiday([] if holidays is None else holidays, hours)
        return is_off[:rows] | is_off[DAY:-DAY] | is_off[2 * DAY :]

    def _past(self, issue: int) -> tuple[slice, np.ndarray]:
        """The issues to learn from, and which of their leads' outcomes are known."""
        issues, last = self.record.issues, issue - self.request.schedule.delay - 1
        oldest, stop = np.searchsorted(issues, [last - _MEMORY_DAYS * DAY, last + 1])
        past = slice(max(oldest, stop - _MOST_ISSUES), stop)
        hours = self._grid.row_of(np.arange(self.record.observed.shape[1]))
        return past, issues[past, None] + hours <= last

    def _direct_weights(self, past: slice, known: np.ndarray) -> list[float]:
        means, weights = np.zeros(self.record.believed[past].shape), []
        for mean, values in zip(means, self.record.quantiles[past], strict=True):  # to save memory
            mean[:] = Quantiles(values).mean
        for column, members in enumerate(self._sets):
            direct = Quantiles(self._direct.quantiles[past, :, column]).mean
            observed = np.where(known, self.record.believed[past, :, members].sum(axis=2), np.nan)
            added = means[..., members].sum(axis=2)
            weights.append(direct_weight(direct, added, observed, self._grid.hours_in(1)))
        return weights


def _summed(readings: pd.DataFrame, known: int, grid: TimeGrid) -> Array:
    """NaN in the steps where more than a small share of it, by the members' sizes, is missing."""
    values = np.column_stack([winsorised(x, grid) for x in readings.to_numpy(float).T])
    sizes = readings.iloc[: grid.steps(known)].abs().mean().fillna(0).to_numpy()
    is_usable = np.isnan(values) @ sizes <= _FILLED_SHARE * sizes.sum()
    filled = fill_from_past(values.reshape(len(grid.hours), -1)).reshape(values.shape)
    return np.where(is_usable, filled.sum(axis=1), np.nan)
