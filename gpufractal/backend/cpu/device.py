"""The CPU as a `Backend`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backend import memory, settings
from gpufractal.backend._batched import solve_regular
from gpufractal.backend._protocol import Array, Host, Kernels, Scratch, Summary
from gpufractal.backend._transfer import to_numpy
from gpufractal.backend.cpu import blas, dense, tiles
from gpufractal.backend.fusion import Draws

T = TypeVar("T")


class CpuBackend:
    name = "cpu"
    xp: Any = np
    fused = None

    @property
    def kernels(self) -> Kernels:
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
        return np.asarray(to_numpy(x), dtype, order="C")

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
        from gpufractal.backend.cpu import fft, inverse_fft

        keep, real = n if keep is None else keep, z.real.dtype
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
        from gpufractal.backend.cpu import fft, spectra

        if isinstance(x, Draws) or not fft.suits(len(window)) or x.shape[1] > 2 * fft.LONGEST:
            return None
        sums = np.empty((2, len(x), len(edges) - 1))
        summary = np.empty((len(Summary._fields), len(x)))
        plan = fft.plan(len(window) // 2)
        spectra.binned_spectra(x, plan, window, step, pattern, edges, sums, summary)
        return sums, summary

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

    def lu(self, a: Host) -> Callable[[Host], Host]:
        return dense.lu(a)

    def eigh(self, a: Host) -> tuple[Host, Host]:
        return dense.eigh(a)

    def solve_batch(self, matrices: Host, right: Host) -> tuple[Host, Host]:
        with dense.lapack_threads(matrices.shape[-1]):
            return solve_regular(np, matrices, right)
