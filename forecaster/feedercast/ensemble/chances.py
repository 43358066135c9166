"""Counting the scenarios that are beyond a limit: at each step, and at any time in the period."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import listing
from feedercast.forecasting.columns import level_columns
from feedercast.forecasting.engine_notes import named
from feedercast.forecasting.request import Request
from feedercast.forecasting.result import Result
from feedercast.grid.elements import VOLTAGE, Limits
from feedercast.models.base import MEDIAN, QUANTILES
from nngp_nigp.arrays import Array
from nngp_study.table import COLUMNS, QUANTILE_COLUMNS

_NARROWEST_BAND = 0.01  # pu, so that a limit of 1 pu allows something
_KEYS = ["timestamp", "element", "quantity", "limit", "kind"]  # which a blank row keeps


@dataclass(frozen=True)
class Risk:
    table: pd.DataFrame  # with a row for each step and element
    by_element: pd.DataFrame  # over the whole period, the worst first
    any_violation: float  # the share of scenarios with one, at any hour and element
    unsolved: int  # scenarios whose power flow does not converge at some hour
    scenarios: int
    # (meters, 3 for each hour): the loads of a light, a usual and a heavy scenario on a grid
    samples: Array = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True, kw_only=True)
class RiskResult(Result):
    risk: Risk  # whose table is the result's
    forecasts: pd.DataFrame  # the forecast table that the scenarios are from
    summary: str  # of what was assumed
    unknown: tuple[str, ...] = ()  # elements that rest on a meter without a forecast

    @property
    def any_violation(self) -> float:
        """Blank if an element is unknown. The `risk` then has the chance without that meter."""
        return np.nan if self.unknown else self.risk.any_violation


def chances(
    elements: Limits, stamps: pd.DatetimeIndex, states: Iterable[Array], levels: tuple[float, ...]
) -> Risk:
    """`states` has the elements' values at each stamp, (elements, scenarios). One is held."""
    parts, violated, unsolved = [], np.array(False), np.array(False)
    lowest, highest = np.array(np.inf, np.float32), np.array(-np.inf, np.float32)
    for stamp, values in zip(stamps, states, strict=True):
        violations = elements.violations(values)
        violated, unsolved = violated | violations, unsolved | np.isnan(values[0])
        lowest = np.minimum(lowest, values, dtype=np.float32)
        highest = np.maximum(highest, values, dtype=np.float32)
        parts.append(_rows(elements, stamp, values, violations.mean(axis=1), level_columns(levels)))
    table = pd.concat(parts, ignore_index=True)
    step = stamps[1] - stamps[0] if len(stamps) > 1 else ONE_HOUR
    by_element = _over_the_period(elements, table, violated, lowest, highest, levels, step)
    anywhere = violated.any(axis=0)
    return Risk(table, by_element, float(anywhere.mean()), int(unsolved.sum()), anywhere.size)


def _rows(
    elements: Limits, hour: pd.Timestamp, states: Array, chance: Array, further: dict[str, float]
) -> pd.DataFrame:
    count, has_low = states.shape[1], np.isfinite(elements.low)
    below, above = (side.sum(axis=1) for side in elements.beyond(states))
    # A scenario without a solution ranks as the lowest voltage and the highest loading.
    shift = np.isnan(states[0]).sum() * has_low[:, None]
    states.sort(axis=1)
    place = np.append(QUANTILES, list(further.values())) * (count - 1)
    low, high = (
        np.take_along_axis(states, (side(place).astype(int) - shift) % count, axis=1)
        for side in (np.floor, np.ceil)
    )
    quantiles = low + (high - low) * (place % 1)
    median = quantiles[:, MEDIAN]
    is_nearer = ~(median - elements.low > elements.high - median)
    # A load that is idle lies midway between its limits, and the side that it can reach decides.
    is_idle = (median == 0) & (elements.low == -elements.high)
    is_nearer = np.where(is_idle, states[:, 0] + states[:, -1] < 0, is_nearer)
    is_low = has_low & np.where(below == above, is_nearer, below > above)
    columns = {"timestamp": hour, "element": elements.names, "quantity": elements.quantities}
    values = dict(zip([*QUANTILE_COLUMNS, *further], quantiles.T, strict=True))
    columns |= {name: values[name] for name in COLUMNS if name in values}
    columns["limit"] = np.where(is_low, elements.low, elements.high)
    columns["probability"] = np.where(np.isnan(elements.high), np.nan, chance)
    return pd.DataFrame(columns | {"kind": elements.kinds} | {x: values[x] for x in further})


