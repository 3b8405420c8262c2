"""The forward problem, by finite volumes around the nodes. Its sparse solves run on the CPU."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.aquifer._inputs import cell_areas, check_grid, check_saturated, check_times, on_grid
from gpufractal.backend import Array, Host, place, to_numpy
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels

_EDGES = {"west": (1, 0), "east": (-1, 0), "south": (0, 1), "north": (0, -1)}


@dataclass(frozen=True, eq=False)
class Simulation:
    """Heads, and the water balance of the nodes that are not fixed.

    Attributes
    ----------
    heads, head_rates : array
        ``(n_times, nx, ny)``, or ``(nx, ny)`` in a steady state.
    storage, recharge, inflow : array
        Volumes since the first time, or rates in a steady state: gained in storage, from the
        sources, and from the fixed heads. The first is the sum of the other two.
    """

    heads: Array = field(repr=False)
    head_rates: Array = field(repr=False)
    storage: Array
    recharge: Array
    inflow: Array


class DryError(ValueError):
    pass


class Flow:
    """The flow between neighbours is a conductance times mean thickness times the fall in head."""

    def __init__(
        self, grid: Grid, conductivity: Host, base: Host, fixed: Host, inside: Host | None = None
    ) -> None:
        self.base, self.free, self.area = base.ravel(), ~fixed.ravel(), cell_areas(grid).ravel()
        nodes, (dx, dy) = np.arange(grid.size).reshape(grid.shape), grid.spacing
        self.first = np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()])
        self.second = np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()])
        shapes = np.full(nodes[1:].shape, dy / dx), np.full(nodes[:, 1:].shape, dx / dy)
        shapes[0][:, [0, -1]] /= 2
        shapes[1][[0, -1]] /= 2
        k = conductivity.ravel()
        harmonic = 2 / (1 / k[self.first] + 1 / k[self.second])
        self.conductance = harmonic * np.concatenate([shape.ravel() for shape in shapes])
        self._share = harmonic / (2 * k[self.first])
        if inside is not None:
            self.free &= inside.ravel()
            self.conductance *= inside.flat[self.first] & inside.flat[self.second]

    def _faces(self, head: Host) -> tuple[Host, Host]:
        thickness = head - self.base
        return (thickness[self.first] + thickness[self.second]) / 2, head[self.first] - head[
            self.second
        ]

    def gain(self, head: Host) -> Host:
        """Return the net flow into each cell from its neighbours."""
        flow = self.conductance * np.prod(self._faces(head), axis=0)
        return np.bincount(self.second, flow, len(head)) - np.bincount(self.first, flow, len(head))

    def inflow(self, head: Host) -> float:
        return float(-self.gain(head)[~self.free].sum())

    def _on_faces(self, by_first: Host, by_second: Host, diagonal: Host) -> Any:
        """Sum the derivatives of the faces' flows into those of the free cells' losses."""
        from scipy.sparse import csr_array

        i, j, own = self.first, self.second, np.arange(len(diagonal))
        rows = np.concatenate([i, i, j, j])
        entries = np.concatenate([by_first, by_second, -by_first, -by_second]) * self.free[rows]
        return csr_array((np.r_[entries, diagonal], (np.r_[rows, own], np.r_[i, j, i, j, own])))

    def jacobian(self, head: Host, capacity: Host) -> Any:
        """Of each free cell's loss to storage and neighbours. Other rows are the identity's."""
        thickness, fall = self._faces(head)
        parts = (self.conductance * (fall / 2 + sign * thickness) for sign in (1, -1))
        return self._on_faces(next(parts), next(parts), np.where(self.free, capacity, 1.0))

    def by_log_conductivity(self, head: Host) -> Any:
        """Return the derivative of `gain`."""
        flow = -self.conductance * np.prod(self._faces(head), axis=0)
        return self._on_faces(flow * self._share, flow * (1 - self._share), 0.0 * head)

    def solve(self, head: Host, previous: Host, capacity: Host, source: Host) -> Host:
        """Solve ``capacity (h - previous) = gain(h) + area source`` by Newton's method."""
        from scipy.sparse.linalg import spsolve

        head, free = head.copy(), self.free
        for _ in range(100):
            thickness = head - self.base
            residual = self.gain(head) + self.area * source - capacity * (head - previous)
            step = spsolve(self.jacobian(head, capacity), residual * free, "MMD_AT_PLUS_A")[free]
            change = step / (head - self.base)[free]
            # No step may take more than half of a cell's water.
            head[free] += step / max(1.0, -2 * change.min())
            if np.abs(change).max() < 1e-9:
                return head
            if not (head - self.base).min() > 1e-9 * thickness.max():
                break
        raise DryError(
            "The aquifer runs dry: it cannot supply this pumping. Check the sign and the units of "
            "the sources, and the base."
        )


