"""Identification from heads at scattered wells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.aquifer._gridded import best_anchor
from gpufractal.aquifer._inputs import check_anchor, check_grid, check_times
from gpufractal.aquifer._interpolated import (
    check_record,
    interpolated,
    net_sources,
    shape_parameters,
    thinned,
)
from gpufractal.aquifer._least_squares import least_squares, well_spacing
from gpufractal.aquifer._record import Area, read_heads
from gpufractal.aquifer._result import Identification, assemble
from gpufractal.backend import Purpose, Stream, host_backend, place, to_numpy
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels


@reads_labels(last=True)
def identify_from_wells(
    grid: Grid,
    wells: Any,
    times: Any,
    heads: Any,
    *,
    anchor: tuple[int, int],
    conductivity: float,
    recharge: Any = 0.0,
    pumps: Any = None,
    pumping: Any = None,
    spread: float | None = None,
    base: Any = 0.0,
    epsilon: float | str = "auto",
    smoothing: float | str | None = None,
    head_error: float = 0.0,
    size: int = 200,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    rng: int | np.random.Generator | None = None,
    max_condition: float = 1e6,
    device: str | None = None,
    method: str = "least-squares",
    mask: Any = None,
) -> Identification:
    """Identify conductivity and porosity from heads at a few wells on a few dates.

    Each date's heads are interpolated by a multiquadric, whose derivatives are analytic. Rates of
    change come from a spline through each well's own dates, and are interpolated likewise.
    For noisy heads and a rough aquifer, `calibrate` is far more accurate.

    Parameters
    ----------
    grid : Grid
    wells : array_like
        ``(w, 2)``
    times : array_like
        ``(p,)`` with p >= 3, increasing and at any spacing: numbers, or dates, counted in days.
    heads : array_like
        ``(p, w)``, with NaN where a well missed a date.
    anchor, conductivity, base, max_condition, device
        As for `identify`.
    recharge : float or array_like
        Per unit area: one number, ``(p,)``, ``(nx, ny)`` or ``(p, nx, ny)``.
    pumps, pumping : array_like, optional
        Pumping wells ``(m, 2)``, and the volume that each takes out per unit time, ``(m,)`` or
        ``(p, m)``. Pumps outside the area are left out, with a count.
    method : {"least-squares", "paths"}
        Fit the flow equation at all nodes at once, under a prior; or solve each node alone and
        integrate K from the anchor, as Moreles et al. do, which needs nearly exact heads.
    mask : array_like of bool, optional
        The nodes of the aquifer.
    spread : float, optional
        Smooth the pumping over this distance, as `cell_sources` does, since sparse wells cannot
        see each pump's cone. By default half their spacing; for ``"paths"``, 0.
    epsilon, smoothing : float or "auto"
        Of the multiquadric; ``"auto"`` chooses by leave-one-out error. The default smoothing is
        ``"auto"``; for ``"paths"``, 0.
    head_error : float
        The standard deviation of a head. Above 0 the result has maps of these `quantiles`, of the
        posterior. ``"paths"`` takes them from `size` perturbed copies of the heads, seeded by
        `rng`, which show the effect of that noise alone.

    Warns
    -----
    AccuracyWarning
        If the data constrain fewer than half of the nodes; for ``"paths"``, if any is flagged.

    Examples
    --------
    See docs/aquifers.md.
    """
    node, known = (
        check_anchor(anchor, check_grid(grid, 4)),
        _checks.positive("conductivity", conductivity),
    )
    area, days = Area(grid, mask), check_times(times, 1)
    paths = _checks.choice("method", method, ("least-squares", "paths")) == "paths"
    if not area.inside.flat[node]:
        raise ValueError(f"anchor {anchor} is outside the mask")
    points, levels = read_heads(wells, len(days), heads)
    check_record(days, levels)
    if spread is None:
        spread = 0.0 if paths else well_spacing(area, points) / 2
    sources = net_sources(area, days, recharge, pumps, pumping, spread)
    members, chances = levels[..., None], None
    if _checks.non_negative("head_error", head_error):
        chances = np.array([_checks.between("a quantile", q, 0, 1, "[]") for q in quantiles])
    if head_error and paths:
        rows = slice(0, _checks.integer("size", size, 2))
        errors = Stream.open(rng, 0, size).normals(
            host_backend(), Purpose.HEAD_ERROR, rows, levels.size
        )
        members = np.dstack([members, members + head_error * errors.T.reshape(*levels.shape, size)])
    where, shape = (
        place(device, wells, heads),
        (epsilon, ("auto", 0.0)[paths] if smoothing is None else smoothing),
    )
    given = where.backend, area, points, days
    rest = sources, area.map("base", base), shape_parameters(points, levels, *shape)
    with where.backend.activate(), where.backend.alone():
        terms, solution = interpolated(*given, members, *rest)
        if paths:
            return assemble(where, grid, solution, node, known, max_condition, chances)
        folds = [
            terms,
            *(interpolated(*given, fewer, *rest)[0] for fewer in thinned(points, members)),
        ]
        found = [to_numpy(x[:, :, 0]) for x in folds], to_numpy(solution.condition)
        return least_squares(where, area, points, *found, (node, known), chances)


@reads_labels(last=True)
def suggest_anchor_from_wells(
    grid: Grid,
    wells: Any,
    times: Any,
    heads: Any,
    *,
    base: Any = 0.0,
    mask: Any = None,
    device: str | None = None,
) -> tuple[int, int]:
    """Return the best node at which to measure K, as `suggest_anchor` does, but near the wells.

    The parameters are those of `identify_from_wells`.
    """
    from scipy.spatial import KDTree

    area, days = Area(check_grid(grid, 4), mask), check_times(times, 1)
    (points, levels), backend = (
        read_heads(wells, len(days), heads),
        place(device, wells, heads).backend,
    )
    check_record(days, levels)
    given = levels[..., None], np.zeros((len(days), grid.size)), area.map("base", base)
    gaps = KDTree(points).query(grid.points, 3)[0][:, -1]
    with backend.activate():
        _, solution = interpolated(
            backend, area, points, days, *given, shape_parameters(points, levels, "auto", "auto")
        )
        return best_anchor(
            grid, solution, 1e12, gaps > np.quantile(gaps[area.inside.ravel()], 0.25)
        )
