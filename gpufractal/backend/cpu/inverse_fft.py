"""The inverse real FFT in lanes: of eight short rows at once, or of one long row in two passes.

A real transform of length 2 m is a complex one of length m, and an inverse one is the conjugate of
a forward one. The choice of method hangs on the length alone, so a row's result never depends on
its batch.
"""

import math
from typing import Any

import numpy as np

from gpufractal.backend._cache import cached_table
from gpufractal.backend._lengths import fast_length
from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu import fft
from gpufractal.backend.cpu.fft import ELEMENT, Plan, get, put, transform, turned
from gpufractal.backend.cpu.jit import bare, exact, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import deinterleave, interleave, load, spread, store, transpose
from gpufractal.backend.cpu.shuffle import load_eight, store_eight, to_lanes, work_array


@inline
def _packed(ar: Any, ai: Any, br: Any, bi: Any, root: complex, scale: float) -> Any:
    """From X[k] and X[m - k], return the conjugates of the complex problem's entries there."""
    sr, si = (ar + br) * scale, (bi - ai) * scale
    dr, di = turned((ar - br) * scale, (ai + bi) * -scale, root)
    return sr + di, si - dr, sr - di, 0.0 - si - dr


@bare
def finish_lanes(z: Host, plan: Plan, first: int, out: Host) -> None:
    """Transform the m + 1 modes in `z` into the rows of `out` from `first` on."""
    (rows, keep), m, order = out.shape, plan.order.size - 1, plan.order
    whole, scale = keep - keep % W, (2.0 * m) ** -0.5
    store(z, W, spread(0.0))
    store(z, m * ELEMENT + W, spread(0.0))
    for k in range(m // 2 + 1):
        (ar, ai), (br, bi) = get(z, k * ELEMENT), get(z, (m - k) * ELEMENT)
        ar, ai, br, bi = _packed(ar, ai, br, bi, plan.roots[k], scale)
        put(z, (m - k) * ELEMENT, br, bi)
        put(z, k * ELEMENT, ar, ai)
    transform(z, plan)
    last = min(rows - first, W) - 1
    for t in range(0, whole // 2, W // 2):
        (a, b), (c, d) = get(z, order[t]), get(z, order[t + 1])
        (e, f), (g, h) = get(z, order[t + 2]), get(z, order[t + 3])
        block = transpose((a, 0.0 - b, c, 0.0 - d, e, 0.0 - f, g, 0.0 - h))
        store_eight(out, first * keep + 2 * t, keep, last, block)
    for t in range(whole, keep):
        for lane in range(last + 1):
            out[first + lane, t] = z[order[t // 2] + t % 2 * W + lane] * (1 - t % 2 * 2)


@exact
def _short(pairs: Host, plan: Plan, out: Host) -> None:
    z = work_array(plan.order.size * ELEMENT)
    for first in range(0, len(out), W):
        to_lanes(pairs, first, z)
        finish_lanes(z, plan, first, out)


@cached_table
def _split(m: int) -> tuple[Plan, Plan, Host, Host]:
    """Return plans for m = rows * columns, and roots of unity that the two passes need."""
    rows = max(d for d in range(W, math.isqrt(m) + 1, W) if m % (d * W) == 0)
    fine = np.exp(-1j * np.pi * np.arange(m // rows) / m)
    by_lane = np.exp(-2j * np.pi * np.outer(np.arange(rows), np.arange(W)) / m)
    return fft.plan(rows), fft.plan(m // rows), fine, np.stack([by_lane.real, by_lane.imag], 1)


@exact
def _long(x: Host, down: Plan, across: Plan, fine: Host, by_lane: Host, out: Host) -> None:
    rows, columns = down.order.size - 1, across.order.size - 1
    m = rows * columns
    z, scale = work_array(max(rows, columns) * ELEMENT), (2.0 * m) ** -0.5
    x[1] = x[2 * m + 1] = 0.0
    for row in range(rows // 2 + 1):
        for j in range(columns if 2 * row < rows else 1):
            a, b = np.uint64(2 * (row * columns + j)), np.uint64(2 * (m - row * columns - j))
            c, d, root = a + np.uint64(1), b + np.uint64(1), down.roots[row] * fine[j]
            x[a], x[c], x[b], x[d] = _packed(x[a], x[c], x[b], x[d], root, scale)
    for column in range(0, columns, W):
        for k in range(rows):
            at = 2 * (k * columns + column)
            real, imaginary = deinterleave(load(x, at), load(x, at + W))
            put(z, k * ELEMENT, real, imaginary)
        transform(z, down)
        for t in range(rows):
            (zr, zi), (wr, wi) = get(z, down.order[t]), get(by_lane, t * ELEMENT)
            high, low = divmod(2 * t * column, columns)
            real, imaginary = turned(
                zr * wr - zi * wi, zr * wi + zi * wr, down.roots[high] * fine[low]
            )
            put(x, 2 * (t * columns + column), real, imaginary)
    for row in range(0, rows, W):
        for column in range(0, columns, W):
            for part in (0, W):
                block = load_eight(x, 2 * (row * columns + column) + part, 2 * columns, W - 1)
                store_eight(z, column * ELEMENT + part, ELEMENT, W - 1, transpose(block))
        transform(z, across)
        for t in range(min(columns, (out.size // 2 - row + rows - 1) // rows)):
            real, imaginary = get(z, across.order[t])
            low_half, high_half = interleave(real, 0.0 - imaginary)
            put(out, 2 * (t * rows + row), low_half, high_half)


def is_long(n: int) -> bool:
    return n > 2 * fft.LONGEST and n % (2 * W * W) == 0 and fast_length(n) == n


def long_rows(pairs: Host, n: int, out: Host) -> None:
    """`pairs` is overwritten, and the rows of `out` are a multiple of `ELEMENT` long."""
    tables = _split(n // 2)
    for row, target in zip(pairs, out, strict=True):
        _long(row, *tables, target)


def short_rows(pairs: Host, n: int, out: Host) -> None:
    _short(pairs, fft.plan(n // 2), out)
