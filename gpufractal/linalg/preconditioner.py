"""An approximate inverse of a kernel matrix, from the sparse factor of `linalg.earlier`."""

from dataclasses import replace

import numpy as np

from gpufractal.backend import Array, Host, Scratch, array_bytes, to_numpy
from gpufractal.backend.radial import value_at_zero
from gpufractal.linalg.bordered import orthonormal
from gpufractal.linalg.earlier import Earlier
from gpufractal.linalg.ordering import coarse_to_fine
from gpufractal.linalg.problem import Problem
from gpufractal.linalg.trend import Trend

NEIGHBOURS = {1: 12, 2: 30, 3: 48}
_HEAD = 1000
_EXTRAPOLATES = 30.0  # the sum of a row's absolute weights


def _farthest_first(points: Host) -> Host:
    """Return an order whose head takes each point as far as can be from those before it."""
    among = points[: 8 * _HEAD].T.copy()
    gaps, head = np.full(among.shape[1], np.inf), [0]
    for _ in range(min(_HEAD, len(gaps) // 8)):
        np.minimum(gaps, ((among - among[:, head[-1], None]) ** 2).sum(axis=0), out=gaps)
        gaps[head[-1]] = -1.0
        head.append(int(gaps.argmax()))
    return np.append(head, np.delete(np.arange(len(points)), head))


def _path(points: Host, degree: int) -> tuple[Host, Host, int]:
    """Return an order that starts with so many points that fix the polynomial, and its ranks."""
    from scipy.linalg import qr

    order, ranks = coarse_to_fine(points)
    moved = _farthest_first(points[order])
    order, ranks = order[moved], ranks[moved]
    if degree < 1:
        return order, ranks, degree + 1
    basis = Trend(points, degree, points[:, :0])(np, points[order].T)
    anchors = qr(basis, mode="r", pivoting=True)[1][: len(basis)]
    moved = np.append(anchors, np.delete(np.arange(len(order)), anchors))
    return order[moved], ranks[moved], len(anchors)


class Preconditioner:
    """U' U, confined to weights that no term of the trend sees. Vectors are (columns, n).

    `degree` is that of the polynomial beside which the kernel is definite, or more. It takes
    each point to have the `least` noise, so that it magnifies nothing that rounding decides.
    """

    def __init__(self, problem: Problem, degree: int, stretch: Host | None, least: float) -> None:
        from scipy.sparse import csr_array

        self._backend = backend = problem.backend
        index, entries, fixed = self._factor(
            replace(problem, noise=np.maximum(problem.noise, least)), degree, stretch
        )
        n, k = index.shape
        factor = csr_array(
            (entries.ravel(), index.ravel(), np.arange(0, n * k + 1, k)), shape=(n, n)
        )
        self._sparse = [
            (
                backend.asarray(m.indptr, np.int64),
                backend.asarray(m.indices, np.int32),
                backend.asarray(m.data),
            )
            for m in (factor, factor.tocsc())
        ]
        basis = problem.trend(np, problem.points.T, problem.drift.T)
        self.q, self.r_inverse = map(backend.asarray, orthonormal(basis))
        # The factor's rows are blind to the polynomial already.
        self._images = self._plain(self.q[fixed:])
        inverse = np.linalg.pinv(to_numpy(self._images @ self.q[fixed:].T), hermitian=True)
        self._duals = backend.asarray(inverse) @ self._images

    def _factor(
        self, problem: Problem, degree: int, stretch: Host | None
    ) -> tuple[Host, Host, int]:
        """Return the columns and entries of U, with points along a curve, for the cache's sake."""
        backend, (n, ndim) = problem.backend, problem.points.shape
        order, ranks, fixed = _path(
            problem.points if stretch is None else problem.points @ stretch.T, degree
        )
        k = min(NEIGHBOURS[2 if problem.radial.sphere else ndim] + 2 * max(fixed - ndim - 1, 0), n)
        rows, noise = np.argsort(ranks), problem.noise[order]
        earlier = Earlier(
            backend, problem.points[order], rows, k, degree=degree, noise=noise, stretch=stretch
        )
        total, places = value_at_zero(problem.radial), np.arange(n)
        self._curve = backend.asarray(order[rows])
        weights, variance = backend.xp.empty((n, k)), backend.xp.empty(n)
        earlier.factor(problem.radial, total, weights, variance, places)
        if degree > 0:  # neighbours along one line fix no slope across it
            sizes = to_numpy(backend.xp.abs(weights).sum(axis=1))
            poor = np.isnan(to_numpy(variance)) | (sizes > _EXTRAPOLATES)
            again = np.flatnonzero(poor & (rows >= k))
            earlier.neighbours[again, -fixed:] = np.arange(fixed)
            earlier.factor(problem.radial, total, weights, variance, places, again)
        index, entries = np.empty((n, k + 1), np.int32), np.empty((n, k + 1))
        index[:, :k], index[:, k] = ranks.astype(np.int32)[earlier.neighbours], places
        entries[:, :k], entries[:, k] = to_numpy(weights), -1.0
        spread = to_numpy(variance) + noise[rows]
        spread = np.fmax(spread, noise[rows])
        spread[ranks[:fixed]] = np.inf
        self.small_variance = float(np.sort(spread)[n // 20])
        entries *= spread[:, None] ** -0.5
        return index, entries, fixed

    def _product(self, starts: Array, columns: Array, entries: Array, x: Array) -> Array:
        backend, out = self._backend, self._backend.xp.empty(x.shape)

        def work(rows: slice, scratch: Scratch) -> None:
            own = starts[rows.start : rows.stop + 1]
            backend.kernels.sparse_product(own, columns, entries, x, out[rows])

        backend.run_tiles(work, len(x), array_bytes(row=40), batch=1 << 14)
        return out

    def _plain(self, vectors: Array) -> Array:
        backend, x = self._backend, self._backend.asarray(vectors.T[self._curve])
        for matrix in self._sparse if len(vectors) else ():
            x = self._product(matrix[0], matrix[1], matrix[2], x)
        result = backend.xp.empty(vectors.shape)
        result[:, self._curve] = x.T
        return result

    def project(self, vectors: Array) -> Array:
        """Remove the trend."""
        return vectors - (vectors @ self.q.T) @ self.q

    def __call__(self, residuals: Array) -> Array:
        return self.project(self._plain(residuals) - (residuals @ self._images.T) @ self._duals)
