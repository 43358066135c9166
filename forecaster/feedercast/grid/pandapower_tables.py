"""The names, limits and places in a pandapower network's tables, once it has been converted."""

import json
from collections import Counter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import BASE_KV
from scipy import sparse

from feedercast.grid.equipment import (
    DEAD,
    GENERATOR,
    LINE,
    LOAD,
    NO_LIMIT_MVA,
    STORAGE,
    TRANSFORMER,
    WARD,
    Terminals,
)

Net: TypeAlias = Any
DEVICE_TABLES = {
    "load": LOAD,
    "asymmetric_load": LOAD,
    "motor": LOAD,
    "sgen": GENERATOR,
    "asymmetric_sgen": GENERATOR,
    "gen": GENERATOR,
    "storage": STORAGE,
    "ward": WARD,
    "xward": WARD,
}
_BRANCH_TABLES = {
    "line": LINE,
    "trafo": TRANSFORMER,
    "trafo3w": TRANSFORMER,
    "impedance": "impedance",
    "switch": "switch",  # those that have an impedance
}
_WORDS = {
    "trafo": TRANSFORMER,
    "trafo3w": "three-winding transformer",
    "sgen": "static generator",
    "gen": GENERATOR,
}
_NO_LIMIT_KA = 20  # no conductor carries so much, and cases write 99999 for no rating
_NO_LIMIT_PERCENT = 1000


def described(key: str, rows: pd.DataFrame) -> list[str]:
    """For an error message: each row's table and index, and its name if it has one."""
    return [f"{key} {index}" + f" ({name!r})" * bool(name) for index, name in _names(rows).items()]


def labels_of(net: Net) -> dict[str, pd.Series]:
    """For each table whose rows can be elements of the risk table."""
    tables = {key: net[key] for key in ("bus", *_BRANCH_TABLES)}
    tables["switch"] = net.switch[np.asarray(net["_impedance_bb_switches"], bool)]
    return _labels(tables)


def buses_of(net: Net, labels: pd.Series, live: int) -> pd.DataFrame:
    """`live` is the number of nodes that are fed."""
    nodes = net["_pd2ppc_lookups"]["bus"][net.bus.index]
    return pd.DataFrame(
        {
            "label": labels,
            "name": _names(net.bus),
            "aliases": [(f"bus {index}",) for index in net.bus.index],
            "node": np.where((nodes < live) & net.bus["in_service"].astype(bool), nodes, DEAD),
            "vmin": _column(net.bus, "min_vm_pu"),
            "vmax": _column(net.bus, "max_vm_pu"),
        }
    ).reset_index(drop=True)


def devices_of(net: Net, buses: pd.DataFrame) -> pd.DataFrame:
    parts, labels = [], _labels({key: net[key] for key in DEVICE_TABLES})
    for key, kind in DEVICE_TABLES.items():
        table, word = net[key], _WORDS.get(key, key)
        bus = net.bus.index.get_indexer(table["bus"])
        node = np.where(table["in_service"].astype(bool), buses["node"].to_numpy()[bus], DEAD)
        full = np.where(node == DEAD, 0, _power(key, table) * (-1 if kind == GENERATOR else 1))
        mva = np.where(node == DEAD, 0, full * _column(table, "scaling", 1))
        columns = {"label": labels[key], "name": _names(table), "kind": kind, "bus": bus}
        columns |= {"node": node, "mva": mva, "full_mva": full}
        columns["aliases"] = [(f"{key} {index}", f"{word} {index}") for index in table.index]
        part = pd.DataFrame(columns, table.index)
        parts.append(part[~table["slack"].astype(bool)] if key == "gen" else part)
    return pd.concat([x for x in parts if len(x)] or parts[:1], ignore_index=True)


def branches_of(
    net: Net, labels: dict[str, pd.Series], is_on: np.ndarray, currents: list[sparse.csr_matrix]
) -> tuple[pd.DataFrame, list[Terminals]]:
    """`is_on` marks the converted branches that are fed. `currents` has both their ends."""
    case, place = net["_ppc"], np.cumsum(is_on) - 1
    ends = case["branch"][:, [F_BUS, T_BUS]].real.astype(int)
    parts, terminals, count = [], [], 0
    for key, kind in _BRANCH_TABLES.items():
        if key not in net["_pd2ppc_lookups"]["branch"]:
            continue
        table = net[key].loc[labels[key].index]
        # A three-winding transformer is a star of three branches, and any other is one.
        rows = np.arange(*net["_pd2ppc_lookups"]["branch"][key]).reshape(-1, len(table))
        sides = [(rows[0], 0), *((each, 1) for each in (rows[1:] if key == "trafo3w" else rows))]
        kv = [case["bus"][ends[own, side], BASE_KV] for own, side in sides]
        by_power = kind == TRANSFORMER and net["_options"]["trafo_loading"] == "power"
        if by_power:  # then a winding's rated voltage plays no part
            windings = ("hv", "lv") if key == "trafo" else ("hv", "mv", "lv")
            kv = [_column(table, f"vn_{at}_kv") for at in windings]
        mva, shares = _ratings(key, table, kv)
        is_kept = is_on[rows].any(axis=0)
        for (own, side), share in zip(sides, shares, strict=True):
            on = is_on[own]
            scaled = sparse.diags(1 / share[on]) @ currents[side][place[own[on]]]
            branches = count + np.flatnonzero(on[is_kept])
            terminals.append(Terminals(branches, ends[own[on], side], scaled.tocsr(), by_power))
        limit = _column(table, "max_loading_percent")
        is_placeholder = (mva >= NO_LIMIT_MVA) | (_column(table, "max_i_ka") >= _NO_LIMIT_KA)
        drawn = rows[is_on[rows].argmax(axis=0), np.arange(len(table))]
        columns = {"label": labels[key], "kind": kind, "start": ends[drawn, 0]}
        columns |= {"end": ends[drawn, 1], "is_placeholder": is_placeholder}
        columns["mva"] = np.where(is_placeholder | (mva == 0), np.nan, mva)
        columns["limit"] = np.where((limit > 0) & (limit < _NO_LIMIT_PERCENT), limit, 100)
        parts.append(pd.DataFrame(columns)[is_kept])
        count += is_kept.sum()
    return pd.concat(parts, ignore_index=True), terminals


