"""A radial function between two boxes, as a Chebyshev series in the place within each.

Terms are in order of their Euclidean degree, and each pair of boxes keeps as many as its tolerance
needs. Nothing is assumed of the function: where no degree suffices, the boxes are split.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Host, Radial, host_backend
from gpufractal.backend.radial import CODE, SCALE, Profile

MOST_ORDER = {1: 26, 2: 21, 3: 13}
_ROUNDING = 2e-14  # of the largest value between two boxes
_KINKED = (Profile.SPHERICAL, Profile.CAPPED_POWER, Profile.CUBIC, Profile.FRACTIONAL_NOISE)


@functools.cache
def _nodes(order: int) -> tuple[Host, Host]:
    """Return Chebyshev's nodes, and the matrix from values there to coefficients."""
    angles = np.pi * (np.arange(order) + 0.5) / order
    to_series = np.cos(np.outer(np.arange(order), angles)) * (2 / order)
    to_series[0] /= 2
    return np.cos(angles), to_series


@functools.cache
def degrees(ndim: int, order: int) -> Host:
    """List the terms of Euclidean degree up to order - 1/2, the least first: (terms, ndim)."""
    every = np.indices((order,) * ndim).reshape(ndim, -1).T
    squares = (every**2).sum(axis=1)
    return every[np.argsort(squares, kind="stable")[: np.sum(squares < (order - 0.5) ** 2)]]


def positions(ndim: int, order: int, terms: Host) -> Host:
    """Return where terms lie among all order^ndim."""
    return terms @ order ** np.arange(ndim - 1, -1, -1)


@functools.cache
def halving(order: int) -> Host:
    """Return (2, order, order): each polynomial as a series in the lower or the upper half."""
    nodes, to_series = _nodes(order)
    angles = np.arccos((nodes + np.array([[-1.0], [1.0]])) / 2)
    return np.tril(np.cos(np.arange(order)[:, None] * angles[:, None]) @ to_series.T)


def _lattice(axis: Host, ndim: int) -> Host:
    return np.array(list(itertools.product(axis, repeat=ndim))).T.copy()


def _series(values: Host, ndim: int, order: int) -> Host:
    """Turn the last axis, of values at the nodes, into coefficients."""
    for _ in range(ndim):
        along = values.reshape(-1, order) @ _nodes(order)[1].T
        values = along.reshape(len(values), -1, order).transpose(0, 2, 1).reshape(values.shape)
    return values


class Need(NamedTuple):
    order: int
    terms: int
    """0 where the function is negligible."""


class Operators:
    """For an isotropic function on the host, to an absolute `tolerance`.

    An offset is the target's box less the source's, in sides, made positive and put in order.
    """

    def __init__(self, radial: Radial, ndim: int, tolerance: float) -> None:
        self._radial, self._ndim, self._tolerance = radial, ndim, tolerance
        self._kinks = [row[SCALE] ** -0.5 for row in radial.terms if row[CODE] in _KINKED]
        if radial.sphere:  # as chords; and arcs end at the antipode
            half = np.minimum(np.array([*self._kinks, np.inf]) / (2 * radial.sphere), np.pi / 2)
            self._kinks = (2 * radial.sphere * np.sin(half)).tolist()
        self._rounding = _ROUNDING * (1 + 30 * (Profile.TABULATED in radial.terms[:, CODE]))
        self.need, self.matrix = functools.cache(self._need), functools.cache(self._matrix)

    def _between(self, side: float, offset: tuple[int, ...], a: Host, b: Host) -> Host:
        out = np.empty((a.shape[1], b.shape[1]))
        targets = side * (a / 2 + np.array(offset)[:, None])
        host_backend().kernels.radial_matrix(self._radial, targets, side / 2 * b, out)
        return out

    def _need(self, side: float, offset: tuple[int, ...]) -> Need | None:
        """Judge by the series in one box, as seen from the corners and faces of the other."""
        ndim, order = self._ndim, MOST_ORDER[self._ndim] + 2
        apart = np.array(offset)
        nearest, farthest = (side * np.linalg.norm(np.maximum(apart + s, 0)) for s in (-1, 1))
        if any(nearest < kink < farthest for kink in self._kinks):
            return None
        viewpoints = _lattice(np.array([-1.0, 0.0, 1.0]), ndim)
        values = self._between(side, offset, viewpoints, _lattice(_nodes(order)[0], ndim))
        largest = np.abs(values).max()
        if largest <= self._tolerance / 2:
            return Need(0, 0)
        sizes = np.abs(_series(values, ndim, order))
        sizes[sizes < self._rounding * largest / 16] = 0.0
        ranked = degrees(ndim, order)
        # Summed from the far end, or the large terms would hide the small.
        outside = np.delete(sizes, positions(ndim, order, ranked), axis=1)
        tails = np.cumsum(sizes[:, positions(ndim, order, ranked[::-1])] ** 2, axis=1)[:, ::-1]
        errors = 6 * np.sqrt(tails + (outside**2).sum(axis=1, keepdims=True)).max(axis=0)
        squares = (ranked**2).sum(axis=1)
        enough = errors <= max(self._tolerance, self._rounding * largest)
        enough &= np.append(False, np.diff(squares) > 0)  # whole shells, which symmetry maps
        terms = int(enough.argmax())
        if not enough.any() or terms > len(degrees(ndim, order - 2)):
            return None
        return Need(int(np.sqrt(squares[terms - 1]) + 1.5), terms)

    def _matrix(self, side: float, offset: tuple[int, ...]) -> Host:
        """Return (source terms, target terms)."""
        ndim, need = self._ndim, self.need(side, offset)
        assert need is not None
        nodes = _lattice(_nodes(need.order)[0], ndim)
        kept = positions(ndim, need.order, degrees(ndim, need.order)[: need.terms])
        half = _series(self._between(side, offset, nodes, nodes), ndim, need.order)[:, kept]
        return np.ascontiguousarray(_series(half.T.copy(), ndim, need.order)[:, kept])


@functools.cache
def symmetry(ndim: int, axes: tuple[int, ...], signs: tuple[int, ...]) -> tuple[Host, Host]:
    """Return, for each term, its number and its sign once an offset is made canonical."""
    order = MOST_ORDER[ndim]
    terms, number = degrees(ndim, order), np.zeros(order**ndim, np.int64)
    number[positions(ndim, order, terms)] = np.arange(len(terms))
    return number[positions(ndim, order, terms[:, axes])], np.prod(np.array(signs) ** terms, axis=1)
