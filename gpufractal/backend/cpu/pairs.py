"""Binning pairs of points by distance. Twin of cuda/pairs.cu."""

import math

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import exact, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import count_up, fma, load, magnitude, select, spread, sqrt, store
from gpufractal.backend.cpu.profiles import arc
from gpufractal.backend.cpu.vector_math import U, exp, log
from gpufractal.backend.pairs import BLOCK

# The parts of the work array. A distance of -1 marks a pair that counts in no bin.
_DISTANCE, _USABLE, _TERM = 0, BLOCK, 2 * BLOCK


@inline
def _distances(
    points: Host, i: int, block: int, size: int, cone: Host, sphere: float, work: Host
) -> None:
    ndim, n = points.shape
    for j in range(0, size, W):
        square = along = spread(0.0)
        for axis in range(ndim):
            lag = load(points, axis * n + block + j) - points[axis, i]
            square = fma(lag, lag, square)
            if cone.size:
                along = fma(lag, cone[1 + axis], along)
        distance = sqrt(square)
        if cone.size:
            distance = select(magnitude(along) < distance * cone[0], -1.0, distance)
        if block <= i:
            distance = select(count_up() + U(block + j) > U(i), distance, -1.0)
        store(work, _DISTANCE + j, distance)
    if sphere > 0.0:
        for j in range(size):
            work[_DISTANCE + j] = arc(work[_DISTANCE + j], sphere)


@inline
def _terms(values: Host, channels: Host, c: int, i: int, block: int, size: int, work: Host) -> None:
    a, b, order, n = int(channels[c, 0]), int(channels[c, 1]), channels[c, 2], values.shape[1]
    z, w = values[a, i], values[b, i]
    for j in range(0, size, W):
        step = load(values, a * n + block + j) - z
        term = step * (load(values, b * n + block + j) - w)
        store(work, _USABLE + j, select(term == term, load(work, _DISTANCE + j), -1.0))
        store(work, _TERM + j, magnitude(step) if order else term)
    if order:
        for j in range(_TERM, _TERM + size, W):
            step = load(work, j)
            store(work, j, select(step > 0.0, exp(log(step) * order), 0.0))


@inline
def _add_bin(work: Host, size: int, low: float, high: float, sums: Host, at: int) -> None:
    # A compact block spans few bins, so a masked vector pass for each beats a scalar scatter.
    count = lag = summed = spread(0.0)
    for j in range(0, size, W):
        distance = load(work, _USABLE + j)
        inside = select(distance > low, distance, np.inf) <= high
        count += select(inside, spread(1.0), 0.0)
        lag += select(inside, distance, 0.0)
        summed += select(inside, load(work, _TERM + j), 0.0)
    store(sums, at, load(sums, at) + count)
    store(sums, at + W, load(sums, at + W) + lag)
    store(sums, at + 2 * W, load(sums, at + 2 * W) + summed)


@inline
def _bound(points: Host, first: int, stop: int, box: Host, at: int) -> None:
    for axis in range(points.shape[0]):
        low = high = points[axis, first]
        for j in range(U(first), U(stop)):
            low, high = min(low, points[axis, j]), max(high, points[axis, j])
        box[at, axis], box[at + 1, axis] = low, high


@exact
def _pair_sums(
    points: Host,
    values: Host,
    channels: Host,
    edges: Host,
    cone: Host,
    sphere: float,
    first_row: int,
    last_row: int,
) -> Host:
    (ndim, n), bins = points.shape, edges.size - 1
    sums = np.zeros((channels.shape[0], bins, 3, W))
    work, box = np.empty(3 * BLOCK), np.empty((4, ndim))
    _bound(points, first_row, last_row, box, 2)
    for block in range(first_row // BLOCK * BLOCK, n, BLOCK):
        size, apart = min(BLOCK, n - block), 0.0
        _bound(points, block, block + size, box, 0)
        for axis in range(ndim):
            apart += max(box[0, axis] - box[3, axis], box[2, axis] - box[1, axis], 0.0) ** 2
        if math.sqrt(apart) * (1.0 - 1e-12) > edges[bins]:  # an arc is no shorter
            continue
        first = last = 0
        for i in range(first_row, min(last_row, block + size - 1)):
            near = far = 0.0
            for axis in range(ndim):
                below, above = box[0, axis] - points[axis, i], points[axis, i] - box[1, axis]
                near += max(below, above, 0.0) ** 2
                far += min(below, above) ** 2
            near, far = math.sqrt(near) * (1.0 - 1e-12), math.sqrt(far) * (1.0 + 1e-12)
            if sphere > 0.0:
                near, far = arc(near, sphere), arc(far, sphere)
            if near > edges[bins]:
                continue
            # Consecutive points are close, so the previous span of bins is nearly right.
            while first > 0 and edges[first] >= near:
                first -= 1
            while edges[first + 1] < near:
                first += 1
            while last > 0 and edges[last - 1] >= far:
                last -= 1
            while last < bins and edges[last] < far:
                last += 1
            _distances(points, i, block, size, cone, sphere, work)
            for c in range(channels.shape[0]):
                _terms(values, channels, c, i, block, size, work)
                for b in range(first, last):
                    _add_bin(work, size, edges[b], edges[b + 1], sums, (c * bins + b) * 3 * W)
    return sums


def pair_sums(
    points: Host, values: Host, channels: Host, edges: Host, cone: Host, sphere: float, rows: slice
) -> Host:
    if extra := -points.shape[1] % W:
        # Fill the last lanes with points that have no value.
        points = np.hstack([points, points[:, [-1] * extra]])
        values = np.hstack([values, np.full((len(values), extra), np.nan)])
    points, values = np.ascontiguousarray(points), np.ascontiguousarray(values)
    sums = _pair_sums(points, values, channels, edges, cone, sphere, rows.start, rows.stop)
    return sums.sum(axis=3).transpose(0, 2, 1)
