"""Gaussian fields at any number of points: each value from its nearest earlier ones."""

import math

import numpy as np

from gpufractal.backend import (
    Array,
    Backend,
    Host,
    Purpose,
    Scratch,
    Stream,
    array_bytes,
    path_of,
    require,
)
from gpufractal.backend.radial import pack
from gpufractal.generate.joint import ScatteredField
from gpufractal.inputs.scattered import first_at_each_place
from gpufractal.linalg.earlier import Earlier
from gpufractal.linalg.ordering import coarse_to_fine
from gpufractal.models import Model
from gpufractal.models.base import search_stretch

NEIGHBOURS, HEAD = 32, 1024
"""Part of what a seed means, as is the path. Its head, which sets the long lags, is exact."""


def distinct_path(points: Host, stretch: Host | None) -> tuple[Host, Host, Host]:
    """Return the distinct points from coarse to fine, their ranks, and each point's place."""
    first = first_at_each_place(points)
    own = np.flatnonzero(first == np.arange(len(points)))
    order, ranks = coarse_to_fine(points[own] if stretch is None else points[own] @ stretch.T)
    places = np.empty(len(points), np.int64)
    places[own[order]] = np.arange(len(own))
    return points[own[order]], ranks, places[first]


class SequentialField:
    """A `JointField`, with one path through targets and points alike.

    The nugget is added afterwards, since its noise would keep near points from screening far ones.
    """

    batch: int | None = 5

    def __init__(
        self, backend: Backend, model: Model, targets: Host, points: Host, sphere: float = 0.0
    ) -> None:
        self._backend, xp, ndim = backend, backend.xp, points.shape[1]
        count = len(targets) + len(points)
        needed = count * array_bytes(factor=2 * NEIGHBOURS, rest=24)
        require(
            backend, needed, f"Simulating at {count} points", "simulate fewer, or mask some out"
        )
        stretch = search_stretch(model, ndim)
        path, ranks, places = distinct_path(np.vstack([points, targets]), stretch)
        self._points, self._targets = map(backend.asarray, np.split(places, [len(points)]))
        n, first = len(path), min(HEAD, len(path))
        self._head = ScatteredField(backend, model, path[:first], path[:0], sphere, nugget=False)
        # With no sill only increments have a variance.
        degree, rows = 0 if math.isinf(model.total_sill) else -1, np.argsort(ranks[first:])
        earlier = Earlier(backend, path, first + rows, NEIGHBOURS, degree=degree, stretch=stretch)
        radial = pack(backend, model._terms(ndim, nugget=False), sphere)
        weights, variance = xp.empty((n - first, NEIGHBOURS)), xp.zeros(n)
        earlier.factor(radial, model._variance() - model.nugget, weights, variance[first:], rows)
        self._deviations = xp.sqrt(xp.fmax(variance, 0.0))
        index = np.empty((1, *weights.shape), np.int32)
        index[0, rows] = earlier.neighbours
        self._path, self._nugget = path_of(backend, index, weights[None], first), model.nugget**0.5
        self.item_bytes = n * array_bytes(draws=2, values=1, results=2)

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> tuple[Array, Array]:
        backend, n, count = self._backend, len(self._deviations), rows.stop - rows.start
        draws = scratch("draws", (count, n * (1 + bool(self._nugget))), np.float64)
        stream.fill(backend, Purpose.SEQUENTIAL_FIELD, rows, draws)
        values = scratch("values", (n, count), np.float64)
        backend.xp.multiply(draws[:, :n].T, self._deviations[:, None], out=values)
        values[: self._path.first] = self._head(stream, rows, scratch)[0].T
        backend.kernels.substitute(self._path, values)
        if self._nugget:
            draws[:, n:] *= self._nugget
            values += draws[:, n:].T
        return values[self._targets].T, values[self._points].T