def map_of(net: Net, buses: pd.DataFrame, branch: np.ndarray) -> np.ndarray | None:
    """Each node's x and y, if every bus has them. An inner node lies between its neighbours."""
    fed = buses["node"].to_numpy() != DEAD
    try:
        points = [json.loads(each)["coordinates"][:2] for each in net.bus["geo"][fed]]
        ends = branch[:, [F_BUS, T_BUS]].astype(int)
        places = np.full((max(ends.max(), buses["node"].max()) + 1, 2), np.nan)
        places[buses["node"][fed]] = points
    except (KeyError, TypeError, ValueError):
        return None
    ends = np.vstack([ends, ends[:, ::-1]])
    around = pd.DataFrame(places[ends[:, 1]]).groupby(ends[:, 0]).mean()
    places = pd.DataFrame(places).fillna(around).to_numpy()
    return places if np.isfinite(places).all() and np.ptp(places, axis=0).any() else None


def _ratings(key: str, table: pd.DataFrame, kv: list) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rating in MVA, and each end's rated current in per unit as a share of that."""
    derating = _column(table, "df", 1) * _column(table, "parallel", 1)
    if key == "trafo":
        shares = [x / _column(table, f"vn_{at}_kv") for x, at in zip(kv, ("hv", "lv"), strict=True)]
        return _column(table, "sn_mva") * derating, shares
    if key == "trafo3w":
        mva = _column(table, "sn_hv_mva")
        return mva, [
            x / _column(table, f"vn_{at}_kv") * _column(table, f"sn_{at}_mva") / mva
            for x, at in zip(kv, ("hv", "mv", "lv"), strict=True)
        ]
    ka = _column(table, "in_ka" if key == "switch" else "max_i_ka")
    return np.sqrt(3) * kv[0] * ka * derating, [
        x / kv[0] if key == "line" else np.ones(len(x)) for x in kv
    ]


def _power(key: str, table: pd.DataFrame) -> np.ndarray:
    """Complex MVA before scaling, with the table's own sign."""
    if key == "motor":
        mw = _column(table, "pn_mech_mw") * _column(table, "loading_percent")
        mw /= _column(table, "efficiency_percent")
        return mw * (1 + 1j * np.tan(np.arccos(_column(table, "cos_phi"))))
    # As in p_mw, a ward's ps_mw, and the phases' p_a_mw.
    mw, mvar = (
        table.filter(regex=rf"^{x}(s|_[abc])?_{unit}$").astype(float).sum(axis=1).to_numpy()
        for x, unit in (("p", "mw"), ("q", "mvar"))
    )
    return mw + 1j * mvar


def _column(table: pd.DataFrame, name: str, default: float = np.nan) -> np.ndarray:
    if name not in table:
        return np.full(len(table), float(default))
    return table[name].to_numpy(float, na_value=np.nan)


def _names(table: pd.DataFrame) -> pd.Series:
    def text(name: Any) -> str:
        if isinstance(name, float) and name.is_integer():  # a column of numbers with a blank
            return str(int(name))
        return "" if name is None or pd.isna(name) is True or not str(name).strip() else str(name)

    names = table["name"] if "name" in table else [None] * len(table)
    return pd.Series([text(name) for name in names], table.index, object)


def _labels(tables: dict[str, pd.DataFrame]) -> dict[str, pd.Series]:
    """The own name, or `line 3` where there is none, or `Main (line 3)` where it is repeated."""
    rows = {
        key: [(name, f"{_WORDS.get(key, key)} {index}") for index, name in _names(table).items()]
        for key, table in tables.items()
    }
    uses = Counter(name or number for each in rows.values() for name, number in each)
    return {
        key: pd.Series(
            [f"{name} ({x})" if name and uses[name] > 1 else name or x for name, x in rows[key]],
            table.index,
            object,
        )
        for key, table in tables.items()
    }
