"""Stage `power_flow`: every bus's voltage angle in every hour, and each customer's place."""

import pandas as pd

from feedercast.errors import InputError
from feedercast.grid.network import abridge
from feedercast.grid.powerflow import check_against_pypower, solve_angles
from feedercast.meters.reader import read_angles
from feedercast.meters.words import without_angle_unit, without_unit
from feedercast.study.feeders import get_feeder
from feedercast.study.own import align_clocks
from feedercast.study.workspace import Study, Tables


def compute(study: Study) -> Tables:
    settings = study.params["power_flow"]
    checks = []
    places: list[tuple[str, str, str, list[str]]] = []
    notes: list[str] = []
    for case, name in study.table("loads", "cases")[["case", "feeder"]].to_numpy():
        loads, feeder = study.table("loads", case), get_feeder(study, name)
        varying = loads.columns[loads.nunique() > 1]
        if feeder is None:
            angles, difference = _measured(study, loads, notes), float("nan")
            places += [(case, bus, "unknown", []) for bus in varying if bus in angles]
        else:
            angles = solve_angles(feeder, loads, solver=settings["solver"])
            hours = settings["check_hours"]
            difference = check_against_pypower(feeder, loads, angles, hours=hours, seed=0)
            places += [(case, b, feeder.position(b), feeder.neighbours(b)) for b in varying]
        gaps = int(angles.isna().any(axis=1).sum())
        checks.append((case, angles.shape[1], len(angles), gaps, difference))
        yield case, angles
    columns = ["case", "buses", "hours", "hours with a gap", "largest difference (rad)"]
    yield "checks", pd.DataFrame(checks, columns=columns)
    yield "places", pd.DataFrame(places, columns=["case", "customer", "position", "neighbours"])
    yield "notes", pd.DataFrame({"note": pd.Series(notes, dtype=str)})


def _measured(study: Study, loads: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    read = read_angles(study.root / study.params["own"]["angle_file"])
    notes.append(read.summary)
    angles = align_clocks(read.hourly, pd.DatetimeIndex(loads.index), "angle file", notes)
    angles = angles.rename(columns=_meter_names(angles.columns, loads.columns))
    without = [meter for meter in loads if meter not in angles]
    if len(without) == loads.shape[1] or angles.shape[1] < 2:
        raise InputError(
            f"The angle file has columns {abridge(list(angles.columns))}. It needs two or more, "
            f"and one named after each meter to forecast ({abridge(list(loads.columns))})."
        )
    if without:
        notes.append(f"These meters have no angle, and are not forecast: {abridge(without)}.")
    return angles


def _meter_names(angles: pd.Index, meters: pd.Index) -> dict[str, str]:
    """Units aside, "bus 1 (deg)" is the angle of the meter "bus 1 (kW)"."""
    by_bare_name = {without_unit(meter): meter for meter in meters if meter not in angles}
    bare = {name: without_angle_unit(name) for name in angles if name not in meters}
    return {name: by_bare_name.pop(bare[name]) for name in bare if bare[name] in by_bare_name}
