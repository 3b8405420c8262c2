"""Identification from flow conditions on a grid."""

from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal.aquifer._inputs import check_anchor, check_grid, check_saturated, on_grid
from gpufractal.aquifer._nodes import Conditions, Solution, conditions, solve_nodes
from gpufractal.aquifer._result import Identification, assemble, usable_nodes
from gpufractal.backend import Array, Backend, Host, place, to_numpy
from gpufractal.inputs.arrays import finite_array
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels


def differences(xp: Any, z: Array, axis: int, step: float) -> tuple[Array, Array]:
    """Return first and second derivatives along an axis, to second order also at its ends."""
    first, second = xp.empty(z.shape), xp.empty(z.shape)
    y, d1, d2 = (xp.moveaxis(x, axis, 0) for x in (z, first, second))
    rise = y[1:] - y[:-1]
    d1[1:-1], d2[1:-1] = (rise[1:] + rise[:-1]) * (0.5 / step), (rise[1:] - rise[:-1]) * step**-2
    for end, inner, sign in ((0, 1, 1), (-1, -2, -1)):
        d2[end] = 2 * d2[inner] - d2[inner + sign]
        d1[end] = d1[inner] - sign * step * 0.5 * (d2[end] + d2[inner])
    return first, second


def check_conditions(rates: Any) -> None:
    if len(rates) < 3:
        raise ValueError(
            f"There are {len(rates)} flow conditions, and each node has 3 unknowns. Give at "
            "least 3."
        )
    if not rates.any():
        raise ValueError(
            "No flow condition is transient, so porosity has no effect. Give at least one."
        )


def _solve(
    backend: Backend, grid: Grid, heads: Any, head_rates: Any, sources: Any, base: Any
) -> Solution:
    levels = finite_array("heads", heads)
    if levels.shape[1:] != check_grid(grid, 4).shape:
        raise ValueError(
            f"heads must have shape (p, {grid.shape[0]}, {grid.shape[1]}), got {levels.shape}"
        )
    rates, recharge = (
        on_grid("head_rates", head_rates, levels.shape),
        on_grid("sources", sources, levels.shape),
    )
    floor = on_grid("base", base, grid.shape)
    check_conditions(rates)
    if (levels.min(axis=0) <= floor).any():
        check_saturated(levels - floor)
    xp, (nx, ny), p = backend.xp, grid.shape, len(levels)

    def read(rows: slice) -> Conditions:
        # Differences along x need the neighbouring rows, and four at an edge.
        halo = slice(max(min(rows.start - 1, nx - 4), 0), max(rows.stop + 1, 4))
        own = slice(rows.start - halo.start, rows.stop - halo.start)
        z = backend.asarray(np.concatenate([levels[:, halo], floor[None, halo]]))
        x1, x2 = (d[:, own].reshape(p + 1, -1) for d in differences(xp, z, 1, grid.spacing[0]))
        y1, y2 = (d.reshape(p + 1, -1) for d in differences(xp, z[:, own], 2, grid.spacing[1]))
        z = z[:, own].reshape(p + 1, -1)
        rate, source = (backend.asarray(x[:, rows]).reshape(p, -1) for x in (rates, recharge))
        return conditions(
            z[:p] - z[p], (x1[:p], y1[:p]), x2[:p] + y2[:p], (x1[p], y1[p]), rate, source
        )

    return solve_nodes(backend, read, nx, ny, p)