def _over_the_period(
    elements: Limits,
    table: pd.DataFrame,
    violated: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    levels: tuple[float, ...],
    step: pd.Timedelta,
) -> pd.DataFrame:
    """The arrays are (elements, scenarios). A peak is the extreme towards the worse limit."""
    ranked = most_at_risk(table).set_index("element")
    worst = ranked.reindex(elements.names)
    is_low = (worst["limit"].to_numpy() == elements.low)[:, None]
    peaks = np.where(is_low, lowest, highest).astype(float)
    peaks = np.where(np.isnan(peaks), np.where(is_low, -np.inf, np.inf), peaks)  # the unsolved
    wanted = {"median": 0.5} | level_columns((95, *levels))
    quantiles = np.quantile(peaks, list(wanted.values()), axis=1, method="nearest")
    quantiles[np.isinf(quantiles)] = np.nan
    by_step = table["probability"].to_numpy().reshape(-1, len(elements.names))
    columns = {
        "element": elements.names,
        "probability": np.where(np.isnan(elements.high), np.nan, violated.mean(axis=1)),
        "limit": worst["limit"].array,
        "likeliest_time": worst["timestamp"].array,
        **{f"peak_{name}": values for name, values in zip(wanted, quantiles, strict=True)},
        "expected_hours": by_step.sum(axis=0) * (step / ONE_HOUR),
        "quantity": elements.quantities,
        "kind": elements.kinds,
    }
    by_worst_step = ranked.index.get_indexer(elements.names).argsort(kind="stable")
    return _worst_first(pd.DataFrame(columns).iloc[by_worst_step])


def _worst_first(by_element: pd.DataFrame) -> pd.DataFrame:
    return by_element.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def most_at_risk(table: pd.DataFrame) -> pd.DataFrame:
    """Each element's worst row, the worst first.

    Equal chances go by the distance beyond the limit, as a share of what the limit allows: 0.90 pu
    against 0.95 is as bad as a loading of 200%. Unlikely ones go by their interval's distance.
    """
    rows = table.dropna(subset="probability")
    allowed = (rows["limit"] - 1).abs().clip(lower=_NARROWEST_BAND)
    allowed = allowed.where(rows["quantity"] == VOLTAGE, rows["limit"].abs())
    distance, reach = (rows["forecast"] - rows["limit"]).abs(), rows["upper_95"] - rows["lower_95"]
    beyond = distance.where(rows["probability"] >= 0.5, reach / 2 - distance) / allowed
    worst = rows.assign(beyond=beyond.fillna(np.inf))  # a blank ranks among the unsolved
    order = worst.sort_values(["probability", "beyond"], ascending=False)
    return order.drop_duplicates("element").drop(columns="beyond")


def risk_result(
    result: Result,
    risk: Risk,
    lacking: list[str],
    resting_on: Callable[[list[str]], list[str]],
    assumptions: list[str],
) -> RiskResult:
    """A silent meter must never make an element look safe.

    `lacking` are the meters without a forecast, and `resting_on` gives the elements that depend
    on some meters. Those of the lacking are left blank.
    """
    flat = [name for note in result.notes if note.kind == "flat_meter" for name in note.customers]
    sizes = result.request.readings.abs().max()
    flat += [name for name in sizes.index[sizes == 0] if name not in [*flat, *lacking]]
    plain = [name for name in result.request.readings if result.states[name] == "fallback"]
    unknown, notes = resting_on(lacking), list[Note](result.notes)
    for meters, names, cause, effect in (
        (lacking, unknown, "There is no forecast for {}", "are unknown, and left blank"),
        (plain, resting_on(plain), "There is only a wide fallback for {}", "rest on it"),
        (flat, resting_on(flat), "{} has long been flat", "are too low if that is a fault"),
    ):
        if names:
            text = f"{cause.format(listing(meters))}, so the chances of these {effect}: "
            notes.append(warning("silent_meter", f"{text}{named(names)}.", meters))

    table, by_element = risk.table.copy(), risk.by_element.copy()
    for rows in (table, by_element):
        rows.loc[rows["element"].isin(unknown), rows.columns.difference(_KEYS)] = np.nan
    return RiskResult(
        **vars(replace(result, table=table, notes=tuple(notes))),
        risk=replace(risk, table=table, by_element=_worst_first(by_element)),
        forecasts=result.table,
        summary="\n".join(assumptions),
        unknown=tuple(unknown),
    )


def holiday_assumption(request: Request) -> list[str]:
    if request.covariates.holidays is not None:
        return []
    return ["Assumed: no day is a holiday (--holidays). One would get a working day's risk"]
