"""Moving neighbourhoods."""

import copy
import math
from collections.abc import Callable

import numpy as np

from gpufractal.backend import Array, Backend, Host, Scratch, array_bytes
from gpufractal.backend.tree import Neighbours

_TIE = 1e-10  # of the extent of the data


class Search:
    """The nearest `count` points within `radius`, with distance measured after `stretch`."""

    def __init__(
        self,
        backend: Backend,
        points: Host,
        count: int | None,
        radius: float | None = None,
        stretch: Host | None = None,
    ) -> None:
        self._backend, self._radius, self._total = backend, radius, len(points)
        self.count = min(count or len(points), len(points))
        centre = points.mean(axis=0)
        self._centre = backend.asarray(centre)
        self._stretch = None if stretch is None else backend.asarray(stretch.T)
        mapped = points - centre if stretch is None else (points - centre) @ stretch.T
        # A lattice is full of ties. Fixed offsets, which only the search sees, settle them the same
        # way on every device.
        self._slack = _TIE * float(np.abs(mapped).max())
        turns = np.outer(np.arange(len(points)), np.sqrt(np.arange(points.shape[1]) + math.e))
        self._placed = mapped + (turns - np.floor(turns)) * self._slack
        self._tree = Neighbours(backend, self._placed)
        self.candidates = 0
        """For each target, beyond the `count` that it keeps."""

    def _mapped(self, coordinates: Array) -> Array:
        points = coordinates.T - self._centre
        return self._backend.asarray(points if self._stretch is None else points @ self._stretch)

    def narrowed(self, read: Callable[[slice], Array], targets: int) -> "Search":
        """Return a search whose count is just enough for these targets, if a radius bounds it."""
        if self._radius is None or self.count <= 64:
            return self
        search = copy.copy(self)
        search.count = 32

        def work(rows: slice, scratch: Scratch) -> int:
            return int(search(read(rows))[2].max())

        while search.count < self.count:
            search.count = min(2 * search.count, self.count)
            most = max(
                self._backend.run_tiles(
                    work, targets, search.count * array_bytes(distances=3, indices=3)
                ),
                default=0,
            )
            if most < search.count:
                search.count = max(most, 1)
                break
        return search

    def earlier(self, coordinates: Array, before: Array) -> Array:
        """Return the indices of the nearest points among those before each target's own."""
        return self._tree(self._mapped(coordinates), self.count, before)[1]

    def __call__(self, coordinates: Array, skip: Array | None = None) -> tuple[Array, Array, Array]:
        """Return distances and indices, (m, k), and how many of each row are within reach.

        `skip` gives each target the index of a point to leave out.
        """
        xp, targets = self._backend.xp, self._mapped(coordinates)
        if skip is None:
            distance, index = self._tree(targets, self.count)
        else:
            distance, index = self._tree(targets, min(self.count + 1, self._total))
            after = xp.cumsum(index[:, :-1] == skip[:, None], axis=1) > 0
            distance = xp.where(after, distance[:, 1:], distance[:, :-1])
            index = xp.where(after, index[:, 1:], index[:, :-1])
        if self._radius is None:
            return distance, index, xp.full(len(index), index.shape[1], np.int64)
        return distance, index, (distance <= self._radius + 4 * self._slack).sum(axis=1)
