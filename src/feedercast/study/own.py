"""A user's meters, PV and extra series as the study's profiles."""

from dataclasses import fields

import pandas as pd

from feedercast.data.profiles import Profiles
from feedercast.errors import InputError
from feedercast.grid.network import abridge
from feedercast.histories import align
from feedercast.meters.options import Options
from feedercast.meters.reader import read_meters, read_pv, read_series
from feedercast.study.workspace import Study

_LEAST_SHARE = 0.8  # of the fullest meter's hours: any meter's gap is a gap in all the angles


def own_profiles(study: Study) -> tuple[Profiles, list[str]]:
    """The profiles, and what the user should know about how they were read."""
    options, valid = study.params["reader"], [field.name for field in fields(Options)]
    if unknown := [name for name in options if name not in valid]:
        raise InputError(f"Unknown parameter reader.{unknown[0]}. Valid: {', '.join(valid)}.")
    meters = read_meters(study.root / study.params["own"]["meter_file"], **options)
    demand, notes = meters.hourly, [meters.summary]
    hours = pd.DatetimeIndex(demand.index)
    pv, extra = 0 * demand, None
    if path := study.own_file("pv_file"):
        panels = read_pv(path)
        pv = _pv_of_each(align_clocks(panels.hourly, hours, "PV file", notes), demand, notes)
        notes.append(panels.summary)
    if path := study.own_file("extra_file"):
        series = read_series(path)
        extra = align_clocks(series.hourly, hours, "extra file", notes)
        notes.append(series.summary)

    net = demand - pv
    alive = (net.nunique() > 1) & (demand.abs().max() > 0)  # PV does not revive a dead meter
    usable = alive & (net.count() >= _LEAST_SHARE * net.count()[alive].max())
    if not usable.any():
        raise InputError("No meter's readings vary. Check the meter file and the PV file.")
    if not usable.all():
        notes.append(f"Left out as dead, constant or short: {abridge(list(net.columns[~usable]))}.")
    present = net.loc[:, usable].dropna(how="all").index
    span = slice(present[0], present[-1])
    if outside := len(net) - len(net.loc[span]):
        notes.append(f"{outside} hours at the ends have no net load, and are left out.")
    kept = (frame.loc[span, usable] for frame in (demand, pv))
    return Profiles(next(kept), next(kept), None if extra is None else extra.loc[span]), notes


def align_clocks(
    frame: pd.DataFrame, hours: pd.DatetimeIndex, what: str, notes: list[str]
) -> pd.DataFrame:
    """As `align`, but a file that knows its local clock is matched to meters that keep one."""
    index = pd.DatetimeIndex(frame.index)
    if hours.tz is None and index.tz is not None and str(index.tz) != "UTC":
        notes.append(f"The meters' clock is taken to be that of the {what}, {index.tz}.")
        frame = frame.groupby(index.tz_localize(None)).mean()
    return align(frame, hours, what)


def _pv_of_each(panels: pd.DataFrame, demand: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if set(panels.columns) <= set(demand.columns):
        return panels.reindex(columns=demand.columns, fill_value=0.0)
    if panels.shape[1] > 1:
        raise InputError(
            f"The PV file's columns ({abridge(list(panels.columns))}) are not all meters. Give one "
            "column for all meters, or name each column after its meter."
        )
    notes.append("The PV file's one series is subtracted from every meter.")
    return pd.DataFrame(dict.fromkeys(demand.columns, panels.iloc[:, 0]))
