"""Places for the buses of a network that comes without a map."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from nngp_study.grid.layout import tree_places

_STRESS_ITERATIONS = 60
_MAX_STRESS_BUSES = 1000  # its cost is quadratic, so a larger mesh is drawn by a spanning tree


def place_buses(graph: sparse.csr_matrix, slacks: np.ndarray) -> np.ndarray:
    """Return x and y for each bus, given the symmetric adjacency matrix."""
    is_radial = graph.nnz // 2 == graph.shape[0] - len(slacks)
    is_small = graph.shape[0] <= _MAX_STRESS_BUSES
    return _stress(graph) if is_small and not is_radial else tree_places(graph, slacks)


def _stress(graph: sparse.csr_matrix) -> np.ndarray:
    """Match distances on paper to hops: classical scaling, then stress majorisation."""
    hops = csgraph.shortest_path(graph, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=0)
    gram = (squares.mean(axis=1, keepdims=True) - squares) / 2
    jitter = np.random.default_rng(0).normal(scale=0.05, size=(len(hops), 2))
    values, vectors = eigsh(gram, k=2, which="LA", v0=jitter[:, 0])
    # The jitter parts twin buses, which scaling puts on one spot.
    places = (vectors * np.sqrt(abs(values)))[:, ::-1] + jitter

    np.fill_diagonal(hops, np.inf)
    weights = hops**-2
    for _ in range(_STRESS_ITERATIONS):
        push = 1 / (hops * np.maximum(cdist(places, places), 1e-9))
        moved = (weights - push) @ places + push.sum(axis=1, keepdims=True) * places
        places = moved / weights.sum(axis=1, keepdims=True)
    return places
