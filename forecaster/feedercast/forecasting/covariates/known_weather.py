"""What each issue knows of the weather, and how far off such forecasts have been."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import listing, quoted, stamp
from feedercast.forecasting.covariates.alignment import check_zones
from feedercast.forecasting.covariates.weather_faults import overdue, plausible_range
from feedercast.forecasting.screening.verdicts import FRESH_HOURS
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.meters.variables import ALWAYS, ISSUED, is_code, is_direction
from feedercast.models.outlook import Outlook, over_leads
from nngp_nigp.arrays import DAY, Array, fill_from_past
from nngp_study.errors import InputError
from nngp_study.wording import plural

_SPAN = 2**31  # more than the rows of any record, so that a row and an issue make one key
MOST_MISSING = 0.1  # of the hours to be forecast; more is no gap, but weather that falls short
_ERROR_DAYS = 30
_SIDE_WORDS = r"\(.*?\)|\[.*?\]|forecasts?|predicted|observed|observation|measured|actual|[\W_]"


class Weather:
    """A weather table on the rows of `hours`. `observed` has the same rows.

    With `screen`, a value that is far outside the series' own past counts as missing.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        hours: pd.DatetimeIndex,
        observed: pd.DataFrame | None = None,
        screen: bool = False,
    ) -> None:
        columns, table = table.columns, _with_directions_resolved(table)
        observed = None if observed is None else _with_directions_resolved(observed)
        self.hours, self.names = hours, [str(name) for name in table if name != ISSUED]
        self._columns = [x if x in columns else x.rpartition(", ")[0] for x in self.names]
        self.is_archive = ISSUED in table
        rows = _hours_from(hours, pd.DatetimeIndex(table.index))
        if (rows % 1).any():
            raise InputError(
                "The weather's hours do not start when the loads' do. Give both in one time zone."
            )
        made, self._made = np.full(len(rows), -1.0), np.empty(0)
        if self.is_archive:
            made = _hours_from(hours, pd.DatetimeIndex(table[ISSUED]))
            self._made = np.unique(made[(table[ISSUED].dt.year > ALWAYS.year).to_numpy()])
            made = np.where(np.isnan(made), rows + 1, made)  # an observation
        order = np.lexsort([made, rows])
        order = order[(rows[order] >= 0) & (rows[order] < len(hours))]
        keys = rows.astype(np.int64) * _SPAN + np.clip(np.ceil(made), 0, _SPAN - 1).astype(np.int64)
        self._keys, self._series = keys[order], []
        for values in table[self.names].to_numpy(float)[order].T:
            seen = np.isfinite(values)
            self._series.append((np.append(-1, keys[order][seen]), np.append(np.nan, values[seen])))
        self._end = table.index.max()
        self._observed = np.full((len(hours), len(self.names)), np.nan)
        self.paired: dict[str, str] = {}
        for name in observed if observed is not None else ():
            twins = [own for own in self.names if _core(own) == _core(name)]
            if len(twins) == 1 and twins[0] not in self.paired:
                assert observed is not None
                self.paired[twins[0]] = name
                self._observed[:, self.names.index(twins[0])] = observed[name]
        self._range = np.full((2, len(hours) // DAY + 1, len(self.names)), np.nan)
        if screen:
            self._range = plausible_range(self.settled(first_issue=0))
            self._observed[self._is_wild(self._observed, np.arange(len(hours)))] = np.nan

    def known(self, rows: np.ndarray, issues: np.ndarray) -> Array:
        """Each series at `rows`, from the latest forecast made by `issues`, or else NaN."""
        values = self._given(rows, issues)
        return np.where(self._is_wild(values, np.minimum(rows, issues)), np.nan, values)

    def is_given(self, rows: np.ndarray, issue: int) -> np.ndarray:
        """(rows, series): whether the issue has a value, plausible or not."""
        return np.isfinite(self._given(rows, np.array(issue)))

    def has_row(self, row: int, issue: int) -> bool:
        """Whether the table had a row for that hour by the issue, even an empty one."""
        return bool(((self._keys // _SPAN == row) & (self._keys % _SPAN <= issue)).any())

    def by_column(self, flags: np.ndarray) -> pd.DataFrame:
        """(rows, series) under the table's own names, in which a direction is one series."""
        frame = pd.DataFrame(flags, columns=self._columns)
        return frame.loc[:, ~frame.columns.duplicated()]

    def _is_wild(self, values: Array, rows: np.ndarray) -> np.ndarray:
        lowest, highest = self._range[:, rows // DAY]
        return (values < lowest) | (values > highest)

    def _given(self, rows: np.ndarray, issues: np.ndarray) -> Array:
        wanted, found = rows.astype(np.int64) * _SPAN + issues, []
        for keys, values in self._series:
            at = np.searchsorted(keys, wanted, side="right") - 1
            found.append(np.where(keys[at] // _SPAN == rows, values[at], np.nan))
        return np.stack(found, axis=-1)

    def settled(self, first_issue: int) -> Array:
        """The observation, or else the last word on each hour that later issues all have."""
        rows = np.arange(len(self.hours))
        latest = self.known(rows, np.maximum(rows + 1, first_issue))
        return np.where(np.isnan(self._observed), latest, self._observed)

    def first_row(self, first_issue: int) -> int:
        """From which on every series has begun."""
        seen = np.isfinite(self.settled(first_issue))
        return int(np.where(seen.any(0), seen.argmax(0), len(seen)).max())

    def check(
        self, issues: np.ndarray, targets: np.ndarray, schedule: Schedule, notes: list[Note]
    ) -> None:
        """Refuse weather that falls short of these forecasts, or of the history that they need."""
        hours, missing = self.hours, np.isnan(self._given(targets, issues))
        ends = np.array([keys[-1] // _SPAN for keys, _ in self._series])
        # A series that was moved to the hour before its stamps lacks the file's last hour.
        slack = int(self._end >= hours[targets.max()])
        if (ends + slack < targets.max()).any():
            short = int(ends.argmin())
            end = hours[ends[short]] if ends[short] >= 0 else self._end
            raise InputError(
                f"The weather ({quoted(self.names[short])}) has no value after {stamp(end)}, and "
                f"the forecasts reach {stamp(hours[targets.max()])}. Give weather up to then, or "
                "shorten the horizon."
                if end < hours[targets.max()]
                else f"The weather begins after the last forecast, {stamp(hours[targets.max()])}."
            )
        if (gaps := missing.any(1)).any():
            at, names = (
                gaps.argmax(),
                listing(compress(self.names, np.any(missing, axis=0).tolist())),
            )
            what = (
                f"The weather ({names}) lacks {gaps.sum():,} of the {len(targets):,} hours to be "
                f"forecast, first {stamp(hours[targets[at]])}"
                + self.is_archive
                * f" as known at {stamp(hours[issues[at]])}"
            )
            if gaps.mean() > MOST_MISSING:
                since = ", and was issued by then" if self.is_archive else ""
                raise InputError(f"{what}. Give weather that reaches as far as the horizon{since}.")
            notes.append(warning("weather_gaps", f"{what}. The day before stands in for them."))
        self._check_values(issues, targets, notes)
        self._check_history(int(issues[0]), days_needed(schedule), notes)
        if np.isfinite(ages := overdue(self._made, issues)).any():
            at = np.isfinite(ages).argmax()
            text = (
                f"At {stamp(hours[issues[at]])} the newest weather forecast is {ages[at]:,.0f} "
                "hours old, which is older than usual. It stands in for the one that is missing."
            )
            notes.append(warning("stale_weather", text))

    def _check_values(self, issues: np.ndarray, targets: np.ndarray, notes: list[Note]) -> None:
        past = np.arange(issues[0])
        for rows, known in ((targets, issues), (past, np.full(len(past), issues[0]))):
            values = self._given(rows, known)
            if not (is_wild := self._is_wild(values, np.minimum(rows, known))).any():
                continue
            (at, series), count = np.argwhere(is_wild)[0], is_wild.any(axis=1).sum()
            text = (
                f"The weather's {quoted(self.names[series])} is far outside its own past in "
                f"{plural(count, '{} [hour|hours]')}, first with {values[at, series]:,.4g} at "
                f"{stamp(self.hours[rows[at]])}. Earlier hours stand in for those. Give it in one "
                "unit throughout, or if it is real, give --no-screen."
            )
            is_fresh = rows[is_wild.any(axis=1)].max() >= issues[0] - FRESH_HOURS
            notes.append((warning if is_fresh else info)("wild_weather", text))

    def _check_history(self, issue: int, days: int, notes: list[Note]) -> None:
        first, settled = self.first_row(issue), self.settled(issue)[:issue]
        if np.isfinite(settled[first:]).all(1).sum() < days * DAY:
            raise InputError(
                f"The weather must also cover {days} days before the first forecast, "
                f"{stamp(self.hours[issue])}, to learn its effect from. Add the past to it, or "
                "give observed weather under the same names in --extra."
            )
        if first > 7 * DAY:
            text = (
                f"The weather begins at {stamp(self.hours[first])}, after the loads. Weather for "
                "the earlier days would let the models learn from them."
            )
            notes.append(info("short_weather", text))
        if gaps := int(np.isnan(settled[first:]).any(1).sum()):
            text = plural(gaps, "The weather lacks {} past [hour|hours], filled from earlier ones.")
            notes.append(info("weather_gaps", text))
        told = self.known(np.arange(issue), np.array(issue))
        for name, twin in self.paired.items():
            pair = np.stack([told, self._observed[:issue]])[:, :, self.names.index(name)]
            pair = pair[:, np.isfinite(pair).all(0)]
            if pair.shape[1] > 7 * DAY and np.abs(pair[0] - pair[1]).mean() > 2 * pair[1].std():
                raise InputError(
                    f"The weather's {quoted(name)} is far from the observed {quoted(twin)} in the "
                    "extra series. Give both in one unit, or rename one if they differ in kind."
                )
        if self.paired:
            text = f"The extra series hold the observations of {listing(self.paired)}."
            notes.append(info("paired_weather", text))

    def into(self, outlook: Outlook) -> Outlook:
        """The outlook with its weather, corrected for the bias known at each issue."""
        issue, targets = outlook.issues[outlook.first], outlook.targets
        settled = self.settled(issue)[: len(outlook.holidays)]
        forecasts = self.known(targets, outlook.issues[:, None])
        errors = forecasts - settled[targets]
        # A day without any error is an observation that stands in for a forecast.
        errors[:, :, :] = np.where(_varied_so_far(errors), errors, np.nan)
        errors[..., np.array(list(map(is_code, self.names)), bool)] = np.nan  # a code has no bias
        bias = over_leads(outlook.known_average(errors, _ERROR_DAYS, prior=10), 2)
        squares = over_leads(outlook.known_average((errors - bias) ** 2, _ERROR_DAYS), 2)

        first = self.first_row(issue)
        settled = np.concatenate([settled[[first] * first], fill_from_past(settled[first:])])
        over = (targets < issue)[..., None] & np.isnan(forecasts)
        forecasts = np.where(over, settled[targets], forecasts - bias)
        paths = np.concatenate(
            [settled[outlook.issues[:, None] + np.arange(-DAY, 0)], forecasts], 1
        )
        for lead in range(outlook.horizon):
            np.copyto(paths[:, DAY + lead], paths[:, lead], where=np.isnan(paths[:, DAY + lead]))
        spread = np.sqrt(np.nan_to_num(squares))
        return replace(outlook, settled=settled, forecasts=paths[:, DAY:], spread=spread)


def days_needed(schedule: Schedule) -> int:
    """Of weather before an issue, to learn its effect from."""
    return schedule.history_days + schedule.delay // DAY


def _with_directions_resolved(table: pd.DataFrame) -> pd.DataFrame:
    """North is both 0 and 360 degrees, so models get a direction's two components."""
    names = list(filter(is_direction, table.columns))
    waves = {"east": np.sin, "north": np.cos}
    parts = {f"{x}, {to}": wave(np.radians(table[x])) for x in names for to, wave in waves.items()}
    return table.drop(columns=names).assign(**parts)


def _varied_so_far(errors: Array) -> np.ndarray:
    return np.logical_or.accumulate(np.abs(errors) > 0, axis=1)


def _hours_from(hours: pd.DatetimeIndex, stamps: pd.DatetimeIndex) -> Array:
    check_zones(stamps, hours, "weather")
    stamps = stamps if hours.tz is None else stamps.tz_convert(hours.tz)
    return ((stamps - hours[0]) / ONE_HOUR).to_numpy(float)


def _core(name: str) -> str:
    """`T1_forecast`, `T1 (°F)` and `observed t1` are all `t1`."""
    return re.sub(_SIDE_WORDS, "", name.lower())
