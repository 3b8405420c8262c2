"""Flow conditions at the nodes from heads at scattered wells, through a multiquadric."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.aquifer._gridded import check_conditions, differences
from gpufractal.aquifer._inputs import check_saturated
from gpufractal.aquifer._nodes import Conditions, Solution, conditions, solve_nodes
from gpufractal.aquifer._record import Area, history
from gpufractal.aquifer._sources import cell_sources
from gpufractal.backend import (
    Array,
    Backend,
    Host,
    array_bytes,
    host_backend,
    require,
    settings,
    to_numpy,
)
from gpufractal.inputs.arrays import coordinates, finite_array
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


def shape_parameters(wells: Host, heads: Host, epsilon: Any, smoothing: Any) -> tuple[float, float]:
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


def check_record(days: Host, heads: Host) -> None:
    rates = _rates(days, heads[..., None])[..., 0]
    check_conditions(np.nan_to_num(rates))
    if (fewest := (~np.isnan(rates)).sum(axis=1)).min() < _FEWEST_WELLS:
        raise ValueError(
            f"Date {fewest.argmin()} has {fewest.min()} wells that were also read on another date, "
            f"and needs {_FEWEST_WELLS}. Leave that date out."
        )


def thinned(wells: Host, members: Host) -> Iterator[Host]:
    """Yield the heads without each fifth of the wells in turn, if every date can spare them."""
    rank, seen = np.argsort(np.lexsort(wells.T)), ~np.isnan(members[..., 0])
    for fold in range(5):
        kept = rank % 5 != fold
        if ((seen & kept & (seen.sum(axis=0) > 1)).sum(axis=1) >= 2).all():
            yield np.where(kept[:, None], members, np.nan)


def net_sources(
    area: Area, days: Host, recharge: Any, pumps: Any, pumping: Any, spread: float
) -> Host:
    """Return recharge less pumping, (p, nodes)."""
    grid, sources = area.grid, history("recharge", recharge, days, area).values
    _, held, rates = area.pumps(pumps, pumping, len(days))
    if not held.any():
        return sources
    places = np.clip(
        finite_array("pumps", coordinates("pumps", pumps))[held], *grid.points[[0, -1]]
    )
    return sources - to_numpy(cell_sources(grid, places, rates[:, held], spread=spread)).reshape(
        len(days), -1
    )


def interpolated(
    backend: Backend,
    area: Area,
    wells: Host,
    days: Host,
    members: Host,
    sources: Host,
    base: Host,
    shape: tuple[float, float],
) -> tuple[Array, Solution]:
    """Return the fields of `Conditions`, (5, p, members, nodes), and the nodes' own solutions.

    `members` is (p, wells, members), and `shape` holds epsilon and the smoothing.
    """
    grid, xp, (p, _, count), rates = area.grid, backend.xp, members.shape, _rates(days, members)
    epsilon, smoothing = shape
    needed = count * grid.size * array_bytes(conditions=5 * p, solution=7, paths=13)
    require(backend, needed, "This ensemble", "lower size")

    def interpolant(values: Host) -> RBFInterpolator:
        return RBFInterpolator(
            wells, values, None, smoothing, "multiquadric", epsilon, nan_policy="omit"
        )

    def by_member(field: Array) -> Array:
        return field.reshape(grid.size, count).T

    bottom, terms = backend.asarray(base), xp.empty((5, p, count, grid.size))
    tilt = [differences(xp, bottom, axis, grid.spacing[axis])[0].reshape(-1) for axis in (0, 1)]
    with settings.using(replace(settings.current(), device=backend.name, resident=True)):
        for date in range(p):
            head = interpolant(members[date])
            thickness, slope = by_member(head(grid)) - bottom.reshape(-1), head.gradient(grid)
            wet = np.where(area.inside, to_numpy(thickness[0]).reshape(grid.shape), 1.0)
            check_saturated(wet, f"date {date}, node ")
            found = conditions(
                thickness,
                (by_member(slope[:, :, 0]), by_member(slope[:, :, 1])),
                by_member(head.laplacian(grid)),
                (tilt[0], tilt[1]),
                by_member(interpolant(rates[date])(grid)),
                backend.asarray(sources[date]),
            )
            for index, term in enumerate(found):
                terms[index, date] = term
    solution = solve_nodes(
        backend, lambda rows: Conditions(*terms[:, :, rows].reshape(5, p, -1)), count, grid.size, p
    )
    solution.condition[: grid.size] = xp.where(
        backend.asarray(area.inside.ravel()), solution.condition[: grid.size], np.inf
    )
    return terms, solution
