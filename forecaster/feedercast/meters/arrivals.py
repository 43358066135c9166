"""When each file's readings came, and whether it may correct those of another."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.wording import listing
from feedercast.meters.application import Piece
from feedercast.meters.cells.files import (
    File,
    is_dated_later,
    is_numbered_later,
    is_same_export,
    time_in_name,
)
from feedercast.meters.time.dates import DAY
from nngp_study.errors import InputError
from nngp_study.wording import plural

_NEARLY_ALL, _FEWEST = 0.9, 6  # of a meter's readings: a file that replaces as many is in doubt
_LONG_OVERLAP = 3 * DAY  # a shorter one may hold provisional readings, which are all corrected
_LONGEST_PAUSE = 14  # days. A file after a longer one is history, which never came as a whole.


def judge_corrections(piece: Piece, files: Sequence[File], is_settled: bool) -> list[Note]:
    """Refuse those that are in doubt, and count the others."""
    corrections = piece.corrections[piece.corrections["meter"].isin(piece.values.columns)]
    if corrections.empty:
        return []
    spans = piece.deliveries.groupby("rank").agg({"start": "min", "end": "max"})
    for (first, second), own in corrections.groupby(["older", "newer"]) if not is_settled else ():
        if first < 0:
            continue
        older, newer, counts = files[first], files[second], own["meter"].value_counts()
        both = f"{older} and {newer} give different readings of {listing(counts.index)}"
        winner = f"give --duplicates last to let {newer} win."
        if not is_same_export(newer, older) and _replace_nearly_all(counts, piece, first, second):
            raise InputError(
                f"{both} at nearly all times. If they are of different meters, give their columns "
                f"different names. Otherwise {winner}"
            )
        if not _is_newer(newer, older, *(spans.loc[second] - spans.loc[first])):
            raise InputError(
                f"{both}, and their names do not show which is newer. Remove the outdated one, "
                f"put the day of each export into its name, as in 2024-06-01.csv, or {winner}"
            )
    names = list(corrections["meter"].unique())
    text = plural(len(corrections), "{} [reading was|readings were] corrected by a later file")
    return [info("corrected", f"{text} (in {listing(names)}).", names)]


def _replace_nearly_all(counts: pd.Series, piece: Piece, older: int, newer: int) -> bool:
    """Whether so many corrections are nearly all of a meter's readings, or of a long overlap."""
    old, new = (piece.deliveries.xs(x, level="rank").reindex(counts.index) for x in (older, newer))
    overlap = np.minimum(old["end"], new["end"]) - np.maximum(old["start"], new["start"])
    share = (overlap / (old["end"] - old["start"])).where(overlap >= _LONG_OVERLAP, 1)
    held = share * old["readings"]
    return bool(((counts > _NEARLY_ALL * held) & (held >= _FEWEST)).any())


def _is_newer(newer: File, older: File, later_start: float, later_end: float) -> bool:
    """The numbers say how much later the readings of `newer` start and end."""
    if older.is_cleaned_before or is_dated_later(newer, older):
        return True
    if is_numbered_later(newer, older):
        # Weeks start again at 1, and a rotated log gets a higher number as it ages.
        return not (later_start < 0 and later_end < 0)
    return later_start > 0 and later_end > 0  # a file within another may be its correction


class Deliveries(NamedTuple):
    """When the readings of several files came. All times are on the meters' wall clock."""

    ends: pd.DataFrame  # of each meter's readings, with a row for each file's rank
    came: pd.Series  # the earliest time at which each file can have come
    is_daily: pd.Series  # whether that is so near the truth that an issue before it lacked the file

    def lacking(self, issued: pd.Timestamp) -> pd.Index:
        """The ranks of the files that came after that issue.

        A file from later on the same day counts, while it is the newest: the job has run late.
        """
        is_live = self.came.max().normalize() <= issued.normalize()
        return self.came.index[self.is_daily & (self.came > issued) & (not is_live)]


def deliveries(piece: Piece, files: Sequence[File]) -> Deliveries:
    zone = piece.values.index.tz
    seconds = piece.deliveries["end"].unstack("meter").reindex(columns=piece.values.columns)
    times = pd.to_datetime(seconds.to_numpy().ravel(), unit="s", utc=True)
    wall = times.tz_convert(zone).tz_localize(None).to_numpy().reshape(seconds.shape)
    ends = pd.DataFrame(wall, seconds.index, seconds.columns).dropna(how="all")
    named = pd.Series([_named_time(files[x], zone) for x in ends.index], ends.index, "M8[us]")
    last = ends.max(axis=1)
    came = last.where(~(named > last), named)
    days = came.dt.normalize()
    gaps = pd.DatetimeIndex(days).unique().sort_values().to_series().diff().dt.days
    is_daily = (
        named.notna() & (days.map(gaps) <= _LONGEST_PAUSE) & (gaps.eq(1).sum() >= gaps.gt(1).sum())
    )
    return Deliveries(ends, came, is_daily)


def _named_time(file: File, zone: tzinfo | None) -> pd.Timestamp | None:
    if (time := time_in_name(file)) is None:
        return pd.Timestamp(max(file.dates)) if file.dates else None
    return time if time.tz is None else time.tz_convert(zone).tz_localize(None)
