"""A feeder from a pandapower network. pandapower converts it, and we solve what it has built."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pypower.idx_bus import BS, BUS_TYPE, GS, NONE, REF, VA, VM
from pypower.idx_gen import GEN_BUS, PG, QG

from feedercast.grid.casefile import feeder_from_tables
from feedercast.grid.equipment import DEAD, Equipment
from feedercast.grid.pandapower_tables import (
    DEVICE_TABLES,
    Net,
    branches_of,
    buses_of,
    described,
    devices_of,
    labels_of,
    map_of,
)
from nngp_study.errors import InputError
from nngp_study.grid.network import COLUMNS, Feeder
from nngp_study.wording import abridge

_MODELLED = {"line", "trafo", "trafo3w", "impedance", "ext_grid", "shunt", *DEVICE_TABLES}
_REFUSED_OPTIONS = ("distributed_slack", "tdpf", "enforce_p_lims")
_Q_LIMITS = ["min_q_mvar", "max_q_mvar"]


def is_network(case: object) -> bool:
    """Without importing pandapower."""
    return any(each.__name__ == "pandapowerNet" for each in type(case).__mro__)


def import_pandapower() -> ModuleType:
    try:
        import pandapower
    except ImportError as error:
        raise InputError(
            f"A pandapower network needs the package pandapower ({error}). Install it with: "
            "pip install pandapower"
        ) from None
    return pandapower


def read_network(path: str | Path) -> Feeder:
    """From a file that `pandapower.to_json` wrote."""
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError("There is no such file. Check the path.")
        pandapower = import_pandapower()
        if not hasattr(pandapower.io_utils, "DeserializationNotAllowed"):
            raise InputError(
                f"pandapower {pandapower.__version__} builds whatever objects a file names. "
                "Upgrade it with: pip install --upgrade pandapower"
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                net = pandapower.from_json_string(path.read_text("utf-8-sig"), convert=True)
        except Exception as error:  # it raises many kinds, warnings among them
            raise InputError(
                f"pandapower cannot read it ({error}). Save the network with pandapower.to_json."
            ) from None
        if not is_network(net):
            raise InputError("It holds no network. Save one with pandapower.to_json.")
        return from_network(net, path.stem)
    except InputError as error:
        raise InputError(f"Case file {path}: {error}") from error


def from_network(net: Net, name: str = "") -> Feeder:
    """The network as `runpp` sees it. `net` is not changed."""
    _refuse_unmodelled(net)
    options = net.get("user_pf_options") or {}
    net, name = _converted(net), name or str(net.get("name") or "the network")
    case = net["_ppc"]
    # pandapower puts the nodes that no slack feeds last.
    live = int((case["bus"][:, BUS_TYPE] != NONE).sum())
    is_on = case["branch"][:, BR_STATUS].real == 1
    is_on &= (case["branch"][:, [F_BUS, T_BUS]].real < live).all(axis=1)
    if not is_on.any():
        raise InputError("No line or transformer is in service and fed. Check the switches.")
    bus, branch = case["bus"][:live].copy(), case["branch"][is_on].real
    gen = case["gen"][case["gen"][:, GEN_BUS] < live].copy()
    gen[:, QG], gen[bus[gen[:, GEN_BUS].astype(int), BUS_TYPE] == REF, PG] = 0, 0
    if not net["converged"]:
        bus[bus[:, BUS_TYPE] != REF, VM], bus[bus[:, BUS_TYPE] != REF, VA] = 1, 0

    from pandapower.pypower.makeYbus import makeYbus

    admittance, *currents = makeYbus(case["baseMVA"], bus, branch)
    labels = labels_of(net)
    buses = buses_of(net, labels["bus"], live)
    branches, terminals = branches_of(net, labels, is_on, currents)
    tables = {"bus": bus, "gen": gen, "branch": branch}
    tables = {key: table[:, : COLUMNS[key]].copy() for key, table in tables.items()}
    fed = buses[buses["node"] != DEAD].drop_duplicates("node").set_index("node")["label"]
    nodes = [fed.get(node, f"inner node {node}") for node in range(live)]
    feeder = feeder_from_tables(name, case["baseMVA"], tables, nodes, map_of(net, buses, branch))
    # PYPOWER's branches have no iron losses or cable conductance. As shunts they are the same.
    missing = case["baseMVA"] * (admittance - feeder.admittance).diagonal()
    feeder.case["bus"][:, [GS, BS]] += np.column_stack([missing.real, missing.imag])
    equipment = Equipment(buses, branches, devices_of(net, buses), terminals)
    return replace(
        feeder,
        equipment=equipment,
        rated_by_current=True,
        notes=_notes(net, options),
        warnings=tuple(_unhonoured(net, options)),
        asks_for_q_limits=bool(options.get("enforce_q_lims")),
    )


def _converted(net: Net) -> Net:
    """A copy after `runpp`, whose solution, if it finds one, serves as our first guess."""
    pandapower, net = import_pandapower(), copy.deepcopy(net)
    options = net.get("user_pf_options") or {}
    if options.get("enforce_q_lims"):  # which also clips the static generators
        limits = net.sgen.reindex(columns=_Q_LIMITS).astype(float)
        net.sgen["q_mvar"] = net.sgen["q_mvar"].clip(*(limits[name] for name in _Q_LIMITS))
    net["user_pf_options"] = dict(options, enforce_q_lims=False, ac=True, mode="pf")
    slacks = net.ext_grid, net.gen[net.gen["slack"].astype(bool)]
    in_use = net.bus.index[net.bus["in_service"].astype(bool)]
    if not any((x["in_service"].astype(bool) & x["bus"].isin(in_use)).any() for x in slacks):
        raise InputError("No external grid or slack generator is in service. Add one.")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
            suppress(pandapower.LoadflowNotConverged),
        ):
            pandapower.runpp(net, numba=False)
    except Exception as error:
        raise InputError(
            f"pandapower cannot convert the network ({type(error).__name__}: {error}). Mend it so "
            "that pandapower.runpp accepts it."
        ) from None
    return net


def _refuse_unmodelled(net: Net) -> None:
    options = net.get("user_pf_options") or {}
    if given := [name for name in _REFUSED_OPTIONS if options.get(name)]:
        raise InputError(f"The power-flow option {abridge(given)} is not supported. Turn it off.")
    for key in sorted(_element_tables() - _MODELLED):
        if "in_service" in net.get(key, ()):
            _refuse(net, key, True, "cannot be modelled", "Use a load or a generator instead")
    if options.get("voltage_depend_loads", True):
        is_dependent = net.load.filter(regex=r"^const_[zi]_").fillna(0).any(axis=1)
        remedy = "Set const_z and const_i to 0: a meter gives the power itself"
        _refuse(net, "load", is_dependent, "cannot depend on the voltage", remedy)
    forth, back = (net.impedance[[f"r{x}_pu", f"x{x}_pu"]].to_numpy(float) for x in ("ft", "tf"))
    is_uneven = ~np.isclose(forth, back, rtol=1e-9, atol=0).all(axis=1)
    _refuse(net, "impedance", is_uneven, "cannot differ by direction", "Give both ways one value")
    for key in ("load", "sgen", "storage"):
        is_blank = ~np.isfinite(net[key][["p_mw", "q_mvar", "scaling"]].astype(float)).all(axis=1)
        _refuse(net, key, is_blank, "must have a p_mw, a q_mvar and a scaling", "Give 0 for none")


@cache
def _element_tables() -> frozenset[str]:
    """Those of things at a bus, as pandapower makes them. A user's own columns do not count."""
    tables = import_pandapower().create_empty_network(add_stdtypes=False).items()
    frames = ((key, table) for key, table in tables if isinstance(table, pd.DataFrame))
    return frozenset(key for key, table in frames if any("bus" in str(name) for name in table))


