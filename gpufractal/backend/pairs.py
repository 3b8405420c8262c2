"""The contract of the `pair_sums` kernel, and the tiling that drives it.

Points are (ndim, n) and values (columns, n). A channel is a row (a, b, order): it sums
``dz_a * dz_b`` if `order` is 0, else ``|dz_a|^order``, over the pairs at which both differences
are finite. Bins are (low, high]. A cone is (cosine, unit vector), or empty for all directions.
The result is (channels, 3, bins): pair counts, sums of distance and sums of the channel.
"""

import numpy as np

from gpufractal.backend._protocol import Backend, Host, Scratch
from gpufractal.backend._transfer import to_numpy

BLOCK = 128
"""Consecutive points whose bounding box lets a kernel skip pairs that are out of reach."""


def _compact_order(points: Host) -> Host:
    """Order points as the leaves of a k-d tree, so that each block is compact."""
    order, columns = np.arange(len(points)), points.T.copy()
    pending = [order]
    while pending:
        part = pending.pop()
        if len(part) > BLOCK:
            inside = columns.take(part, axis=1)
            half = -(-len(part) // (2 * BLOCK)) * BLOCK
            along = inside[np.argmax(np.ptp(inside, axis=1))]
            part[:] = part[np.argpartition(along, half)]
            pending += [part[:half], part[half:]]
    return order


def bin_pairs(
    backend: Backend,
    points: Host,
    values: Host,
    channels: Host,
    edges: Host,
    cone: Host,
    sphere: float = 0.0,
) -> Host:
    """Bin every unordered pair of `points`, (n, ndim), with `values`, (n, columns)."""
    order = _compact_order(points)
    # A lattice's pairs lie on the edges, and rounding must not share them between two bins.
    edges = edges + 8 * np.finfo(float).eps * (edges + np.abs(points).max()) * (edges > 0)
    arrays = [
        backend.asarray(x, np.float64)
        for x in (points[order].T, values[order].T, channels, edges, cone)
    ]
    coordinates, columns, channel_rows, bins, direction = arrays
    sums_bytes = 24 * len(channels) * len(edges)

    def work(rows: slice, scratch: Scratch) -> Host:
        return to_numpy(
            backend.kernels.pair_sums(
                coordinates, columns, channel_rows, bins, direction, sphere, rows
            )
        )

    return np.sum(backend.run_tiles(work, len(points), sums_bytes, batch=4 * BLOCK), axis=0)
