"""The feeder that a case names, and the loads that are put on it."""

import pandas as pd

from nngp_nigp.arrays import fill_from_past
from nngp_study.cases import LAB, LAB_FEEDER
from nngp_study.data.sources import SOURCES, fetch
from nngp_study.grid.feeders import load_feeder
from nngp_study.grid.lab import read_lab_feeder
from nngp_study.grid.network import Feeder
from nngp_study.own import own_feeder
from nngp_study.workspace import Study


def get_feeder(study: Study, name: str) -> Feeder | None:
    """A built-in feeder, or the user's case, or none if the angles are measured."""
    if name == "measured":
        return None
    if name == LAB_FEEDER:
        return read_lab_feeder(fetch(SOURCES[LAB], study.downloads), name)
    if case_file := study.own_file("case_file"):
        return own_feeder(case_file)
    wheel = fetch(SOURCES[name], study.downloads) if name == "ieee123" else None
    return load_feeder(name, wheel)


def drawn_loads(dataset: str, loads: pd.DataFrame) -> pd.DataFrame:
    """For the power flow. A public meter's gap takes a stand-in from its own earlier readings."""
    if dataset == "own":
        return loads
    return pd.DataFrame(fill_from_past(loads.to_numpy()), loads.index, loads.columns)
