"""One small system for each target. Twin of cuda/local.cu.

Targets with the same neighbours share a factor, as most do on a grid that is finer than the data.
"""

from typing import NamedTuple

import numpy as np

from gpufractal.backend._protocol import Host, Radial, Systems
from gpufractal.backend.cpu.jit import bare, inline
from gpufractal.backend.cpu.lanes import WIDE, Pointer, fma, load, select, spread, start_of, store
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.profiles import Sum, add_term, along_arcs, routines
from gpufractal.backend.cpu.small_systems import (
    add_multiple,
    cholesky,
    dot,
    multiply,
    orthonormalize,
    packed,
    project,
    solve,
)
from gpufractal.backend.radial import MATRIX, MATRIX_SIDE, SCALE, WIDTH

U = np.uint64


class _At(NamedTuple):
    """Where each part of eight systems lies in the work array. The matrix comes first."""

    step: int
    """From one variable of the sites to the next. The target is the site after the neighbours."""
    q: int
    kq: int
    rhs: int
    data: int
    mixing: int
    raw: int
    border: int
    sites: int
    mapped: int
    squares: int
    notes: int
    """How many neighbours count, the pivot, the reduction and the value."""


def _layout(k: int, p: int, width: int) -> _At:
    step, matrix = (k + 1) * W, k * (k + 1) // 2 * W + WIDE
    sizes = matrix, p * k * W, p * k * W, 2 * step + WIDE, step, p * p * W, p * W, p * W
    return _At(step, *np.cumsum([*sizes, width * step, width * step, matrix]).tolist())


@inline
def _gather(source: Pointer, labels: Pointer, count: int, target: Pointer) -> None:
    for i in range(count):
        target[i] = source[labels[i]]


@inline
def _rows(radial: Sum, space: Pointer, at: _At, n: int, ndim: int, target: bool) -> None:
    """Evaluate the packed matrix among n sites, or else the target's row."""
    count, plain, out = 0, False, start_of(space, at.rhs * target)
    for t in range(radial.size):
        term = start_of(radial.terms, t * WIDTH)
        scale = term[SCALE]
        for row in range(0 if scale else ndim):
            for i in range(0, (n + 1) * W, W):
                along = spread(0.0)
                for axis in range(ndim):
                    sites = at.sites + axis * at.step
                    lag = load(space, sites + i) - load(space, sites)
                    along = fma(lag, term[MATRIX + MATRIX_SIDE * row + axis], along)
                store(space, at.mapped + row * at.step + i, along)
        if not (scale and plain):
            for axis in range(ndim):
                source, count = (at.sites if scale else at.mapped) + axis * at.step, 0
                for i in range(n * target * W, (n + target) * W, W):
                    own = load(space, source + i)
                    for j in range(0, i + W * (1 - target), W):
                        lag = load(space, source + j) - own
                        before = load(space, at.squares + count) if axis else spread(0.0)
                        store(space, at.squares + count, fma(lag, lag, before))
                        count += W
            along_arcs(radial, start_of(space, at.squares), count)
        plain = scale > 0.0
        add_term(radial, t, start_of(space, at.squares), scale or 1.0, out, count)


@inline
def _basis(space: Pointer, at: _At, powers: Pointer, scales: Pointer, width: int, i: int) -> object:
    value = spread(1.0)
    for v in range(width):
        sites = at.sites + v * at.step
        for _ in range(powers[v]):
            value = value * ((load(space, sites + i * W) - load(space, sites)) * scales[v])
    return value


@inline
def _in_order(near: Pointer, counts: Pointer, n: int, space: Pointer) -> None:
    """Sort each lane's neighbours by number, so that it is all one which target leads a group."""
    for i in range(n * W):
        space[i] = near[i] if i // W < counts[i & (W - 1)] else 2.0**52 + i
    for i in range(0, n * W, W):
        own, rank = load(space, i), spread(0.0)
        for j in range(0, n * W, W):
            rank = select(load(space, j) < own, rank + 1.0, rank)
        store(space, n * W, rank)
        for lane in range(W):
            if space[i + lane] < 2.0**52:
                near[int(space[n * W + lane]) * W + lane] = int(space[i + lane])


