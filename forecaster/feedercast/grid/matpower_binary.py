"""The tables of a MATPOWER case in a `.mat` file."""

from io import BytesIO

import numpy as np
from pypower.idx_brch import BR_STATUS, F_BUS, T_BUS, TAP
from pypower.idx_bus import BS, BUS_I, GS

from feedercast.grid.user_feeder import CASE_FIELDS
from nngp_study.errors import InputError
from nngp_study.grid.network import Case

FROM_PANDAPOWER = "internal"  # a field that only its export has
# What that export keeps beside MATPOWER's tables, and a plain power flow would miss.
_UNMODELLED = ("svc", "tcsc", "ssc", "vsc", "branch_dc", "branch_r_asym", "branch_x_asym")
# Its admittances beside the tables, in per unit: each one's column, and the ends that have half.
SHUNTS = {
    "branch_g": (GS, (F_BUS, T_BUS)),
    "branch_g_asym": (GS, (T_BUS,)),
    "branch_b_asym": (BS, (T_BUS,)),
}


def read_mat(content: bytes) -> Case:
    """From a struct such as `mpc`, or from separate variables."""
    from scipy.io import loadmat

    try:
        saved = loadmat(BytesIO(content), simplify_cells=True)
    except Exception as error:  # a damaged file raises many kinds
        raise InputError(
            f"It cannot be read ({error}). Save it with `save -v7`, or as a MATPOWER .m file."
        ) from None
    cases = [x for x in (saved, *saved.values()) if isinstance(x, dict) and "bus" in x]
    if len(cases) != 1:
        raise InputError(f"It holds {len(cases)} cases with a bus table. Save one, as `mpc`.")
    (case,) = cases
    if found := [name for name in _UNMODELLED if np.size(case.get(name, []))]:
        raise InputError(f"Its {', '.join(found)} cannot be modelled. Take that out of the case.")
    try:
        tables = [name for name in CASE_FIELDS if name in case]
        fields = {name: np.atleast_2d(np.real(case[name])).astype(float) for name in tables}
    except (TypeError, ValueError):
        raise InputError("Its tables hold other things than numbers. Save the case anew.") from None
    return fields | {name: case[name] for name in (FROM_PANDAPOWER, *SHUNTS) if name in case}


def add_shunts(bus: np.ndarray, branch: np.ndarray, name: str, mva: np.ndarray) -> tuple[str, ...]:
    """One of the SHUNTS, such as the iron losses, added to the buses. Returns notes."""
    if len(mva) != len(branch):  # it also lists the branches that it left out
        return (
            f"The case's iron losses or shunts ({name}) do not match its branches, and are left "
            "out. pandapower's own .json file has them.",
        )
    halves, ratio = mva * branch[:, BR_STATUS] / 2, np.where(branch[:, TAP], branch[:, TAP], 1)
    (column, ends), order = SHUNTS[name], np.argsort(bus[:, BUS_I])
    for end in ends:
        rows = order[np.searchsorted(bus[:, BUS_I], branch[:, end], sorter=order)]
        np.add.at(bus[:, column], rows, halves / ratio**2 if end == F_BUS else halves)
    return ()
