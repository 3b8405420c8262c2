"""Solving an RBF system, and judging whether to believe the result."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from gpufractal._errors import warn
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Backend, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.inputs.scattered import Samples
from gpufractal.linalg.bordered import NotPositiveDefinite, require_dense
from gpufractal.linalg.dense import DenseSolver
from gpufractal.linalg.iterative import MOST_DENSE, Choice, IterativeSolver
from gpufractal.linalg.local import LocalSolver
from gpufractal.linalg.problem import Problem, Solver, Value
from gpufractal.linalg.search import Search
from gpufractal.linalg.spread import Spread, SpreadSearch
from gpufractal.linalg.trend import Trend
from gpufractal.rbf._functions import FUNCTIONS
from gpufractal.rbf._shape import best_epsilon

_WORST_MISFIT, _WORST_CONDITION = 1e-6, 1e15
_SAFETY = 0.02  # how far inside those limits an automatic epsilon stays
_LOCALLY = Message("pass ", Option("neighbors", ANY), " (50, say) to solve locally")
_LEFT_OUT = 2000  # points that score an epsilon when there are neighbourhoods


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that defines an interpolant. An epsilon of None is yet to be chosen."""

    samples: Samples
    kernel: str
    epsilon: float | None
    degree: int
    neighbors: int | None
    sectors: int = 1
    choice: Choice = Choice()  # noqa: RUF009 (a tuple)


class RBFSystem:
    def __init__(self, backend: Backend, recipe: Recipe) -> None:
        samples, function = recipe.samples, FUNCTIONS[recipe.kernel]
        self._backend, self._function = backend, function
        self._definite = recipe.degree >= function.least_degree
        self.cure = "raise epsilon or add smoothing" if function.shaped else "add smoothing"
        trend = Trend(samples.points, recipe.degree, samples.drift)
        self._search: Search | None = None
        (n, ndim), iterates = samples.points.shape, False
        if recipe.neighbors is None or recipe.neighbors >= n:
            iterates = recipe.choice.iterates(n, ndim, samples.values.shape[1], self._definite)
            if not iterates:
                require_dense(backend, n, _LOCALLY)
            elif recipe.epsilon is None and n > 2 * MOST_DENSE:
                self._search = Search(backend, samples.points, 50 + trend.size)  # to score it
        elif recipe.neighbors < trend.size:
            raise ValueError(f"degree={recipe.degree} needs at least {trend.size} neighbors")
        elif recipe.sectors > 1:
            spread = Spread(recipe.sectors, anchored=recipe.degree > 0)
            self._search = SpreadSearch(
                backend, samples.points, recipe.neighbors, None, None, spread
            )
        else:
            self._search = Search(backend, samples.points, recipe.neighbors)
        unit = pack(backend, [function.term(1.0)])
        self._unit = Problem(backend, unit, samples.points, samples.noise, samples.drift, trend)
        self._values = backend.asarray(samples.values.T)
        spread = samples.values.std(axis=0)
        self._spread = np.where(spread > 0, spread, 1.0)

        self.epsilon = recipe.epsilon or best_epsilon(samples.points, self.left_out_error)
        problem = self._problem(self.epsilon)
        self.value = Value(backend, problem.radial)
        self.solver: Solver
        self.prepared: Any
        if iterates:
            self._iterate(problem, recipe.choice)
        elif self._search is None:
            self._solve_whole(problem)
        else:
            self.solver = LocalSolver(problem, self._search, self._definite)
            self.prepared = self.solver.prepare(self._values)

    def _problem(self, epsilon: float) -> Problem:
        return replace(self._unit, radial=pack(self._backend, [self._function.term(epsilon)]))

    def _condition(self, solver: DenseSolver) -> float:
        # A spline's matrix is badly scaled by nature, and its residual alone tells the truth.
        return solver.system.condition() if self._function.shaped else 1.0

    def _iterate(self, problem: Problem, choice: Choice) -> None:
        solver = IterativeSolver(problem, self._function.least_degree, choice.tolerance)
        self.solver, self.prepared = solver, solver.prepare(self._values)
        cure = Message(f"{self.cure}, or ", _LOCALLY)
        if not solver.stands(self.prepared, choice, "RBF", cure):
            del solver, self.solver, self.prepared
            self._solve_whole(problem)

    def _solve_whole(self, problem: Problem) -> None:
        solver = None
        with suppress(NotPositiveDefinite):
            solver = DenseSolver(problem, self._definite)
        broke = solver is None
        self.solver = solver = solver or DenseSolver(problem, definite=False)
        with np.errstate(all="ignore"):
            self.prepared = solver.prepare(self._values)
            misfit = solver.misfit(self.prepared, self._values)
            condition = self._condition(solver)
        if not misfit < 1.0:
            raise LinAlgError(f"The RBF system is singular to working precision; {self.cure}.")
        if misfit > _WORST_MISFIT:
            warn(
                f"The RBF system is ill-conditioned: it misses its data by {misfit:.1g} of their "
                f"range. To mend that, {self.cure}."
            )
        elif not condition < _WORST_CONDITION or (broke and self._function.shaped):
            warn(
                "The RBF system is ill-conditioned: it meets its data, but rounding decides the "
                f"values between them. To mend that, {self.cure}."
            )

    def left_out_error(self, epsilon: float) -> float:
        """Return the mean square leave-one-out error, or infinity if the system is unsound."""
        problem = self._problem(epsilon)
        if self._search is None:
            try:
                dense = DenseSolver(problem, self._definite)
            except NotPositiveDefinite:
                return math.inf
            with np.errstate(all="ignore"):
                prepared = dense.prepare(self._values)
                sound = dense.misfit(prepared, self._values) < _SAFETY * _WORST_MISFIT
                sound &= self._condition(dense) < _SAFETY * _WORST_CONDITION
                errors = to_numpy(dense.leave_one_out(prepared)[0])
        else:
            local = LocalSolver(problem, self._search, self._definite)
            rows = np.arange(0, len(problem.points), -(-len(problem.points) // _LEFT_OUT))
            values = local.prepare(self._values)
            answer = local.leave_one_out(values, Value(self._backend, problem.radial), rows)
            sound = not any(answer.failures)
            errors = to_numpy(answer.values[0]) - to_numpy(values)[rows]
        error = float(np.mean((errors / self._spread) ** 2))
        return error if sound and math.isfinite(error) else math.inf