@inline
def _factor(space: Pointer, at: _At, n: int, p: int, fewest: int, floor: float) -> None:
    counts = load(space, at.notes)
    for i in range(fewest, n):
        kept = select(counts > i, 1.0, 0.0)
        multiply(space, packed(i), kept, i + 1)
        for c in range(p):
            multiply(space, at.q + (c * n + i) * W, kept, 1)
    for c in range(p):
        for e in range(p):
            store(space, at.mixing + (c * p + e) * W, spread(1.0 * (c == e)))
    worked = orthonormalize(space, at.q, at.mixing, n, p, p)
    size = project(space, at.q, at.kq, at.rhs, n, p, counts)
    store(space, at.notes + W, worked * cholesky(space, n, size, floor) / size)


@inline
def _answer(space: Pointer, at: _At, n: int, p: int, fewest: int) -> None:
    for c in range(p):
        store(space, at.border + c * W, dot(space, at.mixing + c * p * W, at.raw, p))
    for i in range(fewest, n):
        multiply(space, at.rhs + i * W, select(load(space, at.notes) > i, 1.0, 0.0), 1)
    solved = load(space, at.notes + W) > 0.0
    fall = solve(space, at.q, at.kq, at.rhs, at.border, n, p, 1)
    for i in range(at.rhs, at.rhs + n * W, W):
        store(space, i, select(solved, load(space, i), 0.0))
    store(space, at.notes + 2 * W, select(solved, fall, 0.0))
    store(space, at.notes + 3 * W, dot(space, at.rhs, at.data, n))


@inline
def _deliver(
    weights: Pointer, near: Pointer, size: int, values: Pointer, columns: int, out: Pointer, k: int
) -> None:
    for c in range(columns or k):
        out[c] = weights[c * W] if c < size and not columns else 0.0
    for i in range(0, size * W if columns else 0, W):
        row = start_of(values, near[i] * columns)
        for c in range(columns):
            out[c] += weights[i] * row[c]


