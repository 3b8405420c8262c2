"""The moments for a universal multifractal: of all the data, and then without each part."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host
from gpufractal.backend.pairs import bin_pairs
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.scattered import Samples
from gpufractal.multifractal._moments import Fields
from gpufractal.multifractal._trace import block_means

# Low enough that a finite sample holds the singularities that govern them.
ORDERS = np.array([0.3, 0.45, 0.6, 0.8, 1.2, 1.4, 1.0])
_MOST_GROUPS, _FEWEST_PAIRS, _MOST_FOR_ERRORS = 32, 100, 3000


class Evidence(NamedTuple):
    scales: Host
    moments: Host
    """(1 + parts, scales, orders). The last order is 1."""
    weights: Host
    """Of the scales. Large ones have few independent differences."""
    flux: Host | None = None
    """As `moments`, for a flux of the finest differences. Its C1 is low, but its alpha sound."""


def _bends(xp: Any, tile: Array, overlap: bool) -> Array:
    """Return the size of the second differences; with `overlap`, of all blocks of two a side."""
    for axis in range(1, tile.ndim * overlap):
        before = (slice(None),) * axis
        tile = 0.5 * (tile[(*before, slice(1, None))] + tile[(*before, slice(None, -1))])
    step = 1 + overlap
    inner: list[Any] = [slice(step, -step)] * (tile.ndim - 1)

    def moved(axis: int, part: slice) -> Array:
        return tile[(..., *inner[:axis], part, *inner[axis + 1 :])]

    centre, ends = 2 * tile[(..., *inner)], (slice(2 * step, None), slice(None, -2 * step))
    sizes = [xp.abs(moved(a, ends[0]) + moved(a, ends[1]) - centre) for a in range(len(inner))]
    return sum(sizes[1:], sizes[0])


def _by_part(xp: Any, values: Array, parts: int) -> Array:
    """Sum (members, *cells) over `parts` stretches of each axis."""
    for size in values.shape[:0:-1]:
        which = (xp.arange(size) * 2 + 1) * parts // (2 * size)
        values = xp.moveaxis(values @ (which[:, None] == xp.arange(parts)).astype(float), -1, 1)
    return values.reshape(len(values), -1)


def on_grid(fields: Fields, sizes: list[int], conservative: bool) -> Evidence:
    """Take the block means of a flux, and of any other field their second differences."""
    groups = min(fields.count, _MOST_GROUPS)
    parts = max(round((16 / groups) ** (1 / fields.ndim)), 1 + (groups < 8))
    # The largest blocks leave too few second differences, and feel the outer scale.
    trimmed = not conservative and len(sizes) > 2 and 8 * sizes[-1] > min(fields.shape)
    own = sizes[: len(sizes) - trimmed]

    def measured(xp: Any, tile: Array) -> Iterator[Array]:
        yield from block_means(tile if conservative else _bends(xp, tile, False), sizes)
        for size in () if conservative else own:
            yield _bends(xp, next(block_means(tile, [max(size // 2, 1)])), size > 1)

    def reduce(xp: Any, tile: Array) -> Array:
        sums = []
        for z in measured(xp, tile):
            powers = (z**q if q else xp.ones(z.shape) for q in (0, *ORDERS.tolist()))
            sums.append(xp.stack([_by_part(xp, x, parts) for x in powers], axis=-1))
        return xp.stack(sums, axis=-2)

    sums = fields.total(reduce, flux=conservative, groups=groups)
    sums = sums.reshape(-1, *sums.shape[-2:])
    sums = sums.sum(axis=0) - np.concatenate([0 * sums[:1], sums])
    with np.errstate(invalid="ignore"):
        flux, bends = np.split(sums[..., 1:] / sums[..., :1], [len(sizes)], axis=1)
    if conservative:
        return Evidence(np.array(sizes, float), flux, np.ones(len(sizes)))
    return Evidence(np.array(own, float), bends, 1 / np.array(own), flux)


def _patches(points: Host) -> Host:
    """Cut the points into a dozen compact parts of one size."""
    part, cuts = np.zeros(len(points), int), {1: (12,), 2: (4, 3)}.get(points.shape[1], (3, 2, 2))
    for axis, count in zip(np.argsort(-np.ptp(points, axis=0)), cuts, strict=False):
        for number in np.unique(part)[::-1]:
            own = np.flatnonzero(part == number)
            part[own[np.argsort(points[own, axis])]] = number * count + np.arange(
                len(own)
            ) * count // len(own)
    return part


def scattered(
    backend: Backend, samples: Samples, metric: Metric, edges: Host, conservative: bool
) -> Evidence:
    """Take the increments of a field; or of a flux, the relative products of its powers q / 2."""
    points, values = metric.embed(samples.points), samples.values
    channels = np.array([(0, 0, q) for q in ORDERS])
    if conservative:
        values, channels = (
            values ** (ORDERS / 2),
            np.array([(k, k, 0.0) for k in range(len(ORDERS))]),
        )

    def measure(rows: Any) -> tuple[Host, Host, Host]:
        found = bin_pairs(
            backend, points[rows], values[rows], channels, edges, np.empty(0), metric.sphere
        )
        counts = np.maximum(found[0, 0], 1)
        moments = found[:, 2].T / counts[:, None]
        if conservative:
            moments = ((values[rows] ** 2).mean(axis=0) - moments / 2) / values[rows].mean(
                axis=0
            ) ** 2
        return counts, found[0, 1] / counts, moments

    counts, lags, moments = measure(slice(None))
    if (kept := counts >= _FEWEST_PAIRS).sum() < 3:
        raise ValueError(
            f"A fit needs 3 bins of distance with {_FEWEST_PAIRS} pairs, and these {len(points)} "
            f"points give {kept.sum()}. Use more points, or a wider range of scales."
        )
    some, part = (
        np.arange(len(points)) % -(-len(points) // _MOST_FOR_ERRORS) == 0,
        _patches(samples.points),
    )
    fewer = np.array([measure(some & (part != k))[2] for k in np.unique(part)])
    with np.errstate(all="ignore"):
        every = moments * np.concatenate([[moments**0], fewer / fewer.mean(axis=0)])
    return Evidence(lags[kept], every[:, kept], np.ones(kept.sum()))
