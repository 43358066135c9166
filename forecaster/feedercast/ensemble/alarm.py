"""The alarm: a warning about each element that is too likely to pass its limit."""

from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.wording import printable, quoted, stamp
from feedercast.ensemble.chances import RiskResult
from feedercast.grid.elements import LOAD_KW, with_kind
from nngp_study.errors import InputError

_MOST_NAMED = 8


def check_alarm(percent: object) -> None:
    if isinstance(percent, bool) or not isinstance(percent, Real) or not 0 < float(percent) <= 100:
        raise InputError(f"The --alarm is in percent, above 0 and up to 100, and not {percent!r}.")


def with_alarm(result: RiskResult, percent: float) -> RiskResult:
    """With a warning for the elements whose chance reaches `percent`, and one for the unknown."""
    likely, unknown = _likely(result, percent), _unknown(result)
    notes = list(result.notes)
    if len(unknown):
        opening = "A silent meter leaves the chance of passing a limit unknown at"
        notes.append(_note(opening, unknown))
    if len(likely):
        notes.append(_note(f"The chance of passing a limit is {percent:g}% or more at", likely))
    return replace(result, notes=tuple(notes))


def alarms(result: RiskResult, percent: float) -> list[dict[str, Any]]:
    """The same elements, the worst first and the unknown last, in values that JSON can hold."""
    rows = [*_likely(result, percent).itertuples(), *_unknown(result).itertuples()]
    return [_as_dict(row) for row in rows]


def _likely(result: RiskResult, percent: float) -> pd.DataFrame:
    rows = result.risk.by_element
    return rows[(100 * rows["probability"]).round(9) >= percent]  # 100 * 0.29 is below 29


def _unknown(result: RiskResult) -> pd.DataFrame:
    """An unrated element's chance is blank too, but it has no limit to pass."""
    rows = result.risk.by_element
    return rows[rows["element"].isin(result.unknown)]


def _as_dict(row: Any) -> dict[str, Any]:
    is_known = pd.notna(row.probability)
    return {
        "element": row.element,
        "kind": row.kind,
        "probability": float(row.probability) if is_known else None,
        "likeliest_time": row.likeliest_time.isoformat(" ", "seconds") if is_known else None,
    }


def _note(opening: str, rows: pd.DataFrame) -> Note:
    """One line however many they are, so that the end of a log has room for it."""
    text = f"{opening} {', '.join(map(_described, rows[:_MOST_NAMED].itertuples()))}"
    if len(rows) > _MOST_NAMED:
        text += f" and {len(rows) - _MOST_NAMED:,} more"
    return warning("alarm", f"{text}.", rows.loc[rows["quantity"] == LOAD_KW, "element"])


def _described(row: Any) -> str:
    is_metered = row.quantity == LOAD_KW
    name = quoted(row.element) if is_metered else printable(with_kind(row.kind, row.element))
    if pd.isna(row.probability):
        return name
    return f"{name} ({_chance(row.probability)}, likeliest at {stamp(row.likeliest_time)})"


def _chance(share: float) -> str:
    """Rounded as in the table of the elements most at risk."""
    if share < 0.01:
        return "under 1%"
    return "over 99%" if share > 0.99 else f"{share:.0%}"