@bare
def _solve_groups(
    terms: Host,
    table: Host,
    sphere: float,
    systems: Systems,
    groups: Host,
    order: Host,
    floor: float,
    values: Host,
    at: _At,
    work: Host,
    labels: Host,
    out: Host,
    notes: Host,
) -> None:
    """A group is a range of `order`. There are whole lanes of them, with the largest last."""
    radial = Sum(start_of(terms, 0), len(terms), start_of(table, 0), sphere)
    (count, k), (p, width), given = systems.index.shape, systems.powers.shape, len(systems.kernel)
    (_, total), (_, columns) = systems.variables.shape, values.shape
    space, own, near = start_of(work, 0), start_of(labels, 0), start_of(labels, W)
    members, used, scales = (
        start_of(order, 0),
        start_of(systems.used, 0),
        start_of(systems.scales, 0),
    )
    for first in range(0, groups.size, 2 * W):
        ranges, n, fewest = start_of(groups, first), 1, k
        for lane in range(W):
            t = members[ranges[2 * lane]]
            size = used[t]
            space[at.notes + lane] = size
            n, fewest = select(size > n, size, n), select(size < fewest, size, fewest)
            index = start_of(systems.index, t * k)
            for i in range(k):
                near[i * W + lane] = index[i * (i < size)]
        _in_order(near, start_of(space, at.notes), n * (columns > 0) * (not given), space)
        for v in range(width):
            sites = start_of(space, at.sites + v * at.step)
            _gather(start_of(systems.variables, v * total), near, n * W, sites)
        _gather(start_of(values, 0), near, n * W * (columns == 1), start_of(space, at.data))
        for member in range(-1, ranges[2 * W - 1] - ranges[2 * W - 2]):
            for lane in range(W):
                place = ranges[2 * lane] + member * (member > 0)
                own[lane] = members[place if place < ranges[2 * lane + 1] else ranges[2 * lane]]
            for v in range(width):
                site = start_of(space, at.sites + v * at.step + n * W)
                _gather(start_of(systems.targets, v * count), own, W, site)
            if member < 0 or not given:
                _rows(radial, space, at, n, systems.ndim, member >= 0)
                for c in range(p):
                    for i in range(0 if member < 0 else n, n + (member >= 0)):
                        value = _basis(
                            space, at, start_of(systems.powers, c * width), scales, width, i
                        )
                        store(
                            space, at.q + (c * n + i) * W if member < 0 else at.raw + c * W, value
                        )
            if member < 0:
                for i in range(n if systems.noise.size else 0):
                    _gather(
                        start_of(systems.noise, 0),
                        start_of(near, i * W),
                        W,
                        start_of(space, at.rhs),
                    )
                    add_multiple(space, packed(i) + i * W, spread(1.0), at.rhs, 1)
                _factor(space, at, n, p, fewest, floor)
                continue
            for s in range((given or 1) - 1, -1, -1):
                for lane in range(W if given else 0):
                    for i in range(n):
                        space[at.rhs + i * W + lane] = start_of(
                            systems.kernel, (s * count + own[lane]) * k
                        )[i]
                    for c in range(p):
                        space[at.raw + c * W + lane] = start_of(
                            systems.border, (c * given + s) * count
                        )[own[lane]]
                _answer(space, at, n, p, fewest)
                for lane in range(W):
                    t, found = own[lane], start_of(space, at.notes + lane)
                    start_of(notes, t)[0], start_of(notes, t)[count] = found[2 * W], found[W]
                    result = start_of(out, (s * count + t) * (columns or k))
                    if columns == 1:
                        result[0] = found[3 * W]
                    else:
                        weights, labelled = start_of(space, at.rhs + lane), start_of(near, lane)
                        _deliver(
                            weights,
                            labelled,
                            int(found[0]),
                            start_of(values, 0),
                            columns,
                            result,
                            k,
                        )


@bare
def _hash(index: Host, used: Host, keys: Host) -> None:
    for t in range(len(keys)):
        key, labels = U(0), start_of(index, t * index.shape[1])
        for i in range(used[t]):
            mixed = (U(labels[i]) + U(1)) * U(0x9E3779B97F4A7C15)
            mixed ^= mixed >> U(29)
            key += mixed * (mixed | U(1))
        keys[t] = key


def _groups(systems: Systems) -> tuple[Host, Host]:
    """Sort the targets by a 64-bit hash of their set of neighbours, and the groups by size."""
    keys = np.empty(len(systems.used), U)
    _hash(systems.index, systems.used, keys)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
    sizes = np.diff(starts, append=len(order))
    ranked = np.argsort(sizes * len(order) + order[starts])
    return np.column_stack([starts, starts + sizes])[ranked], order


def local_weights(
    radial: Radial,
    systems: Systems,
    floor: float,
    values: Host,
    out: Host,
    reduction: Host,
    pivot: Host,
) -> None:
    (count, k), (p, width) = systems.index.shape, systems.powers.shape
    if not count:
        return
    groups, order = np.arange(count)[:, None] + np.arange(2), np.arange(count)
    if values.shape[1] and not len(systems.kernel):
        groups, order = _groups(systems)
    groups = np.concatenate([groups, groups[-1:].repeat(-len(groups) % W, axis=0)])
    at, notes = _layout(k, p, width), np.empty((2, count))
    work, labels = np.zeros(at.notes + 5 * W), np.empty((k + 1) * W, np.int64)
    work = work[-work.ctypes.data // 8 % W :]
    own = routines(radial), radial.table, radial.sphere, systems, groups, order
    _solve_groups(*own, floor, values, at, work, labels, out, notes)
    reduction[:], pivot[:] = notes
