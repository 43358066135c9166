"""A user's feeder from a MATPOWER or PYPOWER case file, read as data and checked."""

import codecs
from dataclasses import replace
from pathlib import Path

import numpy as np
from pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, GS, NONE, PD, PQ, PV, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, VG
from scipy import sparse
from scipy.sparse import csgraph

from feedercast.grid.layout import place_buses
from feedercast.grid.matpower_binary import FROM_PANDAPOWER, SHUNTS, add_shunts, read_mat
from feedercast.grid.matpower_text import parse_matpower
from feedercast.grid.pypower_text import parse_pypower
from feedercast.grid.user_feeder import UserFeeder
from nngp_study.errors import InputError
from nngp_study.grid.network import COLUMNS, Case
from nngp_study.wording import abridge, plural

_PARSERS = {".m": parse_matpower, ".py": parse_pypower}
_MAX_BYTES = 10_000_000
_MAX_BUSES = 10_000
_USED_COLUMNS = {
    "bus": [BUS_I, BUS_TYPE, PD, QD, GS, BS, VM, VA],
    "gen": [GEN_BUS, PG, QG, VG, GEN_STATUS],
    "branch": [F_BUS, T_BUS, BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS],
}


def read_case(path: str | Path) -> UserFeeder:
    """Read a MATPOWER `.m` or `.mat` case, or a PYPOWER `.py` case without running it.

    Buses are named by their numbers in the file. What is out of service is left out.
    """
    path = Path(path)
    try:
        if (suffix := path.suffix.lower()) not in (*_PARSERS, ".mat"):
            raise InputError(
                "Give a MATPOWER .m file, a MATPOWER .mat file or a PYPOWER .py file. `risk` also "
                "takes a pandapower .json file."
            )
        content = _read(path)
        fields = read_mat(content) if suffix == ".mat" else _PARSERS[suffix](_text(content))
        return _feeder(path.stem, fields)
    except InputError as error:
        raise InputError(f"Case file {path}: {error}") from error


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError("There is no such file. Check the path.")
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"It is over {_MAX_BYTES / 1e6:g} MB. Give the case of one feeder.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path and its permissions.") from error


