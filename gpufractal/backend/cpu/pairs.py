"""Binning pairs of points by distance. Twin of cuda/pairs.cu."""

import math
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare, inline
from gpufractal.backend.cpu.lanes import (
    AVX512,
    WIDE,
    Pointer,
    fma,
    load,
    load_wide,
    magnitude,
    select,
    spread,
    start_of,
    store,
)
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.profiles import arc
from gpufractal.backend.cpu.tiles import Buffers
from gpufractal.backend.cpu.vector_math import U, exp, log, rounded_root
from gpufractal.backend.pairs import BLOCK

# The parts of the work array. A distance of -1 marks a pair that counts in no bin.
_DISTANCE, _USABLE, _TERM, _BOX = 0, BLOCK, 2 * BLOCK, 3 * BLOCK


@inline
def _distances(
    points: Host, i: int, block: int, size: int, cone: Host, sphere: float, work: Pointer
) -> None:
    (ndim, n), own, others = points.shape, start_of(points, i), start_of(points, block)
    for j in range(0, size, WIDE):
        lag = load_wide(others, j) - own[0]
        square = lag * lag
        for axis in range(1, ndim):
            lag = load_wide(others, axis * n + j) - own[axis * n]
            square = fma(lag, lag, square)
        store(work, _DISTANCE + j, rounded_root(square))
    for j in range(0, size if cone.size else 0, W):
        along, distance = spread(0.0), load(work, _DISTANCE + j)
        for axis in range(ndim):
            along = fma(load(others, axis * n + j) - own[axis * n], cone[U(1 + axis)], along)
        store(work, _DISTANCE + j, select(magnitude(along) < distance * cone[0], -1.0, distance))
    for j in range(i + 1 - block):
        work[_DISTANCE + j] = -1.0
    for j in range(size if sphere > 0.0 else 0):
        work[_DISTANCE + j] = arc(work[_DISTANCE + j], sphere)


@inline
def _terms(
    first: Pointer, second: Pointer, own: int, order: float, size: int, work: Pointer
) -> None:
    z, w = first[own], second[own]
    for j in range(0, size, WIDE):
        term = (load_wide(first, j) - z) * (load_wide(second, j) - w)
        store(work, _USABLE + j, select(term == term, load_wide(work, _DISTANCE + j), -1.0))
        store(work, _TERM + j, term)
    for j in range(0, size if order else 0, W):
        step = magnitude(load(first, j) - z)
        store(work, _TERM + j, select(step > 0.0, exp(log(step) * order), 0.0))


@inline
def _add(sums: Pointer, at: int, count: Any, lag: Any, summed: Any) -> None:
    store(sums, at, load(sums, at) + count)
    store(sums, at + W, load(sums, at + W) + lag)
    store(sums, at + 2 * W, load(sums, at + 2 * W) + summed)


@inline
def _add_bin(work: Pointer, size: int, edges: Pointer, b: int, sums: Pointer, at: int) -> None:
    # A compact block spans few bins, so masked vector passes beat a scalar scatter.
    low, high = edges[b], edges[b + 1]
    count = lag = summed = spread(0.0)
    for j in range(0, size, W):
        distance = load(work, _USABLE + j)
        inside = (distance > low) ^ (distance > high)
        count += select(inside, spread(1.0), 0.0)
        lag += select(inside, distance, 0.0)
        summed += select(inside, load(work, _TERM + j), 0.0)
    _add(sums, at, count, lag, summed)


@inline
def _add_two_bins(work: Pointer, size: int, edges: Pointer, b: int, sums: Pointer, at: int) -> None:
    low, middle, high = edges[b], edges[b + 1], edges[b + 2]
    count = lag = summed = next_count = next_lag = next_summed = spread(0.0)
    for j in range(0, size, W):
        distance, term = load(work, _USABLE + j), load(work, _TERM + j)
        past = distance > middle
        inside, beyond = (distance > low) ^ past, past ^ (distance > high)
        count, next_count = (
            select(inside, count + 1.0, count),
            select(beyond, next_count + 1.0, next_count),
        )
        lag, next_lag = (
            select(inside, lag + distance, lag),
            select(beyond, next_lag + distance, next_lag),
        )
        summed = select(inside, summed + term, summed)
        next_summed = select(beyond, next_summed + term, next_summed)
    _add(sums, at, count, lag, summed)
    _add(sums, at + 3 * W, next_count, next_lag, next_summed)


# Only AVX-512 has the registers for two.
_add_bins, _AT_ONCE = (_add_two_bins, 2) if AVX512 else (_add_bin, 1)


@inline
def _bound(points: Host, first: int, stop: int, box: Pointer, at: int) -> None:
    for axis in range(points.shape[0]):
        row = start_of(points, axis * points.shape[1])
        low = high = row[first]
        for j in range(first, stop):
            low, high = min(low, row[j]), max(high, row[j])
        box[4 * axis + at], box[4 * axis + at + 1] = low, high


@bare
def _pair_sums(
    points: Host,
    values: Host,
    channels: Host,
    bounds: Host,
    cone: Host,
    sphere: float,
    first_row: int,
    last_row: int,
    totals: Host,
    space: Host,
) -> None:
    """The last of `bounds` closes a spare bin."""
    (ndim, n), bins, edges = points.shape, bounds.size - 2, start_of(bounds, 0)
    sums, work, box = start_of(totals, 0), start_of(space, 0), start_of(space, _BOX)
    _bound(points, first_row, last_row, box, 2)
    for block in range(first_row // BLOCK * BLOCK, n, BLOCK):
        size, apart = min(BLOCK, n - block), 0.0
        _bound(points, block, block + size, box, 0)
        for at in range(0, 4 * ndim, 4):
            apart += max(box[at] - box[at + 3], box[at + 2] - box[at + 1], 0.0) ** 2
        if math.sqrt(apart) * (1.0 - 1e-12) > edges[bins]:  # an arc is no shorter
            continue
        first = last = 0
        for i in range(first_row, min(last_row, block + size - 1)):
            near, far, own = 0.0, 0.0, start_of(points, i)
            for axis in range(ndim):
                below, above = box[4 * axis] - own[axis * n], own[axis * n] - box[4 * axis + 1]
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
                channel = start_of(channels, 3 * c)
                one = start_of(values, int(channel[0]) * n + block)
                other = start_of(values, int(channel[1]) * n + block)
                _terms(one, other, i - block, channel[2], size, work)
                for b in range(first, last, _AT_ONCE):
                    _add_bins(work, size, edges, b, sums, (c * (bins + 1) + b) * 3 * W)


def pair_sums(
    points: Host, values: Host, channels: Host, edges: Host, cone: Host, sphere: float, rows: slice
) -> Host:
    if extra := -points.shape[1] % WIDE:
        # Fill the last lanes with points that have no value.
        points = np.hstack([points, points[:, [-1] * extra]])
        values = np.hstack([values, np.full((len(values), extra), np.nan)])
    points, values, channels = map(np.ascontiguousarray, (points, values, channels))
    sums = np.zeros((len(channels), len(edges), 3, W))
    work = Buffers()("work", (_BOX + 4 * len(points),), float)
    given = points, values, channels, np.append(edges, edges[-1]), cone, sphere
    _pair_sums(*given, rows.start, rows.stop, sums, work)
    return sums[:, :-1].sum(axis=3).transpose(0, 2, 1)
