"""`score`: the study's scores of a forecast table, and those of each day's peak."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from feedercast.core.notes import Note, warn, warning
from feedercast.core.other_frames import as_pandas
from nngp_study.scores import hourly_scores, mean_scores
from nngp_study.table import levels_in

if TYPE_CHECKING:
    from feedercast.forecasting.from_inputs import Readings
    from feedercast.forecasting.groups import Pairs
    from feedercast.meters.cells.folders import Paths

PEAK_COLUMNS = ["peak_error", "peak_covered"]
_WHOLE_DAY_HOURS = 22  # with a forecast and a reading, for a day's peak to count
CLEAR_OF_ZERO = 0.1  # of the mean size of the load: an error relative to less means little


def peak_scores(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each group, customer, model and whole day, by the latest issue for each step.

    With P the day's highest reading, `peak_error` is (highest forecast - P) / |P|, and
    `peak_covered` is 1 if P is at most the day's highest `upper_95`.
    """
    series = list(dict.fromkeys([*keys, *(x for x in ("customer", "model") if x in table)]))
    rows = table[table["observed"].notna()]
    if "lead" in rows:
        rows = rows.sort_values("lead", kind="stable").drop_duplicates([*series, "timestamp"])
    clock = wall_clock(rows["timestamp"])
    values = rows[["observed", "forecast", "upper_95"]].assign(size=rows["observed"].abs())
    by_day = [*(rows[name] for name in series), clock.dt.normalize().rename("day of the peak")]
    days = values.assign(hour=clock.dt.hour).groupby(by_day, sort=False, observed=True)
    peaks = days[["observed", "forecast", "upper_95"]].max()
    size = peaks["observed"].abs()
    size = size.where(size > CLEAR_OF_ZERO * days["size"].mean())
    scores = {
        "peak_error": (peaks["forecast"] - peaks["observed"]) / size,
        "peak_covered": 1.0 * (peaks["observed"] <= peaks["upper_95"]),
    }
    return pd.DataFrame(scores)[days["hour"].nunique() >= _WHOLE_DAY_HOURS]


def wall_clock(stamps: pd.Series) -> pd.Series:
    """Without their zone. Those read from a CSV file may be text, with two offsets."""
    if stamps.dtype.kind == "M":
        return stamps.dt.tz_localize(None)
    return pd.to_datetime(stamps.astype(str).str[:19], format="ISO8601", errors="coerce")


def score(
    table: "pd.DataFrame | Paths",
    by: str | Sequence[str] = ("customer", "model"),
    *,
    observed: "Readings | Paths | None" = None,
    groups: "Pairs | None" = None,
    changes: "Pairs | None" = None,
    screen: bool = True,
) -> pd.DataFrame:
    """Mean scores of a forecast table for each group of rows, with the rows scored as `hours`.

    MAE, pinball loss (averaged over the seven quantiles) and width are in kW. MAPE and coverage
    are in percent. MAPE leaves out hours of exactly zero load, and means little near zero.

    `peak_error` and `peak_covered` are shares, not percent. They are the mean signed error in the
    size of a day's peak, and the share of days whose peak stays under their highest `upper_95`.

    `table` can also be files of kept forecasts, or a folder. `observed` has the readings that came
    later, as a frame or as meter files, and `groups` the members of the forecasts' groups. A meter
    that has been replaced is scored against its successor, which `changes` names or `screen` finds.
    """
    notes: list[Note] = []
    table, observed = as_pandas(table), as_pandas(observed)
    if observed is not None or not isinstance(table, pd.DataFrame):
        # Imported late, so that scoring a table does not load the reader.
        from feedercast.forecasting.stored_forecasts import to_score

        table = to_score(table, observed, notes, groups=groups, changes=changes, screen=screen)
    found = with_peaks(table, [by] if isinstance(by, str) else list(by))
    if len(found) and not found["hours"].any():
        text = "No row of the table has a reading, so all scores are blank. Give observed=..."
        notes.append(warning("unscored", text))
    warn(notes, stacklevel=3)
    return found


def step_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's terms of the scores. An interval that a row lacks is neither met nor missed."""
    scores = hourly_scores(table)
    for level in levels_in(table):
        scores[f"coverage_{level}"] = scores[f"coverage_{level}"].mask(_lacks(table, level))
    return scores


def _lacks(table: pd.DataFrame, level: str) -> pd.Series:
    return table[f"lower_{level}"].isna() | table[f"upper_{level}"].isna()


def with_peaks(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean scores and those of the peaks. Each interval is judged on the rows that have it."""
    found = mean_scores(table, keys)
    for level in levels_in(table):
        if (lacks := _lacks(table, level)).any():
            column = f"coverage_{level}"
            found[column] = mean_scores(table[~lacks], keys)[column].reindex(found.index)
    if "timestamp" not in table:
        return found.reindex(columns=[*found, *PEAK_COLUMNS])
    days = peak_scores(table.reset_index(drop=True), keys)
    peaks = days.groupby(keys, observed=True).mean().reindex(found.index)
    return found.assign(**{name: peaks[name].to_numpy() for name in peaks})
