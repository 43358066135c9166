"""Scenarios through the AC power flow: the chance that a voltage or a line is beyond its limit."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pypower.idx_bus import BUS_TYPE, REF

from feedercast.core.notes import Note, info, warning
from feedercast.core.wording import listing, quoted
from feedercast.ensemble.assumptions import caveats, resting_on, summary
from feedercast.ensemble.chances import (
    Risk,
    RiskResult,
    chances,
    holiday_assumption,
    most_at_risk,
    risk_result,
)
from feedercast.ensemble.tables import COUNT, check_draws, next_issue
from feedercast.forecasting.groups import Pairs, read_pairs, without_unit
from feedercast.forecasting.request import Request
from feedercast.grid.casefile import read_case
from feedercast.grid.elements import Elements
from feedercast.grid.equipment import DEAD
from feedercast.grid.metering import MeteredFlow, check_metering
from feedercast.grid.pandapower_net import from_network, is_network, read_network
from feedercast.grid.places import Places
from feedercast.grid.user_feeder import as_user_feeder, equipment_of
from feedercast.models.base import MEDIAN
from nngp_nigp.arrays import Array
from nngp_study.data.sources import SOURCES, fetch
from nngp_study.errors import InputError
from nngp_study.grid.feeders import FEEDERS, load_feeder
from nngp_study.grid.network import Feeder
from nngp_study.wording import abridge

__all__ = ["CaseSource", "assess", "feeder_of", "most_at_risk", "next_risk"]

CaseSource: TypeAlias = str | Path | Feeder | Mapping[str, Any]  # the last is a pandapower network
_PIECE_ENTRIES = 1_000_000  # buses times scenarios in one power flow
_SAMPLED = np.array([0.025, 0.5, 0.975])  # ranks by the total load


def feeder_of(case: CaseSource) -> Feeder:
    if isinstance(case, Feeder):
        return case
    if is_network(case):
        return from_network(case)
    if not isinstance(case, str | Path):
        raise InputError(
            "The case must be a file, a pandapower network or a feeder's name, not "
            f"{type(case).__name__}."
        )
    if (name := str(case)) in FEEDERS:
        kept = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "feedercast"
        return load_feeder(name, fetch(SOURCES[name], kept) if name in SOURCES else None)
    if not (suffix := Path(case).suffix.lower()):
        raise InputError(
            f"The case {name!r} is no .json, .m, .mat or .py file, nor among {', '.join(FEEDERS)}."
        )
    return read_network(case) if suffix == ".json" else read_case(case)


def place_meters(
    feeder: Feeder,
    customers: pd.Index,
    source: Pairs | None,
    notes: list[Note],
    successors: Mapping[str, str],
) -> dict[str, str]:
    """Each meter's place: the one that `source` gives, or else the one that it is named after.

    A meter whose place is out of service is left out, with a note. One that `source` places and
    the readings lack is kept, since its load is unknown. A successor without a place of its own
    has that of the meter that it replaced.
    """
    pairs = [] if source is None else read_pairs(source, "bus", pd.Index([*customers, *successors]))
    given, equipment = dict(pairs), equipment_of(feeder)
    if twice := [name for name, bus in pairs if given[name] != bus]:
        raise InputError(f"The meter {quoted(twice[0])} is mapped to two buses. Keep one.")
    find = Places(equipment).find

    def own_place(name: str) -> str:
        return name if find(name) else without_unit(name)

    for old, new in successors.items():
        if old in given:
            given.setdefault(new, given.pop(old))
        elif not find(own_place(new)) and find(own_place(old)):
            given.setdefault(new, own_place(old))
    if absent := [name for name in given if name not in customers]:
        text = f"These meters have a bus but no readings: {listing(absent)}."
        notes.append(warning("unplaced_meter", text, absent))
    given = {name: own_place(name) for name in customers if name not in given} | given
    places = {name: place for name in [*customers, *absent] if (place := find(given[name]))}
    if lost := [name for name in customers if name not in places]:
        named = listing(f"{x} at {given[x]}" if x in dict(pairs) else x for x in lost)
        devices = list(equipment.devices["label"]) if as_user_feeder(feeder).equipment else []
        raise InputError(
            f"{feeder.name} has no {'load, generator or ' * bool(devices)}bus for {named}. Name "
            "each meter after one, or map it with --buses FILE (customer,bus). The buses: "
            f"{abridge(list(equipment.buses['label']))}."
            + f" The loads and generators: {abridge(devices)}."
            * bool(devices)
        )
    if dead := [name for name, place in places.items() if place.node == DEAD]:
        cause = f"The case has these meters out of service or cut off: {listing(dead)}."
        if set(customers) <= set(dead):
            raise InputError(f"{cause} No meter is left. Check its switches.")
        text = f"{cause} Their readings are left out. If they are in use, correct the case."
        notes.append(warning("unplaced_meter", text, dead))
    slacks = set(np.flatnonzero(feeder.case["bus"][:, BUS_TYPE] == REF))
    if at_slack := [name for name, place in places.items() if place.node in slacks]:
        text = f"A meter at the slack bus loads no line: {listing(at_slack)}."
        notes.append(info("meter_at_slack", text, at_slack))
    return {name: given[name] for name, x in places.items() if x.node != DEAD}


def assess(
    flow: MeteredFlow,
    elements: Elements,
    hours: pd.DatetimeIndex,
    draws: Iterable[Array],
    progress: Callable[[int, int], None] | None = None,
    levels: tuple[float, ...] = (),
) -> Risk:
    """`draws` gives the loads at each stamp, (meters, scenarios). One stamp's states are held."""
    samples = []

    def solved() -> Iterator[Array]:
        for done, loads in enumerate(draws, start=1):
            width, count = max(_PIECE_ENTRIES // len(elements.buses), 1), loads.shape[1]
            states = np.empty((len(elements.names), count))
            for piece in (slice(first, first + width) for first in range(0, count, width)):
                states[:, piece] = elements.states(flow.voltages(loads[:, piece]))
            samples.append(loads[:, loads.sum(axis=0).argsort()[(_SAMPLED * count).astype(int)]])
            if progress:
                progress(done, len(hours))
            yield states

    risk = chances(elements, hours, solved(), levels)
    return replace(risk, samples=np.hstack(samples))


def next_risk(
    request: Request,
    feeder: Feeder,
    elements: Elements,
    buses: Pairs | None,
    count: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
    power_factor: float | None = None,
    unmetered: str = "fixed",
) -> RiskResult:
    """For the issue after the loads end."""
    check_draws(count, seed, fewest=COUNT)
    check_metering(power_factor, unmetered)
    customers, notes = request.readings.columns, list[Note]()
    placed = place_meters(feeder, customers, buses, notes, request.successors)
    scenarios, result = next_issue(replace(request, old_fallback=True), count)
    notes += result.notes
    (issue,) = scenarios.issues
    medians = scenarios.quantiles(issue)[..., MEDIAN]
    drawn = customers.isin(list(placed)) & np.isfinite(medians[0])
    places = [placed[name] for name in customers[drawn]]
    known = issue - result.request.schedule.delay
    believed = result.request.screening.frame(known).loc[:, drawn].to_numpy(float)[:known]
    flow = MeteredFlow(feeder, places, believed, power_factor, unmetered)
    draws = (each[drawn] for each in scenarios.draws(issue, count, seed))
    risk = assess(flow, elements, scenarios.stamps(issue), draws, progress, request.levels)
    if risk.unsolved:
        text = (
            f"The power flow does not converge in {risk.unsolved:,} of {count:,} scenarios. They "
            "count as violations of every limit. Check the meters' unit against the case."
        )
        notes.append(warning("unsolved", text))
    notes += caveats(flow, elements, risk.samples)
    lines = summary(flow, elements, medians[:, drawn] @ flow.signs, power_factor)
    lacking = [name for name in placed if name not in customers[drawn]]
    resting = partial(resting_on, flow, elements, risk.samples, placed)
    result = replace(result, notes=tuple(notes))
    return risk_result(result, risk, lacking, resting, lines + holiday_assumption(request))
