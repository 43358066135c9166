"""The elements whose risk rests on a silent meter, which must never make them look safe."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, warning
from feedercast.core.wording import listing
from feedercast.ensemble.assumptions import has_moved
from feedercast.forecasting.result import Result
from feedercast.grid.elements import Elements
from feedercast.grid.metering import MeteredFlow
from feedercast.grid.network import KW_PER_MW
from feedercast.grid.places import Places
from nngp_nigp.arrays import Array

_ELEMENTS_NAMED = 30
_KEYS = ["timestamp", "element", "quantity", "limit", "kind"]
_SMALL = 0.01  # of the probe: an effect is scaled up from this much, which cannot collapse a grid


def resting_on(
    flow: MeteredFlow,
    elements: Elements,
    samples: Array,
    placed: Mapping[str, str],
    meters: Sequence[str],
) -> list[str]:
    """The judged elements that notably move when these meters draw more.

    A silent meter's size is unknown. The probe is twice its power in the case, or the largest
    load that any meter has in the `samples`, whichever is more.
    """
    if not (meters := [name for name in meters if name in placed]):
        return []
    find, demand = Places(flow.equipment).find, flow.demand(samples)
    in_case = flow.at_nodes(abs(flow.equipment.devices["full_mva"].to_numpy())).real
    nodes = [place.node for name in meters if (place := find(placed[name]))]
    probe = np.zeros(len(in_case))
    probe[nodes] = np.maximum(2 * in_case[nodes], abs(samples).max(initial=0) / KW_PER_MW)
    states = elements.states(flow.solve(demand))
    nudged = elements.states(flow.solve(demand + _SMALL * probe[:, None]))
    effect = np.nan_to_num(nudged - states) / _SMALL
    moves = has_moved(elements, np.zeros_like(effect), effect).any(axis=1)
    return [elements.names[row] for row in np.flatnonzero(moves & ~np.isnan(elements.high))]


def silence_notes(
    result: Result, lacking: Sequence[str], resting: Callable[[Sequence[str]], list[str]]
) -> Iterator[Note]:
    """`lacking` have no forecast at all, and `resting` gives the elements that rest on meters."""
    flat = [name for note in result.notes if note.kind == "flat_meter" for name in note.customers]
    plain = [name for name in result.request.readings if result.states[name] == "fallback"]
    for meters, cause, effect in (
        (lacking, "There is no forecast for {}", "are unknown, and left blank"),
        (plain, "There is only a wide fallback for {}", "rest on it"),
        (flat, "The readings of {} have long been flat", "are too low if that is a fault"),
    ):
        if names := resting(meters):
            text = f"{cause.format(listing(meters))}, so the chances of these {effect}: "
            yield warning("silent_meter", f"{text}{listing(names, _ELEMENTS_NAMED)}.", meters)


def blanked(table: pd.DataFrame, elements: Sequence[str]) -> pd.DataFrame:
    """The risk table without these elements' values and chances."""
    table = table.copy()
    table.loc[table["element"].isin(elements), table.columns.difference(_KEYS)] = np.nan
    return table
