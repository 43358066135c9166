"""AC power flow for many hours from one factorisation. Per unit; a column for each hour."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

_MAX_ITERATIONS = 80
_PROBES = 8
# Beyond these, the dense impedance matrix costs more than sparse solves do.
_MAX_DENSE_LOADS, _MAX_DENSE_BUSES = 100, 500
# Voltages iterated together: few enough to stay in the processor's cache.
_CHUNK_ENTRIES, _FEWEST_COLUMNS = 16_000, 32


@dataclass(frozen=True)
class Equations:
    """V conj(Y V) = S, with V given at `slack`, |V| and P at `pv`, and P and Q at `pq`.

    `start` holds the given voltages, and a first guess at the others.
    """

    admittance: sparse.csr_matrix
    start: np.ndarray
    slack: np.ndarray
    pv: np.ndarray
    pq: np.ndarray


def prepare(
    equations: Equations, is_loaded: np.ndarray, tolerance: float, when_large: Callable | None
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from injections to complex voltages, with NaN in the hours that did not settle.

    Only the buses of `is_loaded` may inject. An hour has settled once no voltage moves by
    `tolerance`. `when_large` is a method in place of Newton's, for a large feeder of loads alone.
    """
    is_dense = is_loaded.sum() <= _MAX_DENSE_LOADS and len(is_loaded) <= _MAX_DENSE_BUSES
    solve = None
    # A singular matrix raises and a diverging hour overflows; both leave NaN for the caller.
    with np.errstate(all="ignore"), suppress(RuntimeError, np.linalg.LinAlgError):
        if len(equations.pv):
            solve = _chord(equations, tolerance)
        elif is_dense:
            solve = _dense_fixed_point(equations, is_loaded, tolerance)
        else:
            solve = (when_large or _chord)(equations, tolerance)

    def voltages(injections: np.ndarray) -> np.ndarray:
        found = np.empty(injections.shape, dtype=complex)
        with np.errstate(all="ignore"):
            for hours in _chunks(*injections.shape):
                found[:, hours] = solve(injections[:, hours]) if solve else np.nan
        return found

    return voltages


def _chunks(buses: int, hours: int) -> Iterator[slice]:
    width = max(_CHUNK_ENTRIES // buses, _FEWEST_COLUMNS)
    return (slice(first, first + width) for first in range(0, hours, width))


def _dense_fixed_point(equations: Equations, is_loaded: np.ndarray, tolerance: float) -> Callable:
    """V <- V_idle + Z conj(S / V), with Z the inverse of Y, on the buses that draw current."""
    admittance, pq, slack = equations.admittance, equations.pq, equations.slack
    factor = splu(admittance[pq][:, pq].tocsc())
    idle = equations.start.copy()
    idle[pq] = -factor.solve(admittance[pq][:, slack] @ idle[slack])
    is_loaded = is_loaded[pq]
    loaded = pq[is_loaded]
    impedance = np.zeros((len(idle), len(loaded)), dtype=complex)
    impedance[pq] = factor.solve(np.eye(len(pq), dtype=complex)[:, is_loaded])
    loaded_impedance, loaded_idle = impedance[loaded], idle[loaded, None]

    def step(voltage: np.ndarray, power: np.ndarray) -> np.ndarray:
        return loaded_idle + loaded_impedance @ (power / voltage).conj()

    def solve(power: np.ndarray) -> np.ndarray:
        power = power[loaded]
        voltage = iterate(step, equations.start[loaded], power, tolerance)
        return idle[:, None] + impedance @ (power / voltage).conj()

    return solve


def _chord(equations: Equations, tolerance: float) -> Callable:
    """Newton's method in polar form, with the Jacobian kept from the first guess."""
    admittance, pq = equations.admittance, equations.pq
    free = np.r_[equations.pv, pq]
    by_magnitude, by_angle = dSbus_dV(admittance, equations.start)
    by_magnitude = by_magnitude @ sparse.diags(abs(equations.start))
    jacobian = [
        [by_angle[free][:, free].real, by_magnitude[free][:, pq].real],
        [by_angle[pq][:, free].imag, by_magnitude[pq][:, pq].imag],
    ]
    factor = splu(sparse.bmat(jacobian, format="csc"))

    def step(voltage: np.ndarray, power: np.ndarray) -> np.ndarray:
        mismatch = power - voltage * (admittance @ voltage).conj()
        correction = factor.solve(np.vstack([mismatch.real[free], mismatch.imag[pq]])) / 2
        half = np.zeros_like(voltage)
        half.imag[free], half.real[pq] = correction[: len(free)], correction[len(free) :]
        # Stands for exp(2 half): cheaper, and it too leaves |V| alone at generators.
        return voltage * (1 + half) / (1 - half)

    return lambda power: iterate(step, equations.start, power, tolerance)


def iterate(step: Callable, start: np.ndarray, power: np.ndarray, tolerance: float) -> np.ndarray:
    """Repeat `step` on each hour until its voltages stop moving."""
    settled = np.full(power.shape, np.nan, dtype=complex)
    pending = np.arange(power.shape[1])
    voltage = np.repeat(start[:, None], len(pending), axis=1)
    probes = slice(None, None, len(start) // _PROBES + 1)
    for _ in range(_MAX_ITERATIONS):
        previous, voltage = voltage, step(voltage, power)
        # A few buses rule out most steps, at a fraction of the cost of checking all.
        if not (abs(voltage[probes] - previous[probes]).max(axis=0, initial=0) < tolerance).any():
            continue
        done = abs(voltage - previous).max(axis=0, initial=0) < tolerance
        if done.any():
            settled[:, pending[done]] = voltage[:, done]
            if done.all():
                break
            pending, voltage, power = (a.compress(~done, -1) for a in (pending, voltage, power))
    return settled
