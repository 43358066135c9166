"""When each file's readings came, and whether it may correct those of another."""

from collections.abc import Sequence

import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.wording import listing
from feedercast.meters.application import Piece
from feedercast.meters.cells.files import File, is_surely_newer, is_version_of
from nngp_study.errors import InputError
from nngp_study.wording import plural

_NEARLY_ALL, _FEWEST = 0.9, 24  # of a meter's readings: a file that replaces as many is in doubt


def judge_corrections(piece: Piece, files: Sequence[File], is_settled: bool) -> list[Note]:
    """Refuse those of files whose order is in doubt, and count the others."""
    corrections = piece.corrections[piece.corrections["meter"].isin(piece.values.columns)]
    if corrections.empty:
        return []
    ends = piece.deliveries["end"].groupby("rank").max()
    for (older, newer), own in corrections.groupby(["older", "newer"]) if not is_settled else ():
        if older < 0 or files[older].is_cleaned_before or is_version_of(files[newer], files[older]):
            continue
        counts = own["meter"].value_counts()
        held = piece.deliveries["readings"].xs(older, level="rank").reindex(counts.index)
        both = (
            f"{files[older]} and {files[newer]} give different readings of {listing(counts.index)}"
        )
        winner = f"give --duplicates last to let {files[newer]} win."
        if ((counts > _NEARLY_ALL * held) & (held >= _FEWEST)).any():
            raise InputError(
                f"{both} at nearly all times. If they are of different meters, give their columns "
                f"different names. Otherwise {winner}"
            )
        if not is_surely_newer(files[newer], files[older]) and ends[newer] <= ends[older]:
            raise InputError(
                f"{both}, and their names do not show which is newer. Put the day of each export "
                f"into its name, as in 2024-06-01.csv, or {winner}"
            )
    names = list(corrections["meter"].unique())
    text = plural(len(corrections), "{} [reading was|readings were] corrected by a later file")
    return [info("corrected", f"{text} (in {listing(names)}).", names)]


def deliveries(piece: Piece, files: Sequence[File]) -> pd.DataFrame:
    """Where each file's readings of each meter end, by the earliest time that it can have come.

    Both are on the wall clock.
    """
    seconds = piece.deliveries["end"].unstack("meter").reindex(columns=piece.values.columns)
    times = pd.to_datetime(seconds.to_numpy().ravel(), unit="s", utc=True)
    wall = times.tz_convert(piece.values.index.tz).tz_localize(None).to_numpy()
    ends = pd.DataFrame(wall.reshape(seconds.shape), seconds.index, seconds.columns).dropna(
        how="all"
    )
    days = pd.to_datetime([max(files[rank].dates, default=None) for rank in ends.index])
    last = ends.max(axis=1).to_numpy()
    return ends.set_axis(pd.DatetimeIndex(last).where(~(days > last), days))
