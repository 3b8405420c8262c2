"""The sum of one isotropic function from some sources to some targets, ready on a device."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Blocks, Host, Radial, Scratch, array_bytes
from gpufractal.linalg.multipole._boxes import Transfer, Tree, canonical, pair_up
from gpufractal.linalg.multipole._operators import (
    MOST_ORDER,
    Operators,
    degrees,
    halving,
    positions,
    symmetry,
)

_KEPT_BYTES = 200e6  # of matrices, past which each is made again from that of its class


class _Side:
    """A tree's points on the device. The boxes of all its levels are rows of one array."""

    def __init__(self, backend: Backend, tree: Tree, points: Host, corner: Host, side: float):
        self._backend, self.tree, placed = backend, tree, points[tree.order]
        self.starts = np.cumsum([0, *(len(level.first) for level in tree.levels)]).tolist()
        places, leaves = np.empty(placed.shape), []
        self.families: list[list[tuple[Array, Array, Host]]] = []
        """For each level below the root, and each corner: the rows of children and parents."""
        for depth, level in enumerate(tree.levels):
            childless = np.ones(len(level.first), bool)
            for below in tree.levels[depth + 1 : depth + 2]:
                childless[below.parents] = False
            own = np.flatnonzero(childless)
            sizes = level.sizes()[own]
            rows = np.arange(sizes.sum()) + np.repeat(
                level.first[own] - np.cumsum(sizes) + sizes, sizes
            )
            cells = np.repeat(level.cells[own], sizes, axis=0)
            places[rows] = 2 * ((placed[rows] - corner) / side * 2.0**depth - cells) - 1
            leaves.append(
                np.column_stack([level.first[own], level.stop[own], self.starts[depth] + own])
            )
            corners = level.codes & (1 << tree.ndim) - 1
            alike = (np.flatnonzero(corners == k) for k in np.unique(corners) if depth)
            self.families.append(
                [
                    (
                        backend.asarray(self.starts[depth] + boxes),
                        backend.asarray(self.starts[depth - 1] + level.parents[boxes]),
                        level.cells[boxes[0]] & 1,
                    )
                    for boxes in alike
                ]
            )
        self.order, self.points, self.places, self.leaves = map(
            backend.asarray, (tree.order, placed.T, places.T, np.concatenate(leaves))
        )

    def on_leaves(self, kernel: Any, given: Array, order: int, out: Array) -> None:
        def work(rows: slice, scratch: Scratch) -> None:
            kernel(self.places, given, self.leaves[rows], order, out)

        self._backend.run_tiles(work, len(self.leaves), 1 << 12, batch=256)


class _Step(NamedTuple):
    transfer: Transfer
    targets: Array
    sources: Array
    matrix: Array
    """That of the offset; or with `turn`, of its class."""
    turn: tuple[Array, Array] | None


def _turned(matrix: Array, numbers: Array, signs: Array) -> Array:
    return matrix[numbers][:, numbers] * (signs[:, None] * signs)


