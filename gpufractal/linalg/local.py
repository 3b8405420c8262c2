"""Interpolation with one small system for each target."""

import copy
from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, Scratch, Systems, array_bytes, to_numpy
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.problem import Answer, Functional, Problem, Sites, Value
from gpufractal.linalg.search import Search
from gpufractal.linalg.trend import Trend

# The least pivot, over the size of the matrix: rounding alone, and too little for six digits.
_SINGULAR, _POOR = 2e-15, 1e-12


class Neighbourhoods:
    """The data of a problem on its device, from which `Systems` are made."""

    def __init__(self, backend: Backend, points: Host, noise: Host, drift: Host, trend: Trend):
        self._backend, self.ndim = backend, points.shape[1]
        self.variables = backend.asarray(np.hstack([points, drift]).T.copy())
        self.noise = backend.asarray(noise.copy() if noise.any() else np.empty(0))
        self._basis = tuple(map(backend.asarray, trend.monomials()))

    def at(self, targets: Array, index: Array, used: Array) -> Systems:
        """For the value at targets (v, m)."""
        backend, nothing = self._backend, self._backend.xp.empty((0, 0, 0))
        index, used = (backend.asarray(x, np.int64) for x in (index, used))
        own = self.variables, self.ndim, self.noise, index, used, backend.asarray(targets)
        return Systems(*own, *self._basis, nothing, nothing)  # type: ignore[call-arg]


