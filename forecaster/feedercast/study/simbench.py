"""One of SimBench's LV or MV grids, with its own profiles, read from the tables in its wheel."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nngp_study.data.profiles import SIMBENCH_FOLDER, simbench_hours
from nngp_study.errors import InputError

# pandapower's table: SimBench's, its columns of MW and Mvar, and the sign of a demand.
_DEVICES = {
    "load": ("Load", "pLoad", "qLoad", 1),
    "sgen": ("RES", "pRES", "qRES", -1),
    "storage": ("Storage", "pStor", "qStor", 1),
}
_HERTZ = 50


class SimbenchGrid:
    """`subnet` is as in "LV1.101". The scenarios are 0 for today, 1 for 2024 and 2 for 2034."""

    def __init__(self, wheel: Path, subnet: str, scenario: int) -> None:
        self._wheel, self._folder = wheel, SIMBENCH_FOLDER.format(scenario)
        self.name = subnet
        # Only the later scenarios have storage.
        kinds = [key for key in _DEVICES if scenario or key != "storage"]
        self._devices = {key: self._own(_DEVICES[key][0]) for key in kinds}
        if self._devices["load"].empty:
            raise InputError(f"SimBench has no grid {subnet!r}. Name one such as LV1.101.")

    def network(self) -> Any:
        """As a pandapower network. Its loads and generators have their peak powers."""
        import pandapower as pp

        lines = self._own("Line").join(self._table("LineType").drop(columns="type"), on="type")
        trafos = self._own("Transformer").join(self._table("TransformerType"), on="type")
        nodes, switches = self._table("Node"), self._table("Switch")
        ends = {*lines["nodeA"], *lines["nodeB"], *trafos["nodeHV"], *trafos["nodeLV"]}
        # A branch ends at an auxiliary node. Behind a closed switch, that is the busbar.
        is_auxiliary = switches["nodeB"].map(nodes["type"]) == "auxiliary"
        joined = switches[is_auxiliary & (switches["cond"] == 1) & switches["nodeB"].isin(ends)]
        busbar = dict(zip(joined["nodeB"], joined["nodeA"], strict=True))
        nodes = nodes[nodes.index.isin([busbar.get(end, end) for end in ends])]
        switches = switches[switches[["nodeA", "nodeB"]].isin(set(nodes.index)).all(axis=1)]

        def at(names: pd.Series) -> np.ndarray:
            return nodes.index.get_indexer([busbar.get(name, name) for name in names])

        net = pp.create_empty_network(self.name)
        limits = {"min_vm_pu": nodes["vmMin"].to_numpy(), "max_vm_pu": nodes["vmMax"].to_numpy()}
        pp.create_buses(net, len(nodes), nodes["vmR"].to_numpy(), name=list(nodes.index), **limits)
        for node in self._own("ExternalNet")["node"]:
            pp.create_ext_grid(net, nodes.index.get_loc(node), nodes.loc[node, "vmSetp"])
        for row in switches.itertuples():
            pp.create_switch(net, *at([row.nodeA, row.nodeB]), "b", closed=row.cond == 1)
        for row in lines.itertuples():
            nanofarad = 1000 * row.b / (2 * np.pi * _HERTZ)  # b is in microsiemens
            per_km = row.r, row.x, nanofarad
            pp.create_line_from_parameters(
                net, *at([row.nodeA, row.nodeB]), row.length, *per_km, row.iMax / 1000, row.Index
            )
        for row in trafos.itertuples():
            plate = (
                row.sR,
                row.vmHV,
                row.vmLV,
                row.pCu / row.sR / 10,
                row.vmImp,
                row.pFe,
                row.iNoLoad,
            )
            tap = {"tap_pos": row.tappos, "tap_neutral": row.tapNeutr, "tap_step_percent": row.dVm}
            tap |= {"tap_side": row.tapside.lower(), "tap_changer_type": "Ratio"}
            pp.create_transformer_from_parameters(
                net, *at([row.nodeHV, row.nodeLV]), *plate, row.va0, name=row.Index, **tap
            )
        for key, rows in self._devices.items():
            _, mw, mvar, _ = _DEVICES[key]
            energy = ["eStore"] * (key == "storage")
            for name, row in rows.iterrows():
                create = getattr(pp, f"create_{key}")
                create(net, *at([row["node"]]), *row[[mw, *energy]], q_mvar=row[mvar], name=name)
        return net

    def demand_kva(self) -> pd.DataFrame:
        """Each load's, generator's and store's hourly kW + j kvar, negative for generation."""
        columns = {}
        with zipfile.ZipFile(self._wheel) as archive:
            for key, rows in self._devices.items():
                table, mw, mvar, sign = _DEVICES[key]
                p, q = (rows["profile"] + x * (key == "load") for x in ("_pload", "_qload"))
                shapes = simbench_hours(archive, f"{self._folder}{table}Profile.csv", {*p, *q})
                for name, row in rows.iterrows():
                    mva = row[mw] * shapes[p[name]] + 1j * row[mvar] * shapes[q[name]]
                    columns[name] = 1000 * sign * mva
        return pd.DataFrame(columns)

    def _table(self, name: str) -> pd.DataFrame:
        with zipfile.ZipFile(self._wheel) as archive:
            rows = archive.open(f"{self._folder}{name}.csv")
            return pd.read_csv(rows, sep=";", index_col="id", low_memory=False)

    def _own(self, name: str) -> pd.DataFrame:
        """With the equivalents of the grids above and below, whose subnets begin with this one."""
        table = self._table(name)
        return table[table["subnet"].str.split("_").str[0] == self.name]
