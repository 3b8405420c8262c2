"""A kriging system on its device, and the loop over targets."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from gpufractal._errors import warn
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Array, Backend, Host, Scratch, host_backend, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.scattered import Samples
from gpufractal.inputs.spacing import on_lines
from gpufractal.kriging import _nearby
from gpufractal.kriging._sites import Neighbourhood, TargetSites
from gpufractal.linalg.bordered import NotPositiveDefinite, require_dense
from gpufractal.linalg.dense import DenseSolver
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.iterative import Choice, IterativeSolver
from gpufractal.linalg.local import LocalSolver
from gpufractal.linalg.problem import Answer, Problem, Sites, Solver, Value
from gpufractal.linalg.trend import Trend
from gpufractal.linalg.wild import warn_of_wild
from gpufractal.models import Model
from gpufractal.models.base import search_stretch

_DENSE = Choice("dense")
_MOST_EXACT = 10_000  # points for which "auto" makes a dense factor once variances are wanted
_WILD = 1.5  # times the range of the data, outside it
CURE = "add a small nugget to the model, or average points that nearly coincide"
_LOCALLY = Message("pass ", Option("neighbors", ANY), " (32, say) to krige locally")
SINGULAR = (
    "The kriging system is singular to working precision: the model is too smooth for how close "
    f"the points are. To mend that, {CURE}."
)


def check_condition(condition: float) -> None:
    if not condition < 1e13:
        warn(
            f"The kriging system is ill-conditioned (about {condition:.0e}), so predictions and "
            f"variances may be inaccurate. To mend that, {CURE}."
        )


def as_variance(xp: Any, total: float, reduction: Array | None) -> Array:
    assert reduction is not None, "the variance was not asked for"
    # At a datum the difference is 0, and rounding may put it on either side.
    return xp.maximum(total - reduction, 0.0)


class KrigingSystem:
    """A `degree` of -1 is simple kriging, of values from which the mean has been taken."""

    def __init__(
        self,
        backend: Backend,
        model: Model,
        samples: Samples,
        degree: int,
        neighbourhood: Neighbourhood,
        metric: Metric,
        choice: Choice = _DENSE,
    ) -> None:
        self.backend, self._model, self.samples = backend, model, samples
        self._ndim = ndim = samples.points.shape[1]
        trend = Trend(samples.points, degree, samples.drift)
        radial = pack(backend, model._terms(ndim), metric.sphere)
        problem = Problem(backend, radial, samples.points, samples.noise, samples.drift, trend)
        self.point = Value(backend, radial), model._variance()
        """What is wanted at a point target, and its own variance."""
        self._options = degree, neighbourhood, metric, choice
        groups = None if samples.groups is None else samples.groups[samples.rows]
        stretch = search_stretch(model, ndim)
        search = neighbourhood.search(backend, samples.points, metric, stretch, groups, degree > 0)
        self.trend = trend
        self.solver: Solver
        self.values = backend.asarray(samples.values.T)
        if search is None and choice.iterates(len(samples), ndim, len(self.values)):
            self.solver = IterativeSolver(problem, min(degree, 0), choice.tolerance, stretch)
            self.prepared: Any = self.solver.prepare(self.values)
            if self.solver.stands(
                self.prepared, choice, "kriging", Message(f"{CURE}, or ", _LOCALLY)
            ):
                return
            del self.solver, self.prepared
        if search is None:
            require_dense(backend, len(samples), _LOCALLY)
            try:
                self.solver = DenseSolver(problem)
            except NotPositiveDefinite:
                raise LinAlgError(SINGULAR) from None
            check_condition(self.solver.system.condition())
        elif search.count < trend.size:
            raise ValueError(f"The trend has {trend.size} terms, and needs as many neighbors")
        else:
            self.solver = LocalSolver(problem, search)
        self.prepared = self.solver.prepare(self.values)

    def prepare(self, values: Array) -> Any:
        """Make other values at the same points ready for `krige`."""
        prepared = self.solver.prepare(values)
        if isinstance(self.solver, IterativeSolver):
            self.solver.stands(prepared, Choice("iterative"), "kriging", CURE)
        return prepared

    @cached_property
    def _for_variances(self) -> "KrigingSystem":
        """Return a system that has variances, which an iterative one has not.

        Its data are the residuals from any trend, which neighbours may be too alike to determine.
        """
        (degree, _, metric, choice), samples = self._options, self.samples
        if choice.solver == "auto" and len(samples) <= _MOST_EXACT:
            with suppress(MemoryError):
                return KrigingSystem(
                    self.backend, self._model, samples, degree, self._options[1], metric
                )
        return self._from_neighbours(_nearby.FOR_POINTS)

    def _slopes(self) -> Host:
        """Return the trend's terms at the data, but for the constant."""
        return self.trend(np, self.samples.points.T, self.samples.drift.T)[1:]

    def _from_neighbours(self, count: int) -> "KrigingSystem":
        (degree, _, metric, _), samples = self._options, self.samples
        values = samples.values - self._slopes().T @ to_numpy(self.prepared.coefficients)[:, 1:].T
        samples = replace(samples, values=values, drift=samples.drift[:, :0])
        near = Neighbourhood(count, None, 8 if on_lines(samples.points) else 1)
        return KrigingSystem(self.backend, self._model, samples, min(degree, 0), near, metric)

    @cached_property
    def _covariance_of_slopes(self) -> Array:
        slopes, (_, whole, metric, _) = self._slopes(), self._options
        samples = replace(self.samples, values=slopes.T, drift=self.samples.drift[:, :0])
        rough = Choice("iterative", 1e-4)
        kriged = KrigingSystem(self.backend, self._model, samples, 0, whole, metric, rough)
        return self.backend.asarray(np.linalg.inv(to_numpy(kriged.prepared[0]) @ slopes.T))

    def on(self, samples: Samples) -> "KrigingSystem":
        """Return the same system for other data."""
        return KrigingSystem(self.backend, self._model, samples, *self._options)

    def block(self, offsets: Host) -> tuple[Value, float]:
        """Return what is wanted of a block, and its variance. The nugget averages out wholly."""
        backend, xp, count = self.backend, self.backend.xp, len(offsets)
        radial = pack(backend, self._model._terms(self._ndim, nugget=False))
        points, sums = backend.asarray(offsets.T), xp.empty((count, 1))
        backend.kernels.radial_product(radial, points, points, xp.ones((1, count)), sums)
        return Value(backend, radial, offsets), float(sums.sum()) / count**2

    def _solver_for(self, read: Callable[[slice], Array], count: int) -> Solver:
        if not isinstance(self.solver, LocalSolver):
            return self.solver
        return self.solver.using(self.solver.search.narrowed(read, count))

    def krige(
        self,
        prepared: Any,
        columns: int,
        targets: TargetSites,
        wanted: Value,
        variance: bool,
        deliver: Callable[[Any, Answer], None],
    ) -> SolveFailures:
        """Pass each tile's rows and answer to `deliver`."""
        if variance and isinstance(self.solver, IterativeSolver):
            return self._krige_twice(prepared, columns, targets, wanted, deliver)
        backend, drifting = self.backend, self.samples.drift.shape[1] > 0
        solver = self._solver_for(lambda rows: targets.coordinates(backend, rows), targets.count)
        if variance and isinstance(solver, DenseSolver):
            solver, whole = copy.copy(solver), solver.system
            solver.system = whole.for_variances(targets.count)
        order = targets.tour() if isinstance(solver, LocalSolver) else None

        def work(part: slice, scratch: Scratch) -> SolveFailures:
            rows = part if order is None else order[part]
            sites = (
                targets(backend, rows) if drifting else Sites(targets.coordinates(backend, rows))
            )
            answer = solver.answer(prepared, sites, wanted, scratch, variance)
            deliver(rows, answer)
            return answer.failures

        item_bytes, batch = solver.tiling(wanted, columns, variance)
        failures = backend.run_tiles(work, targets.count, item_bytes, batch=batch)
        return SolveFailures.total(failures)

    def _krige_twice(
        self,
        prepared: Any,
        columns: int,
        targets: TargetSites,
        wanted: Value,
        deliver: Callable[[Any, Answer], None],
    ) -> SolveFailures:
        backend, other, reductions = self.backend, self._for_variances, np.empty(targets.count)
        local = isinstance(other.solver, LocalSolver)
        if local and wanted.offsets is not None:
            offsets = to_numpy(wanted.offsets)[..., 0]
            other = self._from_neighbours(_nearby.for_blocks(self.samples.points, targets, offsets))
        sloping = local and self.trend.size > 1
        covariance = self._covariance_of_slopes if sloping else None
        terms = backend.asarray(self._slopes()) if sloping else other.values

        def keep(rows: Any, answer: Answer) -> None:
            reduction = answer.reduction
            if sloping:  # an error in the trend counts by as much as kriging misses its terms
                sites = targets(backend, rows)
                basis = partial(self.trend, backend.xp, drift=sites.drift)
                missed = wanted.border(basis, sites.coordinates)[1:, 0].T - answer.values[0]
                reduction = reduction - backend.inner(missed @ covariance, missed, -1)
            reductions[rows] = to_numpy(reduction)

        def join(rows: Any, answer: Answer) -> None:
            deliver(rows, answer._replace(reduction=self.backend.asarray(reductions[rows])))

        own = other.point[0] if wanted is self.point[0] else wanted
        failures = other.krige(other.prepare(terms), len(terms), targets, own, True, keep)
        self.krige(prepared, columns, targets, wanted, False, join)
        return failures

    def check_range(self, prediction: Array, sites: TargetSites, mean: Host | None) -> None:
        """Warn of predictions far outside the data, which have lost any known `mean`."""
        samples = self.samples

        def at(rows: Host) -> Host:
            found = sites(host_backend(), rows)
            return np.vstack([x for x in found if x is not None]).T

        if isinstance(self.solver, LocalSolver) and self.trend.size > 1:
            cure = Message(
                "Neighbours along a line do not fix a trend: pass ",
                Option("sectors", 8),
                ", or more ",
                Option("neighbors", ANY),
                ", or krige with no trend.",
            )
        else:
            cure = Message(
                "The model is too smooth for the data: give it a nugget, or fit it by likelihood."
            )
        values = (
            samples.values
            if mean is None
            else np.vstack([samples.values + mean, 0 * samples.values[0] + mean])
        )
        variables, ndim = np.hstack([samples.points, samples.drift]), samples.points.shape[1]
        warn_of_wild(prediction, values, variables, ndim, at, _WILD, cure)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each datum less its prediction from the others, and that error's variance."""
        backend, samples = self.backend, self.samples
        if len(samples) < 2:
            raise ValueError("Cross-validation needs at least 2 points")
        if isinstance(self.solver, IterativeSolver):
            return self._for_variances.leave_one_out()
        solver = self._solver_for(
            lambda rows: backend.asarray(samples.points[rows].T), len(samples)
        )
        if isinstance(solver, DenseSolver):
            residual, variance = solver.leave_one_out(self.prepared)
            SolveFailures(unsolvable=int(backend.xp.isnan(variance).sum())).warn(len(samples), CURE)
            return residual, variance
        assert isinstance(solver, LocalSolver)
        wanted, total = self.point
        answer = solver.leave_one_out(self.prepared, wanted, np.arange(len(samples)))
        answer.failures.warn(len(samples), CURE)
        variance = as_variance(backend.xp, total, answer.reduction) + backend.asarray(samples.noise)
        return self.values.T - answer.values[0], variance

    def _without(self, rows: Host) -> tuple[Array, Array, SolveFailures]:
        backend, xp, samples = self.backend, self.backend.xp, self.samples
        if isinstance(self.solver, DenseSolver):
            if self.solver.system.needs(rows):
                missing = xp.full((len(rows), len(self.values)), np.nan)
                return missing, missing[:, 0], SolveFailures(unsolvable=len(rows))
            block = self.solver.system.inverse_block(rows)
            covariance = backend.solve_batch(block[None], xp.eye(len(rows))[None])[0][0]
            return covariance @ self.prepared[0][:, rows].T, covariance.diagonal(), SolveFailures()
        rest = self.on(samples.take(np.setdiff1d(np.arange(len(samples)), rows)))
        places, drift = (
            backend.asarray(samples.points[rows].T),
            backend.asarray(samples.drift[rows].T),
        )
        solver, (wanted, total) = (
            rest._solver_for(lambda part: places[:, part], len(rows)),
            self.point,
        )
        residual, variance = (
            self.values[:, rows].T.copy(),
            backend.asarray(samples.noise[rows]).copy(),
        )
        known, errors = residual.copy(), variance.copy()

        def work(part: slice, scratch: Scratch) -> SolveFailures:
            sites = Sites(backend.asarray(places[:, part]), drift[:, part])
            answer = solver.answer(rest.prepared, sites, wanted, scratch, True)
            residual[part] = known[part] - answer.values[0]
            variance[part] = errors[part] + as_variance(xp, total, answer.reduction)
            return answer.failures

        item_bytes, batch = solver.tiling(wanted, len(self.values), True)
        return (
            residual,
            variance,
            SolveFailures.total(backend.run_tiles(work, len(rows), item_bytes, batch=batch)),
        )

    def leave_groups_out(self, groups: Host) -> tuple[Array, Array]:
        """As `leave_one_out`, with each datum's whole group left out."""
        if isinstance(self.solver, IterativeSolver):
            return self._for_variances.leave_groups_out(groups)
        xp, count, failures = self.backend.xp, len(groups), []
        if (groups == groups[0]).all():
            raise ValueError("Cross-validation needs at least 2 groups")
        residual, variance = xp.empty((count, len(self.values))), xp.empty(count)
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            residual[rows], variance[rows], failed = self._without(rows)
            failures.append(failed)
        SolveFailures.total(failures).warn(count, CURE)
        return residual, variance
