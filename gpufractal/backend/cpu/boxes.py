"""Chebyshev series of the points in boxes, a lane for each point. Twin of cuda/boxes.cu."""

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import exact, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import fma, load, spread, store, total

U = np.uint64


@inline
def _polynomials(places: Host, at: int, stop: int, order: int, table: Host) -> None:
    """Fill (3, order) from eight points. The last axes of the table are those that there are."""
    for axis in range(3):
        row, source = axis * order * W, axis - 3 + len(places)
        for lane in range(W):
            table[row + lane] = places[source, min(at + lane, stop - 1)] if source >= 0 else 0.0
        x, value = load(table, row), spread(1.0)
        before = x
        for k in range(order if source >= 0 else 1):
            store(table, row + k * W, value)
            before, value = value, fma(x + x, value, 0.0 - before)


@exact
def box_moments(places: Host, weights: Host, boxes: Host, order: int, out: Host) -> None:
    outer, middle = order if len(places) > 2 else 1, order if len(places) > 1 else 1
    table, sums, own = np.empty(3 * order * W), np.empty(out.shape[2] * W), np.empty(W)
    for box in range(len(boxes)):
        first, stop, row = boxes[box, 0], boxes[box, 1], boxes[box, 2]
        for c in range(len(weights)):
            for at in range(first, stop, W):
                _polynomials(places, at, stop, order, table)
                for lane in range(W):
                    own[lane] = weights[c, at + lane] if at + lane < stop else 0.0
                for ab in range(outer * middle):
                    a, b = load(table, ab // middle * W), load(table, (order + ab % middle) * W)
                    factor, line = load(own, 0) * a * b, ab * order * W
                    for k in range(0, order * W, W):
                        before = load(sums, line + k) if at > first else spread(0.0)
                        store(sums, line + k, fma(factor, load(table, 2 * order * W + k), before))
            for k in range(out.shape[2]):
                out[U(row), U(c), U(k)] = total(load(sums, k * W))


@exact
def box_values(places: Host, series: Host, boxes: Host, order: int, out: Host) -> None:
    outer, middle = order if len(places) > 2 else 1, order if len(places) > 1 else 1
    table, own = np.empty(3 * order * W), np.empty(W)
    for box in range(len(boxes)):
        first, stop, row = boxes[box, 0], boxes[box, 1], boxes[box, 2]
        for at in range(first, stop, W):
            _polynomials(places, at, stop, order, table)
            for c in range(series.shape[1]):
                value = spread(0.0)
                for ab in range(outer * middle):
                    line = spread(0.0)
                    for k in range(order):
                        coefficient = series[U(row), U(c), U(ab * order + k)]
                        line = fma(load(table, (2 * order + k) * W), coefficient, line)
                    a, b = load(table, ab // middle * W), load(table, (order + ab % middle) * W)
                    value = fma(line, a * b, value)
                store(own, 0, value)
                for lane in range(min(W, stop - at)):
                    out[at + lane, c] = own[lane]
