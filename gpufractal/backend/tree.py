"""The k-d tree that the `nearest` kernels read. It is built on the host.

It is complete: node 1 is the root, and node i has the children 2 i and 2 i + 1. Each leaf has
`LEAF` slots. An empty slot has NaN for its coordinates, and so has the box of an empty node.
"""

import numpy as np

from gpufractal.backend._protocol import Array, Backend, Host, Tree

LEAF = 16


def _arrange(points: Host) -> tuple[Host, Host]:
    """Return coordinates (ndim, leaves, size) and their row numbers, split at medians."""
    n, ndim = points.shape
    leaves = 1 << max(-(-n // LEAF) - 1, 0).bit_length()
    total = -(-n // leaves) * leaves
    placed, labels = np.full((ndim, total), np.inf), np.arange(total, dtype=np.int32)
    placed[:, :n], nodes = points.T, 1
    while nodes < leaves:
        parts, size = placed.reshape(ndim, nodes, -1), total // nodes
        some = np.ascontiguousarray(parts[:, :, :: max(size // 12, 1)].transpose(2, 0, 1))
        with np.errstate(invalid="ignore"):
            widths = np.where(some < np.inf, some, -np.inf).max(axis=0) - some.min(axis=0)
        order = np.argpartition(parts[widths.argmax(axis=0), np.arange(nodes)], size // 2, axis=1)
        order += size * np.arange(nodes)[:, None]
        placed, labels = placed.take(order.ravel(), axis=1), labels.take(order.ravel())
        nodes *= 2
    placed[placed == np.inf] = np.nan
    return placed.reshape(ndim, leaves, -1), labels.reshape(leaves, -1)


class Neighbours:
    """A search among points (n, ndim)."""

    def __init__(self, backend: Backend, points: Host) -> None:
        placed, numbers = _arrange(points)
        ndim, leaves, size = placed.shape
        slots, labels = np.full((leaves, ndim, LEAF), np.nan), np.zeros((leaves, LEAF), np.int32)
        slots[:, :, :size], labels[:, :size] = placed.transpose(1, 0, 2), numbers
        boxes = np.full((2 * leaves, 2, ndim), np.nan)
        by_slot = np.ascontiguousarray(placed.T)
        for side, combine in enumerate((np.fmin, np.fmax)):
            edges, count = combine.reduce(by_slot), leaves
            while count:
                boxes[count : 2 * count, side] = edges
                edges, count = combine(edges[: count - 1 : 2], edges[1::2]), count // 2
        self._backend, self._tree = backend, Tree(*map(backend.asarray, (slots, labels, boxes)))

    def __call__(
        self, targets: Array, count: int, before: Array | None = None
    ) -> tuple[Array, Array]:
        """Return distances and indices, (targets, count), nearest first; see `Kernels.nearest`."""
        backend, xp = self._backend, self._backend.xp
        distance, index = xp.empty((len(targets), count)), xp.empty((len(targets), count), np.int64)
        limits = xp.empty(0, np.int64) if before is None else backend.asarray(before, np.int64)
        backend.kernels.nearest(self._tree, backend.asarray(targets), limits, distance, index)
        return distance, index
