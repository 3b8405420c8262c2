"""Integrating ``grad K = -K a + b`` outward from the anchor, along the best conditioned paths."""

import numpy as np

from gpufractal.aquifer._nodes import Solution
from gpufractal.backend import Array, Backend, Host
from gpufractal.inputs.grid import Grid

_EDGE_PENALTY = 4.0  # derivatives are one-sided, or extrapolated, on the edge


def shortest_paths(grid: Grid, condition: Host, usable: Host, anchor: int) -> Host:
    """Return each node's predecessor on its cheapest path; itself at the anchor, else -1 if none.

    Dijkstra's search is sequential, so it runs on the host.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # Rounding to a few bits makes ties break the same way on every device.
    mantissa, exponent = np.frexp(np.where(usable, condition, np.inf))
    cost = np.ldexp(np.round(mantissa * 256), exponent).reshape(grid.shape)
    cost[[0, -1]] *= _EDGE_PENALTY
    cost[1:-1, [0, -1]] *= _EDGE_PENALTY
    (dx, dy), ny = grid.spacing, grid.shape[1]
    weights = np.full((*grid.shape, 4), np.inf)
    weights[1:, :, 0] = weights[:-1, :, 3] = dx * (cost[1:] + cost[:-1])
    weights[:, 1:, 1] = weights[:, :-1, 2] = dy * (cost[:, 1:] + cost[:, :-1])
    nodes = np.arange(grid.size, dtype=np.int32)
    neighbours = (nodes[:, None] + np.array([-ny, -1, 1, ny], np.int32)).clip(0, grid.size - 1)
    starts = np.arange(0, 4 * grid.size + 1, 4, dtype=np.int32)
    graph = csr_array((weights.ravel(), neighbours.ravel(), starts), shape=(grid.size, grid.size))
    distance, parents = dijkstra(graph, indices=anchor, return_predecessors=True)
    parents = np.where(np.isfinite(distance), parents, -1).astype(np.int64)
    parents[anchor] = anchor
    return parents


def integrate(
    backend: Backend, grid: Grid, solution: Solution, parents: Host, known: float
) -> tuple[Array, Array]:
    """Return K and porosity, (members, nodes), NaN where no path leads.

    A step is an affine map of K, exact for a constant `a` and of second order. Pointer doubling
    composes all the paths at once, in as many passes as the longest has binary digits.
    """
    xp, nodes = backend.xp, backend.xp.arange(grid.size)
    given = backend.asarray(parents)
    parent = xp.where(given < 0, nodes, given)
    a, b = (x.reshape(3, -1, grid.size) for x in solution[:2])
    apart = nodes - parent
    along_x = xp.abs(apart) > 1
    half = 0.5 * xp.sign(apart) * xp.where(along_x, *grid.spacing)

    def ends(field: Array) -> tuple[Array, Array]:
        before = xp.where(
            along_x, xp.take(field[0], parent, axis=1), xp.take(field[1], parent, axis=1)
        )
        return before, xp.where(along_x, field[0], field[1])

    (a0, a1), (b0, b1) = ends(a), ends(b)
    gain = xp.exp(-half * (a0 + a1))
    offset = half * (gain * b0 + b1)
    while True:
        further = xp.take(parent, parent)
        if bool((further == parent).all()):
            break
        offset += gain * xp.take(offset, parent, axis=1)
        gain *= xp.take(gain, parent, axis=1)
        parent = further
    conductivity = xp.where(given < 0, np.nan, gain * known + offset)
    return conductivity, b[2] - conductivity * a[2]
