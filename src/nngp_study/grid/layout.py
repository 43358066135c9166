"""Places for the buses of a radial feeder that comes without a map."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


def tree_places(graph: sparse.csr_matrix, slacks: np.ndarray) -> np.ndarray:
    """Run each longest path left to right, with every lateral on a row of its own."""
    depth, parent, _ = csgraph.dijkstra(
        graph, indices=slacks, unweighted=True, min_only=True, return_predecessors=True
    )
    reach = depth.copy()
    children: list[list[int]] = [[] for _ in depth]
    for bus in np.argsort(-depth, kind="stable")[: -len(slacks)]:
        reach[parent[bus]] = max(reach[parent[bus]], reach[bus])
        children[parent[bus]].append(bus)

    row, rows, pending = 0, np.zeros_like(depth), list(slacks)
    while pending:
        bus = pending.pop()
        rows[bus] = row
        pending += sorted(children[bus], key=reach.__getitem__)
        row += not children[bus]
    return np.column_stack([depth, -rows])
