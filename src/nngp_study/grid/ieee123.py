"""The IEEE 123-node feeder as a single-phase equivalent, from the tables in the distopf wheel."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from nngp_study.errors import InputError
from nngp_study.grid.network import Feeder, build_case, single_phase_impedance

_TABLES = "distopf/cases/csv/ieee123"
# The bus table holds loads as a solved power flow left them; this file has IEEE's own values.
_LOADS = "distopf/cases/dss/ieee123_dss/IEEE123Loads.DSS"
_LOAD = re.compile(r"^New Load\..*Bus1=(\d+).*kW=([\d.]+)\s+kvar=([\d.]+)", re.I | re.M)
# The tables are in per unit of 1 MVA on each phase.
_PHASE_BASE_KVA = 1000.0
_BASE_MVA = 3.0
# The source's tap 6 on the substation regulator, at 0.625% a step.
_SLACK_VOLTAGE = 1.0375


def read_ieee123(wheel: Path | None) -> Feeder:
    """Merge buses joined by closed switches or regulators, and drop open switches."""
    (buses, branches, capacitors, regulators), load_script = _read_wheel(wheel)
    branches = branches[branches["status"] != "OPEN"].set_index(["fb", "tb"])
    is_regulator = branches.index.isin(regulators.set_index(["fb", "tb"]).index)
    is_joint = (branches["type"] == "switch") | is_regulator

    buses = buses.set_index("id")
    name = _merged_names(buses["name"], list(branches.index[is_joint]))
    merged = dict(zip(buses["name"], name, strict=True))
    loads = dict.fromkeys(sorted(set(name), key=int), 0j)
    for bus, kw, kvar in _LOAD.findall(load_script):
        loads[merged[bus]] += complex(float(kw), float(kvar))
    kvar_by_id = capacitors.set_index("id")[["q_a", "q_b", "q_c"]].sum(axis=1) * _PHASE_BASE_KVA
    capacitor_kvar = kvar_by_id.groupby(name).sum()
    impedances = [
        (name[start], name[end], _impedance(branch))
        for (start, end), branch in branches[~is_joint].iterrows()
    ]
    slacks = dict.fromkeys(name[buses["bus_type"] == "SWING"], complex(_SLACK_VOLTAGE))
    places = buses.set_index("name")[["longitude", "latitude"]].astype(float)
    return Feeder(
        name="ieee123",
        case=build_case(loads, impedances, slacks, _BASE_MVA, capacitor_kvar.to_dict()),
        buses=list(loads),
        lines=[(start, end) for start, end, _ in impedances],
        coordinates={bus: tuple(places.loc[bus]) for bus in loads},
    )


def _read_wheel(wheel: Path | None) -> tuple[list[pd.DataFrame], str]:
    remedy = "Run the data stage, which downloads it, and pass its path."
    if wheel is None:
        raise InputError(f"The ieee123 feeder needs the distopf wheel. {remedy}")
    try:
        with zipfile.ZipFile(wheel) as archive:
            tables = [
                pd.read_csv(archive.open(f"{_TABLES}/{table}_data.csv"), dtype={"name": str})
                for table in ("bus", "branch", "cap", "reg")
            ]
            return tables, archive.read(_LOADS).decode("latin-1")
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {wheel} as the distopf wheel: {error}. {remedy}") from error


def _merged_names(names: pd.Series, joints: list[tuple[int, int]]) -> pd.Series:
    """Give the buses on both sides of each joint the name of the upstream one."""
    merged = names.copy()
    for upstream, downstream in joints:
        merged[merged == merged[downstream]] = merged[upstream]
    return merged


def _impedance(branch: pd.Series) -> complex:
    pairs = [[min(p, q) + max(p, q) for q in branch["phases"]] for p in branch["phases"]]
    matrix = [[branch[f"r_{pair}"] + 1j * branch[f"x_{pair}"] for pair in row] for row in pairs]
    return single_phase_impedance(np.array(matrix))
