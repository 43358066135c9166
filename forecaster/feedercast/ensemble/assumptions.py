"""What a risk run took for granted: its summary, and notes where that may change the result."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pypower.idx_bus import BUS_TYPE, PV
from pypower.idx_gen import GEN_BUS, QMAX, QMIN

from feedercast.core.notes import Note, info, warning
from feedercast.grid.elements import USUAL_VOLTAGES, VOLTAGE, Elements, with_kind
from feedercast.grid.equipment import DEAD, LOAD
from feedercast.grid.metering import USUAL_POWER_FACTOR, MeteredFlow
from feedercast.grid.places import Places
from nngp_nigp.arrays import Array
from nngp_study.grid.network import KW_PER_MW
from nngp_study.wording import abridge, plural

_NOTABLE_PU, _NOTABLE_PERCENT = 0.002, 2.0  # a smaller change decides nothing, even at a limit
_MVAR_ROUNDING = 1e-6
_SMALL = 0.01  # of a probe: its effect is scaled up from this much, which cannot collapse a grid
_NAMES_SHOWN = 5


def counted(kind: str, count: int) -> str:
    return plural(count, f"{{}} {kind}[|{'es' if kind.endswith(('s', 'ch')) else 's'}]")


def summary(
    flow: MeteredFlow, elements: Elements, medians: Array, power_factor: float | None
) -> list[str]:
    """`medians` is the meters' total in each hour."""
    metered = len({place.bus for place in flow.places})
    lines = [
        f"Feeder: {flow.feeder.name}, with meters at {metered:,} of {len(elements.buses):,} buses"
    ]
    lines += _share_lines(flow, medians) + _overlap_lines(flow)
    if power_factor is not None:
        lines.append(f"Given: a power factor of {power_factor:g} for what the metered loads draw")
    if flow.implausible:
        lines.append(
            f"Assumed: a power factor of {USUAL_POWER_FACTOR} (--power-factor) where the case's is "
            f"not plausible, as for a load net of PV: {abridge(flow.implausible)}"
        )
    if flow.without_load:
        lines.append(
            "Assumed: a power factor of 1 (--power-factor) where the case has no load: "
            f"{abridge(flow.without_load)}"
        )
    buses = flow.equipment.buses
    if dead := list(buses["label"][buses["node"] == DEAD]):
        lines.append(
            f"Out of service or cut off, and not judged: {counted('bus', len(dead))}: "
            f"{abridge(dead)}"
        )
    return lines + _limit_lines(elements)


def caveats(flow: MeteredFlow, elements: Elements, samples: Array) -> Iterator[Note]:
    """`samples` has some of the scenarios' loads, (meters, any), on which the doubts are tried."""
    demand = flow.demand(samples)
    voltages = flow.solve(demand)
    yield from (info("case", text) for text in flow.feeder.notes)
    yield from (warning("case_option", text) for text in flow.feeder.warnings)
    if turned := [at.label for at, sign in zip(flow.places, flow.signs, strict=True) if sign < 0]:
        yield info(
            "reversed_generator",
            "The meters of these generators are positive on the whole, so their readings are taken "
            f"as output: {abridge(turned)}.",
        )
    yield from _deciding_notes(flow, elements, demand, elements.states(voltages))
    yield from _reactive_notes(flow, demand, voltages)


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
    moves = _has_moved(elements, np.zeros_like(effect), effect).any(axis=1)
    return [elements.names[row] for row in np.flatnonzero(moves & ~np.isnan(elements.high))]


def _has_moved(elements: Elements, states: Array, tried: Array) -> np.ndarray:
    """Whether each state differs by enough to matter, or has no solution."""
    is_voltage = np.array(elements.quantities)[:, None] == VOLTAGE
    return ~(abs(tried - states) < np.where(is_voltage, _NOTABLE_PU, _NOTABLE_PERCENT))


def _sides(flow: MeteredFlow) -> tuple[np.ndarray, np.ndarray]:
    """Which devices are load, and which generation. A negative load is generation."""
    mw = flow.equipment.devices["full_mva"].to_numpy().real
    return mw > 0, mw < 0


def _share_lines(flow: MeteredFlow, medians: Array) -> list[str]:
    devices, (draws, feeds), metered = flow.equipment.devices, _sides(flow), flow.is_metered
    kw, full_kw = (KW_PER_MW * devices[key].to_numpy().real for key in ("mva", "full_mva"))

    def share(what: str, sizes: Array) -> str:
        if not sizes.any():
            return f"the case has no {what}"
        part = sizes[metered].sum() / sizes.sum()
        if not sizes[~metered].any() or not part:
            return f"{'all' if part else 'none'} of the case's {what}"
        return f"{np.clip(part, 0.001, 0.999):.1%} of the case's {what}"

    lines = [
        f"Metered: {share('load', kw * draws)}; {share('generation', full_kw * feeds)}. The meters "
        f"stand for {kw[metered].sum():,.1f} kW in the case, and have {medians.min():,.1f} to "
        f"{medians.max():,.1f} kW in the forecast."
    ]
    fixed = ~metered & ~flow.follows
    for rows, treatment in (
        (flow.follows, "load that follows the metered loads"),
        (fixed & draws, "load that is the same at every hour (see --unmetered)"),
        (fixed & feeds, "generation that is the same at every hour, day and night"),
    ):
        if rows.any():
            names = abridge(list(devices["label"][rows]), _NAMES_SHOWN)
            lines.append(f"Unmetered: {abs(kw[rows].sum()):,.1f} kW of {treatment}: {names}")
    return lines


