"""The power flow's iteration for a feeder that is too large for a dense impedance matrix."""

from collections.abc import Callable

import numpy as np

from feedercast.grid.reduction import Reduction
from nngp_study.grid.batched import Equations, iterate


def sparse_fixed_point(equations: Equations, tolerance: float) -> Callable:
    """V <- V_idle + Z conj(S / V), with a sparse solve in place of Z."""
    admittance, pq, slack = equations.admittance, equations.pq, equations.slack
    reduction = Reduction(admittance[pq][:, pq].tocsr())
    rows = pq[reduction.order]
    from_slack = admittance[rows][:, slack] @ equations.start[slack]
    fed = np.flatnonzero(from_slack)

    def step(voltage: np.ndarray, power: np.ndarray) -> np.ndarray:
        current = power / voltage
        np.conjugate(current, out=current)
        current[fed] -= from_slack[fed, None]
        return reduction.solve(current)

    def solve(power: np.ndarray) -> np.ndarray:
        voltage = np.empty(power.shape, dtype=complex)
        voltage[slack] = equations.start[slack, None]
        voltage[rows] = iterate(step, equations.start[rows], power[rows], tolerance)
        return voltage

    return solve