def _text(content: bytes) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments and names leave ASCII, so the code page does not matter.
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError("It is not plain text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _feeder(name: str, fields: Case) -> UserFeeder:
    bus, gen, branch = (_table(fields, table) for table in COLUMNS)
    base_mva = np.ravel(fields.get("baseMVA", np.nan))
    if base_mva.dtype != float or base_mva.size != 1 or not 0 < base_mva[0] < np.inf:
        raise InputError("Its baseMVA is missing or not a positive number. Set it.")
    if np.size(fields.get("dcline", [])):
        raise InputError("It has DC lines, which are not supported. Replace them with generators.")
    if len(bus) > _MAX_BUSES:
        raise InputError(f"It has {len(bus):,} buses. Give a feeder of at most {_MAX_BUSES:,}.")
    _check_numbers(bus, gen, branch)
    notes: tuple[str, ...] = ()
    for key in (key for key in SHUNTS if key in fields):
        notes += add_shunts(bus, branch, key, np.ravel(base_mva * np.real(fields[key])))
    bus, gen, branch = _in_service(bus, gen, branch)

    numbers = bus[:, BUS_I].copy()
    order = np.argsort(numbers)
    for table, columns in ((bus, [BUS_I]), (gen, [GEN_BUS]), (branch, [F_BUS, T_BUS])):
        table[:, columns] = order[np.searchsorted(numbers, table[:, columns], sorter=order)]
    _check_slacks(bus, gen, _graph(len(bus), branch)[1], numbers)
    tables, buses = dict(bus=bus, gen=gen, branch=branch), [str(int(x)) for x in numbers]
    feeder = feeder_from_tables(name, base_mva.item(), tables, buses)
    return replace(feeder, rated_by_current=FROM_PANDAPOWER in fields, notes=notes)


def feeder_from_tables(
    name: str, base_mva: float, tables: Case, buses: list[str], places: np.ndarray | None = None
) -> UserFeeder:
    """From checked tables, in which everything is in service and buses are numbered from 0."""
    bus, gen, branch = (tables[table] for table in COLUMNS)
    (ends, graph), slacks = _graph(len(bus), branch), np.flatnonzero(bus[:, BUS_TYPE] == REF)
    _set_starting_voltages(bus, gen, branch, graph, slacks)
    places = place_buses(graph, slacks) if places is None else places
    return UserFeeder(
        name=name,
        case=dict(version="2", baseMVA=float(base_mva), **tables),
        buses=buses,
        lines=[(buses[start], buses[end]) for start, end in ends],
        coordinates=dict(zip(buses, map(tuple, places.tolist()), strict=True)),
    )


def _graph(buses: int, branch: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    """The pairs of buses that a branch joins, and the symmetric adjacency matrix."""
    ends = np.unique(np.sort(branch[:, [F_BUS, T_BUS]].astype(int)), axis=0)
    graph = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(buses, buses))
    return ends, graph + graph.T


def _table(fields: Case, name: str) -> np.ndarray:
    """The table, padded or cut to the standard columns."""
    table, used = fields.get(name), _USED_COLUMNS[name]
    if not isinstance(table, np.ndarray) or table.ndim != 2 or table.shape[1] <= max(used):
        raise InputError(f"It needs a {name} table of at least {max(used) + 1} columns.")
    rows = np.flatnonzero(~np.isfinite(table[:, used]).all(axis=1)) + 1
    _refuse(rows, f"The {name} table has NaN or Inf in [row|rows] {{}}. Give finite numbers.")
    return np.pad(table, ((0, 0), (0, COLUMNS[name])))[:, : COLUMNS[name]].copy()


def _check_numbers(bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> None:
    numbers, counts = np.unique(bus[:, BUS_I], return_counts=True)
    _refuse(
        numbers[counts > 1], "[Bus|Buses] {} [is|are] listed twice. Give each bus its own number."
    )
    _refuse(
        numbers[numbers % 1 != 0],
        "[Bus|Buses] {} [is not a whole number|are not whole numbers]. Check the bus table.",
    )
    unknown = np.setdiff1d(np.r_[gen[:, GEN_BUS], branch[:, F_BUS], branch[:, T_BUS]], numbers)
    _refuse(
        unknown,
        "A branch or generator is at [bus|buses] {}, which [is|are] not in the bus table.",
    )
    untyped = bus[~np.isin(bus[:, BUS_TYPE], (PQ, PV, REF, NONE)), BUS_I]
    _refuse(untyped, "[Bus|Buses] {} [has|have] an unknown type. Use 1, 2, 3 or 4.")
    rows = np.arange(1, len(branch) + 1)
    is_on = branch[:, BR_STATUS] == 1
    _refuse(
        rows[~is_on & (branch[:, BR_STATUS] != 0)],
        "[Branch|Branches] {} [needs|need] a status of 0 or 1.",
    )
    is_loop = branch[:, F_BUS] == branch[:, T_BUS]
    _refuse(
        rows[is_on & is_loop],
        "[Branch|Branches] {} [joins|join] a bus to itself. Remove [it|them].",
    )
    is_short = ~branch[:, [BR_R, BR_X]].any(axis=1)
    _refuse(
        rows[is_on & is_short],
        "[Branch|Branches] {} [has|have] no impedance. Give one, or merge the buses.",
    )


def _in_service(bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> tuple[np.ndarray, ...]:
    is_isolated = bus[:, BUS_TYPE] == NONE
    _refuse(
        bus[is_isolated & (bus[:, PD] != 0), BUS_I],
        "[Bus|Buses] {} [has|have] a load but [is|are] isolated (type 4). Connect [it|them].",
    )
    bus = bus[~is_isolated]
    gen = gen[(gen[:, GEN_STATUS] > 0) & np.isin(gen[:, GEN_BUS], bus[:, BUS_I])]
    is_connected = np.isin(branch[:, [F_BUS, T_BUS]], bus[:, BUS_I]).all(axis=1)
    if not (is_on := (branch[:, BR_STATUS] == 1) & is_connected).any():
        raise InputError("No branch is in service. Set the status of those in use to 1.")
    return bus, gen, branch[is_on]


def _check_slacks(
    bus: np.ndarray, gen: np.ndarray, graph: sparse.csr_matrix, numbers: np.ndarray
) -> None:
    slacks = np.flatnonzero(bus[:, BUS_TYPE] == REF)
    if not len(slacks):
        raise InputError("It has no slack bus. Give the substation's bus type 3.")
    unfed = numbers[np.setdiff1d(slacks, gen[:, GEN_BUS]).astype(int)]
    _refuse(
        unfed,
        "Slack [bus|buses] {} [has|have] no generator in service. Add one to set its voltage.",
    )
    _, island = csgraph.connected_components(graph)
    _refuse(
        numbers[~np.isin(island, island[slacks])],
        "[Bus|Buses] {} [is|are] in an island without a slack bus. Connect or remove [it|them].",
    )
    rows = gen[:, GEN_BUS].astype(int)
    unset = numbers[rows[(gen[:, VG] <= 0) & (bus[rows, BUS_TYPE] != PQ)]]
    _refuse(
        unset,
        "The [generator at bus|generators at buses] {} [has|have] no voltage set point. Give Vg.",
    )


def _set_starting_voltages(
    bus: np.ndarray,
    gen: np.ndarray,
    branch: np.ndarray,
    graph: sparse.csr_matrix,
    slacks: np.ndarray,
) -> None:
    """Make the first guess usable: Newton's method fails from a flat one across a large shift."""
    bus[bus[:, VM] <= 0, VM] = 1
    # As in MATPOWER, the last generator listed at a bus sets its voltage.
    set_point = dict(zip(gen[:, GEN_BUS], gen[:, VG], strict=True))
    gen[:, VG] = [set_point[row] for row in gen[:, GEN_BUS]]
    if bus[bus[:, BUS_TYPE] != REF, VA].any():
        return
    shift = {(start, end): degrees for start, end, degrees in branch[:, [F_BUS, T_BUS, SHIFT]]}
    depth, parent, _ = csgraph.dijkstra(
        graph, indices=slacks, unweighted=True, min_only=True, return_predecessors=True
    )
    for row in np.argsort(depth)[len(slacks) :]:
        above = parent[row]
        bus[row, VA] = bus[above, VA] - shift.get((above, row), 0) + shift.get((row, above), 0)


def _refuse(numbers: np.ndarray, message: str) -> None:
    if len(numbers):
        named = message.format(abridge([f"{number:.15g}" for number in numbers]))
        raise InputError(plural(len(numbers), named))