def _overlap_lines(flow: MeteredFlow) -> list[str]:
    """What each meter is taken to include, where its place has more than loads."""
    devices, lines = flow.equipment.devices, []
    kinds, labels = devices["kind"].to_numpy(), devices["label"].to_numpy()
    submeters = [at.label for at, x in zip(flow.places, flow.is_submeter, strict=True) if x]
    if netted := [*labels[flow.is_netted], *submeters]:
        lines.append(
            "Assumed: a net meter includes the generator or store at its bus, which is not added "
            f"again: {abridge(netted)}"
        )
    loads = [at.bus for at in flow.places if not at.devices or LOAD in kinds[list(at.devices)]]
    is_feeding = devices["mva"].to_numpy().real < 0
    if (beside := is_feeding & ~flow.is_metered & np.isin(devices["bus"], loads)).any():
        lines.append(
            "Assumed: a meter that does not export is its load's alone, and the generator beside "
            f"it runs as in the case: {abridge(list(labels[beside]))}"
        )
    whole = {at.bus for at in flow.places if not at.devices}
    within = [at.label for at in flow.places if at.devices and at.bus in whole]
    if added := [label for label in within if label not in submeters]:
        lines.append(
            f"Assumed: a bus's meter does not include these, which add to it: {abridge(added)}"
        )
    if shared := [at.label for at in flow.places if len(at.devices) > 1]:
        lines.append(f"Assumed: one meter stands for all that has its name: {abridge(shared)}")
    return lines


def _limit_lines(elements: Elements) -> list[str]:
    lines = []
    if count := elements.with_usual_limits:
        limits = "voltage limits of {} to {} pu".format(*USUAL_VOLTAGES)
        lines.append(
            f"Assumed: {limits} at {counted('bus', count)} (--vmin, --vmax), where the case has "
            "none, or a placeholder such as 0 and 2, or 1 and 1"
        )
    if len(unrated := np.flatnonzero(np.isnan(elements.high))):
        kinds = Counter(elements.kinds[row] for row in unrated)
        lines.append(
            "Without a rating, and not judged (--rating): "
            f"{', '.join(counted(*each) for each in kinds.items())}: "
            f"{abridge([elements.names[row] for row in unrated])}"
        )
    if count := elements.with_placeholder_rating:
        lines[-1] += plural(count, ". The case's rating is a placeholder on {} of them")
    return lines


def _deciding_notes(
    flow: MeteredFlow, elements: Elements, demand: np.ndarray, states: Array
) -> Iterator[Note]:
    """Whether a limit's verdict turns when the unmetered power takes other values that it may."""
    mva, full = (flow.equipment.devices[key].to_numpy() for key in ("mva", "full_mva"))
    draws, feeds = (side & ~flow.is_metered for side in _sides(flow))
    violations = elements.violations(states)
    follow = "" if flow.follows.any() else ", or let it follow the metered (--unmetered follow)"
    for what, rows, others, span, remedy in (
        ("load", draws, (0, 2 * mva), "none and twice the case's", follow),
        ("generation", feeds, (0, full), "none and its full output", ""),
    ):
        turned = np.zeros(len(states), bool)
        for change in (flow.at_nodes((other - mva) * rows) for other in others):
            if change.any():
                tried = elements.states(flow.solve(demand + change[:, None]))
                has_turned = elements.violations(tried) != violations
                turned |= (has_turned & _has_moved(elements, states, tried)).any(axis=1)
        if turned.any():
            names = [
                with_kind(elements.kinds[x], elements.names[x]) for x in np.flatnonzero(turned)
            ]
            yield info(
                "unmetered",
                f"The unmetered {what} can decide the result: between {span}, violations come or "
                f"go at {abridge(names, _NAMES_SHOWN)}. Give it meters{remedy}.",
            )


def _reactive_notes(flow: MeteredFlow, demand: np.ndarray, voltages: np.ndarray) -> Iterator[Note]:
    feeder = flow.feeder
    base, bus, gen = (feeder.case[key] for key in ("baseMVA", "bus", "gen"))
    held = np.intersect1d(gen[:, GEN_BUS].astype(int), np.flatnonzero(bus[:, BUS_TYPE] == PV))
    low, high = (
        np.bincount(gen[:, GEN_BUS].astype(int), gen[:, side], len(bus))[held, None]
        for side in (QMIN, QMAX)
    )
    mvar = (base * voltages[held] * (feeder.admittance[held] @ voltages).conj() + demand[held]).imag
    binds = ((mvar < low - _MVAR_ROUNDING) | (mvar > high + _MVAR_ROUNDING)).any(axis=1)
    if binds.any():
        names = abridge([with_kind("bus", feeder.buses[row]) for row in held[binds]])
        despite = ", despite enforce_q_lims," if feeder.asks_for_q_limits else ","
        yield (warning if feeder.asks_for_q_limits else info)(
            "reactive_limits",
            f"Generators' reactive limits are not enforced{despite} and would bind at {names}. The "
            "voltages there are held better than they can be. To see the effect, give such a "
            "generator its limit as a fixed output.",
        )
