"""The result against what else the file knows: series that total the others, and stated totals."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.channels.amounts import agree
from feedercast.meters.summary import Notes
from feedercast.meters.table.numbers import numbers_in
from feedercast.meters.table.store import Table
from nngp_study.errors import InputError

_NEAR = 0.005
_MOST_NAMED, _ENOUGH_HOURS = 50, 500
# What a wrong unit would make of a total: watts for kilowatts, or power for energy.
_UNIT_FACTORS = np.array([2, 4, 6, 12, 60, 1000])


def sum_of_the_others(series: np.ndarray) -> int | None:
    """The row that is the sum of all the other rows in nearly every hour, and that varies."""
    series = np.nan_to_num(series[:, :: series.shape[1] // _ENOUGH_HOURS | 1])
    half = series.sum(0) / 2
    active = half != 0
    size = np.abs(half[active])
    if len(np.unique(size[:1000])) < 4:
        return None
    is_near = 2 * np.abs(series - half)[:, active] <= _NEAR * (size + size.mean() / 10)
    return next(map(int, np.flatnonzero(is_near.mean(axis=1) > 0.9)), None)


def totals_among(hourly: pd.DataFrame, by_name_only: bool) -> list[str]:
    """A series that adds up or averages the others is no customer, whatever it is called."""
    if hourly.shape[1] < 2:
        return []
    names, values = list(hourly.columns), hourly.to_numpy().T
    named = [at for at, name in enumerate(names) if words.has(name, words.TOTAL)]
    others = [at for at in range(len(names)) if at not in named]
    dropped = []
    for previous, at in zip([-1, *named], named[:_MOST_NAMED], strict=False):
        for rows in filter(None, (others, list(range(previous + 1, at)))):
            summed = np.nansum(values[rows], axis=0)
            if any(agree(values[at], summed / n, np.isfinite(values[at])) for n in {1, len(rows)}):
                dropped.append(at)
                break
    if not dropped and not by_name_only and (whole := sum_of_the_others(values)) is not None:
        # One meter and its copy, or multiples of one profile, add up without being a total.
        parts = np.nan_to_num(np.delete(values, whole, axis=0)[:, :2000])
        sizes = np.linalg.svd(parts[np.abs(parts).sum(1) > 0][:20], compute_uv=False)
        dropped = [whole] * bool(len(sizes) > 1 and sizes[1] > 0.01 * sizes[0])
    return [names[at] for at in dropped]


def check_stated_totals(
    table: Table, sums: Mapping[str, np.ndarray], is_settled: bool, notes: Notes
) -> None:
    """`sums` has each column's sum of cells, and its energy in its own unit and in kWh."""
    stated = defaultdict(list)
    for name, cell in table.totals:
        stated[name].append(cell)
    for name in (name for name in sums if name in stated):
        for mark in ".,":
            totals = numbers_in(stated[name], mark)
            # One grand total, or one for each day or meter, or both.
            candidates = np.r_[totals, totals.sum(), totals.sum() - totals.max()]
            if np.isclose(candidates[:, None], sums[name], _NEAR).any():
                notes.say("Checks", "the readings add up to the totals that the file states")
                break
        else:
            _differs(
                name, stated[name][-1], sums[name][:2], is_settled or len(stated[name]) > 1, notes
            )
    total = (
        _in_preamble(table) if len(sums) == 1 and not (stated or table.has_several_files) else None
    )
    for name, (*_, kwh) in sums.items() if total else ():
        assert total is not None
        energy = kwh / total[1].to_kilo
        if any(np.isclose(numbers_in([total[0]], mark), energy, _NEAR) for mark in ".,"):
            notes.say("Checks", "the readings add up to the total that the preamble states")
        else:
            _differs(name, total[0], [energy], is_settled, notes)


def _differs(
    name: str, cell: str, sums: Sequence[float] | np.ndarray, is_settled: bool, notes: Notes
) -> None:
    found = f"{quoted(name)} adds up to {sums[-1]:,.6g}, but the file states a total of {cell}"
    factors = np.r_[_UNIT_FACTORS, 1 / _UNIT_FACTORS]
    stated = np.outer([numbers_in([cell], mark) for mark in ".,"], factors).reshape(-1, 1)
    by_a_unit = np.isclose(stated, sums, _NEAR).any()
    if by_a_unit and all(sums) and not is_settled:
        raise InputError(
            f"{found}, so a unit may be wrong. Give that of the readings with --unit, or as "
            "--unit kW=kWh if their header says kW in error."
        )
    notes.say("Checks", f"{found}; look for missing or extra rows")


def _in_preamble(table: Table) -> tuple[str, words.Unit] | None:
    found = []
    for text in (" ".join(row[:9]) for row in table.preamble):
        amounts, unit = re.findall(r"\d[\d.,]*", text), words.unit_in(re.sub(r"\d", " ", text))
        if words.has(text, words.SUM) and len(amounts) == 1 and unit and unit.is_energy:
            found.append((amounts[0], unit))
    return found[0] if len(found) == 1 else None