@reads_labels(last=True)
def identify(
    grid: Grid,
    heads: Any,
    head_rates: Any,
    sources: Any,
    *,
    anchor: tuple[int, int],
    conductivity: float,
    base: Any = 0.0,
    max_condition: float = 1e6,
    device: str | None = None,
) -> Identification:
    """Identify conductivity and porosity by the differential system method.

    Parameters
    ----------
    grid : Grid
        2-D, with at least 4 nodes a side.
    heads, head_rates, sources : array_like
        ``(p, nx, ny)`` for p >= 3 flow conditions, at least one of them transient: the head, its
        rate of change, and the recharge per unit area.
    anchor : (int, int)
        The grid index at which K is known.
    conductivity : float
        That K.
    base : float or array_like
        The elevation of the aquifer's base, in the datum of the heads.
    max_condition : float
        Nodes with a larger condition number are left out, and paths go around them.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional

    Warns
    -----
    AccuracyWarning
        If any node is flagged.

    Examples
    --------
    >>> grid = gf.Grid((5, 5))
    >>> x, y = grid.points.T.reshape(2, 5, 5)
    >>> heads, rates = np.array([10 + x, 10 + y, 10 + 0 * x]), np.array([0 * x, 0 * x, 1 + 0 * x])
    >>> sources = np.array([-2 + 0 * x, -2 + 0 * x, 0.3 + 0 * x])
    >>> a = gf.aquifer.identify(grid, heads, rates, sources, anchor=(2, 2), conductivity=2.0)
    >>> a.conductivity[0, 0].round(1), a.porosity[0, 0].round(1)
    (np.float64(2.0), np.float64(0.3))
    """
    node, known = (
        check_anchor(anchor, check_grid(grid, 4)),
        _checks.positive("conductivity", conductivity),
    )
    where = place(device, heads, head_rates, sources)
    with where.backend.activate():
        solution = _solve(where.backend, grid, heads, head_rates, sources, base)
        return assemble(where, grid, solution, node, known, max_condition)


@reads_labels(last=True)
def suggest_anchor(
    grid: Grid,
    heads: Any,
    head_rates: Any,
    sources: Any = 0.0,
    *,
    base: Any = 0.0,
    max_condition: float = 1e6,
    device: str | None = None,
) -> tuple[int, int]:
    """Return the best node at which to measure K.

    It is the interior node, among the better conditioned half, where the gradient of K depends
    least on K itself. The parameters are those of `identify`.
    """
    backend = place(device, heads, head_rates, sources).backend
    with backend.activate():
        solution = _solve(backend, grid, heads, head_rates, sources, base)
        return best_anchor(grid, solution, max_condition, np.zeros(grid.size, bool))


def best_anchor(
    grid: Grid, solution: Solution, max_condition: float, remote: Host
) -> tuple[int, int]:
    condition, usable = usable_nodes(grid, solution, max_condition)
    size = np.hypot(*to_numpy(solution.a[:2]))
    edge = np.pad(np.zeros(np.subtract(grid.shape, 2), bool), 1, constant_values=True).ravel()
    poor = condition > np.median(condition[usable])
    i, j = np.unravel_index(np.lexsort((size, poor, remote, edge, ~usable))[0], grid.shape)
    return int(i), int(j)


@reads_labels(last=True)
def isotropic_conductivity(grid: Grid, heads: Any, along_x: Any, along_y: Any) -> Array:
    """Project an anisotropic K on the head gradient: ``(Kx hx^2 + Ky hy^2) / |grad h|^2``.

    `heads` is ``(nx, ny)`` or ``(p, nx, ny)``. Where it is level the result is NaN, with a warning.

    Examples
    --------
    >>> grid = gf.Grid((4, 4))
    >>> float(gf.aquifer.isotropic_conductivity(grid, grid.points.sum(1).reshape(4, 4), 1, 3)[0, 0])
    2.0
    """
    levels = finite_array("heads", heads)
    if levels.shape[-2:] != check_grid(grid, 4).shape:
        raise ValueError(f"heads must end in the grid's shape {grid.shape}, got {levels.shape}")
    kx, ky = on_grid("along_x", along_x, grid.shape), on_grid("along_y", along_y, grid.shape)
    if min(kx.min(), ky.min()) <= 0:
        raise ValueError("along_x and along_y must be positive")
    x, y = (differences(np, levels, axis, grid.spacing[axis])[0] ** 2 for axis in (-2, -1))
    if level := np.sum(x + y == 0):
        warn(f"The head is level at {level} nodes, where flow has no direction; they are NaN.")
    with np.errstate(invalid="ignore"):
        return place("cpu", heads, along_x, along_y).deliver((kx * x + ky * y) / (x + y))
