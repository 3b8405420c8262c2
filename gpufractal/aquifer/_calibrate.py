"""Fitting conductivity and porosity to the heads, through the forward model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.aquifer._calibration import Calibration, fit
from gpufractal.aquifer._flow import fixed_nodes
from gpufractal.aquifer._head_model import HeadModel, Maps
from gpufractal.aquifer._inputs import check_grid, check_saturated
from gpufractal.aquifer._prior import Modes, chosen_prior, remainder
from gpufractal.aquifer._record import Area, Clock, Record, history, read_heads, withdrawals
from gpufractal.aquifer._result import constrained, quantile_maps
from gpufractal.backend import Host, array_bytes, place, require
from gpufractal.inputs.arrays import coordinates, finite_array
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels

_POROSITY_MODES, _POOR_FIT = 30, 5.0


def _measured(known: Any) -> tuple[Host, Host]:
    if known is None:
        return np.empty((0, 2)), np.empty(0)
    if not isinstance(known, Sequence) or len(known) != 2:
        raise TypeError("known must be a pair: points (n, 2), and the conductivities there")
    points, values = (
        np.atleast_2d(coordinates("known points", known[0])),
        finite_array("known values", known[1]).ravel(),
    )
    if len(points) != len(values) or (values <= 0).any():
        raise ValueError("known needs one positive conductivity for each of its points")
    return points, np.log(values)


def _fixed(fixed: Any, area: Area) -> Host:
    from scipy.ndimage import label

    nodes = fixed_nodes(fixed, area.grid, area.inside)
    if label(area.inside)[1] > 1:
        raise ValueError("The mask has parts that no water can pass between; calibrate each alone")
    return nodes


@reads_labels(last=True)
def calibrate(
    grid: Grid,
    wells: Any,
    times: Any,
    heads: Any,
    *,
    head_error: float,
    conductivity: Any,
    porosity: Any = 0.2,
    known: Any = None,
    stress_times: Any = None,
    recharge: Any = 0.0,
    pumps: Any = None,
    pumping: Any = None,
    fixed: Any = (),
    boundary: Any = None,
    base: Any = 0.0,
    mask: Any = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    prior: Any = None,
    modes: int = 300,
    steps: int | None = None,
    device: str | None = None,
) -> Calibration:
    """Fit maps of conductivity and porosity to the heads, by regularised Gauss-Newton.

    Parameters
    ----------
    grid : Grid
    wells, times, heads : array_like
        ``(w, 2)``, ``(p,)`` as numbers or dates, and ``(p, w)`` with NaN for a missed reading.
    head_error : float
        The standard deviation of a reading. The model's own error is estimated on top of it.
    conductivity, porosity : float or array_like
        First guesses.
    known : (points, values), optional
        Measured conductivities.
    stress_times : array_like, optional
        The dates of `recharge`, `pumping` and `boundary`, which are linear between them. By
        default `times`. Begin a year or more earlier if you can, and end after any forecast.
    recharge : float or array_like
        Per unit area: one number, ``(t,)``, ``(nx, ny)`` or ``(t, nx, ny)``.
    pumps, pumping : array_like, optional
        ``(m, 2)``, and the volume that each takes per unit time, ``(m,)`` or ``(t, m)``. Pumps
        outside the area are left out, with a count.
    fixed, boundary, base
        As for `simulate`. With no `boundary`, the fixed heads are estimated from the wells.
    mask : array_like of bool, optional
        The nodes of the aquifer; see `polygon_mask`.
    prior : gpufractal.models.Model, optional
        Of ln K, with a sill that is a first guess. By default a Matern, whose balance of long and
        short scales is estimated too.
    modes : int
        How many of the prior's leading modes are fitted. The rest only widen the quantiles. With
        0 each first guess is only multiplied by one factor.
    steps : int, optional
        Time steps up to the last of `times`; by default 32 to 120, by the number of dates.

    Warns
    -----
    AccuracyWarning
        If the heads cannot be fitted, or the iteration does not settle.

    Examples
    --------
    See examples/aquifer.py.
    """
    from scipy.special import expit, logit

    area, clock = Area(check_grid(grid, 3), mask), Clock(times)
    days = clock("times", times)
    dates = days if stress_times is None else clock("stress_times", stress_times)
    points, levels = read_heads(wells, len(days), heads)
    taken, left_out = withdrawals(area, pumps, pumping, dates)
    edges, floor = _fixed(fixed, area), area.map("base", base)
    if boundary is not None and not edges.any():
        raise ValueError("boundary gives the heads at fixed nodes, so pass fixed= too")
    edge = None if boundary is None else history("boundary", boundary, dates, area, edges)
    record = Record(
        *(area, points, days, levels, history("recharge", recharge, dates, area), taken),
        *(edges, edge, floor, _measured(known)),
    )
    if np.sum(~np.isnan(levels)) < 3 or not days[-1] > record.start:
        raise ValueError(
            "Calibration needs at least 3 heads, and two dates among times and stress_times"
        )
    check_saturated(levels - area.within("wells", points) @ floor.ravel())
    k, n = area.map("conductivity", conductivity).ravel(), area.map("porosity", porosity).ravel()
    if k.min() <= 0 or n.min() <= 0 or n.max() >= 1:
        raise ValueError("The first guesses need a positive conductivity, and a porosity in (0, 1)")
    chances = np.array([_checks.between("a quantile", q, 0, 1) for q in quantiles])
    count, error = _checks.integer("modes", modes, 0), _checks.positive("head_error", head_error)
    usual = int(np.clip(max(np.sum(dates <= days[-1]), 2 * len(days)), 32, 120))
    steps = usual if steps is None else _checks.integer("steps", steps, 2)

    where, nodes = place(device, wells, heads), grid.points[area.inside.ravel()]
    backend, shape = where.backend, chosen_prior(prior, nodes)
    needed = grid.size * array_bytes(
        derivatives=8 * (count + 200), lines=3 * grid.shape[1], states=steps
    )
    require(
        backend,
        needed + 24 * levels.size * (count + len(points)),
        "This calibration",
        "use a coarser grid or fewer modes",
    )
    with backend.activate():
        basis = Modes(backend, shape, nodes, count)
        columns = np.column_stack([np.ones(grid.size), basis(grid.points)])
    some = columns[:, : 1 + basis.leading(_POROSITY_MODES)]
    spread = (
        (0.7, basis.tilt(len(points) // 2 + 1))
        if prior is None and basis.count
        else (shape.total_sill**0.5, None)
    )
    model = HeadModel(record, Maps(np.log(k), logit(n), columns, some, *spread), error, steps)
    found = fit(backend, model)

    misfit = float(
        np.sqrt(
            np.nanmean(
                (model.heads(found.theta, record, days) @ area.within("wells", points).T - levels)
                ** 2
            )
        )
    )
    if not found.settled:
        warn(
            "The calibration did not settle, so its maps are doubtful. Check the stresses and the "
            "edges."
        )
    elif count and misfit > _POOR_FIT * error and misfit > 0.05 * np.nanstd(levels):
        cure = Message(
            "Check the stresses, the base, ", Option("fixed"), " and ", Option("head_error"), "."
        )
        warn(
            Message(
                f"The model misses the heads by {misfit:.2g}, where their error is {error:g}. ",
                cure,
            )
        )

    def posterior(guess: Host, own: Host, at: slice, rest: Host) -> tuple[Host, Host]:
        variance = ((own @ found.covariance[at, at]) * own).sum(axis=1) + rest
        return np.where(area.inside.ravel(), guess + own @ found.theta[at], np.nan), variance

    unresolved = model.unresolved(found.variances)
    log_k, k_variance = posterior(np.log(k), columns, model.k, unresolved)
    logit_n, n_variance = posterior(
        logit(n), some, model.n, found.variances[model.n][-1] * remainder(some[:, 1:])
    )
    before = columns[:, 1:] ** 2 @ found.variances[model.k][1:] + unresolved
    maps = (
        np.exp(log_k),
        expit(logit_n),
        np.exp(quantile_maps(log_k, k_variance, chances)),
        expit(quantile_maps(logit_n, n_variance, chances)),
        constrained(k_variance, before) & area.inside.ravel(),
    )
    names = "conductivity porosity conductivity_quantiles porosity_quantiles valid"
    shaped: Any = (where.deliver(x.reshape(*x.shape[:-1], *grid.shape)) for x in maps)
    return Calibration(
        **dict(zip(names.split(), shaped, strict=True)),
        prior_deviation=float(np.sqrt(before[area.inside.ravel()].mean())),
        misfit=misfit,
        pumps_left_out=left_out,
        _model=model,
        _theta=found.theta,
        _clock=clock,
    )
