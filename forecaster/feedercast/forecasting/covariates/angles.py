"""Each customer's inputs among the angles, chosen once, before the first forecast."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info
from feedercast.core.wording import listing
from feedercast.forecasting.engine_notes import named
from feedercast.models.base import History
from nngp_nigp.arrays import DAY
from nngp_nigp.errors import FitError
from nngp_nigp.selection import Selection, Selector
from nngp_study.errors import InputError
from nngp_study.histories import Histories
from nngp_study.units.forecast import MIN_HISTORY_DAYS
from nngp_study.units.runner import Workers


def select_angles(
    histories: Histories,
    names: pd.Index,
    start: int,
    workers: Workers,
    notes: list[Note],
) -> dict[str, Selection]:
    customers = [name for name in names if histories.other_buses(name)]
    if not customers:
        raise InputError(
            "The angles need a column named like a customer, and one more bus. The customers "
            f"are {listing(names)}."
        )
    without = defaultdict(list)
    for name in names.difference(customers, sort=False):
        without["no column of the angles has that name"].append(name)
    units = (partial(_selection, histories.of(name)[:start]) for name in customers)
    selections = {}
    for name, done in zip(customers, workers.runner(len(customers)).run(units), strict=True):
        if isinstance(done.value, str):
            without[done.value].append(name)
        else:
            selections[name] = done.value
    for reason, lacking in without.items():
        text = f"No angles are used for {named(lacking)}: {reason}."
        notes.append(info("angles_unused", text, lacking))
    return selections


def _selection(history: History) -> Selection | str:
    """The selection, or the reason why there is none."""
    if np.isfinite(history.load).sum() < MIN_HISTORY_DAYS * DAY:
        return f"choosing among them needs {MIN_HISTORY_DAYS} days of earlier readings"
    from nngp_study.baselines.igp import Igp  # here, since scikit-learn is slow to load

    assert history.angles is not None
    try:
        selection = Selector().analyse(history.angles, history.load).selection
        return Igp().shorten(replace(history, selection=selection))
    except FitError as error:
        return str(error)
