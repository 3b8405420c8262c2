"""Some kernels in NumPy, for a command whose whole job takes less time than loading Numba would.

They agree with the compiled ones to rounding. The library's own calls never use them, so that a
call there gives the same bits whatever ran before it.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Blocks, Host, Radial
from gpufractal.backend.radial import MATRIX_SIDE, TABLE_LOW, TABLE_ORDER, Profile

_left = [0.0]  # entries that may still be worked on here


def allow() -> None:
    _left[0] = 4e7


def serves(size: float) -> bool:
    """Spend so many entries, and tell whether that was still the quicker way."""
    if _left[0] > 0:
        _left[0] -= size if "numba" not in sys.modules else math.inf
    return _left[0] > 0


def standardize(x: Host, out: Host, summary: Host) -> None:
    peak = np.abs(x).max(axis=1).astype(float)
    finite = np.isfinite(peak)
    factor = np.ldexp(1.0, -np.clip(np.frexp(np.where(finite, peak, 0))[1], -1000, 1000))
    scaled = np.where(finite[:, None], x * factor[:, None], 0.0)
    out[:] = scaled - scaled.mean(axis=1, keepdims=True)
    squares, count = np.diff(scaled, 2) ** 2, max(x.shape[1] - 2, 1)
    summary[0], summary[1] = np.where(finite, np.sqrt(squares.sum(axis=1) / count), np.nan), factor
    summary[2] = count * (squares**2).sum(axis=1) / (squares.sum(axis=1) ** 2 + 1e-300)


def taper_segments(x: Host, window: Host, step: int, out: Host) -> None:
    segments = np.lib.stride_tricks.sliding_window_view(x, len(window), axis=1)[:, ::step]
    out[:] = (segments - segments.mean(axis=2, keepdims=True, dtype=float)) * window


def power_sum(pairs: Host, shift: Host, pattern: Host, factor: float, out: Host) -> None:
    squares = (pairs + shift[..., None] * pattern if pattern.size else pairs) ** 2
    out[:] = (squares[..., ::2] + squares[..., 1::2]).sum(axis=1) * factor


def bin_sums(x: Host, edges: Host, out: Host) -> None:
    np.add.reduceat(x[:, : edges[-1]], edges[:-1], axis=1, dtype=float, out=out)


def curve_minimum(curves: Host, stencil: Host, position: Host, value: Host) -> None:
    from numpy.polynomial.polynomial import polyder, polyval

    best, last = np.nan_to_num(curves, nan=np.inf).argmin(axis=1), curves.shape[1] - 1
    centre, least = np.clip(best, 3, last - 3), curves[np.arange(len(best)), best]
    near = np.take_along_axis(curves, centre[:, None] + np.arange(-3, 4), 1) - least[:, None]
    terms, t = stencil @ near.T, best - centre
    low, high = np.maximum(best - 1, 0) - centre, np.minimum(best + 1, last) - centre
    for _ in range(5):
        slope, bend = (polyval(t, polyder(terms, order), tensor=False) for order in (1, 2))
        t = np.where(bend > 0, np.clip(t - slope / np.where(bend > 0, bend, 1), low, high), t)
    position[:], value[:] = centre + t, least + polyval(t, terms, tensor=False)


def levinson(covariance: Host) -> tuple[Host, float, float]:
    forward, variances = np.eye(1, len(covariance))[0], [covariance[0]]
    for k in range(1, len(covariance)):
        reflection = -(forward[:k] @ covariance[k:0:-1]) / variances[-1]
        forward[: k + 1] += reflection * forward[k::-1]
        variances.append(variances[-1] * (1 - reflection**2))
    return forward, variances[-1], float(np.log(variances).sum())


def _tabulated(u2: Host, table: Host) -> Host:
    place = np.clip((np.log(np.maximum(u2, 1e-300)) - TABLE_LOW) / table[0], 0, table[1] - 1e-9)
    piece = place.astype(int)
    t, first, value = 2 * (place - piece) - 1, 2 + TABLE_ORDER * piece, np.zeros(u2.shape)
    for k in range(TABLE_ORDER):
        value *= t
        value += table[k:][first]
    return np.where(u2 == 0, 1.0, value)


_PROFILES: dict[float, Callable[[Host, Any], Host]] = {
    Profile.NUGGET: lambda u2, p: u2 == 0,
    Profile.SPHERICAL: lambda u2, p: (1 + np.sqrt(u2) * (0.5 * u2 - 1.5)) * (u2 < 1),
    Profile.EXPONENTIAL: lambda u2, p: np.exp(-np.sqrt(u2)),
    Profile.GAUSSIAN: lambda u2, p: np.exp(-u2),
    Profile.POWER: lambda u2, p: u2 ** (p / 2),
    Profile.ODD_POWER: lambda u2, p: u2 ** (p / 2),
    Profile.THIN_PLATE: lambda u2, p: 0.5 * u2 * np.log(np.maximum(u2, 1e-300)),
    Profile.TABULATED: _tabulated,
}


def radial_matrix(radial: Radial, a: Host, b: Host, out: Host) -> None:
    if radial.sphere or not set(radial.terms[:, 0].tolist()) <= _PROFILES.keys():
        return _compiled("radial_matrix")(radial, a, b, out)
    lags, out[:] = b[:, None] - a[..., None], 0.0
    squares = np.einsum("i...,i...->...", lags, lags)
    for code, amplitude, parameter, scale, *matrix in radial.terms.tolist():
        u2 = scale * squares
        if not scale:
            stretch = np.reshape(matrix, (MATRIX_SIDE, -1))[: len(a), : len(a)]
            u2 = (np.tensordot(stretch, lags, 1) ** 2).sum(axis=0)
        given = radial.table[int(parameter) :] if code == Profile.TABULATED else parameter
        out += amplitude * _PROFILES[code](u2, given)
    return None


def radial_product(
    radial: Radial, a: Host, b: Host, w: Host, out: Host, blocks: Blocks | None = None
) -> None:
    if blocks is not None or not serves(a.shape[1] * b.shape[1]):
        return _compiled("radial_product")(radial, a, b, w, out, blocks)
    for first in range(0, len(out), 128):
        values = np.empty((len(out[first : first + 128]), b.shape[1]))
        radial_matrix(radial, a[:, first : first + 128], b, values)
        out[first : first + 128] = values @ w.T
    return None


def pair_sums(
    points: Host, values: Host, channels: Host, edges: Host, cone: Host, sphere: float, rows: slice
) -> Host:
    if sphere or cone.size or not serves(4 * len(channels) * points.shape[1] ** 2):
        return _compiled("pair_sums")(points, values, channels, edges, cone, sphere, rows)
    i, j = np.nonzero(np.arange(rows.start, rows.stop)[:, None] < np.arange(points.shape[1]))
    distance, steps = (x[:, rows][:, i] - x[:, j] for x in (points, values))
    distance = np.sqrt((distance**2).sum(axis=0))
    bins, sums = np.searchsorted(edges, distance), []
    for a, b, order in channels.tolist():
        term = np.abs(steps[int(a)]) ** order if order else steps[int(a)] * steps[int(b)]
        own = np.where(np.isnan(steps[int(a)] * steps[int(b)]), 0, bins)
        sums.append([np.bincount(own, x, len(edges) + 1)[1:-1] for x in (None, distance, term)])
    return np.array(sums, float)


def _compiled(name: str) -> Any:
    from gpufractal.backend.cpu import kernels

    return getattr(kernels, name)


class _Kernels:
    def __getattr__(self, name: str) -> Any:
        def call(*args: Any) -> Any:
            size = max(x.size for x in args if isinstance(x, np.ndarray))
            return (globals()[name] if serves(size) else _compiled(name))(*args)

        return call if name in globals() else _compiled(name)


KERNELS = _Kernels()
