"""The feeder of the data set `lab`, from the MATPOWER case in its file."""

from pathlib import Path

import numpy as np
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import BUS_I, BUS_TYPE, REF
from pypower.idx_gen import GEN_BUS
from scipy import sparse
from scipy.io import loadmat

from nngp_study.grid.layout import tree_places
from nngp_study.grid.network import Feeder


def read_lab_feeder(path: Path, name: str) -> Feeder:
    """The file numbers its buses from 1, in order, and all of it is in service."""
    saved = loadmat(path, simplify_cells=True)["mpc_base"]
    bus, gen, branch = (np.atleast_2d(saved[x]).astype(float) for x in ("bus", "gen", "branch"))
    buses = [str(int(number)) for number in bus[:, BUS_I]]
    for table, columns in ((bus, [BUS_I]), (gen, [GEN_BUS]), (branch, [F_BUS, T_BUS])):
        table[:, columns] -= 1
    case = dict(version="2", baseMVA=float(saved["baseMVA"]), bus=bus, gen=gen, branch=branch)

    ends = branch[:, [F_BUS, T_BUS]].astype(int)
    graph = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(bus), len(bus)))
    places = tree_places(graph + graph.T, np.flatnonzero(bus[:, BUS_TYPE] == REF))
    lines = [(buses[start], buses[end]) for start, end in ends]
    return Feeder(name, case, buses, lines, dict(zip(buses, map(tuple, places), strict=True)))
