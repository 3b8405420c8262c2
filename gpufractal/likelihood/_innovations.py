"""The data as a sequence of errors of ordinary kriging, each from the points before it.

Those errors are independent contrasts, so their density is the restricted likelihood, and it exists
for a model with no sill. With every earlier point it is exact; with the nearest few it is Vecchia's
(1988) approximation, in the form of Stein, Chi and Welty (2004).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Backend, Host, Scratch, Systems, array_bytes, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.linalg.bordered import require_dense
from gpufractal.linalg.dense import add_to_diagonal, radial_matrix
from gpufractal.linalg.earlier import Earlier
from gpufractal.models import Model

_LEAST_PIVOT = 1e-11  # of the size of the matrix: below it rounding would steer the search


class Survey(NamedTuple):
    """In order from coarse to fine."""

    backend: Backend
    points: Host
    columns: Host
    """(n, 1 + q): the values, then the terms of the trend other than the constant."""
    noise: Host
    sphere: float
    ranks: Host
    """Along a curve that keeps near points together."""


class Errors(NamedTuple):
    errors: Host
    """(rows, 1 + q)"""
    variance: Host
    """NaN where a system could not be solved."""


class Innovations(Protocol):
    def __call__(self, models: Sequence[Model]) -> list[Errors]: ...


class Exact:
    def __init__(self, survey: Survey) -> None:
        self._survey, backend = survey, survey.backend
        require_dense(
            backend, len(survey.points), Message("pass ", Option("neighbors", ANY), " (20, say)")
        )
        self._points = backend.asarray(survey.points.T)
        self._contrasts = backend.asarray((survey.columns[1:] - survey.columns[0]).T)

    def _one(self, model: Model) -> Errors:
        survey, backend = self._survey, self._survey.backend
        n, ndim = survey.points.shape
        matrix, radial = backend.xp.empty((n, n)), pack(backend, model._terms(ndim), survey.sphere)
        radial_matrix(backend, radial, self._points, self._points, matrix)
        add_to_diagonal(matrix, backend.asarray(survey.noise))
        # The covariance of the differences from the first point.
        shifted = matrix[1:, 1:] - (matrix[1:, :1] - matrix[0, 0] / 2)
        shifted -= matrix[:1, 1:] - matrix[0, 0] / 2
        size = max(float(shifted.diagonal().max()), abs(model._variance()))
        factor = backend.cholesky(backend.asarray(shifted))
        if factor is None:
            return Errors(survey.columns[1:], np.full(n - 1, np.nan))
        root = to_numpy(factor.diagonal().copy())
        whitened = to_numpy(backend.solve_triangular(factor, self._contrasts.copy()))
        return Errors((whitened * root).T, np.where(root**2 > _LEAST_PIVOT * size, root**2, np.nan))

    def __call__(self, models: Sequence[Model]) -> list[Errors]:
        backend, n = self._survey.backend, len(self._survey.points)

        def work(part: slice, scratch: Scratch) -> list[Errors]:
            return [self._one(model) for model in models[part]]

        tiles = backend.run_tiles(work, len(models), n * n * array_bytes(matrices=3), batch=1)
        return [found for tile in tiles for found in tile]


class Vecchia:
    """For the points at `rows`, with neighbours that are nearest after `stretch`."""

    def __init__(self, survey: Survey, rows: Host, count: int, stretch: Host | None) -> None:
        self._survey, backend = survey, survey.backend
        rows = rows[np.argsort(survey.ranks[rows])]
        self._earlier = Earlier(
            backend, survey.points, rows, count, degree=0, noise=survey.noise, stretch=stretch
        )
        self._columns = backend.asarray(survey.columns.copy())

    def __call__(self, models: Sequence[Model]) -> list[Errors]:
        survey, backend, xp = self._survey, self._survey.backend, self._survey.backend.xp
        rows, width = self._earlier.rows, survey.columns.shape[1]
        ndim = survey.points.shape[1]
        radials = [pack(backend, model._terms(ndim), survey.sphere) for model in models]
        found = [Errors(np.empty((len(rows), width)), np.empty(len(rows))) for _ in models]

        def work(part: Host, systems: Systems) -> None:
            kriged, notes = xp.empty((1, len(part), width)), xp.empty((2, len(part)))
            for model, radial, out in zip(models, radials, found, strict=True):
                backend.kernels.local_weights(radial, systems, 0.0, self._columns, kriged, *notes)
                reduction, pivot = to_numpy(notes)
                variance = model._variance() - reduction + survey.noise[rows[part]]
                sound = (pivot > _LEAST_PIVOT) & (variance > _LEAST_PIVOT * model._variance())
                out.errors[part] = survey.columns[rows[part]] - to_numpy(kriged[0])
                out.variance[part] = np.where(sound, variance, np.nan)

        self._earlier.run(work)
        return found
