"""A user's own files. This is the study's one use of `feedercast`, which has the readers.

Each is imported only when such a file is named, so the study of the public data needs none.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from nngp_study.data.profiles import Profiles
from nngp_study.grid.network import Feeder


def own_profiles(files: dict[str, Any], options: dict[str, Any]) -> tuple[Profiles, list[str]]:
    """The meters with their PV and extra series, and notes on how they were read."""
    from feedercast.study.own_files import read_profiles

    return read_profiles(files, options)


def own_pv(path: Path) -> pd.DataFrame:
    from feedercast.meters import read_pv

    return read_pv(path).hourly


def own_angles(path: Path, loads: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Measured angles on the loads' hours, under the meters' names."""
    from feedercast.study.own_files import read_measured_angles

    return read_measured_angles(path, loads, notes)


def own_feeder(path: Path) -> Feeder:
    from feedercast.grid.casefile import read_case

    return read_case(path)
