"""Launches of the CUDA bodies of `protocol.Kernels`."""

import itertools
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Array, Blocks, Indicators, Path, Radial, Systems, Tree
from gpufractal.backend.cuda import fused
from gpufractal.backend.cuda.launch import Launcher, blocks_for, real_name, spans
from gpufractal.backend.cuda.sources import BLOCK, MANY, WARP, require_case
from gpufractal.backend.windows import UNIT_HEIGHT, Statistic

_PER_TERM, _PER_PAIR = 60, 40  # double-precision instructions, about the most


def _radial(radial: Radial) -> tuple[Any, ...]:
    return radial.terms, len(radial.terms), radial.table, radial.sphere


class CudaKernels:
    def __init__(self, launch: Launcher) -> None:
        self._launch, self._cupy = launch, launch.cupy

    def random_fill(
        self, out: Array, scale: Array, key: int, stream: int, member: int, normal: bool
    ) -> None:
        rows, count = out.shape
        args = out, rows, count, scale, scale.size, np.uint64(key), np.uint64(stream), member
        blocks = blocks_for(rows * -(-count // 4))
        self._launch(f"random_fill<{real_name(out)}>", blocks, *args, int(normal))

    def extremal_levy(self, uniforms: Array, alpha: float, out: Array) -> None:
        self._launch("extremal_levy", blocks_for(out.size), uniforms, *out.shape, alpha, out)

    def standardize(self, x: Array, out: Array, summary: Array) -> None:
        self._launch(f"standardize<{real_name(x)}>", len(x), x, *x.shape, out, summary)

    def taper_segments(self, x: Array, window: Array, step: int, out: Array) -> None:
        rows, segments, length = out.shape
        args = x, *x.shape, window, length, step, segments, out
        self._launch(f"taper_segments<{real_name(x)}>", rows * segments, *args)

    def power_sum(
        self, pairs: Array, shift: Array, pattern: Array, factor: float, out: Array
    ) -> None:
        args = pairs, pairs.shape[1], *out.shape, shift, shift.size, pattern, out.dtype.type(factor)
        self._launch(f"power_sum<{real_name(out)}>", blocks_for(out.size), *args, out)

    def bin_sums(self, x: Array, edges: Array, out: Array) -> None:
        args = x, *x.shape, edges, out.shape[1], out
        self._launch(f"bin_sums<{real_name(x)}>", blocks_for(out.size), *args)

    def curve_minimum(self, curves: Array, stencil: Array, position: Array, value: Array) -> None:
        args = curves, *curves.shape, stencil, position, value
        self._launch("curve_minimum", blocks_for(len(curves)), *args)

    def radial_matrix(self, radial: Radial, a: Array, b: Array, out: Array) -> None:
        args = *_radial(radial), len(a), a, a.shape[1], b, b.shape[1]
        for first, stop in spans(out.size, _PER_TERM * len(radial.terms) + len(a)):
            name = f"radial_matrix<{min(len(a), MANY)}>"
            self._launch(name, blocks_for(stop - first), *args, first, stop, out)

    def radial_product(
        self, radial: Radial, a: Array, b: Array, w: Array, out: Array, blocks: Blocks | None = None
    ) -> None:
        (ndim, m), (columns, n) = a.shape, w.shape
        width = 1 if columns == 1 else 4
        name, groups = f"radial_product<{min(ndim, MANY)}, {width}>", -(-columns // width)
        args = *_radial(radial), ndim, a, m, b, n, w, columns
        work = (_PER_TERM * len(radial.terms) + ndim) * groups
        if blocks is not None:
            for first, stop in spans(len(blocks.targets), work * BLOCK * 4096):
                own = blocks.targets[first:stop], blocks.links[first:stop], stop - first
                self._launch(
                    name, (stop - first) * groups, *args, *own, blocks.sources, 1, 0, 0, 0, out
                )
            return
        out[:], none = 0.0, self._cupy.empty(0, np.int64)
        # One block's walk must be short too, so it is the sources that are cut first.
        for low, high in spans(n, work * max(min(m, BLOCK * self._launch.most_blocks), 1 << 12)):
            for first, stop in spans(m, work * (high - low), BLOCK):
                own = none, none, blocks_for(stop - first)
                self._launch(name, own[2] * groups, *args, *own, none, 0, first, low, high, out)

    def _on_boxes(
        self,
        name: str,
        places: Array,
        given: Array,
        boxes: Array,
        order: int,
        columns: int,
        out: Array,
    ) -> None:
        terms = order ** len(places)
        for first, stop in spans(len(boxes), 4 * terms * columns * 512):
            args = places, *places.shape, given, columns, boxes[first:stop], stop - first
            self._launch(name, stop - first, *args, order, terms, out, shared=8 * 3 * order * WARP)

    def box_moments(
        self, places: Array, weights: Array, boxes: Array, order: int, out: Array
    ) -> None:
        self._on_boxes("box_moments", places, weights, boxes, order, len(weights), out)

    def box_values(
        self, places: Array, series: Array, boxes: Array, order: int, out: Array
    ) -> None:
        self._on_boxes("box_values", places, series, boxes, order, series.shape[1], out)

    def pair_sums(
        self,
        points: Array,
        values: Array,
        channels: Array,
        edges: Array,
        cone: Array,
        sphere: float,
        rows: slice,
    ) -> Array:
        (ndim, n), bins, count = points.shape, edges.size - 1, rows.stop - rows.start
        # One histogram for each row, summed afterwards: no atomics, and a repeatable answer.
        sums = self._cupy.zeros((len(channels), 3, bins, count), np.float64)
        args = points, n, values, channels, len(channels), edges, bins, cone, cone.size, sphere
        work = max(count, 1 << 12) * _PER_PAIR * (1 + len(channels))
        for low, high in spans(n - rows.start, work, BLOCK):
            later = rows.start + low, rows.start + high
            self._launch(
                f"pair_sums<{ndim}>", blocks_for(count), *args, rows.start, count, *later, sums
            )
        return sums.sum(axis=3)

    def nearest(
        self, tree: Tree, targets: Array, before: Array, distance: Array, index: Array
    ) -> None:
        (leaves, ndim, size), (count, k), threads = tree.slots.shape, index.shape, 2 * WARP
        shared = 16 * k * threads
        spilled = shared > self._launch.most_shared // 2
        args = *tree, leaves, ndim, targets, before, before.size, k, int(spilled)
        work = 4 * ndim * min(leaves * size, (k + size) * 3**ndim)
        for first, stop in spans(count, work):
            self._launch(
                f"nearest<{min(ndim, MANY)}>",
                blocks_for(stop - first, threads),
                *(*args, first, stop, distance, index),
                threads=threads,
                shared=0 if spilled else shared,
            )

    def local_weights(
        self,
        radial: Radial,
        systems: Systems,
        floor: float,
        values: Array,
        out: Array,
        reduction: Array,
        pivot: Array,
    ) -> None:
        (count, k), (p, width), given = (
            systems.index.shape,
            systems.powers.shape,
            len(systems.kernel),
        )
        slots = (k + 1) * (k + 2) // 2 + (2 * p + 2) * k + p * max(given, 1) + width * (k + 1)
        warps = min(self._launch.most_shared // (8 * slots), BLOCK // WARP)
        blocks = (
            blocks_for(count, warps)
            if warps
            else min(count, self._launch.most_blocks, max((1 << 25) // slots, 1))
        )
        space = self._cupy.empty(0 if warps else blocks * slots)
        args: tuple[Any, ...] = (
            *_radial(radial),
            systems.variables,
            *systems.variables.shape,
            systems.ndim,
        )
        args += systems.noise, systems.noise.size, systems.index, count, k, systems.used
        args += systems.targets, systems.powers, p, systems.scales, systems.kernel, given
        args += systems.border, float(floor), values, values.shape[1], space, space.size, slots
        for first, stop in spans(count, k * k * (k + _PER_TERM * len(radial.terms))):
            self._launch(
                f"local_weights<{min(systems.ndim, MANY)}>",
                blocks,
                *(*args, first, stop, out, reduction, pivot),
                threads=WARP * max(warps, 1),
                shared=8 * slots * warps,
            )

    def sparse_product(
        self, starts: Array, columns: Array, entries: Array, x: Array, out: Array
    ) -> None:
        args = starts, len(out), columns, entries, x, x.shape[1], out
        self._launch("sparse_product", blocks_for(out.size), *args)

    def substitute(self, path: Path, values: Array) -> None:
        args, members = (path.index, path.weights, path.index.shape[2], path.first), values.shape[1]
        for first, stop in itertools.pairwise(path.waves):
            wave = path.order[first:stop], stop - first
            self._launch("substitute", blocks_for(wave[1] * members), *args, *wave, members, values)

    def draw_classes(self, path: Path, known: Indicators, shares: Array, classes: Array) -> None:
        levels, members = len(known.groups), classes.shape[1]
        args = path.index, path.weights, *path.index.shape[1:], path.first
        rest = known.groups, levels, *known[1:], members, shares, classes
        for first, stop in itertools.pairwise(path.waves):
            self._launch(
                "draw_classes",
                blocks_for((stop - first) * members, WARP),
                *(*args, path.order[first:stop], stop - first, *rest),
                threads=WARP,
                shared=16 * (levels + 1) * WARP,
            )

    def widened(self, x: Array) -> Array:
        """Return contiguous float32 as float64. CuPy's own cast would lose subnormal values."""
        out = self._cupy.empty(x.shape)
        self._launch("widen", blocks_for(x.size), x, x.size, out)
        return out

    def window_statistics(
        self, x: Array, factor: Array, integrate: bool, statistic: int, scales: Array, out: Array
    ) -> None:
        xp, (rows, n) = self._cupy, x.shape
        require_case("windows", Statistic(statistic))
        if fused.fluctuations(self._launch, x, factor, integrate, statistic, scales, out):
            return
        x = self.widened(x) if x.dtype == np.float32 else x
        if factor.size:
            x = x * factor[:, None]
            x -= x.mean(axis=1, keepdims=True)
        paths = xp.zeros((n + integrate, rows), np.float64)
        paths[int(integrate) :] = (xp.cumsum(x, axis=1) if integrate else x).T
        if statistic in UNIT_HEIGHT:
            paths -= paths.min(axis=0)
            paths /= paths.max(axis=0)
        # With few series, the windows of each are shared out so that the device still fills.
        parts = max(1, min(self._launch.most_blocks * BLOCK // out.size, n // 64))
        for first, stop in spans(scales.size, _PER_PAIR * x.size):
            sums = xp.empty((2, stop - first, parts, rows), np.float64)
            args = paths, len(paths) - 1, rows, statistic, scales[first:stop], stop - first, parts
            self._launch("window_statistics", blocks_for(sums.size // 2), *args, sums)
            totals = sums.sum(axis=2)
            out[:, first:stop] = (totals[0] / totals[1]).T
