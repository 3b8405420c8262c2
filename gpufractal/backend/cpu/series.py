"""Kernels over batches of series. Twin of cuda/series.cu."""

import math

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import exact, inline
from gpufractal.backend.cpu.lanes import WIDTH, fma, load, magnitude, select, spread, store, total
from gpufractal.backend.cpu.vector_math import U

TINY = 1e-300


@inline
def _scaled_sum(x: Host, scale: float) -> float:
    whole = x.size - x.size % (2 * WIDTH)
    first = second = spread(0.0)
    for t in range(0, whole, 2 * WIDTH):
        first, second = fma(load(x, t), scale, first), fma(load(x, t + WIDTH), scale, second)
    result = total(first + second)
    for t in range(whole, x.size):
        result += x[t] * scale
    return result


@inline
def _peak(x: Host, work: Host) -> float:
    """Return the largest magnitude, ignoring NaN."""
    whole = x.size - x.size % WIDTH
    top = spread(0.0)
    for t in range(0, whole, WIDTH):
        size = magnitude(load(x, t))
        top = select(size > top, size, top)
    store(work, 0, top)
    peak = 0.0
    for lane in range(WIDTH):
        peak = max(peak, work[lane])
    for t in range(whole, x.size):
        peak = max(peak, abs(x[t]))
    return peak


@inline
def _second_differences(x: Host) -> tuple[float, float]:
    """Return the sums of their squares and of their fourth powers."""
    count = max(x.size - 2, 0)
    whole = count - count % WIDTH
    squares = fourths = spread(0.0)
    for t in range(0, whole, WIDTH):
        bends = fma(load(x, t + 1), -2.0, load(x, t) + load(x, t + 2))
        bends = bends * bends
        squares, fourths = squares + bends, fma(bends, bends, fourths)
    square, fourth = total(squares), total(fourths)
    for t in range(whole, count):
        bend = (x[t] - 2.0 * x[t + 1] + x[t + 2]) ** 2
        square, fourth = square + bend, fourth + bend * bend
    return square, fourth


@exact
def standardize(x: Host, out: Host, summary: Host) -> None:
    n, work = x.shape[1], np.empty(WIDTH)
    roughness, factor, kurtosis = summary[0], summary[1], summary[2]
    for r in range(x.shape[0]):
        row, target = x[r], out[r]
        scale = math.ldexp(1.0, -min(max(math.frexp(_peak(row, work))[1], -1000), 1000))
        mean = _scaled_sum(row, scale) / n
        if not math.isfinite(mean):
            target[:] = 0
            roughness[r], factor[r], kurtosis[r] = np.nan, 1.0, np.nan
            continue
        for t in range(n):
            target[t] = row[t] * scale - mean
        square, fourth = _second_differences(target)
        roughness[r], factor[r] = math.sqrt(square / max(n - 2, 1)), scale
        kurtosis[r] = (n - 2) * fourth / (square * square + TINY)


@exact
def taper_segments(x: Host, window: Host, step: int, out: Host) -> None:
    length = window.size
    for r in range(out.shape[0]):
        for s in range(out.shape[1]):
            segment, target = x[r, s * step : s * step + length], out[r, s]
            mean = _scaled_sum(segment, 1.0) / length
            for t in range(length):
                target[t] = (segment[t] - mean) * window[t]


@exact
def power_sum(pairs: Host, shift: Host, pattern: Host, factor: float, out: Host) -> None:
    for r in range(out.shape[0]):
        target = out[r]
        target[:] = 0
        for s in range(pairs.shape[1]):
            z = pairs[r, s]
            if pattern.size:
                amount = shift[r, s]
                for j in range(target.size):
                    real = z[2 * j] + amount * pattern[2 * j]
                    imaginary = z[2 * j + 1] + amount * pattern[2 * j + 1]
                    target[j] += real * real + imaginary * imaginary
            else:
                for j in range(target.size):
                    target[j] += z[2 * j] * z[2 * j] + z[2 * j + 1] * z[2 * j + 1]
        if factor != 1.0:
            target *= factor


@exact
def bin_sums(x: Host, edges: Host, out: Host) -> None:
    for r in range(out.shape[0]):
        row = x[r]
        for b in range(out.shape[1]):
            summed = 0.0
            for j in range(U(edges[b]), U(edges[b + 1])):
                summed += row[j]
            out[r, b] = summed


@exact
def curve_minimum(curves: Host, stencil: Host, position: Host, value: Host) -> None:
    count, order = curves.shape[1], stencil.shape[0]
    half = order // 2
    coefficients = np.empty(order)
    for r in range(curves.shape[0]):
        best = 0
        for k in range(count):
            if curves[r, k] < curves[r, best]:
                best = k
        centre = min(max(best, half), count - 1 - half)
        for p in range(order):
            summed = 0.0
            for k in range(order):
                summed += stencil[p, k] * (curves[r, centre - half + k] - curves[r, best])
            coefficients[p] = summed
        low, high = max(best - 1, 0) - centre, min(best + 1, count - 1) - centre
        t, level = float(best - centre), 0.0
        for iteration in range(6):
            level = slope = bend = 0.0
            for p in range(order - 1, -1, -1):
                bend = bend * t + 2.0 * slope
                slope = slope * t + level
                level = level * t + coefficients[p]
            if iteration < 5 and bend > 0.0:
                t = min(max(t - slope / bend, low), high)
        position[r] = centre + t
        value[r] = curves[r, best] + level


@exact
def running_sum(x: Host, out: Host) -> None:
    for r in range(out.shape[0]):
        summed = 0.0
        row, target = x[r], out[r, 1:]
        out[r, 0] = 0
        for t in range(target.size):
            summed += row[t]
            target[t] = summed