class LocalSolver:
    """With ``definite=False`` the systems are solved by LU, which gives no variance."""

    def __init__(self, problem: Problem, search: Search, definite: bool = True) -> None:
        self._problem, self.search, self._definite = problem, search, definite
        backend = problem.backend
        self._data = Neighbourhoods(
            backend, problem.points, problem.noise, problem.drift, problem.trend
        )
        self._variables, self._ndim = self._data.variables, problem.points.shape[1]
        self._origin = backend.xp.zeros((self._ndim, 1))

    def using(self, search: Search) -> "LocalSolver":
        solver = copy.copy(self)
        solver.search = search
        return solver

    def prepare(self, values: Array) -> Array:
        return self._problem.backend.asarray(values.T.copy())

    def _is_plain(self, wanted: Functional) -> bool:
        """Tell whether the kernel can make the right-hand side itself."""
        point = isinstance(wanted, Value) and wanted.offsets is None
        return self._definite and point and wanted.radial is self._problem.radial  # type: ignore[attr-defined]

    def tiling(self, wanted: Functional, columns: int, variance: bool) -> tuple[int, int]:
        k, p = self.search.count, self._problem.trend.size
        small = array_bytes(answer=4 * wanted.size * columns, site=24)
        if self._is_plain(wanted) and not self.search.candidates:
            # A large tile holds more targets with the same neighbours.
            return small + k * array_bytes(search=2, hashes=2), max(16, (1 << 19) // k)
        each = array_bytes(
            sites=3 * len(self._variables), basis=3 * p, kernel=6 * wanted.size, search=6
        )
        square = 0 if self._definite else (self._ndim + 4) * (k + p) ** 2 + k * columns
        large = array_bytes(matrix=square, candidates=20 * self.search.candidates)
        return small + k * each + large, max(16, min(1024, (1 << 15) // k))

    def _systems(self, sites: Sites, wanted: Functional, index: Array, used: Array) -> Systems:
        backend, xp, ndim = self._problem.backend, self._problem.backend.xp, self._ndim
        drifting = sites.drift is not None and len(sites.drift)
        systems = self._data.at(
            xp.concatenate(list(sites)) if drifting else sites.coordinates, index, used
        )
        if self._is_plain(wanted):
            return systems
        near = xp.take(self._variables, index, axis=1)
        # Centring on a neighbour keeps the basis well conditioned, wherever the target is.
        nearest = list(near[:, :, 0])

        def trend(coordinates: Array, **options: Any) -> Array:
            return self._problem.trend(xp, coordinates, sites.drift, centre=nearest, **options)

        lags = backend.asarray(near[:ndim] - sites.coordinates[:, :, None]).reshape(ndim, -1)
        kernel = xp.empty((wanted.size, 1, index.size))
        wanted.kernel(self._origin, lags, kernel)
        return systems._replace(
            kernel=kernel.reshape(wanted.size, *index.shape),
            border=backend.asarray(wanted.border(trend, sites.coordinates)),
        )

    def _by_lu(self, systems: Systems, values: Array, out: Array, pivot: Array) -> None:
        backend, xp, ndim = self._problem.backend, self._problem.backend.xp, self._ndim
        near = xp.take(self._variables, systems.index, axis=1)
        basis = self._problem.trend(xp, near[:ndim], near[ndim:], centre=list(near[:, :, :1]))
        p, count, k = basis.shape
        lags = backend.asarray(near[:ndim, :, :, None] - near[:ndim, :, None, :])
        entries = xp.empty((1, count * k * k))
        backend.kernels.radial_matrix(
            self._problem.radial, self._origin, lags.reshape(self._ndim, -1), entries
        )
        matrix = xp.zeros((count, k + p, k + p))
        matrix[:, :k, :k] = entries.reshape(count, k, k)
        if len(systems.noise):
            matrix[:, :k, :k] += systems.noise[systems.index][:, None] * xp.eye(k)
        matrix[:, k:, :k] = basis.transpose(1, 0, 2)
        matrix[:, :k, k:] = basis.transpose(1, 2, 0)
        right = xp.concatenate(
            [systems.kernel.transpose(1, 2, 0), systems.border.transpose(2, 0, 1)], 1
        )
        solution, regular = backend.solve_batch(matrix, right)
        weights = solution[:, :k].transpose(0, 2, 1)
        out[:] = xp.matmul(weights, xp.take(values, systems.index, axis=0)).transpose(1, 0, 2)
        miss = xp.abs(matrix @ solution - right).max(axis=(1, 2))
        accurate = miss <= 1e-8 * xp.abs(right).max(axis=(1, 2))
        pivot[:] = regular * xp.where(accurate, 1.0, _POOR / 2)

    def answer(
        self,
        prepared: Any,
        sites: Sites,
        wanted: Functional,
        scratch: Scratch,
        variance: bool,
        skip: Array | None = None,
    ) -> Answer:
        backend, xp = self._problem.backend, self._problem.backend.xp
        _, index, used = self.search(sites.coordinates, skip)
        systems = self._systems(sites, wanted, index, used)
        values = xp.empty((wanted.size, len(index), prepared.shape[1]))
        reduction, pivot = xp.empty(len(index)), xp.empty(len(index))
        if self._definite:
            radial = self._problem.radial
            backend.kernels.local_weights(radial, systems, 0.0, prepared, values, reduction, pivot)
        else:
            self._by_lu(systems, prepared, values, pivot)
        solved = pivot > _SINGULAR
        alone = ~solved & (used == 0)
        failures = xp.stack([alone, ~solved & ~alone, solved & (pivot < _POOR)]).sum(axis=1)
        values = xp.where(solved[:, None], values, np.nan)
        fall = xp.where(solved, reduction, np.nan) if variance else None
        return Answer(values, fall, SolveFailures(*to_numpy(failures).tolist()))

    def leave_one_out(self, prepared: Any, wanted: Functional, rows: Host) -> Answer:
        """Predict the data at `rows`, each from its neighbours without itself."""
        backend, xp = self._problem.backend, self._problem.backend.xp
        chosen = backend.asarray(rows)
        values, reduction = xp.empty((1, len(rows), prepared.shape[1])), xp.empty(len(rows))

        def work(part: slice, scratch: Scratch) -> SolveFailures:
            at = backend.asarray(self._variables[:, chosen[part]])
            sites = Sites(at[: self._ndim], at[self._ndim :])
            answer = self.answer(prepared, sites, wanted, scratch, True, chosen[part])
            values[:, part], reduction[part] = answer.values, answer.reduction
            return answer.failures

        item_bytes, batch = self.tiling(wanted, prepared.shape[1], True)
        failures = backend.run_tiles(work, len(rows), item_bytes, batch=batch)
        return Answer(values, reduction, SolveFailures.total(failures))