def fixed_nodes(fixed: Any, grid: Grid, inside: Host | None = None) -> Host:
    """An edge is every node of the aquifer that has no neighbour on that side."""
    given, inside = (
        np.atleast_1d(to_numpy(fixed)),
        np.ones(grid.shape, bool) if inside is None else inside,
    )
    if given.dtype == bool:
        mask = (on_grid("fixed", given, grid.shape) > 0) & inside
    else:
        mask = np.zeros(grid.shape, bool)
        for edge in given.tolist():
            shift = _EDGES[_checks.choice("a fixed edge", edge, _EDGES)]
            mask |= inside & ~np.roll(np.pad(inside, 1), shift, (0, 1))[1:-1, 1:-1]
    if mask[inside].all():
        raise ValueError("Every node is fixed, so there is nothing to solve")
    return mask


@reads_labels(last=True)
def simulate(
    grid: Grid,
    conductivity: Any,
    porosity: Any,
    initial: Any,
    times: Any = None,
    sources: Any = 0.0,
    *,
    fixed: Any = (),
    boundary: Any = None,
    base: Any = 0.0,
    steps: int = 20,
) -> Simulation:
    """Solve for the heads, implicitly and conserving mass.

    Parameters
    ----------
    grid : Grid
    conductivity, porosity, initial : float or array_like
        ``(nx, ny)``. `initial` is the head at the first time.
    times : array_like, optional
        When to report; numbers, or dates counted in days. None asks for the steady state.
    sources : float or array_like
        Recharge per unit area: ``(nx, ny)``, or ``(n_times, nx, ny)``, linear in between.
    fixed : sequence of str, or array of bool
        Edges with a fixed head, out of ``"west"``, ``"east"``, ``"south"`` and ``"north"``, or a
        mask of nodes. No water crosses the other edges.
    boundary : float or array_like, optional
        The heads at fixed nodes, shaped as `sources`. By default those of `initial`.
    base : float or array_like
    steps : int
        Backward Euler steps between consecutive times. The error falls in proportion.

    Examples
    --------
    >>> run = gf.aquifer.simulate(gf.Grid((3, 3)), 1.0, 0.25, 10.0, [0, 5], sources=0.1)
    >>> float(run.heads[-1, 1, 1].round(9))
    12.0
    """
    days = None if times is None else check_times(times, 2)
    shape = check_grid(grid, 2).shape
    k, n = (
        on_grid("conductivity", conductivity, shape),
        on_grid("porosity", porosity, shape).ravel(),
    )
    if k.min() <= 0 or n.min() <= 0 or n.max() > 1:
        raise ValueError(
            "Conductivity must be positive and porosity in (0, 1]; replace flagged nodes first"
        )
    floor, mask = on_grid("base", base, shape), fixed_nodes(fixed, grid)
    timed = (1 if days is None else len(days), *shape)
    recharge = on_grid("sources", sources, timed).reshape(timed[0], -1)
    edge = on_grid("boundary", initial if boundary is None else boundary, timed)
    given = np.where(mask, edge, on_grid("initial", initial, shape))
    check_saturated(given - floor)
    flow, given = Flow(grid, k, floor, mask), given.reshape(timed[0], -1)
    free, volume = flow.free, flow.area * flow.free
    deliver = place("cpu", conductivity, porosity, initial, sources).deliver

    if days is None:
        if free.all():
            raise ValueError("A steady state needs a fixed head somewhere; pass fixed=")
        head = flow.solve(given[0], given[0], 0.0 * n, recharge[0])
        totals = map(np.float64, (0.0, volume @ recharge[0], flow.inflow(head)))
        return Simulation(*map(deliver, (head.reshape(shape), np.zeros(shape), *totals)))

    heads, balance = [given[0]], np.zeros((len(days), 2))
    for index, interval in enumerate(np.diff(days)):
        head, dt = heads[-1], interval / _checks.integer("steps", steps, 1)
        for share in np.arange(1, steps + 1) / steps:
            level, source = (
                (1 - share) * x[index] + share * x[index + 1] for x in (given, recharge)
            )
            head = flow.solve(np.where(free, head, level), head, n * flow.area / dt, source)
            balance[index + 1 :] += dt * (volume @ source), dt * flow.inflow(head)
        heads.append(head)
    rates = (np.array([flow.gain(head) for head in heads]) / flow.area + recharge) / n
    rates = np.where(free, rates, np.gradient(given, days, axis=0))
    storage = (np.array(heads) - heads[0]) @ (n * volume)
    return Simulation(
        *map(deliver, (np.reshape(heads, timed), rates.reshape(timed), storage, *balance.T))
    )
