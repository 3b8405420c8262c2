"""Launches of the kernels that keep a series in shared memory, if it fits."""

import numpy as np

from gpufractal.backend._lengths import fast_length
from gpufractal.backend._protocol import Array, Summary
from gpufractal.backend.cuda.launch import Launcher, blocks_for, real_name
from gpufractal.backend.cuda.sources import LARGE_BLOCK, WARP
from gpufractal.backend.fusion import Draws, Screening
from gpufractal.backend.windows import Statistic

_ORDERS = {Statistic.FLUCTUATION_LINEAR: 1, Statistic.FLUCTUATION_QUADRATIC: 2}

# These count complex numbers, as `Arena` in fused.cu takes them.


def _buffer(count: int) -> int:
    return count + (count >> 5) + (count >> 10)


def _roots(n: int) -> int:
    return 128 + 2 * n // 128 + 1


def _reals(count: int) -> int:
    return (count + 1) // 2


def _threads(n: int) -> int:
    return min(max(n // 8 // WARP, 1) * WARP, LARGE_BLOCK)


def _stream(draws: Draws) -> tuple[np.uint64, np.uint64, int]:
    return np.uint64(draws.key), np.uint64(draws.stream), draws.member


def fluctuations(
    launch: Launcher,
    x: Array,
    factor: Array,
    integrate: bool,
    statistic: int,
    scales: Array,
    out: Array,
) -> bool:
    shared, order = 8 * _buffer(x.shape[1] + 1), _ORDERS.get(Statistic(statistic))
    if x.dtype != np.float32 or order is None or shared > launch.most_shared:
        return False
    args = x, *x.shape, factor, factor.size, int(integrate), order, scales, scales.size, out
    launch("fluctuations", len(x), *args, threads=_threads(x.shape[1]), shared=shared)
    return True


class CudaFused:
    def __init__(self, launch: Launcher) -> None:
        self._launch = launch

    def _drawing_bytes(self, scale: Array, staged: bool) -> int:
        half = scale.size // 2 - 1
        return 2 * scale.itemsize * (_buffer(half) + _roots(half) + staged * _reals(half + 1))

    def can_draw(self, scale: Array) -> bool:
        return self._drawing_bytes(scale, False) <= self._launch.most_shared

    def draw(self, draws: Draws, out: Array) -> None:
        staged = self._drawing_bytes(draws.scale, True) <= self._launch.most_shared
        half = draws.scale.size // 2 - 1
        self._launch(
            f"draw_series<{real_name(out)}>",
            draws.rows,
            *(
                draws.scale,
                half,
                int(staged),
                *_stream(draws),
                *out.shape,
                int(draws.integrate),
                out,
            ),
            threads=_threads(2 * half),
            shared=self._drawing_bytes(draws.scale, staged),
        )

    def spectra_bytes(
        self, given: Array | Draws, length: int, tapered: bool, bins: int
    ) -> int | None:
        """Count the shared memory of `binned_spectra`, or return None if it cannot be done."""
        if isinstance(given, Draws):
            n, size = given.n, given.scale.itemsize
            own = self._drawing_bytes(given.scale, True)
        else:
            n, size = given.shape[1], given.itemsize
            own = 2 * size * (_buffer(_reals(n)) + _roots(1))
        tables = _roots(length // 2) + tapered * _reals(length) + _reals(length + 2)
        total = own + 2 * size * (
            tables + (length < n) * _buffer(length // 2) + bins + _reals(bins + 1)
        )
        suits = length % 2 == 0 and fast_length(length) == length
        return total if suits and total <= self._launch.most_shared else None

    def binned_spectra(
        self,
        given: Array | Draws,
        window: Array,
        tapered: bool,
        step: int,
        pattern: Array,
        edges: Array,
    ) -> tuple[Array, Array] | None:
        length, bins = len(window), len(edges) - 1
        if (shared := self.spectra_bytes(given, length, tapered, bins)) is None:
            return None
        if isinstance(given, Draws):
            x, shape, drawn = given.scale, (given.rows, given.n), "true"
            source = x.size // 2 - 1, *_stream(given), int(given.integrate)
        else:
            x, shape, drawn, source = (
                given,
                given.shape,
                "false",
                (0, np.uint64(0), np.uint64(0), 0, 0),
            )
        xp = self._launch.cupy
        sums, summary = xp.empty((2, shape[0], bins)), xp.empty((len(Summary._fields), shape[0]))
        self._launch(
            f"bin_spectra<{real_name(x)}, {drawn}>",
            shape[0],
            *(
                x,
                *source,
                *shape,
                window,
                length,
                int(tapered),
                step,
                pattern,
                edges,
                bins,
                sums,
                summary,
            ),
            threads=_threads(length),
            shared=shared,
        )
        return sums, summary

    def screens(self, rows: int, n: int) -> bool:
        return rows > 0

    def screen(self, screening: Screening, sums: Array, summary: Array) -> tuple[Array, Array]:
        (_, rows, bins), tables, xp = sums.shape, screening.tables, self._launch.cupy
        numbers, verdict = xp.empty((7, rows)), xp.empty(rows, np.uint8)
        shared = LARGE_BLOCK // WARP * bins * tables.itemsize
        staged = shared + tables.nbytes <= self._launch.most_shared
        self._launch(
            f"screen<{real_name(tables)}>",
            blocks_for(rows * WARP, LARGE_BLOCK),
            *(
                tables,
                tables.size,
                int(staged),
                screening.kinds,
                sums,
                summary,
                rows,
                bins,
                numbers,
                verdict,
            ),
            threads=LARGE_BLOCK,
            shared=shared + staged * tables.nbytes,
        )
        return numbers, verdict
