"""`Backend.binned_spectra` in one pass over eight series, which never leave the cache."""

from typing import Any

import numpy as np

from gpufractal.backend._cache import cached_table
from gpufractal.backend._lengths import fast_length
from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.fft import Plan, get, put, transform, turned
from gpufractal.backend.cpu.jit import bare, exact, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import (
    bits_of,
    fma,
    from_bits,
    load,
    magnitude,
    select,
    spread,
    sqrt,
    store,
)
from gpufractal.backend.cpu.series import TINY
from gpufractal.backend.cpu.shuffle import to_lanes, work_array
from gpufractal.backend.cpu.vector_math import U


@bare
def _summarize(path: Host, n: int) -> tuple[Any, Any, Any, Any]:
    """Return the scaled mean, then the `Summary` that `standardize` defines."""
    top = other = spread(2.0**-1001)
    for at in range(0, n * W, W):
        size = magnitude(load(path, at))
        top, other = other, select(size > top, size, top)
    top = select(other > top, other, top)
    top = select(top < 2.0**999, top, 2.0**999)
    scale = from_bits((U(2045) - (bits_of(top) >> U(52))) << U(52))
    previous = load(path, W) * scale
    summed, step = fma(load(path, 0), scale, previous), fma(load(path, 0), 0.0 - scale, previous)
    squares = fourths = spread(0.0)
    for at in range(2 * W, n * W, W):
        value = load(path, at) * scale
        bend = value - previous - step
        bend = bend * bend
        summed, squares, fourths = summed + value, squares + bend, fma(bend, bend, fourths)
        step, previous = value - previous, value
    kurtosis = fourths * (n - 2.0) / (squares * squares + TINY)
    return summed / n, sqrt(squares / (n - 2)) + 0.0 * summed, scale, kurtosis


@inline
def _add_bins(z: Host, plan: Plan, pattern: Host, edges: Host, rise: Any, sums: Host) -> None:
    m, order = plan.order.size - 1, plan.order
    for b in range(edges.size - 1):
        plain, bridged = get(sums, 2 * W * b)
        for k in range(U(edges[b]), U(edges[b + 1])):
            (ar, ai), (br, bi) = get(z, order[k]), get(z, order[U(m) - k])
            dr, di = turned(ar - br, ai + bi, plan.roots[k])
            real, imaginary = ar + br + di, ai - bi - dr
            plain += fma(real, real, imaginary * imaginary)
            real = fma(rise, pattern[U(2) * k], real)
            imaginary = fma(rise, pattern[U(2) * k + U(1)], imaginary)
            bridged += fma(real, real, imaginary * imaginary)
        store(sums, 2 * W * b, plain)
        store(sums, 2 * W * b + W, bridged)


@inline
def _deliver(sums: Host, found: Host, first: int, out: Host, summary: Host) -> None:
    for lane in range(min(W, out.shape[1] - first)):
        for field in range(summary.shape[0]):
            summary[field, first + lane] = found[field * W + lane]
        for kind in range(2):
            for b in range(out.shape[2]):
                out[kind, first + lane, b] = sums[U((2 * b + kind) * W + lane)]


@exact
def binned_spectra(
    x: Host,
    plan: Plan,
    window: Host,
    step: int,
    pattern: Host,
    edges: Host,
    out: Host,
    summary: Host,
) -> None:
    (rows, n), length, bins = x.shape, window.size, edges.size - 1
    path, sums, found = work_array(n * W), work_array(2 * W * bins), np.empty(3 * W)
    z = path if length == n else work_array(length * W)
    unitary = 0.5 / np.sqrt(length)
    for first in range(0, rows, W):
        to_lanes(x, first, path)
        mean, roughness, scale, kurtosis = _summarize(path, n)
        sums[:] = 0.0
        for start in range(0, (n - length) * W + 1, step * W):
            if length < n:
                mean = other = spread(0.0)
                for at in range(start, start + length * W, W):
                    mean, other = other, fma(load(path, at), scale, mean)
                mean = (mean + other) / length
            rise = load(path, start + (length - 1) * W) * scale - load(path, start) * scale
            shift = 0.0 - mean
            for t in range(length):
                store(
                    z, t * W, fma(load(path, start + t * W), scale, shift) * (window[t] * unitary)
                )
            transform(z, plan)
            _add_bins(z, plan, pattern, edges, rise, sums)
        store(found, 0, roughness)
        store(found, W, scale)
        store(found, 2 * W, kurtosis)
        _deliver(sums, found, first, out, summary)


def chirp_length(n: int) -> int:
    """Only the lower half of the frequencies is wanted, which shortens the convolution."""
    return fast_length(n + n // 2)


@cached_table
def chirps(n: int) -> tuple[Host, Host]:
    """Return the chirp of Bluestein (1970), and the transform of the filter that goes with it."""
    m, chirp = chirp_length(n), np.exp(-1j * np.pi / n * (np.arange(n) ** 2 % (2 * n)))
    lags = np.zeros(m, complex)
    lags[m - n + 1 :], lags[: n // 2 + 1] = chirp[:0:-1], chirp[: n // 2 + 1]
    return chirp, np.fft.fft(lags.conj()) / (m * np.sqrt(n))


@exact
def binned_chirps(
    x: Host,
    plan: Plan,
    tables: tuple[Host, Host],
    pattern: Host,
    edges: Host,
    out: Host,
    summary: Host,
) -> None:
    """The same for one plain segment of any length, as a convolution."""
    (rows, n), (chirp, gains), m, order = x.shape, tables, tables[1].size, plan.order
    z, y = work_array(m * 2 * W), work_array(m * 2 * W)
    sums, found = work_array(2 * W * (edges.size - 1)), np.empty(3 * W)
    for first in range(0, rows, W):
        to_lanes(x, first, y)
        mean, roughness, scale, kurtosis = _summarize(y, n)
        rise = load(y, (n - 1) * W) * scale - load(y, 0) * scale
        for t in range(n):
            value = fma(load(y, t * W), scale, 0.0 - mean)
            put(z, 2 * W * t, value * chirp[t].real, value * chirp[t].imag)
        for t in range(n, m):
            put(z, 2 * W * t, spread(0.0), spread(0.0))
        transform(z, plan)
        for k in range(m):  # an inverse transform is a forward one, backwards
            real, imaginary = get(z, order[m - k])
            real, imaginary = turned(real, imaginary, gains[-k])
            put(y, 2 * W * k, real, imaginary)
        transform(y, plan)
        for b in range(edges.size - 1):
            plain = bridged = spread(0.0)
            for k in range(edges[b], edges[b + 1]):
                real, imaginary = get(y, order[k])
                real, imaginary = turned(real, imaginary, chirp[k])
                plain += fma(real, real, imaginary * imaginary)
                real = fma(rise, pattern[2 * k], real)
                imaginary = fma(rise, pattern[2 * k + 1], imaginary)
                bridged += fma(real, real, imaginary * imaginary)
            put(sums, 2 * W * b, plain, bridged)
        put(found, 0, roughness, scale)
        store(found, 2 * W, kurtosis)
        _deliver(sums, found, first, out, summary)
