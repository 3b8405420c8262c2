"""The CPU as a `Backend`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backend import memory, settings
from gpufractal.backend._batched import solve_regular
from gpufractal.backend._protocol import Array, Host, Kernels, Scratch, Summary
from gpufractal.backend._transfer import to_numpy
from gpufractal.backend.cpu import blas, dense, plain, tiles
from gpufractal.backend.fusion import Draws, Screening

T = TypeVar("T")

_LONGEST_FUSED = 1 << 14


class CpuFused:
    def can_draw(self, scale: Array) -> bool:
        if plain.serves(0):
            return False
        from gpufractal.backend.cpu import fft

        return fft.suits(scale.size - 2)

    def draw(self, draws: Draws, out: Array) -> None:
        from gpufractal.backend.cpu.draws import draw

        draw(draws, out)

    def screens(self, rows: int, n: int) -> bool:
        # Where fitting costs more than the FFT: in many short series, or in the interpreter.
        return (rows >= 4096 and n <= 1024) or (0 < rows * n <= 1 << 16 and not plain.serves(0))

    def screen(self, screening: Screening, sums: Array, summary: Array) -> tuple[Array, Array]:
        from gpufractal.backend.cpu.screen import screen

        results = np.empty((7, sums.shape[1])), np.empty(sums.shape[1], np.uint8)
        screen(np.asarray(screening.tables, float), screening.kinds, sums, summary, *results)
        return results


class CpuBackend:
    name = "cpu"
    xp: Any = np
    fused = CpuFused()

    @property
    def kernels(self) -> Kernels:
        if plain.serves(0):
            return cast(Kernels, plain.KERNELS)
        # Loaded on demand: a call that runs on a GPU needs no Numba.
        from gpufractal.backend.cpu import kernels

        return kernels

    def describe(self) -> str:
        workers = settings.worker_count()
        return f"cpu ({workers} thread{'s' * (workers > 1)})"

    def activate(self) -> AbstractContextManager[object]:
        workers = settings.current().workers
        return nullcontext() if workers is None else blas.threads(workers)

    def alone(self) -> AbstractContextManager[object]:
        return blas.threads(1)  # or its idle threads would spin while the tiles run

    def synchronize(self) -> None:
        """Return at once: CPU work is never queued."""

    def asarray(self, x: Array, dtype: DTypeLike | None = None) -> Host:
        x = x if type(x) is np.ndarray else to_numpy(x)
        if x.ndim == 2 and x.strides[0] == x.itemsize and x.strides[1] > 1024 and len(x) <= 512:
            x = x.copy("F")  # gather the short runs first, and transpose them within the cache
        return np.asarray(x, dtype, order="C")

    def export(self, x: Host, out: Host) -> None:
        out[...] = x

    def available_memory(self) -> int:
        return memory.host_memory()

    def run_tiles(
        self,
        work: Callable[[slice, Scratch], T],
        count: int,
        item_bytes: int,
        *,
        batch: int | None = None,
    ) -> list[T]:
        if count == 0:
            return []
        memory.require_item(self, item_bytes)
        return tiles.run(
            settings.observed(work, count), count, *tiles.plan(count, item_bytes, batch)
        )

    def chunks(self, count: int, item_bytes: int) -> list[slice]:
        return tiles.chunks(count, item_bytes)

    def gain(self, n: int) -> float:
        return 1.0

    def rfft(self, x: Host, scratch: Scratch, raw: bool = False) -> Host:
        shape = (*x.shape[:-1], x.shape[-1] // 2 + 1)
        out = scratch("rfft", shape, np.result_type(x.dtype, np.complex64))
        return np.fft.rfft(x, norm="ortho", out=out)

    def irfft(
        self, z: Host, n: int, scratch: Scratch, keep: int | None = None, raw: bool = False
    ) -> Host:
        keep, real = n if keep is None else keep, z.real.dtype
        if plain.serves(z.size):
            return np.fft.irfft(z, n, norm="ortho")[..., :keep]
        from gpufractal.backend.cpu import fft, inverse_fft

        if fft.suits(n):
            transform, width = inverse_fft.short_rows, keep
        elif inverse_fft.is_long(n):
            transform, width = inverse_fft.long_rows, keep + -keep % fft.ELEMENT
        else:
            out = scratch("irfft", (*z.shape[:-1], n), real)
            return np.fft.irfft(z, n, norm="ortho", out=out)[..., :keep]
        out = scratch("irfft", (*z.shape[:-1], width), real)
        pairs = np.ascontiguousarray(z).reshape(-1, z.shape[-1]).view(real)
        transform(pairs, n, out.reshape(len(pairs), width))
        return out[..., :keep]

    def binned_spectra(
        self, x: Host | Draws, window: Host, tapered: bool, step: int, pattern: Host, edges: Host
    ) -> tuple[Host, Host] | None:
        if isinstance(x, Draws) or x.shape[1] > 2 * _LONGEST_FUSED or plain.serves(x.size):
            return None
        from gpufractal.backend.cpu import fft, spectra

        (rows, n), length = x.shape, len(window)
        results = np.empty((2, rows, len(edges) - 1)), np.empty((len(Summary._fields), rows))
        if fft.suits(length):
            spectra.binned_spectra(x, fft.plan(length // 2), window, step, pattern, edges, *results)
        elif not tapered and (m := spectra.chirp_length(n)) <= fft.LONGEST:
            spectra.binned_chirps(x, fft.plan(m), spectra.chirps(n), pattern, edges, *results)
        else:
            return None
        return results

    def fft(self, z: Host, axis: int, *, inverse: bool = False) -> Host:
        import scipy.fft

        transform = scipy.fft.ifft if inverse else scipy.fft.fft
        workers = settings.worker_count()
        return transform(z, axis=axis, norm="ortho", overwrite_x=True, workers=workers)

    def running_sum(self, x: Host, out: Host) -> None:
        from gpufractal.backend.cpu.series import running_sum

        running_sum(x, out)

    def inner(self, a: Host, b: Host, axis: int) -> Host:
        return np.einsum("...i,...i->..." if axis else "i...,i...->...", a, b)

    def subtract_product(self, c: Host, a: Host, b: Host) -> None:
        dense.subtract_product(c, a, b)

    def gram(self, a: Host) -> Host:
        return dense.gram(a)

    def factor_bytes(self, n: int) -> int:
        return 8 * n * n

    def cholesky(self, a: Host) -> Host | None:
        return a if dense.cholesky(a) else None

    def solve_triangular(self, factor: Host, rows: Host, *, transpose: bool = False) -> Host:
        blas.solve_triangular(factor, rows, transpose)
        return rows

    def many_solves(self, factor: Host) -> Callable[[Host], Host]:
        return blas.inverse_triangular(factor)  # OpenBLAS multiplies 1.5 times as fast as it solves

    def lu(self, a: Host) -> Callable[[Host], Host]:
        return dense.lu(a)

    def eigh(self, a: Host) -> tuple[Host, Host]:
        return dense.eigh(a)

    def solve_batch(self, matrices: Host, right: Host) -> tuple[Host, Host]:
        with dense.lapack_threads(matrices.shape[-1]):
            return solve_regular(np, matrices, right)