class Plan:
    """`targets` is None for the sources themselves."""

    def __init__(
        self,
        backend: Backend,
        radial: Radial,
        operators: Operators,
        sources: Host,
        targets: Host | None,
    ) -> None:
        self._backend, self._radial, self._ndim = backend, radial, sources.shape[1]
        corner, side = sources.min(axis=0), float(np.ptp(sources, axis=0).max()) or 1.0
        if targets is not None:  # doubling keeps the sizes of boxes, and so their operators
            corner = np.minimum(corner, targets.min(axis=0))
            reach = (np.maximum(sources.max(axis=0), targets.max(axis=0)) - corner).max()
            side *= 2.0 ** max(np.ceil(np.log2(max(reach, side) / (1.05 * side))), 0)
        side *= 1.05
        source_tree = Tree(sources, corner, side)
        target_tree = source_tree if targets is None else Tree(targets, corner, side)
        found = list(pair_up(target_tree, source_tree, side, operators))
        self._near = [
            Blocks._make([*map(backend.asarray, blocks[:3]), targets is None])
            for blocks, _ in found
            if blocks
        ]
        self._sources = _Side(backend, source_tree, sources, corner, side)
        self._targets = (
            self._sources if targets is None else _Side(backend, target_tree, targets, corner, side)
        )
        self._steps: list[list[_Step]] = [[] for _ in found]
        self._order, room = 0, _KEPT_BYTES
        classes: dict[tuple[float, tuple[int, ...]], Array] = {}
        for depth in reversed(range(len(found))):
            for transfer in found[depth][1]:
                key = side / 2**depth, canonical(transfer.offset)
                if key not in classes:
                    classes[key] = backend.asarray(operators.matrix(*key))
                axes = tuple(np.argsort(np.abs(transfer.offset), kind="stable").tolist())
                maps = symmetry(
                    self._ndim, axes, tuple(np.where(transfer.offset < 0, -1, 1).tolist())
                )
                numbers, signs = (backend.asarray(x[: transfer.terms]) for x in maps)
                rows = backend.asarray(transfer.targets), backend.asarray(transfer.sources)
                step = _Step(transfer, *rows, classes[key], (numbers, signs))
                if len(transfer.targets) * 4 > transfer.terms * (self._ndim > 2) and room > 0:
                    room -= 8 * transfer.terms**2
                    step = step._replace(matrix=_turned(step.matrix, numbers, signs), turn=None)
                self._steps[depth].append(step)
                self._order = max(self._order, operators.need(*key).order)  # type: ignore[union-attr]
        self._halving = backend.asarray(halving(self._order or 1))

    def _to_level(self, series: Array, halves: Host, upward: bool) -> Array:
        """Move (boxes, columns, terms) between children at one corner and their parents."""
        order, shape = self._order, series.shape
        for half in halves[::-1].tolist():
            along = series.reshape(-1, order) @ (
                self._halving[half].T if upward else self._halving[half]
            )
            series = along.reshape(shape[0] * shape[1], -1, order).transpose(0, 2, 1)
        return series.reshape(shape)

    def _transfer(self, depth: int, moments: Array, series: Array) -> None:
        backend, xp, steps = self._backend, self._backend.xp, self._steps[depth]
        most, columns = max(step.transfer.terms for step in steps), moments.shape[1]
        terms = degrees(self._ndim, MOST_ORDER[self._ndim])[:most]
        kept = backend.asarray(positions(self._ndim, self._order, terms))
        given = xp.take(moments[slice(*self._sources.starts[depth : depth + 2])], kept, axis=2)
        level = series[slice(*self._targets.starts[depth : depth + 2])]

        def work(rows: slice, scratch: Scratch) -> None:
            sums = xp.zeros((rows.stop - rows.start, columns, most))
            for transfer, targets, sources, matrix, turn in steps:
                part, k = (
                    slice(*transfer.targets.searchsorted([rows.start, rows.stop]).tolist()),
                    transfer.terms,
                )
                if part.start == part.stop:
                    continue
                gathered = given[sources[part], :, :k].reshape(-1, k)
                if turn is None:
                    product = gathered @ matrix
                else:
                    placed = xp.take(gathered * turn[1], xp.argsort(turn[0]), axis=1)
                    product = xp.take(placed @ matrix, turn[0], axis=1) * turn[1]
                sums[targets[part] - rows.start, :, :k] += product.reshape(-1, columns, k)
            level[rows, :, kept] = sums

        backend.run_tiles(work, len(level), most * columns * array_bytes(sums=4) * 64, batch=1024)

    def _far(self, weights: Array, out: Array) -> None:
        xp, kernels, order = self._backend.xp, self._backend.kernels, self._order
        sources, targets, shape = self._sources, self._targets, (len(weights), order**self._ndim)
        top = min(depth for depth, steps in enumerate(self._steps) if steps)
        moments, series = (xp.zeros((side.starts[-1], *shape)) for side in (sources, targets))
        sources.on_leaves(kernels.box_moments, weights, order, moments)
        for family in sources.families[:top:-1]:
            for children, parents, halves in family:
                moments[parents] += self._to_level(moments[children], halves, True)
        for depth in range(top, len(self._steps)):
            if self._steps[depth]:
                self._transfer(depth, moments, series)
            for children, parents, halves in targets.families[depth] if depth > top else ():
                series[children] += self._to_level(series[parents], halves, False)
        targets.on_leaves(kernels.box_values, series, order, out)

    def _close_by(self, blocks: Blocks, weights: Array, rows: slice, scratch: Scratch) -> Array:
        sums = self._backend.xp.zeros((len(self._targets.order), len(weights)))
        own = blocks._replace(targets=blocks.targets[rows], links=blocks.links[rows])
        points = self._targets.points, self._sources.points
        self._backend.kernels.radial_product(self._radial, *points, weights, sums, own)
        return sums

    def bytes_per_column(self) -> int:
        boxes = self._sources.starts[-1] + self._targets.starts[-1]
        return array_bytes(
            series=2 * boxes * self._order**self._ndim, sums=10 * len(self._targets.order)
        )

    def __call__(self, weights: Array) -> Array:
        """Return (targets, columns) from weights (columns, sources)."""
        backend, xp = self._backend, self._backend.xp
        weights = backend.asarray(xp.take(weights, self._sources.order, axis=1))
        sums = xp.zeros((len(self._targets.order), len(weights)))
        if self._order:
            with backend.alone():
                self._far(weights, sums)
        for blocks in self._near:
            count = len(blocks.targets)
            # Each tile has sums of its own, since symmetric blocks add to any row.
            work = partial(self._close_by, blocks, weights)
            for part in backend.run_tiles(work, count, 1 << 14, batch=max(count // 6, 16)):
                sums += part
        out = xp.empty(sums.shape)
        out[self._targets.order] = sums
        return out
