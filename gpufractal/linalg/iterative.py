"""Interpolation with all the data, by conjugate gradients on the fast product.

The product that drives the iteration may be rough. The residual that ends it is made with one as
fine as the weights need, which plain sums at a sample of the points confirm.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal._progress import share_bar
from gpufractal.backend import (
    Array,
    Host,
    Radial,
    Scratch,
    array_bytes,
    require,
    settings,
    to_numpy,
)
from gpufractal.linalg.bordered import require_dense
from gpufractal.linalg.multipole import FINEST, FastProduct
from gpufractal.linalg.preconditioner import NEIGHBOURS, Preconditioner
from gpufractal.linalg.problem import Answer, Functional, Problem, Sites

SOLVERS = ("auto", "dense", "iterative")
MOST_DENSE = 5000
"""The points up to which a dense factor is the faster for one column, in 1 or 2 dimensions."""

# By default it aims at the first, to be near the dense answer between the data too. It accepts
# the second; or where rounding allows no better, the third, as the dense solver does.
_AIM, _ACCEPTED, _AT_ROUNDING = 5e-9, 1e-7, 1e-6
_ROUGHEST, _WITHIN_VARIANCE, _LEAST_NOISE = 1e-5, 3e-3, 1e-15
_MOST_STEPS, _PATIENCE, _ROUNDS = 2000, 60, 10
_MOST_RESCUED, _USELESS = 40_000, 1e-2
_CHECKED, _COLUMNS, _DIRECT_PAIRS = 128, 16, 1e7


class Choice(NamedTuple):
    solver: str = "auto"
    tolerance: float | None = None

    @classmethod
    def checked(cls, solver: str, tolerance: float | None, local: bool) -> "Choice":
        _checks.choice("solver", solver, SOLVERS)
        if solver == "iterative" and local:
            raise ValueError(
                Message(
                    Option("solver", "iterative"),
                    " uses all the data; leave out ",
                    Option("neighbors"),
                )
            )
        return cls(
            solver, None if tolerance is None else _checks.between("tolerance", tolerance, 0, 1)
        )

    def iterates(self, n: int, ndim: int, columns: int, definite: bool = True) -> bool:
        if self.solver == "iterative" and (ndim > 3 or not definite):
            why = "works in 1 to 3 dimensions" if definite else "needs the kernel's least degree"
            raise ValueError(
                Message(Option("solver", "iterative"), f" {why}; use ", Option("solver", "dense"))
            )
        # The dense cost grows as n^3, and the iterative as n for each column.
        faster = n > MOST_DENSE * (1 + (ndim == 3)) * math.sqrt(1 + (columns - 1) / 4)
        return self.solver == "iterative" or (
            self.solver == "auto" and faster and ndim <= 3 and definite
        )


class Solution(NamedTuple):
    weights: Array
    coefficients: Array
    misfit: float
    """The worst residual, over the spread of its column."""
    accuracy: float
    """Of a product that is fine enough for these weights."""
    steps: int
    rounded: bool = False
    """Whether rounding is what stopped it."""


class IterativeSolver:
    """`degree` and `stretch` are those of `Preconditioner`."""

    def __init__(
        self, problem: Problem, degree: int, tolerance: float | None, stretch: Host | None = None
    ) -> None:
        self._problem, backend, (n, ndim) = problem, problem.backend, problem.points.shape
        self._aim, self._tolerance = tolerance or _AIM, tolerance
        needed = n * array_bytes(factor=5.5 * NEIGHBOURS[ndim], vectors=40)
        require(
            backend,
            needed,
            f"An iterative system of {n} points",
            Message("pass ", Option("neighbors", 32)),
        )
        self._points, self._noise = (
            backend.asarray(problem.points.T),
            backend.asarray(problem.noise),
        )
        self._sample = slice(0, None, max(n // _CHECKED, 1))
        self._products: dict[tuple[bytes, float], FastProduct] = {}
        self._scale = self._fast(problem.radial, _ROUGHEST).scale or 1.0
        self._inverse = Preconditioner(problem, degree, stretch, _LEAST_NOISE * self._scale)

    def _fast(self, radial: Radial, accuracy: float) -> FastProduct:
        key = b"".join(to_numpy(x).tobytes() for x in radial[:2]), accuracy
        if key not in self._products:
            problem = self._problem
            self._products[key] = FastProduct(problem.backend, radial, problem.points, accuracy)
        return self._products[key]

    def _direct(self, radial: Radial, targets: Array, weights: Array) -> Array:
        backend = self._problem.backend
        out = backend.xp.empty((targets.shape[1], len(weights)))

        def work(rows: slice, scratch: Scratch) -> None:
            own = backend.asarray(targets[:, rows])
            backend.kernels.radial_product(radial, own, self._points, weights, out[rows])

        backend.run_tiles(work, len(out), weights.shape[1], batch=64)
        return out

    def _worst(self, vectors: Array) -> Host:
        return to_numpy(self._problem.backend.xp.abs(vectors).max(axis=1))

    def _error(self, weights: Array, sums: Array) -> float:
        """Compare the sums, (sample, columns), of a fast product with plain ones."""
        exact = self._direct(self._problem.radial, self._points[:, self._sample], weights)
        return float(self._problem.backend.xp.abs(sums - exact).max())

    def _gradients(
        self, product: Callable[[Array], Array], residual: Array, show: Callable[[float], None]
    ) -> tuple[Array, int, float]:
        """Return the best weights that were met, the count of steps, and the product's error."""
        backend, inverse = self._problem.backend, self._inverse
        xp, inner = backend.xp, backend.inner
        aim = 0.7 * self._aim
        weights, best = xp.zeros(residual.shape), xp.zeros(residual.shape)
        direction = inverse(residual)
        rho, lowest = inner(residual, direction, -1), self._worst(residual)
        first = float(lowest.max())
        active, since, steps = lowest > aim, np.zeros(len(lowest)), 0
        energy, sampled, error = to_numpy(rho).copy(), 0.0, 0.0
        while active.any() and steps < _MOST_STEPS:
            sums = product(direction)
            image = sums.T + direction * self._noise
            curvature = inner(direction, image, -1)
            active &= to_numpy((curvature > 0) & (rho > 0))
            length = xp.where(backend.asarray(active), rho / curvature, 0.0)[:, None]
            weights += length * direction
            residual = inverse.project(residual - length * image)
            worst, steps = self._worst(residual), steps + 1
            sampled = sampled + sums[self._sample] * length.T
            if steps & (steps - 1) == 0:  # there is no use in going below the product's own error
                error = self._error(weights, sampled)
                aim = max(aim, min(3 * error, 1e-2 * first))
            best = xp.where(backend.asarray(worst < lowest)[:, None], weights, best)
            step, previous = inverse(residual), rho
            rho = inner(residual, step, -1)
            gains = (worst < 0.9 * lowest) | (to_numpy(rho) < 0.8 * energy)
            since, lowest = np.where(gains, 0, since + 1), np.fmin(lowest, worst)
            energy = np.where(gains, np.fmin(energy, to_numpy(rho)), energy)
            active &= (lowest > aim) & (since < _PATIENCE)
            direction = xp.where(
                backend.asarray(active)[:, None], step + (rho / previous)[:, None] * direction, 0.0
            )
            show(float(lowest.max()))
        return best, steps, error

    def _solve(
        self,
        values: Array,
        plans: dict[float, Callable[[Array], Array]],
        show: Callable[[float], None],
    ) -> Solution:
        """`values` have a spread of 1."""
        problem, inverse, xp = self._problem, self._inverse, self._problem.backend.xp

        def product(accuracy: float) -> Callable[[Array], Array]:
            if accuracy not in plans:
                for old in [old for old in plans if old not in (rough, fine)]:
                    del plans[old]
                plans[accuracy] = self._fast(problem.radial, accuracy).to()
            return plans[accuracy]

        def finer(accuracy: float, factor: float) -> float:
            return max(10.0 ** (math.floor(2 * math.log10(accuracy / factor) + 1e-6) / 2), FINEST)

        # An error near the variance of one point among its neighbours would spoil definiteness.
        relative = inverse.small_variance / self._scale
        rough = fine = finer(min(_ROUGHEST, _WITHIN_VARIANCE * relative), 1)
        weights, left = xp.zeros(values.shape), values
        misfit, steps, kept, floor = math.inf, 0, None, False
        for _ in range(_ROUNDS):
            change, taken, error = self._gradients(product(rough), inverse.project(left), show)
            weights, steps = problem.backend.asarray(weights + change), steps + taken
            error, last = error * (kept is None), math.inf
            while True:
                if not floor and 4 * error > self._aim:
                    fine, last = finer(fine, min(8 * error / self._aim, 1e16)), error
                sums = product(fine)(weights)
                error = self._error(weights, sums[self._sample])
                # Past some point the error is rounding, which no finer product lessens.
                floor |= fine <= FINEST or (error > last / 2 and 4 * error > self._aim)
                if floor or not 4 * error > self._aim:
                    break
            left = values - sums.T - weights * self._noise
            before, misfit = misfit, float(self._worst(inverse.project(left)).max()) + error
            if kept is None or misfit < kept.misfit:
                kept = Solution(
                    weights, (left @ inverse.q.T) @ inverse.r_inverse.T, misfit, fine, 0
                )
            if misfit <= self._aim or not math.isfinite(misfit) or steps >= _MOST_STEPS:
                break
            if misfit > min(before, 1.0) / 10:
                if rough <= FINEST or (floor and misfit < 10 * error):
                    break
                rough = finer(rough, 1000)
                fine = min(fine, rough)
        assert kept is not None
        return kept._replace(steps=steps, rounded=floor and kept.misfit < 10 * error)

    def prepare(self, values: Array) -> Solution:
        backend, xp = self._problem.backend, self._problem.backend.xp
        low, high = to_numpy(values.min(axis=1)), to_numpy(values.max(axis=1))
        spread = high - low + 1e-6 * np.maximum(np.abs(low), np.abs(high))
        spread = backend.asarray(np.where(spread > 0, spread, 1.0)[:, None])
        parts: list[Solution] = []
        outer, starts = settings.current(), range(0, len(values), _COLUMNS)
        plans: dict[float, Callable[[Array], Array]] = {}
        with (
            share_bar("Solving", terminal_only=True) as bar,
            settings.using(replace(outer, observer=None)),
            backend.alone(),
            np.errstate(all="ignore"),
        ):

            def show(residual: float) -> None:
                done = min(max(math.log(residual + 1e-300) / math.log(self._aim), 0.0), 1.0)
                (outer.observer or bar)((len(parts) + done) / len(starts))

            for start in starts:
                some = slice(start, start + _COLUMNS)
                parts.append(self._solve(values[some] / spread[some], plans, show))
        weights, coefficients, misfits, accuracies, steps, rounded = zip(*parts, strict=True)
        scaled = (
            backend.asarray(xp.concatenate(list(x)) * spread) for x in (weights, coefficients)
        )
        return Solution(
            next(scaled),
            next(scaled),
            float(np.max(misfits)),
            min(accuracies),
            max(steps),
            any(rounded),
        )

    def stands(self, solution: Solution, choice: Choice, what: str, cure: str) -> bool:
        """Warn of a solution that falls short, or refuse it; or return False for a dense one."""
        limit = self._tolerance or (_AT_ROUNDING if solution.rounded else _ACCEPTED)
        if solution.misfit <= limit:
            return True
        backend, n = self._problem.backend, len(self._problem.points)
        if choice.solver == "auto" and n <= _MOST_RESCUED:
            with suppress(MemoryError):
                require_dense(backend, n, "")
                return False
        message = Message(
            f"The {what} system is ill-conditioned, and its iteration did not converge: after "
            f"{solution.steps} steps it misses its data by {solution.misfit:.1g} of their range, "
            f"and the tolerance is {limit:g}. To mend that, ",
            cure,
            ".",
        )
        if not solution.misfit < _USELESS:
            raise np.linalg.LinAlgError(message)
        warn(message)
        return True

    def tiling(self, wanted: Functional, columns: int, variance: bool) -> tuple[int, int]:
        p = self._problem.trend.size
        return array_bytes(
            border=4 * p * wanted.size, sums=16 * columns * wanted.size, tree=40
        ), 1 << 19

    def answer(
        self, prepared: Any, sites: Sites, wanted: Functional, scratch: Scratch, variance: bool
    ) -> Answer:
        xp, targets = self._problem.backend.xp, sites.coordinates
        # A derivative is summed as a difference of larger sums.
        accuracy = prepared.accuracy if wanted.size == 1 else max(prepared.accuracy / 10, FINEST)

        def sums(radial: Radial, at: Array, weights: Array) -> Array:
            if at.shape[1] < 256 or at.shape[1] * weights.shape[1] < _DIRECT_PAIRS:
                return self._direct(radial, at, weights)
            return self._fast(radial, accuracy).to(to_numpy(at).T)(weights)

        def trend(coordinates: Array, **options: Any) -> Array:
            return self._problem.trend(xp, coordinates, sites.drift, **options)

        border = wanted.border(trend, targets).transpose(1, 2, 0)
        values = wanted.summed(sums, targets, self._points, prepared.weights)
        return Answer(values + xp.matmul(border, prepared.coefficients.T))
