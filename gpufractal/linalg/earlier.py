"""Kriging each point from its nearest earlier points (Vecchia, 1988).

The weights are the rows of a sparse inverse Cholesky factor, also for a kernel that is definite
only beside a trend. It is a likelihood, a sequential simulation and a preconditioner.
"""

from collections.abc import Callable

import numpy as np

from gpufractal.backend import Array, Backend, Host, Radial, Scratch, Systems, array_bytes, to_numpy
from gpufractal.linalg.local import Neighbourhoods
from gpufractal.linalg.search import Search
from gpufractal.linalg.trend import Trend

REDUNDANT = 1e-13
"""The pivot, over the size of its matrix, below which a neighbour adds nothing but rounding."""


def earlier_neighbours(backend: Backend, points: Host, rows: Host, count: int) -> Host:
    """Return the `count` nearest earlier points of each of `rows`, nearest first, padded with 0.

    It is quickest if successive rows lie close together.
    """
    found, stop = np.zeros((len(rows), count), np.int32), int(rows.max(initial=-1)) + 1
    while stop > 0 and rows.min() < stop:
        start = stop // 3 if stop > 32 * count else 0
        asked = np.flatnonzero((rows >= start) & (rows < stop))
        search = Search(backend, points[:stop], count) if asked.size else None

        def work(
            part: slice, scratch: Scratch, search: Search | None = search, asked: Host = asked
        ) -> None:
            assert search
            own = rows[asked[part]]
            index = search.earlier(backend.asarray(points[own].T), own)
            found[asked[part], : search.count] = to_numpy(index)

        backend.run_tiles(work, len(asked), count * array_bytes(distances=1, indices=2), batch=2048)
        stop = start
    return found


class Earlier:
    """The systems of the points at `rows`, with neighbours that are nearest after `stretch`."""

    def __init__(
        self,
        backend: Backend,
        points: Host,
        rows: Host,
        count: int,
        *,
        degree: int,
        noise: Host | None = None,
        stretch: Host | None = None,
    ) -> None:
        self._backend, self.rows, nothing = backend, rows, np.empty((len(points), 0))
        mapped = points if stretch is None else points @ stretch.T
        self.neighbours = earlier_neighbours(backend, mapped, rows, count)
        noise = np.empty(0) if noise is None else noise
        self._data = Neighbourhoods(backend, points, noise, nothing, Trend(points, degree, nothing))

    def run(self, work: Callable[[Host, Systems], None], some: Host | None = None) -> None:
        """Call `work` with tiles of positions in `rows`, or of `some`, and their systems."""
        backend, k = self._backend, self.neighbours.shape[1]

        def tile(part: slice, scratch: Scratch) -> None:
            at = np.arange(part.start, part.stop) if some is None else some[part]
            rows = backend.asarray(self.rows[at])
            index, used = self.neighbours[at], backend.xp.minimum(rows, k)
            work(at, self._data.at(self._data.variables[:, rows], index, used))

        count = len(self.rows if some is None else some)
        backend.run_tiles(tile, count, k * array_bytes(index=2, weights=3), batch=2048)

    def factor(
        self,
        radial: Radial,
        total: float,
        weights: Array,
        variance: Array,
        at: Host,
        some: Host | None = None,
    ) -> None:
        """Write each row's weights and kriging variance to its place in `at`. NaN marks a failure.

        `total` is the radial function at lag 0.
        """
        backend, xp = self._backend, self._backend.xp

        def work(part: Host, systems: Systems) -> None:
            own = xp.empty((1, *systems.index.shape))
            reduction, pivot, nothing = xp.empty(len(part)), xp.empty(len(part)), xp.empty((0, 0))
            backend.kernels.local_weights(
                radial, systems, REDUNDANT, nothing, own, reduction, pivot
            )
            places = backend.asarray(at[part])
            weights[places], variance[places] = (
                own[0],
                xp.where(pivot > 0, total - reduction, np.nan),
            )

        self.run(work, some)
