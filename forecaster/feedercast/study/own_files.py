"""A user's meters, PV, extra series and angles, as the study's inputs."""

from pathlib import Path
from typing import Any

import pandas as pd

from feedercast.forecasting.covariates.alignment import align
from feedercast.meters import read_angles, read_meters, read_pv, read_series
from feedercast.meters.options import KEYWORDS
from feedercast.meters.words import without_angle_unit, without_unit
from nngp_study.data.profiles import Profiles
from nngp_study.errors import InputError
from nngp_study.wording import abridge, plural

_LEAST_SHARE = 0.8  # of the fullest meter's hours: any meter's gap is a gap in all the angles


def read_profiles(files: dict[str, Any], options: dict[str, Any]) -> tuple[Profiles, list[str]]:
    """The profiles, and what the user should know about how they were read."""

    if unknown := [name for name in options if name not in KEYWORDS]:
        raise InputError(f"Unknown parameter reader.{unknown[0]}. Valid: {', '.join(KEYWORDS)}.")
    meters = read_meters(files["meter_file"], **options)
    demand, notes = meters.hourly, [meters.summary]
    hours = pd.DatetimeIndex(demand.index)
    pv, extra = 0 * demand, None
    if path := files.get("pv_file"):
        panels = read_pv(path)
        pv = _pv_of_each(_align_clocks(panels.hourly, hours, "PV file", notes), demand, notes)
        notes.append(panels.summary)
    if path := files.get("extra_file"):
        series = read_series(path)
        extra = _align_clocks(series.hourly, hours, "extra file", notes)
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
        notes.append(plural(outside, "Left out at the ends, with no net load: {} [hour|hours]."))
    kept = (frame.loc[span, usable] for frame in (demand, pv))
    return Profiles(next(kept), next(kept), None if extra is None else extra.loc[span]), notes


def _align_clocks(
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


def read_measured_angles(path: Path, loads: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Measured angles on the loads' hours, under the meters' names."""

    read = read_angles(path)
    notes.append(read.summary)
    angles = _align_clocks(read.hourly, pd.DatetimeIndex(loads.index), "angle file", notes)
    angles = angles.rename(columns=_meter_names(angles.columns, loads.columns))
    without = [meter for meter in loads if meter not in angles]
    if len(without) == loads.shape[1] or angles.shape[1] < 2:
        raise InputError(
            f"The angle file has columns {abridge(list(angles.columns))}. It needs two or more, "
            f"and one named after each meter to forecast ({abridge(list(loads.columns))})."
        )
    if without:
        notes.append(
            plural(
                len(without),
                "[This meter has|These meters have] no angle, and [is|are] not forecast: ",
            )
            + f"{abridge(without)}."
        )
    return angles


def _meter_names(angles: pd.Index, meters: pd.Index) -> dict[str, str]:
    """Units aside, "bus 1 (deg)" is the angle of the meter "bus 1 (kW)"."""

    by_bare_name = {without_unit(meter): meter for meter in meters if meter not in angles}
    bare = {name: without_angle_unit(name) for name in angles if name not in meters}
    return {name: by_bare_name.pop(bare[name]) for name in bare if bare[name] in by_bare_name}