def _refuse(net: Net, key: str, is_wrong: Any, cause: str, remedy: str) -> None:
    if len(rows := net[key][net[key]["in_service"].astype(bool) & is_wrong]):
        raise InputError(
            f"The {abridge(described(key, rows))} {cause}. {remedy}, or take it out of service."
        )


def _unhonoured(net: Net, options: dict[str, Any]) -> Iterator[str]:
    if options.get("run_control") and net.controller["in_service"].any():
        yield "The option run_control is not honoured. Run the controllers, and save the result."
    if not options.get("ac", True):
        yield "The option ac=False is not honoured: the power flow is always AC."
    if options.get("enforce_q_lims") and len(net.get("q_capability_characteristic", ())):
        yield (
            "The option enforce_q_lims is not honoured for capability curves. Give min_q_mvar and "
            "max_q_mvar in their place."
        )


def _notes(net: Net, options: dict[str, Any]) -> tuple[str, ...]:
    notes = []
    if options.get("enforce_q_lims") and net.sgen.reindex(columns=_Q_LIMITS).notna().any(axis=None):
        notes.append(
            "By enforce_q_lims, each static generator's kvar is clipped as the case has it. One "
            "with a meter keeps that ratio to its kW, and can pass its limit at a higher output."
        )
    if count := int(net.controller["in_service"].sum()):
        notes.append(
            f"The network's controllers ({count}) are not run: taps and set points stay as saved."
        )
    if any(net[key]["in_service"].any() for key in ("asymmetric_load", "asymmetric_sgen")):
        notes.append(
            "Asymmetric loads and generators are spread evenly over the phases, as in runpp. The "
            "worst phase is worse than these results."
        )
    for key in ("trafo", "trafo3w"):
        table = net[key][net[key]["in_service"].astype(bool)]
        taps = table.reindex(columns=["tap_pos", "tap_neutral", "tap_changer_type"])
        is_moved = (taps["tap_pos"].astype(float) - taps["tap_neutral"].astype(float)).abs() > 0
        is_moved &= (
            table.reindex(columns=["tap_dependency_table"]).iloc[:, 0].ne(True)
        )  # which applies
        if len(idle := table[is_moved & taps["tap_changer_type"].isna()]):
            notes.append(
                f"The tap of {abridge(described(key, idle))} is off neutral, but counts as "
                'neutral, as in runpp. To apply it, set tap_changer_type, for example to "Ratio".'
            )
    return tuple(notes)
