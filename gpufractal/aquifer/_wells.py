"""Identification from heads at scattered wells, through a multiquadric interpolant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.aquifer._gridded import check_conditions, differences
from gpufractal.aquifer._inputs import (
    check_anchor,
    check_grid,
    check_saturated,
    check_times,
    on_grid,
)
from gpufractal.aquifer._nodes import Conditions, conditions, solve_nodes
from gpufractal.aquifer._result import Identification, assemble
from gpufractal.aquifer._sources import cell_sources
from gpufractal.backend import (
    Array,
    Host,
    Purpose,
    Stream,
    array_bytes,
    host_backend,
    place,
    require,
    settings,
    to_numpy,
)
from gpufractal.inputs.arrays import coordinates, finite_array, host_array
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels
from gpufractal.inputs.scattered import merge_duplicates, read_samples
from gpufractal.rbf.interpolator import RBFInterpolator
from gpufractal.rbf.system import RBFSystem, Recipe

_FEWEST_WELLS = 6
_SMOOTHINGS = (0.0, *np.logspace(-9, -1, 9))


def _rates(times: Host, heads: Host) -> Host:
    """Differentiate (p, wells, members) by a spline through each well's own dates.

    Differencing interpolated maps instead would turn a missed date into a false change.
    """
    from scipy.interpolate import CubicSpline

    rates = np.full(heads.shape, np.nan)
    patterns, group = np.unique(~np.isnan(heads[..., 0]).T, axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        if seen.sum() >= 2:
            entries = np.ix_(seen, group.ravel() == number)
            rates[entries] = CubicSpline(times[seen], heads[entries] - heads[entries][0])(
                times[seen], 1
            )
    return rates


def _shape_parameters(
    wells: Host, heads: Host, epsilon: Any, smoothing: Any
) -> tuple[float, float]:
    """Choose one epsilon and smoothing for all dates, on the wells of the fullest date."""
    automatic = [
        isinstance(x, str) and bool(_checks.choice(n, x, ["auto"]))
        for n, x in (("epsilon", epsilon), ("smoothing", smoothing))
    ]
    given = None if automatic[0] else _checks.positive("epsilon", epsilon)
    options = _SMOOTHINGS if automatic[1] else (_checks.non_negative("smoothing", smoothing),)
    if given is not None and not automatic[1]:
        return given, options[0]
    seen = ~np.isnan(heads)
    fullest = seen[seen.sum(axis=1).argmax()]
    values = heads[seen[:, fullest].all(axis=1)][:, fullest].T
    scores = []
    for option in options:
        samples = merge_duplicates(
            read_samples(wells[fullest], values, nan_policy="raise", noise=option), "raise"
        )
        # These systems are tiny and many, which suits the host.
        system = RBFSystem(host_backend(), Recipe(samples, "multiquadric", given, 0, None))
        scores.append((system.left_out_error(system.epsilon), system.epsilon, float(option)))
    return min(scores)[1:]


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
    spread: float = 0.0,
    base: Any = 0.0,
    epsilon: float | str = "auto",
    smoothing: float | str = 0.0,
    head_error: float = 0.0,
    size: int = 200,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    rng: int | np.random.Generator | None = None,
    max_condition: float = 1e6,
    device: str | None = None,
) -> Identification:
    """Identify conductivity and porosity from heads at a few wells on a few dates.

    Each date's heads are interpolated by a multiquadric, whose derivatives are analytic. Rates of
    change come from a spline through each well's own dates, and are interpolated likewise.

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
        Per unit area: one number, ``(nx, ny)`` or ``(p, nx, ny)``.
    pumps, pumping : array_like, optional
        Pumping wells ``(m, 2)``, and the volume that each takes out per unit time, ``(m,)`` or
        ``(p, m)``.
    spread : float
        Smooth the pumping over this distance, as `cell_sources` does. Sparse wells cannot see the
        cone of each pump, so about half their spacing suits them.
    epsilon, smoothing : float or "auto"
        Of the multiquadric; ``"auto"`` chooses by leave-one-out error. Noisy heads need smoothing.
    head_error : float
        The standard deviation of a head. Above 0, the identification is repeated as one batch on
        `size` perturbed copies of the heads, seeded by `rng`, to give maps of these `quantiles`.
        They show the effect of that noise alone, not that of interpolation or smoothing.

    Examples
    --------
    See examples/aquifer.py.
    """
    node, known = (
        check_anchor(anchor, check_grid(grid, 4)),
        _checks.positive("conductivity", conductivity),
    )
    points, levels = finite_array("wells", coordinates("wells", wells)), host_array("heads", heads)
    days = check_times(times, 1)
    if (
        points.shape[1:] != (2,)
        or levels.shape != (len(days), len(points))
        or np.isinf(levels).any()
    ):
        raise ValueError(
            f"Expected wells (w, 2) and finite or NaN heads ({len(days)}, w), got {points.shape} "
            f"and {levels.shape}"
        )
    p, shape = len(days), (len(days), *grid.shape)
    sources, floor = on_grid("recharge", recharge, shape), on_grid("base", base, grid.shape)
    if (pumps is None) != (pumping is None):
        raise ValueError("Give both pumps and pumping, or neither")
    if pumps is not None:
        sources = sources - on_grid(
            "pumping", to_numpy(cell_sources(grid, pumps, pumping, spread=spread)), shape
        )

    members, chances = levels[..., None], None
    if _checks.non_negative("head_error", head_error):
        chances = np.array([_checks.between("a quantile", q, 0, 1, "[]") for q in quantiles])
        rows = slice(0, _checks.integer("size", size, 2))
        errors = Stream.open(rng, 0, size).normals(
            host_backend(), Purpose.HEAD_ERROR, rows, levels.size
        )
        members = np.dstack([members, members + head_error * errors.T.reshape(*levels.shape, size)])
    rates, count = _rates(days, members), members.shape[2]
    check_conditions(np.nan_to_num(rates[..., 0]))
    if (fewest := (~np.isnan(rates[..., 0])).sum(axis=1)).min() < _FEWEST_WELLS:
        raise ValueError(
            f"Date {fewest.argmin()} has {fewest.min()} wells that were also read on another date, "
            f"and needs {_FEWEST_WELLS}. Leave that date out."
        )
    epsilon, smoothing = _shape_parameters(points, levels, epsilon, smoothing)

    where = place(device, wells, heads)
    backend, xp = where.backend, where.backend.xp
    require(
        backend,
        count * grid.size * array_bytes(conditions=5 * p, solution=7, paths=13),
        "This ensemble",
        "lower size",
    )
    with (
        backend.activate(),
        settings.using(replace(settings.current(), device=backend.name, resident=True)),
    ):

        def interpolant(values: Host) -> RBFInterpolator:
            return RBFInterpolator(
                points, values, None, smoothing, "multiquadric", epsilon, nan_policy="omit"
            )

        def by_member(field: Array) -> Array:
            return field.reshape(grid.size, count).T

        bottom = backend.asarray(floor)
        tilt = [differences(xp, bottom, axis, grid.spacing[axis])[0].reshape(-1) for axis in (0, 1)]
        terms = xp.empty((5, p, count, grid.size))
        for date in range(p):
            head = interpolant(members[date])
            thickness, slope = by_member(head(grid)) - bottom.reshape(-1), head.gradient(grid)
            check_saturated(to_numpy(thickness[0]).reshape(grid.shape), f"date {date}, node ")
            found = conditions(
                thickness,
                (by_member(slope[:, :, 0]), by_member(slope[:, :, 1])),
                by_member(head.laplacian(grid)),
                (tilt[0], tilt[1]),
                by_member(interpolant(rates[date])(grid)),
                backend.asarray(sources[date]).reshape(-1),
            )
            for index, term in enumerate(found):
                terms[index, date] = term
        solution = solve_nodes(
            backend,
            lambda rows: Conditions(*terms[:, :, rows].reshape(5, p, -1)),
            count,
            grid.size,
            p,
        )
        return assemble(where, grid, solution, node, known, max_condition, chances)
