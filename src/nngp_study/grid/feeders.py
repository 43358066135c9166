"""The study's four feeders. docs/extending.md says how to add one."""

from collections.abc import Callable
from itertools import combinations, product
from pathlib import Path

import numpy as np
from pypower.case14 import case14
from pypower.ext2int import ext2int
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import VA

from nngp_study.errors import InputError
from nngp_study.grid.ieee123 import read_ieee123
from nngp_study.grid.network import Feeder, build_case, single_phase_impedance

__all__ = ["FEEDERS", "Feeder", "load_feeder"]

# Ohms per 1000 ft of overhead line types 1 and 2 of the IEEE 123-node test feeder (IEEE PES
# Distribution System Analysis Subcommittee), from the line codes of its OpenDSS model.
_LINE_TYPES = {
    1: np.array(
        [
            [0.086667 + 0.204167j, 0.029545 + 0.095019j, 0.029072 + 0.072898j],
            [0.029545 + 0.095019j, 0.088371 + 0.198523j, 0.029924 + 0.080227j],
            [0.029072 + 0.072898j, 0.029924 + 0.080227j, 0.087405 + 0.201723j],
        ]
    ),
    2: np.array(
        [
            [0.088371 + 0.198523j, 0.029924 + 0.080227j, 0.029545 + 0.095019j],
            [0.029924 + 0.080227j, 0.087405 + 0.201723j, 0.029072 + 0.072898j],
            [0.029545 + 0.095019j, 0.029072 + 0.072898j, 0.086667 + 0.204167j],
        ]
    ),
}
_LINE_KV = 4.16
_PHASE_DEGREES = {"a": 0.0, "b": -120.0, "c": 120.0}

# The reconstructed 8-bus feeder. Lines: from, to, line type, length in 1000 ft.
_SLACK = "8"
_LINES = [
    ("8", "7", 1, 1.6),
    ("7", "4", 1, 1.3),
    ("4", "2", 1, 1.1),
    ("2", "1", 2, 1.4),
    ("4", "3", 2, 1.2),
    ("7", "6", 2, 1.5),
    ("6", "5", 2, 1.0),
]
# Bus: kW on phases a, b and c, kvar per kW, place in the drawing.
_BUSES = {
    "1": ((80, 50, 65), 0.45, (4.0, 0.0)),
    "2": ((55, 85, 40), 0.40, (3.0, 0.0)),
    "3": ((45, 60, 90), 0.50, (3.0, 1.0)),
    "4": ((100, 70, 55), 0.35, (2.0, 0.0)),
    "5": ((70, 35, 60), 0.45, (3.0, -1.0)),
    "6": ((60, 75, 105), 0.40, (2.0, -1.0)),
    "7": ((110, 65, 80), 0.50, (1.0, 0.0)),
    "8": ((0, 0, 0), 0.0, (0.0, 0.0)),
}

_IEEE14_PLACES = [
    (0.0, 2.0), (0.8, 0.0), (4.0, 0.0), (4.0, 1.2), (1.5, 1.2), (1.5, 2.5), (4.7, 1.9),
    (5.6, 1.9), (4.0, 2.6), (3.2, 3.0), (2.4, 3.0), (0.6, 3.6), (1.7, 4.1), (3.6, 4.1),
]  # fmt: skip


def _ieee8(_wheel: Path | None) -> Feeder:
    base_mva = 3.0
    base_ohms = _LINE_KV**2 / base_mva
    loads = {bus: sum(kw) * (1 + 1j * ratio) for bus, (kw, ratio, _) in _BUSES.items()}
    branches = [
        (start, end, single_phase_impedance(_LINE_TYPES[kind]) * length / base_ohms)
        for start, end, kind, length in _LINES
    ]
    return Feeder(
        name="ieee8",
        case=build_case(loads, branches, {_SLACK: 1.0}, base_mva),
        buses=list(loads),
        lines=[(start, end) for start, end, _, _ in _LINES],
        coordinates={bus: place for bus, (_, _, place) in _BUSES.items()},
    )


def _ieee14(_wheel: Path | None) -> Feeder:
    internal = ext2int(case14())
    case = {key: internal[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
    buses = [str(number) for number in range(1, 15)]
    ends = case["branch"][:, [F_BUS, T_BUS]].astype(int)
    return Feeder(
        name="ieee14",
        case=case,
        buses=buses,
        lines=[(buses[start], buses[end]) for start, end in ends],
        coordinates=dict(zip(buses, _IEEE14_PLACES, strict=True)),
    )


def _ieee24(_wheel: Path | None) -> Feeder:
    base_mva = 1.0  # per phase, with line-to-neutral voltages
    base_ohms = _LINE_KV**2 / 3 / base_mva
    loads, coordinates = {}, {}
    for bus, (kw, ratio, (x, y)) in _BUSES.items():
        for index, phase in enumerate(_PHASE_DEGREES):
            loads[bus + phase] = kw[index] * (1 + 1j * ratio)
            coordinates[bus + phase] = (x + 0.12 * (index - 1), y - 0.24 * (index - 1))
    branches = [
        branch
        for start, end, kind, length in _LINES
        for branch in _coupled_branches(start, end, _LINE_TYPES[kind] * length / base_ohms)
    ]
    slacks = {_SLACK + p: np.exp(1j * np.radians(angle)) for p, angle in _PHASE_DEGREES.items()}
    case = build_case(loads, branches, slacks, base_mva)
    case["bus"][:, VA] = [_PHASE_DEGREES[node[-1]] for node in loads]
    lines = [(start + p, end + p) for start, end, _, _ in _LINES for p in _PHASE_DEGREES]
    currents = np.vstack(
        [
            np.kron([(bus == start) - (bus == end) for bus in _BUSES], admittance / length)
            for start, end, kind, length in _LINES
            for admittance in [base_ohms * np.linalg.inv(_LINE_TYPES[kind])]
        ]
    )
    return Feeder("ieee24", case, list(loads), lines, coordinates, line_admittance=currents)


def _coupled_branches(start: str, end: str, matrix: np.ndarray) -> list[tuple[str, str, complex]]:
    """Fifteen plain branches with exactly the admittance matrix of one three-phase line.

    With y the inverse of the impedance matrix, the line's is [[y, -y], [-y, y]]. Its rows sum to
    zero, so a branch of minus each off-diagonal entry gives it, and PYPOWER needs no extension.
    """
    y = np.linalg.inv(matrix)
    phases = list(enumerate(_PHASE_DEGREES))
    along = [(start + p, end + q, 1 / y[i, j]) for (i, p), (j, q) in product(phases, phases)]
    across = [
        (bus + p, bus + q, -1 / y[i, j])
        for bus in (start, end)
        for (i, p), (j, q) in combinations(phases, 2)
    ]
    return along + across


FEEDERS: dict[str, Callable[[Path | None], Feeder]] = {
    "ieee8": _ieee8,
    "ieee14": _ieee14,
    "ieee24": _ieee24,
    "ieee123": read_ieee123,
}


def load_feeder(name: str, ieee123_wheel: Path | None = None) -> Feeder:
    """Build a feeder of `FEEDERS`. Only ieee123 reads the distopf wheel."""
    if name not in FEEDERS:
        raise InputError(f"Unknown feeder {name!r}. Valid values: {', '.join(FEEDERS)}.")
    return FEEDERS[name](ieee123_wheel)
