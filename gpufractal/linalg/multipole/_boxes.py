"""Two sets of points in one tree of boxes, and how each pair of boxes is to be summed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufractal.backend import BLOCK_ROWS, Blocks, Host
from gpufractal.linalg.multipole._operators import MOST_ORDER, Operators, degrees
from gpufractal.linalg.ordering import z_codes

# Costs, in evaluations of the function.
_PER_PRODUCT, _PER_TERM, _PER_OFFSET, _PER_CLASS, _PER_ENTRY = 1 / 9, 6.0, 2e4, 1e5, 2.0
_FEWEST_TO_SPLIT = {1: 40**2, 2: 70**2, 3: 130**2}


class Level(NamedTuple):
    """The boxes of one size, in the order of a Z-curve."""

    cells: Host
    """(boxes, ndim)"""
    codes: Host
    first: Host
    stop: Host
    parents: Host

    def sizes(self) -> Host:
        return self.stop - self.first


class Tree:
    def __init__(self, points: Host, corner: Host, side: float) -> None:
        count, self.ndim = points.shape
        self.bits = min(62 // self.ndim, 40)
        cells = np.minimum((points - corner) / side * 2.0**self.bits, 2**self.bits - 1)
        codes = z_codes(cells.astype(np.int64), self.bits)
        self.order = np.argsort(codes)
        self._codes, zero = codes[self.order], np.zeros(1, np.int64)
        self.levels = [Level(np.zeros((1, self.ndim), np.int64), zero, zero, zero + count, zero)]

    def split(self, boxes: Host) -> Host:
        """Add a level with the children of these boxes. Return those of every box, or -1."""
        last, fan = self.levels[-1], 1 << self.ndim
        codes = (last.codes[boxes, None] << self.ndim) + np.arange(fan + 1)
        edges = self._codes.searchsorted(codes << self.ndim * (self.bits - len(self.levels)))
        parent, child = np.nonzero(np.diff(edges))
        cells = 2 * last.cells[boxes[parent]] + (child[:, None] >> np.arange(self.ndim) & 1)
        ranges = edges[parent, child], edges[parent, child + 1]
        self.levels.append(Level(cells, codes[parent, child], *ranges, boxes[parent]))
        children = np.full((len(last.codes), fan), -1, np.int32)
        children[boxes[parent], child] = np.arange(len(parent))
        return children


class Transfer(NamedTuple):
    """The pairs of boxes at one offset, in order of the target."""

    offset: Host
    terms: int
    targets: Host
    sources: Host


def canonical(offset: Host) -> tuple[int, ...]:
    return tuple(np.sort(np.abs(offset)).tolist())


def _runs(keys: Host) -> Iterator[Host]:
    """Yield the positions of each distinct key, in order."""
    order = np.argsort(keys, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ()


def _numbered(offsets: Host) -> Host:
    reach = int(np.abs(offsets).max(initial=0))
    keys = (offsets + reach) @ (2 * reach + 1) ** np.arange(offsets.shape[1])
    return keys.astype(np.int16) if keys.max(initial=0) < 1 << 15 else keys


def _blocks(targets: Level, sources: Level, t: Host, s: Host) -> Blocks:
    order = np.argsort(t.astype(np.int64) * len(sources.first) + s)
    t, first, stop = t[order], sources.first[s[order]], sources.stop[s[order]]
    fresh = np.append(True, (t[1:] != t[:-1]) | (first[1:] != stop[:-1]))
    ranges = np.column_stack([first[fresh], stop[np.append(fresh[1:], True)]])
    boxes, links, counts = np.unique(t[fresh], return_index=True, return_counts=True)
    parts = -(-targets.sizes()[boxes] // BLOCK_ROWS)
    own = np.repeat(np.arange(len(boxes)), parts)
    part = np.arange(len(own)) - (np.cumsum(parts) - parts)[own]
    sizes, start = targets.sizes()[boxes][own], targets.first[boxes][own]
    rows = np.column_stack([start + sizes * (part + k) // parts[own] for k in (0, 1)])
    return Blocks(rows, np.column_stack([links, links + counts])[own], ranges)


def _cost(terms: float) -> float:
    return terms * (terms * _PER_PRODUCT + _PER_TERM)


def _worth_splitting(operators: Operators, ndim: int, side: float, work: Host) -> Host:
    """Compare the pairs of points of two boxes with the series between their children."""
    many = work > _FEWEST_TO_SPLIT[ndim]
    if not many.any():
        return many
    need = operators.need(side / 2, (0,) * (ndim - 1) + (3,))
    terms = len(degrees(ndim, MOST_ORDER[ndim])) / 2 if need is None else need.terms
    return many & (work > 4**ndim * _cost(terms) * 1.5)


def pair_up(
    targets: Tree, sources: Tree, side: float, operators: Operators
) -> Iterator[tuple[Blocks | None, list[Transfer]]]:
    """Yield, level by level, the pairs to sum point by point and those to sum by series."""
    t = s = np.zeros(1, np.int32)
    ndim = targets.ndim
    while len(t):
        above, below = targets.levels[-1], sources.levels[-1]
        offsets, work = above.cells[t] - below.cells[s], above.sizes()[t] * below.sizes()[s]
        split = _worth_splitting(operators, ndim, side, work) & (
            len(targets.levels) <= targets.bits
        )
        direct, transfers = ~split, []
        far = np.flatnonzero(np.abs(offsets).max(axis=1) > 1)
        for members in _runs(_numbered(np.sort(np.abs(offsets[far]), axis=1))):
            pairs = far[members]
            total = work[pairs].sum(dtype=float)
            need = (
                operators.need(side, canonical(offsets[pairs[0]])) if total > _PER_CLASS else None
            )
            if need is None:
                continue
            split[pairs], direct[pairs] = False, need.terms > 0
            if not need.terms or total < _PER_ENTRY * need.order ** (2 * ndim):
                continue
            pairs = pairs[work[pairs] > _cost(need.terms)]
            for alike in (pairs[k] for k in _runs(_numbered(offsets[pairs]))):
                if work[alike].sum() > _PER_OFFSET + need.terms**2:
                    alike = alike[np.argsort(t[alike])]
                    direct[alike] = False
                    transfers.append(Transfer(offsets[alike[0]], need.terms, t[alike], s[alike]))
        yield _blocks(above, below, t[direct], s[direct]) if direct.any() else None, transfers
        t, s, side = t[split], s[split], side / 2
        if len(t):
            rows = targets.split(np.unique(t))
            columns = rows if sources is targets else sources.split(np.unique(s))
            t, s = (x.ravel() for x in np.broadcast_arrays(rows[t, :, None], columns[s, None, :]))
            t, s = t[(t >= 0) & (s >= 0)], s[(t >= 0) & (s >= 0)]
