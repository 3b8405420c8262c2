"""Binning pairs of points by distance. Twin of cuda/pairs.cu."""

import math

import numpy as np

from gpufractal.backend.cpu.jit import exact, inline, summing
from gpufractal.backend.cpu.lanes import fma
from gpufractal.backend.cpu.radial import squared_distances, to_arcs
from gpufractal.backend.cpu.vector_math import exp, log
from gpufractal.backend.pairs import BLOCK
from gpufractal.backend.protocol import Host


@summing
def _add_bins(distance: Host, terms: Host, edges: Host, first: int, last: int, sums: Host) -> None:
    # A compact block spans few bins, so a masked vector pass for each beats a scalar scatter.
    for b in range(first, last):
        low, high = edges[b], edges[b + 1]
        count, lag, total = 0, 0.0, 0.0
        for j in range(distance.size):
            d, term = distance[j], terms[j]
            inside = (d > low) & (d <= high)
            count += inside
            lag += d if inside else 0.0
            total += term if inside else 0.0
        sums[0, b] += count
        sums[1, b] += lag
        sums[2, b] += total


@inline
def _channel(
    values: Host, channel: Host, i: int, start: int, distance: Host, terms: Host, usable: Host
) -> None:
    """Fill `terms`, and `usable` with the distances, negative where a value is missing."""
    a, b, order = int(channel[0]), int(channel[1]), channel[2]
    z, zs, w, ws = values[a, i], values[a, start:], values[b, i], values[b, start:]
    if order == 0.0:
        for j in range(terms.size):
            term = (zs[j] - z) * (ws[j] - w)
            terms[j] = term
            usable[j] = distance[j] if term == term else -1.0
    else:
        for j in range(terms.size):
            step = abs(zs[j] - z)
            power = exp(order * log(step))
            terms[j] = power if step > 0.0 else 0.0
            usable[j] = distance[j] if step == step else -1.0


@inline
def _keep_cone(points: Host, i: int, start: int, cone: Host, distance: Host, along: Host) -> None:
    along[:] = 0.0
    for axis in range(points.shape[0]):
        x, xs, weight = points[axis, i], points[axis, start:], cone[1 + axis]
        for j in range(along.size):
            along[j] = fma(xs[j] - x, weight, along[j])
    for j in range(along.size):
        distance[j] = distance[j] if abs(along[j]) >= cone[0] * distance[j] else -1.0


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
    ndim, n = points.shape
    bins = edges.size - 1
    sums = np.zeros((channels.shape[0], 3, bins))
    work, box, reach = np.empty((3, BLOCK)), np.empty((2, ndim)), np.empty(2)
    for block in range(first_row // BLOCK * BLOCK, n, BLOCK):
        stop = min(block + BLOCK, n)
        for axis in range(ndim):
            box[0, axis] = points[axis, block:stop].min()
            box[1, axis] = points[axis, block:stop].max()
        first = last = 0
        for i in range(first_row, min(last_row, stop - 1)):
            near = far = 0.0
            for axis in range(ndim):
                below, above = box[0, axis] - points[axis, i], points[axis, i] - box[1, axis]
                near += max(below, above, 0.0) ** 2
                far += min(below, above) ** 2
            reach[0], reach[1] = near * (1.0 - 1e-12), far * (1.0 + 1e-12)
            if sphere > 0.0:
                to_arcs(reach, sphere)
            near, far = math.sqrt(reach[0]), math.sqrt(reach[1])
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
            start = max(block, i + 1)
            size = stop - start
            distance, terms, usable = work[0, :size], work[1, :size], work[2, :size]
            squared_distances(points, i, points, start, distance)
            if sphere > 0.0:
                to_arcs(distance, sphere)
            for j in range(size):
                distance[j] = math.sqrt(distance[j])
            if cone.size:
                _keep_cone(points, i, start, cone, distance, terms)
            for c in range(channels.shape[0]):
                _channel(values, channels[c], i, start, distance, terms, usable)
                _add_bins(usable, terms, edges, first, last, sums[c])
    return sums


def pair_sums(
    points: Host, values: Host, channels: Host, edges: Host, cone: Host, sphere: float, rows: slice
) -> Host:
    return _pair_sums(points, values, channels, edges, cone, sphere, rows.start, rows.stop)
