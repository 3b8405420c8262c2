"""The system ``K w + P c = d``, ``P' w = 0``, solved through one Cholesky factor.

K need only be positive definite where P' w = 0, as a variogram or a spline's kernel is. With Q an
orthonormal basis of P and the projector J = I - Q Q', the matrix ``A = J K J + alpha Q Q'`` is then
positive definite, and ``w = A^-1 J d``. Vectors are rows throughout.
"""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from gpufractal.backend import (
    Array,
    Backend,
    Host,
    Scratch,
    array_bytes,
    require,
    settings,
    to_numpy,
)

_DEPENDENT = 1e-9  # share of a basis function that the earlier ones do not explain


class NotPositiveDefinite(LinAlgError):
    """Cholesky failed."""


def require_dense(backend: Backend, n: int, cure: str) -> None:
    require(backend, backend.factor_bytes(n), f"A dense system of {n} points", cure)


def orthonormal(basis: Host) -> tuple[Host, Host]:
    """Return Q' and the inverse of R, from basis functions as rows."""
    q, r = np.linalg.qr(basis.T)
    if (np.abs(np.diag(r)) <= _DEPENDENT * np.linalg.norm(basis, axis=1)).any():
        raise LinAlgError(
            "The points do not determine the trend: they lie on one line or plane, or a drift "
            "variable is constant or repeats another. Lower the degree, or drop that variable."
        )
    return q.T, np.linalg.inv(r)


class BorderedSystem:
    """The factors of one system, on its device. `matrix` is K, and is overwritten.

    With ``definite=False`` it is factored by LU, which serves `solve` and `inverse_diagonal`.
    """

    def __init__(self, backend: Backend, matrix: Array, basis: Host, definite: bool = True) -> None:
        self._backend = backend
        xp, n, p = backend.xp, len(matrix), len(basis)
        self._q, self._r_inverse = q, _ = tuple(map(backend.asarray, orthonormal(basis)))
        self._kq = kq = xp.empty((p, n))

        def multiply(rows: slice, scratch: Scratch) -> None:
            kq[:, rows] = q @ matrix[rows].T

        # In tiles, or the BLAS's own threads would still be spinning when the factor starts.
        backend.run_tiles(multiply, n, array_bytes(row=n))
        self._s = s = kq @ q.T
        trace = matrix.diagonal().sum()
        # The squares of a spline's entries can overflow.
        inner, outer = float(trace - s.diagonal().sum()), math.hypot(*to_numpy(s).ravel())
        self._size = max(abs(inner), outer, abs(float(trace)))
        alpha = max(abs(inner), outer) / n or 1.0
        u = kq - 0.5 * (s + alpha * xp.eye(p)) @ q
        left, right = xp.concatenate([q, u]), xp.concatenate([u, q])
        backend.subtract_product(matrix, backend.asarray(left.T), right)
        self._corrections = xp.concatenate([q, kq - s @ q])
        self._lu: Callable[[Array], Array] | None = None
        if not definite:
            self._lu = backend.lu(matrix)
            return
        factor = backend.cholesky(matrix)
        if factor is None:
            raise NotPositiveDefinite("The matrix is singular to working precision")
        self._factor = factor
        self._halve: Callable[[Array], Array] = partial(backend.solve_triangular, factor)

    def for_variances(self, count: int) -> "BorderedSystem":
        """Return this system, made ready for so many targets."""
        n = len(self._factor)
        if (
            not (500 <= n <= min(count // 4, 5000))
            or settings.current().memory
            or self.condition() > 1e7
        ):
            return self
        ready = copy.copy(self)
        ready._halve = self._backend.many_solves(self._factor)
        return ready

    def _project(self, rows: Array) -> Array:
        return rows - (rows @ self._q.T) @ self._q

    def _inverse(self, rows: Array) -> Array:
        if self._lu is not None:
            return self._backend.asarray(self._lu(rows))
        half = self._backend.solve_triangular(self._factor, rows)
        return self._backend.solve_triangular(self._factor, half, transpose=True)

    def solve(self, values: Array) -> tuple[Array, Array]:
        """Return the weights w and the trend's coefficients c for each row of `values`."""
        weights = self._project(self._inverse(self._backend.asarray(self._project(values))))
        coefficients = (values @ self._q.T - weights @ self._kq.T) @ self._r_inverse.T
        return self._backend.asarray(weights), coefficients

    def condition(self) -> float:
        """Estimate the size of K over the least eigenvalue of A, by one inverse iteration."""
        xp, n = self._backend.xp, self._q.shape[1]
        if n == len(self._q):
            return 1.0
        # A chirp has some of every eigenvector, and draws on no random state.
        probe = self._project(xp.cos(0.7 * xp.arange(1.0, n + 1.0) ** 2)[None])
        image = self._inverse(probe.copy())
        return self._size * float((image * image).sum() / xp.abs((image * probe).sum()))

    def variance_reduction(self, kernel: Array, border: Array) -> Array:
        """Return K(0) less the kriging variance, from each target's row of K and of P.

        `kernel` is overwritten.
        """
        backend, xp = self._backend, self._backend.xp
        along, t = kernel @ self._q.T, border @ self._r_inverse
        backend.subtract_product(kernel, xp.concatenate([along, t], axis=1), self._corrections)
        half = self._halve(kernel)
        return backend.inner(half, half, -1) + ((2.0 * along - t @ self._s) * t).sum(axis=1)

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of the map from d to w. A leave-one-out error is w over it.

        It is NaN at a point without which the others do not determine the trend.
        """
        backend, xp, n = self._backend, self._backend.xp, self._q.shape[1]
        diagonal = xp.empty(n)

        def work(rows: slice, scratch: Scratch) -> None:
            units = self._project(xp.eye(rows.stop - rows.start, n, rows.start))
            if self._lu is None:
                left = right = backend.solve_triangular(self._factor, units)
            else:
                left, right = units, self._inverse(units.copy())
            diagonal[rows] = backend.inner(left, right, -1)

        backend.run_tiles(work, n, array_bytes(projection=3 * n, solution=n), batch=256)
        return xp.where((self._q * self._q).sum(axis=0) < 1 - 1e-10, diagonal, np.nan)

    def inverse_block(self, rows: Host) -> Array:
        """Return those rows and columns of the map from d to w."""
        xp = self._backend.xp
        units = xp.zeros((len(rows), self._q.shape[1]))
        units[xp.arange(len(rows)), rows] = 1.0
        half = self._backend.solve_triangular(self._factor, self._project(units))
        return self._backend.gram(self._backend.asarray(half))

    def needs(self, rows: Host) -> bool:
        """Tell whether the other points fail to determine the trend."""
        own = to_numpy(self._q[:, rows])
        return bool(own.size and np.linalg.eigvalsh(own @ own.T)[-1] > 1 - 1e-10)
