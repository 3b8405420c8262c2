"""Sums of radial functions between two sets of points. Twin of cuda/radial.cu.

A span of one set is copied to a work array, where its squared distances from a point of the other,
and then its values, are made in passes that stay in the first-level cache.
"""

import numpy as np

from gpufractal.backend._protocol import Blocks, Host, Radial
from gpufractal.backend.cpu.jit import bare, inline
from gpufractal.backend.cpu.lanes import (
    WIDE,
    Pointer,
    fma,
    load,
    select,
    spread,
    start_of,
    store,
    total,
)
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.profiles import Sum, add_term, along_arcs, routines
from gpufractal.backend.radial import MATRIX, MATRIX_SIDE, SCALE, WIDTH

_SPAN = 12 * WIDE
_VALUES, _SQUARES, _STRETCHED, _POINTS = range(0, 4 * _SPAN, _SPAN)


@inline
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for j in range(0, count - W + 1, W):
        store(target, j, load(source, j))
    for j in range(count & -W, count):
        target[j] = source[j]


@inline
def _span(radial: Sum, point: Pointer, stride: int, ndim: int, work: Pointer, n: int) -> None:
    """Fill the values from a point, whose coordinates are `stride` apart, to the n staged ones."""
    x, y = point[0], point[stride] if ndim > 1 else 0.0
    for j in range(0, n, W):
        dx, dy = load(work, _POINTS + j) - x, load(work, _POINTS + _SPAN + j) - y
        store(work, _SQUARES + j, fma(dx, dx, dy * dy))
    for axis in range(2, ndim):
        z = point[axis * stride]
        for j in range(0, n, W):
            dz = load(work, _POINTS + axis * _SPAN + j) - z
            store(work, _SQUARES + j, fma(dz, dz, load(work, _SQUARES + j)))
    along_arcs(radial, start_of(work, _SQUARES), n)
    for t in range(radial.size):
        term = start_of(radial.terms, t * WIDTH)
        scale, squares = term[SCALE], _SQUARES
        if scale == 0.0:
            scale, squares = 1.0, _STRETCHED
            for j in range(0, n, W):
                square = spread(0.0)
                for row in range(ndim):
                    along = spread(0.0)
                    for axis in range(ndim):
                        lag = load(work, _POINTS + axis * _SPAN + j) - point[axis * stride]
                        along = fma(lag, term[MATRIX + MATRIX_SIDE * row + axis], along)
                    square = fma(along, along, square)
                store(work, _STRETCHED + j, square)
        add_term(radial, t, start_of(work, squares), scale, work, n)


@inline
def _accumulate(work: Pointer, weights: Pointer, n: int, own: float, mirror: Pointer) -> float:
    """Return the values' weighted sum, and add `own` times them to `mirror`, unless that is 0."""
    even = odd = spread(0.0)
    for j in range(0, n, 2 * W):
        first, second = load(work, j), load(work, j + W)
        even, odd = fma(first, load(weights, j), even), fma(second, load(weights, j + W), odd)
        if own != 0.0:
            store(mirror, j, fma(first, own, load(mirror, j)))
            store(mirror, j + W, fma(second, own, load(mirror, j + W)))
    return total(even + odd)


@bare
def _visit(
    terms: Host,
    table: Host,
    sphere: float,
    a: Host,
    b: Host,
    w: Host,
    blocks: Blocks,
    space: Host,
    out: Host,
) -> None:
    """Add each block's products to `out`; or with no weights, write the values themselves."""
    radial = Sum(start_of(terms, 0), len(terms), start_of(table, 0), sphere)
    (ndim, m), (columns, size), work = a.shape, w.shape, start_of(space, 0)
    targets, links = start_of(blocks.targets, 0), start_of(blocks.links, 0)
    sources, weights = start_of(blocks.sources, 0), _POINTS + (ndim + 1) * _SPAN
    mirrors, numbers = weights + columns * _SPAN, weights + 2 * columns * _SPAN
    for block in range(0, blocks.targets.size, 2):
        link, last, lowest = (
            2 * links[block],
            2 * links[block + 1],
            targets[block] * blocks.symmetric,
        )
        while link < last:
            n, first = 0, lowest
            while link < last and n < _SPAN:
                start = select(sources[link] > lowest, sources[link], lowest)
                count = sources[link + 1] - start
                link += 2 * (count <= _SPAN - n)
                count = select(count < _SPAN - n, count, _SPAN - n) * (count > 0)
                for row in range(ndim + columns):
                    own = (
                        start_of(b, row * size) if row < ndim else start_of(w, (row - ndim) * size)
                    )
                    at = _POINTS + (row + (row >= ndim)) * _SPAN + n
                    _copy(start_of(own, start), start_of(work, at), count)
                for j in range(count * blocks.symmetric):
                    work[numbers + n + j] = start + j
                n, lowest = n + count, start + count
            # What is left of an earlier span fills the last lanes, with no weight.
            padded = n + (-n & (2 * W - 1))
            for c in range(0, columns * _SPAN, _SPAN):
                for j in range(n, padded):
                    work[weights + c + j] = 0.0
                for j in range(0, padded, W):
                    store(work, mirrors + c + j, spread(0.0))
            for i in range(targets[block], targets[block + 1] * (n > 0)):
                _span(radial, start_of(a, i), m, ndim, work, padded)
                _copy(work, start_of(out, i * size + first), 0 if columns else n)
                for c in range(columns):
                    weight = start_of(w, c * size)[i] if blocks.symmetric else 0.0
                    spans = start_of(work, weights + c * _SPAN), start_of(work, mirrors + c * _SPAN)
                    start_of(out, i * columns)[c] += _accumulate(
                        work, spans[0], n, weight, spans[1]
                    )
            for j in range(n * blocks.symmetric):
                row = int(work[numbers + j])
                for c in range(columns * (row >= targets[block + 1])):
                    start_of(out, row * columns)[c] += work[mirrors + c * _SPAN + j]


def _run(radial: Radial, a: Host, b: Host, w: Host, blocks: Blocks, out: Host) -> None:
    work = np.zeros(_POINTS + (len(b) + 2 + 2 * len(w)) * _SPAN + W)
    work = work[-work.ctypes.data // 8 % W :]
    # A read-only array would be another type, and compile again.
    a, b, w = (x if x.flags.writeable and x.flags.c_contiguous else x.copy() for x in (a, b, w))
    _visit(routines(radial), radial.table, radial.sphere, a, b, w, blocks, work, out)


def _everything(a: Host, b: Host) -> Blocks:
    return Blocks(
        *np.array([[[0, a.shape[1]]], [[0, b.shape[1] > 0]], [[0, b.shape[1]]]], np.int64)
    )


def radial_matrix(radial: Radial, a: Host, b: Host, out: Host) -> None:
    _run(radial, a, b, b[:0], _everything(a, b), out)


def radial_product(
    radial: Radial, a: Host, b: Host, w: Host, out: Host, blocks: Blocks | None = None
) -> None:
    if blocks is None:
        blocks, out[:] = _everything(a, b), 0.0
    if len(w):
        _run(radial, a, b, w, blocks, out)
